"""Absolute limits on a machine's vibration and heat, which need no learning."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Literal, NamedTuple

from msgspec import Struct

from ...prognostics.names import bare, kind_of
from ..settings import IndicatorSettings, MachineClass, Settings
from ..tuning import AGREEING, CLEARING, CODES_FROM, HOT_C, LEAST_RISE, SHAKING_MM_S, WORSE
from .excursion import PLAN, REPLACE, WATCH

# ISO 20816-3: velocity in mm/s at which zones C (not for long running) and D (damaging) begin.
ZONES_MM_S: dict[MachineClass, tuple[float, float]] = {
    "large_rigid": (4.5, 7.1),
    "large_flexible": (7.1, 11.0),
    "medium_rigid": (2.8, 4.5),
    "medium_flexible": (4.5, 7.1),
}
Which = Literal["given", "C", "D", "rough", "violent", "hot", "burning"]
_IF_BUILT_SO = "; if it is built for that, give it `limits`"
_LIMITS: dict[Which, tuple[int, str]] = {
    "given": (PLAN, "its configured limit"),
    "C": (WATCH, "where ISO 20816-3's zone C begins: not for long running"),
    "D": (PLAN, "where ISO 20816-3's zone D begins: enough to do damage"),
    "rough": (PLAN, f"which is enough to damage a machine of any class{_IF_BUILT_SO}"),
    "violent": (REPLACE, f"at which a machine can break up{_IF_BUILT_SO}"),
    "hot": (WATCH, f"which is hot for a bearing{_IF_BUILT_SO}"),
    "burning": (REPLACE, f"at which grease fails and a bearing can seize{_IF_BUILT_SO}"),
}
_CONFIGURED = ("given", "C", "D")


class _Limit(NamedTuple):
    indicator: str
    which: Which
    value: float
    code: float  # from here on, a reading is a sensor's code for "no data"
    heat: bool


class Breach(Struct):
    """One indicator past one limit."""

    indicator: str
    which: Which
    limit: float
    value: float
    line_s: float  # of that value
    over: int = 1  # readings in a row, until they are enough
    clear: int = 0  # readings in a row that were well under the limit
    absent: int = 0  # readings in a row without the indicator
    tripled: bool = False  # it has been at three times the top of its own range too
    dismissed_at: float | None = None  # the `height` that a person called harmless

    @property
    def level(self) -> int:
        return 0 if self.over < AGREEING else REPLACE if self.tripled else _LIMITS[self.which][0]

    @property
    def counts(self) -> bool:
        return self.level > 0 and self.dismissed_at is None

    @property
    def height(self) -> float:
        return math.log(max(self.value, self.limit))

    def words(self, present: bool) -> str:
        side = "above" if self.value > self.limit else "still near"
        if self.clear:
            side = "only just back under"
        tense = f"is {self.value:.3g}" if present else f"was last {self.value:.3g}"
        tripled = ", over three times the top of its normal range, and" if self.tripled else ","
        return f"{self.indicator} {tense}{tripled} {side} {self.limit:g}, {_LIMITS[self.which][1]}"


def check_limits(
    breaches: dict[str, Breach],
    indicators: Mapping[str, float],
    line_s: float,
    settings: Settings,
    *,
    first: bool,
    runs: bool,
) -> None:
    """A configured limit holds from the `first` reading. At a standstill, only heat is judged."""
    limits = _limits(tuple(indicators), settings.of_indicators)
    for key, (indicator, which, limit, code, heat) in limits.items():
        if not (runs or heat) or (value := indicators[indicator]) >= code:
            continue
        if (breach := breaches.get(key)) is None:
            if value > limit:
                over = AGREEING if first and which in _CONFIGURED else 1
                breaches[key] = Breach(indicator, which, limit, value, line_s, over)
            continue
        breach.limit, breach.value, breach.line_s, breach.absent = limit, value, line_s, 0
        if not breach.level:
            breach.over = breach.over + 1 if value > limit else 0
        breach.clear = breach.clear + 1 if value < limit / math.exp(LEAST_RISE) else 0
        if breach.dismissed_at is not None and breach.height > breach.dismissed_at + WORSE:
            breach.dismissed_at = None
        if not breach.over or breach.clear >= CLEARING:
            del breaches[key]
    for key in breaches.keys() - limits.keys() if runs and breaches else ():
        breach = breaches[key]
        breach.absent += 1
        limited = key in _limits((breach.indicator,), settings.of_indicators)
        if not limited or breach.absent >= AGREEING * CLEARING:
            del breaches[key]


def is_hot(indicator: str, value: float, settings: Settings) -> bool:
    limits = _limits((indicator,), settings.of_indicators).values()
    return any(limit.value < value < _in_its_unit(indicator, CODES_FROM) for limit in limits)


def _in_its_unit(indicator: str, value: float) -> float:
    return value * 1.8 + 32 if indicator.lower().endswith("_f") else value


@lru_cache(maxsize=1024)
def _limits(indicators: tuple[str, ...], settings: IndicatorSettings) -> dict[str, _Limit]:
    """By the key of its breach."""
    kinds, machine_class = settings.kinds, settings.machine_class
    found, given = {}, {name.lower(): limit for name, limit in settings.limits}
    for indicator in indicators:
        name, kind = bare(indicator).lower(), kind_of(indicator, dict(kinds))
        velocity = kind == "velocity" and name.endswith("mm_s") and "rms" in name
        limits: dict[Which, float] = {}
        if limit := given.get(indicator.lower()) or given.get(name):
            limits = {"given": limit}
        elif velocity:
            limits = {"rough": SHAKING_MM_S[0], "violent": SHAKING_MM_S[1]}
        elif kind == "temperature" and name.endswith(("_c", "_f")):
            hot, burning = (_in_its_unit(name, limit_c) for limit_c in HOT_C)
            limits = {"hot": hot, "burning": burning}
        if velocity and machine_class:
            limits.pop("rough", None)
            limits["C"], limits["D"] = ZONES_MM_S[machine_class]
        for which, limit in limits.items():
            code = math.inf if which in _CONFIGURED else _in_its_unit(name, CODES_FROM)
            heat = kind == "temperature"
            found[f"{which} {indicator}"] = _Limit(indicator, which, limit, code, heat)
    return found
