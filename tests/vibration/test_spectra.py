import numpy as np
import pytest

from spallcast.messages.events import Frame, Stamp
from spallcast.vibration import Analysis, AnalysisSettings, Geometry, spectra
from support.waveforms import frame_of, sine

GEOMETRY = Geometry(elements=9, element_mm=7.94, pitch_mm=39.04)


def _spectra(samples, rate_hz=25_600, **settings):
    analysis = Analysis(AnalysisSettings(**settings))
    return spectra(frame_of(samples, rate_hz), analysis, bearing="b", life=2, occasion="now")


def _tallest(spectrum):
    line = spectrum.amplitudes[0].argmax()
    return line * spectrum.step_hz, spectrum.amplitudes[0, line]


@pytest.mark.parametrize("length", [2560, 25_600, 256_000])
def test_lines_keep_their_place_and_height_however_long_the_frame(length):
    samples = sine(100, length) + sine(5000, length) * (1 + 0.5 * sine(110, length))
    shown = _spectra([samples, 0 * samples], rpm=1800, geometry=GEOMETRY)
    for spectrum, hz, rms in ((shown.velocity_mm_s, 100, 11.04), (shown.envelope_g, 110, 0.354)):
        assert spectrum.amplitudes.shape[0] == 2
        assert spectrum.amplitudes.shape[1] <= 512
        assert spectrum.amplitudes.shape[1] * spectrum.step_hz > 990
        at_hz, height = _tallest(spectrum)
        assert abs(at_hz - hz) <= spectrum.step_hz / 2
        assert height == pytest.approx(rms, rel=0.02)
    assert shown.marks_hz["shaft"] == 30
    assert shown.marks_hz["outer_race"] == pytest.approx(107.5, abs=0.1)


def test_a_slow_machine_gets_finer_bins():
    shown = _spectra(np.random.default_rng(0).normal(size=128_000), 12_800, rpm=60)
    assert shown.velocity_mm_s.step_hz == shown.envelope_g.step_hz == pytest.approx(0.1)


def test_a_slow_sensor_has_no_envelope_and_an_unknown_speed_no_marks():
    shown = _spectra(sine(100, 800, 800), 800)
    assert shown.envelope_g is None
    assert shown.marks_hz == {}
    assert _tallest(shown.velocity_mm_s) == pytest.approx((100, 11.04), rel=0.01)


@pytest.mark.parametrize("length", [25_600, 256_000])  # the second goes a channel at a time
def test_acceleration_reaches_the_full_bandwidth_and_an_alert_keeps_its_impact(length):
    samples_g = np.sin(2 * np.pi * np.outer([9000, 12_000], np.arange(length)) / 25_600) + 1
    samples_g[1, 20_000] -= 5
    frame = Frame(Stamp(0.0), 25_600, ("x", "y"), samples_g.astype(np.float32))
    now, at_alert = (
        spectra(frame, Analysis(), bearing="pump", life=1, occasion=name) for name in ("now", "id")
    )
    shown = now.acceleration_g
    assert shown.amplitudes.argmax(axis=1) * shown.step_hz == pytest.approx([9000, 12_000], abs=15)
    assert shown.amplitudes.max(axis=1) == pytest.approx([0.707] * 2, rel=0.05)
    assert now.waveform is None
    assert at_alert.waveform.samples_g.shape == (2, 8192)
    assert at_alert.waveform.samples_g.min() == pytest.approx(-5, abs=0.01)
