"""Remaining life from the posterior, by first passage. `model.py` gives the equations."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...interface import Vector
from ...remaining_life import PROBABILITIES
from .track import Signs

LOGISTIC = math.sqrt(3) / math.pi  # the scale of a logistic law whose standard deviation is 1

_SHORTEST_WEAR = 0.01  # of the time scale
_LEAST_RISE = 0.02  # added to the square of a level, so that an average pace is never zero
_LEAST_BLUR = 0.03  # of the level that counts as having reached an end
_NARROWEST = 0.1  # logistic scale of a time's logarithm

# Slices of the end level's law, finer where it is near, since those are the early failures.
_EDGES = np.array([0, 0.01, 0.04, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.93, 1])
_SLICES, _BEYOND = np.diff(_EDGES), 1 - (_EDGES[1:] + _EDGES[:-1]) / 2
_MIDDLE = 5
_ODDS = np.log(np.divide(PROBABILITIES, np.subtract(1, PROBABILITIES)))
_AROUND = np.array([-7.0, -3.5, -1.5, 0, 1.5, 3.5, 7])[:, None]  # logistic scales


class Law(NamedTuple):
    """Factors and spreads are logarithms, and chances are log odds. Triples are by kind."""

    pace_steady: float  # the pace ahead, against the pace so far
    pace_uneven: float
    pace_jumpy: float
    present_steady: float  # the weight of the present pace against the average one
    present_uneven: float
    present_jumpy: float
    spread_steady: float
    spread_uneven: float
    spread_jumpy: float
    runaway_steady: float  # the time to a sudden end
    runaway_uneven: float
    runaway_jumpy: float
    runaway_by_wear: float  # the weight in it of the time worn, against the time scale
    runaway_by_gap: float
    runaway_healthy: float  # how much longer it is while the level is low
    runaway_spread: float
    settles_steady: float
    settles_uneven: float
    settles_jumpy: float
    settles_by_wear: float
    settled: float  # the time that a bearing then lasts
    settled_by_gap: float
    settled_spread: float
    fleet_pace: float = 0.0  # the weight of the fleet's pace, where the bearing's own is in doubt
    fleet_life: float = 0.0  # the weight of the fleet's typical life against the bearing's age


class Setting(NamedTuple):
    """What is known of a bearing besides its signs. Floats for one, or columns for many."""

    end: Any  # the level at which life ends
    end_spread: Any  # its standard deviation among bearings
    life_s: Any  # the fleet's typical life, or NaN
    pace: Any  # the logarithm of the fleet's pace, or NaN


class Passage(NamedTuple):
    """The law of the logarithm of remaining life. Leading axes, if any, are forecasts."""

    kinds: Vector  # (kind,): the chance of each, without settling
    passage: Vector  # (kind, slice): the typical time to each end level
    spread: Vector  # (kind,)
    runaway: Vector  # (kind,)
    runaway_spread: float
    settled: Any
    settled_spread: float

    def survival(self, log_times: Vector) -> Vector:
        """The chance of lasting. (time,) -> (time,), or (time, forecast) -> (time, forecast)"""
        times = log_times[..., None]
        below = _falling((times[..., None] - self.passage) / self.spread[..., None]) @ _SLICES
        wearing = below * _falling((times - self.runaway) / self.runaway_spread) * self.kinds
        settles = 1 - self.kinds.sum(-1, keepdims=True)
        settled = settles * _falling((times - self.settled) / self.settled_spread)
        return wearing.sum(-1) + settled[..., 0]

    def quantiles_s(self) -> Vector:
        """At `PROBABILITIES`, for one forecast. Log odds are nearly straight in log time."""
        nearest, middle, furthest = (self.passage[:, at] for at in (1, _MIDDLE, -1))
        times = np.concatenate(
            [
                (middle + _AROUND * np.hypot(self.spread, (furthest - middle) / 3)).ravel(),
                nearest,
                self.runaway.min() + 1.5 * self.runaway_spread * _AROUND[:4, 0],
                self.settled + self.settled_spread * _AROUND[:, 0],
            ]
        )
        times.sort()
        lasting = self.survival(times).clip(1e-12, 1 - 1e-12)
        return np.exp(np.interp(_ODDS, np.log(1 / lasting - 1), times))


def passage(law: Law, signs: Signs, setting: Setting) -> Passage:
    numbers = np.array(law)
    bias, present, spread, runaway = numbers[:12].reshape(4, 3)
    level = signs.level
    scale = np.log(signs.age_s)
    if law.fleet_life:
        scale = scale + law.fleet_life * np.nan_to_num(np.log(setting.life_s) - scale)
    worn = np.log(signs.worn_s + _SHORTEST_WEAR * np.exp(scale))
    average = average_pace(level, worn)
    pace = bias + average + present * (signs.pace - average)
    spread = np.hypot(np.exp(spread) + _NARROWEST, LOGISTIC * present * signs.doubt)
    if law.fleet_pace:
        pull = np.nan_to_num(setting.pace - pace)
        pace += law.fleet_pace * pull * np.minimum(spread, 1)
    gaps = np.log(_gaps(level, signs.blur, setting))
    gap = gaps[..., _MIDDLE, None]
    settles = 1 - _falling(numbers[16:19] + law.settles_by_wear * (worn - scale + 2))
    return Passage(
        kinds=signs.kinds * (1 - settles),
        passage=gaps[..., None, :] - pace[..., None],
        spread=spread,
        runaway=runaway
        + (scale + law.runaway_by_wear * (worn - scale + 2))
        + (law.runaway_by_gap * gap + law.runaway_healthy * np.exp(-2 * level)),
        runaway_spread=math.exp(law.runaway_spread),
        settled=law.settled + scale + law.settled_by_gap * gap,
        settled_spread=math.exp(law.settled_spread),
    )


def average_pace(level: Any, worn: Any) -> Any:
    """Its logarithm, from that of the time worn. A plateau makes it ever slower."""
    return np.log(level + _LEAST_RISE / (level + 0.1)) - worn - math.log(2)


def end_levels(level: float, setting: Setting) -> list[float]:
    """The p05, median and p95 of the end level, given that it has not been reached."""
    if not (scale := LOGISTIC * setting.end_spread):
        return [setting.end] * 3
    odds = math.exp(min((setting.end - level) / scale, 500))
    return [level + scale * math.log((1 + odds) / beyond - odds) for beyond in (0.95, 0.5, 0.05)]


def _gaps(level: Any, blur: Any, setting: Setting) -> Vector:
    """How far off the end is in each slice, given that it has not been reached."""
    scale = LOGISTIC * (setting.end_spread**2 + blur**2 + _LEAST_BLUR**2) ** 0.5
    past = (level - setting.end) / scale
    return scale * np.logaddexp(-past + np.log(1 / _BEYOND - 1), -np.log(_BEYOND))


def _falling(scores: Vector) -> Vector:
    """The logistic law's survival function."""
    return 0.5 - 0.5 * np.tanh(0.5 * scores)
