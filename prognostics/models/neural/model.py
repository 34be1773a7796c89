"""`neural`: Gebraeel and Lawley (2008), a neural network degradation model.

Network i maps the vibration of past bearing i to its time since the onset. For a bearing that has
been degrading for p, the networks whose answers t_i lie nearest to p have the most say:

    W_i = (t_i - p)^-2 / sum_j (t_j - p)^-2                               (eq. 3, 4)
    x = ln(threshold / sum W_i alpha_i) / sum W_i beta_i                  (eq. 5 to 7)

where alpha_i * exp(beta_i * t) is bearing i's path. The first ten estimates x of the failure time
give a normal prior, which each later one updates by empirical Bayes (eq. 8 to 11). The lowest mean
so far is kept, and remaining life is that normal law cut off at the present (eq. 13).
"""

import math
from collections.abc import Sequence
from functools import cached_property
from statistics import fmean, pvariance
from typing import Annotated, ClassVar, Self

import numpy as np
from msgspec import Meta, Struct
from scipy.special import log_ndtr, ndtri_exp

from ...interface import FitSettings, Life, ModelError, Reading, State, Vector
from ...names import bare
from ...remaining_life import PROBABILITIES, RemainingLife
from ...selection import (
    FEWEST_READINGS,
    Threshold,
    choose_indicators,
    choose_threshold,
    rank_indicators,
    shared_indicators,
)
from ...stored import Positive
from ..exponential_paths import Path, at_limit, degrading_paths, unwatched, watch
from ..threshold_model import ThresholdModel
from .networks import Committee, Network

HARMONICS = 7  # the defect frequency and six more
SPECTRA = ("defect", "envelope_defect")  # the paper's plain spectrum, and the envelope's
HARMONIC_NAMES = frozenset(
    f"{spectrum}_{order}x_g" for spectrum in SPECTRA for order in range(1, HARMONICS + 1)
)
PRIOR_ESTIMATES = 10
MOST_EXAMPLES = 400  # for each network, evenly spread: more readings teach 46 weights nothing new

_LOG_SURVIVALS = np.log1p(-np.array(PROBABILITIES))


class PastBearing(Struct, frozen=True, forbid_unknown_fields=True):
    network: Network  # log inputs to seconds since the onset
    start: Positive  # alpha
    slope_per_s: Positive  # beta


class Neural(ThresholdModel, frozen=True, dict=True):
    name: ClassVar[str] = "neural"
    extras: ClassVar[frozenset[str]] = HARMONIC_NAMES | {"defect_harmonics_g"}

    inputs: Annotated[list[str], Meta(min_length=1)]
    bearings: Annotated[list[PastBearing], Meta(min_length=1)]
    spread_s: Positive  # sigma_B: of the time from onset to failure, among bearings

    def __post_init__(self) -> None:
        if not all(bearing.network.has_inputs(len(self.inputs)) for bearing in self.bearings):
            raise ValueError("a network does not match the inputs")

    @property
    def needs(self) -> frozenset[str]:
        return frozenset({self.threshold.indicator, *self.inputs})

    @classmethod
    def fit(cls, lives: Sequence[Life], settings: FitSettings) -> Self:
        threshold = choose_threshold(lives, settings)
        inputs = _choose_inputs(lives, settings)
        paths = degrading_paths(lives, threshold)
        bearings = []
        for done, path in enumerate(paths, start=1):
            if network := _train(path, inputs):
                bearings.append(PastBearing(network, math.exp(path.line.level), path.line.slope))
            settings.progress(done / len(paths))
        if not bearings:
            raise ModelError(
                f"no run has {FEWEST_READINGS} readings of all of {', '.join(inputs)} while it"
                " degrades: name fewer indicators"
            )
        return cls(threshold, inputs, bearings, _spread_s(paths, threshold))

    def describe(self) -> list[str]:
        return [
            self.threshold.describe(),
            f"{len(self.bearings)} networks, one a past bearing, read {', '.join(self.inputs)}.",
            f"The time from onset to failure differs by about {self.spread_s:,.0f} s among them.",
        ]

    def start(self) -> State:
        return unwatched() | {"inputs": {}, "first_s": [], "mean_s": None, "variance_s2": None}

    def update(self, state: State, reading: Reading) -> State:
        if reading.onset_s != state["onset_s"]:
            state |= {"first_s": [], "mean_s": None, "variance_s2": None}
        watch(state, reading, self.threshold)
        news = _log_inputs(reading, self.inputs)
        state["inputs"] |= news
        if reading.onset_s is None or not news or len(state["inputs"]) < len(self.inputs):
            return state
        inputs = np.array([state["inputs"][name] for name in self.inputs])
        estimate_s = self.failure_time_s(inputs, state["elapsed_s"])
        if len(state["first_s"]) < PRIOR_ESTIMATES:
            state["first_s"].append(estimate_s)
            return state
        mean_s, variance_s2 = empirical_bayes(state["first_s"], estimate_s, self.spread_s**2)
        if state["mean_s"] is None or mean_s < state["mean_s"]:
            state["mean_s"], state["variance_s2"] = mean_s, variance_s2
        return state

    def forecast(self, state: State) -> RemainingLife | None:
        if (limit := at_limit(state, self.threshold)) or not state["first_s"]:
            return limit
        if state["mean_s"] is None:  # the prior is still being gathered
            mean_s, spread_s = fmean(state["first_s"]), self.spread_s
        else:
            mean_s, spread_s = state["mean_s"], math.sqrt(state["variance_s2"])
        left = (mean_s - state["elapsed_s"]) / spread_s
        scores = ndtri_exp(log_ndtr(left) + _LOG_SURVIVALS)
        return RemainingLife.of((spread_s * (left - scores)).tolist())

    def failure_time_s(self, log_inputs: Vector, elapsed_s: float) -> float:
        """The networks' joint estimate of the time from onset to failure."""
        committee, paths = self._stacked
        errors_s2 = (committee.outputs(log_inputs) - elapsed_s) ** 2
        weights = 1 / (errors_s2 + 1e-12)
        start, slope = (paths * weights).sum(axis=1) / weights.sum()
        return float(math.log(self.threshold.level / start) / slope)

    @cached_property
    def _stacked(self) -> tuple[Committee, Vector]:
        paths = np.array([(bearing.start, bearing.slope_per_s) for bearing in self.bearings])
        return Committee.of([bearing.network for bearing in self.bearings]), paths.T


def empirical_bayes(
    first: Sequence[float], estimate: float, variance: float
) -> tuple[float, float]:
    """Mean and variance of the failure time after one more estimate of it (eq. 8 to 11)."""
    count, prior_mean = len(first), fmean(first)
    prior_variance = max(0.0, fmean((value - prior_mean) ** 2 for value in first) - variance)
    shrinkage = (count - 3) / (count - 1) * variance / (variance + prior_variance)
    pull = shrinkage * (estimate - prior_mean)
    shrunk_variance = variance * (1 - (count - 1) / count * shrinkage)
    return estimate - pull, shrunk_variance + 2 / (count - 3) * pull**2


def _choose_inputs(lives: Sequence[Life], settings: FitSettings) -> list[str]:
    """The user's indicators, else the most telling set of harmonics, else the best at hand."""
    shared = set(shared_indicators(lives))
    harmonics = sorted(name for name in shared if bare(name) in HARMONIC_NAMES)
    if not settings.indicators and (ranked := rank_indicators(lives, harmonics)):
        family = ranked[0].rsplit("_", 2)[0]
        return sorted(name for name in ranked if name.rsplit("_", 2)[0] == family)
    return list(dict.fromkeys(choose_indicators(lives, settings, HARMONICS)))


def _log_inputs(reading: Reading, names: Sequence[str]) -> dict[str, float]:
    levels = ((name, reading.raw.get(name, math.nan)) for name in names)
    return {name: math.log(level) for name, level in levels if 0 < level < math.inf}


def _train(path: Path, names: Sequence[str]) -> Network | None:
    latest, examples = {}, []
    for reading in path.life.readings:
        latest |= (news := _log_inputs(reading, names))
        if news and len(latest) == len(names) and reading.age_s >= path.onset_s:
            examples.append([*(latest[name] for name in names), reading.age_s - path.onset_s])
    if len(examples) < FEWEST_READINGS:
        return None
    table = np.array(examples[:: -math.ceil(len(examples) / MOST_EXAMPLES)])
    return Network.train(table[:, :-1], table[:, -1])


def _spread_s(paths: Sequence[Path], threshold: Threshold) -> float:
    """The spread of the times from onset to failure, widened for how few they are."""
    durations_s = [
        path.duration_s
        if path.life.ending == "failed"
        else max(path.duration_s, (math.log(threshold.level) - path.line.level) / path.line.slope)
        for path in paths
    ]
    count = len(durations_s)
    squares = count * pvariance(durations_s) + fmean(durations_s) ** 2 / count
    return math.sqrt(squares / max(count - 1, 1) * (1 + 1 / count))
