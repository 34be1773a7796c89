"""What a plant asks of its machines, and what else moves their vibration. None of it is wear.

Every array has one value for each hour.
"""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from spallcast.simulator.wear import Vector

# drive: round the clock at a speed that follows demand. shifts: weekdays only, idling between jobs.
# on_demand: loads and unloads, as a compressor does. campaigns: days on one product, then a rest.
Pattern = Literal["drive", "shifts", "on_demand", "campaigns"]
PATTERNS: tuple[Pattern, ...] = get_args(Pattern)

USUAL_RPM = 1480.0
_DRIVE_RPM = (750.0, 1790.0)
_WEEK_H, _YEAR_H = 168, 8766
_FIRST_MONDAY_H = 96  # the plant starts on a Thursday
_SURGE_EVERY_H = 400


@dataclass(frozen=True, eq=False)
class Duty:
    rpm: Vector  # 0 while nothing is asked
    load: Vector  # 1 is usual, and the vibration goes with it


def draw_duty(pattern: Pattern, hours: int, rng: np.random.Generator) -> Duty:
    """What a pair of machines has to do between them."""
    clock = np.arange(hours)
    if pattern == "drive":
        daily = rng.uniform(50, 250) * np.sin(2 * np.pi * (clock / 24 + rng.uniform()))
        rpm = rng.uniform(1150, 1450) + 150 * _wander(hours, 72, rng) + daily
        return Duty(np.clip(rpm + rng.normal(0, 20, hours), *_DRIVE_RPM).round(), np.ones(hours))
    idle = rng.uniform(0.12, 0.5)
    if pattern == "shifts":
        weekday = (clock - _FIRST_MONDAY_H) % _WEEK_H < 24 * rng.integers(5, 7)
        on = weekday & ((clock - 6) % 24 < rng.choice([10, 16]))
        load = np.where(_spells(hours, 5, 2, rng), 1, idle)
    elif pattern == "on_demand":
        on = _spells(hours, 20, 6, rng)
        load = np.where(_spells(hours, 2, rng.uniform(1, 6), rng), 1, idle)
    else:
        on = _spells(hours, 110, 170, rng)
        products = np.exp(rng.uniform(-0.4, 0.4, 3))
        starts = np.cumsum(np.diff(on, prepend=False))
        load = rng.choice(products, starts[-1] + 1)[starts]
        load = np.where(_spells(hours, 10, 3, rng), load, idle)
    return Duty(USUAL_RPM * on, load)


def turns(hours: int, rng: np.random.Generator) -> NDArray[np.bool_]:
    """When the first of a pair is on duty: in equal turns, or always but for its standby's runs."""
    clock = np.arange(hours) + rng.integers(4 * _WEEK_H)
    if rng.uniform() < 0.5:
        return clock // rng.choice([84, 168, 336]) % 2 == 0
    test_run = (np.arange(hours) - _FIRST_MONDAY_H - 10) % _WEEK_H < 2
    return ~test_run & _spells(hours, 10 * _WEEK_H, _WEEK_H, rng)


def unrest(hours: int, rng: np.random.Generator) -> Vector:
    """A factor that no signal explains: scatter, a drift over days, and surges of some hours."""
    scatter = np.exp(rng.uniform(np.log(0.02), np.log(0.25)))
    logs = scatter * (rng.normal(size=hours) + 0.5 * _wander(hours, 60, rng))
    for start in rng.integers(hours, size=rng.poisson(hours / _SURGE_EVERY_H)):
        length_h = min(rng.geometric(1 / 3), 10)
        logs[start : start + length_h] += np.log(rng.uniform(1.5, 7 if length_h < 4 else 3))
    return np.exp(logs)


def season(hours: int, rng: np.random.Generator) -> Vector:
    """From -1 in deep winter to 1 in high summer."""
    return np.sin(2 * np.pi * (np.arange(hours) / _YEAR_H + rng.uniform()))


def greasing(hours: int, rng: np.random.Generator) -> Vector:
    """A factor on the rolling noise, which falls with fresh grease and creeps back."""
    every_h, relief = rng.integers(4, 13) * _WEEK_H, rng.choice([0, 0.25, 0.5])
    since_h = (np.arange(hours) + 24 * rng.integers(every_h // 24)) % every_h
    return 1 - relief * np.exp(-3 * since_h / every_h)


def heard(hours: int, rng: np.random.Generator) -> NDArray[np.bool_]:
    """False while a sensor's messages are lost."""
    return _spells(hours, 6 * _WEEK_H, 20, rng)


def _wander(hours: int, knot_h: int, rng: np.random.Generator) -> Vector:
    knots = np.arange(0, hours + knot_h, knot_h)
    return np.interp(np.arange(hours), knots, rng.normal(size=len(knots)))


def _spells(hours: int, on_h: float, off_h: float, rng: np.random.Generator) -> NDArray[np.bool_]:
    """True and false in turn, for random lengths with these means."""
    lengths = np.ceil(rng.gamma(2, [on_h / 2, off_h / 2], (hours // 2 + 1, 2))).ravel()
    if rng.uniform() < off_h / (on_h + off_h):
        lengths[0] = 0
    return np.searchsorted(lengths.cumsum(), np.arange(hours), side="right") % 2 == 0
