"""The filter: a posterior over a bearing's kind of wear, its pace and its level.

The kind (steady, uneven or jumpy) and the pace lie on a grid, and each cell holds a Gaussian level.
Between readings, over a `tick` of the wear clock:

    the pace drifts to a neighbouring cell, or is drawn afresh, perhaps as a plateau
    the kind may be drawn afresh
    level += pace dt + roughness sqrt(pace dt + tick / 2) N(0, 1) + perhaps a step
    reading = level + noise t(4)

The wear clock is about as long as the bearing has been wearing, so the filter knows no absolute
time. After each step a cell's mixture of levels is replaced by its mean and variance, as in an
interacting multiple model filter (Blom and Bar-Shalom, 1988). Its constants are not fitted.
"""

import math
from typing import NamedTuple

import numpy as np

from ...interface import Vector

# Columns by kind: steady, uneven, jumpy. Rates are per unit of the wear clock.
ROUGHNESS = np.array([[0.03], [0.12], [0.4]])
STEPS = np.array([[0.02], [0.4], [2.0]])
NEW_PACES = np.array([[0.1], [0.6], [2.0]])
NEW_KINDS, NEW_KINDS_HEALTHY = 0.05, 10.0  # how it ran while healthy says little of how it wears
STEP_MEAN, STEP_VARIANCE = 0.3, 0.36
PLATEAU = 0.3  # the share of new paces that are zero
_NEW_PACE, _NEW_PACE_SPREAD = 0.5, 1.3  # levels per wear clock, and the spread of its logarithm
_PACE_DRIFT = 0.3  # of its logarithm, while the level rises by 1

# In levels per `span_s`. The first is the plateau. The last doubles the vibration within a
# two-thousandth of the span, and the second takes forty spans for that.
SPACING = math.log(1.45)
LOG_PACES = math.log(1400) - SPACING * np.arange(32)[::-1]
PACES = np.r_[0, np.exp(LOG_PACES[1:])]

_DIFFUSION = ROUGHNESS**2
_TINY = 1e-300


class Stride(NamedTuple):
    """The time from one reading to the next. Both times are in units of the grid's span."""

    elapsed: float
    clock: float
    healthy: float  # 1 while no wear shows, when anything may begin; 0 once it clearly does

    @property
    def tick(self) -> float:
        return self.elapsed / self.clock


def first_grid(variance: float) -> Vector:
    """A healthy bearing. (3, kind, pace): the weights, and the level's means and variances."""
    grid = np.zeros((3, len(ROUGHNESS), len(PACES)))
    grid[0], grid[2] = new_paces(1.0) / len(ROUGHNESS), variance
    return grid


def new_paces(clock: float) -> Vector:
    """The chances of a pace that is drawn afresh."""
    scores = (LOG_PACES - math.log(_NEW_PACE / clock)) / _NEW_PACE_SPREAD
    chances = np.exp(-0.5 * scores * scores)
    chances[0] = 0
    chances *= (1 - PLATEAU) / chances.sum()
    chances[0] = PLATEAU
    return chances


def drift_chances(stride: Stride) -> Vector:
    """For each pace, the chance of moving to the next slower one, and likewise to the faster."""
    progress = PACES * stride.elapsed + _PACE_DRIFT * stride.tick
    return np.minimum((_PACE_DRIFT / SPACING) ** 2 / 2 * progress, 0.3)


def predicted(grid: Vector, stride: Stride) -> Vector:
    """The grid after this much time, leaving steps to `corrected`."""
    tick, gain = stride.tick, PACES * stride.elapsed
    moments = _moments(grid)
    flow = moments * drift_chances(stride)
    net = flow[..., 1:-1] - flow[..., 2:]
    moments[..., 2:] += net
    moments[..., 1:-1] -= net
    share = -np.expm1((NEW_PACES + stride.healthy) * -tick)
    moments += share * (moments.sum(2, keepdims=True) * new_paces(stride.clock) - moments)
    share = -math.expm1(-(NEW_KINDS + NEW_KINDS_HEALTHY * stride.healthy) * tick)
    moments += share * (moments.sum(1, keepdims=True) / len(ROUGHNESS) - moments)
    grid = _from_moments(moments)
    grid[1] += gain
    grid[2] += _DIFFUSION * (gain + tick / 2)
    return grid


def corrected(grid: Vector, stride: Stride, reading: float, noise: float) -> Vector:
    """The grid after a reading, which is noise about the level or else follows a step.

    `noise` is the square of the scale of that noise.
    """
    weight, mean, variance = grid
    step = -np.expm1((STEPS * (1 - stride.healthy) + stride.healthy) * -stride.tick)
    miss, total = reading - mean, variance + noise
    surprise = 1 + miss * miss / (4 * total)
    stayed = (1 - step) * 0.94 / (surprise * surprise * np.sqrt(surprise * total))  # t(4)
    gain = variance / (variance + noise * np.maximum(0.8 * surprise, 1))
    stayed_mean, stayed_variance = mean + gain * miss, variance - gain * variance
    miss, total = miss - STEP_MEAN, total + STEP_VARIANCE
    stepped = step * np.exp(-0.5 * miss * miss / total) / np.sqrt(total)
    kept = noise / total
    apart = reading - kept * miss - stayed_mean
    likelihood = stayed + stepped + _TINY
    share, weight = stepped / likelihood, weight * likelihood
    return np.array(
        [
            weight / weight.sum(),
            stayed_mean + share * apart,
            (1 - share) * (stayed_variance + share * apart * apart) + share * noise * (1 - kept),
        ]
    )


def slowed(grid: Vector) -> Vector:
    """The same beliefs on a span that is one `SPACING` longer, so that slower paces fit."""
    moments = _moments(grid)
    moments[..., -2] += moments[..., -1]
    moments[..., 2:] = moments[..., 1:-1].copy()
    moments[..., 1] = 0
    return _from_moments(moments)


def level_of(grid: Vector) -> float:
    return float(np.vdot(grid[0], grid[1]))


def _moments(grid: Vector) -> Vector:
    moments = grid.copy()
    moments[2] += grid[1] * grid[1]
    moments[1:] *= grid[0]
    return moments


def _from_moments(moments: Vector) -> Vector:
    """In place."""
    moments[0] += _TINY
    moments[1:] /= moments[0]
    moments[2] = np.maximum(moments[2] - moments[1] * moments[1], 0)
    return moments
