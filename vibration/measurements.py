"""Frames to measurements, in batches of one shape."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from ..messages.events import Frame, Measurement
from . import indicators
from .diagnosis import fault_evidence
from .extras import extra_levels
from .indicators import FAULTS, Table
from .rails import is_pinned, may_be_pinned
from .settings import Analysis, Geometry
from .signals import Signals

# Samples analysed at once: enough to spread numpy's cost a call, and few enough to stay in cache.
_BATCH_SAMPLES = 2**18


def measure(frames: Sequence[Frame], analyses: Sequence[Analysis]) -> list[Measurement]:
    """One measurement for each frame, by the analysis at the same place.

    Frames may differ in shape and bearing. A result is the same, bit for bit, in any batch.
    """
    alike: defaultdict[tuple[object, ...], list[int]] = defaultdict(list)
    for index, (frame, analysis) in enumerate(zip(frames, analyses, strict=True)):
        known = (analysis.shaft_hz(frame.rpm) is None, analysis.settings.geometry is None)
        alike[frame.sample_rate_hz, frame.samples_g.shape, analysis.extras, known].append(index)

    measured: dict[int, Measurement] = {}
    for indices in alike.values():
        size = max(1, _BATCH_SAMPLES // frames[indices[0]].samples_g.size)
        for start in range(0, len(indices), size):
            batch = indices[start : start + size]
            results = _measure_alike([frames[i] for i in batch], [analyses[i] for i in batch])
            measured.update(zip(batch, results, strict=True))
    return [measured[index] for index in range(len(frames))]


def _measure_alike(frames: list[Frame], analyses: list[Analysis]) -> Iterator[Measurement]:
    width = len(frames[0].channels)
    samples_g = np.concatenate([frame.samples_g for frame in frames], dtype=np.float32)
    signals = Signals(samples_g, frames[0].sample_rate_hz)
    table = _table(signals, frames, analyses)

    names = tuple(table)
    values = np.array(list(table.values())).T.reshape(len(frames), -1)
    complete = np.isfinite(values).all()
    extents = np.array([signals.lowest_g, signals.mean_g, signals.highest_g, table["rms_g"]])
    extents = extents.T.reshape(-1, width, 4).tolist()
    for index, row in enumerate(values.tolist()):
        frame, analysis = frames[index], analyses[index]
        pairs = zip(_keys(frame.channels, names), row, strict=True)
        flat, pinned = _dead_channels(frame, analysis, extents[index])
        evidence = None
        geometry = analysis.settings.geometry
        if geometry and (shaft_hz := analysis.shaft_hz(frame.rpm)):
            dead = flat + pinned
            live = [index * width + i for i, name in enumerate(frame.channels) if name not in dead]
            evidence = fault_evidence(signals, live, shaft_hz, _orders(geometry))
        yield Measurement(
            stamp=frame.stamp,
            indicators=dict(pairs) if complete else {k: v for k, v in pairs if math.isfinite(v)},
            rpm=frame.rpm,
            running=frame.running,
            source=_source(frame.source, frame.sample_rate_hz),
            flat=flat,
            pinned=pinned,
            evidence=evidence,
            frame=frame,
            defect_mm=frame.defect_mm,
            load=frame.load,
        )


def _dead_channels(
    frame: Frame, analysis: Analysis, extents: list[list[float]]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Those that are flat, and those that are pinned."""
    range_g = frame.range_g or analysis.settings.range_g
    flat: tuple[str, ...] = ()
    pinned: tuple[str, ...] = ()
    for index, (lowest_g, mean_g, highest_g, rms_g) in enumerate(extents):
        if lowest_g == highest_g:
            flat += (frame.channels[index],)
        suspect = may_be_pinned(lowest_g, mean_g, highest_g, rms_g, range_g)
        if suspect and is_pinned(frame.samples_g[index], range_g):
            pinned += (frame.channels[index],)
    return flat, pinned


def _table(signals: Signals, frames: list[Frame], analyses: list[Analysis]) -> Table:
    table = indicators.waveform_levels(signals)
    table |= indicators.velocity_level(signals)
    table |= indicators.band_levels(signals)
    envelope = defects_hz = None
    if bins := signals.envelope_bins():
        envelope = signals.envelope(bins)
        table |= indicators.envelope_levels(signals, envelope)

    width = len(frames[0].channels)
    speeds = [a.shaft_hz(frame.rpm) for frame, a in zip(frames, analyses, strict=True)]
    if speeds[0] is not None:
        shaft_hz = np.array(speeds).repeat(width)
        table |= indicators.shaft_levels(signals, shaft_hz)
        if orders := [_orders(a.settings.geometry) for a in analyses if a.settings.geometry]:
            defects_hz = np.array(orders).repeat(width, axis=0) * shaft_hz[:, None]
    if envelope is not None and defects_hz is not None:
        table |= indicators.defect_levels(signals, envelope, defects_hz)
    if analyses[0].extras:
        table |= extra_levels(signals, envelope, defects_hz, analyses[0].extras)
    return table


@lru_cache(maxsize=1024)
def _orders(geometry: Geometry) -> tuple[float, ...]:
    orders = geometry.orders()
    return tuple(orders[fault] for fault in FAULTS)


@lru_cache(maxsize=256)
def _keys(channels: tuple[str, ...], names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(f"{channel}.{name}" for channel in channels for name in names)


@lru_cache(maxsize=256)
def _source(source: str, sample_rate_hz: float) -> str:
    """Levels depend on bandwidth, so each rate is a source. A rate that wavers stays one."""
    return f"{source}@{float(f'{sample_rate_hz / 1000:.2g}'):g}kHz"
