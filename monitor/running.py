"""Whether the machine runs, and for what share of the time."""

import math
from functools import lru_cache

import numpy as np
from msgspec import Struct

from ..messages.events import Measurement
from ..prognostics.names import bare
from .settings import Settings
from .source import Source, mean, pick

# A standstill is under this share of the fastest speed seen, which may have been a glitch.
_STOPPED_RPM_SHARE, _STOPPED_RPM = 0.02, (0.5, 40.0)  # so it is kept within these bounds
_STARTING = 3  # measurements after a start, in which a raised level is put down to the start
_FALL = math.log(5)  # below the quietest healthy regime
_DEEP_FALL = math.log(25)  # so far down that the unit does not matter
# What a machine at rest picks up from its neighbours: usually under the first, never over the last.
# These are RMS levels, by the unit that ends an indicator's name.
_AT_REST = {
    "_g": (0.015, 0.05, 0.1),
    "_mg": (15.0, 50.0, 100.0),
    "_m_s2": (0.15, 0.5, 1.0),
    "_mm_s": (0.1, 0.4, 1.0),
}
_CLEAR_START = math.log(15)  # a leap that is more like a start than like a failure
_TURNS_MM_S = math.log(1.5)  # however low its acceleration, a machine with this velocity runs
_SAME_LEVEL = math.log(2)
_LEAST_DUTY = 0.02


class Running(Struct):
    runs: bool = False  # at the latest measurement
    signal: bool | None = None  # the latest word of a running signal
    signalled_s: float | None = None  # when that signal last changed
    signalled_stop_s: float = 0.0  # standstill that it told of since the latest measurement
    since_start: int = 0  # measurements
    excused: int = 0  # raised levels that were put down to a start, since the latest reading
    fastest_rpm: float = 0.0
    rpm_varies: bool = False  # a speed that never changes is a nameplate, and proves nothing
    running_s: float = 0.0
    calendar_s: float = 0.0

    @property
    def duty(self) -> float:
        return max(self.running_s / self.calendar_s, _LEAST_DUTY) if self.calendar_s else 1.0

    def is_starting(self, slept: bool) -> bool:
        """Whether a start may explain a raised level. Short runs must not hide one for ever."""
        lately = self.calendar_s > self.running_s and self.since_start + 1 < _STARTING
        return (slept or lately or not self.runs) and self.excused < _STARTING

    def told(self, measurement: Measurement) -> bool | None:
        """What a running signal or the speed says, if anything."""
        rpm = measurement.rpm
        if rpm is not None:
            self.rpm_varies = self.rpm_varies or 0 < self.fastest_rpm != rpm
            self.fastest_rpm = max(self.fastest_rpm, rpm)
            least, most = _STOPPED_RPM
            if rpm < most and rpm < max(_STOPPED_RPM_SHARE * self.fastest_rpm, least):
                return False
        if measurement.running is not None:
            return measurement.running
        return True if rpm is not None else None

    def hear_signal(self, running: bool, time_s: float, latest_s: float | None) -> None:
        if running and self.signal is False and self.signalled_s is not None:
            self.signalled_stop_s += max(time_s - max(self.signalled_s, latest_s or 0.0), 0.0)
        if running != self.signal:
            self.signal, self.signalled_s = running, time_s

    def ran_for_s(self, runs: bool, elapsed_s: float, asleep_s: float) -> float:
        """Note a measurement, and give the running time since the one before."""
        stopped_s = self.signalled_stop_s or asleep_s
        ran_s = max(elapsed_s - stopped_s, 0.0) if runs and self.runs else 0.0
        self.since_start = self.since_start + 1 if runs and self.runs and not stopped_s else 0
        self.runs, self.signalled_stop_s = runs, 0.0
        self.running_s += ran_s
        if self.running_s:
            self.calendar_s += elapsed_s
        return ran_s


def looks_stopped(
    source: Source, here: list[int], logs: np.ndarray, told: bool | None, settings: Settings
) -> bool:
    """Whether the vibration is that of a standstill. `here` are the regimes at this speed."""
    values = logs.tolist()
    if settings.stopped_below_g is not None:
        levels_g = [v for n, v in zip(source.names, values, strict=True) if bare(n) == "rms_g"]
        if levels_g := pick(levels_g, range(len(levels_g))):
            return max(levels_g) < math.log(settings.stopped_below_g)
    regimes, overall = [source.regimes[index] for index in here], source.roles.overall
    known = [regime for regime in regimes if regime.known]
    levels = (regime.baseline.level for regime in known or regimes)
    fall = min((mean(pick((level - logs).tolist(), overall)) for level in levels), default=math.inf)
    if not known:  # a level that hovers at the bound is no series of stops and starts
        return told is None and fall > _SAME_LEVEL and bool(_below_rest(source, values, 0))
    return fall > _DEEP_FALL or (fall > _FALL and _below_rest(source, values, 2) is not False)


def was_at_rest(source: Source, leap: float, seemed_to_run: bool) -> bool:
    """Whether all that the source has learned is a standstill, now that the level has leapt."""
    levels = [regime.baseline.level.tolist() for regime in source.regimes if regime.known]
    velocities = [at for at, name in enumerate(source.names) if bare(name) == "velocity_rms_mm_s"]
    if any(velocity > _TURNS_MM_S for level in levels for velocity in pick(level, velocities)):
        return False
    bound = 0 if seemed_to_run else 2 if leap > _CLEAR_START else 1
    quiet = [_below_rest(source, level, bound) for level in levels]
    return all(bound == 2 if below is None else below for below in quiet)


def _below_rest(source: Source, logs: list[float], bound: int) -> bool | None:
    """Whether every channel is below this bound of `_AT_REST`. None if the units are unknown."""
    below = [
        logs[index] < math.log(bounds[bound])
        for index in source.roles.overall
        if (bounds := _at_rest(source.names[index])) and logs[index] == logs[index]
    ]
    return all(below) if below else None


@lru_cache(maxsize=1024)
def _at_rest(indicator: str) -> tuple[float, float, float] | None:
    name = bare(indicator).lower()
    if "rms" not in name or "env" in name:
        return None
    return next((bounds for unit, bounds in _AT_REST.items() if name.endswith(unit)), None)
