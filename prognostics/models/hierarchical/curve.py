"""The fitted curve of `hierarchical`, and a new bearing's factor on a grid in place of MCMC.

Times are in units of `unit_s`. Two things tell of the factor `delta`:

    the forest's remaining life / delta ~ StudentT(curve(size))
    ln(time since the onset / delta) ~ StudentT(what past bearings took to reach this size)

The paper has only the first, which is blind where a fast defect sounds like a slow one of its size.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from msgspec import Meta, Struct, structs

from ...interface import Vector
from ...remaining_life import PROBABILITIES
from ...stored import NotNegative, Positive
from .mcmc import Posterior

STEP = 0.05
LOG_FACTORS: Vector = np.linspace(-100 * STEP, 100 * STEP, 201)
_FACTORS = np.exp(LOG_FACTORS)
_LOG_CURVES = STEP * np.arange(-160, 101)  # remaining life over the factor
_LOG_LIVES = (
    LOG_FACTORS[0] + _LOG_CURVES[0] + STEP * np.arange(len(_FACTORS) + len(_LOG_CURVES) - 1)
)
_CURVES = np.exp(_LOG_CURVES)

# The forest errs alike on neighbouring readings, so all of them together count as only this many
# independent ones. The number that does best on bearings which the trees have not seen is taken,
# of those that enough bearings can vouch for.
REFERENCE_WEIGHTS = (0.25, 1.0, 4.0)
BEARINGS_PER_WEIGHT = 8

STAGES = 8  # sizes at which the time taken so far is learned
ONSET_DOUBT = 0.05  # added to that time, so that the first moments say little
STAGE_DOUBT = 0.6  # over the number of bearings: scatter that so few have had no chance to show
STAGE_DEGREES = 4.0


@dataclass(frozen=True, eq=False)
class Trial:
    """A failed bearing, as trees that never saw it would have estimated it. All (reading,)"""

    elapsed_s: Vector
    sizes: Vector
    references_s: Vector
    remaining_s: Vector
    factor: float


class Stage(Struct, frozen=True, forbid_unknown_fields=True):
    """How long a bearing with a factor of 1 takes from its onset to one size."""

    size: Positive
    log_time: float
    scatter: Positive


class Curve(Struct, frozen=True, forbid_unknown_fields=True):
    """The curve, and how far each kind of evidence strays from it."""

    unit_s: Positive
    alpha: float
    beta: Positive
    degrees: Annotated[float, Meta(ge=1, le=1e6)]
    factor_spread: Positive
    bearings: Annotated[int, Meta(ge=1)]
    scatter: Positive  # of remaining life, where the curve has come to zero
    scatter_growth: NotNegative  # and more for each unit of the curve
    reference_scatter: Positive
    reference_weight: NotNegative
    stages: tuple[Stage, ...]  # by rising size

    @classmethod
    def calibrated(cls, posterior: Posterior, trials: Sequence[Trial]) -> Self:
        """Add the errors that come of estimated sizes to a fit on the true ones."""
        from scipy.special import stdtrit

        def pooled(name: str) -> Vector:
            units_s = [trial.factor * posterior.unit_s for trial in trials]
            return np.concatenate(
                [
                    getattr(trial, name) / unit_s
                    for trial, unit_s in zip(trials, units_s, strict=True)
                ]
            )

        sizes = np.concatenate([trial.sizes for trial in trials])
        weights = np.concatenate([np.full(len(t.sizes), 1 / len(t.sizes)) for t in trials])
        curves = posterior.alpha + posterior.beta / sizes
        # Scales match the central 80%, and widen for being learned from few bearings.
        per_error = math.sqrt(1 + 2 / len(trials)) / float(stdtrit(posterior.degrees, 0.9))

        def scale(errors: Vector) -> float:
            return per_error * float(
                np.quantile(abs(errors), 0.8, weights=weights, method="inverted_cdf")
            )

        errors = pooled("remaining_s") - curves
        growth, floor = _line(np.maximum(curves, 0), abs(errors), weights)
        stretch = scale(errors / (floor + growth * np.maximum(curves, 0)))
        log_times = np.concatenate(
            [np.log((t.elapsed_s / posterior.unit_s + ONSET_DOUBT) / t.factor) for t in trials]
        )
        # Among a few like bearings the forest seems to know each factor, if only by its being 1.
        unproven = posterior.factor_spread / math.sqrt(len(trials))
        curve = cls(
            unit_s=posterior.unit_s,
            alpha=posterior.alpha,
            beta=posterior.beta,
            degrees=posterior.degrees,
            factor_spread=posterior.factor_spread,
            bearings=len(posterior.factors),
            scatter=max(stretch * floor, posterior.scatter / 2),
            scatter_growth=stretch * growth,
            reference_scatter=math.hypot(scale(pooled("references_s") - curves), unproven),
            reference_weight=1.0,
            stages=_stages(sizes, log_times, weights, STAGE_DOUBT / len(trials)),
        )
        choices = [
            structs.replace(curve, reference_weight=weight)
            for weight in REFERENCE_WEIGHTS
            if weight * BEARINGS_PER_WEIGHT <= len(trials)
        ]
        return max(choices, key=lambda choice: sum(map(choice._merit, trials)))

    def at(self, size: float) -> float:
        return self.alpha + self.beta / size

    def reference_fit(self, size: float, reference_s: float) -> Vector:
        """The log likelihood of each factor, given the forests' estimates for one reading."""
        errors = reference_s / self.unit_s / _FACTORS - self.at(size)
        return _student(errors / self.reference_scatter, self.degrees) - LOG_FACTORS

    def factor_posterior(self, size: float, elapsed_s: float, mean_reference_fit: Vector) -> Vector:
        """The chance of each of `LOG_FACTORS`."""
        spread = self.factor_spread * math.sqrt(1 + 1 / self.bearings)
        logs = _student(LOG_FACTORS / spread, self.bearings + 1)
        if self.stages:
            sizes, log_times, scatters = zip(*map(structs.astuple, self.stages), strict=True)
            slowness = math.log(elapsed_s / self.unit_s + ONSET_DOUBT)
            slowness -= np.interp(size, sizes, log_times)
            scores = (slowness - LOG_FACTORS) / np.interp(size, sizes, scatters)
            logs += _student(scores, STAGE_DEGREES)
        logs += self.reference_weight * mean_reference_fit
        masses = np.exp(logs - logs.max())
        return masses / masses.sum()

    def quantiles_s(self, size: float, factor_posterior: Vector) -> Vector:
        """Remaining life, given that there is some. Its logarithm is a sum, hence a convolution."""
        from scipy.special import stdtr

        centre = max(self.at(size), 0.0)
        scatter = self.scatter + self.scatter_growth * centre
        below = stdtr(self.degrees, (np.append(0.0, _CURVES) - centre) / scatter)
        totals = np.convolve(factor_posterior, np.diff(below)).cumsum()
        return self.unit_s * np.exp(np.interp(PROBABILITIES, totals / totals[-1], _LOG_LIVES))

    def _merit(self, trial: Trial) -> float:
        """How near its true factor the posterior comes over a trial: minus the squared error."""
        fit, errors = np.zeros_like(LOG_FACTORS), []
        rows = zip(trial.sizes, trial.elapsed_s, trial.references_s, strict=True)
        for count, (size, elapsed_s, reference_s) in enumerate(rows, 1):
            fit += (self.reference_fit(size, reference_s) - fit) / count
            posterior = self.factor_posterior(size, elapsed_s, fit)
            errors.append(posterior @ LOG_FACTORS - math.log(trial.factor))
        return -float(np.mean(np.square(errors)))


def _student(scores: Vector, degrees: float) -> Vector:
    return -(degrees + 1) / 2 * np.log1p(scores**2 / degrees)


def _stages(sizes: Vector, log_times: Vector, weights: Vector, least: float) -> tuple[Stage, ...]:
    """Readings in equally weighty groups by size. Each group's scatter includes `least`."""
    order = np.argsort(sizes, kind="stable")
    groups = np.empty(len(sizes), int)
    groups[order] = STAGES * (weights[order].cumsum() - weights[order] / 2) // weights.sum()
    stages = []
    for group in np.unique(groups):
        rows = groups == group
        size, log_time = np.average([sizes[rows], log_times[rows]], axis=1, weights=weights[rows])
        variance = np.average((log_times[rows] - log_time) ** 2, weights=weights[rows])
        stages.append(Stage(float(size), float(log_time), math.sqrt(variance + least**2)))
    return tuple(stages)


def _line(curves: Vector, errors: Vector, weights: Vector) -> tuple[float, float]:
    """Slope and intercept of errors over the curve: the one not negative, the other positive."""
    mean_curve, mean_error = np.average([curves, errors], axis=1, weights=weights).tolist()
    variance, covariance = np.cov(curves, errors, aweights=weights, ddof=0)[0].tolist()
    growth = max(covariance, 0.0) / (variance + 1e-9)
    return growth, max(mean_error - growth * mean_curve, 0.1 * mean_error, 1e-6)
