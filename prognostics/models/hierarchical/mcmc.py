"""The main regression of `hierarchical`, sampled by Metropolis steps within Gibbs sweeps.

    remaining life / delta_i ~ StudentT(alpha + beta / size, sigma, nu)
    ln delta_i ~ Normal(0, sigma_delta)

The chain moves in other coordinates, where no two of them can stand in for each other: each
bearing's mean remaining life `delta_i unit`, and the slope of a curve whose mean is 1.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...interface import Vector

SWEEPS, WARM_UP = 1200, 400
ACCEPTANCE = 0.44  # the best for steps in one dimension

# The paper's priors are vague, in its own units, for 33 bearings. These have no unit, and keep two
# bearings that happen to agree from looking sure: (median, spread of the logarithm).
FACTOR_SPREAD_PRIOR = (0.6, 0.5)
SLOPE_PRIOR = (0.5, 1.5)
SCATTER_PRIOR = (0.2, 1.5)
LEAST_SCATTER = 0.01
DEGREES_RATE = 0.03  # the paper's exponential prior on nu, here above 2 so that a variance exists
UNSEEN_PRIOR = (1.0, 1.5)  # what a censored bearing had left, over the time that it degraded


@dataclass(frozen=True, eq=False)
class Posterior:
    """Posterior medians. Remaining life is `factor * unit_s * (alpha + beta / size)`."""

    unit_s: float
    alpha: float
    beta: float
    scatter: float
    degrees: float
    factor_spread: float
    factors: Vector  # (bearing,)


def sample_curve(
    sizes: Vector, remaining_s: Vector, bearings: np.ndarray, failed: np.ndarray, seed: int = 0
) -> Posterior:
    """Fit rows of (size, time to the run's end, bearing number). `failed` is by bearing."""
    generator, count = np.random.default_rng(seed), len(failed)
    centre, spread = float(np.mean(1 / sizes)), float(np.std(1 / sizes)) or 1.0
    inverse = (1 / sizes - centre) / spread
    rows = np.bincount(bearings, minlength=count)
    spans_s = np.array([remaining_s[bearings == number].max() for number in range(count)])

    def fits(shared: Vector, each: Vector) -> Vector:
        """Each bearing's log likelihood."""
        slope, scatter, degrees = np.exp(shared) + np.array([0, LEAST_SCATTER, 2])
        lives_s = remaining_s + (~failed * spans_s * np.exp(each[1]))[bearings]
        errors = (lives_s * np.exp(-each[0])[bearings] - 1 - slope * inverse) / scatter
        tails = np.bincount(bearings, np.log1p(errors**2 / degrees), count)
        height = math.lgamma((degrees + 1) / 2) - math.lgamma(degrees / 2)
        height -= math.log(scatter * math.sqrt(degrees))
        # Over the mean life that was seen, not the fitted one: else a censored end would shrink it.
        stretch = each[0] - np.log1p(~failed * np.exp(each[1]))
        return rows * (height - stretch) - (degrees + 1) / 2 * tails

    def shared_prior(shared: Vector) -> float:
        degrees = shared[2] - DEGREES_RATE * math.exp(shared[2])
        return _log_prior(shared[0], *SLOPE_PRIOR) + _log_prior(shared[1], *SCATTER_PRIOR) + degrees

    def each_prior(each: Vector) -> Vector:
        paces = -0.5 * ((each[0] - log_unit) / factor_spread) ** 2
        return paces + _log_prior(each[1], *UNSEEN_PRIOR)

    shared = np.log([SLOPE_PRIOR[0], SCATTER_PRIOR[0], 5.0])  # slope, scatter, degrees
    each = np.array([np.log(spans_s * np.where(failed, 0.5, 1.0)), np.zeros(count)])  # mean, unseen
    shared_steps, each_steps = np.full(3, 0.1), np.full((2, count), 0.1)
    log_unit, factor_spread = float(each[0].mean()), FACTOR_SPREAD_PRIOR[0]
    current, draws = fits(shared, each), []
    for sweep in range(SWEEPS):
        tuning = 0.2 * (sweep < WARM_UP)
        for index in range(3):
            tried = shared.copy()
            tried[index] += shared_steps[index] * generator.standard_normal()
            fit = fits(tried, each)
            gain = (fit - current).sum() + shared_prior(tried) - shared_prior(shared)
            if taken := gain > -generator.standard_exponential():
                shared, current = tried, fit
            shared_steps[index] *= math.exp(tuning * (taken - ACCEPTANCE))
        for index in range(1 if failed.all() else 2):
            tried = each.copy()
            tried[index] += each_steps[index] * generator.standard_normal(count)
            fit = fits(shared, tried)
            gains = fit - current + each_prior(tried) - each_prior(each)
            taken = gains > -generator.standard_exponential(count)
            each, current = np.where(taken, tried, each), np.where(taken, fit, current)
            each_steps[index] *= np.exp(tuning * (taken - ACCEPTANCE))
        log_unit = generator.normal(each[0].mean(), factor_spread / math.sqrt(count))
        factor_spread = _draw_spread(each[0] - log_unit, generator)
        draws.append([*shared, log_unit, math.log(factor_spread), *each[0]])
    slope, scatter, degrees, unit_s, factor_spread, *means_s = np.exp(
        np.median(draws[WARM_UP:], axis=0)
    ).tolist()
    return Posterior(
        unit_s=unit_s,
        alpha=1 - slope * centre / spread,
        beta=slope / spread,
        scatter=scatter + LEAST_SCATTER,
        degrees=degrees + 2,
        factor_spread=factor_spread,
        factors=np.array(means_s) / unit_s,
    )


def _log_prior(logs: np.ndarray, median: float, spread: float) -> np.ndarray:
    return -0.5 * ((logs - math.log(median)) / spread) ** 2


_LOG_SPREADS = np.linspace(-4, 2, 241)


def _draw_spread(log_factors: Vector, generator: np.random.Generator) -> float:
    """A draw of sigma_delta from its conditional law, on a fine grid."""
    logs = _log_prior(_LOG_SPREADS, *FACTOR_SPREAD_PRIOR) - len(log_factors) * _LOG_SPREADS
    logs -= (log_factors**2).sum() / 2 * np.exp(-2 * _LOG_SPREADS)
    totals = np.exp(logs - logs.max()).cumsum()
    return math.exp(_LOG_SPREADS[totals.searchsorted(generator.random() * totals[-1])])
