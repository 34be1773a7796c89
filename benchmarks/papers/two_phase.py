"""Chen and Tsui's simulation (section 5.2): coverage and length of 90% intervals."""

import math

import numpy as np

from spallcast.prognostics import FitSettings, Life, Reading
from spallcast.prognostics.models.exponential import Exponential
from spallcast.prognostics.models.two_phase.model import TwoPhase

SIGNAL, THRESHOLD, INTERVAL = "x.signal_g", 0.03, 4.0
SETTINGS = FitSettings((SIGNAL,), THRESHOLD)

# Table 1: mean, scale matrix, degrees of freedom, squared scale. The paper prints 2.06e-3 as the
# second matrix's first entry, with which it is not positive definite.
HEALTHY = ([-7.11, 1.48e-5], [[0.14, -1.43e-4], [-1.43e-4, 9.13e-6]], 3.66, 7.27e-3)
DEGRADING = ([-5.19, 3.85e-3], [[2.06, -5.47e-4], [-5.47e-4, 3.79e-6]], 6.48, 5.46e-2)

AFTER_CHANGE, BEFORE_CHANGE = (0.5, 0.75, 0.9), (0.75, 0.9)
PAPER = {"two-phase": (0.821, 0.851, 0.827), "exponential": (0.312, 0.277, 0.197)}


def draw_path(rng, prior, times):
    mean, scale, dof, square = prior
    variance = dof * square / rng.chisquare(dof)
    level, slope = mean + np.linalg.cholesky(variance * np.array(scale)) @ rng.normal(size=2)
    return level + slope * times + math.sqrt(variance) * rng.normal(size=len(times))


def draw_life(rng):
    """A unit that fails, and not within ten readings of its change. Its onset is the true one."""
    ages = INTERVAL * np.arange(1, 2001)
    while True:
        change = 200 + rng.exponential(150)
        before = ages <= change
        phases = (HEALTHY, ages[before]), (DEGRADING, ages[~before] - change)
        levels = np.exp(np.concatenate([draw_path(rng, *phase) for phase in phases]))
        count = int(np.argmax(levels > THRESHOLD)) + 1
        if count > before.sum() + 10:
            readings = [
                Reading(age, {SIGNAL: level}, {}, change if age > change else None)
                for age, level in zip(ages[:count].tolist(), levels.tolist(), strict=False)
            ]
            return Life(readings, readings[-1].age_s)


def intervals(model, life, ages):
    """(covered, length) of the 90% interval at the last reading before each of the rising ages."""
    state, results, readings = model.start(), [], list(reversed(life.readings))
    for age in ages:
        while readings[-1].age_s <= age:
            state = model.update(state, last := readings.pop())
        forecast = model.forecast(state)
        low, high = forecast.quantile_s(0.05), forecast.quantile_s(0.95)
        results.append((low <= life.end_s - last.age_s <= high, high - low))
    return results


def study(units, seed=0):
    """By method, (coverage, mean length) at each point; `two-phase` starts with BEFORE_CHANGE."""
    rng = np.random.default_rng(seed)
    training = [draw_life(rng) for _ in range(50)]
    two_phase, exponential = TwoPhase.fit(training, SETTINGS), Exponential.fit(training, SETTINGS)
    results = {"two-phase": [], "exponential": []}
    for _ in range(units):
        life = draw_life(rng)
        change = life.readings[-1].onset_s
        before = [share * change for share in BEFORE_CHANGE]
        after = [change + share * (life.end_s - change) for share in AFTER_CHANGE]
        results["two-phase"].append(intervals(two_phase, life, before + after))
        results["exponential"].append(intervals(exponential, life, after))
    return {method: np.mean(rows, axis=0) for method, rows in results.items()}


def main():
    results = study(units=1000)
    print("90% intervals over 1,000 units, with priors fitted to 50 others")
    print(f"{'method':12} {'at':>20} {'coverage':>9} {'paper':>6} {'length':>7}")
    for method, rows in results.items():
        for share, (coverage, length), paper in zip(
            AFTER_CHANGE, rows[-3:], PAPER[method], strict=True
        ):
            print(f"{method:12} {share:7.0%} of phase two {coverage:9.3f} {paper:6} {length:7.0f}")
    for share, (coverage, length) in zip(BEFORE_CHANGE, results["two-phase"], strict=False):
        print(f"{'two-phase':12} {share:7.0%} of phase one {coverage:9.3f} {'':6} {length:7.0f}")
