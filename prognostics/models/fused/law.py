"""The distribution of remaining life, given a bearing's signs.

Two ways to fail compete. Each has a typical time, in units of a `scale`: the fleet's typical life,
or the bearing's own age where there is no fleet.

    waiting = w0 age^w1                                            (no damage shows yet)
    wearing = (d0 excess^d1 rise^d2 climb^d3 + d4 distance) headroom
    1 / typical = 1 / waiting + 1 / wearing

`excess` is the vibration above healthy, `rise` and `climb` say how fast it came, `distance` is how
far it is from the lowest level at which bearings end, and `headroom` how far from the usual one.

Around `typical`, the logarithm of remaining life is logistic with one spread below and another
above, each blended between the two ways by their shares of the rate.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...interface import Vector
from ...remaining_life import PROBABILITIES
from .trend import Signs

# Added before logarithms are taken: a value well below its floor is as good as none.
_EXCESS_FLOOR, _RISE_FLOOR = 0.02, 0.15
_CLIMB_FLOOR = 0.025  # of the age: what follows a jump is slower than the jump
_AGE_FLOOR = 0.2  # of the scale
# Where the terms are centred, so that the prior of a slope does not move its intercept.
_USUAL_EXCESS, _USUAL_RISE, _USUAL_CLIMB = 3.0, 0.7, 0.05
_LOWEST_END = math.log(3)  # level
_LIMIT_SPREAD = 0.4  # logistic scale of the levels at which bearings end


class Terms(NamedTuple):
    """Floats for one forecast, or a vector of each for many."""

    age: Any
    excess: Any
    rise: Any
    climb: Any
    distance: Any
    headroom: Any


class Law(NamedTuple):
    """Factors and spreads are kept as their logarithms."""

    waiting: float
    waiting_by_age: float
    waiting_spread_below: float
    waiting_spread_above: float
    wearing: float
    by_excess: float
    by_rise: float
    by_climb: float
    approach: float
    spread_below: float
    spread_above: float

    def quantiles(self, terms: Terms, widening: float) -> list[float]:
        """Remaining life at `PROBABILITIES`, in units of the scale."""
        mode, below, above = self._shape(terms, math)
        beyond = [probability * (below + above) - below for probability in PROBABILITIES]
        logs = [
            2 * below * math.atanh(part / below)
            if part < 0
            else 2 * above * math.atanh(part / above)
            for part in beyond
        ]
        centre = mode + (1 - widening) * logs[_MEDIAN]  # widening leaves the median where it is
        return [math.exp(centre + widening * log) for log in logs]

    def chance_between(self, terms: Terms, log_times: Vector) -> Vector:
        """The chance of failing between two times, in units of the scale. (2, case) -> (case,)"""
        mode, below, above = self._shape(terms, np)
        offsets = log_times - mode
        spread = np.where(offsets < 0, below, above)
        earlier, later = spread / (below + above) * np.tanh(offsets / spread / 2)
        return later - earlier

    def _shape(self, terms: Terms, maths: Any) -> tuple[Any, Any, Any]:
        """The mode and the two spreads. `maths` is `math` for floats, or numpy for vectors."""
        waiting_rate = maths.exp(-self.waiting - self.waiting_by_age * terms.age)
        ending = maths.exp(
            self.wearing
            + self.by_excess * terms.excess
            + self.by_rise * terms.rise
            + self.by_climb * terms.climb
        )
        wearing_rate = 1 / ((ending + maths.exp(self.approach) * terms.distance) * terms.headroom)
        rate = waiting_rate + wearing_rate
        share = wearing_rate / rate
        return (
            -maths.log(rate),
            maths.exp(share * self.spread_below + (1 - share) * self.waiting_spread_below),
            maths.exp(share * self.spread_above + (1 - share) * self.waiting_spread_above),
        )


_MEDIAN = PROBABILITIES.index(0.5)


def terms(signs: Signs, scale_s: float, headroom: float) -> Terms:
    """`headroom` is the share of the way from healthy to the limit that is still to go."""
    age = signs.age_s / scale_s + _AGE_FLOOR
    return Terms(
        age=math.log(age),
        excess=math.log((math.expm1(signs.level) + _EXCESS_FLOOR) / _USUAL_EXCESS),
        rise=math.log((signs.rise + _RISE_FLOOR) / _USUAL_RISE),
        climb=math.log((signs.climb_s / scale_s + _CLIMB_FLOOR * age) / _USUAL_CLIMB),
        distance=max(1 - signs.level / _LOWEST_END, 0.0),
        headroom=headroom,
    )


def expected_headroom(level: float, limit: float) -> float:
    """Bearings end at levels that scatter about `limit`. This one has not ended yet."""
    odds = math.exp((limit - level) / _LIMIT_SPREAD)
    return _LIMIT_SPREAD * math.log1p(odds) * (1 + 1 / odds) / limit
