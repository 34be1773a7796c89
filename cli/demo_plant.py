"""The demo's parts, wired as in a plant: sensors and displays know the service only by MQTT."""

import math
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from queue import SimpleQueue

from msgspec import json
from paho.mqtt.client import MQTTMessage

from ..config.file import Config, parse_config
from ..connectors.mqtt.client import Connection, connect
from ..hmi import serve
from ..messages.codec import encode_measurement
from ..messages.errors import SpallcastError
from ..messages.events import Command
from ..messages.outputs import Alert, Status
from ..messages.times import format_time
from ..service.process import Service
from ..simulator import GEOMETRY
from ..simulator.broker import embedded_broker
from ..simulator.showcase import INTERVAL_S, MACHINES, STORY_ROUNDS, Showcase

ENDED = "The demo has ended. To see it again, run: spallcast demo"
_ROUND_S = 0.25
PACE = f"a day passes in {86_400 / INTERVAL_S * _ROUND_S:g} s"
_HEAD_START_ROUNDS = 60  # sent at once, so that no one waits for the baselines
_POLL_S = 0.01
_PAGE_ASKS_WITHIN_S = 2.0


class Plant:
    """Sends the showcase's frames, and keeps what the service says of them."""

    def __init__(self, link: Connection, flow: Future, page_url: str, broker_url: str) -> None:
        self.page_url, self.broker_url = page_url, broker_url
        self.statuses: dict[str, Status] = {}
        self.alerts: list[Alert] = []
        self.showcase = Showcase((time.time() // INTERVAL_S - _HEAD_START_ROUNDS) * INTERVAL_S)
        self._link, self._flow = link, flow
        self._heard: SimpleQueue[MQTTMessage] = SimpleQueue()
        self._awaited: dict[str, str] = {}  # the time of each frame that has no status yet
        link.client.on_message = lambda _client, _data, message: self._heard.put(message)
        link.subscribe(["spallcast/status/#", "spallcast/alert/#"])

    def play(self, stopping: threading.Event, *, endless: bool) -> Iterator[None]:
        """Yields after each round. A slow machine slows the plant, and never builds a backlog."""
        while not stopping.is_set() and (endless or self.showcase.rounds < STORY_ROUNDS):
            due_s = time.monotonic() + _ROUND_S * (self.showcase.rounds >= _HEAD_START_ROUNDS)
            self._send_round()
            _wait(lambda: self._listen() or stopping.is_set(), self._flow)
            yield
            stopping.wait(due_s - time.monotonic())

    def _send_round(self) -> None:
        self._listen()
        for bearing, event in self.showcase.next_round():
            if isinstance(event, Command):
                kind = "command"
                keys = ("command", "life", "found", "by")
                payload = json.encode({key: getattr(event, key) for key in keys})
            else:
                kind, payload = "frames", encode_measurement(event)
                self._awaited[bearing] = format_time(event.stamp.time_s)
            self._link.client.publish(f"spallcast/{kind}/{bearing}", payload, qos=1)

    def _listen(self) -> bool:
        """Take in what has come, and say whether every frame has had its answer."""
        while not self._heard.empty():
            message = self._heard.get()
            _, kind, bearing = message.topic.split("/", 2)
            if kind == "alert":
                self.alerts.append(json.decode(message.payload, type=Alert))
            elif kind != "status":  # amqtt sends a new client what others subscribed to as well
                continue
            elif not message.payload:  # forgotten
                self.statuses.pop(bearing, None)
                self._awaited.pop(bearing, None)
            else:
                status = self.statuses[bearing] = json.decode(message.payload, type=Status)
                self.showcase.refit(bearing, status.life)
                if status.time >= self._awaited.get(bearing, ""):
                    self._awaited.pop(bearing, None)
        return not self._awaited


class _Notice:
    """The strip on the page."""

    def __init__(self) -> None:
        self._text = f"This is a demo of a made-up plant, where time runs fast: {PACE}."
        self._asked_s = -math.inf

    def __call__(self) -> str:
        self._asked_s = time.monotonic()
        return self._text

    def end(self) -> None:
        """A page that is open gets the time to ask once more."""
        self._text = ENDED
        if time.monotonic() - self._asked_s < _PAGE_ASKS_WITHIN_S:
            time.sleep(_PAGE_ASKS_WITHIN_S)


@contextmanager
def running_plant(listen: str, broker_port: int) -> Iterator[Plant]:
    """The broker, the service and its page, all gone again afterwards."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="spallcast-demo-")))
        broker_url = f"mqtt://127.0.0.1:{stack.enter_context(embedded_broker(broker_port))}"
        config = _config(broker_url, listen, folder)
        service = Service(config)
        assert config.http is not None
        archive, notice = service.archive_path, _Notice()
        url = stack.enter_context(
            serve(config.http, archive, service.vitals, service.send_command, notice=notice)
        )
        flow = stack.enter_context(ThreadPoolExecutor(1)).submit(service.run)
        stack.callback(service.stop)
        _wait(lambda: service.vitals().connected, flow)
        link = connect(config.endpoint())
        plant = Plant(link, flow, url, broker_url)
        link.client.loop_start()
        stack.callback(link.client.loop_stop)
        stack.callback(link.client.disconnect)
        stack.callback(notice.end)
        yield plant


def _config(broker_url: str, listen: str, folder: Path) -> Config:
    dimensions = {key: getattr(GEOMETRY, key) for key in ("elements", "element_mm", "pitch_mm")}
    bearings = {machine.bearing: {"machine": machine.asset} for machine in MACHINES}
    keys = {
        "broker": broker_url,
        "name": "demo",
        "state_dir": "state",
        "http": listen,
        "bearings": {"#": {"geometry": dimensions, "lead_time": "7d"}, **bearings},
    }
    return parse_config(json.encode(keys).decode(), folder)


def _wait(condition: Callable[[], bool], flow: Future) -> None:
    while not condition():
        if flow.done():
            flow.result()
            raise SpallcastError("the service stopped before the demo did")
        time.sleep(_POLL_S)
