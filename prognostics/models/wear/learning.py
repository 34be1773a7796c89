"""What a plant's own lives add to a prior: where they end, their pace, and how long they last."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from ...interface import Life
from ...remaining_life import PROBABILITIES
from ...selection import PRIOR_END_SPREAD, PRIOR_RUNS
from ..fleet import Fleet
from .fit import Course, Trial, fit_law, passage_to, sampled, trial
from .law import Law, Setting, average_pace, passage
from .loss import Truth
from .track import WORN
from .waiting import Waited, Waiting, fit_waiting

# A bearing that was found damaged would have ended about this much higher, give or take as much.
_DAMAGED_GAP = 0.4
_END_DEGREES = 3  # of freedom
_FLEET_WEIGHT, _FLEET_LIVES = 0.8, 2  # of its pace and typical life; half that at so many lives
# Standard deviations about the law's defaults, and of one plant's law about the generic one.
DOUBT = Law(
    *(0.5, 0.7, 0.7),
    *(0.3, 0.4, 0.4),
    *(0.6, 0.6, 0.6),
    *(1.2, 1.2, 1.2),
    runaway_by_gap=0.3,
    runaway_spread_trend=0.3,
    runaway_spread=0.2,
    by_doubt=0.5,
    faint=0.7,
    faint_fades=0.4,
    trend=1.5,
    trend_by_filter=0.7,
    trend_by_bend=1.5,
    trend_by_level=1.0,
    settles=0.5,
    settled=0.5,
    old=0.7,
    old_by_level=0.3,
)
_FLEET_DOUBT = DOUBT._replace(fleet_pace=0.3, fleet_life=0.3)


class Learned(NamedTuple):
    law: Law
    setting: Setting  # its `life_s` is left to the fleet
    fleet: Fleet | None  # None where no life is known from its beginning
    waiting: Waiting | None


def has_ended(life: Life) -> bool:
    return life.ending in ("failed", "damaged")


def learn(
    lives: Sequence[Life],
    courses: Sequence[Course],
    prior: Law,
    setting: Setting,
    chosen: tuple[str, ...],
) -> Learned:
    """Each life tries the law on what the other lives say, as the next bearing will."""
    ends = [_end(life, course, setting) for life, course in zip(lives, courses, strict=True)]
    paces = [_pace(life, course) for life, course in zip(lives, courses, strict=True)]
    lengths_s = [
        life.end_s + _overtime_s(life, course, prior)
        if has_ended(life) and life.age_known
        else None
        for life, course in zip(lives, courses, strict=True)
    ]
    fleet, waiting, scales_s = None, None, [math.nan] * len(lives)
    if any(lengths_s):
        fleet, scales_s = Fleet.of(lives, lengths_s, [course.rpm for course in courses], chosen)
        scales_s = _without_own(scales_s, lengths_s, fleet.typical_s)
        waiting = _waiting(lives, courses, lengths_s, scales_s)

    trials: list[Trial] = []
    for index, (life, course) in enumerate(zip(lives, courses, strict=True)):
        if not course.signs:
            continue
        others = _updated(setting, _but(ends, index), _but(paces, index))
        others = others._replace(life_s=scales_s[index])
        trials += trial(course, others, life.end_s, ended=life.ending == "failed")
        if life.ending == "damaged":
            trials += passage_to(course, course.levels[-1], others)
    ended = sum(map(has_ended, lives))
    weight = _FLEET_WEIGHT * ended / (ended + _FLEET_LIVES)
    prior = prior._replace(fleet_pace=weight, fleet_life=weight)
    return Learned(
        fit_law(trials, prior, _FLEET_DOUBT), _updated(setting, ends, paces), fleet, waiting
    )


_End = tuple[float, float]  # a level, and the variance of what is not known of it


def _wore(course: Course) -> bool:
    """A life that ended with no rise says nothing of how far and how fast vibration rises."""
    return bool(course.worn[-1] and course.levels[-1] > WORN)


def _end(life: Life, course: Course, prior: Setting) -> _End | None:
    level = float(course.levels[-1])
    if not _wore(course):
        return None
    if life.ending == "failed":
        return level, 0.0
    if life.ending == "damaged" or level > prior.end:
        return level + _DAMAGED_GAP, _DAMAGED_GAP**2
    return None


def _pace(life: Life, course: Course) -> float | None:
    if not (has_ended(life) and _wore(course)):
        return None
    last = course.signs[-1]
    return float(average_pace(last.level, last.worn_s + course.interval_s()))


def _updated(prior: Setting, ends: Sequence[_End | None], paces: Sequence[float | None]) -> Setting:
    """The generic spread of ends is partly between plants. That part shrinks with each life."""
    if known := [pace for pace in paces if pace is not None]:
        prior = prior._replace(pace=fmean(known))
    if not (seen := [end for end in ends if end is not None]):
        return prior
    levels, unknown = np.array(seen).T
    # Student's t, by reweighting: a bearing that ran away from a low level is no end level.
    centre, within, weights = float(np.median(levels)), PRIOR_END_SPREAD**2, np.ones(len(seen))
    for _ in range(10):
        weights = (_END_DEGREES + 1) / (_END_DEGREES + (levels - centre) ** 2 / (within + unknown))
        centre = float(np.average(levels, weights=weights))
        squares = weights @ (levels - centre) ** 2 + unknown.mean() * (len(seen) - 1)
        within = (squares + PRIOR_RUNS * PRIOR_END_SPREAD**2) / (len(seen) - 1 + PRIOR_RUNS)
    between = max(prior.end_spread**2 - PRIOR_END_SPREAD**2, PRIOR_END_SPREAD**2)
    precisions = np.r_[1 / between, np.minimum(weights, 1) / (within + unknown)]
    mean = precisions @ np.r_[prior.end, levels] / precisions.sum()
    return prior._replace(end=float(mean), end_spread=math.sqrt(within + 1 / precisions.sum()))


def _overtime_s(life: Life, course: Course, law: Law) -> float:
    """How much longer it would have run."""
    if life.ending == "failed" or not course.signs:
        return 0.0
    last = course.signs[-1]
    near = Setting(last.level + _DAMAGED_GAP, _DAMAGED_GAP, math.nan, math.nan)
    return min(float(passage(law, last, near).quantiles_s()[PROBABILITIES.index(0.5)]), life.end_s)


def _waiting(
    lives: Sequence[Life],
    courses: Sequence[Course],
    lengths_s: Sequence[float | None],
    scales_s: Sequence[float],
) -> Waiting:
    waited = []
    for life, course, length_s, scale_s in zip(lives, courses, lengths_s, scales_s, strict=True):
        healthy = np.flatnonzero(~course.worn)
        if len(healthy):
            # Of a life that began unseen, only that it lasted so long from new is known.
            rows = healthy[sampled(course.ages_s[healthy]) * life.age_known]
            ages, interval = course.ages_s[rows] / scale_s, course.interval_s() / scale_s
            left = (length_s or life.end_s) / scale_s - ages
            truth = Truth.of(left, interval, bool(length_s), len(healthy) / len(life.readings))
            waited.append(Waited(truth, ages, course.levels[rows]))
    return fit_waiting(waited)


def _without_own(
    scales_s: Sequence[float], lengths_s: Sequence[float | None], typical_s: float
) -> list[float]:
    """Each scale as if the typical life were the mean of the others."""
    others = sum(map(bool, lengths_s)) - 1
    return [
        scale_s * (typical_s / length_s) ** (1 / others) if length_s and others else scale_s
        for scale_s, length_s in zip(scales_s, lengths_s, strict=True)
    ]


def _but(items: list[Any], index: int) -> list[Any]:
    return items[:index] + items[index + 1 :]
