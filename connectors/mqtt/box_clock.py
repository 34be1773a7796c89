"""The box's own clock, which may be set at any moment: many edge boxes boot in 1970."""

import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

_LEAST_STEP_S = 1.0  # NTP slews both clocks alike, and steps only by more than this matter
_LONGEST_OUTAGE_S = 360 * 86_400.0  # a longer one is a clock that was wrong
_DISORDER_S = 60.0  # two threads write to the spool, so their readings can be out of order
_AT_ONCE_S = 0.05
_UPTIME = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)  # the first counts a suspend too


class ClockReading(NamedTuple):
    """The wall clock, beside one that nobody can set and that begins anew at each boot."""

    boot: str
    wall_s: float
    uptime_s: float

    def step_s(self, before: "ClockReading") -> float:
        """How far the wall clock was moved between two readings, beyond the time that passed."""
        moved_s, passed_s = self.wall_s - before.wall_s, self.uptime_s - before.uptime_s
        if self.boot != before.boot or not -_DISORDER_S < passed_s < _LONGEST_OUTAGE_S:
            # Nothing has measured this outage, so the wall clock is believed where it can be.
            passed_s = moved_s if 0 <= moved_s < _LONGEST_OUTAGE_S else 0.0
        return round(moved_s - passed_s, 6) if abs(moved_s - passed_s) >= _LEAST_STEP_S else 0.0

    def ago_s(self) -> float:
        if self.boot == boot_id():
            return max(uptime_s() - self.uptime_s, 0.0)
        return max(time.time() - self.wall_s, uptime_s())


def read_clock() -> ClockReading:
    while True:  # a pause between the two clocks would pass for a step
        before_s, wall_s = uptime_s(), time.time()
        if uptime_s() - before_s < _AT_ONCE_S:
            return ClockReading(boot_id(), round(wall_s, 6), before_s)


def uptime_s() -> float:
    return time.clock_gettime(_UPTIME)


@cache
def boot_id() -> str:
    """Empty where the system has none. A reboot then shows as an uptime that has fallen."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text()[:8]
    except OSError:
        return ""
