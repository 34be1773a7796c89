"""Monte Carlo EM for the gamma state-space model, from failed and censored runs.

The E step filters particles forwards, given how each run ended, and then draws whole damage paths
backwards through them. With `s = a dt`, and `r` the shape that is left until the end:

    failed:    step / (1 - L) ~ Beta(s, r)             outlook(L) = Gamma(1 - L; r, xi)
    censored:  step ~ Gamma(s, xi), weighed by outlook  outlook(L) = P(Gamma(r, xi) < 1 - L)

Either way a step has the plain gamma density, times the outlook after it over that before.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...interface import Vector
from ..resampling import inverse_cdf
from .process import Process

# (iterations, particles, paths): a rough stage, then a finer one whose estimates are averaged.
STAGES = ((30, 100, 8), (10, 300, 16))
FIRST_SCALE = 0.1  # "by experience" in the paper: a life of about ten large steps
SCALE_BOUNDS = (0.005, 2.0)
# Steps below this are only counted. No reading can tell their size, so their logarithms would just
# echo the previous estimate, and EM would crawl.
SMALLEST_STEP = 0.002
TINY = 1e-12  # where differences of damage run out of digits
LEAST_NOISE = 1e-4  # a variance, so that copies of one indicator leave the covariance invertible


@dataclass(frozen=True, eq=False)
class Run:
    """Readings at rising ages above zero, none of them after the end."""

    ages_s: Vector
    indicators: Vector  # (reading, indicator), with the healthy level taken off
    end_s: float
    failed: bool


@dataclass(frozen=True, eq=False)
class Batch:
    """Runs side by side, as (step, run). Short ones start with steps of no length."""

    elapsed_s: Vector
    left_s: Vector
    indicators: Vector  # (step, run, indicator)
    observed: np.ndarray
    failed: np.ndarray  # (run,)

    @classmethod
    def of(cls, runs: Sequence[Run]) -> Self:
        """The last step of every run goes to its end, with or without a reading there."""
        steps = max(len(run.ages_s) for run in runs) + 1
        ages_s, observed = np.zeros((steps, len(runs))), np.zeros((steps, len(runs)), bool)
        indicators = np.zeros((steps, len(runs), runs[0].indicators.shape[1]))
        for column, run in enumerate(runs):
            stop = steps if run.ages_s[-1] == run.end_s else steps - 1
            rows = slice(stop - len(run.ages_s), stop)
            ages_s[-1, column], ages_s[rows, column] = run.end_s, run.ages_s
            indicators[rows, column], observed[rows, column] = run.indicators, True
        failed = np.array([run.failed for run in runs])
        elapsed_s = np.diff(ages_s, axis=0, prepend=0)
        return cls(elapsed_s, ages_s[-1] - ages_s, indicators, observed, failed)


def estimate(runs: Sequence[Run], progress: Callable[[float], None] = lambda _: None) -> Process:
    """The most likely process for these runs, of which at least one failed."""
    batch, generator = Batch.of(runs), np.random.default_rng(0)
    process = _first_guess(batch)
    total, done, stage = sum(stage[0] for stage in STAGES), 0, []
    for iterations, particles, paths in STAGES:
        stage = []
        for _ in range(iterations):
            process = _maximise(batch, smooth(batch, process, particles, paths, generator))
            stage.append(process)
            done += 1
            progress(done / total)
    scale = float(np.mean([process.scale for process in stage]))
    # EM ends each failed path at exactly 1, but a forecast overshoots, by half the scale
    # on average. Left so, forecast lives would be longer than those learned from.
    overshoot = 1 + scale / 2
    return Process(
        overshoot * float(np.mean([process.rate_per_s for process in stage])),
        scale,
        np.mean([process.loadings for process in stage], axis=0),
        np.mean([process.noise for process in stage], axis=0),
    )


def smooth(
    batch: Batch, process: Process, particles: int, paths: int, generator: np.random.Generator
) -> Vector:
    """Draws of the damage, given all readings and the end of each run. -> (step, run, path)"""
    damage, log_weights = _filter(batch, process, particles, generator)
    steps, runs, _ = damage.shape
    rows = np.arange(runs)[:, None]
    drawn = np.empty((steps, runs, paths))
    drawn[-1] = damage[-1][rows, inverse_cdf(log_weights[-1], generator.random((runs, paths)))]
    for step in range(steps - 2, -1, -1):
        shapes = process.rate_per_s * batch.elapsed_s[step + 1, :, None, None]
        rises = drawn[step + 1, :, :, None] - damage[step, :, None, :]
        logs = (shapes - 1) * np.log(np.maximum(rises, TINY)) - rises / process.scale
        logs = np.where(rises < 0, -np.inf, logs + log_weights[step, :, None, :])
        chosen = inverse_cdf(logs.reshape(-1, particles), generator.random((runs * paths, 1)))
        drawn[step] = damage[step][rows, chosen.reshape(runs, paths)]
    return drawn


def _filter(
    batch: Batch, process: Process, particles: int, generator: np.random.Generator
) -> tuple[Vector, Vector]:
    """Particles, and their log weights with the outlook divided out. Both (step, run, particle)"""
    from scipy.special import gammainc

    steps, runs = batch.elapsed_s.shape
    gains, precision = process.gains()
    evidence, precisions = batch.indicators @ gains, precision * batch.observed
    failed, censored, rows = batch.failed, ~batch.failed, np.arange(runs)[:, None]
    damages, log_weights = np.empty((2, steps, runs, particles))
    damage, outlook, carried = np.zeros((3, runs, particles))
    for step in range(steps):
        shapes = process.rate_per_s * batch.elapsed_s[step, :, None]
        left = process.rate_per_s * batch.left_s[step, :, None]
        rises = generator.standard_gamma(shapes, (runs, particles))
        rests = generator.standard_gamma(left[failed], (int(failed.sum()), particles))
        shares = np.where(left[failed] > 0, rises[failed] / (rises[failed] + rests + 1e-300), 1.0)
        rises *= process.scale
        rises[failed] = shares * (1 - damage[failed])
        damage = np.minimum(damage + rises, 1.0)
        gaps = np.maximum(1 - damage, TINY) / process.scale
        outlook[failed] = (left[failed] - 1) * np.log(gaps[failed]) - gaps[failed]
        survival = gammainc(np.maximum(left[censored], TINY), gaps[censored])
        outlook[censored] = np.log(np.maximum(survival * (damage[censored] < 1), 1e-300))
        logs = (evidence[step, :, None] - precisions[step, :, None] / 2 * damage) * damage
        logs[censored] += outlook[censored] - carried[censored]
        damages[step] = damage
        log_weights[step] = logs - outlook if step < steps - 1 else logs
        strata = (np.arange(particles) + generator.random((runs, 1))) / particles
        parents = inverse_cdf(logs, strata)
        damage, carried = damage[rows, parents], outlook[rows, parents]
    return damages, log_weights


def _first_guess(batch: Batch) -> Process:
    """Moments: damage is taken to have grown evenly, over the life that the runs suggest."""
    ages_s = batch.elapsed_s.cumsum(axis=0)
    life_s = ages_s[-1, batch.failed].mean()
    lives_s = np.where(batch.failed, ages_s[-1], ages_s[-1] + life_s / 2)
    loadings, noise = _regress(batch, (ages_s / lives_s)[..., None])
    return Process(1 / (FIRST_SCALE * life_s), FIRST_SCALE, loadings, noise)


def _maximise(batch: Batch, damage: Vector) -> Process:
    """The M step. The scale follows from the rate, which is found by a search that narrows."""
    from scipy.special import gammainc, gammaln

    moving = batch.elapsed_s > 0
    rises, elapsed_s = np.diff(damage, axis=0, prepend=0)[moving], batch.elapsed_s[moving]
    large = rises > SMALLEST_STEP
    shares, sums = large.mean(axis=1), (large * rises).mean(axis=1)
    logs = (large * np.log(np.maximum(rises, SMALLEST_STEP))).mean(axis=1)
    drift_per_s = float(rises.mean(axis=1).sum() / elapsed_s.sum())
    low, high = SCALE_BOUNDS
    for _ in range(4):
        scales = np.geomspace(low, high, 9)[:, None]
        shapes = drift_per_s / scales * elapsed_s
        fit = shapes * logs - sums / scales - shares * (gammaln(shapes) + shapes * np.log(scales))
        fit += (1 - shares) * np.log(np.maximum(gammainc(shapes, SMALLEST_STEP / scales), 1e-300))
        best = int(fit.sum(axis=1).argmax())
        low, high = scales[max(best - 1, 0), 0], scales[min(best + 1, 8), 0]
    scale = math.sqrt(low * high)
    return Process(drift_per_s / scale, scale, *_regress(batch, damage))


def _regress(batch: Batch, damage: Vector) -> tuple[Vector, Vector]:
    """Loadings and noise, from draws of the damage. (step, run, path)"""
    indicators, damage = batch.indicators[batch.observed], damage[batch.observed]
    squares = float((damage**2).mean(axis=1).sum()) + TINY
    loadings = damage.mean(axis=1) @ indicators / squares
    scatter = indicators.T @ indicators - squares * np.outer(loadings, loadings)
    return loadings, scatter / len(indicators) + LEAST_NOISE * np.eye(len(loadings))
