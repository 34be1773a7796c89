"""The default method: remaining life from the level above healthy, on the bearing's own scale."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, ClassVar, Self

from ..interface import FitSettings, Life, Reading, State
from ..remaining_life import PROBABILITIES, RemainingLife

_SCORES = tuple(NormalDist().inv_cdf(probability) for probability in PROBABILITIES)


@dataclass(frozen=True)
class Fused:
    name: ClassVar[str] = "fused"
    extras: ClassVar[frozenset[str]] = frozenset()
    fitted: bool = False

    @property
    def needs(self) -> frozenset[str]:
        return frozenset()

    @classmethod
    def generic(cls) -> Self:
        """The model for a plant with no history."""
        return cls()

    @classmethod
    def fit(cls, lives: Sequence[Life], settings: FitSettings) -> Self:
        return cls(fitted=True)

    @classmethod
    def from_parameters(cls, parameters: dict[str, Any]) -> Self:
        return cls(fitted=parameters["fitted"])

    def parameters(self) -> dict[str, Any]:
        return {"fitted": self.fitted}

    def describe(self) -> list[str]:
        return ["Remaining life is a share of age that shrinks as the level rises."]

    def start(self) -> State:
        return {"age_s": 0.0, "level": 1.0, "degrading": False}

    def update(self, state: State, reading: Reading) -> State:
        levels = [ratio for name, ratio in reading.relative.items() if "rms" in name]
        level = max(1.0, *levels) if levels else state["level"]
        return {"age_s": reading.age_s, "level": level, "degrading": reading.onset_s is not None}

    def forecast(self, state: State) -> RemainingLife | None:
        if not state["degrading"] and not self.fitted:
            return None
        median_s = state["age_s"] / state["level"] ** 2.5
        return RemainingLife.of(
            (median_s * math.exp(score) for score in _SCORES),
            limit_reached=state["level"] > 10,
            basis="fitted" if self.fitted else "generic",
        )
