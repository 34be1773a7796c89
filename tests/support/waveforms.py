"""Plain test signals, made without the product's own simulator."""

import numpy as np

from spallcast.messages.events import Frame, Stamp
from spallcast.vibration import Analysis, AnalysisSettings, measure

RATE_HZ = 25_600.0


def frame_of(samples, rate_hz=RATE_HZ, **fields):
    samples = np.atleast_2d(samples).astype(np.float32)
    channels = tuple("xyzabcde"[: len(samples)])
    return Frame(Stamp(0.0), float(rate_hz), channels, samples, **fields)


def measured(samples, rate_hz=RATE_HZ, extras=(), **settings):
    analysis = Analysis(AnalysisSettings(**settings), frozenset(extras))
    return measure([frame_of(samples, rate_hz)], [analysis])[0]


def sine(hz, length=2560, rate_hz=RATE_HZ, phase=0.0):
    return np.sin(2 * np.pi * hz * np.arange(length) / rate_hz + phase)


def ringing(times_s, forces, length, rate_hz=RATE_HZ, resonance_hz=3500.0):
    """Impacts that each ring for about a millisecond, with a peak near their force."""
    places = np.rint(np.asarray(times_s) * rate_hz).astype(int)
    inside = (places >= 0) & (places < length)
    spikes = np.bincount(places[inside], np.broadcast_to(forces, places.shape)[inside], length)
    after_s = np.arange(int(0.006 * rate_hz)) / rate_hz
    ring = np.exp(-after_s / 0.0008) * np.sin(2 * np.pi * resonance_hz * after_s)
    return np.convolve(spikes, ring)[:length]
