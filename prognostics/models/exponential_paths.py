"""What the single-phase methods share: ln S(t) = level + slope * t, with t from the onset."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from msgspec import Struct
from scipy.special import log_ndtr

from ..interface import Life, Reading, State, Vector
from ..remaining_life import PROBABILITIES, RemainingLife
from ..selection import END_READINGS, FEWEST_READINGS, Threshold, log_levels
from ..stored import Logarithm, Positive
from .threshold_model import NO_LIFE_LEFT, ThresholdModel, no_rise_error
from .two_phase.lines import Line
from .two_phase.model import change_index

# Times ahead at which a crossing is evaluated, as multiples of the typical time to degrade.
_AHEAD = np.append(0.0, np.geomspace(1e-4, 1e4, 320))


@dataclass(frozen=True)
class Path:
    """The degrading part of one past life."""

    life: Life
    onset_s: float
    line: Line

    @property
    def duration_s(self) -> float:
        return max(self.life.end_s - self.onset_s, self.line.span_s)


def degrading_paths(lives: Sequence[Life], threshold: Threshold) -> list[Path]:
    """Each life from its onset on. Where the monitor saw none in time, from its change point."""
    paths = []
    for life in lives:
        ages_s, logs = log_levels(life, threshold.indicator)
        onsets_s = [life.readings[-1].onset_s]
        if (split := change_index(life, threshold)) is not None:
            onsets_s.append(float(ages_s[split - 1]))
        for onset_s in onsets_s:
            if onset_s is None or (after := ages_s >= onset_s).sum() < FEWEST_READINGS:
                continue
            if (line := Line.through(ages_s[after] - onset_s, logs[after])).slope > 0:
                paths.append(Path(life, onset_s, line))
                break
    if not paths:
        raise no_rise_error(threshold)
    return paths


def unwatched() -> State:
    """The state that `watch` keeps, before any reading."""
    return {"onset_s": None, "elapsed_s": 0.0, "recent": []}


def watch(state: State, reading: Reading, threshold: Threshold) -> float | None:
    """Note the onset, the time since and the last few levels. Returns this reading's log level."""
    state["onset_s"] = onset_s = reading.onset_s
    state["elapsed_s"] = 0.0 if onset_s is None else max(reading.age_s - onset_s, 0.0)
    log_level = threshold.log_level(reading)
    if log_level is not None:
        state["recent"] = [*state["recent"], log_level][-END_READINGS:]
    return log_level


def at_limit(state: State, threshold: Threshold) -> RemainingLife | None:
    """No life left, if the watched level stands at the threshold."""
    return NO_LIFE_LEFT if threshold.reached(state["recent"]) else None


class Population(Struct, frozen=True, forbid_unknown_fields=True):
    """Independent normal laws for the level at the onset and for the slope."""

    level: Logarithm
    level_spread: Positive
    slope_per_s: Positive
    slope_spread_per_s: Positive
    duration_s: Positive  # the median time from onset to end

    @classmethod
    def of(cls, paths: Sequence[Path]) -> Self:
        """The paths' means and spreads, widened as `LinePrior` is for how few they are."""
        count = len(paths)
        coefficients = np.array([(path.line.level, path.line.slope) for path in paths])
        level, slope = coefficients.mean(axis=0).tolist()
        squares = count * coefficients.var(axis=0) + np.array([0.4, slope]) ** 2 / count
        spreads = np.sqrt(squares / max(count - 1, 1) * (1 + 1 / count)).tolist()
        duration_s = float(np.median([path.duration_s for path in paths]))
        return cls(level, spreads[0], slope, spreads[1], duration_s)

    def describe(self) -> str:
        return (
            f"Degradation starts near {math.exp(self.level):.3g}, doubles in about"
            f" {math.log(2) / self.slope_per_s:,.0f} s and lasts about {self.duration_s:,.0f} s."
        )


class PathModel(ThresholdModel, frozen=True):
    """It forecasts when a path whose level and slope are in doubt will cross the threshold."""

    extras: ClassVar[frozenset[str]] = frozenset({"defect_harmonics_g"})  # the papers' signal

    population: Population

    def start(self) -> State:
        prior = self.population
        covariance = [prior.level_spread**2, 0.0, prior.slope_spread_per_s**2]
        return unwatched() | {"mean": [prior.level, prior.slope_per_s], "covariance": covariance}

    def _forecast(self, state: State, path: State, noise: float) -> RemainingLife | None:
        """`path` has the `mean` and `covariance` of the level and the slope."""
        if (limit := at_limit(state, self.threshold)) or state["onset_s"] is None:
            return limit
        ahead_s = _AHEAD * self.population.duration_s
        times_s, (level, slope) = state["elapsed_s"] + ahead_s, path["mean"]
        level_variance, covariance, slope_variance = path["covariance"]
        line = np.maximum(level_variance + (2 * covariance + slope_variance * times_s) * times_s, 0)
        gaps = math.log(self.threshold.level) - level - slope * times_s
        return crossing(ahead_s, gaps, line + noise**2 + self.threshold.log_spread**2)


def crossing(ahead_s: Vector, gaps: Vector, variances: Vector) -> RemainingLife | None:
    """Take P(failed by t) as P(signal at t > threshold), given that it fails, and has not yet.

    `gaps` are the threshold less the signal's mean, at `ahead_s`. None if it is not expected to
    draw any nearer.
    """
    log_survivals = np.minimum.accumulate(log_ndtr(gaps / np.sqrt(variances)))
    failed = -np.expm1(log_survivals - log_survivals[0])
    if failed[-1] < PROBABILITIES[0]:
        return None
    return RemainingLife.of(np.interp(PROBABILITIES, failed / failed[-1], ahead_s).tolist())
