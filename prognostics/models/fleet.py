"""The bearings that a model was fitted on, and whether another is like them."""

import math
from collections.abc import Sequence
from functools import lru_cache
from statistics import fmean, median
from typing import Annotated, Self

from msgspec import Meta, Struct

from ...messages.times import in_words
from ..interface import Life, Reading, State
from ..names import bare
from ..stored import Positive
from .leading import leading

_SAME_SPEED = 0.03  # in the logarithm of rpm
# Bearings at the same speed move the typical life half-way to theirs once they are this many.
_SPEED_DOUBT = 3.0
_MOST_LIVES = 200  # that are kept for this, the latest
_FAR_OLDER = 2.0  # times the oldest
_OTHER_LEVEL = 3.0  # times the highest healthy level, or that many times below the lowest
_MOST_NAMED = 3
_LEVEL_SAMPLES = 50  # readings of each life

_Logarithm = Annotated[float, Meta(ge=-30, le=30)]


class Fleet(Struct, frozen=True, forbid_unknown_fields=True):
    typical_s: Annotated[float, Meta(gt=0, le=1e12)]
    oldest_s: Positive
    by_speed: tuple[tuple[Positive, _Logarithm], ...]  # each life's rpm, and ln(life / typical)
    healthy: dict[str, tuple[Positive, Positive]]  # lowest and highest baseline, by bare name

    @classmethod
    def of(
        cls,
        lives: Sequence[Life],
        lengths_s: Sequence[float | None],
        speeds: Sequence[float | None],
        chosen: tuple[str, ...],
    ) -> tuple[Self, list[float]]:
        """The fleet, and the scale that the others give to each life. Some length must be known."""
        logs = {index: math.log(span_s) for index, span_s in enumerate(lengths_s) if span_s}
        typical = fmean(logs.values())
        by_speed = {
            index: (rpm, log - typical) for index, log in logs.items() if (rpm := speeds[index])
        }
        by_speed = dict(list(by_speed.items())[-_MOST_LIVES:])
        scales_s = [
            math.exp(typical + _shift(rpm, [by_speed[i] for i in by_speed if i != index]))
            for index, rpm in enumerate(speeds)
        ]
        oldest_s = max(life.end_s for life in lives)
        healthy = _healthy_levels(lives, chosen)
        return cls(math.exp(typical), oldest_s, tuple(by_speed.values()), healthy), scales_s

    def scale_s(self, rpm: float | None) -> float:
        """The typical life at this speed."""
        return self.typical_s * math.exp(_shift(rpm, self.by_speed))

    def compare(self, found: State, reading: Reading, chosen: tuple[str, ...]) -> None:
        """Note in `found` how a reading's baseline stands to the fleet's."""
        name = _first_among(chosen or tuple(reading.relative), tuple(self.healthy))
        if name is None or name not in reading.relative:
            found.setdefault("absent", True)
            return
        found["absent"] = False
        value, ratio = reading.raw.get(name, 0.0), reading.relative[name]
        if value > 0 and ratio > 0:
            lowest, highest = self.healthy[bare(name)]
            alike = lowest / _OTHER_LEVEL <= value / ratio <= highest * _OTHER_LEVEL
            # One speed, load or source at which it is like them is enough.
            found["alike"] = alike or found.get("alike", False)
            found["name"] = name

    def unlike(self, found: State, age_s: float = 0.0) -> str | None:
        """Why the fleet says nothing of this bearing, or of one so old, if so."""
        if found.get("absent") and self.healthy:
            names = ", ".join(list(self.healthy)[:_MOST_NAMED])
            return f"the model was fitted on {names}, which this sensor has not sent"
        if not found.get("alike", True):
            return f"its healthy {found['name']} is far from any that the model was fitted on"
        if age_s > _FAR_OLDER * self.oldest_s:
            return "it is far older than any bearing that the model was fitted on"
        return None

    def describe(self) -> list[str]:
        lines = [
            f"A typical life is {in_words(self.typical_s)}; past"
            f" {in_words(_FAR_OLDER * self.oldest_s)} the generic model stands in."
        ]
        if self.healthy:
            lines.append(f"Wear is read from {', '.join(self.healthy)}.")
        return lines


@lru_cache(maxsize=1024)
def _first_among(indicators: tuple[str, ...], bare_names: tuple[str, ...]) -> str | None:
    return next((name for name in indicators if bare(name) in bare_names), None)


def _shift(rpm: float | None, by_speed: Sequence[tuple[float, float]]) -> float:
    """How much longer than usual the lives at about this speed were, in logarithms."""
    if rpm is None:
        return 0.0
    total, weight = 0.0, _SPEED_DOUBT
    for other_rpm, log in by_speed:
        likeness = math.exp(-(((rpm - other_rpm) / (rpm + other_rpm) * 2 / _SAME_SPEED) ** 2) / 2)
        total, weight = total + likeness * log, weight + likeness
    return total / weight


def _healthy_levels(
    lives: Sequence[Life], chosen: tuple[str, ...]
) -> dict[str, tuple[float, float]]:
    """The range, over lives, of the baseline of each indicator that set a level."""
    baselines: dict[str, list[float]] = {}
    for life in lives:
        of_life: dict[str, list[float]] = {}
        layouts = {tuple(reading.relative): reading for reading in life.readings}
        sampled = life.readings[:: len(life.readings) // _LEVEL_SAMPLES + 1]
        for reading in (*sampled, *layouts.values()):
            for name in leading(tuple(reading.relative), chosen):
                value, ratio = reading.raw.get(name, 0.0), reading.relative[name]
                if ratio > 0 and 0 < value / ratio < math.inf:
                    of_life.setdefault(name, []).append(value / ratio)
        for name, values in of_life.items():
            baselines.setdefault(bare(name), []).append(median(values))
    return {name: (min(values), max(values)) for name, values in sorted(baselines.items())}
