"""Indicators that tell the machine's part in a vibration from the bearing's.

Shafts, teeth and vanes keep exact step, so their part lies in lines at known orders. What is left
between the impacts and between the tones is friction and flow.
"""

from collections.abc import Sequence

import numpy as np

from .indicators import Table
from .lines import noise_floor
from .settings import Train
from .signals import Rows, Signals, Vector, ratio, sum_of_squares, without_ends
from .speed import Speed

_NOISE_SQUARE = 4 / np.pi  # the mean square of noise's envelope, over the square of its mean
_LEAST_SWING = 0.05  # above that, as a share: less is chance
_FLOOR_POINTS = 512  # of the envelope, which are enough for a quartile
_IMPACT_HARMONICS, _GEAR_HARMONICS = 20, 4
_LINE_BINS, _WANDER = 1.5, 0.015  # half a line's width; and a knock drifts about the turn
_MOST_WANDER = 0.08  # of an order, or the lines of any rate would count
_MESH_HARMONICS, _MESH_SIDEBANDS = 3, 1.1  # the second is in turns of the faster wheel


def quiet_levels(signals: Signals, envelope: Rows, bins: slice) -> Table:
    """The envelope's band between impacts, and between tones. For noise, both are its RMS."""
    steady = without_ends(envelope)
    some = np.sort(steady[:, :: max(1, steady.shape[1] // _FLOOR_POINTS)], axis=1)
    quartile = some[:, some.shape[1] // 4] / np.sqrt(-2 * np.log(0.75))  # Rayleigh's
    return {
        "floor_g": quartile * signals.scale_g,
        "noise_g": signals.noise_rms(bins) * signals.scale_g,
    }


def impact_levels(
    signals: Signals, envelope: Rows, power: Rows, speeds: Sequence[Speed], trains: Sequence[Train]
) -> Table:
    """How the envelope swings in step with the shafts. `power` is its spectrum."""
    steady = without_ends(envelope)
    mean = steady.sum(axis=1).astype(np.float64) / steady.shape[1]
    swing = ratio(sum_of_squares(steady) / steady.shape[1], mean**2) / _NOISE_SQUARE - 1
    in_step, geared = np.zeros(len(power)), np.full(len(power), np.nan)
    width = len(power) // len(speeds)
    for at, (speed, train) in enumerate(zip(speeds, trains, strict=True)):
        rows, turns = slice(at * width, (at + 1) * width), speed.hz / signals.step_hz
        low_power = power[rows, : int(turns * _IMPACT_HARMONICS) + 3]
        lines = low_power - noise_floor(low_power)
        shafts = turns * np.array([1, *train.shafts])
        in_step[rows] = _at_multiples(lines, shafts, _IMPACT_HARMONICS)
        if train.meshes:
            geared[rows] = np.sqrt(_at_multiples(low_power, shafts, _GEAR_HARMONICS))
    share = ratio(in_step, mean**2) / np.maximum(swing, _LEAST_SWING)
    return {
        "in_step_pct": 100 * share.clip(0.01, 1),
        "gear_impacts_g": geared * signals.scale_g,
    }


def mesh_level(signals: Signals, speeds: Sequence[Speed], trains: Sequence[Train]) -> Table:
    """The RMS of the tones at the meshes and their harmonics, with their sidebands."""
    levels: Vector = np.full(len(signals.spectrum), np.nan)
    width = len(levels) // len(speeds)
    for at, (speed, train) in enumerate(zip(speeds, trains, strict=True)):
        if not train.meshes:
            continue
        rows, turns = list(range(at * width, (at + 1) * width)), speed.hz / signals.step_hz
        inside = np.zeros(signals.spectrum.shape[1] - 1, bool)
        for mesh, wheel in train.meshes:
            for centre in turns * mesh * np.arange(1, _MESH_HARMONICS + 1):
                reach = turns * wheel * _MESH_SIDEBANDS
                inside[max(round(centre - reach), 2) : round(centre + reach) + 1] = True
        if len(bins := np.flatnonzero(inside)):
            power = signals.acceleration_power(int(bins[-1]) + 1, rows)
            tones = (power - noise_floor(power))[:, bins].sum(axis=1)
            levels[rows] = np.sqrt(np.maximum(tones, power[:, bins].sum(axis=1) / 10))
    return {"mesh_g": levels * signals.scale_g}


def _at_multiples(power: Rows, spacings: Vector, count: int) -> Vector:
    """The power of the lines at some multiples of each spacing, which is in bins."""
    bins, spacings = np.arange(power.shape[1]), spacings[:, None]
    nearest = np.rint(bins / spacings).clip(1, count) * spacings
    drift = spacings * np.minimum(_WANDER * bins / spacings, _MOST_WANDER)
    inside = (np.abs(bins - nearest) <= _LINE_BINS + drift).any(axis=0)
    return (power * inside).sum(axis=1).astype(np.float64)
