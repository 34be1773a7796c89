"""`particle`: the rate-tracking particle filter of Fan, Hu and Hu (2015).

    x[k + 1] = a[k] x[k]        y[k] = x[k] + noise

`y` is one indicator, smoothed and then made monotone. A particle is a level `x` and a rate `a`. The
filter tracks both, and a forecast runs each particle to the threshold with rates drawn from a map
of past bearings' rates at each level. Levels are kept as logarithms, and a rate as its standard
score in that map, so that it means the same at any level and any interval.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from msgspec import structs

from ...interface import FitSettings, Life, Reading, State, Vector
from ...remaining_life import PROBABILITIES, RemainingLife
from ...selection import choose_threshold, final_log_level, log_levels
from ...stored import Positive
from ..life_parts import degrading_from, is_degrading
from ..resampling import residual_stratified
from ..threshold_model import NO_LIFE_LEFT, ThresholdModel
from .rates import RateMap, future_shocks

PARTICLES = 1000
FEWEST_EFFECTIVE = 2 / 3 * PARTICLES  # the paper's trigger for resampling

# The moving average spans this share of a usual degradation, and two intervals at the least.
SMOOTHING_SHARE, SMOOTHING_INTERVALS = 0.02, 2.0
LEAST_NOISE = 0.01  # in log level: smooth training runs must not make the filter brittle
# Real levels move in steps. Noise has Student's tails, and a particle that is this many deviations
# from the reading takes half the gap for a step of the level.
NOISE_DEGREES, STEP_DEVIATIONS = 4.0, 3.0

_PROBABILITIES = np.array(PROBABILITIES)
_STRATA = np.random.default_rng(1).permutation(np.arange(0.5, PARTICLES) / PARTICLES)


class Particle(ThresholdModel, frozen=True, dict=True):
    name: ClassVar[str] = "particle"
    extras: ClassVar[frozenset[str]] = frozenset()

    smoothing_s: Positive
    noise: Positive  # of the log level
    rates: RateMap

    @classmethod
    def fit(cls, lives: Sequence[Life], settings: FitSettings) -> Self:
        threshold = choose_threshold(lives, settings, prefer=("velocity_rms_mm_s",))
        histories = [log_levels(life, threshold.indicator) for life in lives]
        starts = [
            _start(life, ages_s, threshold.indicator)
            for life, (ages_s, _) in zip(lives, histories, strict=True)
        ]
        smoothing_s = _smoothing_s([ages_s for ages_s, _ in histories], starts)
        paths, residuals, lags = [], [], []
        for life, (ages_s, logs), start in zip(lives, histories, starts, strict=True):
            smooth = _moving_average(ages_s, logs, smoothing_s)
            monotone = np.maximum.accumulate(smooth[start:])
            paths.append((ages_s[start:], monotone))
            residuals.append(np.std((logs - smooth)[max(start - 1, 0) :]))
            if life.ending == "failed":
                lags.append(final_log_level(logs) - monotone[-1])
        if settings.threshold is None:
            # It was learned from raw levels, which the filter never sees.
            threshold = structs.replace(threshold, level=threshold.level / math.exp(np.mean(lags)))
        rates = RateMap.fit(paths, math.log(threshold.level) + threshold.log_spread)
        return cls(threshold, smoothing_s, max(float(np.median(residuals)), LEAST_NOISE), rates)

    def describe(self) -> list[str]:
        first_s, last_s = (math.log(2) * math.exp(self.rates.means[cell]) for cell in (0, -1))
        return [
            self.threshold.describe(),
            f"That is after a moving average over {self.smoothing_s:,.0f} s. Forecasts start once"
            " a bearing degrades.",
            f"In {self.rates.bearings} runs the level doubled in about {first_s:,.0f} s at first,"
            f" and in {last_s:,.0f} s near the end.",
        ]

    def start(self) -> State:
        return {"count": 0, "age_s": 0.0, "seen_s": 0.0, "smooth": None, "cloud": None}

    def update(self, state: State, reading: Reading) -> State:
        state["age_s"] = reading.age_s
        if (log_level := self.threshold.log_level(reading)) is None:
            return state
        elapsed_s = reading.age_s - state["seen_s"]
        smooth = _smoothed(state["smooth"], log_level, elapsed_s, self.smoothing_s)
        state.update(count=state["count"] + 1, seen_s=reading.age_s, smooth=smooth)
        if not is_degrading(reading, self.threshold.indicator):
            state["cloud"] = None
        elif state["cloud"] is None:
            state["cloud"] = self._scatter(smooth, np.random.default_rng(state["count"]))
        elif elapsed_s > 0:
            self._filter(state["cloud"], smooth, elapsed_s, np.random.default_rng(state["count"]))
        return state

    def forecast(self, state: State) -> RemainingLife | None:
        cloud = state["cloud"]
        if cloud is None:
            return None
        reached = cloud["observed"] >= math.log(self.threshold.level)
        if reached and not self.threshold.log_spread:
            return NO_LIFE_LEFT
        passages_s = self._passages_s(cloud)
        order = passages_s.argsort()
        totals = cloud["weights"][order].cumsum(dtype=np.float64)
        quantiles_s = passages_s[order[totals.searchsorted(_PROBABILITIES * totals[-1])]]
        unseen_s = state["age_s"] - state["seen_s"]
        return RemainingLife.of((quantiles_s - unseen_s).tolist(), limit_reached=reached)

    def _scatter(self, observed: float, generator: np.random.Generator) -> State:
        levels, scores = generator.standard_normal((2, PARTICLES), np.float32)
        return {
            "observed": observed,
            "levels": observed + self.noise * levels,
            "scores": scores,
            "weights": np.ones(PARTICLES, np.float16),  # their mean is 1, so half precision will do
        }

    def _filter(
        self, cloud: State, smooth: float, elapsed_s: float, generator: np.random.Generator
    ) -> None:
        """Move, weigh and resample the particles."""
        rates = self.rates
        observed, cell = max(cloud["observed"], smooth), rates.cell(cloud["observed"])

        def rises(scores: np.ndarray) -> np.ndarray:
            log_paces = (rates.means[cell] + rates.spreads[cell] * scores).clip(*rates.bounds)
            return np.exp(np.minimum(math.log(elapsed_s) - log_paces, 10.0))

        # A rate changes as the level moves on, by the particle's own reckoning or by the reading's.
        moved = np.maximum(rises(cloud["scores"]), observed - cloud["observed"])
        kept = np.exp(moved * (math.log(max(rates.persistence, 1e-3)) / rates.cell_width))
        draws = generator.standard_normal(PARTICLES, np.float32)
        scores = kept * cloud["scores"] + np.sqrt(1 - kept * kept) * draws
        gaps = observed - cloud["levels"] - rises(scores)
        squares = np.square(gaps / self.noise)
        weights = cloud["weights"] * (1 + squares / NOISE_DEGREES) ** (-(NOISE_DEGREES + 1) / 2)
        weights += np.float32(1e-37)  # after a vast gap every particle may be hopeless
        weights /= weights.mean()
        # The fourth power leaves ordinary gaps alone: they are the evidence on the rate.
        levels = observed - gaps / (1 + np.square(squares / STEP_DEVIATIONS**2, dtype=np.float64))
        if PARTICLES / np.square(weights).mean() < FEWEST_EFFECTIVE:
            parents = residual_stratified(weights, generator)
            levels, scores, weights = levels[parents], scores[parents], np.ones(PARTICLES)
        cloud.update(
            observed=observed,
            levels=levels.astype(np.float32),
            scores=scores,
            weights=weights.astype(np.float16),
        )

    def _passages_s(self, cloud: State) -> np.ndarray:
        """The time that each particle takes to its threshold, summed over the cells ahead."""
        first = self.rates.cell(cloud["observed"])
        means, spreads, edges, fading, shocks = self._columns
        ahead = len(means) - first
        scores = fading[:ahead] * cloud["scores"] + shocks[:ahead]
        paces = np.exp((means[first:] + spreads[first:] * scores).clip(*self.rates.bounds))
        starts = np.minimum(cloud["levels"], cloud["observed"])  # none is past what was seen
        ends = self.threshold.log_levels_above(cloud["observed"], _STRATA).astype(np.float32)
        stops = np.vstack([starts, np.minimum(np.maximum(edges[first:], starts), ends), ends])
        return ((stops[1:] - stops[:-1]) * paces).sum(axis=0)

    @cached_property
    def _columns(self) -> tuple[np.ndarray, ...]:
        """The map as columns over cells: means, spreads, inner edges, fading, and the shocks."""
        rates, cells = self.rates, np.arange(len(self.rates.means))
        edges = rates.lowest_log_level + rates.cell_width * cells[1:]
        columns = (rates.means, rates.spreads, edges, rates.persistence**cells)
        shocks = future_shocks(rates, PARTICLES)
        return (*(np.array(column, np.float32)[:, None] for column in columns), shocks)


def _start(life: Life, ages_s: Vector, indicator: str) -> int:
    """Where among `ages_s` degradation starts: at the last of them if it never does."""
    first = degrading_from(life, indicator)
    start_s = life.readings[first].age_s if first < len(life.readings) else math.inf
    return min(int(np.searchsorted(ages_s, start_s)), len(ages_s) - 1)


def _smoothing_s(ages_s: Sequence[Vector], starts: Sequence[int]) -> float:
    spans_s = [ages[-1] - ages[start] for ages, start in zip(ages_s, starts, strict=True)]
    span_s = np.median([span_s for span_s in spans_s if span_s > 0] or [1.0])
    interval_s = np.median([np.median(np.diff(ages)) for ages in ages_s])
    return float(max(SMOOTHING_SHARE * span_s, SMOOTHING_INTERVALS * interval_s))


def _smoothed(average: float | None, value: float, elapsed_s: float, smoothing_s: float) -> float:
    """One step of a moving average that forgets by time, not by count."""
    if average is None:
        return value
    return value + (average - value) * math.exp(-elapsed_s / smoothing_s)


def _moving_average(ages_s: Vector, values: Vector, smoothing_s: float) -> Vector:
    averages = [float(values[0])]
    for value, elapsed_s in zip(values[1:].tolist(), np.diff(ages_s).tolist(), strict=True):
        averages.append(_smoothed(averages[-1], value, elapsed_s, smoothing_s))
    return np.array(averages)
