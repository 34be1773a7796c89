"""Noisy straight lines under a conjugate prior, and where a history breaks into two of them.

    y = level + slope * t + sigma * e,  e ~ N(0, 1)
    (level, slope) | sigma ~ N(mean, sigma^2 * scale),  sigma^2 ~ scaled inverse chi^2(dof, noise^2)

A belief about one line is a column of `ROWS` numbers, so that many are updated at once.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from msgspec import Meta, Struct
from scipy.special import digamma, gammaln, stdtr

from ...interface import Vector
from ...stored import Logarithm, Positive

# The mean, the three entries of the scale matrix, the degrees of freedom, and dof * noise^2.
LEVEL, SLOPE, LEVEL_SCALE, CROSS_SCALE, SLOPE_SCALE, DOF, SQUARES = range(ROWS := 7)

QUIETEST = 0.01  # no indicator repeats to better than 1%, though rounding can make it seem to
FEWEST_IN_PHASE = 4  # two readings fix a line, and leave none to judge its noise
DOF_BOUNDS = (3.0, 30.0)  # below: no finite variance; above: all bearings alike, which is chance


@dataclass(frozen=True)
class Line:
    """The least-squares line through one phase of one life."""

    level: float
    slope: float  # a second
    variance: float
    span_s: float
    residuals: Vector

    @classmethod
    def through(cls, times_s: Vector, logs: Vector) -> Self:
        offsets_s = times_s - times_s.mean()
        spread = float((offsets_s**2).sum())
        slope = float((offsets_s * logs).sum()) / spread if spread else 0.0
        residuals = logs - logs.mean() - slope * offsets_s
        variance = max(float((residuals**2).sum()) / max(len(logs) - 2, 1), QUIETEST**2)
        # A steep burst after a long silence would be drawn back to an absurd level at time 0.
        reach = float(np.ptp(logs)) + 1
        level = float(logs.mean() - np.clip(slope * times_s.mean(), -reach, reach))
        return cls(level, slope, variance, max(float(times_s[-1]), 1e-3), residuals)


class LinePrior(Struct, frozen=True, forbid_unknown_fields=True):
    """How one phase's line differs among bearings. Spreads are in units of the line's noise."""

    level: Logarithm
    slope_per_s: float
    level_spread: Positive
    slope_spread_per_s: Positive
    correlation: Annotated[float, Meta(gt=-1, lt=1)]
    dof: Annotated[float, Meta(ge=DOF_BOUNDS[0])]
    noise: Positive

    @classmethod
    def of(cls, lines: Sequence[Line]) -> Self:
        """The most likely prior behind these lines, widened for how few they are."""
        count = len(lines)
        precisions = np.array([1 / line.variance for line in lines])
        coefficients = np.array([(line.level, line.slope) for line in lines])
        mean = np.average(coefficients, axis=0, weights=precisions)
        noise = float(precisions.mean() ** -0.5)
        deviations = (coefficients - mean) * np.sqrt(precisions)[:, None]
        # One more, imagined bearing is off by 40% in level and by the whole of the slope. It keeps
        # the matrix regular and wide with two runs, and fades as 1 / count^2.
        span_s = float(np.median([line.span_s for line in lines]))
        doubt = np.array([0.4, math.hypot(mean[1], noise / span_s)]) / noise
        scatter = np.einsum("ni,nj->ij", deviations, deviations) + np.diag(doubt**2) / count
        scale = scatter / max(count - 1, 1) * (1 + 1 / count)
        spreads = np.sqrt(np.diag(scale))
        correlation = float(np.clip(scale[0, 1] / spreads.prod(), -0.999, 0.999))
        (level, slope), (level_spread, slope_spread) = mean.tolist(), spreads.tolist()
        return cls(level, slope, level_spread, slope_spread, correlation, _dof(precisions), noise)

    def belief(self) -> Vector:
        """This prior as a column. -> (ROWS,)"""
        level, slope = self.level_spread, self.slope_spread_per_s
        scale = (level**2, self.correlation * level * slope, slope**2)
        return np.array([self.level, self.slope_per_s, *scale, self.dof, self.dof * self.noise**2])


def observe(beliefs: Vector, times_s: Vector, log_level: float, weight: float) -> Vector:
    """Update in place on one reading, whose likelihood is raised to the power `weight`.

    This is Theorem 1, one reading at a time. Returns the log of each belief's predictive density.
    (ROWS, belief), (belief,) -> (belief,)
    """
    level, slope, level_scale, cross_scale, slope_scale, dof, squares = beliefs[:ROWS]
    level_gain = level_scale + cross_scale * times_s
    slope_gain = cross_scale + slope_scale * times_s
    widening = 1 + weight * np.maximum(level_gain + slope_gain * times_s, 0.0)
    trust = weight / widening
    error = log_level - level - slope * times_s
    before = gammaln(dof / 2) - dof / 2 * np.log(squares)

    level += level_gain * trust * error
    slope += slope_gain * trust * error
    level_scale -= level_gain**2 * trust
    cross_scale -= level_gain * slope_gain * trust
    slope_scale -= slope_gain**2 * trust
    # Rounding can take all of a scale away when one reading follows a gap of years.
    np.maximum(slope_scale, 1e-40, out=slope_scale)
    dof += weight
    squares += error**2 * trust

    after = gammaln(dof / 2) - dof / 2 * np.log(squares)
    return after - before - (np.log(widening) + weight * math.log(math.pi)) / 2


def log_chance_rising(beliefs: Vector, slowest_per_s: float) -> Vector:
    """ln P(slope > slowest_per_s). (ROWS, belief) -> (belief,)"""
    spread = np.sqrt(beliefs[SLOPE_SCALE] * beliefs[SQUARES] / beliefs[DOF])
    return np.log(stdtr(beliefs[DOF], (beliefs[SLOPE] - slowest_per_s) / spread) + 1e-300)


def first_of_phase_two(ages_s: Vector, logs: Vector) -> int | None:
    """The most likely split into two lines (eq. 8) of which the second rises, if there is one."""
    times = (ages_s - ages_s[-1]) / max(ages_s[-1] - ages_s[0], 1e-3)
    centred = logs - logs.mean()
    first, _ = _running_fits(times - times[0], centred)
    second, slopes = (values[::-1] for values in _running_fits(times[::-1], centred[::-1]))
    fewest = min(FEWEST_IN_PHASE, (len(logs) + 1) // 2)
    splits = np.arange(min(fewest, len(logs) - fewest), len(logs) - fewest + 1)
    splits = splits[(slopes[splits] > 0) & (splits > 0)]
    return int(splits[np.argmax(first[splits - 1] + second[splits])]) if len(splits) else None


def _running_fits(times: Vector, values: Vector) -> tuple[Vector, Vector]:
    """Log likelihood and slope of the best line through the first 1, 2, ... readings."""
    counts = np.arange(1, len(times) + 1)
    time_sums, value_sums = times.cumsum(), values.cumsum()
    time_squares = (times**2).cumsum() - time_sums**2 / counts
    products = (times * values).cumsum() - time_sums * value_sums / counts
    slopes = products / np.where(time_squares > 0, time_squares, np.inf)
    squares = (values**2).cumsum() - value_sums**2 / counts - slopes * products
    return -counts / 2 * np.log(np.maximum(squares / counts, QUIETEST**2)), slopes


def _dof(precisions: Vector) -> float:
    """Twice the most likely shape of a gamma law, and no more than the runs can vouch for."""
    candidates = np.geomspace(*DOF_BOUNDS, 200)
    unevenness = math.log(precisions.mean()) - float(np.log(precisions).mean())
    misfits = np.abs(np.log(candidates / 2) - digamma(candidates / 2) - unevenness)
    best = candidates[misfits.argmin()]
    return max(min(float(best), len(precisions)), DOF_BOUNDS[0])
