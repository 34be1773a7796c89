"""The standard indicators of a 2 x 2,560 frame, against textbook scipy and a bare FFT."""

import time

import numpy as np
from msgspec.structs import replace
from scipy import fft

from spallcast.simulator import GEOMETRY, Sensor, SyntheticBearing
from spallcast.simulator.synthetic import frame_at
from spallcast.vibration import Analysis, AnalysisSettings, measure

from .rows import Row
from .textbook import RATE_HZ, textbook

BATCH = 100


def indicators(size):
    """CPU time. The sides take turns, and each one's best round counts."""
    turning, long = _frames(2560), _frames(12_800)
    frames = [replace(frame, rpm=None) for frame in turning]
    stacked = np.stack([frame.samples_g for frame in frames])
    plain = [Analysis()] * BATCH
    known = [Analysis(AnalysisSettings(geometry=GEOMETRY))] * BATCH
    assert measure(frames, plain)[0].indicators.keys() == {
        f"{channel}.{name}" for channel in "xy" for name in textbook(stacked[0])
    }, "the two sides must compute the same indicators"
    sides = {
        "textbook scipy, frame by frame": lambda: [textbook(frame.samples_g) for frame in frames],
        f"textbook scipy, {BATCH} frames a call": lambda: textbook(stacked),
        "a bare batched rfft": lambda: fft.rfft(stacked),
        f"spallcast, {BATCH} frames a call": lambda: measure(frames, plain),
        "  one frame a call": lambda: [measure([frame], plain[:1]) for frame in frames],
        "  with shaft and defect levels": lambda: measure(turning, known),
        "  2 x 12,800 samples, with diagnosis from the speed alone": lambda: measure(long, plain),
        "  2 x 12,800 samples, with a geometry": lambda: measure(long, known),
    }
    best_us = dict.fromkeys(sides, np.inf)
    for _ in range(3 * size.repeats):
        for name, side in sides.items():
            start_s = time.process_time()
            side()
            best_us[name] = min(best_us[name], (time.process_time() - start_s) / BATCH * 1e6)

    by_frame, by_batch, bare, ours, *_ = best_us.values()
    yield Row("indicators in batches, against textbook scipy", by_frame / ours, "times", 25)
    yield Row("  if scipy is given the whole batch too", by_batch / ours, "times")
    yield Row("  their cost against a bare batched rfft", ours / bare, "times")
    for name, cost_us in best_us.items():
        yield Row(f"  {name}", cost_us, "us")


def _frames(samples):
    build = SyntheticBearing.draw("outer_race").build
    ages_s = np.linspace(0, build.end_s, BATCH)
    return [frame_at(build, age_s, sensor=Sensor(RATE_HZ, samples)) for age_s in ages_s]
