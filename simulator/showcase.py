"""The demo's plant: eight bearings, each with a fate of its own, measured in rounds."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..messages.events import Command, Frame, Stamp
from .sensing import Sensor
from .synthetic import frame_at
from .wear import Build, Kind, draw_build

INTERVAL_S = 4 * 3600.0  # of the plant's time, from one round to the next
STORY_ROUNDS = 270  # by then each kind of alert has been raised

_ONE_AXIS = Sensor(12_800.0, 8192, ("x",))
_TWO_AXES = replace(_ONE_AXIS, channels=("x", "y"))
_STILL_G = 0.004  # the sensor's own noise
_REPAIRED_AFTER = 200  # rounds after a breakdown, if no one else has said `replaced`
_LATER_LIVES_ROUNDS = (400, 900)
_NEVER = 10**9


@dataclass(frozen=True)
class Machine:
    """A machine and its first bearing's fate. The numbers are rounds."""

    bearing: str
    asset: str
    rpm: float
    kind: Kind = "healthy"
    onset: int = _NEVER
    end: int = 2 * _NEVER
    standby: bool = False  # it runs every other turn
    seed: int = 0
    sensor: Sensor = _ONE_AXIS


MACHINES = (
    Machine(
        "line1/feed-pump/de", "P-101A", 1780, "outer_race", onset=70, end=215, sensor=_TWO_AXES
    ),
    Machine("line1/feed-pump/nde", "P-101A", 1780, seed=1),
    Machine("line1/spare-pump/de", "P-101B", 1780, standby=True, seed=2),
    Machine("line1/mixer/de", "M-140", 1180, "element", onset=150, end=520),
    Machine("line2/dryer-fan/de", "F-220", 1480, "inner_race", onset=105, end=300),
    Machine("line2/blower/de", "B-230", 1480, "unbalance", onset=120, end=400),
    Machine("line2/conveyor/de", "C-250", 1180, seed=3),
    Machine("utilities/chiller/de", "K-310", 1780, seed=4),
)
_TURN_ROUNDS = 84  # two weeks


class Showcase:
    """A machine whose bearing fails stands still until that is replaced."""

    def __init__(self, start_s: float, machines: tuple[Machine, ...] = MACHINES) -> None:
        self.rounds = 0
        self._start_s = start_s
        self._rng = np.random.default_rng(0)
        self._fitted = {m.bearing: _Fitted(m, _build(m, m.onset, m.end, m.seed)) for m in machines}

    @property
    def elapsed_s(self) -> float:
        return self.rounds * INTERVAL_S

    def refit(self, bearing: str, life: int) -> None:
        """Fit a new bearing if the monitor has begun a new life, whoever told it to."""
        old = self._fitted.get(bearing)
        if old is not None and life > old.life:
            end = int(self._rng.integers(*_LATER_LIVES_ROUNDS))
            build = _build(old.machine, int(0.7 * end), end, old.machine.seed + 10 * life)
            self._fitted[bearing] = _Fitted(old.machine, build, life)

    def next_round(self) -> Iterator[tuple[str, Frame | Command]]:
        """A frame from each bearing, and the fitter's word on one that has stood long enough."""
        time_s = self._start_s + self.elapsed_s
        resting = self.rounds // _TURN_ROUNDS % 2 == 1
        self.rounds += 1
        for bearing, fitted in self._fitted.items():
            broken = fitted.build.fault is not None and fitted.age_s > fitted.build.end_s
            fitted.broken_rounds += broken
            sensor = fitted.machine.sensor
            if broken or (fitted.machine.standby and resting):
                yield bearing, self._standing(time_s, sensor)
            else:
                yield bearing, frame_at(fitted.build, fitted.age_s, time_s=time_s, sensor=sensor)
                fitted.age_s += INTERVAL_S
            if fitted.broken_rounds == _REPAIRED_AFTER:
                yield bearing, Command("replaced", life=fitted.life, found="failed", by="the demo")

    def _standing(self, time_s: float, sensor: Sensor) -> Frame:
        shape = (len(sensor.channels), sensor.samples)
        noise_g = _STILL_G * self._rng.standard_normal(shape, np.float32)
        return Frame(Stamp(time_s), sensor.sample_rate_hz, sensor.channels, noise_g, rpm=0.0)


@dataclass
class _Fitted:
    machine: Machine
    build: Build
    life: int = 1
    age_s: float = 0.0
    broken_rounds: int = 0


def _build(machine: Machine, onset: int, end: int, seed: int) -> Build:
    drawn = draw_build(machine.kind, seed, rpm=machine.rpm, life_s=end * INTERVAL_S)
    return replace(drawn, onset_s=onset * INTERVAL_S, end_s=end * INTERVAL_S)
