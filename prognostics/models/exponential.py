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
from .exponential_paths import Population, at_limit, crossing, degrading_paths, unwatched, watch
from .threshold_model import ThresholdModel


class Exponential(ThresholdModel, frozen=True):
    name: ClassVar[str] = "exponential"
    extras: ClassVar[frozenset[str]] = frozenset({"defect_harmonics_g"})  # the paper's signal

    population: Population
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

    def start(self) -> State:
        prior = self.population
        covariance = [prior.level_spread**2, 0.0, prior.slope_spread_per_s**2]
        return unwatched() | {"mean": [prior.level, prior.slope_per_s], "covariance": covariance}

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
        if (limit := at_limit(state, self.threshold)) or state["onset_s"] is None:
            return limit
        ahead_s = self.population.ahead_s()
        times_s, (level, slope) = state["elapsed_s"] + ahead_s, state["mean"]
        level_variance, covariance, slope_variance = state["covariance"]
        line = np.maximum(level_variance + (2 * covariance + slope_variance * times_s) * times_s, 0)
        gaps = math.log(self.threshold.level) - level - slope * times_s
        return crossing(ahead_s, gaps, line + self.noise**2 + self.threshold.log_spread**2)
