"""Updating the law of first passage with lives: the most probable one, given a prior."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ...interface import Life, Vector
from . import track
from .gauge import Gauge
from .law import Law, Setting, passage
from .track import Signs

LIFE_WEIGHT = 2  # a life's forecasts share one end: together they weigh as this many observations
_SAMPLES = 24  # forecasts of each life, denser towards its end
_LAST_READINGS = 10
_LEAST_CHANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Course:
    """One life as the filter saw it."""

    ages_s: Vector  # (reading,)
    levels: Vector  # (reading,): medians of three
    signs: Sequence[Signs]  # of the readings after an onset
    rpm: float | None

    @classmethod
    def of(cls, life: Life, gauge: Gauge) -> Self:
        state, levels, seen = track.start(), [], []
        for reading in life.readings:
            track.advance(state, reading, gauge.read(reading))
            levels.append(state["recent"])
            if (signs := track.signs(state)) is not None:
                seen.append(signs)
        return cls(life.ages_s(), np.array(levels), seen, track.mean_rpm(state))

    def held_s(self, level: float) -> float | None:
        """The age at which it first held this level."""
        held = np.flatnonzero(self.levels >= level)
        return float(self.ages_s[held[0]]) if len(held) else None

    def interval_s(self) -> float:
        """Between the last readings: an archived life is thinned least at its end."""
        last_s = self.ages_s[-_LAST_READINGS:]
        return float(last_s[-1] - last_s[0]) / max(len(last_s) - 1, 1) or self.ages_s[-1] / 100


class Trial(NamedTuple):
    """Forecasts that could have been made, and what came of them. Each field is a column."""

    weights: Vector
    bounds_s: Vector  # (forecast, 2): remaining life lay between these
    signs: Signs
    setting: Setting


def trial(
    course: Course, setting: Setting, end_s: float, overtime_s: float, share: float = 1.0
) -> list[Trial]:
    """The forecasts up to `end_s`, if any, of an end that came within `overtime_s` of it.

    Together they weigh as this `share` of a life.
    """
    seen = [signs for signs in course.signs if signs.age_s <= end_s]
    if not seen:
        return []
    ages_s = np.array([signs.age_s for signs in seen])
    spans_s = np.diff(ages_s, prepend=ages_s[0])
    spans_s = np.minimum(spans_s, _LAST_READINGS * np.median(spans_s)) + 1e-9 * end_s
    spans_s[0] = spans_s[min(1, len(seen) - 1)]
    edges = 1 - np.linspace(1, 0, _SAMPLES + 1) ** 1.5
    rows = np.searchsorted(spans_s.cumsum() / spans_s.sum(), (edges[1:] + edges[:-1]) / 2)
    columns = zip(*(seen[row] for row in rows), strict=True)
    left_s = end_s - ages_s[rows]
    return [
        Trial(
            LIFE_WEIGHT * share * np.diff(edges),
            np.column_stack([left_s, left_s + overtime_s]),
            Signs(*(np.reshape(column, (_SAMPLES, -1)) for column in columns)),
            Setting(*(np.full((_SAMPLES, 1), value) for value in setting)),
        )
    ]


def passage_to(course: Course, level: float, setting: Setting, share: float = 1.0) -> list[Trial]:
    """The trial of a known end: the time until the bearing held this level."""
    held_s, interval_s = course.held_s(level), course.interval_s()
    if held_s is None:
        return []
    known = setting._replace(end=level, end_spread=0.0)
    return trial(course, known, held_s - 0.99 * interval_s, interval_s, share)


def fit_law(trials: Sequence[Trial], prior: Law, doubt: Law) -> Law:
    """`doubt` holds the prior's standard deviations, and 0 for what is fixed."""
    if not trials:
        return prior
    weights, bounds_s, signs, settings = zip(*trials, strict=True)
    signs = Signs(*map(np.concatenate, zip(*signs, strict=True)))
    setting = Setting(*map(np.concatenate, zip(*settings, strict=True)))
    log_times = np.log(np.concatenate(bounds_s).clip(1e-30, 1e30).T)

    def chances(numbers: Vector) -> Vector:
        earlier, later = passage(Law(*numbers), signs, setting).survival(log_times)
        return earlier - later

    return Law(*most_probable(chances, np.concatenate(weights), prior, doubt))


def most_probable(
    chances: Callable[[Vector], Vector],
    weights: Vector,
    prior: Sequence[float],
    doubt: Sequence[float],
) -> list[float]:
    """The numbers that best explain weighted observations, under an independent normal prior."""
    from scipy.optimize import minimize

    free = np.diag(doubt)[np.flatnonzero(doubt)]

    def cost(scores: Vector) -> float:
        likelihoods = np.maximum(chances(np.array(prior) + scores @ free), 0) + _LEAST_CHANCE
        return float(scores @ scores / 2 - weights @ np.log(likelihoods))

    start, bounds = np.zeros(len(free)), [(-4, 4)] * len(free)
    best = minimize(cost, start, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-6})
    return (np.array(prior) + best.x @ free).round(3).tolist()
