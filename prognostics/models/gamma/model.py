"""`gamma`: a gamma process of hidden damage, seen through several indicators.

After "Asset life prediction using multiple degradation indicators and failure events".

    L(t + dt) - L(t) ~ Gamma(a dt, xi)      x(t) ~ Normal(c L(t), Sigma)      failure at L = 1
    P(life > t + r) = sum_k w_k gammainc(a r, (1 - L_k) / xi)

`x` holds the logarithms of indicators over their healthy levels. No indicator has a threshold.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, ClassVar, Self

import numpy as np
from msgspec import Meta

from ...interface import FitSettings, Life, ModelError, Reading, State, Vector
from ...remaining_life import PROBABILITIES, RemainingLife
from ...selection import choose_indicators, failed_lives
from ...stored import Positive, StoredModel
from ..life_parts import carried_ratios, ended_at_threshold, spread_rows
from .em import Run, estimate
from .process import (
    CELLS,
    DAMAGE,
    Process,
    contribution_ratios,
    new_posterior,
    step_chances,
    weighed,
)

PAPER_INDICATORS = ("entropy_above_3000_bits", "crest_above_2500", "crest")
CANDIDATES = 3  # of the best indicators at hand, beside as many of the paper's
USEFUL_RATIO = 1.05  # leaving an indicator out must cost this much, or it is left out
MOST_READINGS = 60  # of each life in EM, near the paper's own density: it bounds the cost
LIMIT_DAMAGE = 0.97  # damage never shows as 1, since the bearing is known to be running
HORIZONS = 128
# The paper takes its estimates for the truth. With few failures the mean life is itself in doubt,
# by about this much in logarithm for one failure, and by the root of their number less for more.
LIFE_DOUBT = 0.5

_PROBABILITIES = np.array(PROBABILITIES)


class Gamma(StoredModel, frozen=True, dict=True):
    name: ClassVar[str] = "gamma"
    extras: ClassVar[frozenset[str]] = frozenset(PAPER_INDICATORS[:2])

    indicators: tuple[str, ...]
    rate_per_s: Positive
    scale: Annotated[float, Meta(ge=1e-4, le=100)]
    loadings: tuple[float, ...]
    noise: tuple[tuple[float, ...], ...]
    failures: Annotated[int, Meta(ge=1)]
    ranking: dict[str, float]  # the bootstrap's ratio for each indicator that was tried

    def __post_init__(self) -> None:
        count = len(self.indicators)
        if not count or {len(self.loadings), len(self.noise), *map(len, self.noise)} != {count}:
            raise ValueError("each indicator needs one loading, and a row and column of noise")
        noise = np.array(self.noise)
        if not np.allclose(noise, noise.T) or np.linalg.eigvalsh(noise)[0] <= 0:
            raise ValueError("the noise is not a covariance matrix")

    @property
    def needs(self) -> frozenset[str]:
        return frozenset(self.indicators)

    @classmethod
    def fit(cls, lives: Sequence[Life], settings: FitSettings) -> Self:
        best = choose_indicators(lives, settings, CANDIDATES)
        names = list(
            dict.fromkeys(best + choose_indicators(lives, settings, CANDIDATES, PAPER_INDICATORS))
        )
        if settings.threshold is not None:
            lives = ended_at_threshold(lives, names[0], settings.threshold)
        failed_lives(lives)
        runs = [run for life in lives if len((run := _run(life, names)).ages_s)]
        if not any(run.failed for run in runs):
            raise ModelError("no run that ended in failure has any running time: add one that has")
        process = estimate(runs, settings.progress)
        interval_s = float(np.median([run.end_s / len(run.ages_s) for run in runs]))
        ratios = contribution_ratios(process, interval_s)
        ranking = dict(zip(names, ratios.tolist(), strict=True))
        # One at a time, since each of two indicators that say the same looks useless.
        while not settings.indicators and len(names) > 1 and ratios.min() < USEFUL_RATIO:
            kept = np.delete(np.arange(len(names)), ratios.argmin()).tolist()
            names, process = [names[index] for index in kept], process.only(kept)
            ratios = contribution_ratios(process, interval_s)
        return cls(
            indicators=tuple(names),
            rate_per_s=process.rate_per_s,
            scale=process.scale,
            loadings=tuple(process.loadings.tolist()),
            noise=tuple(map(tuple, process.noise.tolist())),
            failures=sum(run.failed for run in runs),
            ranking=ranking,
        )

    def describe(self) -> list[str]:
        ends = zip(self.indicators, np.exp(self.loadings), strict=True)
        ranked = sorted(self.ranking.items(), key=lambda item: (-item[1], item[0]))
        return [
            f"Hidden damage reaches failure in {self._process.mean_life_s():,.0f} s on average,"
            f" in steps of scale {self.scale:.2g}.",
            "At failure, times the healthy level: "
            + ", ".join(f"{name} {ratio:.3g}" for name, ratio in ends)
            + ".",
            "Leaving one indicator out multiplies the error in damage by: "
            + ", ".join(f"{name} {ratio:.2f}" for name, ratio in ranked)
            + ".",
        ]

    def start(self) -> State:
        return {"age_s": 0.0, "posterior": new_posterior()}

    def update(self, state: State, reading: Reading) -> State:
        chances = step_chances(self.rate_per_s * (reading.age_s - state["age_s"]), self.scale)
        prior = np.convolve(state["posterior"], chances)[:CELLS]
        ratios = [reading.relative.get(name, 0.0) for name in self.indicators]
        present = [index for index, ratio in enumerate(ratios) if ratio > 0]
        whole = len(present) == len(ratios)
        gains, precision = self._gains if whole else self._process.only(present).gains()
        evidence = float(gains @ [math.log(ratios[index]) for index in present])
        return {"age_s": reading.age_s, "posterior": weighed(prior, evidence, precision)}

    def forecast(self, state: State) -> RemainingLife:
        log_horizons, failure = self._failure_table
        quantiles = np.interp(_PROBABILITIES, state["posterior"] @ failure, log_horizons)
        reached = bool(state["posterior"] @ DAMAGE >= LIMIT_DAMAGE)
        return RemainingLife.of(np.exp(quantiles).tolist(), limit_reached=reached)

    @cached_property
    def _process(self) -> Process:
        return Process(self.rate_per_s, self.scale, np.array(self.loadings), np.array(self.noise))

    @cached_property
    def _gains(self) -> tuple[Vector, float]:
        return self._process.gains()

    @cached_property
    def _failure_table(self) -> tuple[Vector, Vector]:
        """Log horizons, and the chance of failing within each. (horizon,), (cell, horizon)"""
        from scipy.special import gammaincc

        logs = math.log(self._process.mean_life_s()) + np.linspace(-10, 3, HORIZONS)
        chances = gammaincc(self.rate_per_s * np.exp(logs), (1 - DAMAGE[:, None]) / self.scale)
        doubt = LIFE_DOUBT / math.sqrt(self.failures)
        blur = np.exp(-0.5 * ((logs[:, None] - logs) / doubt) ** 2)
        return logs, chances @ (blur / blur.sum(axis=0))


def _run(life: Life, names: Sequence[str]) -> Run:
    """Up to `MOST_READINGS` of a life, each at a later age than the one before."""
    ages_s = life.ages_s()
    usable = np.flatnonzero((ages_s > 0) & (np.diff(ages_s, append=np.inf) > 0))
    rows = usable[spread_rows(len(usable), MOST_READINGS)]
    logs = np.log(carried_ratios(life.readings, names)[rows])
    return Run(ages_s[rows], logs, max(life.end_s, float(ages_s[-1])), life.ending == "failed")
