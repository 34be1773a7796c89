"""The edge node's connection, kept up by a thread of its own so that it never holds the flow."""

import logging
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.reasoncodes import ReasonCode

from ...messages.errors import SpallcastError
from ...messages.outputs import Forgotten, Output, Status
from ..mqtt.client import LONGEST_BACKOFF_S, Will, connect, refused_filters
from ..mqtt.connection import Connection
from ..mqtt.settings import Broker
from .devices import legal_name
from .payload import asks_for_rebirth
from .session import NAMESPACE, WRAP, HostState, Session
from .settings import SparkplugSettings

_log = logging.getLogger(__name__)

_POLL_S = 0.1  # the longest that a status waits
_SENT_AT_ONCE = 200  # between two looks for a Rebirth request
_LONGEST_QUEUE = 20_000  # past it, each bearing's newest status stands for those before
_PAUSE_A_DEVICE_S = 0.01  # between births of our own accord, so a growing fleet floods no host
_STOP_WITHIN_S = 2.0
_SUCCESS = MQTTErrorCode.MQTT_ERR_SUCCESS

Update = tuple[str, Status | None]  # None: the bearing was forgotten


class EdgeNode:
    """Publishes statuses as one Sparkplug B edge node, with a device for each bearing.

    Delivery is Sparkplug's own: QoS 0, where a host that sees a gap asks for a Rebirth. After an
    outage the births carry the latest statuses. `name` is the service's.
    """

    def __init__(
        self, settings: SparkplugSettings, broker: Broker, name: str, state_dir: Path
    ) -> None:
        self._broker, self._group = broker, settings.group
        self._node, self._counter = settings.node or legal_name(name), state_dir / "sparkplug.bdseq"
        self._state_topic = settings.primary_host and f"{NAMESPACE}/STATE/{settings.primary_host}"
        self._queue: deque[Update] = deque()
        self._queueing = threading.Lock()
        self._stopping = threading.Event()
        # The rest belongs to the thread.
        self._statuses: dict[str, Status] = {}
        self._bd_seq = self._recall_bd_seq()
        self._host = HostState(online=True, timestamp=0)
        self._subscribed = self._birth_due = False
        self._next_birth_s = 0.0
        self._warned: str | None = None
        self._thread = threading.Thread(target=self._run, name="sparkplug", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def write_batch(self, values: list[Output]) -> None:
        """Queue the statuses, and return at once."""
        updates = [
            (output.bearing, output if isinstance(output, Status) else None)
            for output in values
            if isinstance(output, Status | Forgotten)
        ]
        with self._queueing:
            self._queue.extend(updates)
            if len(self._queue) > max(_LONGEST_QUEUE, 2 * len(self._statuses)):
                self._queue = deque(dict(self._queue).items())

    def snapshot(self) -> None:
        return None

    def close(self) -> None:
        """Publish the death. If the link is too slow for that, the will does it."""
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(_STOP_WITHIN_S)

    def _run(self) -> None:
        pause_s = 0.0
        while not self._stopping.wait(pause_s):
            try:
                self._one_session()
                pause_s = _POLL_S
            except Exception as error:  # whatever it was, a new session is the cure
                self._warn(str(error) if isinstance(error, SpallcastError) else repr(error))
                pause_s = min(2 * pause_s + _POLL_S, LONGEST_BACKOFF_S)
            self._take(_LONGEST_QUEUE)

    def _one_session(self) -> None:
        session = Session(
            self._group, self._node, self._bd_seq, lambda topic, body: client.publish(topic, body)
        )
        will = Will(session.topic("NDEATH"), session.death(), retain=False)
        # With a stable client id, a session that outlived a crash is ended before our new birth.
        fixed_id = self._broker.login.client_id_of("sparkplug")
        client_id = fixed_id or f"spallcast-sp-{self._group}/{self._node}"
        connection = connect(self._broker, client_id=client_id, will=will)
        client = connection.client
        try:
            self._count_connection()
            self._listen(connection, session)
            while client.loop(0 if self._ready(session, client) else _POLL_S) == _SUCCESS:
                if self._stopping.is_set() and not self._ready(session, client):
                    break
                if session.born and not self._host.online:
                    self._warn("the primary host has gone offline")
                    break
                self._publish_due(session, client)
            else:
                raise SpallcastError("the connection to the broker was lost")
            if session.born:
                connection.publish(will.topic, session.death())
            _disconnect(connection)
        finally:
            if link := client.socket():
                link.close()

    def _listen(self, connection: Connection, session: Session) -> None:
        filters = [session.topic("NCMD"), *filter(None, [self._state_topic])]
        self._host = HostState(online=not self._state_topic, timestamp=0)
        self._subscribed, self._birth_due = False, True

        def on_subscribed(reasons: list[ReasonCode]) -> None:
            self._subscribed = True
            if refusal := refused_filters(filters, reasons):
                self._warn(refusal)

        def on_message(_: Client, __: object, message: MQTTMessage) -> None:
            if message.topic == self._state_topic:
                self._host = self._host.after(bytes(message.payload))
            elif not message.retain and asks_for_rebirth(bytes(message.payload)):
                self._birth_due = True

        connection.client.on_message = on_message
        connection.subscribe(filters, on_subscribed)

    def _ready(self, session: Session, client: Client) -> bool:
        return session.born and bool(self._queue) and not client.want_write()

    def _publish_due(self, session: Session, client: Client) -> None:
        if client.want_write():  # the link is slow, and paho's own queue has no bound
            return
        if self._birth_due or (session.outgrown and time.monotonic() >= self._next_birth_s):
            self._take(_LONGEST_QUEUE)
            if self._subscribed and self._host.online:
                session.birth(self._statuses)
                self._next_birth_s = time.monotonic() + _PAUSE_A_DEVICE_S * len(self._statuses)
                if self._birth_due:
                    _log.info("Sparkplug: %s/%s is online", self._group, self._node)
                self._birth_due, self._warned = False, None
        else:
            for bearing, status in self._take(_SENT_AT_ONCE):
                session.report(bearing, status)

    def _take(self, most: int) -> list[Update]:
        with self._queueing:
            updates = [self._queue.popleft() for _ in range(min(most, len(self._queue)))]
        for bearing, status in updates:
            if status:
                self._statuses[bearing] = status
            else:
                self._statuses.pop(bearing, None)
        return updates

    def _recall_bd_seq(self) -> int:
        try:
            return int(self._counter.read_bytes()) % WRAP
        except (OSError, ValueError):
            return 0

    def _count_connection(self) -> None:
        """Counting on over restarts lets a host tell a late will from the new session's."""
        self._bd_seq = (self._bd_seq + 1) % WRAP
        with suppress(OSError):
            self._counter.write_text(f"{self._bd_seq}\n")

    def _warn(self, text: str) -> None:
        if text != self._warned:
            _log.warning("Sparkplug: %s", text)
        self._warned = text


def _disconnect(connection: Connection) -> None:
    """Under MQTT 5 the specification asks for the will even then."""
    with_will = ReasonCode(PacketTypes.DISCONNECT, "Disconnect with will message")
    connection.client.disconnect(with_will if connection.mqtt5 else None)
    connection.client.loop_write()
