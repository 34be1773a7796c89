"""The shaft's true speed, from its own line in the spectrum."""

from typing import NamedTuple

import numpy as np

from .lines import FLOOR_BINS, is_mains, over_floor, peak_at
from .signals import Signals

FEWEST_TURNS = 8  # in a frame; with fewer, the faults' lines and the shaft's run together
# Times the given speed. A small motor slips by 6% of its synchronous speed, and a lightly loaded
# one runs above its nameplate's.
SLOWEST, FASTEST = 0.94, 1.035
_CLEAR = 30.0  # the line's power over the floor
_BIAS_BINS = 0.03  # of the interpolation, with the frame's faded ends


class Speed(NamedTuple):
    hz: float
    error: float | None = None  # as a share of it. None: the speed is as it was given


def refined_speeds(signals: Signals, given_hz: list[float]) -> list[Speed]:
    """Each row's speed: that of a clear line near the given one, if there is such a line."""
    return [_refined(signals, row, hz) for row, hz in enumerate(given_hz)]


def surest(speeds: list[Speed]) -> Speed:
    return min(speeds, key=lambda speed: speed.error or np.inf)


def _refined(signals: Signals, row: int, given_hz: float) -> Speed:
    turns = given_hz / signals.step_hz
    if not FEWEST_TURNS <= turns <= signals.length / 4:
        return Speed(given_hz)
    low, high = round(SLOWEST * turns), round(FASTEST * turns)
    power = signals.acceleration_power(max(high + FLOOR_BINS // 2, FLOOR_BINS), [row])
    heights, power = over_floor(power)[0], power[0]
    while True:
        peak = low + int(power[low : high + 1].argmax())
        if (
            heights[peak] < _CLEAR
            or power[peak] < power[peak - 1 : peak + 2].max()
            or not power[peak]
        ):
            return Speed(given_hz)
        place, error = peak_at(power, peak, peak), _BIAS_BINS + float(heights[peak]) ** -0.5
        if not is_mains(place * signals.step_hz, error * signals.step_hz):
            return Speed(place * signals.step_hz, error / place)
        power[peak - 1 : peak + 2] = 0  # a two-pole motor turns just below the mains' frequency
