"""Learning the law of remaining life from lives, however they ended.

A life's readings are not independent, so a whole life weighs as one observation of waiting and one
of wearing, and a prior holds whatever a handful of lives cannot settle.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...interface import WORN_OUT, Ending, Vector
from ...remaining_life import PROBABILITIES
from .law import Law, Terms, expected_headroom, terms
from .trend import Signs

# Round numbers, and not the generic model's, so that no fit has seen a bearing it was not given.
PRIOR = Law(
    waiting=0.0,
    waiting_by_age=0.0,
    waiting_spread_below=-0.6,
    waiting_spread_above=-0.6,
    wearing=-2.5,
    by_excess=-0.5,
    by_rise=-0.5,
    by_climb=0.5,
    approach=-1.2,
    spread_below=-0.6,
    spread_above=-0.6,
)
# A fleet's own lives say how long wear takes, so a bearing's pace must earn its place there.
FLEET_PRIOR = PRIOR._replace(by_climb=0.0)
USUAL_LIMIT = math.log(10)
# Standard deviations of the prior. A fleet may have slopes of its own; generic ones must travel.
FLEET_DOUBT = Law(
    waiting=3.0,
    waiting_by_age=1.3,
    waiting_spread_below=0.6,
    waiting_spread_above=0.6,
    wearing=5.0,
    by_excess=4.0,
    by_rise=4.0,
    by_climb=0.2,
    approach=1.0,
    spread_below=0.6,
    spread_above=0.6,
)
GENERIC_DOUBT = FLEET_DOUBT._replace(
    waiting=1.0, waiting_by_age=0.0, by_excess=0.7, by_rise=0.7, by_climb=0.7, approach=0.3
)

_WEARING_FROM = math.log(1.5)  # level
_SHORTEST_WEARING = 0.01  # of a life: one that wore for less than this weighs less
_SAMPLES = 100  # readings of each life, denser towards its end
_VISIBLE_DAMAGE = math.log(2)  # the least level at which a bearing found `damaged` is put
_DAMAGED_BETWEEN = (PROBABILITIES.index(0.05), PROBABILITIES.index(0.9))
_LAST_READINGS = 10
_LEAST_CHANCE = 1e-9


@dataclass(frozen=True)
class Course:
    """One life as the model saw it, reading by reading."""

    signs: Sequence[Signs]
    headrooms: Sequence[float | None]  # to a threshold that the user gave
    degrading: Sequence[bool]
    end_s: float
    ending: Ending

    def length_s(self) -> float | None:
        """The whole life, if its end was seen or was near."""
        ended = self.ending in WORN_OUT
        return self.end_s + math.sqrt(math.prod(self.overtime_s())) if ended else None

    def overtime_s(self) -> tuple[float, float]:
        """Bounds on how much longer it would have run.

        A failure came within one interval. A `damaged` bearing had what bearings that far gone
        usually have. Of any other, only that it lasted this long is known.
        """
        if self.ending == "failed":
            last = self.signs[-_LAST_READINGS:]  # an archived life is thinned least at its end
            interval_s = (last[-1].age_s - last[0].age_s) / max(len(last) - 1, 1)
            return 0.0, interval_s or self.end_s / len(self.signs)
        if self.ending != "damaged":
            return 0.0, math.inf
        final = self.signs[-1]
        final = final._replace(level=max(final.level, _VISIBLE_DAMAGE))
        headroom = self.headrooms[-1] or expected_headroom(final.level, USUAL_LIMIT)
        shares = PRIOR.quantiles(terms(final, self.end_s, headroom), 1.0)
        soonest, latest = (self.end_s * shares[index] for index in _DAMAGED_BETWEEN)
        return soonest, latest


def fit_law(courses: Sequence[Course], scales_s: Sequence[float] | None, limit: float) -> Law:
    """The most probable law. With no `scales_s` it is the generic one, on each bearing's age."""
    from scipy.optimize import minimize

    parts = [
        _observations(course, None if scales_s is None else scales_s[index], limit)
        for index, course in enumerate(courses)
    ]
    table = np.concatenate(parts).T.copy()
    weights, log_times, seen = table[0], table[1:3], Terms(*table[3:])
    prior = np.array(PRIOR if scales_s is None else FLEET_PRIOR)
    doubt = np.array(GENERIC_DOUBT if scales_s is None else FLEET_DOUBT)

    def cost(scores: Vector) -> float:
        chances = Law(*(prior + doubt * scores)).chance_between(seen, log_times)
        return float(scores @ scores / 2 - weights @ np.log(chances + _LEAST_CHANCE))

    bounds = [(-4, 4)] * len(prior)
    best = minimize(cost, np.zeros(len(prior)), method="L-BFGS-B", bounds=bounds)
    return Law(*(prior + doubt * best.x).round(4).tolist())


def _observations(course: Course, scale_s: float | None, limit: float) -> Vector:
    """Rows of a weight, the two bounds on the logarithm of remaining life, and the terms."""
    ages_s = np.array([signs.age_s for signs in course.signs])
    wanted_s = ages_s[-1] * (1 - np.linspace(0, 1, _SAMPLES) ** 2)
    rows = np.unique(np.searchsorted(ages_s, wanted_s, side="right").clip(1) - 1)
    middles_s = (ages_s[rows][1:] + ages_s[rows][:-1]) / 2
    interval_s = course.end_s / len(ages_s)
    weights = np.diff(middles_s, prepend=0, append=ages_s[-1] + interval_s / 2) / course.end_s
    wearing = np.array([course.signs[row].level > _WEARING_FROM for row in rows])
    weights[wearing] /= weights[wearing].sum() + _SHORTEST_WEARING
    overtime_s = course.overtime_s()
    table = []
    for row, weight in zip(rows.tolist(), weights.tolist(), strict=True):
        signs = course.signs[row]
        if scale_s is None and not (course.degrading[row] and signs.age_s > 0):
            continue
        unit_s = scale_s or signs.age_s
        bounds = (max(course.end_s - signs.age_s + more_s, 0) / unit_s for more_s in overtime_s)
        headroom = course.headrooms[row] or expected_headroom(signs.level, limit)
        logs = (math.log(bound) if bound else -math.inf for bound in bounds)
        table.append([weight, *logs, *terms(signs, unit_s, headroom)])
    return np.array(table).reshape(-1, 3 + len(Terms._fields))
