"""What is left to a bearing that shows no wear, given its age and the lives of its fleet.

    P(left > t) = (1 + (t / usual) ** shape / tail) ** -tail
    usual = factor (age + 0.2) ** by_age

Times are in typical lives. This is Burr's law: a Weibull whose scale is itself in doubt.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...interface import Vector
from ...remaining_life import PROBABILITIES
from .fit import LIFE_WEIGHT, most_probable

_YOUNGEST = 0.2
_SAMPLES = 12  # ages in each life


class Waited(NamedTuple):
    """One life, in typical lives."""

    healthy: float  # the age up to which it showed nothing
    shortest: float  # bounds on its whole length
    longest: float


class Waiting(NamedTuple):
    """All but `by_age` are logarithms. The defaults are the prior's means."""

    factor: float = -0.4
    by_age: float = 0.0
    shape: float = 0.2
    tail: float = 0.7

    def quantiles(self, age: float) -> list[float]:
        usual = math.exp(self.factor) * (age + _YOUNGEST) ** self.by_age
        tail, root = math.exp(self.tail), math.exp(-self.shape)
        return [usual * (tail * ((1 - p) ** (-1 / tail) - 1)) ** root for p in PROBABILITIES]

    def survival(self, ages: Vector, left: Vector) -> Vector:
        usual = math.exp(self.factor) * (ages + _YOUNGEST) ** self.by_age
        tail = math.exp(self.tail)
        return (1 + (left / usual) ** math.exp(self.shape) / tail) ** -tail


_DOUBT = Waiting(factor=1.5, by_age=0.7, shape=0.4, tail=0.6)


def fit_waiting(lives: Sequence[Waited]) -> Waiting:
    healthy, shortest, longest = np.array(lives).T[:, :, None]
    ages = healthy * (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    bounds = np.array([shortest - ages, longest - ages]).clip(0, 1e9)

    def chances(numbers: Vector) -> Vector:
        earlier, later = Waiting(*numbers).survival(ages, bounds)
        return (earlier - later).ravel()

    weights = np.full(ages.size, LIFE_WEIGHT / _SAMPLES)
    return Waiting(*most_probable(chances, weights, Waiting(), _DOUBT))
