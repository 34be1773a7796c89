"""What a method watches, and the level that stands for failure, where the user left them open."""

import math
from collections import Counter
from collections.abc import Sequence
from difflib import get_close_matches
from statistics import median_low
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from .interface import FitSettings, Life, ModelError, Reading, Vector
from .names import bare

FEWEST_READINGS = 3  # a level, a trend and a scatter
END_READINGS = 3  # the median of these is a life's final level: one spike does not set it

# Before any run is seen, final levels are taken to differ by this much in logarithm, and that
# belief weighs as much as this many runs. It keeps two runs that happen to agree from looking sure.
PRIOR_END_SPREAD, PRIOR_RUNS = 0.4, 1.0


class Threshold(Struct, frozen=True, forbid_unknown_fields=True):
    """The level of one indicator at which a bearing counts as failed."""

    indicator: str
    level: Annotated[float, Meta(gt=0)]  # in the indicator's own unit
    log_spread: Annotated[float, Meta(ge=0)]  # of the next bearing's final level; 0 if it was given

    def describe(self) -> str:
        line = f"Failure is {self.indicator} at {self.level:.3g}"
        if not self.log_spread:
            return f"{line}, as given."
        return f"{line}, give or take a factor of {math.exp(self.log_spread):.2f} among bearings."

    def log_level(self, reading: Reading) -> float | None:
        """The indicator's logarithm, or None if this reading has no news of it."""
        level = reading.raw.get(self.indicator, math.nan)
        return math.log(level) if 0 < level < math.inf else None

    def reached(self, recent: Sequence[float]) -> bool:
        """Whether the last `END_READINGS` log levels stand at the threshold."""
        return bool(recent) and median_low(recent) >= math.log(self.level)

    def log_levels_above(self, log_level: float, shares: Vector) -> Vector:
        """The log thresholds that these shares exceed, of the bearings that have come this far."""
        from scipy.special import ndtr, ndtri

        centre = math.log(self.level)
        if not self.log_spread:
            return np.full(len(shares), centre)
        beyond = max(float(ndtr((centre - log_level) / self.log_spread)), 1e-300)
        return np.maximum(centre - self.log_spread * ndtri(shares * beyond), log_level)


def failed_lives(lives: Sequence[Life], fewest: int = 1) -> list[Life]:
    """The lives that show their end."""
    failed = [life for life in lives if life.ending == "failed"]
    if len(failed) < fewest:
        raise ModelError(
            f"this method needs {fewest} or more runs that ended in failure, and has {len(failed)}:"
            " add runs, or use the default method"
        )
    return failed


def log_levels(life: Life, indicator: str) -> tuple[Vector, Vector]:
    """Ages and logarithms of the readings in which the indicator is present and positive."""
    levels = life.raw(indicator)
    usable = np.isfinite(levels) & (levels > 0)
    return life.ages_s()[usable], np.log(levels[usable])


def final_log_level(logs: Vector) -> float:
    """Where a history of `log_levels` ended."""
    return float(np.median(logs[-END_READINGS:]))


def shared_indicators(lives: Sequence[Life]) -> list[str]:
    """The indicators of which every life has a few readings, by name."""
    held = [
        {name for name, count in _counts(life).items() if count >= FEWEST_READINGS}
        for life in lives
    ]
    return sorted(set[str].intersection(*held)) if held else []


def rank_indicators(lives: Sequence[Life], among: Sequence[str] | None = None) -> list[str]:
    """Indicators, first those whose final levels agree and stand clear of the healthy ones."""
    failed = [life for life in lives if life.ending == "failed"] or lives
    names = shared_indicators(lives) if among is None else among
    merits = {name: _separation(failed, name) for name in names}
    return sorted((name for name in names if merits[name] > -math.inf), key=lambda n: -merits[n])


def choose_indicators(
    lives: Sequence[Life], settings: FitSettings, count: int = 1, prefer: Sequence[str] = ()
) -> tuple[str, ...]:
    """The user's indicators, else the best `count`.

    `prefer` holds names with no channel. If the lives have any of them, the choice is among those.
    """
    shared = shared_indicators(lives)
    for name in settings.indicators:
        if name not in shared:
            nearest = get_close_matches(name, shared, n=3, cutoff=0)
            cure = f"choose one that all have, such as {', '.join(nearest)}"
            raise ModelError(
                f"not every run has {FEWEST_READINGS} readings of {name}:"
                f" {cure if nearest else 'leave out the runs that lack it'}"
            )
    if settings.indicators:
        return settings.indicators
    if settings.threshold is not None:
        raise ModelError("a threshold is a level of one indicator: name that with --indicator")
    preferred = [name for name in shared if bare(name) in prefer]
    ranked = rank_indicators(lives, preferred) or rank_indicators(lives, shared)
    if not ranked:
        raise ModelError(
            f"the runs share no indicator with {FEWEST_READINGS} positive readings in each:"
            " fit on runs from one kind of sensor, and leave out the shortest"
        )
    return tuple(ranked[:count])


def choose_threshold(
    lives: Sequence[Life], settings: FitSettings, prefer: Sequence[str] = ()
) -> Threshold:
    """One indicator and its level at failure: the user's, else learned from the lives' ends."""
    indicator = choose_indicators(lives, settings, prefer=prefer)[0]
    histories = [log_levels(life, indicator)[1] for life in lives]
    if min(map(len, histories)) < FEWEST_READINGS:
        raise ModelError(f"{indicator} is not positive in every run: choose another indicator")
    if settings.threshold is not None:
        if not 0 < settings.threshold < math.inf:
            raise ModelError(f"the threshold must be a positive number, not {settings.threshold}")
        return Threshold(indicator, settings.threshold, 0.0)
    failed_lives(lives)
    finals = np.array([final_log_level(logs) for logs in histories])
    failed = np.array([life.ending == "failed" for life in lives])
    mean, spread = next_bearing(finals[failed], finals[~failed], PRIOR_END_SPREAD)
    return Threshold(indicator, math.exp(mean), spread)


def next_bearing(seen: Vector, floors: Vector, prior_spread: float) -> tuple[float, float]:
    """Mean and spread of a normal quantity in a new bearing, from its values in past ones.

    `floors` are censored: the true values lay higher. EM fills them in, so each counts only as far
    as it says anything, and a healthy bearing's final level says nothing.
    """
    from scipy.special import erfcx

    mean, variance = float(seen.mean()), _variance(seen, prior_spread)
    for _ in range(200 if len(floors) else 0):
        spread = math.sqrt(variance)
        scores = (floors - mean) / spread
        hazards = math.sqrt(2 / math.pi) / erfcx(scores / math.sqrt(2))
        filled = np.concatenate([seen, mean + spread * hazards])
        unseen = variance * float((1 + scores * hazards - hazards**2).sum())
        mean, variance = float(filled.mean()), _variance(filled, prior_spread, unseen)
    return mean, math.sqrt(variance * (1 + 1 / len(seen)))


def _counts(life: Life) -> Counter[str]:
    layouts = Counter(tuple(reading.raw) for reading in life.readings)
    counts = Counter[str]()
    for names, readings in layouts.items():
        counts.update(dict.fromkeys(names, readings))
    return counts


def _separation(lives: Sequence[Life], indicator: str) -> float:
    """The rise from healthy to failed, over the scatter at both ends (Fisher's criterion)."""
    histories = [log_levels(life, indicator)[1] for life in lives]
    if min(map(len, histories)) < FEWEST_READINGS:
        return -math.inf
    early = [logs[: len(logs) // 2] for logs in histories]
    healthy = np.array([logs.mean() for logs in early])
    healthy_variance = healthy.var() + np.mean([logs.var() for logs in early])
    finals = np.array([final_log_level(logs) for logs in histories])
    scatter = math.sqrt(healthy_variance) + math.sqrt(_variance(finals, PRIOR_END_SPREAD))
    return float(finals.mean() - healthy.mean()) / scatter


def _variance(logs: Vector, prior_spread: float, unseen: float = 0.0) -> float:
    squares = float(((logs - logs.mean()) ** 2).sum()) + unseen
    return (squares + PRIOR_RUNS * prior_spread**2) / (len(logs) - 1 + PRIOR_RUNS)
