"""`two-phase`: Chen and Tsui's degradation model with a random change point.

    ln S(t) = a1 + b1 * t + sigma1 * e             until the change point g
    ln S(t) = a2 + b2 * (t - g) + sigma2 * e       after it

Each phase has a conjugate prior fitted to past bearings (section 3), and the bearing fails at its
first reading above the threshold (Theorem 2). The paper plugs in the most likely change point. Here
the posterior over it is carried, as a bounded set of hypotheses beside "no change yet", and the
forecast mixes over all of them; the part from "no change yet" is eq. 12.
"""

import math
from collections.abc import Sequence
from statistics import median_low
from typing import ClassVar, Self

import numpy as np
from msgspec import Struct

from ...interface import FitSettings, Life, Reading, State, Vector
from ...remaining_life import RemainingLife
from ...selection import END_READINGS, Threshold, choose_threshold, log_levels, next_bearing
from ...stored import NotNegative, Positive
from ..threshold_model import NO_LIFE_LEFT, ThresholdModel, no_rise_error
from . import passage
from .lines import ROWS, Line, LinePrior, first_of_phase_two, log_chance_rising, observe

HYPOTHESES = 40  # change points carried at once
NEGLIGIBLE = math.log(1e-4)  # hypotheses less likely than this are kept for their spacing alone
PRIOR_CHANGE_SPREAD = 0.7  # of the log of the age at the change, before any run is seen
INTERVAL_MEMORY = 0.9  # the usual interval follows about the last ten

# Below a hypothesis's belief about its line: where that line starts, and its log posterior.
# The first hypothesis is "no change yet", whose line is that of phase one.
CHANGE_S, LOG_WEIGHT = ROWS, ROWS + 1


class ChangeLaw(Struct, frozen=True, forbid_unknown_fields=True):
    """The age at the change: log-logistic, so that a bearing may outlast all those before it."""

    median_s: Positive
    shape: Positive

    @classmethod
    def of(cls, changes_s: Sequence[float], unchanged_s: Sequence[float]) -> Self:
        seen, floors = (np.log(np.maximum(ages_s, 1e-3)) for ages_s in (changes_s, unchanged_s))
        mean, spread = next_bearing(seen, floors, PRIOR_CHANGE_SPREAD)
        return cls(math.exp(mean), math.pi / (math.sqrt(3) * spread))

    def log_survival(self, age_s: float) -> float:
        return -float(np.logaddexp(0.0, self.shape * math.log(max(age_s, 1e-9) / self.median_s)))

    def waits_s(self, age_s: float, shares: Vector) -> Vector:
        """The waits for the change that these shares of the still unchanged bearings exceed."""
        log_survivals = self.log_survival(age_s) + np.log(shares)
        log_odds = np.log(-np.expm1(log_survivals)) - log_survivals
        return np.maximum(self.median_s * np.exp(log_odds / self.shape) - age_s, 0.0)


class TwoPhase(ThresholdModel, frozen=True):
    name: ClassVar[str] = "two-phase"
    extras: ClassVar[frozenset[str]] = frozenset({"defect_harmonics_g"})  # the paper's signal

    healthy: LinePrior
    degrading: LinePrior
    change: ChangeLaw
    # Phase two is fast enough to double the level within the longest life seen. Otherwise any flat
    # stretch that phase one fits badly passes for a degradation that will take centuries.
    slowest_per_s: Positive
    interval_s: Positive  # between the readings of the past bearings
    memory_s: NotNegative  # readings closer than this share their noise, and count for less

    @classmethod
    def fit(cls, lives: Sequence[Life], settings: FitSettings) -> Self:
        threshold = choose_threshold(lives, settings)
        healthy, degrading, changes_s, unchanged_s, intervals_s, memories_s = [], [], [], [], [], []
        for life in lives:
            ages_s, logs = log_levels(life, threshold.indicator)
            split = change_index(life, threshold)
            healthy.append(Line.through(ages_s[:split], logs[:split]))
            intervals_s.append(max((ages_s[-1] - ages_s[0]) / (len(ages_s) - 1), 1e-3))
            if split is None:
                unchanged_s.append(life.end_s)
                continue
            changes_s.append((ages_s[split - 1] + ages_s[split]) / 2)
            degrading.append(Line.through(ages_s[split:] - changes_s[-1], logs[split:]))
            memories_s.append(intervals_s[-1] * _shared_readings(healthy[-1], degrading[-1]))
        if not degrading:
            raise no_rise_error(threshold)
        return cls(
            threshold,
            LinePrior.of(healthy),
            LinePrior.of(degrading),
            ChangeLaw.of(changes_s, unchanged_s),
            math.log(2) / max(life.end_s for life in lives),
            float(np.median(intervals_s)),
            float(np.median(memories_s)),
        )

    def describe(self) -> list[str]:
        early_s, late_s = self.change.waits_s(0.0, np.array([0.95, 0.05]))
        return [
            self.threshold.describe(),
            f"A healthy bearing stands near {math.exp(self.healthy.level):.3g}.",
            f"Degradation begins near {self.change.median_s:,.0f} s of age"
            f" (nine in ten: {early_s:,.0f} to {late_s:,.0f} s).",
            f"It starts near {math.exp(self.degrading.level):.3g} and doubles in about"
            f" {math.log(2) / max(self.degrading.slope_per_s, self.slowest_per_s):,.0f} s.",
        ]

    def start(self) -> State:
        return {
            "hypotheses": np.append(self.healthy.belief(), (0.0, 0.0))[:, None],
            "age_s": 0.0,
            "seen_s": 0.0,  # the age at the last reading of the indicator
            "interval_s": self.interval_s,
            "recent": [],
        }

    def update(self, state: State, reading: Reading) -> State:
        state["age_s"] = age_s = reading.age_s
        log_level = self.threshold.log_level(reading)
        if log_level is None:
            return state
        gap_s = age_s - state["seen_s"]
        hypotheses = self._with_change_between(state["hypotheses"], state["seen_s"], age_s)
        weight = 1.0
        if state["recent"] and gap_s > 0:
            state["interval_s"] += (1 - INTERVAL_MEMORY) * (gap_s - state["interval_s"])
        if state["recent"] and gap_s < self.memory_s:
            weight = max(gap_s, 0.0) / self.memory_s
        elapsed_s = age_s - hypotheses[CHANGE_S]
        hypotheses[LOG_WEIGHT] += observe(hypotheses, elapsed_s, log_level, weight)
        hypotheses[LOG_WEIGHT] -= hypotheses[LOG_WEIGHT].max()
        state["hypotheses"] = self._thinned(hypotheses, age_s)
        state["seen_s"], state["recent"] = age_s, [*state["recent"], log_level][-END_READINGS:]
        return state

    def forecast(self, state: State) -> RemainingLife | None:
        if not state["recent"]:
            return None
        threshold, age_s = self.threshold, state["age_s"]
        reached = threshold.reached(state["recent"])
        if reached and not threshold.log_spread:
            return NO_LIFE_LEFT
        # "No change yet" will follow the prior line of phase two, from a change still to come.
        futures = state["hypotheses"].copy()
        futures[:ROWS, 0], futures[CHANGE_S, 0] = self.degrading.belief(), age_s
        drawn = passage.draw_beliefs(self.log_posterior(state["hypotheses"]))
        futures = futures.take(drawn, axis=1)
        thresholds = threshold.log_levels_above(
            median_low(state["recent"]), passage.THRESHOLD_SHARES
        )
        times_s = passage.passage_times_s(
            futures, age_s - futures[CHANGE_S], thresholds, state["interval_s"], self.slowest_per_s
        )
        unchanged = drawn.searchsorted(1)
        times_s[:unchanged] += self.change.waits_s(age_s, passage.WAIT_SHARES[:unchanged])
        return RemainingLife.of(passage.quantiles_s(times_s), limit_reached=reached)

    def log_posterior(self, hypotheses: Vector) -> Vector:
        """Up to a constant, under a prior for phase two that is cut down to fast enough lines."""
        beliefs = hypotheses[:ROWS].copy()
        beliefs[:, 0] = self.degrading.belief()
        return hypotheses[LOG_WEIGHT] + log_chance_rising(beliefs, self.slowest_per_s)

    def _with_change_between(self, hypotheses: Vector, from_s: float, to_s: float) -> Vector:
        """Split off from "no change yet" the chance that it came between these two readings."""
        log_unchanged = self.change.log_survival(to_s) - self.change.log_survival(from_s)
        if log_unchanged >= 0:
            return hypotheses
        log_weight = hypotheses[LOG_WEIGHT, 0] + math.log(-math.expm1(log_unchanged))
        newest = np.append(self.degrading.belief(), ((from_s + to_s) / 2, log_weight))
        hypotheses[LOG_WEIGHT, 0] += log_unchanged
        return np.column_stack([hypotheses, newest])

    def _thinned(self, hypotheses: Vector, age_s: float) -> Vector:
        """Fold the change point that would be missed least into its likelier neighbour.

        A fresh hypothesis is unlikely until readings bear it out, so weight alone would drop it too
        soon. Among the unlikely, what stays is spaced in proportion to the time since.
        """
        if hypotheses.shape[1] <= HYPOTHESES:
            return hypotheses
        log_posterior = self.log_posterior(hypotheses)
        changes_s = hypotheses[CHANGE_S]
        room = (changes_s[3:] - changes_s[1:-2]) / (age_s - changes_s[1:-2])
        likelihood = np.exp(np.maximum(log_posterior[2:-1] - log_posterior.max(), NEGLIGIBLE))
        dropped = 2 + int((likelihood * room).argmin())
        heir = dropped + (1 if log_posterior[dropped + 1] > log_posterior[dropped - 1] else -1)
        joined = np.logaddexp(log_posterior[heir], log_posterior[dropped])
        hypotheses[LOG_WEIGHT, heir] += joined - log_posterior[heir]
        return np.delete(hypotheses, dropped, axis=1)


def change_index(life: Life, threshold: Threshold) -> int | None:
    """Where phase two starts in a past life's `log_levels`, or None if it never did.

    Any history has a best split. In one that did not fail, it counts only if the level went on to
    cover a third of the way to the threshold.
    """
    ages_s, logs = log_levels(life, threshold.indicator)
    split = first_of_phase_two(ages_s, logs)
    if split is None or life.ending == "failed":
        return split
    healthy = float(np.median(logs[:split]))
    risen = median_low(logs[-END_READINGS:]) - healthy
    return split if risen > abs(math.log(threshold.level) - healthy) / 3 else None


def _shared_readings(*lines: Line) -> float:
    """How many readings in a row are worth one independent one: 1 + 2 * sum(autocorrelations)."""
    scores = np.concatenate([line.residuals / math.sqrt(line.variance) for line in lines])
    power = np.abs(np.fft.rfft(scores, 2 * len(scores))) ** 2
    covariances = np.fft.irfft(power)[: len(scores)]
    # The sum stops at the first lag that chance could explain.
    telling = int(np.argmin(covariances > covariances[0] * 2 / math.sqrt(len(scores))))
    return 1 + 2 * float(covariances[1:telling].sum() / covariances[0]) if telling > 1 else 0.0
