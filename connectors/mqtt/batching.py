"""A paho client that reads and writes many packets in one system call, and copies little.

It overrides methods that are private to paho, so pyproject.toml allows only the tested versions.
paho has no public way to drop an oversized payload as it comes in, which the limits on memory need.
"""

import mmap
from collections.abc import Callable, Iterable
from typing import NamedTuple

from paho.mqtt.client import Client
from paho.mqtt.enums import MQTTErrorCode, MQTTProtocolVersion

_READ_BYTES = 1 << 18
_HEAD_BYTES = 2 + 65_535 + 2 + 4  # the longest topic, a packet id, the properties' length
_LONG_BYTES = 1 << 20
_COPIES = 4  # of a payload that may exist at once on its way through the spool
_PINGREQ, _PUBACK = b"\xc0\x00", b"\x40\x02"


class Delivery(NamedTuple):
    """A PUBLISH from the broker."""

    topic: bytes
    payload: bytes | None  # None: it is longer than `longest_payload`, or than memory allows
    size: int  # of the payload
    packet_id: int  # 0 at QoS 0
    retained: bool
    duplicate: bool


class BatchingClient(Client):
    """With `batching` on, its owner must call `flush`, and must look at `unread` before waiting.

    paho makes five system calls to read a message and one to answer it. Each gives up the GIL and
    must win it back from the flow, which costs both threads more than the message does.

    With `on_delivery` set, messages go there, for the owner to acknowledge. Their properties are
    skipped unread, and a payload that is too long is dropped as it comes in.
    """

    batching = False
    unread = memoryview(b"")
    unsent = b""
    on_delivery: Callable[[Delivery], None] | None = None
    longest_payload = 1 << 28
    _keeping: bool | None = None  # the payload that is coming in. None: not yet decided

    def flush(self) -> None:
        """Write as much as the socket takes now. Raises `OSError` if the link is dead."""
        if self.unsent:
            try:
                self.unsent = self.unsent[super()._sock_send(self.unsent) :]
            except BlockingIOError:
                return

    def ping(self) -> None:
        """Ask the broker for a sign of life, with the next `flush`."""
        self.unsent += _PINGREQ

    def acknowledge(self, packet_ids: Iterable[int]) -> None:
        """Acknowledge deliveries, with the next `flush`."""
        self.unsent += b"".join(_PUBACK + packet_id.to_bytes(2) for packet_id in packet_ids)

    def _sock_recv(self, bufsize: int) -> bytes:
        if not self.batching:
            return super()._sock_recv(bufsize)
        if not self.unread:
            self.unread = memoryview(super()._sock_recv(_READ_BYTES))
        if bufsize > 1 and self.on_delivery:
            self._drop_excess()
        taken, self.unread = self.unread[:bufsize], self.unread[bufsize:]
        return taken.tobytes()

    def _sock_send(self, buf: bytes | bytearray) -> int:
        if not self.batching:
            return super()._sock_send(buf)
        self.unsent += buf
        return len(buf)

    def _handle_publish(self) -> MQTTErrorCode:
        if self.on_delivery is None:
            return super()._handle_publish()
        packet, flags = self._in_packet["packet"], self._in_packet["command"]
        topic_end, packet_id, start = self._layout()
        size = self._in_packet["remaining_length"] - start
        payload = bytes(memoryview(packet)[start:]) if self._keeps(size) else None
        self._keeping = None
        topic, retained, duplicate = bytes(packet[2:topic_end]), flags & 1 > 0, flags & 8 > 0
        self.on_delivery(Delivery(topic, payload, size, packet_id, retained, duplicate))
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    def _drop_excess(self) -> None:
        packet, length = self._in_packet["packet"], self._in_packet["remaining_length"]
        if len(packet) > _HEAD_BYTES and not self._keeps(length - self._layout()[2]):
            del packet[_HEAD_BYTES:]

    def _keeps(self, size: int) -> bool:
        if self._keeping is None:
            self._keeping = size <= self.longest_payload and _memory_allows(size)
        return self._keeping

    def _layout(self) -> tuple[int, int, int]:
        """Where the topic ends, the packet id, and where the payload starts (MQTT 5, 3.3.2)."""
        packet = self._in_packet["packet"]
        topic_end = at = 2 + int.from_bytes(packet[:2])
        if self._in_packet["command"] & 6:
            at += 2
        packet_id = int.from_bytes(packet[topic_end:at])
        if self._protocol != MQTTProtocolVersion.MQTTv5:
            return topic_end, packet_id, at
        skipped = 0
        for place, byte in enumerate(packet[at : at + 4]):
            skipped += 1 + ((byte & 127) << 7 * place)
            if byte < 128:
                break
        return topic_end, packet_id, at + skipped


def _memory_allows(size: int) -> bool:
    """What could be spooled but not read back would stop every start, for good."""
    if size > _LONG_BYTES:
        try:
            mmap.mmap(-1, _COPIES * size).close()
        except (OSError, MemoryError):
            return False
    return True
