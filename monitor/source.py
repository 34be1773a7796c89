"""One source of a bearing's indicators: its baselines, its noise and its latest readings.

Vectors hold float32 logarithms, one for each of `names`, NaN where absent.
"""

import math
from collections.abc import Iterable, Mapping

import numpy as np
from msgspec import Struct, field

from .baseline import LEARNING, Baseline, has_gaps, learn, widen
from .roles import Roles, roles

_MOST_NAMES = 512
_FIRST_NOISE = 0.05
_NOISE_AVERAGE = 50  # readings
_STEP_TO_NOISE = math.sqrt(math.pi) / 2  # mean absolute difference to standard deviation
KNOWN_AFTER = 4  # readings in a new regime before its baseline is used


def _empty() -> np.ndarray:
    return np.empty(0, np.float32)


class Regime(Struct):
    """A speed and load at which the machine has run."""

    rpm: float | None
    baseline: Baseline
    # A higher load is on trial at first: the regime to go back to if it proves to be damage.
    above: int | None = None

    @property
    def known(self) -> bool:
        return self.baseline.count >= KNOWN_AFTER


class Source(Struct):
    names: tuple[str, ...] = ()
    regimes: list[Regime] = []
    current: int = 0  # the regime of the latest measurement
    home: int = 0  # the regime of the latest reading
    count: int = 0  # readings
    calm: int = 2  # readings since the level last moved by a step that no load explained
    # The three latest readings relative to their baselines, the newest last, and their median.
    recent: list[np.ndarray] = field(default_factory=lambda: [_empty(), _empty(), _empty()])
    smoothed: np.ndarray = field(default_factory=_empty)
    noise: np.ndarray = field(default_factory=_empty)  # standard deviation, reading to reading

    @property
    def roles(self) -> Roles:
        return roles(self.names)

    def logs(self, indicators: Mapping[str, float]) -> np.ndarray:
        """The indicators as a vector. New names join the source."""
        if tuple(indicators) == self.names:
            values = list(indicators.values())
        else:
            self._admit(indicators)
            values = [indicators.get(name, 0.0) for name in self.names]
        return np.array([math.log(v) if v > 0 else math.nan for v in values], np.float32)

    def change(self, logs: np.ndarray, regime: Regime) -> list[float]:
        """How far each indicator is from the latest readings, if the machine is in this regime."""
        return (logs - regime.baseline.level - self.smoothed).tolist()

    def take(
        self, logs: np.ndarray, *, damage: np.ndarray | np.float32 | None
    ) -> np.ndarray | None:
        """Learn from a measurement in the current regime, and give it relative to the baseline.

        `damage` is None for a healthy bearing. Otherwise it is taken off before a new regime is
        learned, lest it be learned as normal. There is no result while a regime is too new.
        """
        regime = self.regimes[self.current]
        baseline = regime.baseline
        # A baseline that is past learning can only fall, so damage does it no harm.
        if damage is None or (baseline.count >= LEARNING and not has_gaps(baseline.level)):
            learn(baseline, logs)
        else:
            young = np.isnan(baseline.level) | (baseline.count < LEARNING)
            learn(baseline, np.where(young, logs - damage, logs))
        if not regime.known and self.current != self.home:
            return None
        self.home = self.current
        self.count += 1
        relative = logs - baseline.level
        gaps = has_gaps(relative)
        oldest, middle = self.recent[1:]
        newest = np.where(np.isnan(relative), middle, relative) if gaps else relative
        self.recent = [oldest, middle, newest]
        self.smoothed = np.maximum(
            np.minimum(oldest, middle), np.minimum(np.maximum(oldest, middle), newest)
        )
        if damage is None and self.count > 1:
            step = np.minimum(np.abs(relative - middle) * _STEP_TO_NOISE, 3 * self.noise + 0.01)
            moved = self.noise + (step - self.noise) / min(self.count + 2, _NOISE_AVERAGE)
            self.noise = np.where(np.isnan(moved), self.noise, moved) if gaps else moved
        return relative

    def _admit(self, names: Iterable[str]) -> None:
        known = set(self.names)
        new = tuple(name for name in names if name not in known)[: _MOST_NAMES - len(known)]
        if not new:
            return
        self.names += new
        zeros = np.zeros(len(new), np.float32)
        self.recent = [np.concatenate([reading, zeros]) for reading in self.recent]
        self.smoothed = np.concatenate([self.smoothed, zeros])
        self.noise = np.concatenate([self.noise, zeros + _FIRST_NOISE])
        for regime in self.regimes:
            widen(regime.baseline, len(new))


def pick(values: list[float], positions: Iterable[int]) -> list[float]:
    """The values at these positions, without the absent ones."""
    return [value for index in positions if (value := values[index]) == value]


def mean(values: list[float]) -> float:
    return sum(values) / len(values) if values else 0.0
