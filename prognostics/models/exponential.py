"""`exponential`: the Bayesian exponential model that Chen and Tsui compare with, their GLLR.

    ln S(t) = level + slope * t + noise * e,  t from the onset
    P(failed by t) = P(ln S(t) > ln threshold)

Level and slope have normal priors from past bearings and follow this one's readings. The noise is
the same for all, and each future reading is judged alone, as if the signal could only rise.
"""

import math
from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np

from ..interface import FitSettings, Life, Reading, State
from ..remaining_life import RemainingLife
from ..selection import choose_threshold
from ..stored import Positive
from .exponential_paths import PathModel, Population, degrading_paths, watch


class Exponential(PathModel, frozen=True):
    name: ClassVar[str] = "exponential"

    noise: Positive

    @classmethod
    def fit(cls, lives: Sequence[Life], settings: FitSettings) -> Self:
        threshold = choose_threshold(lives, settings)
        paths = degrading_paths(lives, threshold)
        noise = math.sqrt(np.mean([path.line.variance for path in paths]))
        return cls(threshold, Population.of(paths), noise)

    def describe(self) -> list[str]:
        return [
            self.threshold.describe(),
            self.population.describe(),
            f"Readings scatter about that path by a factor of {math.exp(self.noise):.2f}.",
        ]

    def update(self, state: State, reading: Reading) -> State:
        if reading.onset_s != state["onset_s"]:
            state = self.start() | {"recent": state["recent"]}
        log_level = watch(state, reading, self.threshold)
        if log_level is None or reading.onset_s is None:
            return state
        time_s, (level, slope) = state["elapsed_s"], state["mean"]
        level_variance, covariance, slope_variance = state["covariance"]
        level_gain = level_variance + covariance * time_s
        slope_gain = covariance + slope_variance * time_s
        variance = self.noise**2 + max(level_gain + slope_gain * time_s, 0.0)
        surprise = (log_level - level - slope * time_s) / variance
        state["mean"] = [level + level_gain * surprise, slope + slope_gain * surprise]
        state["covariance"] = [
            level_variance - level_gain**2 / variance,
            covariance - level_gain * slope_gain / variance,
            slope_variance - slope_gain**2 / variance,
        ]
        return state

    def forecast(self, state: State) -> RemainingLife | None:
        return self._forecast(state, state, self.noise)
