import json
import math
import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from spallcast.prognostics import FitSettings, Life, ModelError, Reading
from spallcast.prognostics.models.fused.model import Fused
from support.fitted import forecasts

HOUR_S = 3600.0


def life(hours, *, healthy_g=0.5, times=10.0, name="x.rms_g", rpm=None, count=150):
    """Flat for 70% of its hours, and then a steady climb to `times` healthy."""
    readings = []
    for share in np.linspace(0, 1, count).tolist():
        ratio = times ** max((share - 0.7) / 0.3, 0)
        onset_s = 0.7 * hours * HOUR_S if ratio > 1.8 else None
        age_s = share * hours * HOUR_S
        readings.append(Reading(age_s, {name: healthy_g * ratio}, {name: ratio}, onset_s, rpm))
    return Life(readings, hours * HOUR_S)


def pulled(whole, share, found):
    kept = whole.readings[: int(share * len(whole.readings))]
    return Life(kept, kept[-1].age_s, found)


FLEET = [life(hours) for hours in (80, 90, 100, 115, 130)]


@cache
def fitted(*indicators, threshold=None):
    return Fused.fit(FLEET, FitSettings(indicators, threshold))


def hours(forecast, probability=0.5):
    return forecast.quantile_s(probability) / HOUR_S


def test_the_generic_model_says_nothing_until_the_onset():
    readings = life(100).readings
    given = forecasts(Fused.generic(), readings)
    assert [each is None for each in given] == [each.onset_s is None for each in readings]
    assert given[-1].basis == "generic"


def test_a_fitted_model_follows_a_bearing_like_its_fleet():
    new = life(105)
    given = forecasts(fitted(), new.readings)
    for reading, forecast in list(zip(new.readings, given, strict=True))[:-5]:
        assert hours(forecast, 0.05) < 105 - reading.age_s / HOUR_S < hours(forecast, 0.95)
    assert hours(given[134]) == pytest.approx(10.5, rel=0.3)
    assert {(each.basis, each.caveat) for each in given} == {("fitted", None)}


def test_the_limit_is_where_the_fleet_ended():
    readings = life(100, times=20).readings
    for reading, forecast in zip(readings, forecasts(fitted(), readings), strict=True):
        if not 9 < (ratio := reading.relative["x.rms_g"]) < 11:
            assert forecast.limit_reached == (ratio > 10)


def test_a_threshold_ends_the_life_when_the_indicator_reaches_it():
    readings = life(100).readings
    given = forecasts(fitted("x.rms_g", threshold=2.0), readings)
    crossing = next(at for at, reading in enumerate(readings) if reading.raw["x.rms_g"] >= 2)
    assert [each.limit_reached for each in given].index(True) == crossing + 1  # a median of three
    assert given[-1].quantiles_s[-1] == 0
    left_h = (readings[crossing].age_s - readings[115].age_s) / HOUR_S
    assert hours(given[115], 0.05) < left_h < hours(given[115], 0.95)
    assert hours(given[crossing - 2]) < 0.4 * hours(forecasts(fitted(), readings)[crossing - 2])


def test_a_threshold_above_every_failure_lengthens_the_forecast():
    readings = life(100).readings
    usual, higher = (
        forecasts(m, readings)[-5] for m in (fitted(), fitted("x.rms_g", threshold=20))
    )
    assert hours(higher) > 2 * hours(usual)


def test_a_threshold_below_the_healthy_level_is_refused():
    with pytest.raises(ModelError, match="raise the threshold"):
        fitted("x.rms_g", threshold=0.1)


@pytest.mark.parametrize(
    ("stranger", "words"),
    [
        (life(5000), "far older"),
        (life(100, healthy_g=0.02), "healthy x.rms_g is far from"),
        (life(100, name="x.velocity_rms_mm_s"), "fitted on rms_g"),
    ],
)
def test_a_bearing_unlike_the_fleet_gets_the_generic_forecast_and_says_so(stranger, words):
    forecast = forecasts(fitted(), stranger.readings)[-10]
    assert words in forecast.caveat
    assert replace(forecast, caveat=None) == forecasts(Fused.generic(), stranger.readings)[-10]


def test_the_same_indicator_on_another_channel_is_no_stranger():
    assert forecasts(fitted(), life(100, name="radial.rms_g").readings)[-1].basis == "fitted"


def test_outliving_the_fleet_does_not_make_failure_imminent():
    readings = [reading for reading in life(1000).readings if reading.age_s > 130 * HOUR_S][:80]
    for reading, forecast in zip(readings, forecasts(fitted(), readings), strict=True):
        assert forecast.cdf(0.01 * reading.age_s) < 0.025


def test_damaged_teaches_more_than_sound():
    """Two failures came late. Eight bearings were pulled young, as their level began to rise."""
    failures, young = [life(190), life(210)], [life(hours) for hours in range(60, 100, 5)]

    def new_bearing_h(found):
        lives = failures + [pulled(each, 0.85, found) for each in young]
        return hours(forecasts(Fused.fit(lives, FitSettings()), failures[0].readings[:1])[0])

    assert 45 < new_bearing_h("damaged") < 100
    assert new_bearing_h("sound") > 1.5 * new_bearing_h("damaged")


def test_damaged_bearings_alone_can_be_learned_from_and_sound_ones_cannot():
    model = Fused.fit([pulled(each, 0.9, "damaged") for each in FLEET], FitSettings())
    assert hours(forecasts(model, FLEET[2].readings[:30])[-1]) == pytest.approx(80, rel=0.3)
    with pytest.raises(ModelError, match="failed or was found damaged"):
        Fused.fit([pulled(each, 0.5, "sound") for each in FLEET], FitSettings())


def test_lives_at_a_bearings_own_speed_count_for_more():
    lives = [life(h, rpm=3000) for h in (45, 50, 55)] + [life(h, rpm=1500) for h in (380, 400, 420)]
    model = Fused.fit(lives, FitSettings())
    fast, other, slow = (
        hours(forecasts(model, life(100, rpm=rpm).readings[:10])[-1]) for rpm in (2990, 2000, 1490)
    )
    assert 1.2 * fast < other < slow / 1.2


def test_the_state_is_small_at_any_age():
    model, rng = fitted(), np.random.default_rng(0)
    state = model.start()
    names = ["x.band_2000_7000_g", "x.envelope_rms_g", "x.rms_g", "x.peak_g", "x.bcu", "x.vrms"]
    for index in range(5000):
        levels = {names[index % len(names)]: rng.lognormal()}
        state = model.update(state, Reading(60.0 * index, levels, levels, None, 1500.0))
    assert len(pickle.dumps(state)) < 1500


@pytest.mark.parametrize(
    "damage",
    [{"law": {"waiting": 1.0}}, {"limit": 0}, {"widening": math.inf}, {"threshold": 2.0}],
)
def test_damaged_parameters_are_refused(damage):
    with pytest.raises(ModelError, match="damaged"):
        Fused.from_parameters(json.loads(json.dumps(fitted().parameters())) | damage)
