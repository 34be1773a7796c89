"""What a plant's own lives add to a prior: where they end, their pace, and how long they last.

The law is the whole plant's. The rest is learned for each designation too, with what the other
designations showed as its prior.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean, median
from typing import Any, NamedTuple

import numpy as np

from ....messages.designations import type_of
from ...interface import Life
from ...remaining_life import PROBABILITIES
from ...selection import PRIOR_END_SPREAD
from ..fleet import Fleet
from .fit import Course, Trial, fit_law, passage_to, sampled, trial
from .gauge import Gauge
from .law import Law, Setting, average_pace, passage
from .loss import Truth
from .track import WORN
from .waiting import Waited, Waiting, fit_waiting

# A bearing that was found damaged would have ended about this much higher, give or take as much.
_DAMAGED_GAP = 0.4
_END_DEGREES = 3  # of freedom
# The spread of a plant's ends is lognormal about the prior's, so that a few like ends narrow it.
_SPREAD_DOUBT = 1.0
_SPREAD_SCORES = np.linspace(-2.5, 2.5, 51)
_SPREADS = PRIOR_END_SPREAD * np.exp(_SPREAD_DOUBT * _SPREAD_SCORES)
_AGREEING_ENDS, _STRAY = 4, 4  # the latter in their spreads
_PLAINLY_WORN = math.log(2.5)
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
    # By `type_of`, if any life had one. Each has the logarithm of its life against the fleet's.
    designations: dict[str, tuple[Setting, float]]


def of_another_type(setting: Setting) -> Setting:
    """What the plant's lives say of a designation that none of them had."""
    return setting._replace(end_spread=math.hypot(setting.end_spread, PRIOR_END_SPREAD))


def believed(life: Life, gauge: Gauge) -> Life:
    """Worn bearings do not heal before they end. Such a life's date is late: its last readings
    are the next one's, and it is only known to have lasted until its peak.
    """
    course = Course.of(life, gauge, eager=True)
    peak = int(course.levels.argmax())
    if not life.wore_out or course.levels[-1] > WORN or course.levels[peak] < _PLAINLY_WORN:
        return life
    end_s = float(course.ages_s[peak])
    return replace(life, readings=life.readings[: peak + 1], end_s=end_s, ending="unknown")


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
        life.end_s + overtime_s(life, course, prior) if life.wore_out and life.age_known else None
        for life, course in zip(lives, courses, strict=True)
    ]
    types = [type_of(life.designation) for life in lives]
    ended = [index for index, life in enumerate(lives) if life.wore_out]
    telling = [index for index, life in enumerate(lives) if life.wore_out or ends[index]]
    fleet, waiting, scales_s, longer = None, None, [math.nan] * len(lives), {}

    def setting_for(name: str, without: int | None = None) -> Setting:
        alike = [at for at in telling if at != without and types[at] == name]
        rest = [at for at in telling if at != without and types[at] != name]
        plant = _updated(setting, [ends[at] for at in rest], [paces[at] for at in rest])
        plant = of_another_type(plant) if any(ends[at] for at in rest) else plant
        return _updated(plant, [ends[at] for at in alike], [paces[at] for at in alike])

    def life_for(name: str, without: int | None = None) -> float:
        alike = [log for at, log in longer.items() if at != without and types[at] == name]
        return sum(alike) / (len(alike) + 1)

    if any(lengths_s):
        fleet, scales_s = Fleet.of(lives, lengths_s, [course.rpm for course in courses], chosen)
        scales_s = _without_own(scales_s, lengths_s, fleet.typical_s)
        if len({types[at] for at in ended}) > 1:
            longer = {at: math.log(s / scales_s[at]) for at, s in enumerate(lengths_s) if s}
            scales_s = [s * math.exp(life_for(types[at], at)) for at, s in enumerate(scales_s)]
        waiting = _waiting(lives, courses, lengths_s, scales_s)

    trials: list[Trial] = []
    for index, (life, course) in enumerate(zip(lives, courses, strict=True)):
        if not course.signs:
            continue
        others = setting_for(types[index], index)._replace(life_s=scales_s[index])
        # One that ended far from the others may have a wrong date, and must not bend the law.
        level, unknown = ends[index] or (others.end, 0.0)
        share = min(_weight(level - others.end, others.end_spread**2 + unknown), 1.0)
        trials += trial(course, others, life.end_s, ended=life.ending == "failed", share=share)
        if life.ending == "damaged":
            trials += passage_to(course, course.levels[-1], others, share)
    weight = _FLEET_WEIGHT * len(ended) / (len(ended) + _FLEET_LIVES)
    prior = prior._replace(fleet_pace=weight, fleet_life=weight)
    names = sorted({types[at] for at in ended})
    return Learned(
        fit_law(trials, prior, _FLEET_DOUBT),
        _updated(setting, ends, paces),
        fleet,
        waiting,
        {name: (setting_for(name), life_for(name)) for name in names} if any(names) else {},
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
    if not (life.wore_out and _wore(course)):
        return None
    last = course.signs[-1]
    return float(average_pace(last.level, last.worn_s + course.interval_s()))


def _updated(prior: Setting, ends: Sequence[_End | None], paces: Sequence[float | None]) -> Setting:
    """The generic spread of ends is partly between plants. That part shrinks with each life."""
    if known := [pace for pace in paces if pace is not None]:
        prior = prior._replace(
            pace=fmean(known if math.isnan(prior.pace) else [*known, prior.pace])
        )
    if not (seen := [end for end in ends if end is not None]):
        return prior
    levels, unknown = np.array(_but_a_stray(seen)).T
    # Student's t, by reweighting: a bearing that ran away from a low level is no end level.
    centre, within, weights = float(np.median(levels)), PRIOR_END_SPREAD**2, np.ones(len(levels))
    for _ in range(10):
        weights = _weight(levels - centre, within + unknown)
        centre = float(np.average(levels, weights=weights))
        squares = weights @ (levels - centre) ** 2 + unknown.mean() * (len(levels) - 1)
        within = _spread(squares, len(levels) - 1) ** 2
    between = max(prior.end_spread**2 - PRIOR_END_SPREAD**2, PRIOR_END_SPREAD**2)
    precisions = np.r_[1 / between, np.minimum(weights, 1) / (within + unknown)]
    mean = precisions @ np.r_[prior.end, levels] / precisions.sum()
    return prior._replace(end=float(mean), end_spread=math.sqrt(within + 1 / precisions.sum()))


def _but_a_stray(ends: list[_End]) -> list[_End]:
    """One end that lies far from several that agree is most likely a wrong date."""
    if len(ends) <= _AGREEING_ENDS:
        return ends
    middle = median(level for level, _ in ends)
    *rest, (furthest, _) = sorted(ends, key=lambda end: abs(end[0] - middle))
    squares = sum((level - middle) ** 2 + unknown for level, unknown in rest)
    return rest if abs(furthest - middle) > _STRAY * _spread(squares, len(rest) - 1) else ends


def _weight(miss: Any, variance: Any) -> Any:
    return (_END_DEGREES + 1) / (_END_DEGREES + miss**2 / variance)


def _spread(squares: float, degrees: int) -> float:
    """The geometric mean of its posterior."""
    logs = -(_SPREAD_SCORES**2 + squares / _SPREADS**2) / 2 - degrees * np.log(_SPREADS)
    return math.exp(np.average(np.log(_SPREADS), weights=np.exp(logs - logs.max())))


def overtime_s(life: Life, course: Course, law: Law) -> float:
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
        healthy = course.waiting_rows()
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
