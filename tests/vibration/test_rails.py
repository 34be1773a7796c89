import numpy as np
import pytest

from support.waveforms import measured, sine

NOISE = np.random.default_rng(0).normal(size=2560)


@pytest.mark.parametrize("level_g", [0, 0.1, 1, -0.98])
def test_a_constant_channel_is_flat_and_its_neighbour_is_not(level_g):
    measurement = measured([NOISE, np.full(2560, level_g)])
    assert (measurement.flat, measurement.pinned) == (("y",), ())
    assert {v for name, v in measurement.indicators.items() if name.startswith("y.")} == {0}


@pytest.mark.parametrize("range_g", [None, 16])
@pytest.mark.parametrize(
    "samples",
    [np.full(2560, 16), np.full(2560, -16), (NOISE + 17).clip(max=16), 16 * np.sign(NOISE)],
    ids=["top", "bottom", "mostly", "both"],
)
def test_a_channel_at_its_rail_is_pinned(samples, range_g):
    assert measured([samples, NOISE], range_g=range_g).pinned == ("x",)


def test_noise_on_a_known_rail_is_still_pinned():
    assert measured(15.95 + 0.01 * NOISE, range_g=16).pinned == ("x",)


@pytest.mark.parametrize("range_g", [None, 16])
@pytest.mark.parametrize(
    "samples",
    [(8 * NOISE).clip(-16, 16), (60 * NOISE + 1).clip(-16, 16), (40 * sine(100)).clip(-16, 16)],
    ids=["lightly", "heavily", "a tone"],
)
def test_a_live_signal_that_clips_is_not_pinned(samples, range_g):
    measurement = measured(samples, range_g=range_g)
    assert measurement.pinned == measurement.flat == ()


def test_a_coarse_sensor_at_rest_is_neither_flat_nor_pinned():
    measurement = measured(1 + 0.004 * (NOISE > 1.5))
    assert measurement.pinned == measurement.flat == ()


def test_the_clipped_end_of_a_recorded_run_is_not_pinned(data):
    last = max((data / "pronostia" / "Bearing1_1").glob("acc_*.csv"))
    samples = np.loadtxt(last, delimiter=",")[:, 4:].T
    assert abs(samples).max() > 39
    assert measured(samples, range_g=48.148).pinned == measured(samples).pinned == ()
