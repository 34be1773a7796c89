"""A frame's spectra, thinned for a person to look at."""

import math

import numpy as np

from ..messages.events import Frame
from ..messages.outputs import Spectra, Spectrum, Waveform
from .indicators import VELOCITY_BAND_HZ, envelope_power
from .settings import Analysis
from .signals import Rows, Signals

_LARGEST = np.finfo(np.float32).max
_MOST_BINS = 512
_SHAFT_ORDERS_SHOWN = 40
_DEFECT_HARMONICS_SHOWN = 5.5
_MOST_SAMPLES = 8192  # of a waveform: ten turns at 1,800 rpm and 25.6 kHz


def spectra(frame: Frame, analysis: Analysis, *, bearing: str, life: int, occasion: str) -> Spectra:
    """RMS amplitudes of acceleration, velocity and the standard envelope, in 512 bins or fewer.

    Acceleration spans the sensor's bandwidth. The others reach 1 kHz. On a slow machine they stop
    sooner, so that its lines stay apart, and on a fast one the envelope's goes on to hold the
    harmonics of every fault. An alert's occasion also gets the waveform.
    """
    signals = Signals(frame.samples_g.astype(np.float32, copy=False), frame.sample_rate_hz)
    marks_hz: dict[str, float] = {}
    velocity_hz = envelope_hz = float(VELOCITY_BAND_HZ[1])
    if shaft_hz := analysis.shaft_hz(frame.rpm):
        marks_hz["shaft"] = shaft_hz
        velocity_hz = envelope_hz = min(velocity_hz, _SHAFT_ORDERS_SHOWN * shaft_hz)
        if geometry := analysis.settings.geometry:
            marks_hz |= {fault: order * shaft_hz for fault, order in geometry.orders().items()}
            envelope_hz = max(envelope_hz, _DEFECT_HARMONICS_SHOWN * max(marks_hz.values()))

    velocity = signals.velocity_power(signals.bins(0, velocity_hz).stop + 1)
    # Integration makes a mountain of any drift, which would dwarf the lines.
    lowest_hz = min(VELOCITY_BAND_HZ[0], (shaft_hz or math.inf) / 4)
    velocity[:, : signals.bins(0, lowest_hz).stop] = 0
    envelope = None
    if bins := signals.envelope_bins():
        power = envelope_power(signals.envelope(bins), signals.bins(0, envelope_hz).stop + 2)
        envelope = _thinned(power, signals)
    return Spectra(
        bearing=bearing,
        life=life,
        occasion=occasion,
        time_s=frame.stamp.time_s,
        channels=frame.channels,
        velocity_mm_s=_thinned(velocity, signals),
        envelope_g=envelope,
        marks_hz=marks_hz,
        acceleration_g=_thinned(signals.acceleration_power(signals.spectrum.shape[1] - 1), signals),
        waveform=None if occasion in ("now", "healthy") else _waveform(signals),
    )


def _waveform(signals: Signals) -> Waveform:
    """The stretch around the frame's highest peak, since a slow bearing's impacts are rare."""
    peak = int(np.abs(signals.centred).max(axis=0).argmax())
    start = max(0, min(peak - _MOST_SAMPLES // 2, signals.length - _MOST_SAMPLES))
    samples_g = signals.centred[:, start : start + _MOST_SAMPLES] * signals.scale_g[:, None]
    return Waveform(2 * signals.nyquist_hz, samples_g.clip(-_LARGEST, _LARGEST).astype(np.float32))


def _thinned(power: Rows, signals: Signals) -> Spectrum:
    """Each shown bin is the tallest of those nearest to it, so that no line is lost."""
    pool = max(1, math.ceil(power.shape[1] / (_MOST_BINS - 1)))
    starts = (np.arange(0, power.shape[1], pool) - pool // 2).clip(0)
    tallest = np.maximum.reduceat(power, starts, axis=1) if power.size else power
    # A Hann window leaves two thirds of a tone's power in its own bin.
    amplitudes = np.sqrt(1.5 * tallest) * signals.scale_g[:, None]
    return Spectrum(signals.step_hz * pool, amplitudes.clip(max=_LARGEST).astype(np.float32))
