"""How often the alerts were false, and how many faults they found."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from msgspec import Struct

from ...messages.levels import LEVELS, Kind, Level
from ...messages.times import DAY_S
from ...messages.track_record import Fared
from ...prognostics.interface import Vector
from ..hindsight import together
from .histories import Change
from .truth import RunKind, Truth

_MONTH_DAYS = 30
_OF_A_FAULT: tuple[Kind, ...] = ("bearing", "machine")
_code = LEVELS.index


class Outcome(Struct, frozen=True, kw_only=True):
    """One run's alerts against its truth. A level is that of a bearing or a machine alert."""

    kind: RunKind
    sound_days: int  # days of its sound time that have data
    false_level: Level  # the highest in its sound time
    false_kind: Kind | None
    false_alerts: int  # rises of a bearing, machine or sensor alert in its sound time
    last_level: Level  # the highest at the end, whether true or false
    found_level: Level  # the highest at the end that rose after its sound time
    found_kind: Kind | None
    notice_s: float | None  # from the first such rise, of an alert that then stood to the end
    forecasts: int
    outlived: int
    level: Fared | None = None  # the forecasts of when the level would be half as high again


class PlantScores(Struct, frozen=True, kw_only=True):
    """The scores of several runs."""

    sound_runs: int  # that have any sound time
    false_replace: int
    false_plan: int
    alerts_a_month: float | None
    faults: int
    found: int
    at_plan: int
    outlived: float | None  # None where there were no forecasts
    level_coverage: float | None = None
    level_outlasted: float | None = None


def scored_until_s(truth: Truth, repairs_s: Iterable[float]) -> float:
    """A fault ends with the first repair after it began. The truth does not say what followed."""
    if truth.kind == "sound":
        return math.inf
    from_s = -math.inf if truth.fault_from_s is None else truth.fault_from_s
    return min((at_s for at_s in repairs_s if at_s > from_s), default=math.inf)


def is_true(change: Change, truth: Truth, until_s: float = math.inf) -> bool | None:
    """None for a fall, and for a rise of which the truth says nothing."""
    if _code(change.level) <= _code(change.previous):
        return None
    if change.time_s < truth.sound_until_s:
        return False
    in_fault = truth.kind == "fault" and change.time_s <= until_s
    return True if in_fault and change.kind in _OF_A_FAULT else None


def outcome(
    changes: Sequence[Change],
    times_s: Vector,
    truth: Truth,
    forecasts: int = 0,
    outlived: int = 0,
    until_s: float = math.inf,
) -> Outcome:
    """`times_s` are those of the run's measurements, in order. `until_s` is the fault's repair."""
    times_s = times_s[times_s <= until_s]
    # A measurement at the very instant of a repair is the old bearing's, but the all-clear is not.
    changes = [one for one in changes if (one.time_s, one.level == "none") <= (until_s, False)]
    false = [change for change in changes if is_true(change, truth) is False]
    standing = [stretch for kind in _OF_A_FAULT if (stretch := _standing(changes, kind))]
    found = [
        (stretch[-1], rises_s[0])
        for stretch in standing
        if (rises_s := [change.time_s for change in stretch if _is_news(change, truth)])
    ]
    false_level, false_kind = _highest(change for change in false if change.kind in _OF_A_FAULT)
    found_level, found_kind = _highest(last for last, _ in found)
    return Outcome(
        kind=truth.kind,
        sound_days=len(np.unique(times_s[times_s < truth.sound_until_s] // DAY_S)),
        false_level=false_level,
        false_kind=false_kind,
        false_alerts=len(false),
        last_level=_highest(stretch[-1] for stretch in standing)[0],
        found_level=found_level,
        found_kind=found_kind,
        notice_s=float(times_s[-1] - min(from_s for _, from_s in found)) if found else None,
        forecasts=forecasts,
        outlived=outlived,
    )


def overall(outcomes: Sequence[Outcome]) -> PlantScores:
    """A `neighbour` has no sound time and no fault, so it counts for nothing."""
    sound = [each for each in outcomes if each.sound_days]
    faults = [each for each in outcomes if each.kind == "fault"]
    months = sum(each.sound_days for each in sound) / _MONTH_DAYS
    forecasts = sum(each.forecasts for each in faults)
    level = together(each.level for each in outcomes if each.kind != "neighbour")
    return PlantScores(
        sound_runs=len(sound),
        false_replace=sum(each.false_level == "replace" for each in sound),
        false_plan=sum(each.false_level in ("plan", "replace") for each in sound),
        alerts_a_month=sum(each.false_alerts for each in sound) / months if sound else None,
        faults=len(faults),
        found=sum(each.found_level != "none" for each in faults),
        at_plan=sum(each.found_level in ("plan", "replace") for each in faults),
        outlived=sum(each.outlived for each in faults) / forecasts if forecasts else None,
        level_coverage=level and level.coverage,
        level_outlasted=level and level.outlasted,
    )


def _standing(changes: Sequence[Change], kind: Kind) -> list[Change]:
    """The changes of one kind since it was last clear."""
    stretch: list[Change] = []
    for change in changes:
        if change.kind == kind:
            stretch = [] if change.level == "none" else [*stretch, change]
    return stretch


def _is_news(change: Change, truth: Truth) -> bool:
    return _code(change.level) > _code(change.previous) and change.time_s >= truth.sound_until_s


def _highest(changes: Iterable[Change]) -> tuple[Level, Kind | None]:
    """Of two at one level, the bearing's own."""
    top = max(changes, key=lambda one: (_code(one.level), one.kind == "bearing"), default=None)
    return (top.level, top.kind) if top else ("none", None)
