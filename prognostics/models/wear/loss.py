"""Fitting a law by the loss that forecasts are scored with, under a normal prior.

    cost = |(numbers - prior) / doubt|^2 / 2 + weight ln(mean pinball loss of the five quantiles)

That is the posterior under an asymmetric Laplace likelihood whose scale is fitted too (Yu and
Moyeed, 2001). The law's own likelihood would spend its few lives on tails that nobody reads.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from ...interface import Vector
from ...remaining_life import REPORTED

# Where a life's forecasts are sampled, as shares of it: more densely towards its end.
_EDGES = 1 - np.linspace(1, 0, 17) ** 1.5
PLACES = (_EDGES[1:] + _EDGES[:-1]) / 2

_LIFE_WEIGHT = 2  # a life's forecasts share one end: together they weigh as this many observations
_LEAST_LOSS = 0.05  # so that a life or two cannot look free of error
_KINK = 0.05  # the loss is rounded off over this error, so that it has a gradient
_CHANCES = np.array(REPORTED)[:, None]
_NUDGE = 1e-6

# The chance of outlasting each of some log times. (quantile, forecast) -> (quantile, forecast)
Survival = Callable[[Vector], Vector]


class Truth(NamedTuple):
    """What came of some forecasts. Each field is a column."""

    left: Vector
    interval: Vector  # between readings: no forecast can be finer
    ended: Vector  # 1, or 0 where more than `left` was left
    weights: Vector

    @classmethod
    def of(cls, left: Vector, interval: float, ended: bool, share: float = 1.0) -> Self:
        """Of one life's forecasts at `PLACES`."""
        ones = np.ones(len(PLACES))
        return cls(left, interval * ones, ended * ones, _LIFE_WEIGHT * share * np.diff(_EDGES))


def least_loss(
    survival_of: Callable[[Sequence[float]], Survival],
    truths: Sequence[Truth],
    prior: Sequence[float],
    doubt: Sequence[float],
) -> list[float]:
    """The most probable numbers. A life that has not ended counts only against short forecasts."""
    from scipy.optimize import minimize

    left, interval, ended, weights = map(np.concatenate, zip(*truths, strict=True))
    truth, free = np.log(left + interval), np.diag(doubt)[np.flatnonzero(doubt)]
    too_short, too_long = _CHANCES, (1 - _CHANCES) * ended
    slope, kink = (too_short - too_long) / 2, (too_short + too_long) / 2
    # Lives that have not ended and were not outlived must not dilute the loss of the others.
    weight = max(weights @ ended, _LIFE_WEIGHT)
    weights = weights / weight / len(_CHANCES)

    def numbers(scores: Vector) -> list[float]:
        return (np.array(prior) + scores @ free).tolist()

    def cost(scores: Vector) -> tuple[float, Vector]:
        survival = survival_of(numbers(scores))
        logs, density = _quantiles(survival, truth)
        errors = truth - np.log(np.exp(logs) + interval)
        sizes = np.hypot(errors, _KINK)
        loss = _LEAST_LOSS + (slope * errors + kink * sizes).sum(axis=0) @ weights
        # A quantile moves by the change in survival there, over the density.
        by_log = -(slope + kink * errors / sizes) / (1 + interval * np.exp(-logs))
        by_survival, before = by_log / density * weights, survival(logs)
        changes = [
            np.vdot(by_survival, survival_of(numbers(scores + step))(logs) - before)
            for step in _NUDGE * np.eye(len(scores))
        ]
        gradient = scores + weight / loss * np.array(changes) / _NUDGE
        return float(scores @ scores / 2 + weight * np.log(loss)), gradient

    start, bounds = np.zeros(len(free)), [(-4, 4)] * len(free)
    options = {"ftol": 1e-5, "maxiter": 80}
    best = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return [round(number, 3) for number in numbers(best.x)]


def _quantiles(survival: Survival, around: Vector) -> tuple[Vector, Vector]:
    """Their logarithms, by bisection, and the density there."""
    logs = np.tile(around, (len(_CHANCES), 1))
    for step in 8 / 2.0 ** np.arange(10):
        logs += step * np.sign(_CHANCES - 1 + survival(logs))
    density = (survival(logs - 0.01) - survival(logs + 0.01)) / 0.02 + 1e-4
    return logs + ((_CHANCES - 1 + survival(logs)) / density).clip(-0.02, 0.02), density
