"""What a forecasting method is given, and what it must offer."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, Protocol, Self, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from .remaining_life import RemainingLife

Vector = NDArray[np.float64]

# Plain data of bounded size: dicts with string keys, lists, numbers, strings, None, numpy arrays.
State = dict[str, Any]

# Only `failed` shows the end of a life. `damaged` was pulled on its way there; the others say only
# that the bearing lasted this long.
Ending = Literal["failed", "damaged", "sound", "unknown"]
WORN_OUT: tuple[Ending, ...] = ("failed", "damaged")


class ModelError(Exception):
    """A model cannot be fitted or loaded. The text names the cause and the cure."""


@dataclass(frozen=True, slots=True)
class Reading:
    """A good measurement of a running bearing, at any interval. Ages never fall, but may repeat."""

    age_s: float
    raw: Mapping[str, float]  # by `<channel>.<name>`; an absent indicator is no news
    relative: Mapping[str, float]  # ratio to the baseline of its source and regime; 1 is healthy
    onset_s: float | None  # the age at which degradation began, as known then; it may be withdrawn
    rpm: float | None = None
    lead_time_s: float | None = None  # the one in force; absent from a kept history


@dataclass(frozen=True, eq=False)
class Life:
    """One bearing from new to its end. It has no name, so that nothing can key on one."""

    readings: Sequence[Reading]
    end_s: float
    ending: Ending = "failed"
    defect_mm: Sequence[float] | None = None  # one for each reading, where it was measured
    age_known: bool = True  # False: it was already running, for nobody knows how long, at age 0
    designation: str | None = None  # its type, such as 6309-2RS

    @property
    def wore_out(self) -> bool:
        return self.ending in WORN_OUT

    def ages_s(self) -> Vector:
        return np.array([reading.age_s for reading in self.readings])

    def raw(self, indicator: str) -> Vector:
        """One value for each reading, NaN where it is absent."""
        return np.array([reading.raw.get(indicator, np.nan) for reading in self.readings])

    def relative(self, indicator: str) -> Vector:
        """One ratio for each reading, NaN where it is absent."""
        return np.array([reading.relative.get(indicator, np.nan) for reading in self.readings])


@dataclass(frozen=True)
class FitSettings:
    """What the user fixed. A method chooses whatever is left open."""

    indicators: tuple[str, ...] = ()
    threshold: float | None = None  # in the first indicator's own unit
    progress: Callable[[float], None] = field(default=lambda share_done: None, compare=False)


class Model(Protocol):
    """A fitted method. It is pure: no clock, file or global random state."""

    name: ClassVar[str]
    # Indicators beyond the standard ones that `fit` may choose from: names with no channel.
    extras: ClassVar[frozenset[str]]

    @property
    def needs(self) -> frozenset[str]:
        """Every `<channel>.<name>` without which this model cannot forecast."""
        ...

    @classmethod
    def fit(cls, lives: Sequence[Life], settings: FitSettings) -> Self: ...

    @classmethod
    def from_parameters(cls, parameters: dict[str, Any]) -> Self: ...

    def parameters(self) -> dict[str, Any]:
        """All that was learned, as JSON's own types with finite numbers."""
        ...

    def describe(self) -> list[str]:
        """What was learned, in a few lines for a person."""
        ...

    def start(self) -> State: ...

    def update(self, state: State, reading: Reading) -> State:
        """Take in one reading. It may change `state` in place, so use only what it returns."""
        ...

    def forecast(self, state: State) -> RemainingLife | None:
        """Remaining life from the last reading on, or None while there is nothing to go on."""
        ...


@runtime_checkable
class TellsDesignations(Protocol):
    """What a model may offer beyond `Model`."""

    def for_designation(self, designation: str | None) -> Model:
        """The same model, for bearings of this type."""
        ...
