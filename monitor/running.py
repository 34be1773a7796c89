"""Did the machine run, and for what share of the time? All of this outlives a bearing."""

import math

from msgspec import Struct

from ..messages.events import Measurement
from .tuning import ENOUGH, FEW, NEGLIGIBLE, STILL_FALL, STOP_FALL

_STOPPED_RPM = (0.5, 40.0)  # bounds on a share of the fastest speed, which may have been a glitch
_RESTS_KEPT = 32


class Running(Struct):
    runs: bool = False  # at the latest measurement
    signal: bool | None = None  # the latest word of a running signal
    signalled_s: float | None = None  # when that signal last changed
    signalled_stop_s: float = 0.0  # standstill that it told of since the latest measurement
    since_start: int = 0  # measurements
    start_surges: int = 0  # raised levels that were put down to a start, since the latest reading
    fastest_rpm: float = 0.0
    rpm_varies: bool = False  # a speed that never changes is a nameplate, and proves nothing
    running_s: float = 0.0
    calendar_s: float = 0.0
    # Running time, in which each start counts for a part of the stop before it. A level that is
    # there run after run is evidence, however short the runs are.
    watched_s: float = 0.0
    stood_s: float = 0.0
    rpm: float | None = None  # the latest that were sent
    load: float | None = None
    rest: dict[str, float] = {}  # the level of a standstill, by `<source> <indicator>`

    @property
    def duty(self) -> float:
        return max(self.running_s / self.calendar_s, NEGLIGIBLE) if self.calendar_s else 1.0

    def is_starting(self, slept: bool) -> bool:
        """Whether a start may explain a raised level. Short runs must not hide one for ever."""
        lately = self.calendar_s > self.running_s and self.since_start + 1 < FEW
        return (slept or lately or not self.runs) and self.start_surges < FEW

    def told(self, measurement: Measurement) -> bool | None:
        """What a running signal or the speed says, if anything."""
        rpm = measurement.rpm
        if measurement.load is not None:
            self.load = measurement.load
        if rpm is not None:
            self.rpm_varies = self.rpm_varies or 0 < self.fastest_rpm != rpm
            self.fastest_rpm = max(self.fastest_rpm, rpm)
            least, most = _STOPPED_RPM
            if rpm < most and rpm < max(NEGLIGIBLE * self.fastest_rpm, least):
                return False
            self.rpm = rpm
        if measurement.running is not None:
            return measurement.running
        self.signal = None  # it has lapsed, if there was one
        return True if rpm is not None else None

    def hear_signal(self, running: bool, time_s: float, latest_s: float | None) -> None:
        if running and self.signal is False and self.signalled_s is not None:
            since_s = self.signalled_s if latest_s is None else max(self.signalled_s, latest_s)
            self.signalled_stop_s += max(time_s - since_s, 0.0)
        if running != self.signal:
            self.signal, self.signalled_s = running, time_s

    def ran_for_s(
        self, runs: bool, elapsed_s: float, usual_s: float, slept: bool, most_s: float
    ) -> float:
        """Note a measurement, and give the running time since the one before.

        `most_s` is the most that a fresh start may count for on the `watched_s` clock.
        """
        stopped_s = self.signalled_stop_s or (elapsed_s - usual_s if slept else 0.0)
        ran_s = max(elapsed_s - stopped_s, 0.0) if runs and self.runs else 0.0
        self.since_start = self.since_start + 1 if runs and self.runs and not stopped_s else 0
        self.runs, self.signalled_stop_s = runs, 0.0
        self.running_s += ran_s
        self.stood_s += elapsed_s - ran_s
        if runs:
            fresh_s = min(self.stood_s / ENOUGH, most_s) if self.watched_s else 0.0
            self.watched_s += max(ran_s or min(elapsed_s, usual_s), fresh_s)
            self.stood_s = 0.0
        if self.watched_s:
            self.calendar_s += elapsed_s
        return ran_s

    def note_rest(self, key: str, level: float) -> None:
        if key in self.rest:
            self.rest[key] += (level - self.rest[key]) / ENOUGH
        elif len(self.rest) < _RESTS_KEPT:
            self.rest[key] = level


def is_standstill(fall: float, loudness: float) -> bool:
    """`fall` is below the top of the range, and `loudness` above the prior, NaN with no unit."""
    if loudness < -STOP_FALL:
        return fall > STILL_FALL
    return fall > (2 * STOP_FALL if loudness > 0 else STOP_FALL)


def loudness(
    levels: list[float], overall: tuple[int, ...], priors: tuple[float | None, ...]
) -> float:
    """How far the loudest channel is above what a standstill may show. NaN with no known unit."""
    loudest = math.nan
    for at, prior in zip(overall, priors, strict=True):
        if prior is not None and not (over := levels[at] - prior) <= loudest and over == over:
            loudest = over
    return loudest
