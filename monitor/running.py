"""Whether the machine runs, and for what share of the time."""

import math

import numpy as np
from msgspec import Struct

from ..messages.events import Measurement
from ..prognostics.names import bare
from .settings import Settings
from .source import Source, mean, pick

_STOPPED_RPM_SHARE, _STOPPED_RPM = 0.02, 0.5  # of the fastest speed seen, and at the least
_FALL = math.log(5)  # below the quietest healthy regime
_DEEP_FALL = math.log(25)  # so far down that the unit does not matter
# What a machine at rest picks up from its neighbours: usually under the first, never over the last.
_AT_REST = {"rms_g": (0.015, 0.05, 0.1), "velocity_rms_mm_s": (0.1, 0.4, 1.0)}
_LEAST_DUTY = 0.02


class Running(Struct):
    runs: bool = False  # at the latest measurement
    signal: bool | None = None  # the latest word of a running signal
    signalled_s: float | None = None  # when that signal last changed
    signalled_stop_s: float = 0.0  # standstill that it told of since the latest measurement
    since_start: int = 0  # measurements
    fastest_rpm: float = 0.0
    rpm_varies: bool = False  # a speed that never changes is a nameplate, and proves nothing
    running_s: float = 0.0
    calendar_s: float = 0.0

    @property
    def duty(self) -> float:
        return max(self.running_s / self.calendar_s, _LEAST_DUTY) if self.calendar_s else 1.0

    def told(self, measurement: Measurement) -> bool | None:
        """What a running signal or the speed says, if anything."""
        rpm = measurement.rpm
        if rpm is not None:
            self.rpm_varies = self.rpm_varies or 0 < self.fastest_rpm != rpm
            self.fastest_rpm = max(self.fastest_rpm, rpm)
            if rpm < max(_STOPPED_RPM_SHARE * self.fastest_rpm, _STOPPED_RPM):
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
        levels = [v for n, v in zip(source.names, values, strict=True) if bare(n) == "rms_g"]
        if levels := pick(levels, range(len(levels))):
            return max(levels) < math.log(settings.stopped_below_g)
    known = [source.regimes[index] for index in here if source.regimes[index].known]
    if not known:
        return told is None and bool(_below_rest(source, values, 0))
    overall = source.roles.overall
    fall = min(mean(pick((regime.baseline.level - logs).tolist(), overall)) for regime in known)
    return fall > _DEEP_FALL or (fall > _FALL and _below_rest(source, values, 2) is not False)


def was_at_rest(source: Source, leap: float, told: bool | None) -> bool:
    """Whether all that the source has learned is a standstill, now that the level has leapt."""
    levels = (regime.baseline.level.tolist() for regime in source.regimes if regime.known)
    quiet = [_below_rest(source, level, 0 if told else 1) for level in levels]
    return all(leap > _DEEP_FALL if below is None else below for below in quiet)


def _below_rest(source: Source, logs: list[float], bound: int) -> bool | None:
    """Whether every channel is below this bound of `_AT_REST`. None if the units are unknown."""
    below = [
        logs[index] < math.log(_AT_REST[name][bound])
        for index in source.roles.overall
        if (name := bare(source.names[index])) in _AT_REST and logs[index] == logs[index]
    ]
    return all(below) if below else None
