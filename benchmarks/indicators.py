"""The standard indicators of a 2 x 2,560 frame, against textbook scipy and a bare FFT.

    python -m benchmarks.indicators

Times are CPU time. The sides take turns, and each one's best round counts.
"""

import os
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from msgspec.structs import replace
from scipy import fft, integrate, signal, stats

from spallcast.simulator import GEOMETRY, Sensor, SyntheticBearing
from spallcast.simulator.synthetic import frame_at
from spallcast.vibration import Analysis, AnalysisSettings, measure
from spallcast.vibration.indicators import BANDS_HZ, VELOCITY_BAND_HZ

RATE_HZ = 25_600.0
BATCH = 100
ROUNDS = 7


def _band_pass(band_hz):
    return signal.butter(4, band_hz, "bandpass", fs=RATE_HZ, output="sos")


_BANDS = {name: _band_pass(band_hz) for name, band_hz in BANDS_HZ.items()}
_VELOCITY = _band_pass(VELOCITY_BAND_HZ)
_ENVELOPE = _band_pass((2000, 10_000))


def _rms(rows):
    return np.sqrt(np.mean(rows**2, axis=-1))


def textbook(samples_g):
    """The same indicators, with filters designed once and all channels in each call."""
    centred = samples_g - samples_g.mean(axis=-1, keepdims=True)
    rms_g, peak_g = _rms(centred), np.abs(centred).max(axis=-1)
    velocity = integrate.cumulative_trapezoid(centred * 9806.65, dx=1 / RATE_HZ)
    envelope = np.abs(signal.hilbert(signal.sosfiltfilt(_ENVELOPE, centred)))
    return {
        "rms_g": rms_g,
        "peak_g": peak_g,
        "crest": peak_g / rms_g,
        "kurtosis": stats.kurtosis(centred, axis=-1, fisher=False),
        "velocity_rms_mm_s": _rms(signal.sosfiltfilt(_VELOCITY, velocity)),
        **{name: _rms(signal.sosfiltfilt(sos, centred)) for name, sos in _BANDS.items()},
        "envelope_rms_g": envelope.std(axis=-1),
        "envelope_peak_g": envelope.max(axis=-1),
    }


def _frames(samples):
    build = SyntheticBearing.draw("outer_race").build
    ages_s = np.linspace(0, build.end_s, BATCH)
    return [frame_at(build, age_s, sensor=Sensor(RATE_HZ, samples)) for age_s in ages_s]


def main():
    frames = [replace(frame, rpm=None) for frame in _frames(2560)]
    turning, long = _frames(2560), _frames(12_800)
    stacked = np.stack([frame.samples_g for frame in frames])
    plain = [Analysis()] * BATCH
    known = [Analysis(AnalysisSettings(geometry=GEOMETRY))] * BATCH
    sides = {
        "textbook scipy, frame by frame": lambda: [textbook(frame.samples_g) for frame in frames],
        "textbook scipy, one call for the batch": lambda: textbook(stacked),
        "bare batched rfft": lambda: fft.rfft(stacked),
        "spallcast, in batches": lambda: measure(frames, plain),
        "spallcast, one at a time": lambda: [measure([frame], plain[:1]) for frame in frames],
        "  in batches, with shaft and defect levels": lambda: measure(turning, known),
        "  2 x 12,800 samples, with shaft levels": lambda: measure(long, plain),
        "  2 x 12,800 samples, with diagnosis": lambda: measure(long, known),
    }
    best_us = dict.fromkeys(sides, np.inf)
    for _ in range(ROUNDS):
        for name, side in sides.items():
            start_s = time.process_time()
            side()
            best_us[name] = min(best_us[name], (time.process_time() - start_s) / BATCH * 1e6)

    for name, cost_us in best_us.items():
        print(f"{name:44}{cost_us:8.0f} us a frame")
    by_frame, by_batch, bare, ours, alone = list(best_us.values())[:5]
    print(f"indicators: {by_frame / ours:.0f} times as fast as textbook scipy (target 25)")
    print(f"  {by_batch / ours:.0f} times, if scipy is given the whole batch too")
    print(f"  {by_frame / alone:.0f} times, one frame at a time")
    print(f"  {ours / bare:.1f} times the cost of a bare batched rfft")


if __name__ == "__main__":
    main()
