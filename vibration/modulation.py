"""How a frame's envelope swings, in each of several bands of each channel.

A spall strikes at its defect frequency, so the envelope of the band that it rings holds a comb of
lines at the multiples of that frequency. Which band that is, is not known.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .indicators import envelope_power
from .lines import FLOOR_BINS, over_floor, tone_power
from .signals import Rows, Signals, Vector, ratio, sum_of_squares, without_ends
from .speed import FEWEST_TURNS

HARMONICS = 4  # of a comb
LOWEST_ORDER = 1.8  # below the outer race of five elements
_USUAL_ORDER = 12.0  # the bands are made wide enough for this one's harmonics
_LOWEST_HZ, _HIGHEST_HZ = 500.0, 16_000.0
_BAND_SHARE = 1 / 4  # of that range, unless the comb needs more
_NARROWEST = 2.5  # times the strike rate: a band that holds a second harmonic
_ROUNDING = 1e-5  # a band below this share of the waveform's span holds only rounding errors
_FINEST_BINS_A_TURN = 48  # slip blurs the lines, so finer bins are pooled

_FAINT, _PLAIN = 3.0, 30.0  # a line's power over the floor: it starts to count, and counts in full
CLEAR = 3.6  # the sum of `presence` over a comb's lines. No one line reaches it
DEEP = 0.2  # a comb's RMS over the envelope's mean
_SHALLOW = DEEP**2 / (2 * HARMONICS)  # a bin holds at least half of its line
SIDEBAND_WEIGHT = 0.4
_STEEPNESS = 6  # passing every test by half as much again gives evidence of 0.9

# Gears and magnets sing in steady tones, whose beats look like a comb. So do impacts with little
# slip, but in many tones, and they lift the envelope's kurtosis well above the 2 of noise.
_TONE, _TONAL_SHARE = 10.0, 0.5
_FEW_TONES = 10
_IMPULSIVE, _IMPULSIVE_IN_FEW = 2.7, 4.0


class Modulation(NamedTuple):
    """Each row is one band of one channel."""

    power: Rows  # (row, bin): the spectrum of the envelope over its mean
    mean_g: Vector  # the envelope's
    tonal: NDArray[np.bool_]  # the band holds steady tones, not impacts
    sung: NDArray[np.bool_]  # (row, bin): the waveform's own spectrum has a tone there
    step_hz: float
    pool: int  # how many bins make one for the search

    def is_shallow(self) -> bool:
        """Whether no comb can be deep, as in most frames."""
        return bool(self.power.max() * self.pool <= _SHALLOW)

    def pooled(self) -> Rows:
        rows, count = self.power.shape
        if self.pool == 1:
            return self.power
        return self.power[:, : count // self.pool * self.pool].reshape(rows, -1, self.pool).sum(-1)


def modulation(
    signals: Signals, rows: list[int], shaft_hz: float, highest_order: float
) -> Modulation | None:
    """The envelope spectra up to `highest_order`. None if the frame is too short or too slow."""
    turns = shaft_hz / signals.step_hz
    bands = _bands(signals, turns) if turns >= FEWEST_TURNS else []
    if not rows or not bands:
        return None
    pool = int(turns // _FINEST_BINS_A_TURN) + 1
    envelopes = signals.envelopes(rows, bands)
    mean = envelopes.mean(axis=1, keepdims=True)
    span = np.tile(((signals.highest_g - signals.lowest_g) / signals.scale_g)[rows], len(bands))
    envelopes /= np.where(mean > _ROUNDING * span[:, None], mean, np.inf)
    power = envelope_power(envelopes, max(int(turns * highest_order) + 2, FLOOR_BINS * pool))

    mean_g = mean[:, 0] * np.tile(signals.scale_g[rows], len(bands))
    found = Modulation(
        power,
        mean_g,
        np.zeros(len(power), bool),
        np.zeros(power.shape, bool),
        signals.step_hz,
        pool,
    )
    if not found.is_shallow():
        plain = signals.acceleration_power(bands[-1].stop, rows)
        heights = over_floor(plain)
        found.tonal[:] = _is_tonal(envelopes, plain, heights, bands)
        found.sung[:] = np.tile(heights[:, : power.shape[1]] > _PLAIN, (len(bands), 1))
    return found


def _is_tonal(envelopes: Rows, power: Rows, heights: Rows, bands: list[slice]) -> NDArray[np.bool_]:
    """From the envelopes, and each channel's own spectrum with its bins' heights over the floor."""
    squares = without_ends(envelopes) ** 2
    kurtosis = ratio(sum_of_squares(squares), squares.sum(axis=1) ** 2) * squares.shape[1]
    tones = power.astype(np.float64) * (heights > _TONE)
    total, in_tones, squared = (
        np.concatenate([part[:, band].sum(axis=1) for band in bands])
        for part in (power, tones, tones**2)
    )
    few = in_tones**2 < 2 * _FEW_TONES * squared  # a windowed tone weighs as two bins
    impulsive = kurtosis >= np.where(few, _IMPULSIVE_IN_FEW, _IMPULSIVE)
    return (in_tones > _TONAL_SHARE * total) & ~impulsive


def joined(parts: list[Modulation]) -> Modulation:
    """The channels of one frame, which were analysed apart."""
    if len(parts) == 1:
        return parts[0]
    arrays = (np.concatenate([part[index] for part in parts]) for index in range(4))
    return Modulation(*arrays, parts[0].step_hz, parts[0].pool)  # pyright: ignore


@lru_cache(maxsize=1024)
def shortfall(length: int, rate_hz: float, shaft_hz: float) -> str:
    """What frames would do for a diagnosis, if these are too short or too slow."""
    length_s = length / rate_hz
    needed_s = max(length_s, FEWEST_TURNS / shaft_hz)
    band_hz = max(_NARROWEST * LOWEST_ORDER * shaft_hz, 2 * FLOOR_BINS / needed_s)
    wanted = {}
    if length_s < needed_s:
        wanted["short"] = f"of {math.ceil(11 * needed_s) / 10:g} s or more"
    if rate_hz / 2 < _LOWEST_HZ + band_hz:
        good_hz = 2 * (_LOWEST_HZ + max(band_hz, _NARROWEST * _USUAL_ORDER * shaft_hz))
        wanted["slow"] = f"at {math.ceil(good_hz / 1000)} kHz or more"
    too, cure = " and too ".join(wanted), " and ".join(wanted.values())
    return too and f"its frames are too {too} for a diagnosis: send frames {cure}"


def _bands(signals: Signals, turns: float) -> list[slice]:
    """Half-overlapping bands of one width. They are the same with a geometry and without."""
    whole = signals.bins(_LOWEST_HZ, _HIGHEST_HZ)
    span = whole.stop - whole.start
    if span < max(_NARROWEST * LOWEST_ORDER * turns, 2 * FLOOR_BINS):
        return []
    strike_bins = _USUAL_ORDER * turns
    width = int(min(span, max(_BAND_SHARE * span, 2 * HARMONICS * strike_bins, 2 * FLOOR_BINS)))
    count = round(2 * (span - width) / width) + 1
    starts = np.linspace(whole.start, whole.stop - width, count).astype(int).tolist()
    return [slice(start, start + width) for start in starts]


def lines_of(power: Rows) -> tuple[Rows, Rows]:
    """Each bin's presence, which is 0 in the noise, and the mean square of a tone there."""
    return np.log(np.clip(over_floor(power), _FAINT, _PLAIN) / _FAINT), tone_power(power)


def strength(margin: float) -> float:
    """Evidence from 0 to 1. It is 0.5 where the weakest test is only just passed."""
    odds = margin**_STEEPNESS
    return round(odds / (1 + odds), 3)
