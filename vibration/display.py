"""A frame's spectra, thinned for a person to look at."""

import math

import numpy as np

from ..messages.events import Frame
from ..messages.outputs import Spectra, Spectrum, Waveform
from .indicators import VELOCITY_BAND_HZ, envelope_power
from .settings import Analysis, Train
from .signals import Rows, Signals

_LARGEST = np.finfo(np.float32).max
_MOST_AT_ONCE = 2**18  # samples; a longer frame goes a channel at a time, to bound the memory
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
    marks_hz: dict[str, float] = {}
    velocity_hz = envelope_hz = float(VELOCITY_BAND_HZ[1])
    if shaft_hz := analysis.shaft_hz(frame.rpm):
        marks_hz["shaft"] = shaft_hz
        velocity_hz = envelope_hz = min(velocity_hz, _SHAFT_ORDERS_SHOWN * shaft_hz)
        if geometry := analysis.settings.geometry:
            marks_hz |= {fault: order * shaft_hz for fault, order in geometry.orders().items()}
            envelope_hz = max(envelope_hz, _DEFECT_HARMONICS_SHOWN * max(marks_hz.values()))
        marks_hz |= {name: order * shaft_hz for name, order in _machine_orders(analysis).items()}

    # Integration makes a mountain of any drift, which would dwarf the lines.
    lowest_hz = min(VELOCITY_BAND_HZ[0], (shaft_hz or math.inf) / 4)
    at_once = 1 if frame.samples_g.size > _MOST_AT_ONCE else len(frame.channels)
    accelerations, velocities, envelopes = [], [], []
    for first in range(0, len(frame.channels), at_once):
        samples_g = frame.samples_g[first : first + at_once].astype(np.float32, copy=False)
        signals = Signals(samples_g, frame.sample_rate_hz)
        whole = signals.acceleration_power(signals.spectrum.shape[1] - 1)
        accelerations.append(_thinned(whole, signals))
        velocity = signals.velocity_power(signals.bins(0, velocity_hz).stop + 1)
        velocity[:, : signals.bins(0, lowest_hz).stop] = 0
        velocities.append(_thinned(velocity, signals))
        if bins := signals.envelope_bins():
            power = envelope_power(signals.envelope(bins), signals.bins(0, envelope_hz).stop + 2)
            envelopes.append(_thinned(power, signals))
    return Spectra(
        bearing=bearing,
        life=life,
        occasion=occasion,
        time_s=frame.stamp.time_s,
        channels=frame.channels,
        velocity_mm_s=_stacked(velocities),
        envelope_g=_stacked(envelopes) if envelopes else None,
        marks_hz=marks_hz,
        acceleration_g=_stacked(accelerations),
        waveform=None if occasion in ("now", "healthy") else _waveform(frame),
    )


def _machine_orders(analysis: Analysis) -> dict[str, float]:
    """Shafts are numbered as `shaft` is in the config, and meshes by their stage."""
    carried, train = analysis.settings.shaft, analysis.settings.train() or Train()
    orders = {f"shaft_{at + (at >= carried)}": order for at, order in enumerate(train.shafts)}
    orders |= {f"mesh_{at + 1}": order for at, (order, _) in enumerate(train.meshes)}
    return orders | ({"vanes": train.vanes} if train.vanes else {})


def _stacked(parts: list[Spectrum]) -> Spectrum:
    if len(parts) == 1:
        return parts[0]
    return Spectrum(parts[0].step_hz, np.concatenate([part.amplitudes for part in parts]))


def _waveform(frame: Frame) -> Waveform:
    """The stretch around the frame's highest peak, since a slow bearing's impacts are rare."""
    whole = frame.samples_g
    mean_g = whole.mean(axis=1, dtype=np.float64, keepdims=True)
    peaks = np.stack([whole.argmin(axis=1), whole.argmax(axis=1)], axis=1)
    peak = int(peaks.flat[np.abs(np.take_along_axis(whole, peaks, axis=1) - mean_g).argmax()])
    start = max(0, min(peak - _MOST_SAMPLES // 2, whole.shape[1] - _MOST_SAMPLES))
    samples_g = (whole[:, start : start + _MOST_SAMPLES] - mean_g).clip(-_LARGEST, _LARGEST)
    return Waveform(frame.sample_rate_hz, samples_g.astype(np.float32))


def _thinned(power: Rows, signals: Signals) -> Spectrum:
    """Each shown bin is the tallest of those nearest to it, so that no line is lost."""
    pool = max(1, math.ceil(power.shape[1] / (_MOST_BINS - 1)))
    tallest = power
    if pool > 1:
        starts = np.maximum(np.arange(-(pool // 2), power.shape[1] - pool // 2, pool), 0)
        tallest = np.maximum.reduceat(power, starts, axis=1)
    # A Hann window leaves two thirds of a tone's power in its own bin.
    amplitudes = np.sqrt(1.5 * tallest) * signals.scale_g[:, None]
    return Spectrum(signals.step_hz * pool, np.minimum(amplitudes, _LARGEST).astype(np.float32))
