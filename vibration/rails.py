"""Channels that are stuck at the end of the sensor's range."""

import numpy as np

from ..messages.events import Samples

# No accelerometer's range ends below 2 g. A quiet channel that rests on one step of its converter
# lies nearer to zero, gravity included.
_LOWEST_RAIL_G = 1.9
_NEAR_RAIL = 0.98

# A live signal that clips still swings, so it spends under half its time at either rail, and some
# of it between them.
_SHARE_AT_ONE_RAIL = 0.6
_SHARE_AT_BOTH_RAILS = 0.95

# Either share puts the nearer extreme within this many standard deviations of the mean.
_NEAREST_FREE_EXTREME = 1.2


def may_be_pinned(
    lowest_g: float, mean_g: float, highest_g: float, rms_g: float, range_g: float | None
) -> bool:
    """A quick look that clears almost every channel without reading its samples."""
    if range_g:
        return max(highest_g, -lowest_g) >= _NEAR_RAIL * range_g
    return min(highest_g - mean_g, mean_g - lowest_g) <= _NEAREST_FREE_EXTREME * rms_g


def is_pinned(samples_g: Samples, range_g: float | None) -> bool:
    """Whether one channel sits at a rail. With no range given, its extremes stand for the rails."""
    if range_g:
        top, bottom = _NEAR_RAIL * range_g, -_NEAR_RAIL * range_g
    else:
        top = max(float(samples_g.max()), _LOWEST_RAIL_G)
        bottom = min(float(samples_g.min()), -_LOWEST_RAIL_G)
    high = float(np.mean(samples_g >= np.float64(top)))
    low = float(np.mean(samples_g <= np.float64(bottom)))
    return max(high, low) >= _SHARE_AT_ONE_RAIL or high + low >= _SHARE_AT_BOTH_RAILS
