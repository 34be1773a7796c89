"""The grid filter against a particle filter that simulates the same equations."""

import numpy as np
import pytest

from spallcast.prognostics.models.wear import posterior
from spallcast.prognostics.models.wear.posterior import PACES, Stride

PARTICLES = 60_000
NOISE = 0.06**2
DONE = np.linspace(0, 1, 41)[1:]
COURSES = {
    "steady": 1.2 * DONE,
    "a step onto a plateau": 0.2 * DONE + 0.7 * (DONE > 0.5),
    "a change of pace": np.maximum(0.3 * DONE, 3 * DONE - 1.8),
}


def stride_at(done):
    return Stride(elapsed=0.01, clock=0.1 + done / 5, healthy=max(1 - 8 * done, 0))


def by_particles(readings, rng):
    """After each reading: the level's mean and spread, the kinds' chances and the mean pace."""
    kinds = rng.integers(3, size=PARTICLES)
    cells = rng.choice(len(PACES), PARTICLES, p=posterior.new_paces(1.0))
    levels = rng.normal(0, 0.1, PARTICLES)

    def happens(rates):
        return rng.uniform(size=PARTICLES) < 1 - np.exp(-rates * stride.tick)

    for done, reading in zip(DONE, readings, strict=True):
        stride = stride_at(done)
        draw, chance = rng.uniform(size=PARTICLES), posterior.drift_chances(stride)[cells]
        moved = (cells + (draw < chance) - (draw > 1 - chance)).clip(1, len(PACES) - 1)
        cells = np.where(cells > 0, moved, 0)
        fresh = rng.choice(len(PACES), PARTICLES, p=posterior.new_paces(stride.clock))
        cells = np.where(happens(posterior.NEW_PACES[kinds, 0] + stride.healthy), fresh, cells)
        changes = happens(posterior.NEW_KINDS + posterior.NEW_KINDS_HEALTHY * stride.healthy)
        kinds = np.where(changes, rng.integers(3, size=PARTICLES), kinds)
        gain = PACES[cells] * stride.elapsed
        levels += rng.normal(gain, posterior.ROUGHNESS[kinds, 0] * np.sqrt(gain + stride.tick / 2))
        steps = happens(posterior.STEPS[kinds, 0] * (1 - stride.healthy) + stride.healthy)
        levels += steps * rng.normal(posterior.STEP_MEAN, posterior.STEP_VARIANCE**0.5, PARTICLES)
        weights = (1 + (reading - levels) ** 2 / NOISE / 4) ** -2.5
        kept = rng.choice(PARTICLES, PARTICLES, p=weights / weights.sum())
        kinds, cells, levels = kinds[kept], cells[kept], levels[kept]
        yield levels.mean(), levels.std(), *np.bincount(kinds) / PARTICLES, PACES[cells].mean()


def by_grid(readings):
    grid = posterior.first_grid(0.1**2)
    for done, reading in zip(DONE, readings, strict=True):
        stride = stride_at(done)
        grid = posterior.corrected(posterior.predicted(grid, stride), stride, reading, NOISE)
        (weight, mean, variance), level = grid, posterior.level_of(grid)
        spread = np.sqrt((weight * (variance + (mean - level) ** 2)).sum())
        yield level, spread, *weight.sum(1), weight.sum(0) @ PACES


@pytest.mark.parametrize("course", COURSES)
def test_the_filter_agrees_with_a_slow_monte_carlo_reference(course):
    rng = np.random.default_rng(0)
    readings = COURSES[course] + rng.normal(0, NOISE**0.5, len(DONE))
    ours, reference = np.array([*by_grid(readings)]), np.array([*by_particles(readings, rng)])
    apart = np.abs(ours - reference)
    assert np.median(apart[:, 0] / reference[:, 1]) < 0.1  # of the level's own spread
    assert (apart[:, 0] / reference[:, 1]).max() < 1
    assert np.median(apart[:, 1] / reference[:, 1]) < 0.15
    assert apart[:, 2:5].mean() < 0.04 and apart[:, 2:5].max() < 0.2
    assert np.median(apart[:, 5] / reference[:, 5]) < 0.1


def test_a_longer_span_keeps_every_belief_at_the_same_pace_in_seconds():
    grid = posterior.first_grid(0.01)
    grid[1] = np.arange(len(PACES)) / 10
    slower = posterior.slowed(grid)
    assert slower[0].sum() == pytest.approx(1)
    assert posterior.level_of(slower) == pytest.approx(posterior.level_of(grid))
    in_old_spans = slower[0].sum(0) @ PACES / np.exp(posterior.SPACING)
    assert in_old_spans == pytest.approx(grid[0].sum(0) @ PACES, rel=1e-4)
