import math

import numpy as np
import pytest

from spallcast.prognostics import Reading
from spallcast.prognostics.models.fused import trend


def followed(ages_s, relatives, chosen=()):
    state = trend.start()
    for age_s, relative in zip(ages_s, relatives, strict=True):
        trend.advance(state, Reading(float(age_s), relative, relative, None), chosen)
    return trend.signs(state)


def steady(relative, chosen=()):
    return math.exp(followed(range(100, 105), [relative] * 5, chosen).level)


@pytest.mark.parametrize(
    "ages_s", [np.arange(1001), np.arange(0, 1001, 4), np.sqrt(np.arange(0, 1e6 + 1, 1e3))]
)
def test_a_steady_climb_has_its_closed_form_at_any_interval(ages_s):
    signs = followed(ages_s, [{"x.rms_g": math.exp(age_s / 500)} for age_s in ages_s])
    assert signs.level == pytest.approx(2, abs=0.01)
    assert signs.climb_s == pytest.approx(500, rel=0.02)
    assert signs.rise == pytest.approx(2 / 11, rel=0.02)  # weights grow as age to the ninth


@pytest.mark.parametrize(
    ("relative", "expected"),
    [
        ({"x.band_2000_7000_g": 2, "y.band_2000_7000_g": 8, "x.rms_g": 9}, 4),
        ({"x.envelope_rms_g": 5, "x.rms_g": 1.2, "x.kurtosis": 30}, 5),
        ({"x.band_2000_7000_g": 1, "x.envelope_rms_g": 12}, 4),  # a resonance outside the band
        ({"x.rms_g": 1.5, "x.velocity_rms_mm_s": 9}, 1.5),
        ({"x.velocity_rms_mm_s": 3, "x.temperature_c": 9}, 3),
        ({"x.aRMS": 3, "x.vRMS": 9, "x.crestFactor": 9}, 3),
        ({"x.bearing_condition": 3}, 3),
        ({"x.battery_v": 9, "x.rms_g": math.nan}, 1),
    ],
)
def test_the_level_comes_from_the_indicators_closest_to_the_bearing(relative, expected):
    assert steady(relative) == pytest.approx(expected)


def test_chosen_indicators_are_the_only_ones_that_count():
    assert steady({"x.kurtosis": 2, "x.rms_g": 50}, ("x.kurtosis",)) == pytest.approx(2)


def test_one_spike_does_not_move_the_level():
    assert followed(range(5), [{"x.rms_g": ratio} for ratio in (1, 1, 1, 1, 9)]).level == 0


def test_a_rare_waveform_is_not_outvoted_by_summaries_until_it_falls_silent():
    waveform, summary = {"x.band_2000_7000_g": 5.0}, {"x.velocity_rms_mm_s": 1.0}
    day = [waveform, *[summary] * 11] * 2
    assert followed(range(1000, 1024), day).level == pytest.approx(math.log(5))
    assert followed(range(1000, 1324), day + [summary] * 300).level == 0
