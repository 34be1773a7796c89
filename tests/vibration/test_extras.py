import numpy as np
import pytest
from scipy import signal, stats

from spallcast.prognostics.registry import method, methods
from spallcast.vibration import EXTRAS, Geometry
from support.waveforms import RATE_HZ, measured, ringing, sine

GEOMETRY = Geometry(elements=9, element_mm=7.94, pitch_mm=39.04)
NOISE = np.random.default_rng(0).normal(size=25_600)
IMPACTS = ringing(np.arange(0, 1, 1 / 107), 3, 25_600) + 0.2 * NOISE


def test_only_what_is_asked_for_is_added_and_nothing_else_changes():
    plain = measured(NOISE).indicators
    more = measured(NOISE, extras={"mid2_cepstrum_crest", "no_such_thing"}).indicators
    assert more.keys() - plain.keys() == {"x.mid2_cepstrum_crest"}
    assert plain.items() <= more.items()


def test_every_listed_extra_can_be_computed():
    levels = measured(NOISE, extras=EXTRAS, rpm=1800, geometry=GEOMETRY).indicators
    assert {f"x.{name}" for name in EXTRAS} <= levels.keys()


def test_every_method_asks_only_for_extras_that_exist():
    assert {name for known in methods() for name in method(known).extras} <= EXTRAS


def test_a_slow_sensor_gets_no_extra_beyond_its_bandwidth():
    levels = measured(NOISE[:800], 800, extras=EXTRAS).indicators
    assert "x.low1_time_kurtosis" in levels
    assert not [name for name in levels if "high" in name or "mid2" in name or "above" in name]


@pytest.mark.parametrize("fault", ["outer_race", "inner_race", "element"])
def test_defect_harmonics_are_the_amplitudes_of_the_fault_that_shows(fault):
    hz = 30 * GEOMETRY.orders()[fault]
    tones = sum(sine(k * hz, 25_600) / k for k in range(1, 8))
    for family, samples in (("", tones), ("envelope_", sine(6000, 25_600) * (3 + tones))):
        levels = measured(samples, extras=EXTRAS, rpm=1800, geometry=GEOMETRY).indicators
        found = [levels[f"x.{family}defect_{k}x_g"] for k in range(1, 8)]
        assert found == pytest.approx([1 / k for k in range(1, 8)], rel=0.03)
        assert levels[f"x.{family}defect_harmonics_g"] == pytest.approx(np.mean(found))


def test_band_statistics_agree_with_plain_scipy():
    levels = measured(IMPACTS, extras=EXTRAS).indicators
    band = signal.sosfiltfilt(
        signal.butter(16, (1000, 5000), "bandpass", fs=RATE_HZ, output="sos"), IMPACTS
    )
    spectrum = abs(np.fft.rfft(abs(signal.hilbert(band))))[1:2001] * 2 / len(band)
    cepstrum = abs(np.fft.rfft(spectrum))[1:] * 2 / len(spectrum)
    for domain, series in (("time", band), ("spectrum", spectrum), ("cepstrum", cepstrum)):
        rms = np.sqrt(np.mean(series**2))
        expected = {
            "rms_g": rms,
            "max_g": abs(series).max(),
            "crest": abs(series).max() / rms,
            "kurtosis": stats.kurtosis(series, fisher=False),
            "skewness": stats.skew(series),
        }
        for name, value in expected.items():
            close = 0.3 if domain == "cepstrum" else 0.12  # our envelope has far fewer points
            near = pytest.approx(value, rel=close, abs=0.1 * (name == "skewness"))
            assert levels[f"x.mid2_{domain}_{name}"] == near, (domain, name)


def test_the_high_pass_crest_ignores_what_lies_below():
    levels = measured(10 * sine(100) + sine(4010), extras={"crest_above_2500"}).indicators
    assert levels["x.crest_above_2500"] == pytest.approx(2**0.5, rel=0.01)


def test_entropy_is_that_of_the_histogram_and_falls_with_impacts():
    smooth, struck = (
        measured(samples, extras=EXTRAS).indicators["x.entropy_above_3000_bits"]
        for samples in (sine(4001, 25_600), IMPACTS)
    )
    arcsine = np.diff(np.arcsin(np.linspace(-1, 1, 65))) / np.pi
    assert smooth == pytest.approx(stats.entropy(arcsine, base=2), rel=0.01)
    assert struck < smooth - 1
