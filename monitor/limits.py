"""Absolute limits on a machine's vibration, which need no learning."""

import math
from collections.abc import Mapping

from msgspec import Struct

from ..messages.levels import Level
from ..prognostics.names import bare
from .settings import MachineClass, Settings
from .tuning import ENOUGH, FEW, LEAST_RISE, WORSE

# ISO 20816-3: velocity in mm/s at which zones C (not for long running) and D (damaging) begin.
ZONES_MM_S: dict[MachineClass, tuple[float, float]] = {
    "large_rigid": (4.5, 7.1),
    "large_flexible": (7.1, 11.0),
    "medium_rigid": (2.8, 4.5),
    "medium_flexible": (4.5, 7.1),
}
_LIMITS = {
    "given": "its configured limit",
    "C": "where ISO 20816-3's zone C begins: not for long running",
    "D": "where ISO 20816-3's zone D begins: enough to do damage",
}


class Breach(Struct):
    """One indicator past one limit."""

    indicator: str
    which: str  # a key of `_LIMITS`
    limit: float
    value: float
    time_s: float  # of that value
    standing: bool  # it was seen twice in a row
    clear: int = 0  # readings in a row that were well under the limit
    absent: int = 0  # readings in a row without the indicator
    dismissed_at: float | None = None  # the value that a person called harmless

    @property
    def level(self) -> Level:
        return "watch" if self.which == "C" else "plan"

    @property
    def counts(self) -> bool:
        return self.standing and self.dismissed_at is None

    def words(self, present: bool) -> str:
        side = "above" if self.value > self.limit else "still near"
        if self.clear:
            side = "only just back under"
        tense = f"is {self.value:.3g}" if present else f"was last {self.value:.3g}"
        return f"{self.indicator} {tense}, {side} {self.limit:g}, {_LIMITS[self.which]}"


def check_limits(
    breaches: dict[str, Breach],
    indicators: Mapping[str, float],
    time_s: float,
    first: bool,
    settings: Settings,
) -> None:
    """Hold a source's reading against the config's limits. Its first needs no confirming."""
    unseen = set(breaches)
    for indicator, value in indicators.items():
        for which, limit in _limits(indicator, settings):
            key = f"{which} {indicator}"
            unseen.discard(key)
            if (breach := breaches.get(key)) is None:
                if value > limit:
                    breaches[key] = Breach(indicator, which, limit, value, time_s, first)
                continue
            breach.limit, breach.value, breach.time_s, breach.absent = limit, value, time_s, 0
            breach.standing = breach.standing or value > limit
            breach.clear = breach.clear + 1 if value < limit / math.exp(LEAST_RISE) else 0
            if breach.dismissed_at is not None and value > breach.dismissed_at * math.exp(WORSE):
                breach.dismissed_at = None
            if not breach.standing or breach.clear >= ENOUGH:
                del breaches[key]
    for key in unseen:
        breach = breaches[key]
        breach.absent += 1
        limited = any(which == breach.which for which, _ in _limits(breach.indicator, settings))
        if not limited or breach.absent >= FEW * ENOUGH:
            del breaches[key]


def _limits(indicator: str, settings: Settings) -> list[tuple[str, float]]:
    limits = []
    if limit := settings.limits.get(indicator) or settings.limits.get(bare(indicator)):
        limits.append(("given", limit))
    if settings.machine_class and bare(indicator) == "velocity_rms_mm_s":
        limits += zip("CD", ZONES_MM_S[settings.machine_class], strict=True)
    return limits
