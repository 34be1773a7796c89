"""What the methods share that follow one indicator up to a threshold."""

from ..interface import ModelError
from ..remaining_life import PROBABILITIES, RemainingLife
from ..selection import Threshold
from ..stored import StoredModel

NO_LIFE_LEFT = RemainingLife.of([0.0] * len(PROBABILITIES), limit_reached=True)


class ThresholdModel(StoredModel, frozen=True):
    threshold: Threshold

    @property
    def needs(self) -> frozenset[str]:
        return frozenset({self.threshold.indicator})


def no_rise_error(threshold: Threshold) -> ModelError:
    return ModelError(
        f"{threshold.indicator} does not rise towards the end of any run:"
        " choose another indicator, or add runs that degraded"
    )
