"""The indicators of the published methods, computed only where a model asks for them.

- Gebraeel and Lawley: the defect frequency and six harmonics.
- Kitai et al.: statistics of seven bands, in time, in the envelope spectrum and in its spectrum.
- The gamma state-space model: entropy above 3 kHz and the crest factor above 2.5 kHz.
"""

import math

import numpy as np

from .indicators import Table, envelope_power, harmonic_levels
from .signals import Rows, Signals, Vector, ratio, rfft, sum_of_squares

_HARMONICS = 7
_BANDS_HZ = {
    "raw": (0, math.inf),
    "low1": (20, 200),
    "low2": (20, 1000),
    "mid1": (200, 2000),
    "mid2": (1000, 5000),
    "high1": (2000, 20_000),
    "high2": (5000, 20_000),
}
_STATISTICS = ("rms_g", "max_g", "crest", "kurtosis", "skewness")
_FEWEST_BINS = 8  # below this a band's spectrum has no shape to describe
_ENTROPY_CLASSES = 64

_HARMONIC_NAMES = {
    family: (*(f"{family}_{k}x_g" for k in range(1, _HARMONICS + 1)), f"{family}_harmonics_g")
    for family in ("defect", "envelope_defect")
}
_BAND_NAMES = {
    band: {
        domain: tuple(f"{band}_{domain}_{statistic}" for statistic in _STATISTICS)
        for domain in ("time", "spectrum", "cepstrum")
    }
    for band in _BANDS_HZ
}
EXTRAS = frozenset({"entropy_above_3000_bits", "crest_above_2500"}).union(
    *_HARMONIC_NAMES.values(),
    *(names for domains in _BAND_NAMES.values() for names in domains.values()),
)


def extra_levels(
    signals: Signals, envelope: Rows | None, defects_hz: Rows | None, wanted: frozenset[str]
) -> Table:
    """Those of `wanted` that these signals allow."""
    table = _high_pass_levels(signals, wanted)
    for band in _BANDS_HZ:
        table |= _band_statistics(signals, band, wanted)
    if defects_hz is not None:
        if not wanted.isdisjoint(names := _HARMONIC_NAMES["defect"]):
            power = signals.acceleration_power(signals.length)
            table.update(zip(names, _harmonics(signals, power, defects_hz), strict=True))
        if envelope is not None and not wanted.isdisjoint(
            names := _HARMONIC_NAMES["envelope_defect"]
        ):
            power = envelope_power(envelope)
            table.update(zip(names, _harmonics(signals, power, defects_hz), strict=True))
    return {name: values for name, values in table.items() if name in wanted}


def _harmonics(signals: Signals, power: Rows, defects_hz: Rows) -> list[Vector]:
    """Each harmonic's amplitude and their mean, for the race or element that shows most."""
    lines = harmonic_levels(power, defects_hz[:, :3] / signals.step_hz, _HARMONICS)
    strongest = np.nansum(lines, axis=-1).argmax(axis=1)
    amplitudes = lines[np.arange(len(lines)), strongest] * (math.sqrt(2) * signals.scale_g[:, None])
    return [*amplitudes.T, amplitudes.mean(axis=1)]


def _band(signals: Signals, low_hz: float, high_hz: float = math.inf) -> slice | None:
    """The band's bins, if the sensor reaches well into it."""
    bins = signals.bins(low_hz, high_hz)
    return (
        bins if signals.covers(1.25 * low_hz) and bins.stop - bins.start >= _FEWEST_BINS else None
    )


def _band_statistics(signals: Signals, band: str, wanted: frozenset[str]) -> Table:
    asked = {
        domain: names for domain, names in _BAND_NAMES[band].items() if not wanted.isdisjoint(names)
    }
    if not asked or not (bins := _band(signals, *_BANDS_HZ[band])):
        return {}
    series: dict[str, Rows] = {}
    if "time" in asked:
        series["time"] = signals.filtered(bins)
    if asked.keys() - {"time"}:
        series["spectrum"] = _amplitudes(signals.envelope(bins))
    if "cepstrum" in asked:
        series["cepstrum"] = _amplitudes(series["spectrum"])
    return {
        name: values
        for domain, names in asked.items()
        for name, values in zip(names, _statistics(series[domain], signals.scale_g), strict=True)
    }


def _amplitudes(rows: Rows) -> Rows:
    return 2 * np.abs(rfft(rows)[:, 1:])


def _statistics(rows: Rows, scale_g: Vector) -> tuple[Vector, ...]:
    """In the order of `_STATISTICS`."""
    rows = rows.astype(np.float64)
    count = rows.shape[1]
    rms = np.sqrt(sum_of_squares(rows) / count)
    largest = np.abs(rows).max(axis=1)
    centred = rows - rows.mean(axis=1, keepdims=True)
    squares = centred * centred
    variance = squares.mean(axis=1)
    kurtosis = ratio(sum_of_squares(squares) / count, variance**2)
    skewness = ratio((squares * centred).mean(axis=1), variance**1.5)
    return rms * scale_g, largest * scale_g, ratio(largest, rms), kurtosis, skewness


def _high_pass_levels(signals: Signals, wanted: frozenset[str]) -> Table:
    table: Table = {}
    if "crest_above_2500" in wanted and (bins := _band(signals, 2500)):
        rows = signals.filtered(bins)
        rms = np.sqrt(sum_of_squares(rows) / rows.shape[1])
        table["crest_above_2500"] = ratio(np.abs(rows).max(axis=1).astype(np.float64), rms)
    if "entropy_above_3000_bits" in wanted and (bins := _band(signals, 3000)):
        table["entropy_above_3000_bits"] = _entropy_bits(signals.filtered(bins))
    return table


def _entropy_bits(rows: Rows) -> Vector:
    """Shannon entropy of the samples, in equal classes between the peaks. Impacts lower it."""
    peak = np.abs(rows).max(axis=1, keepdims=True)
    position = (rows / np.where(peak > 0, peak, 1) + 1) * (_ENTROPY_CLASSES / 2)
    classes = np.minimum(position.astype(np.intp), _ENTROPY_CLASSES - 1)
    classes += np.arange(len(rows))[:, None] * _ENTROPY_CLASSES
    counts = np.bincount(classes.ravel(), minlength=len(rows) * _ENTROPY_CLASSES)
    shares = counts.reshape(len(rows), -1) / rows.shape[1]
    return (shares * np.log2(1 / np.where(shares > 0, shares, 1))).sum(axis=1)
