"""Frames to measurements, in batches of one shape."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from ..messages.events import Frame, Measurement, Samples
from . import indicators, machine
from .diagnosis import diagnose, highest_order
from .extras import extra_levels
from .indicators import FAULTS, SLOW_BELOW_HZ, Table
from .modulation import Modulation, joined, modulation, shortfall
from .rails import is_pinned, may_be_pinned
from .settings import Analysis, Geometry, Train
from .signals import Signals
from .speed import FEWEST_TURNS, Given, Speed, surest, true_speed
from .tach import without_tach

# Samples analysed at once: enough to spread numpy's cost a call, and few enough to stay in cache.
# A longer frame goes a channel at a time, which bounds the memory that it takes.
_BATCH_SAMPLES = 2**18
_NO_TRAIN = Train()


class _Job(Struct):
    frame: Frame  # without its tach
    analysis: Analysis
    orders: tuple[float, ...]  # of `FAULTS`. Empty where they are not known
    shaft_hz: float | None  # as it is given
    given: Given = "sent"
    train: Train = _NO_TRAIN
    slow: bool | None = None
    resolved: bool = False  # the frame holds enough turns to tell the orders apart


def _job(frame: Frame, analysis: Analysis) -> _Job:
    settings, timed = analysis.settings, False
    if settings.tach:
        frame, timed = without_tach(frame, settings.tach)
    job = _Job(frame, analysis, _orders(settings.geometry), analysis.shaft_hz(frame.rpm))
    if hz := job.shaft_hz:
        job.given = "tach" if timed else "nameplate" if frame.rpm is None else "sent"
        job.train, job.slow = settings.train() or _NO_TRAIN, hz < SLOW_BELOW_HZ
        job.resolved = hz * frame.samples_g.shape[1] / frame.sample_rate_hz >= FEWEST_TURNS
    return job


class _Findings(NamedTuple):
    """What some channels of one frame show."""

    indicators: dict[str, float]
    flat: tuple[str, ...]
    pinned: tuple[str, ...]
    speed: Speed | None
    modulation: Modulation | None


def measure(frames: Sequence[Frame], analyses: Sequence[Analysis]) -> list[Measurement]:
    """One measurement for each frame, by the analysis at the same place.

    Frames may differ in shape and bearing. A result is the same, bit for bit, in any batch.
    """
    jobs = [_job(*pair) for pair in zip(frames, analyses, strict=True)]
    alike: defaultdict[tuple[object, ...], list[int]] = defaultdict(list)
    measured: dict[int, Measurement] = {}
    for index, job in enumerate(jobs):
        frame, known = job.frame, (job.slow, job.resolved, not job.orders)
        if frame.channels:
            key = frame.sample_rate_hz, frame.samples_g.shape, job.analysis.extras, known
            alike[key].append(index)
        else:
            measured[index] = Measurement(frame.stamp, {}, frame.rpm, frame.running, frame.source)

    for indices in alike.values():
        size = max(1, _BATCH_SAMPLES // jobs[indices[0]].frame.samples_g.size)
        for start in range(0, len(indices), size):
            batch = indices[start : start + size]
            measured.update(zip(batch, _measure_alike([jobs[i] for i in batch]), strict=True))
    return [measured[index] for index in range(len(frames))]


def _measure_alike(jobs: list[_Job]) -> Iterator[Measurement]:
    width, length = jobs[0].frame.samples_g.shape
    step = max(1, _BATCH_SAMPLES // length)
    parts = [_examine(jobs, slice(at, at + step)) for at in range(0, width, step)]
    for job, found in zip(jobs, zip(*parts, strict=True), strict=True):
        frame, (values, flat, pinned, *_) = job.frame, found[0]
        for part in found[1:]:
            values |= part.indicators
            flat, pinned = flat + part.flat, pinned + part.pinned
        evidence, combs, lacks = None, None, ""
        if swings := [part.modulation for part in found if part.modulation]:
            speed = surest([part.speed for part in found if part.modulation])
            geometry = job.analysis.settings.geometry
            evidence, combs = diagnose(joined(swings), speed, job.train, job.orders, geometry)
        elif job.shaft_hz:
            lacks = shortfall(length, frame.sample_rate_hz, job.shaft_hz)
        yield Measurement(
            stamp=frame.stamp,
            indicators=values,
            rpm=frame.rpm,
            running=frame.running,
            source=_source(frame.source, frame.sample_rate_hz),
            flat=flat,
            pinned=pinned,
            evidence=evidence,
            frame=frame,
            defect_mm=frame.defect_mm,
            load=frame.load,
            combs=combs,
            undiagnosed=lacks,
        )


def _examine(jobs: list[_Job], channels: slice) -> list[_Findings]:
    width = len(jobs[0].frame.channels[channels])
    samples_g = np.concatenate([job.frame.samples_g[channels] for job in jobs], dtype=np.float32)
    signals = Signals(samples_g, jobs[0].frame.sample_rate_hz)
    rows = [list(range(at * width, (at + 1) * width)) for at in range(len(jobs))]
    speeds = [
        true_speed(signals, its_rows, job.shaft_hz, job.given, job.train.shafts)
        for job, its_rows in zip(jobs, rows, strict=True)
        if job.shaft_hz
    ]
    table = _table(signals, jobs, speeds)

    names = tuple(table)
    values = np.array(list(table.values())).T.reshape(len(jobs), -1)
    complete = np.isfinite(values).all()
    extents = np.array([signals.lowest_g, signals.mean_g, signals.highest_g, table["rms_g"]])
    extents = extents.T.reshape(-1, width, 4).tolist()
    findings = []
    for index, (job, row) in enumerate(zip(jobs, values.tolist(), strict=True)):
        frame, heard = job.frame, job.frame.channels[channels]
        pairs = zip(_keys(heard, names), row, strict=True)
        levels = dict(pairs) if complete else {k: v for k, v in pairs if math.isfinite(v)}
        range_g = frame.range_g or job.analysis.settings.range_g
        flat, pinned = _dead_channels(heard, frame.samples_g[channels], range_g, extents[index])
        speed = swing = None
        if job.shaft_hz and job.resolved:
            live = [rows[index][at] for at, name in enumerate(heard) if name not in flat + pinned]
            speed, highest = speeds[index], highest_order(job.orders)
            swing = modulation(signals, live, job.shaft_hz, highest)
        findings.append(_Findings(levels, flat, pinned, speed, swing))
    return findings


def _dead_channels(
    channels: tuple[str, ...], samples_g: Samples, range_g: float | None, extents: list[list[float]]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Those that are flat, and those that are pinned."""
    flat: tuple[str, ...] = ()
    pinned: tuple[str, ...] = ()
    for index, (lowest_g, mean_g, highest_g, rms_g) in enumerate(extents):
        if lowest_g == highest_g:
            flat += (channels[index],)
        suspect = may_be_pinned(lowest_g, mean_g, highest_g, rms_g, range_g)
        if suspect and is_pinned(samples_g[index], range_g):
            pinned += (channels[index],)
    return flat, pinned


def _table(signals: Signals, jobs: list[_Job], speeds: list[Speed]) -> Table:
    first, trains = jobs[0], [job.train for job in jobs]
    table = indicators.waveform_levels(signals)
    table |= indicators.velocity_level(signals, bool(first.slow))
    table |= indicators.band_levels(signals)
    envelope = defects_hz = None
    if bins := signals.envelope_bins():
        envelope = signals.envelope(bins)
        table |= indicators.envelope_levels(signals, envelope)

    resolved = first.resolved
    if speeds:
        width = len(signals.spectrum) // len(jobs)
        shaft_hz = np.repeat([speed.hz for speed in speeds], width)
        table |= indicators.shaft_levels(signals, shaft_hz, resolved)
        if first.orders:
            defects_hz = np.repeat([job.orders for job in jobs], width, axis=0) * shaft_hz[:, None]
    if bins and envelope is not None and (resolved or defects_hz is not None):
        power = indicators.envelope_power(envelope)
        if defects_hz is not None:
            table |= indicators.defect_levels(signals, power, defects_hz)
        if resolved:
            table |= machine.quiet_levels(signals, envelope, bins)
            table |= machine.impact_levels(signals, envelope, power, speeds, trains)
    if resolved and any(train.meshes for train in trains):
        table |= machine.mesh_level(signals, speeds, trains)
    if first.analysis.extras:
        table |= extra_levels(signals, envelope, defects_hz, first.analysis.extras)
    return table


@lru_cache(maxsize=1024)
def _orders(geometry: Geometry | None) -> tuple[float, ...]:
    """In the order of `FAULTS`. Empty where they are not known."""
    orders = geometry.orders() if geometry else {}
    return tuple(orders[fault] for fault in FAULTS if orders)


@lru_cache(maxsize=256)
def _keys(channels: tuple[str, ...], names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(f"{channel}.{name}" for channel in channels for name in names)


@lru_cache(maxsize=256)
def _source(source: str, sample_rate_hz: float) -> str:
    """Levels depend on bandwidth, so each rate is a source. A rate that wavers stays one."""
    return f"{source}@{float(f'{sample_rate_hz / 1000:.2g}'):g}kHz"
