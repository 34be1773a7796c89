"""A thread that keeps one connection to the broker."""

import socket
import threading
import time
from abc import ABC, abstractmethod
from contextlib import suppress

from paho.mqtt.client import DisconnectFlags
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from ...messages.errors import SpallcastError
from ..vitals import Health
from .client import LONGEST_BACKOFF_S, Unreachable, readable
from .connection import Connection
from .settings import Broker

_FIRST_BACKOFF_S = 0.1
_GOODBYE_WITHIN_S = 0.5  # a connect that hangs must not hold up a stop
_OK = MQTTErrorCode.MQTT_ERR_SUCCESS


class Link(ABC):
    """Connects, serves and connects again, with a new paho client each time.

    Only this thread touches the client, and it drives paho's loop itself. So no exception can
    kill a hidden thread, and nothing of a dead connection is sent on the next.
    """

    def __init__(self, name: str, broker: Broker, health: Health) -> None:
        self.name = name
        self.broker = broker
        self.health = health
        self.up = False
        self._was_up = False
        self._closing = threading.Event()
        self._gone_by_s = 0.0
        self._farewell = ""
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._woken, self._waker = socket.socketpair()
        self._woken.setblocking(False)
        self._waker.setblocking(False)

    def start(self) -> None:
        """Begin, unless it has begun already."""
        if self._thread.ident is None:
            self._thread.start()

    def hang_up(self) -> None:
        """Begin to close, without waiting."""
        if not self._closing.is_set():
            self._gone_by_s = time.monotonic() + _GOODBYE_WITHIN_S
            self._closing.set()
            self._wake()

    def join(self) -> None:
        self.hang_up()
        if self._thread.is_alive():
            self._thread.join(max(self._gone_by_s - time.monotonic(), 0))

    def close(self) -> None:
        self.join()
        if not self._thread.is_alive():
            self._woken.close()
            self._waker.close()

    @abstractmethod
    def _connect(self) -> Connection: ...

    @abstractmethod
    def _serve(self, connection: Connection) -> None:
        """Work until closing, or until a new connection is wanted."""

    def _now_up(self) -> None:
        self.up = self._was_up = True
        self.health.mended(self.name)

    def _wake(self) -> None:
        with suppress(OSError):
            self._waker.send(b".")

    def _wait(self, connection: Connection, timeout_s: float) -> bool:
        """Sleep until there is something to do, keep the link alive, and say whether to read."""
        client = connection.client
        if client.want_write():
            self._check(client.loop_write())
        self._check(client.loop_misc())
        try:
            client.flush()
        except OSError:
            self._check(MQTTErrorCode.MQTT_ERR_CONN_LOST)
        if readable(client, min(timeout_s, 1.0), self._woken):
            return True
        with suppress(BlockingIOError):
            self._woken.recv(4096)
        return False

    def _check(self, code: MQTTErrorCode) -> None:
        if code != _OK or self._farewell:
            raise Unreachable(f"lost the broker at {self.broker.url}{self._farewell}")

    def _on_disconnect(
        self, _client: object, _data: object, flags: DisconnectFlags, reason: ReasonCode, _: object
    ) -> None:
        if flags.is_disconnect_packet_from_server:
            self._farewell = f" ({reason})"

    def _run(self) -> None:
        backoff_s = _FIRST_BACKOFF_S
        while not self._closing.is_set():
            began_s = time.monotonic()
            try:
                self._one_connection()
                continue
            except SpallcastError as error:
                if not isinstance(error, Unreachable):
                    self.health.counts["refusals"] += 1
                    if not self._was_up:  # a wrong set-up, and whoever started us should know
                        return self.health.fail(error)
                self.health.trouble(self.name, f"{error}. Trying again")
            except BaseException as error:
                return self.health.fail(error)
            if time.monotonic() - began_s > LONGEST_BACKOFF_S:
                backoff_s = _FIRST_BACKOFF_S
            self._closing.wait(backoff_s)
            backoff_s = min(2 * backoff_s, LONGEST_BACKOFF_S)

    def _one_connection(self) -> None:
        connection = self._connect()
        self._farewell = ""
        connection.client.batching = True
        connection.client.on_disconnect = self._on_disconnect
        try:
            self._serve(connection)
        finally:
            self.up = False
            connection.close()
