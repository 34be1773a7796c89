"""Which fault one frame shows, from the envelope spectrum.

A spall strikes at its defect frequency, so the envelope of the band that it rings holds a comb of
lines at the multiples of that frequency. The band is not known, nor is the exact frequency: each
fault's comb is slid over the spectrum of every band and channel, and its deepest clear fit counts.
A fault is named only if that fit passes four tests.

- Clear: several of its lines stand well above the noise, the first among them.
- Deep: it swings the envelope by a good share of its mean. Sound bearings have faint lines too.
- Prominent: its first line is the tallest around. A sideband is never taller than its carrier,
  and where looseness strikes once a turn, no multiple of shaft speed stands above those before it.
- Dominant: it is plainly deeper than any other fault's.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..messages.events import Fault
from .indicators import FAULTS, envelope_power
from .signals import Rows, Signals, Vector

_FEWEST_TURNS = 8  # in a frame; with fewer, the faults' lines and the shaft's run together
_FINEST_BINS_A_TURN = 48  # slip blurs the lines, so finer bins are pooled
_SPEED_TOLERANCE = 0.035  # a nameplate speed's error, and slip

_LOWEST_HZ, _HIGHEST_HZ = 500.0, 16_000.0
_BAND_SHARE = 1 / 4  # of that range, unless the comb needs more
_ROUNDING = 1e-5  # a band below this share of the waveform's span holds only rounding errors
_FLOOR_BINS = 48  # the noise floor is taken as level over this many
_FLOOR_QUANTILE = 0.4  # below the median, since a dense comb fills many bins

_HARMONICS = 4
_SIDEBAND_WEIGHT = 0.4
_FAINT, _PLAIN = 3.0, 30.0  # a line's power over the floor: it starts to count, and counts in full
_CLEAR = 3.6  # the sum of ln(power / _FAINT) over the lines. No one line reaches it
_DEEP = 0.2  # the comb's RMS over the envelope's mean
_DEEP_CAGE = 0.4  # uneven elements swing even a sound bearing at cage speed
_AROUND = (0.55, 1.45)  # times the first line's frequency: short of its half, which elements show
_PROMINENT = 1.05  # times the amplitude of the tallest line around
_OVER_SHAFT_COMB = 1.5  # if it may be a shaft line: times the one half-way up to it as well
_DOMINANT = 1.3  # times the depth of the next fault
_CHANCE_SIDEBANDS = 0.3  # of its depth: what a fault that does not turn may show there anyway
_STEEPNESS = 6  # passing every test by half as much again gives evidence of 0.9
_TINY = 1e-6


class _Fit(NamedTuple):
    """One fault's comb where it fits best."""

    line: int  # the first line's bin
    clarity: float
    depth: float
    prominence: float
    sidebands: float  # their depth


def fault_evidence(
    signals: Signals, rows: list[int], shaft_hz: float, orders: tuple[float, ...]
) -> dict[Fault, float] | None:
    """0 to 1 for each fault, from one frame's rows; at most one is above 0.5. None: cannot tell."""
    turns = shaft_hz / signals.step_hz
    bands = candidate_bands(signals, turns * max(orders)) if turns >= _FEWEST_TURNS else []
    if not rows or not bands:
        return None
    teeth, weights = _combs(orders)
    reach = turns * teeth.max() * (1 + _SPEED_TOLERANCE) + 2
    pool = int(turns // _FINEST_BINS_A_TURN) + 1
    power = _modulation(signals, rows, bands, max(int(reach), _FLOOR_BINS * pool))
    if pool > 1:
        power = power[:, : power.shape[1] // pool * pool].reshape(len(power), -1, pool).sum(axis=-1)

    # Neighbouring trial speeds move the highest tooth by about one bin.
    steps = int(_SPEED_TOLERANCE * reach / pool) + 1
    speeds = turns * (1 + _SPEED_TOLERANCE / steps * np.arange(-steps, steps + 1))
    bins = (speeds[:, None, None] * teeth + 0.5).astype(np.intp) // pool  # (speed, fault, tooth)
    bins[bins >= power.shape[1]] = 0  # beyond the spectrum; its first bin is empty

    presence = np.log(np.clip(_over_floor(power), _FAINT, _PLAIN) / _FAINT)[:, bins]
    clarity = (presence * weights).sum(axis=-1) * np.minimum(presence[..., 0], 1)
    tones = power.copy()  # a Hann window spreads each over three bins
    tones[:, 1:-1] += power[:, :-2] + power[:, 2:]
    depth = np.sqrt(tones[:, bins[..., :_HARMONICS]].sum(axis=-1))
    depth *= np.minimum(clarity / _CLEAR, 1)  # (row, speed, fault)

    fits = []
    for fault, best in enumerate(depth.reshape(-1, len(FAULTS)).argmax(axis=0).tolist()):
        row, speed = divmod(best, len(speeds))
        line, *others = bins[speed, fault].tolist()
        sidebands = float(tones[row, others[_HARMONICS - 1 :]].sum()) ** 0.5
        deepest = float(depth[row, speed, fault])
        fits.append(
            _Fit(
                line=line,
                clarity=float(clarity[row, speed, fault]),
                depth=deepest,
                prominence=_prominence(tones[row], line, turns / pool),
                sidebands=sidebands if weights[fault, -1] else _CHANCE_SIDEBANDS * deepest,
            )
        )
    return _weigh(fits)


def candidate_bands(signals: Signals, strike_bins: float) -> list[slice]:
    """Half-overlapping bands of one width, wide enough for harmonics of the fastest fault."""
    whole = signals.bins(_LOWEST_HZ, _HIGHEST_HZ)
    span = whole.stop - whole.start
    if span < max(2.5 * strike_bins, 2 * _FLOOR_BINS):
        return []
    width = int(min(span, max(_BAND_SHARE * span, 2 * _HARMONICS * strike_bins, 2 * _FLOOR_BINS)))
    count = round(2 * (span - width) / width) + 1
    starts = np.linspace(whole.start, whole.stop - width, count).astype(int).tolist()
    return [slice(start, start + width) for start in starts]


def _modulation(signals: Signals, rows: list[int], bands: list[slice], count: int) -> Rows:
    """The first `count` bins of the spectrum of each envelope over its mean."""
    envelopes = signals.envelopes(rows, bands)
    mean = envelopes.mean(axis=1, keepdims=True)
    rounding = _ROUNDING * ((signals.highest_g - signals.lowest_g) / signals.scale_g)[rows].max()
    return envelope_power(envelopes / np.where(mean > rounding, mean, np.inf), count)


def _prominence(tones: Rows, line: int, shaft: float) -> float:
    """A line's amplitude over the tallest of the others around it. Both are counted in bins."""
    clear_of = 3 + int(_SPEED_TOLERANCE * line / 2)  # its own skirts
    below = tones[int(_AROUND[0] * line) : max(line - clear_of + 1, 0)]
    above = tones[line + clear_of : int(_AROUND[1] * line) + 1]
    tallest = max(below.max(initial=0), above.max(initial=0), _TINY**2)
    multiple = round(line / shaft)
    if multiple > 2 and abs(line - multiple * shaft) < _SPEED_TOLERANCE * line + 1:
        half_way = round(line * ((multiple + 1) // 2) / multiple)
        tallest = max(tallest, tones[half_way] * _OVER_SHAFT_COMB**2)
    return float(tones[max(line - 1, 0) : line + 2].max() / tallest) ** 0.5


def _weigh(fits: list[_Fit]) -> dict[Fault, float]:
    """Evidence is 0.5 where the weakest of the four tests is only just passed."""
    *strikes, cage = fits
    margins = [
        min(_margin(fit, _DEEP), *(_dominance(fit, rival) for rival in strikes if rival is not fit))
        for fit in strikes
    ]
    # Other faults swing at cage speed too, so the cage is named only where none of them could be.
    unrivalled = 1 / max(_TINY, *(_margin(fit, _DEEP) for fit in strikes))
    margins.append(min(_margin(cage, _DEEP_CAGE), unrivalled))
    odds = (margin**_STEEPNESS for margin in margins)
    return {fault: round(odd / (1 + odd), 3) for fault, odd in zip(FAULTS, odds, strict=True)}


def _margin(fit: _Fit, deep: float) -> float:
    return min(fit.clarity / _CLEAR, fit.depth / deep, fit.prominence / _PROMINENT)


def _dominance(fit: _Fit, rival: _Fit) -> float:
    if abs(fit.line - rival.line) <= 2:  # one line that could be either: its sidebands decide
        return fit.sidebands / max(_DOMINANT * rival.sidebands, _TINY)
    # A sideband is no rival to its carrier.
    return fit.depth / max(_DOMINANT * rival.depth * min(rival.prominence, 1) ** 2, _TINY)


def _over_floor(power: Rows) -> Rows:
    """Each bin over the mean of the noise about it."""
    rows, count = power.shape
    blocks = max(1, count // _FLOOR_BINS)
    size = count // blocks
    rank = int(_FLOOR_QUANTILE * size)
    ordered = np.sort(power[:, : blocks * size].reshape(rows, blocks, size), axis=-1)
    floor = ordered[..., rank] / np.float32(-np.log(1 - _FLOOR_QUANTILE))  # noise is exponential
    # One block's floor may come out low by chance, which would make lines of its noise.
    padded = np.concatenate([floor[:, :1], floor, floor[:, -1:]], axis=1)
    floor = np.maximum(floor, (padded[:, :-2] + floor + padded[:, 2:]) / 3)
    block: NDArray[np.intp] = np.minimum(np.arange(count) // size, blocks - 1)
    return power / np.where(floor > 0, floor, np.inf)[:, block]


@lru_cache(maxsize=1024)
def _combs(orders: tuple[float, ...]) -> tuple[Vector, Rows]:
    """Each fault's lines in multiples of shaft speed, and their weights. (fault, tooth)"""
    multiples = np.arange(1, _HARMONICS + 1)
    teeth, weights = [], []
    # A fault that turns through the load zone has sidebands, at the speed at which it turns.
    for order, turning in zip(orders, (0, 1, orders[-1], 0), strict=True):
        sidebands = order * multiples[:2, None] + turning * np.array([-1, 1])
        teeth.append([*(order * multiples), *sidebands.ravel()])
        weights.append([1] * _HARMONICS + [_SIDEBAND_WEIGHT * (turning > 0)] * sidebands.size)
    return np.abs(teeth), np.array(weights, np.float32)
