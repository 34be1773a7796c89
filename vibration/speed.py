"""The shaft's true speed, from its own line in the spectrum."""

from typing import Literal, NamedTuple

import numpy as np

from .lines import FLOOR_BINS, is_mains, over_floor, peak_at
from .signals import G_MM_S2, Signals

FEWEST_TURNS = 8  # in a frame; with fewer, the faults' lines and the shaft's run together
# Times the given speed. A small motor slips by 6% of its synchronous speed, and a lightly loaded
# one runs above its nameplate's.
SLOWEST, FASTEST = 0.94, 1.035
_DRIVEN = (0.15, 1.7)  # the same, on a variable drive
_CLEAR = 30.0  # the line's power over the floor
_BIAS_BINS = 0.03  # of the interpolation, with the frame's faded ends
_SIDEBAND = 0.1  # of a line's amplitude: a lesser one beside it may be its own swell
_FELT_MM_S = 0.7  # a lesser line with no harmonic may come from anywhere
_ROUNDING = 1e-6  # of the highest sample
_TACH_ERROR = 0.0005

Given = Literal["tach", "sent", "nameplate"]


class Speed(NamedTuple):
    hz: float
    error: float | None = None  # as a share of it. None: the speed is as it was given
    elsewhere: bool = False  # the nameplate's was not found, and this line may be the shaft's
    doubted: bool = False  # the shaft may turn at quite another speed


class _Line(NamedTuple):
    """Places and errors are in bins."""

    velocity: float  # mm/s
    place: float
    error: float
    mains: bool

    def is_multiple_of(self, other: "_Line") -> bool:
        times = round(self.place / other.place)
        return (
            times > 1 and abs(self.place - times * other.place) <= self.error + times * other.error
        )


def true_speed(
    signals: Signals, rows: list[int], hz: float, given: Given, shafts: tuple[float, ...]
) -> Speed:
    """The speed that some channels of one frame show. `shafts` are the orders of the others."""
    turns = hz / signals.step_hz
    if given == "tach":
        return Speed(hz, _TACH_ERROR)
    if not FEWEST_TURNS <= turns <= signals.length / 4:
        return Speed(hz)
    span = _DRIVEN if given == "nameplate" else (SLOWEST, FASTEST)
    lines = _lines(signals, rows, round(span[0] * turns), round(span[1] * turns))
    near = [one for one in lines if SLOWEST * turns - 0.5 <= one.place <= FASTEST * turns + 0.5]
    # A two-pole motor turns just below the mains' frequency, or too near to tell.
    tall = [one for one in near if one.velocity >= _SIDEBAND * near[0].velocity]
    found = min(tall, key=lambda one: one.mains, default=None)
    speed = Speed(found.place * signals.step_hz, found.error / found.place) if found else Speed(hz)

    # A nameplate says little of a variable drive. The shaft's line is mostly the tallest.
    tallest = next((one for one in lines if one in near or not one.mains), None)
    if tallest is None or tallest in near:
        return speed
    if near:
        order = tallest.place / near[0].place
        geared = any(abs(order / shaft - 1) < 0.02 for shaft in shafts)
        return speed._replace(doubted=near[0].is_multiple_of(tallest) and not geared)
    if any(SLOWEST <= tallest.place / turns / shaft <= FASTEST for shaft in shafts):
        return speed
    harmonics = _lines(signals, rows, round(1.9 * tallest.place), round(3.1 * tallest.place))
    if not any(one.is_multiple_of(tallest) for one in harmonics):
        return speed._replace(doubted=tallest.velocity > _FELT_MM_S)
    if shafts or any(tallest.is_multiple_of(one) for one in lines):
        return speed._replace(doubted=True)
    return Speed(tallest.place * signals.step_hz, tallest.error / tallest.place, elsewhere=True)


def surest(speeds: list[Speed]) -> Speed:
    return min(speeds, key=lambda one: (one.elsewhere, one.error or np.inf, not one.doubted))


def _lines(signals: Signals, rows: list[int], low: int, high: int) -> list[_Line]:
    """The clear lines between two bins, the greatest velocity first."""
    power = signals.acceleration_power(max(high + FLOOR_BINS // 2, FLOOR_BINS), rows)
    heights = over_floor(power)
    least_g = _ROUNDING * float((signals.highest_g / signals.scale_g)[rows].max())
    lines, low = [], max(low, 3)
    clearest = heights[:, : high + 1].argmax(axis=0)
    for peak in (low + np.flatnonzero(heights[:, low : high + 1].max(axis=0) >= _CLEAR)).tolist():
        spectrum = power[clearest[peak]]
        if peak + 1 < len(spectrum) and spectrum[peak - 1] <= spectrum[peak] > spectrum[peak + 1]:
            place = peak_at(spectrum, peak, peak)
            error = _BIAS_BINS + float(heights[clearest[peak], peak]) ** -0.5
            mains = is_mains(place * signals.step_hz, error * signals.step_hz)
            line_g = float(power[:, peak].max()) ** 0.5
            velocity = line_g * G_MM_S2 / (2 * np.pi * place * signals.step_hz)
            if line_g > least_g:
                lines.append(_Line(velocity, place, error, mains))
    return sorted(lines, reverse=True)
