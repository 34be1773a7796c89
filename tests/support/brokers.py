"""Brokers on free loopback ports, and clients that know only the contract."""

import getpass
import json
import os
import random
import shutil
import socket
import subprocess
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

from spallcast.connectors.mqtt.client import connect
from spallcast.connectors.mqtt.settings import Broker
from spallcast.messages.topics import matches

MOSQUITTO = shutil.which(
    "mosquitto", path=f"{os.environ.get('PATH', '')}:/usr/sbin:/usr/local/sbin"
)
DEADLINE_S = float(
    os.environ.get("SPALLCAST_TEST_DEADLINE_S", 120)
)  # generous, for a loaded machine


def wait_for(condition, what="the condition", timeout_s=DEADLINE_S):
    """Return the condition's first true value. `what` may be a function, asked on failure."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout_s} s for {what() if callable(what) else what}")
        time.sleep(0.02)
    return value


def free_port():
    """A loopback port that is free now, below those that outgoing connections take."""
    for _ in range(100):
        port = random.SystemRandom().randrange(12_000, 32_000)
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise OSError("found no free port")


class Mosquitto:
    """A real broker with persistence and a long queue. A context manager that starts it.

    `settings` replaces the anonymous listener's lines; `{port}` in it becomes the port.
    """

    OPEN = "listener {port} 127.0.0.1\nallow_anonymous true\n"

    def __init__(self, folder, settings=OPEN, *, persistence=True):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.process = None
        self.configure(settings, persistence=persistence)

    def configure(self, settings, *, persistence=True):
        (self.folder / "mosquitto.conf").write_text(
            f"user {getpass.getuser()}\npersistence {str(persistence).lower()}\n"
            f"persistence_location {self.folder}/\nmax_queued_messages 1000000\n"
            f"set_tcp_nodelay true\n{settings.replace('{port}', str(self.port))}"
        )

    @property
    def log(self):
        return (self.folder / "mosquitto.log").read_text()

    def start(self):
        with (self.folder / "mosquitto.log").open("w") as log:
            self.process = subprocess.Popen(
                [MOSQUITTO, "-c", self.folder / "mosquitto.conf"], stdout=log, stderr=log
            )
        wait_for(lambda: " running" in self.log or self.process.poll() is not None, "Mosquitto")
        assert self.process.poll() is None, self.log

    def stop(self):
        """An orderly stop, which saves sessions and retained messages."""
        if self.process:
            self.process.terminate()
            self.process.wait(DEADLINE_S)

    def restart(self, *, forget=False):
        self.stop()
        if forget:
            (self.folder / "mosquitto.db").unlink(missing_ok=True)
        self.start()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()


class Embedded:
    """The demo's broker: no MQTT 5, no redelivery, no restart."""

    def __enter__(self):
        from spallcast.simulator.broker import embedded_broker

        self._stack = ExitStack()
        self.port = self._stack.enter_context(embedded_broker())
        self.url = f"mqtt://127.0.0.1:{self.port}"
        return self

    def __exit__(self, *_):
        self._stack.close()


def any_broker(folder):
    """Mosquitto, or the embedded broker where that is absent. A context manager."""
    return Mosquitto(folder) if MOSQUITTO else Embedded()


class Heard(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    at_s: float  # time.time()


class Listener:
    """Hears `filters` from the moment it is made, and publishes. A context manager.

    Its session lasts over an orderly restart of the broker, so it misses nothing.
    """

    OUTPUTS = tuple(
        f"spallcast/{kind}/#" for kind in ("status", "alert", "reply", "rejected", "service")
    )

    def __init__(self, broker, filters=OUTPUTS):
        broker = broker if isinstance(broker, Broker) else Broker(getattr(broker, "url", broker))
        self.heard = []
        self.refusals = []  # the reason codes of refused publishes
        self._sent = self._acknowledged = 0
        subscribed = threading.Event()
        connection = self._connection = connect(broker, lasting=True)
        self.client = connection.client
        self.client.reconnect_delay_set(0.1, 0.5)
        self.client.on_message = lambda _client, _data, message: self.heard.append(
            Heard(message.topic, message.payload, message.retain, time.time())
        )
        self.client.on_publish = self._on_publish
        self.client.on_subscribe = lambda *_: subscribed.set()
        if filters:
            self.client.on_connect = lambda *_: connection.subscribe(filters)
            connection.subscribe(filters)
        self.client.loop_start()
        if filters:
            wait_for(subscribed.is_set, "the subscription")

    def _on_publish(self, _client, _data, _mid, reason, _properties):
        if reason.is_failure:
            self.refusals.append(reason)
        self._acknowledged += 1

    def publish(self, topic, payload, *, retain=False, wait=True):
        """Publish bytes, text, or anything else as JSON; by default, wait for the broker."""
        if not isinstance(payload, bytes | str):
            payload = json.dumps(payload)
        if self._sent - self._acknowledged > 2000:  # packet ids would run out
            wait_for(lambda: self._sent - self._acknowledged < 1000, "the broker to keep up")
        self._sent += 1
        self._connection.publish(topic, payload, retain=retain)
        if wait:
            self.flush()

    def flush(self):
        wait_for(lambda: self._acknowledged >= self._sent, "the broker's acknowledgements")

    def json(self, topic_filter):
        """The payloads heard under a filter, oldest first. A cleared retained message is None."""
        return [
            json.loads(heard.payload) if heard.payload else None
            for heard in list(self.heard)
            if matches(topic_filter, heard.topic)
        ]

    def last(self, topic):
        """The newest payload on exactly this topic, or None."""
        for heard in reversed(self.heard):
            if heard.topic == topic:
                return json.loads(heard.payload) if heard.payload else None
        return None

    def status(self, bearing, **wanted):
        """Wait until the bearing's newest status has these values, and return it."""
        topic = f"spallcast/status/{bearing}"

        def arrived():
            status = self.last(topic)
            return status and wanted.items() <= status.items() and status

        return wait_for(arrived, lambda: f"{wanted} on {topic}; the last was {self.last(topic)}")

    def alerts(self, bearing="#"):
        """The alerts heard, each id once, in the order of first hearing."""
        return list(
            {alert["id"]: alert for alert in self.json(f"spallcast/alert/{bearing}")}.values()
        )

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


def retained(broker, topic_filter):
    """What the broker retains under a filter, as {topic: JSON}."""
    marker = f"test/marker/{time.time_ns()}"  # retained messages are queued before it
    with Listener(broker, [topic_filter, marker]) as listener:
        listener.publish(marker, b"1")
        wait_for(lambda: listener.last(marker), "the marker")
        kept = [heard for heard in listener.heard if heard.retained]
    # The embedded broker also sends what others have subscribed to.
    return {one.topic: json.loads(one.payload) for one in kept if matches(topic_filter, one.topic)}


class Cable:
    """A loopback relay to a broker, which a test can cut. A context manager."""

    def __init__(self, broker):
        self._target = broker.port
        self._server = socket.create_server(("127.0.0.1", 0))
        self.port = self._server.getsockname()[1]
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.plugged = True  # False: new connections are dropped too
        self.one_way = False  # True: what clients send is lost, and counted in `swallowed`
        self.swallowed = 0
        self._links = set()
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        while True:
            try:
                near, _ = self._server.accept()
            except OSError:
                return
            try:
                if not self.plugged:
                    raise ConnectionError
                far = socket.create_connection(("127.0.0.1", self._target))
            except OSError:
                near.close()
                continue
            for one, other in ((near, far), (far, near)):
                one.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._links.add(one)
                threading.Thread(
                    target=self._relay, args=(one, other, one is near), daemon=True
                ).start()

    def _relay(self, one, other, to_broker):
        with suppress(OSError):
            while data := one.recv(1 << 16):
                if to_broker and self.one_way:
                    self.swallowed += len(data)
                else:
                    other.sendall(data)
        with suppress(OSError):
            other.shutdown(socket.SHUT_RDWR)
        self._links.discard(one)
        one.close()

    @property
    def connections(self):
        return len(self._links) // 2

    def cut(self):
        """Break every connection, losing what is on its way."""
        for link in list(self._links):
            with suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with suppress(OSError):
            self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()
        self.cut()
