"""A broker, a service and a fleet of waveform sensors, and what their processes use."""

import tempfile
import time
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import psutil
from msgspec.structs import replace

from spallcast.messages.codec import encode_measurement
from spallcast.simulator import Sensor, SyntheticBearing
from tests.support.brokers import Listener, Mosquitto, retained
from tests.support.fleet import HOUR_S, START_S
from tests.support.services import ServiceProcess

MB = 1e6
LINES = ("line0", "line1")
_FAULTS = ("outer_race", "inner_race", "element", "cage")
_LIVES = 20  # different ones; further bearings repeat them


@cache
def _life(seed, measurements):
    drawn = SyntheticBearing.draw(_FAULTS[seed % len(_FAULTS)], seed, life_s=measurements * HOUR_S)
    bearing = SyntheticBearing(drawn.build, drawn.build.end_s / (measurements - 1))
    return [
        encode_measurement(replace(frame, stamp=replace(frame.stamp, seq=seq), defect_mm=None))
        for seq, frame in enumerate(bearing.frames(Sensor(samples=2560), START_S))
    ]


class Fleet:
    """Bearings that go from new to worn out, in base64 frames of 2 x 2,560 samples with a speed."""

    def __init__(self, bearings, measurements):
        self.measurements = measurements
        self.names = [f"{LINES[n % len(LINES)]}/pump{n}" for n in range(bearings)]
        # A line keeps its order within a process, and these are enough to be in every process.
        self.last = self.names[-8 * len(LINES) :]
        lives = [_life(n // len(LINES) % _LIVES, measurements) for n in range(bearings)]
        topics = [f"spallcast/frames/{name}" for name in self.names]
        self.rounds = [list(zip(topics, turn, strict=True)) for turn in zip(*lives, strict=True)]
        self.messages = [message for turn in self.rounds for message in turn]

    def of_line(self, line):
        part = copy(self)
        part.names = [name for name in self.names if name.startswith(f"{line}/")]
        part.last = [name for name in self.last if name in part.names]
        part.messages = [message for message in self.messages if f"/{line}/" in message[0]]
        return part

    def __len__(self):
        return len(self.messages)


@dataclass
class Rig:
    folder: Path
    broker: Mosquitto
    listener: Listener
    service: ServiceProcess  # not yet started

    def wait_for(self, fleet, measurements):
        """Until the fleet has got this far. Returns when the last status for it was heard."""
        for name in fleet.last:
            self.listener.status(name, measurements=measurements)
        return self.listener.heard[-1].at_s

    def finish(self, fleet):
        """Stop the service, and make sure that it left out no measurement."""
        assert self.service.stop() == 0, self.service.log
        statuses = retained(self.broker, "spallcast/status/#").values()
        counts = [status["measurements"] for status in statuses]
        assert counts == [fleet.measurements] * len(fleet.names), "measurements went missing"


@contextmanager
def rig(heard=(), **config):
    """The listener hears the statuses of `heard` only, since it shares the service's cores."""
    with (
        tempfile.TemporaryDirectory() as name,
        Mosquitto(Path(name, "broker"), persistence=False) as broker,
        Listener(broker, [f"spallcast/status/{bearing}" for bearing in heard]) as listener,
    ):
        service = ServiceProcess(name, broker, **config)
        try:
            yield Rig(Path(name), broker, listener, service)
        finally:
            service.kill()


def family(process):
    """A `Popen` and its children."""
    parent = psutil.Process(process.pid)
    return [parent, *parent.children()]


def cpu_s(process):
    return sum(sum(one.cpu_times()[:2]) for one in family(process))


def written_bytes(process):
    """What it has sent to the disk, in whole pages. The file system's journal comes on top."""
    return sum(one.io_counters().write_bytes for one in family(process))


def peak_memory_bytes(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024


def paced(items, rate):
    """Each item with the time at which it was due, no sooner than that."""
    start_s = time.time()
    for index, item in enumerate(items):
        due_s = start_s + index / rate
        if (early_s := due_s - time.time()) > 0:
            time.sleep(early_s)
        yield due_s, item
