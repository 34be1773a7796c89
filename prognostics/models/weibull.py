"""`weibull`: remaining life from age alone, the reliability baseline of Gebraeel and Lawley (2008).

    P(life > t) = exp(-(t / scale) ** shape)

Shape and scale are fitted by maximum likelihood, and a forecast is that law given survival so far.
"""

import math
from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ..interface import FitSettings, Life, ModelError, Reading, State, Vector
from ..remaining_life import LONGEST_S, PROBABILITIES, RemainingLife
from ..selection import failed_lives
from ..stored import Positive, StoredModel

SHAPE_BOUNDS = (0.1, 50.0)  # the likelihood of equal lives grows for ever with the shape

# Two or three lives that happen to agree give a large shape, and so a narrow forecast that nothing
# supports. Bearings have shapes up to about 3.5, so this binds little from five failures on.
SHAPE_PER_FAILURE = 0.75


class Weibull(StoredModel, frozen=True):
    name: ClassVar[str] = "weibull"
    extras: ClassVar[frozenset[str]] = frozenset()

    shape: Positive
    scale_s: Positive

    @property
    def needs(self) -> frozenset[str]:
        return frozenset()

    @classmethod
    def fit(cls, lives: Sequence[Life], settings: FitSettings) -> Self:
        steepest = min(SHAPE_PER_FAILURE * len(failed_lives(lives)), SHAPE_BOUNDS[1])
        failed = [life.ending == "failed" for life in lives]
        return cls.of_ends([life.end_s for life in lives], failed, steepest)

    @classmethod
    def of_ends(
        cls, ends_s: ArrayLike, failed: ArrayLike, steepest: float = SHAPE_BOUNDS[1]
    ) -> Self:
        """The most likely law for lives that failed at, or else outlasted, these ages."""
        ends_s, failed = np.asarray(ends_s, float), np.asarray(failed, bool)
        ends_s, failed = ends_s[ends_s > 0], failed[ends_s > 0]
        if not failed.any():
            raise ModelError("no run that ended in failure has any running time: add one that has")
        logs = np.log(ends_s / ends_s.max())
        low, high = SHAPE_BOUNDS[0], steepest
        for _ in range(50):  # the slope of the profile likelihood falls as the shape grows
            shape = (low + high) / 2
            slope = 1 / shape + logs[failed].mean() - np.average(logs, weights=np.exp(shape * logs))
            low, high = (shape, high) if slope > 0 else (low, shape)
        scale_s = ends_s.max() * (np.exp(low * logs).sum() / failed.sum()) ** (1 / low)
        return cls(low, float(scale_s))

    def describe(self) -> list[str]:
        rated_s, median_s = self.remaining_s(0.0, (0.1, 0.5))
        return [
            f"Lives are Weibull, with shape {self.shape:.2f} and scale {self.scale_s:,.0f} s.",
            f"10% fail by {rated_s:,.0f} s and half by {median_s:,.0f} s. Vibration is unused.",
        ]

    def start(self) -> State:
        return {"age_s": 0.0}

    def update(self, state: State, reading: Reading) -> State:
        return {"age_s": reading.age_s}

    def forecast(self, state: State) -> RemainingLife:
        return RemainingLife.of(self.remaining_s(state["age_s"], PROBABILITIES).tolist())

    def remaining_s(self, ages_s: ArrayLike, probabilities: ArrayLike) -> Vector:
        """Quantiles of life left, given survival. (age,), (probability,) -> (age, probability)"""
        ages_s = np.asarray(ages_s, float)[..., None]
        with np.errstate(divide="ignore"):
            spent = self.shape * np.log(ages_s / self.scale_s)
        hazards = np.log(-np.log1p(-np.asarray(probabilities, float)))
        log_ends = math.log(self.scale_s) + np.logaddexp(spent, hazards) / self.shape
        return np.maximum(np.exp(np.minimum(log_ends, math.log(2 * LONGEST_S))) - ages_s, 0.0)
