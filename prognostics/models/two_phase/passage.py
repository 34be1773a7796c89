"""When a noisy, uncertain, rising line first shows a reading above a threshold.

Future readings are correlated only through the line that they share. Given the line and its noise
they are independent, so Theorem 2's multivariate t probability is

    P(no passage in k readings) = E[ prod_{j <= k} Phi(z - j * step) ]

with `z` the gap to the threshold and `step` the rise in one interval, both in units of the noise.
The log of the product is close to (H(z - step / 2) - H(z - (k + 1/2) * step)) / step, where H(z)
is the integral of -ln Phi from z upwards. One table of H then turns each point of a fixed, evenly
spread sample into a passage time, however far ahead that lies.
"""

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from ...interface import Vector
from ...remaining_life import PROBABILITIES
from .lines import ROWS

POINTS = 1024  # enough for the lowest of PROBABILITIES

# A Kronecker sequence: evenly spread in every direction, and the same at every forecast.
_UNIFORM = (np.sqrt([2, 3, 5, 7, 11, 13])[:, None] * np.arange(1, POINTS + 1)) % 1
_SLOPE_SHARES, THRESHOLD_SHARES, WAIT_SHARES = _UNIFORM[:3]
_LEVEL_SCORES, _NOISE_SCORES = ndtri(_UNIFORM[3:5])
_EXPOSURES = -np.log(_UNIFORM[5])
_STRATA = (np.arange(POINTS) + 0.5) / POINTS

_DEEPEST = 30.0  # standard deviations; Phi underflows not far beyond
_GAPS = np.linspace(8.0, -_DEEPEST, 761)
_HAZARDS = -log_ndtr(_GAPS + 0.025).cumsum() * 0.05  # H, by the midpoint rule


def draw_beliefs(log_weights: Vector) -> np.ndarray:
    """An index for each point, in proportion to the weights. (belief,) -> (POINTS,)"""
    cumulative = np.exp(log_weights - log_weights.max()).cumsum()
    return cumulative.searchsorted(_STRATA * cumulative[-1])


def passage_times_s(
    beliefs: Vector,
    elapsed_s: Vector,
    thresholds: Vector,
    interval_s: float,
    slowest_per_s: float,
) -> Vector:
    """Time to the first passage, from `elapsed_s` along each line, if it rises fast enough.

    (ROWS, POINTS), (POINTS,), (POINTS,) -> (POINTS,)
    """
    level, slope, level_scale, cross_scale, slope_scale, dof, squares = beliefs[:ROWS]
    # Wilson and Hilferty: the cube root of a chi-square is nearly normal.
    variance = 2 / (9 * dof)
    root = np.maximum(1 - variance + np.sqrt(variance) * _NOISE_SCORES, 0.1)
    noise = np.sqrt(squares / (dof * root * root * root))

    slope_spread = noise * np.sqrt(slope_scale)
    lowest = np.minimum((slowest_per_s - slope) / slope_spread, _DEEPEST)
    excess = np.maximum(_scores_above(lowest, _SLOPE_SHARES) - lowest, 0.0)
    slopes = slowest_per_s + slope_spread * excess
    leverage = cross_scale / slope_scale
    level_spread = noise * np.sqrt(np.maximum(level_scale - leverage * cross_scale, 0.0))
    levels = level + leverage * (slopes - slope) + level_spread * _LEVEL_SCORES

    steps = slopes * interval_s / noise
    gaps = np.maximum((thresholds - levels - slopes * elapsed_s) / noise - steps / 2, -_DEEPEST)
    passed = np.interp(np.interp(-gaps, -_GAPS, _HAZARDS) + steps * _EXPOSURES, _HAZARDS, _GAPS)
    return np.maximum(gaps - passed, 0.0) * noise / slopes


def quantiles_s(times_s: Vector) -> list[float]:
    """(POINTS,) -> one for each of PROBABILITIES"""
    return np.interp(PROBABILITIES, _STRATA, np.sort(times_s)).tolist()


def _scores_above(lowest: Vector, shares: Vector) -> Vector:
    """Standard normal values, given that they exceed `lowest`."""
    return -ndtri(shares * ndtr(-np.minimum(lowest, _DEEPEST)))
