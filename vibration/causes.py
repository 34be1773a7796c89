"""What else than a bearing a comb of lines may come from.

A bearing's elements slip and its orders are no whole numbers. Vanes, teeth and loose parts keep
exact step with the shaft, and hum keeps step with the mains.
"""

import math
from typing import Literal

from .lines import is_mains, peak_at
from .modulation import Modulation
from .settings import Train
from .speed import FASTEST, SLOWEST, Speed

Cause = Literal["bearing", "suspect", "other"]
_LINE_ERROR_BINS = 0.12
_WANDER = 0.002  # of the speed, within a frame
_RATTLE = 0.1  # of an order
_GIVEN_SPEED_ERROR = 0.002  # if a given speed is right at all


def exact_hz(modulation: Modulation, row: int, line: float) -> float:
    """The frequency of the line that lies near a pooled bin."""
    pool = modulation.pool
    low, high = (round(line) - 1) * pool, (round(line) + 2) * pool - 1
    return peak_at(modulation.power[row], low, high) * modulation.step_hz


def cause_of(modulation: Modulation, row: int, hz: float, speed: Speed, train: Train) -> Cause:
    error_hz = _LINE_ERROR_BINS * modulation.step_hz
    order = hz / speed.hz
    error = (_WANDER + (speed.error or _GIVEN_SPEED_ERROR)) * order + error_hz / speed.hz
    in_step = any(abs(order - base * round(order / base)) <= error for base in (1, *train.passes))
    if is_mains(hz, error_hz) or (speed.error and in_step):
        return "other"
    # A rattle wanders about the turn, and no race strikes so slowly.
    if (
        abs(order - 2) < _RATTLE
        and _height(modulation, row, hz / 2) > _height(modulation, row, hz) / 3
    ):
        return "suspect"
    for shaft in train.shafts:
        # A slow shaft's multiples lie everywhere, so its own first line must be as tall.
        if abs(order - shaft * round(order / shaft)) <= error and (
            _height(modulation, row, shaft * speed.hz) >= _height(modulation, row, hz)
        ):
            return "suspect"
    if speed.error is None:
        if in_step or any(SLOWEST <= order / base <= FASTEST for base in train.passes):
            return "suspect"
        # Vanes and teeth also sound at their own frequency, which young spalls hardly do.
        could_be_whole = math.ceil(order / FASTEST) <= order / SLOWEST
        sounds = modulation.sung[row, round(hz / modulation.step_hz) :][:1].any()
        if could_be_whole and sounds:
            return "suspect"
    return "suspect" if modulation.tonal[row] else "bearing"


def _height(modulation: Modulation, row: int, hz: float) -> float:
    at = round(hz / modulation.step_hz)
    return float(modulation.power[row, max(at - 1, 0) : at + 2].sum())
