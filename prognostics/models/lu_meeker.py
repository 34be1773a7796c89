"""`lu-meeker`: Lu and Meeker's random-coefficient paths, as in Gebraeel and Lawley (2008).

    ln S(t) ~ N(level + slope * t, level_spread^2 + (slope_spread * t)^2),  t from the onset
    P(failed by t) = P(ln S(t) > ln threshold)                              (eq. 20)

The law is the population's. A bearing's readings say only when it began to degrade, and that it has
not failed yet.
"""

import math
from collections.abc import Sequence
from typing import ClassVar, Self

from ..interface import FitSettings, Life, Reading, State
from ..remaining_life import RemainingLife
from ..selection import choose_threshold
from .exponential_paths import Population, at_limit, crossing, degrading_paths, unwatched, watch
from .threshold_model import ThresholdModel


class LuMeeker(ThresholdModel, frozen=True):
    name: ClassVar[str] = "lu-meeker"
    extras: ClassVar[frozenset[str]] = frozenset({"defect_harmonics_g"})  # the paper's signal

    population: Population

    @classmethod
    def fit(cls, lives: Sequence[Life], settings: FitSettings) -> Self:
        threshold = choose_threshold(lives, settings)
        return cls(threshold, Population.of(degrading_paths(lives, threshold)))

    def describe(self) -> list[str]:
        return [self.threshold.describe(), self.population.describe()]

    def start(self) -> State:
        return unwatched()

    def update(self, state: State, reading: Reading) -> State:
        watch(state, reading, self.threshold)
        return state

    def forecast(self, state: State) -> RemainingLife | None:
        if (limit := at_limit(state, self.threshold)) or state["onset_s"] is None:
            return limit
        paths, ahead_s = self.population, self.population.ahead_s()
        times_s = state["elapsed_s"] + ahead_s
        gaps = math.log(self.threshold.level) - paths.level - paths.slope_per_s * times_s
        variances = paths.level_spread**2 + (paths.slope_spread_per_s * times_s) ** 2
        return crossing(ahead_s, gaps, variances + self.threshold.log_spread**2)
