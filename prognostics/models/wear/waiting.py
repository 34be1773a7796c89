"""What is left to a bearing before its level rises, given its age and the lives of its fleet.

    P(left > t) = (1 + (t / usual) ** shape / tail) ** -tail
    usual = factor (age + 0.2) ** by_age exp(by_level level)

Times are in typical lives. This is Burr's law: a Weibull whose scale is itself in doubt. The level
counts only as far as the fleet's lives showed that a rise short of an onset means something.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...interface import Vector
from ...remaining_life import PROBABILITIES
from .loss import Survival, Truth, least_loss

_YOUNGEST = 0.2
_HIGHEST = 1.5  # level


class Waited(NamedTuple):
    """Forecasts that could have been made before one bearing's level rose."""

    truth: Truth
    ages: Vector
    levels: Vector


class Waiting(NamedTuple):
    """The factor, shape and tail are logarithms. The defaults are the prior's means."""

    factor: float = -0.7  # at a random age, half of a life is left
    by_age: float = -0.3
    by_level: float = 0.0
    shape: float = 0.2
    tail: float = 0.7

    def quantiles(self, age: float, level: float) -> list[float]:
        usual = self._usual(age, min(max(level, 0.0), _HIGHEST))
        tail, root = math.exp(self.tail), math.exp(-self.shape)
        return [usual * (tail * ((1 - p) ** (-1 / tail) - 1)) ** root for p in PROBABILITIES]

    def survival(self, ages: Vector, levels: Vector) -> Survival:
        usual, tail = self._usual(ages, levels.clip(0, _HIGHEST)), math.exp(self.tail)
        return lambda logs: (1 + (np.exp(logs) / usual) ** math.exp(self.shape) / tail) ** -tail

    def _usual(self, age: Any, level: Any) -> Any:
        return math.e ** (self.factor + self.by_level * level) * (age + _YOUNGEST) ** self.by_age


_DOUBT = Waiting(factor=1.5, by_age=0.7, by_level=3.0, shape=0.4, tail=0.6)


def fit_waiting(lives: Sequence[Waited]) -> Waiting:
    if not lives:
        return Waiting()
    truths, ages, levels = zip(*lives, strict=True)
    seen = np.concatenate(ages), np.concatenate(levels)
    return Waiting(*least_loss(lambda n: Waiting(*n).survival(*seen), truths, Waiting(), _DOUBT))
