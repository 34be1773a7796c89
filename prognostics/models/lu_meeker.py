"""`lu-meeker`: Lu and Meeker's random-coefficient paths, as in Gebraeel and Lawley (2008).

    ln S(t) ~ N(level + slope * t, level_spread^2 + (slope_spread * t)^2),  t from the onset
    P(failed by t) = P(ln S(t) > ln threshold)                              (eq. 20)

The law is the population's. A bearing's readings say only when it began to degrade, and that it has
not failed yet.
"""

from collections.abc import Sequence
from typing import ClassVar, Self

from ..interface import FitSettings, Life, Reading, State
from ..remaining_life import RemainingLife
from ..selection import choose_threshold
from .exponential_paths import PathModel, Population, degrading_paths, watch


class LuMeeker(PathModel, frozen=True):
    name: ClassVar[str] = "lu-meeker"

    @classmethod
    def fit(cls, lives: Sequence[Life], settings: FitSettings) -> Self:
        threshold = choose_threshold(lives, settings)
        return cls(threshold, Population.of(degrading_paths(lives, threshold)))

    def describe(self) -> list[str]:
        return [self.threshold.describe(), self.population.describe()]

    def update(self, state: State, reading: Reading) -> State:
        watch(state, reading, self.threshold)
        return state

    def forecast(self, state: State) -> RemainingLife | None:
        return self._forecast(state, self.start(), noise=0.0)
