"""A forecast as a distribution."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate
from operator import itemgetter
from typing import Literal, Self

from ..messages.projection import Projection

# Dense in the lower tail, because that is where replacements are decided.
PROBABILITIES = (0.001, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)
REPORTED = (0.05, 0.25, 0.5, 0.75, 0.95)
LONGEST_S = 100 * 365.25 * 86_400  # stands for "never", so that quantiles are finite

REPORTED_AT = tuple(PROBABILITIES.index(probability) for probability in REPORTED)
_reported = itemgetter(*REPORTED_AT)


@dataclass(frozen=True, slots=True)
class RemainingLife:
    """Running time left, as quantiles at `PROBABILITIES` with straight lines between them."""

    quantiles_s: tuple[float, ...]
    limit_reached: bool = False  # already as bad as the failures that the model learned from
    basis: Literal["fitted", "generic"] = "fitted"
    caveat: str | None = None  # a clause for the status, such as why the range was widened
    calibrated: bool = False  # chances like its own have come true about as often as they say
    projection: Projection | None = None

    @classmethod
    def of(
        cls,
        quantiles_s: Iterable[float],
        *,
        limit_reached: bool = False,
        basis: Literal["fitted", "generic"] = "fitted",
        caveat: str | None = None,
        calibrated: bool = False,
        projection: Projection | None = None,
    ) -> Self:
        """Make quantiles at `PROBABILITIES` finite, ordered and not negative. NaN is an error."""
        values = list(map(float, quantiles_s))
        if len(values) != len(PROBABILITIES) or any(map(math.isnan, values)):
            raise ValueError(f"a forecast needs {len(PROBABILITIES)} quantiles, none of them NaN")
        if values != sorted(values) or values[0] < 0 or values[-1] > LONGEST_S:
            values = accumulate((min(max(value, 0.0), LONGEST_S) for value in values), max)
        return cls(tuple(values), limit_reached, basis, caveat, calibrated, projection)

    def reported_s(self) -> tuple[float, ...]:
        """The five quantiles of a status."""
        return _reported(self.quantiles_s)

    def quantile_s(self, probability: float) -> float:
        """The running time by which the chance of failure reaches `probability`."""
        upper = bisect_left(PROBABILITIES, probability)
        if upper == len(PROBABILITIES):
            return self.quantiles_s[-1]
        (chance_0, time_0), (chance_1, time_1) = self._segment(upper)
        return time_0 + (time_1 - time_0) * (probability - chance_0) / (chance_1 - chance_0)

    def cdf(self, within_s: float) -> float:
        """The chance of failure within this much running time."""
        upper = bisect_right(self.quantiles_s, max(within_s, 0.0))
        if upper == len(PROBABILITIES):
            return PROBABILITIES[-1]
        (chance_0, time_0), (chance_1, time_1) = self._segment(upper)
        return chance_0 + (chance_1 - chance_0) * (max(within_s, 0.0) - time_0) / (time_1 - time_0)

    def quotable_chance(self, within_s: float) -> float | None:
        """`cdf`, where a person may be told it: calibration is known from p05 to p95 alone."""
        chance = self.cdf(within_s)
        return chance if self.calibrated and REPORTED[0] <= chance <= REPORTED[-1] else None

    def _segment(self, upper: int) -> tuple[tuple[float, float], tuple[float, float]]:
        start = (PROBABILITIES[upper - 1], self.quantiles_s[upper - 1]) if upper else (0.0, 0.0)
        return start, (PROBABILITIES[upper], self.quantiles_s[upper])
