"""`wear`'s forecasts for a life from its onset on, held against what followed."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean, median
from typing import NamedTuple

import numpy as np
from msgspec.structs import astuple

from ..messages.track_record import Fared
from ..prognostics import Life, State
from ..prognostics.interface import Vector
from ..prognostics.models.wear import Wear
from .scores import pinball

RISE = math.log(1.5)
_LONGEST_SPAN = 10  # usual intervals: the time across a withdrawn onset is nobody's


class Told(NamedTuple):
    """One life's forecasts of a time. Each field but the last is a column."""

    quantiles_s: Vector  # (forecast, quantile)
    left_s: Vector
    came: Vector  # 1, or 0 where the record ended first, and more than `left_s` was left
    weights: Vector  # the share of the time that each stands for
    interval_s: float

    def loss(self) -> float:
        losses = pinball(self.quantiles_s, self.left_s, self.interval_s, self.came[:, None])
        return float(losses @ self.weights)


class Hindsight(NamedTuple):
    life: Told | None
    level: Told | None  # the time until the level is `RISE` higher
    last_level: float


@dataclass
class Notes:
    """What was seen at each reading of one life, and foretold at those after an onset."""

    ages_s: list[float] = field(default_factory=list)
    levels: list[float] = field(default_factory=list)
    # The row, the remaining life, the higher level and the time to it.
    foretold: list[tuple[int, Sequence[float], float, Sequence[float]]] = field(
        default_factory=list
    )

    def take(self, model: Wear, state: State, worn: bool, lead_time_s: float | None) -> None:
        """After a reading."""
        if worn and (risen := model.until_risen(state, RISE, lead_time_s)):
            left, (level, until) = model.forecast(state), risen
            if left:
                self.foretold.append(
                    (len(self.levels), left.reported_s(), level, until.reported_s())
                )
        self.ages_s.append(state["age_s"])
        self.levels.append(state["recent"])

    def life(self, end_s: float, ended: bool) -> Told | None:
        given_s = [left_s for _, left_s, *_ in self.foretold]
        return self._told(given_s, [(end_s, ended)] * len(given_s))

    def level(self, failed: bool) -> Told | None:
        """A failure stands for any level."""
        levels, outcomes = np.array(self.levels), []
        for row, _, level, _ in self.foretold:
            later = np.flatnonzero(levels[row + 1 :] >= level)
            held = len(later) > 0
            outcomes.append((self.ages_s[row + 1 + later[0] if held else -1], held or failed))
        return self._told([until_s for *_, until_s in self.foretold], outcomes)

    def _told(
        self, given_s: Sequence[Sequence[float]], outcomes: Sequence[tuple[float, bool]]
    ) -> Told | None:
        if not given_s or len(self.ages_s) < 2:
            return None
        rows, (at_s, came) = [row for row, *_ in self.foretold], np.array(outcomes, float).T
        spans_s, left_s = np.gradient(self.ages_s)[rows], at_s - np.take(self.ages_s, rows)
        spans_s = np.minimum(spans_s, _LONGEST_SPAN * np.median(spans_s)) + 1e-9
        weights, interval_s = spans_s / spans_s.sum(), float(np.median(spans_s))
        return Told(np.array(given_s), left_s, came, weights, interval_s)


def hindsight(model: Wear, life: Life, lead_time_s: float | None) -> Hindsight:
    """A `damaged` bearing is taken to have lasted as the generic model would have had it."""
    model, notes = model.for_designation(life.designation), Notes()
    state = model.start()
    for reading in life.readings:
        state = model.update(state, replace(reading, lead_time_s=lead_time_s))
        worn = reading.onset_s is not None and reading.age_s < life.end_s
        notes.take(model, state, worn, lead_time_s)
    end_s = Wear.generic().whole_s(life) if life.ending == "damaged" else life.end_s
    left = notes.life(end_s, life.wore_out)
    return Hindsight(left, notes.level(life.ending == "failed"), state["recent"])


def fared(lives: Iterable[Told | None]) -> Fared | None:
    """A forecast counts once its time has come, or once it has been outlasted."""
    shares = []
    for told in filter(None, lives):
        low_s, high_s = told.quantiles_s[:, 0], told.quantiles_s[:, -1]
        outlasted = told.left_s > high_s
        weights = told.weights * (outlasted | (told.came > 0))
        if weights.any():
            inside = (low_s <= told.left_s) & ~outlasted
            width = np.median((high_s + 1e-9) / (low_s + 1e-9))
            covered, late = np.average([inside, outlasted], 1, weights).tolist()
            shares.append(Fared(1, covered, late, float(width)))
    return together(shares)


def together(parts: Iterable[Fared | None]) -> Fared | None:
    """Each life weighs the same."""
    lives = [part for part in parts if part for _ in range(part.lives)]
    if not lives:
        return None
    _, inside, outlasted, widths = zip(*map(astuple, lives), strict=True)
    return Fared(len(lives), fmean(inside), fmean(outlasted), median(widths))
