"""From the broker to the spool. A message is acknowledged only once it is on disk."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace
from paho.mqtt.client import MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from ...messages.errors import SpallcastError
from ...messages.events import Message, Tick
from ...messages.topics import matches, without_overlap
from ..durable import write_record
from ..vitals import Health
from .client import RECEIVE_WINDOW, Connection, Refused, Will, connect, refused_filters
from .link import Link
from .session import open_session
from .settings import Broker, ServiceSettings
from .spool import Row, Spool

_log = logging.getLogger("spallcast")

_GROUP_BYTES = 1 << 20
_WINDOW_311 = 20  # MQTT 3.1.1 cannot say how many it sends unacknowledged; this is Mosquitto's
_REMEMBERED = 4 * RECEIVE_WINDOW  # acknowledgements that can be lost with a connection, and more
_ROOM_CHECK_S = 0.5
_WRITE_AGAIN_S = 3.0
_ONLINE, _OFFLINE = b'{"state": "online"}', b'{"state": "offline"}'

Admit = Callable[[Message], Message | None]  # None: acknowledge it, and keep it from the disk


@dataclass(frozen=True)
class Feed:
    """What to hear, and where to keep it."""

    name: str
    filters: Sequence[str]
    folder: Path
    presence_topic: str | None = None  # "online" once subscribed, "offline" as the will
    # Made anew for each connection, which may bring again what the last one saw and did not spool.
    gate: Callable[[], Admit] = lambda: lambda message: message
    disk_has_room: Callable[[], bool] = lambda: True


class Intake(Link):
    """One lasting session and its spool. `arrived` is set whenever the spool grows."""

    def __init__(
        self,
        broker: Broker,
        feed: Feed,
        settings: ServiceSettings,
        health: Health,
        arrived: threading.Event,
    ) -> None:
        self.feed = feed
        self.spool = Spool(feed.folder / "spool", int(settings.spool_mb * 2**20))
        try:
            self._session = open_session(feed.folder / "session.json")
        except BaseException:
            self.spool.close()
            raise
        super().__init__(f"input {feed.name}", broker, health)
        self.accepting = True
        self._settings = settings
        self._arrived = arrived
        self._filters = without_overlap(feed.filters)
        self._widened = not set(self._filters) <= set(feed.filters)
        self._heard: list[MQTTMessage] = []  # not yet acknowledged, in order
        self._rows: list[Row] = []  # those of them that are wanted
        self._bytes = 0
        self._discarding = False  # this connection has left something unacknowledged
        self._listening_since_s = self._tick_due_s = self._commit_due_s = 0.0
        self._spooled: dict[int, int] = {}  # the content's hash by packet id, oldest first
        self._remember(list(self.spool.latest_rows())[-_REMEMBERED:])

    def inject(self, message: Message) -> None:
        """Spool a message that did not come through the broker. Any thread may call this."""
        try:
            self.spool.append([(message, 0)])
        except OSError as error:
            raise SpallcastError(self._cannot_write(error)) from None
        self._arrived.set()

    def close(self) -> None:
        super().close()
        self.spool.close()

    def _connect(self) -> Connection:
        topic = self.feed.presence_topic
        will = Will(topic, _OFFLINE) if topic else None
        return connect(self.broker, client_id=self._session.client_id, will=will, lasting=True)

    def _serve(self, connection: Connection) -> None:
        client = connection.client
        self._heard, self._rows, self._bytes, self._discarding = [], [], 0, False
        self._admit = self.feed.gate()
        self._subscribe(connection)
        group = RECEIVE_WINDOW // 2 if connection.mqtt5 else _WINDOW_311
        while not self._closing.is_set():
            if self._wait(connection, self._next_duty_s() - time.monotonic()):
                while len(self._heard) < group and self._bytes < _GROUP_BYTES:
                    before = len(self._heard)
                    self._check(client.loop_read())
                    if len(self._heard) == before:
                        break
            now_s = time.monotonic()
            if self._discarding:
                if now_s >= self._commit_due_s:
                    self._commit_due_s = now_s + _ROOM_CHECK_S
                    if not self._lack_of_room():
                        return  # only a new connection has the broker send the rest again
                continue
            if self.up and now_s >= self._tick_due_s:
                self._rows.append((Tick(round(time.time(), 6), self._listening_since_s), 0))
                self._tick_due_s = now_s + self._settings.tick_every_s
            ripe = len(self._heard) >= group or self._bytes >= _GROUP_BYTES
            if (self._heard or self._rows) and (ripe or now_s >= self._commit_due_s):
                self._commit_due_s = now_s + self._settings.commit_every_s
                self._commit(connection)
        self._commit(connection)
        if self.feed.presence_topic:
            client.publish(self.feed.presence_topic, _OFFLINE, qos=1, retain=True)

    def _next_duty_s(self) -> float:
        if self._discarding:
            return self._commit_due_s
        tick_s = self._tick_due_s if self.up else float("inf")
        return min(tick_s, self._commit_due_s) if self._heard or self._rows else tick_s

    def _subscribe(self, connection: Connection) -> None:
        client = connection.client
        client.manual_ack_set(True)
        client.on_message = self._on_message
        client.on_publish = self._on_publish
        client.on_subscribe = lambda _c, _d, _id, reasons, _p: self._subscribed(connection, reasons)
        if self._session.filters and not connection.session_present:
            self.health.counts["lost_sessions"] += 1
            _log.warning(
                "the broker has lost our session, and with it whatever it had queued for us. "
                "Turn its persistence on, and stop it in an orderly way"
            )
        if dropped := [old for old in self._session.filters if old not in self._filters]:
            client.unsubscribe(dropped)
        connection.subscribe(self._filters)

    def _subscribed(self, connection: Connection, reasons: list[ReasonCode]) -> None:
        subject = f"{self.name} subscription"
        if refusal := refused_filters(self._filters, reasons):
            if all(reason.is_failure for reason in reasons):
                raise Refused(refusal)
            self.health.counts["refusals"] += 1
            self.health.trouble(subject, refusal)
        elif any(reason.value == 0 for reason in reasons):
            self.health.trouble(subject, "the broker grants only QoS 0, so messages can be lost")
        else:
            self.health.mended(subject)
        session = replace(self._session, filters=tuple(self._filters))
        if session != self._session:
            with suppress(OSError):  # a full disk: the next connection tries again
                write_record(self.feed.folder / "session.json", session)
                self._session = session
        if self.feed.presence_topic:
            connection.client.publish(self.feed.presence_topic, _ONLINE, qos=1, retain=True)
        self._listening_since_s = round(time.time(), 6)
        self._tick_due_s = time.monotonic() + self._settings.tick_every_s
        self._now_up()
        if self.accepting:
            protocol = "5" if connection.mqtt5 else "3.1.1"
            topics = ", ".join(self._filters)
            _log.info("listening to %s at %s (MQTT %s)", topics, self.broker.url, protocol)

    def _on_publish(self, _c: object, _d: object, _id: int, reason: ReasonCode, _p: object) -> None:
        subject = f"{self.name} presence"
        if reason.is_failure:
            self.health.counts["refusals"] += 1
            self.health.trouble(
                subject,
                f"the broker refused a publish on {self.feed.presence_topic!r} ({reason}): "
                "allow it in its ACL",
            )
        else:
            self.health.mended(subject)

    def _on_message(self, _client: object, _data: object, heard: MQTTMessage) -> None:
        if self._discarding:
            return
        self._heard.append(heard)
        payload = bytes(heard.payload)
        self._bytes += len(payload)
        try:
            topic = heard.topic
        except UnicodeError:  # no sound broker lets this through
            return
        if self._widened and not any(matches(wanted, topic) for wanted in self.feed.filters):
            return
        if heard.dup and self._spooled.get(heard.mid) == hash((topic, payload)):
            return  # it is in the spool, and only our acknowledgement was lost
        arrived_s = round(time.time(), 6)
        message = Message(topic, payload, arrived_s, bool(heard.retain), bool(heard.dup))
        if admitted := self._admit(message):
            self._rows.append((admitted, heard.mid if heard.qos else 0))

    def _commit(self, connection: Connection) -> None:
        heard, rows = self._heard, self._rows
        self._heard, self._rows, self._bytes = [], [], 0
        if rows:
            if problem := self._lack_of_room() or self._append(rows):
                self.health.trouble(
                    f"{self.name} room",
                    f"{problem}. Messages are not acknowledged now, so they wait at the broker",
                )
                self.accepting, self._discarding = False, True
                # A write that fails though there seems to be room can only be tried again.
                pause_s = _ROOM_CHECK_S if self._lack_of_room() else _WRITE_AGAIN_S
                self._commit_due_s = time.monotonic() + pause_s
                return
            self.accepting = True
            self.health.mended(f"{self.name} room", "there is room again: taking messages")
            self.health.counts["received"] += sum(isinstance(item, Message) for item, _ in rows)
            self._remember(rows)
            self._arrived.set()
        for message in heard:
            self._check(connection.client.ack(message.mid, message.qos))

    def _lack_of_room(self) -> str | None:
        if self.spool.full:
            return f"the spool {self.spool.folder} is full until the next snapshot"
        if not self.feed.disk_has_room():
            return f"the disk that holds {self.spool.folder} is nearly full: free some space"
        return None

    def _append(self, rows: list[Row]) -> str | None:
        try:
            self.spool.append(rows)
        except OSError as error:
            return self._cannot_write(error)
        return None

    def _cannot_write(self, error: OSError) -> str:
        return f"cannot write to {self.spool.folder} ({error.strerror}): is the disk full?"

    def _remember(self, rows: list[Row]) -> None:
        for message, packet_id in rows:
            if packet_id and isinstance(message, Message):
                self._spooled.pop(packet_id, None)
                self._spooled[packet_id] = hash((message.topic, message.payload))
        for packet_id in list(self._spooled)[:-_REMEMBERED]:
            del self._spooled[packet_id]
