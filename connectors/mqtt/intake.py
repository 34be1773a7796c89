"""From the broker to the spool. A message is acknowledged only once it is on disk."""

import logging
import math
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace
from paho.mqtt.reasoncodes import ReasonCode

from ...messages.errors import SpallcastError
from ...messages.events import Message, Tick
from ...messages.limits import Limits
from ...messages.outputs import Rejected
from ...messages.reader import OVERSIZED
from ...messages.topics import matches, without_overlap
from ..durable import write_record
from ..vitals import Health
from .batching import Delivery
from .box_clock import ClockReading, read_clock, uptime_s
from .client import RECEIVE_WINDOW, Refused, check_wildcards, connect, refused_filters
from .connection import Connection
from .intake_timing import Commits, TickTimer
from .link import Link
from .presence import Presence
from .session import open_session
from .settings import Broker, ServiceSettings
from .spool import Row, Spool

_log = logging.getLogger("spallcast")

_GROUP_BYTES = 1 << 20
_REMEMBERED = 4 * RECEIVE_WINDOW  # acknowledgements that can be lost with a connection, and more
_ROOM_CHECK_S = 0.5
_WRITE_AGAIN_S = 3.0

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
    message_bytes: int = Limits().message_bytes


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
        self.feed, self._settings = self._wanted = feed, settings
        self.spool = Spool(feed.folder / "spool", settings.spool_bytes)
        try:
            fixed_id = broker.login.client_id_of(f"in-{feed.name}")
            self._session = open_session(feed.folder / "session.json", fixed_id)
        except BaseException:
            self.spool.close()
            raise
        super().__init__(f"input {feed.name}", broker, health)
        self.accepting = True
        self.broker_silent = False
        self._arrived = arrived
        self._presence = Presence(feed.presence_topic, health) if feed.presence_topic else None
        self._spooled: dict[int, int] = {}  # the content's hash by packet id, oldest first
        self._remember(self.spool.latest_rows())
        self._ticks = TickTimer(math.inf, uptime_s())
        self._begin_group()

    def follow(self, feed: Feed, settings: ServiceSettings) -> None:
        """Connect again with other filters, limits or settings. Any thread may call this."""
        self._wanted = feed, settings
        self._wake()

    def inject(self, topic: str, payload: bytes) -> None:
        """Spool a message that did not come through the broker. Any thread may call this."""
        clock = read_clock()
        try:
            self.spool.append([(clock, 0), (Message(topic, payload, clock.wall_s), 0)])
        except OSError as error:
            raise SpallcastError(self._cannot_write(error)) from None
        self._ticks.message_s = clock.uptime_s
        self._arrived.set()

    def close(self) -> None:
        super().close()
        self.spool.close()

    def _connect(self) -> Connection:
        self.feed, self._settings = self._followed = self._wanted
        self.spool.limit_to(self._settings.spool_bytes)
        return connect(
            self.broker,
            client_id=self._session.client_id,
            will=self._presence.will if self._presence else None,
            lasting=True,
            # With room to spare, a message that is somewhat too large is refused with the cause.
            largest_packet=2 * self.feed.message_bytes,
        )

    def _serve(self, connection: Connection) -> None:
        self._begin_group()
        self._admit = self.feed.gate()
        self._commits = Commits(self._settings.commit_every_s)
        self._ticks = TickTimer(math.inf, uptime_s())  # until we are subscribed
        self._retry_s: float | None = None  # set once something is left unacknowledged
        self._unannounced = False
        self._subscribe(connection)
        try:
            while not self._closing.is_set() and self._followed is self._wanted:
                if not self._turn(connection):
                    return
        finally:
            self._note_silence(False)
        self._commit(connection)
        if self._presence and self._closing.is_set():
            self._presence.leave(connection)

    def _turn(self, connection: Connection) -> bool:
        """Wait, read and write. Returns False if only a new connection will bring the rest."""
        heard = self._wait(connection, self._next_duty_s() - uptime_s())
        while heard and not self._is_full():
            before = self._unacknowledged
            self._check(connection.client.loop_read())
            if self._unacknowledged == before:
                break
        now_s = uptime_s()
        if self._retry_s is not None:
            if now_s < self._retry_s:
                return True
            self._retry_s = now_s + _ROOM_CHECK_S
            return bool(self._lack_of_room())
        if heard and self._ticks.heard(now_s):
            if self._is_stuck(connection, now_s):
                _log.warning(
                    "the broker has stopped delivering, as Mosquitto does after many messages of "
                    "more than twice `limits.message_bytes`. Connecting again"
                )
                return False
            if self._ticks.tick(now_s):
                clock = self._stamp()
                listened_s = clock.uptime_s - self._ticks.listening_since_s
                self._rows.append((Tick(clock.wall_s, round(clock.wall_s - listened_s, 6)), 0))
        elif self._ticks.ask(now_s):
            connection.client.ping()
        self._note_silence(self._ticks.silent(now_s))
        waiting = self._unacknowledged or self._rows
        if self._is_full() or (waiting and self._commits.take(len(self._packet_ids), now_s)):
            self._commit(connection)
        elif heard and self._unacknowledged and not connection.client.unsent:
            self._closing.wait(self._commits.pause_s(now_s))
        return True

    def _is_full(self) -> bool:
        """The other half of the window flows in while we write."""
        return self._unacknowledged >= RECEIVE_WINDOW // 2 or self._bytes >= _GROUP_BYTES

    def _is_stuck(self, connection: Connection, now_s: float) -> bool:
        if self._unacknowledged or self.broker_silent or not self._presence:
            return False
        return self._presence.probe.is_stuck(connection, now_s)

    def _next_duty_s(self) -> float:
        if self._retry_s is not None:
            return self._retry_s
        commit_s = self._commits.due_s if self._unacknowledged or self._rows else math.inf
        return min(commit_s, self._ticks.wakes_s(uptime_s()))

    def _note_silence(self, silent: bool) -> None:
        if silent and not self.broker_silent:
            cause = "it is frozen, or the network is down. No sensor is blamed meanwhile"
            text = f"the broker at {self.broker.url} is silent: {cause}"
            self.health.trouble(f"{self.name} silence", text)
        elif self.broker_silent and not silent:
            self.health.mended(f"{self.name} silence")
        self.broker_silent = silent

    def _subscribe(self, connection: Connection) -> None:
        client = connection.client
        client.longest_payload = self.feed.message_bytes
        client.on_delivery = lambda heard: self._on_delivery(connection, heard)
        self._filters = without_overlap(self.feed.filters)
        self._widened = [one for one in self._filters if one not in self.feed.filters]
        check_wildcards(connection, self._filters)
        for shortfall in connection.offer.shortfalls(self.feed.message_bytes):
            self.health.note(shortfall)
        if self._session.filters:
            self.health.returned_s = read_clock().wall_s
        if self._session.filters and not connection.session_present:
            self.health.counts["lost_sessions"] += 1
            _log.warning(
                "the broker has lost our session, and with it whatever it had queued for us. "
                "Turn its persistence on, and stop it in an orderly way"
            )
        connection.unsubscribe([old for old in self._session.filters if old not in self._filters])
        connection.subscribe(self._filters, lambda reasons: self._subscribed(connection, reasons))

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
        if presence := self._presence:
            covered = any(matches(wanted, presence.topic) for wanted in self._filters)
            presence.announce(connection, subscribed=covered)
        self._ticks = TickTimer(self._settings.tick_every_s, uptime_s())
        self._now_up()
        self._unannounced = True
        self._announce(connection)

    def _announce(self, connection: Connection) -> None:
        """Once for each connection, and not while there is no room for what it brings."""
        if self.accepting and self._unannounced:
            self._unannounced = False
            protocol = "5" if connection.mqtt5 else "3.1.1"
            topics = ", ".join(self._filters)
            _log.info("listening to %s at %s (MQTT %s)", topics, self.broker.url, protocol)

    def _on_delivery(self, connection: Connection, heard: Delivery) -> None:
        if self._retry_s is not None:
            return
        self._unacknowledged += 1
        payload = OVERSIZED + b"%d" % heard.size if heard.payload is None else heard.payload
        self._bytes += len(payload)
        topic = heard.topic.decode(errors="replace")
        clock = read_clock()
        if heard.packet_id:
            self._packet_ids.append(heard.packet_id)
            if self._presence:
                self._presence.probe.delivered(topic, heard.retained, clock.uptime_s)
        if self._presence and topic == self._presence.topic:
            return self._presence.hear(connection, heard)
        if self._widened and self._is_bycatch(topic):
            return
        if heard.payload is None and heard.size <= self.feed.message_bytes:
            cause = f"there is too little memory to take in its {heard.size:,} bytes"
            return self.health.set_aside(Rejected(topic, f"{cause}: raise the service's cap"))
        if heard.duplicate and self._spooled.get(heard.packet_id) == hash((topic, payload)):
            return  # it is in the spool, and only our acknowledgement was lost
        message = Message(topic, payload, clock.wall_s, heard.retained, heard.duplicate)
        if admitted := self._admit(message):
            self._ticks.message_s = self._stamp(clock).uptime_s
            self._rows.append((admitted, heard.packet_id))

    def _is_bycatch(self, topic: str) -> bool:
        """Whether it came only because overlapping filters were joined into a wider one."""
        wanted = any(matches(one, topic) for one in self.feed.filters)
        return not wanted and any(matches(one, topic) for one in self._widened)

    def _stamp(self, clock: ClockReading | None = None) -> ClockReading:
        """Each group begins with a reading of the clock, and has another after a step."""
        clock = clock or read_clock()
        if self._clock is None or clock.step_s(self._clock):
            self._clock = clock
            self._rows.append((clock, 0))
        return clock

    def _begin_group(self) -> None:
        self._rows: list[Row] = []
        self._packet_ids: list[int] = []  # to acknowledge, also of messages that are not wanted
        self._unacknowledged = self._bytes = 0
        self._clock: ClockReading | None = None

    def _commit(self, connection: Connection) -> None:
        packet_ids, rows = self._packet_ids, self._rows
        self._begin_group()
        if rows:
            if problem := self._lack_of_room() or self._append(rows):
                self.health.trouble(
                    f"{self.name} room",
                    f"{problem}. Messages are not acknowledged now, so they wait at the broker",
                )
                self.accepting = False
                # A write that fails though there seems to be room can only be tried again.
                pause_s = _ROOM_CHECK_S if self._lack_of_room() else _WRITE_AGAIN_S
                self._retry_s = uptime_s() + pause_s
                return
            self.accepting = True
            self.health.mended(f"{self.name} room", "there is room again: taking messages")
            self._announce(connection)
            self.health.counts["received"] += sum(isinstance(item, Message) for item, _ in rows)
            self._remember(rows)
            self._arrived.set()
        connection.client.acknowledge(packet_ids)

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

    def _remember(self, rows: Iterable[Row]) -> None:
        for message, packet_id in rows:
            if packet_id and isinstance(message, Message):
                self._spooled.pop(packet_id, None)
                self._spooled[packet_id] = hash((message.topic, message.payload))
        for packet_id in list(self._spooled)[:-_REMEMBERED]:
            del self._spooled[packet_id]
