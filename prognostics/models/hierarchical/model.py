"""`hierarchical`: the hierarchical Bayesian regression of Kitai et al.

    remaining life ~ StudentT(delta_i (alpha + beta / defect size))      ln delta_i ~ Normal

MCMC fits the curve and the spread of the bearings' factors `delta_i` to the sizes in past runs. A
running bearing's size cannot be measured, so two random forests estimate its size and its remaining
life from vibration, and those estimates give its own factor.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any, ClassVar, Self

import numpy as np

from ...interface import FitSettings, Life, ModelError, Reading, State, Vector
from ...remaining_life import RemainingLife
from ...selection import choose_indicators, failed_lives, shared_indicators
from ...stored import Positive, StoredModel
from ..life_parts import (
    carried_ratios,
    degrading_from,
    ended_at_threshold,
    is_degrading,
    spread_rows,
)
from .curve import LOG_FACTORS, Curve, Trial
from .forest import Forest, grow
from .mcmc import sample_curve

# Three of the paper's seven bands, which between them span it, and three of its statistics.
PAPER_INDICATORS = frozenset(
    f"{band}_{domain}_{statistic}"
    for band in ("low2", "mid2", "high2")
    for domain in ("time", "spectrum", "cepstrum")
    for statistic in ("rms_g", "max_g", "kurtosis")
)
KEPT_INDICATORS = 12  # the forests are grown again on these, so that a live bearing needs no more
MOST_READINGS = 100  # of each life: the paper has 51 to 129
MEDIAN_READINGS = 3  # a size must last before it counts, since it never shrinks again


class Hierarchical(StoredModel, frozen=True):
    name: ClassVar[str] = "hierarchical"
    extras: ClassVar[frozenset[str]] = PAPER_INDICATORS

    indicators: tuple[str, ...]
    leading: str  # the indicator that shows degradation best
    measured_sizes: bool  # False: a size is the highest ratio to healthy that `leading` has held
    failure_size: Positive
    log_size_forest: Forest
    life_forest: Forest
    curve: Curve

    def __post_init__(self) -> None:
        if max(self.log_size_forest.inputs + self.life_forest.inputs) >= len(self.indicators):
            raise ValueError("a tree reads an indicator that is not there")
        if max(map(abs, self.log_size_forest.leaves)) > 100:
            raise ValueError("a tree gives an impossible size")

    @property
    def needs(self) -> frozenset[str]:
        return frozenset({self.leading, *self.indicators})

    @classmethod
    def fit(cls, lives: Sequence[Life], settings: FitSettings) -> Self:
        leading = choose_indicators(lives, settings)[0]
        names = list(settings.indicators or shared_indicators(lives))
        if settings.threshold is not None:
            lives = ended_at_threshold(lives, leading, settings.threshold)
        failed_lives(lives, fewest=2)
        measured = all(_has_sizes(life) for life in lives if life.ending == "failed")
        runs = [run for life in lives if (run := _Run.of(life, names, leading, measured))]
        failed = np.array([run.failed for run in runs])
        if failed.sum() < 2:
            raise ModelError("this method needs two failed runs whose last readings differ in time")
        bearings = np.repeat(np.arange(len(runs)), [len(run.sizes) for run in runs])
        features = np.vstack([run.features for run in runs])
        sizes = np.concatenate([run.sizes for run in runs])
        remaining_s = np.concatenate([run.remaining_s for run in runs])
        ended = failed[bearings]

        def forests(columns: np.ndarray) -> tuple[tuple[list[Any], Vector], ...]:
            inputs = features[:, columns]
            return (
                grow(inputs, np.log(sizes), bearings),
                grow(inputs[ended], remaining_s[ended], bearings[ended]),
            )

        kept = np.arange(len(names))
        if len(names) > KEPT_INDICATORS and not settings.indicators:
            merits = sum(tree.feature_importances_ for trees, _ in forests(kept) for tree in trees)
            kept = np.sort(np.argsort(-np.asarray(merits), kind="stable")[:KEPT_INDICATORS])
        settings.progress(0.3)
        (size_trees, blind_log_sizes), (life_trees, blind_lives_s) = forests(kept)
        settings.progress(0.5)
        posterior = sample_curve(sizes, remaining_s, bearings, failed)
        trials = [
            Trial(
                elapsed_s=runs[number].remaining_s[0] - runs[number].remaining_s,
                sizes=_held(np.exp(blind_log_sizes[bearings == number])),
                references_s=blind_lives_s[bearings[ended] == number],
                remaining_s=runs[number].remaining_s,
                factor=float(posterior.factors[number]),
            )
            for number in np.flatnonzero(failed)
        ]
        settings.progress(1.0)
        return cls(
            indicators=tuple(names[index] for index in kept),
            leading=leading,
            measured_sizes=measured,
            failure_size=float(np.median([run.sizes[-1] for run in runs if run.failed])),
            log_size_forest=Forest.of(size_trees),
            life_forest=Forest.of(life_trees),
            curve=Curve.calibrated(posterior, trials),
        )

    def describe(self) -> list[str]:
        curve = self.curve
        size = (
            "Size is the defect's measured length in mm"
            if self.measured_sizes
            else f"The runs have no defect sizes, so size is a damage index: the highest that"
            f" {self.leading} has held, over its healthy level"
        )
        return [
            f"{size}. Runs failed at about {self.failure_size:.3g}.",
            f"Once a bearing degrades, remaining life is {curve.unit_s * curve.beta:,.0f} s / size"
            f" {curve.unit_s * curve.alpha:+,.0f} s, give or take a factor of"
            f" {math.exp(curve.factor_spread):.2f} among bearings.",
            f"Two forests estimate size and life from {', '.join(self.indicators)}.",
        ]

    def start(self) -> State:
        return {"ratios": np.ones(len(self.indicators), np.float32), "defect": None}

    def update(self, state: State, reading: Reading) -> State:
        news = np.array([reading.relative.get(name, 0.0) for name in self.indicators])
        state["ratios"] = ratios = np.where(news > 0, _features(news), state["ratios"])
        if not is_degrading(reading, self.leading):
            if self.leading in reading.raw:
                state["defect"] = None
            return state
        defect = state["defect"] = state["defect"] or {
            "since_s": reading.age_s,
            "elapsed_s": 0.0,
            "recent": [],
            "size": 0.0,
            "reference_fit": np.zeros_like(LOG_FACTORS),
        }
        size, reference_s = self.references(ratios)
        defect["recent"] = [*defect["recent"], size][-MEDIAN_READINGS:]
        defect["size"] = max(defect["size"], median(defect["recent"]))
        elapsed_s = reading.age_s - defect["since_s"]
        share = 1 - defect["elapsed_s"] / elapsed_s if elapsed_s else 1.0  # of a mean over time
        fit = self.curve.reference_fit(defect["size"], reference_s)
        defect["reference_fit"] += share * (fit - defect["reference_fit"])
        defect["elapsed_s"] = elapsed_s
        return state

    def forecast(self, state: State) -> RemainingLife | None:
        defect = state["defect"]
        if defect is None:
            return None
        size = defect["size"]
        posterior = self.curve.factor_posterior(size, defect["elapsed_s"], defect["reference_fit"])
        quantiles_s = self.curve.quantiles_s(size, posterior).tolist()
        return RemainingLife.of(quantiles_s, limit_reached=size >= self.failure_size)

    def references(self, ratios: np.ndarray) -> tuple[float, float]:
        """The forests' size and remaining life, from one reading's ratios to healthy."""
        log_size = float(self.log_size_forest.votes(ratios).mean())
        return math.exp(log_size), float(self.life_forest.votes(ratios).mean())


@dataclass(frozen=True, eq=False)
class _Run:
    """Readings from the degrading part of one life."""

    features: np.ndarray
    sizes: Vector
    remaining_s: Vector  # until the run's end, whether or not that was a failure
    failed: bool

    @classmethod
    def of(cls, life: Life, names: Sequence[str], leading: str, measured: bool) -> Self | None:
        if measured and not _has_sizes(life):
            return None
        first = degrading_from(life, leading)
        rows = first + spread_rows(len(life.readings) - first, MOST_READINGS)
        ages_s = life.ages_s()
        if not len(rows) or ages_s[first] >= life.end_s:
            return None
        if measured:
            sizes_mm = np.array(life.defect_mm, float)
            known = sizes_mm > 0
            sizes = np.interp(ages_s[rows], ages_s[known], sizes_mm[known])
        else:
            ratios = carried_ratios(life.readings[first:], [leading])[:, 0]
            sizes = np.maximum(_held(ratios), 1.0)[rows - first]
        features = _features(carried_ratios([life.readings[row] for row in rows], names))
        remaining_s = np.maximum(life.end_s - ages_s[rows], 0.0)
        return cls(features, sizes, remaining_s, life.ending == "failed")


def _has_sizes(life: Life) -> bool:
    return life.defect_mm is not None and any(size > 0 for size in life.defect_mm)


def _features(ratios: Vector) -> np.ndarray:
    return np.minimum(ratios, 1e30).astype(np.float32)  # the precision that trees are grown in


def _held(values: Vector) -> Vector:
    """The highest median of a few readings so far."""
    listed = values.tolist()
    stops = range(1, len(listed) + 1)
    medians = [median(listed[max(stop - MEDIAN_READINGS, 0) : stop]) for stop in stops]
    return np.maximum.accumulate(medians)
