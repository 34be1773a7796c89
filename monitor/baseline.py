"""The healthy level of each indicator in one regime: the lowest that a long average has been.

So a running-in level that settles is forgotten, and a rise is never learned as normal.
Vectors hold float32 logarithms, one for each of the source's indicators, NaN where absent.
"""

import math

import numpy as np
from msgspec import Struct

LEARNING = 10  # readings, during which the level follows the average both ways
_SHORTEST_AVERAGE = 20  # readings
_AVERAGE_SHARE = 0.1  # of all readings so far, so that it does not depend on how often they come
# What one reading may count for: outliers are mostly upward. As arrays they need no converting.
_LARGEST_FALL, _LARGEST_RISE = np.array(-0.7, np.float32), np.array(0.2, np.float32)


class Baseline(Struct):
    level: np.ndarray
    average: np.ndarray
    count: int = 0


def has_gaps(logs: np.ndarray) -> bool:
    """Whether any indicator is absent, in one call of numpy."""
    return math.isnan(logs.dot(logs))


def first_baseline(logs: np.ndarray) -> Baseline:
    return Baseline(level=logs.copy(), average=logs.copy())


def widen(baseline: Baseline, added: int) -> None:
    """Make room for indicators that the source has begun to send."""
    unknown = np.full(added, np.nan, np.float32)
    baseline.level = np.concatenate([baseline.level, unknown])
    baseline.average = np.concatenate([baseline.average, unknown])


def learn(baseline: Baseline, logs: np.ndarray) -> None:
    """Take in one reading."""
    baseline.count += 1
    length = min(baseline.count, max(_SHORTEST_AVERAGE, _AVERAGE_SHARE * baseline.count))
    step = np.minimum(np.maximum(logs - baseline.average, _LARGEST_FALL), _LARGEST_RISE)
    average = baseline.average + step / length
    if has_gaps(average):
        unknown = np.isnan(average)
        average[unknown] = np.fmin(logs, baseline.average)[unknown]
    baseline.average = average
    baseline.level = average if baseline.count <= LEARNING else np.fmin(baseline.level, average)
