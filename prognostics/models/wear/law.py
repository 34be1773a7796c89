"""Remaining life from the posterior, by first passage. `model.py` gives the equations."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...interface import Vector
from ...remaining_life import PROBABILITIES
from .track import WORN, Signs

LOGISTIC = math.sqrt(3) / math.pi  # the scale of a logistic law whose standard deviation is 1

_SHORTEST_WEAR, _SHORTEST_TREND = 0.01, 0.001  # of the time scale
_LEAST_RISE = 0.07  # level: so that an average pace is never zero
_LEAST_BLUR = 0.03  # of the level that counts as having reached an end
_FRESH = 0.1  # of the time scale: damage that is older has had its chance to settle
_FURTHEST_PULL = 3.0  # in logarithms: a bearing further than this from its fleet is not like it
_AGE_SPREAD = 0.55  # logistic scale of a time's logarithm

# Slices of the end level's law, finer where it is near, since those are the early failures.
_EDGES = np.array([0, 0.01, 0.04, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.92, 0.98, 1])
_SLICES, _BEYOND = np.diff(_EDGES), 1 - (_EDGES[1:] + _EDGES[:-1]) / 2
_MIDDLE, _MEDIAN = 5, PROBABILITIES.index(0.5)
_ODDS = np.log(np.divide(PROBABILITIES, np.subtract(1, PROBABILITIES)))
_AROUND = np.array([-7.0, -3.5, -1.5, 0, 1.5, 3.5, 7])[:, None]  # logistic scales


class Law(NamedTuple):
    """Factors and spreads are logarithms, and chances log odds. The defaults are the prior's means.

    Triples are for the three regimes: a trend that holds, uneven wear and jumpy wear.
    """

    pace_trend: float = 0.0  # the pace ahead, against the pace so far
    pace_uneven: float = 0.0
    pace_jumpy: float = 0.0
    present_trend: float = 1.0  # the weight of the present pace against the average one
    present_uneven: float = 0.5
    present_jumpy: float = 0.5
    spread_trend: float = -2.0
    spread_uneven: float = -1.0
    spread_jumpy: float = -0.5
    runaway_trend: float = 3.0  # the time to a runaway, against the time worn
    runaway_uneven: float = 2.0
    runaway_jumpy: float = 1.0
    runaway_spread_trend: float = -0.5
    runaway_spread: float = -0.2
    runaway_by_gap: float = 0.5
    by_doubt: float = -0.5  # how much of the filter's doubt about the pace carries forward
    faint: float = -1.0  # wear that hardly shows counts as worn for this much of the time scale
    faint_fades: float = 1.5  # and how fast that falls with the level
    trend: float = 0.0  # the chance that a trend holds
    trend_by_filter: float = 1.0
    trend_by_bend: float = -2.0
    trend_by_level: float = 1.0
    settles: float = -1.7  # the chance that fresh damage settles
    settled: float = 0.0  # the time that it then lasts, against the time scale
    old: float = 1.0  # the time that other wear seldom outlasts, likewise
    old_by_level: float = -0.5
    fleet_pace: float = 0.0  # the weight of the fleet's pace, unless a trend holds
    fleet_life: float = 0.0  # the weight of the fleet's typical life against the bearing's age


class Setting(NamedTuple):
    """What is known of a bearing besides its signs. Floats for one, or columns for many."""

    end: Any  # the level at which life ends
    end_spread: Any  # its standard deviation among bearings
    life_s: Any  # the fleet's typical life, or NaN
    pace: Any  # the logarithm of the fleet's pace, or NaN


class Passage(NamedTuple):
    """The law of the logarithm of remaining life. A leading axis, if any, is of forecasts."""

    regimes: Vector  # (regime,): the chance of each. The rest is the chance of settling
    passage: Vector  # (regime, slice): the typical time to each end level
    spread: Vector  # (regime,)
    runaway: Vector  # (regime,)
    runaway_spread: Vector  # (regime,)
    settled: Any
    old: Any

    def survival(self, log_times: Vector) -> Vector:
        """The chance of lasting. (time,) -> (time,), or (time, forecast) -> (time, forecast)"""
        times = log_times[..., None]
        scores = (times[..., None] - self.passage) * (0.5 / self.spread[..., None])
        below = 0.5 - 0.5 * (np.tanh(scores, out=scores).reshape(-1, len(_SLICES)) @ _SLICES)
        below = below.reshape(scores.shape[:-1])
        wearing = below * _falling((times - self.runaway) / self.runaway_spread) * self.regimes
        wearing[..., 1:] *= _falling((times - self.old) / _AGE_SPREAD)
        settles = 1 - self.regimes.sum(-1, keepdims=True)
        settled = settles * _falling((times - self.settled) / _AGE_SPREAD)
        return wearing.sum(-1) + settled[..., 0]

    def quantiles_s(self, widening: float = 1.0) -> Vector:
        """At `PROBABILITIES`, for one forecast. Log odds are nearly straight in log time."""
        nearest, middle, furthest = (self.passage[:, at] for at in (1, _MIDDLE, -1))
        times = np.concatenate(
            [
                (middle + _AROUND * np.hypot(self.spread, (furthest - middle) / 3)).ravel(),
                nearest,
                (self.runaway + self.runaway_spread * _AROUND[:3]).ravel(),
                self.settled + _AGE_SPREAD * _AROUND[:, 0],
            ]
        )
        times.sort()
        lasting = self.survival(times).clip(1e-12, 1 - 1e-12)
        logs = np.interp(_ODDS, np.log(1 / lasting - 1), times)
        return np.exp(widening * logs + (1 - widening) * logs[_MEDIAN])


def passage(law: Law, signs: Signs, setting: Setting) -> Passage:
    bias, present, spread, runaway = np.array(law[:12]).reshape(4, 3)
    level, scale = signs.level, np.log(signs.age_s)
    if law.fleet_life:
        scale = scale + law.fleet_life * _towards(np.log(setting.life_s), scale)
    worn = signs.worn_s * np.exp(-scale) + _SHORTEST_WEAR  # in time scales
    average = average_pace(level, worn * np.exp(scale))
    pace = bias + average + present * (signs.pace - average)
    spread = np.hypot(np.exp(spread), math.exp(law.by_doubt) * present * signs.doubt)
    lasted = worn
    if law.fleet_pace:  # a trend that holds speaks for itself
        pull = law.fleet_pace * np.array([0, 1, 1])
        pace = pace + pull * _towards(setting.pace, pace)
        lasted = worn * np.exp(-pull * _towards(setting.pace, average))
    gaps = np.log(_gaps(level, signs.blur, setting))
    faint = np.exp(law.faint - math.exp(law.faint_fades) * level)
    runaway = (
        runaway + scale + np.log(lasted + faint) + law.runaway_by_gap * gaps[..., _MIDDLE, None]
    )
    trend = _trend_holds(law, signs)
    other = (1 - trend) * _falling(law.settles - worn / _FRESH)
    jumpy = signs.kinds[..., 2:]
    return Passage(
        regimes=np.concatenate([trend, other * (1 - jumpy), other * jumpy], axis=-1),
        passage=gaps[..., None, :] - pace[..., None],
        spread=spread,
        runaway=runaway,
        runaway_spread=np.exp([law.runaway_spread_trend, law.runaway_spread, law.runaway_spread]),
        settled=law.settled + scale,
        old=law.old + scale + law.old_by_level * level,
    )


def _towards(fleet: Any, bearing: Any) -> Vector:
    """From a bearing's own logarithm to its fleet's, or 0 where that is NaN."""
    return np.fmin(np.abs(apart := fleet - bearing), _FURTHEST_PULL) * np.sign(np.nan_to_num(apart))


def _trend_holds(law: Law, signs: Signs) -> Vector:
    """Steady wear is a trend if it has come some way, at about the pace that it has now."""
    steady = signs.kinds[..., :1]
    average = average_pace(signs.level, signs.worn_s + _SHORTEST_TREND * signs.age_s)
    bend = np.hypot(signs.pace[..., :1] - average, signs.doubt[..., :1])
    return _falling(
        -law.trend
        - law.trend_by_filter * np.log((steady + 0.02) / (1.02 - steady))
        - law.trend_by_bend * np.log(bend + 0.3)
        - law.trend_by_level * np.log(np.minimum(signs.level, 1.5) + 0.1)
    )


def average_pace(level: Any, worn_s: Any) -> Any:
    """Its logarithm. It is exact for even growth, and a plateau makes it ever slower."""
    excess = np.maximum(level - WORN, 0)
    return np.log((excess * excess + _LEAST_RISE**2) / (2 * np.maximum(excess, WORN) * worn_s))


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
