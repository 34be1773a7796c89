"""The state-space model behind `gamma`, its filter, and the bootstrap that ranks its indicators.

The filter keeps the damage's posterior on a fixed grid. At short intervals nearly every gamma step
is tiny and a rare one is large: particles would miss those, and a grid does not.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...interface import Vector

CELLS = 200
DAMAGE = np.arange(CELLS) / CELLS  # failure is at 1, which is off the grid
LEAST_MASS = 1e-150  # no damage is ruled out for good, and products stay clear of underflow

BOOTSTRAP_RUNS = 40  # as in the paper
BOOTSTRAP_READINGS = 80  # of a run with the mean life, at most: it bounds the cost


@dataclass(frozen=True, eq=False)
class Process:
    """Damage grows by Gamma(rate dt, scale), and indicators are Normal(loadings damage, noise)."""

    rate_per_s: float
    scale: float
    loadings: Vector  # (indicator,)
    noise: Vector  # (indicator, indicator)

    def only(self, kept: Sequence[int]) -> "Process":
        """The same damage, seen through some of the indicators."""
        kept = list(kept)
        noise = self.noise[np.ix_(kept, kept)]
        return Process(self.rate_per_s, self.scale, self.loadings[kept], noise)

    def gains(self) -> tuple[Vector, float]:
        """`g` and `p`, such that indicators `x` have log likelihood `(g @ x) L - p L^2 / 2`."""
        gains = np.asarray(np.linalg.solve(self.noise, self.loadings), float)
        return gains, float(gains @ self.loadings)

    def mean_life_s(self) -> float:
        return (1 / self.scale + 0.5) / self.rate_per_s  # the half is the last step's overshoot


def new_posterior() -> Vector:
    return (DAMAGE == 0).astype(float)


@lru_cache(maxsize=256)
def step_chances(shape: float, scale: float) -> Vector:
    """The chance of moving up by each number of cells in one gamma step.

    A step is shared between the two cells around it, which keeps its mean however small it is.
    That share is a second difference of the expected excess `E max(step - x, 0)`.
    """
    from scipy.special import gammaincc

    if shape <= 0:
        return new_posterior()
    bounds = np.arange(CELLS + 1) / CELLS
    excess = shape * scale * gammaincc(shape + 1, bounds / scale)
    excess -= bounds * gammaincc(shape, bounds / scale)
    chances = np.diff(excess, 2, prepend=shape * scale + 1 / CELLS) * CELLS
    return np.maximum(chances, LEAST_MASS)


def weighed(prior: Vector, evidence: float | Vector, precision: float) -> Vector:
    """The posterior after a reading, given survival. (..., cell), (..., 1) -> (..., cell)"""
    logs = np.log(np.maximum(prior, LEAST_MASS)) + (evidence - precision / 2 * DAMAGE) * DAMAGE
    masses = np.exp(np.maximum(logs - logs.max(axis=-1, keepdims=True), np.log(LEAST_MASS)))
    return masses / masses.sum(axis=-1, keepdims=True)


def contribution_ratios(process: Process, interval_s: float, seed: int = 0) -> Vector:
    """For each indicator, the filter's squared error without it over that with all of them."""
    generator = np.random.default_rng(seed)
    shape = process.rate_per_s * max(interval_s, process.mean_life_s() / BOOTSTRAP_READINGS)
    steps = generator.gamma(shape, process.scale, (2 * BOOTSTRAP_READINGS, BOOTSTRAP_RUNS))
    damage = steps.cumsum(axis=0)
    count = len(process.loadings)
    noise = generator.standard_normal((*damage.shape, count)) @ np.linalg.cholesky(process.noise).T
    readings = damage[..., None] * process.loadings + noise
    distances = np.arange(CELLS) - np.arange(CELLS)[:, None]
    transition = np.triu(step_chances(shape, process.scale)[distances])

    def squared_error(kept: list[int]) -> float:
        gains, precision = process.only(kept).gains()
        posteriors, total = np.tile(new_posterior(), (BOOTSTRAP_RUNS, 1)), 1e-12
        for truth, evidence in zip(damage, readings[..., kept] @ gains, strict=True):
            alive = truth < 1
            posteriors[alive] = weighed(
                posteriors[alive] @ transition, evidence[alive, None], precision
            )
            total += float(((posteriors[alive] @ DAMAGE - truth[alive]) ** 2).sum())
        return total

    everything = list(range(count))
    errors = [
        squared_error([other for other in everything if other != left]) for left in everything
    ]
    return np.array(errors) / squared_error(everything)
