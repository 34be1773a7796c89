"""Publishing runs to a broker, as their sensors would have."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from paho.mqtt.reasoncodes import ReasonCode

from ..connectors.mqtt.client import Connection, connect
from ..connectors.mqtt.settings import Broker
from ..connectors.recordings.run import Recorded, Run
from ..messages.codec import encode_command, encode_measurement
from ..messages.errors import SpallcastError
from ..messages.events import Command
from ..messages.topics import encode_id
from .schedule import schedule

_WINDOW = 20  # unacknowledged messages: what paho sends without queueing, and brokers allow
_NO_SUBSCRIBERS = 16  # an MQTT 5 reason code
_PACKET_OVERHEAD = 16  # bytes beyond the topic and the payload, at the most


@dataclass(frozen=True)
class Published:
    """What the broker acknowledged."""

    messages: int
    unheard: int  # of those, how many had no subscriber. Only an MQTT 5 broker may tell


def publish(
    runs: Sequence[Run],
    broker: Broker,
    *,
    speed: float = math.inf,
    prefix: str = "spallcast",
    arrays: bool = False,
    patience_s: float = 60.0,
    progress: Callable[[], object] = lambda: None,
) -> Published:
    """Publish all runs at once, `speed` times as fast as recorded, with their recorded times.

    Returns when the broker has acknowledged every message. A lost link is made again and what was
    unacknowledged is sent again, until the broker has been silent for `patience_s`.
    """
    sender = _Sender(connect(broker), broker.url, patience_s)
    try:
        start_s = time.monotonic()
        for due_s, bearing, event in schedule(runs):
            topic, payload = _message(bearing, event, prefix, arrays)
            sender.pause_until(start_s + due_s / speed)
            sender.send(topic, payload)
            progress()
        return sender.finish()
    finally:
        sender.close()


def _message(bearing: str, event: Recorded, prefix: str, arrays: bool) -> tuple[str, bytes]:
    if isinstance(event, Command):
        return f"{prefix}/command/{encode_id(bearing)}", encode_command(event)
    return f"{prefix}/frames/{encode_id(bearing)}", encode_measurement(event, arrays=arrays)


class _Sender:
    """QoS 1 with a bounded window. Acknowledgements are counted on paho's thread."""

    def __init__(self, connection: Connection, url: str, patience_s: float) -> None:
        self._connection, self._url, self._patience_s = connection, url, patience_s
        self._changed = threading.Condition()
        self._sent = self._answered = self._unheard = 0
        self._refusal: ReasonCode | None = None
        connection.client.on_publish = self._on_publish
        connection.client.loop_start()

    def pause_until(self, moment_s: float) -> None:
        """Wait for a moment on the monotonic clock, unless the broker refuses a message."""
        with self._changed:
            while self._refusal is None and (left_s := moment_s - time.monotonic()) > 0:
                self._changed.wait(min(left_s, 1.0))

    def send(self, topic: str, payload: bytes) -> None:
        largest = self._connection.offer.largest_packet
        if largest and len(topic.encode()) + len(payload) + _PACKET_OVERHEAD > largest:
            raise SpallcastError(
                f"a message of {len(payload):,} bytes is more than the {largest:,} that "
                f"{self._url} takes: raise the broker's max_packet_size"
            )
        self._wait_for_room(min(_WINDOW, self._connection.offer.send_window))
        self._sent += 1
        self._connection.client.publish(topic, payload, qos=1)

    def finish(self) -> Published:
        self._wait_for_room(1)
        return Published(self._sent, self._unheard)

    def close(self) -> None:
        self._connection.client.disconnect()
        self._connection.client.loop_stop()

    def _wait_for_room(self, window: int) -> None:
        with self._changed:
            while self._refusal is None and self._sent - self._answered >= window:
                if not self._changed.wait(self._patience_s):
                    raise SpallcastError(
                        f"{self._url} has acknowledged {self._answered:,} messages, and then none "
                        f"for {self._patience_s:g} s: check that it runs, and see its log"
                    )
        if self._refusal is not None:
            raise SpallcastError(
                f"{self._url} refused a message ({self._refusal}): let this user publish under "
                "the prefix's frames/ and command/ in the broker's ACL"
            )

    def _on_publish(
        self, _client: object, _data: object, _id: int, reason: ReasonCode, _properties: object
    ) -> None:
        with self._changed:
            self._answered += 1
            self._unheard += reason.value == _NO_SUBSCRIBERS
            if reason.is_failure:
                self._refusal = reason
            self._changed.notify()
