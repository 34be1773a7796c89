"""How often the alerts were false, and how many faults they found."""

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from ...messages.levels import LEVELS, Level
from ...prognostics.interface import Vector
from .histories import Change
from .truth import RunKind, Truth

_DAY_S = 86_400
_MONTH_DAYS = 30


class Outcome(Struct, frozen=True, kw_only=True):
    """One run's alerts against its truth. A level is the bearing's own."""

    kind: RunKind
    sound_days: int  # days of its sound time that have data
    false_level: Level  # the highest in its sound time
    false_alerts: int  # rises of a bearing, machine or sensor alert in its sound time
    last_level: Level
    notice_s: float | None  # for how long an alert had stood without a break at the end
    forecasts: int
    outlived: int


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


def outcome(
    changes: Sequence[Change], times_s: Vector, truth: Truth, forecasts: int = 0, outlived: int = 0
) -> Outcome:
    """`times_s` are those of the run's measurements, in order."""
    false = [
        change
        for change in changes
        if change.time_s < truth.sound_until_s
        and LEVELS.index(change.level) > LEVELS.index(change.previous)
    ]
    false_codes = [LEVELS.index(change.level) for change in false if change.kind == "bearing"]
    own = [change for change in changes if change.kind == "bearing"]
    last_level = own[-1].level if own else "none"
    raised_s = [change.time_s for change in own if change.previous == "none"]
    return Outcome(
        kind=truth.kind,
        sound_days=len(np.unique(times_s[times_s < truth.sound_until_s] // _DAY_S)),
        false_level=LEVELS[max(false_codes, default=0)],
        false_alerts=len(false),
        last_level=last_level,
        notice_s=None if last_level == "none" else float(times_s[-1] - raised_s[-1]),
        forecasts=forecasts,
        outlived=outlived,
    )


def overall(outcomes: Sequence[Outcome]) -> PlantScores:
    """A `neighbour` has no sound time and no fault, so it counts for nothing."""
    sound = [each for each in outcomes if each.sound_days]
    faults = [each for each in outcomes if each.kind == "fault"]
    months = sum(each.sound_days for each in sound) / _MONTH_DAYS
    forecasts = sum(each.forecasts for each in faults)
    return PlantScores(
        sound_runs=len(sound),
        false_replace=sum(each.false_level == "replace" for each in sound),
        false_plan=sum(each.false_level in ("plan", "replace") for each in sound),
        alerts_a_month=sum(each.false_alerts for each in sound) / months if sound else None,
        faults=len(faults),
        found=sum(each.last_level != "none" for each in faults),
        at_plan=sum(each.last_level in ("plan", "replace") for each in faults),
        outlived=sum(each.outlived for each in faults) / forecasts if forecasts else None,
    )
