"""`wear` on readings whose truth is known, with no monitor before it."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from spallcast.messages.errors import SpallcastError
from spallcast.prognostics import FitSettings, Life, ModelError, Reading, model_file
from spallcast.prognostics.end_of_life import check_end_of_life, with_end_of_life
from spallcast.prognostics.models.wear import Wear
from spallcast.prognostics.models.weibull import Weibull
from spallcast.prognostics.plain import to_plain
from support.fitted import forecasts

DAY_S = 86_400.0
HEALTHY_G = 0.5
GENERIC = Wear.generic()


def readings_of(days, times, seed=0, noise=0.05, name="x.rms_g"):
    """The onset is declared once the true level has passed 1.3 times healthy."""
    ratios = times * np.random.default_rng(seed).lognormal(0, noise, len(days))
    onset = days[times > 1.3].min(initial=math.inf)
    return [
        Reading(
            day * DAY_S, {name: HEALTHY_G * r}, {name: r}, onset * DAY_S if day >= onset else None
        )
        for day, r in zip(days.tolist(), ratios.tolist(), strict=True)
    ]


def wearing(healthy=100, wear=60, end=6.0, seed=0, count=320, **options):
    """Even growth to `end` times healthy."""
    days = np.linspace(0, healthy + wear, count + 1)
    return readings_of(days, end ** ((days - healthy) / wear).clip(0), seed, **options)


def life(ending="failed", **options):
    readings = wearing(**options)
    return Life(readings, readings[-1].age_s, ending)


def until(readings, day):
    return [each for each in readings if each.age_s <= day * DAY_S]


def last(model, readings):
    state = model.start()
    for reading in readings:
        state = model.update(state, reading)
    return model.forecast(state)


def days(forecast):
    return np.array(forecast.reported_s()) / DAY_S


def width(forecast):
    return days(forecast)[-1] / days(forecast)[0]


def test_the_generic_model_forecasts_from_the_onset_on_and_until_it_is_withdrawn():
    readings = wearing()
    given = forecasts(GENERIC, [*readings, replace(readings[-1], onset_s=None)])
    assert [each is not None for each in given] == [r.onset_s is not None for r in readings] + [
        False
    ]
    assert {(each.basis, each.calibrated) for each in given if each} == {("generic", False)}


def test_a_steady_trend_earns_a_narrow_range_and_a_jump_to_the_same_level_keeps_a_wide_one():
    ages = np.linspace(0, 135, 271)
    steady, jumped = until(wearing(), 135), readings_of(ages, np.where(ages > 132, 2.84, 1))
    assert width(last(GENERIC, jumped)) > 3 * width(last(GENERIC, steady))
    told = GENERIC.ending_at("6x")
    assert width(last(told, steady)) < 5 and width(last(told, jumped)) > 50


def test_the_longer_a_plateau_holds_the_longer_it_is_expected_to():
    ages = np.linspace(0, 200, 401)
    readings = readings_of(ages, np.where(ages > 100, 3, 1))
    soon, later = (days(last(GENERIC, until(readings, day))) for day in (103, 160))
    assert later[2] > 4 * soon[2]


def test_a_late_onset_loses_little_of_what_came_before_it():
    readings, told = until(wearing(), 140), GENERIC.ending_at("6x")
    late = [replace(each, onset_s=None) for each in readings[:-1]] + readings[-1:]
    assert days(last(told, late))[2] == pytest.approx(days(last(told, readings))[2], rel=0.25)


def test_an_onset_gives_a_forecast_even_if_its_reading_has_no_level():
    *before, final = until(wearing(), 140)
    late = [replace(each, onset_s=None) for each in before] + [replace(final, relative={})]
    assert days(last(GENERIC, late)) == pytest.approx(days(last(GENERIC, before)), rel=0.3)


def test_a_machine_that_idles_at_times_is_forecast_by_its_loaded_level():
    readings, told = until(wearing(), 140), GENERIC.ending_at("6x")
    shifts = [
        replace(each, relative={"x.rms_g": each.relative["x.rms_g"] / (1, 1, 3)[row // 2 % 3]})
        for row, each in enumerate(readings)
    ]
    for count in range(-6, 0):
        assert days(last(told, shifts[:count]))[2] == pytest.approx(22, rel=0.3)


def test_a_fall_that_lasts_is_believed():
    ages = np.arange(200.0)
    times = np.select([ages % 50 == 7, ages > 170, ages > 150], [0.3, 1.4, 5], 1)
    fan = last(GENERIC, readings_of(ages, times)).projection
    assert fan.level == pytest.approx(1.4 * HEALTHY_G, rel=0.1)


def test_a_lead_time_lengthens_the_forecast_for_a_young_sensor_and_for_no_other():
    ages = np.linspace(0, 14, 200)
    readings = readings_of(ages, np.where(ages > 12, 1.4, 1))
    untold, hours, week = (
        days(last(GENERIC, [replace(each, lead_time_s=lead_s) for each in readings]))
        for lead_s in (None, DAY_S / 4, 7 * DAY_S)
    )
    assert (hours == untold).all() and (week > 2 * untold).all()


def test_a_lone_spike_hardly_moves_the_forecast():
    readings = until(wearing(), 130)
    spike = replace(readings[-1], relative={"x.rms_g": 40.0})
    spiked = last(GENERIC, [*readings[:-1], spike])
    assert days(spiked) == pytest.approx(days(last(GENERIC, readings)), rel=0.35)
    assert not spiked.limit_reached


@pytest.mark.parametrize("end", ["6x", {"rms_g": 3.0}, {"x.rms_g": 3.0, "rms_g": 1.0}])
def test_with_an_end_of_life_the_forecast_is_the_time_to_reach_it(end):
    told, readings = GENERIC.ending_at(end), wearing(wear=80, end=6 ** (80 / 60))
    for day in (130, 140, 150):
        forecast = last(told, until(readings, day))
        assert days(forecast)[2] == pytest.approx(160 - day, rel=0.25)
        assert forecast.calibrated and not forecast.limit_reached
    past = last(told, until(readings, 165))
    assert past.limit_reached and max(past.quantiles_s) == 0


def test_a_multiple_is_of_the_worst_axis():
    def with_quiet_axes(reading):
        return replace(reading, relative={"y.rms_g": 1.0, **reading.relative, "z.rms_g": 1.0})

    told, readings = GENERIC.ending_at("6x"), until(wearing(), 140)
    assert days(last(told, map(with_quiet_axes, readings)))[2] == pytest.approx(20, rel=0.25)


@pytest.mark.parametrize("together", [True, False])
def test_wear_on_one_axis_of_three_is_not_averaged_away(together):
    alone, readings = until(wearing(end=12, name="z.rms_g"), 158), []
    for each in alone:
        axes = [{"x.rms_g": 1.0}, {"y.rms_g": 1.0}, each.relative]
        for relative in [axes[0] | axes[1] | axes[2]] if together else axes:
            readings.append(replace(each, relative=relative))
    fan, own = last(GENERIC, readings).projection, last(GENERIC, alone).projection
    assert fan.indicator == "z.rms_g" and fan.level > own.level / 1.6


def test_of_two_limits_the_one_that_is_being_approached_counts():
    def with_velocity(reading):
        raw, relative = {"x.velocity_rms_mm_s": 4.0}, {"x.velocity_rms_mm_s": 1.0}
        return replace(reading, raw=reading.raw | raw, relative=reading.relative | relative)

    told = GENERIC.ending_at({"velocity_rms_mm_s": 4.5, "rms_g": 3.0})
    forecast = last(told, map(with_velocity, until(wearing(), 135)))
    assert days(forecast)[2] == pytest.approx(25, rel=0.25)
    assert (forecast.projection.indicator, forecast.projection.end) == ("x.rms_g", 3.0)


def test_a_limit_in_the_indicators_unit_is_met_at_the_highest_speed():
    readings = [
        replace(each, raw={"x.rms_g": each.raw["x.rms_g"] / (1 + row // 8 % 2)})
        for row, each in enumerate(until(wearing(), 140))
    ]
    assert days(last(GENERIC.ending_at({"rms_g": 3.0}), readings))[2] == pytest.approx(20, rel=0.3)


def test_a_limit_on_an_indicator_that_never_comes_leaves_the_forecast_and_says_so():
    readings = until(wearing(), 140)
    forecast = last(GENERIC.ending_at({"rms": 3.0}), readings)
    assert forecast.quantiles_s == last(GENERIC, readings).quantiles_s
    assert "end_of_life" in forecast.caveat and not forecast.calibrated


def test_a_quiet_source_does_not_hide_one_that_shows_wear():
    worn = until(wearing(name="x.envelope_rms_g"), 140)
    quiet = [replace(each, raw={"x.rms_g": 1.0}, relative={"x.rms_g": 1.0}) for each in worn]
    both = [each for pair in zip(worn, quiet, strict=True) for each in pair]
    assert days(last(GENERIC, both)) == pytest.approx(days(last(GENERIC, worn)), rel=0.1)


@pytest.mark.parametrize("end", ["8", "1x", "0.5x", "x", "-3x", "1e3x", "9999x", "", {}, {"": 1}])
def test_an_end_that_says_nothing_is_refused(end):
    with pytest.raises(SpallcastError, match=r"end_of_life|indicator"):
        check_end_of_life(end)


def test_a_model_that_takes_no_end_of_life_is_left_as_it_is():
    model = Weibull(2.0, 100.0)
    assert with_end_of_life(model, "8x") is model and with_end_of_life(GENERIC, None) is GENERIC
    assert model_file.model_id(with_end_of_life(GENERIC, "8x")) != model_file.model_id(GENERIC)


def test_the_fan_leads_from_the_indicators_level_to_the_end_at_the_forecasts_times():
    readings = until(wearing(), 140)
    free, told = last(GENERIC, readings), last(GENERIC.ending_at("6x"), readings)
    fan = free.projection
    assert fan.level == pytest.approx(HEALTHY_G * 6 ** (40 / 60), rel=0.05)
    assert fan.level < fan.end_low < fan.end < fan.end_high
    assert told.projection.end_low == told.projection.end_high == pytest.approx(3.0)
    for quantile, left_s in enumerate(free.reported_s()):
        first, *_, final = fan.path(quantile)
        assert (*first, *final) == pytest.approx((0, fan.level, left_s, fan.end))


def test_a_chance_is_quoted_only_where_it_is_calibrated():
    readings = until(wearing(), 140)
    free, told = last(GENERIC, readings), last(GENERIC.ending_at("6x"), readings)
    assert free.quotable_chance(free.quantile_s(0.25)) is None
    assert told.quotable_chance(told.quantile_s(0.25)) == pytest.approx(0.25)
    assert told.quotable_chance(told.quantile_s(0.01)) is None


@pytest.mark.parametrize("stretch", [1e-4, 1e2])
def test_stretching_time_stretches_the_forecasts(stretch):
    readings = until(wearing(), 140)
    stretched = [replace(each, age_s=stretch * each.age_s) for each in readings]
    expected = stretch * days(last(GENERIC, readings))
    assert days(last(GENERIC, stretched)) == pytest.approx(expected, rel=1e-3)


def test_reading_ten_times_as_often_changes_little():
    seldom, often = (days(last(GENERIC, until(wearing(count=n), 140))) for n in (200, 2000))
    assert often == pytest.approx(seldom, rel=0.3)


def test_frequent_readings_are_filtered_together_but_a_step_among_them_is_seen_at_once():
    ages = np.linspace(0, 200, 4001)
    given = forecasts(GENERIC, readings_of(ages, np.select([ages > 199.8, ages > 50], [6, 2], 1)))
    assert len({round(each.projection.level, 9) for each in given[2000:-10]}) < 200
    assert len({each.quantiles_s for each in given[2000:-10]}) == len(given[2000:-10])
    assert days(given[-1])[2] < days(given[-10])[2] / 2


def test_the_state_stays_within_8_kb_and_holds_no_filter_while_healthy():
    state, sizes = GENERIC.start(), {True: [], False: []}
    for row, reading in enumerate(wearing(healthy=3000, wear=200, count=20_000)):
        state = GENERIC.update(state, reading)
        if row % 37 == 0:
            sizes[state["filter"] is None].append(len(json.dumps(to_plain(state))))
    assert max(sizes[True]) < 4000 < max(sizes[False]) < 8000


def fit(lives, **settings):
    return Wear.fit(lives, FitSettings(**settings))


@pytest.fixture(scope="module")
def slow_lives():
    return [
        life(healthy=900 + 150 * n, wear=500 + 60 * n, end=3, seed=n, count=150) for n in range(6)
    ]


@pytest.fixture(scope="module")
def slow_fleet(slow_lives):
    return fit(slow_lives)


def test_the_end_level_moves_towards_the_plants_own_as_far_as_their_number_allows(
    slow_lives, slow_fleet
):
    models = [GENERIC, fit(slow_lives[:1]), fit(slow_lives[:2]), slow_fleet]
    ends, spreads = zip(*((m.learned.end, m.learned.end_spread) for m in models), strict=True)
    assert list(ends) == sorted(ends, reverse=True) and list(spreads) == sorted(
        spreads, reverse=True
    )
    assert math.exp(ends[-1]) == pytest.approx(3, rel=0.1)
    assert [last(m, wearing()).calibrated for m in models] == [False, False, False, True]


def test_once_wear_shows_the_fleets_lifetimes_stop_dominating(slow_fleet):
    quick = wearing(healthy=200, wear=300, end=3, seed=9)
    assert days(last(slow_fleet, until(quick, 150)))[2] > 700
    assert days(last(slow_fleet, until(quick, 500 - 127)))[2] == pytest.approx(127, rel=0.4)


def test_an_onset_that_the_level_does_not_show_leaves_the_forecast_to_the_fleet(slow_fleet):
    flat = readings_of(np.arange(400.0), np.ones(400))
    alerted = [*flat[:300], *(replace(each, onset_s=300 * DAY_S) for each in flat[300:])]
    assert last(slow_fleet, alerted).quantiles_s == last(slow_fleet, flat).quantiles_s
    near = slow_fleet.ending_at("1.2x")
    assert days(last(near, alerted))[2] < days(last(near, flat))[2]


def test_a_fitted_model_answers_a_clear_rise_before_its_onset_but_not_a_usual_load(slow_fleet):
    ages = np.arange(400.0)
    loads = np.exp(np.sin(ages / 10))
    risen, loaded = (
        [
            replace(each, onset_s=None)
            for each in readings_of(ages, np.where(ages > 390, 2.2, usual))
        ]
        for usual in (1, loads)
    )
    assert days(last(slow_fleet, risen))[2] < days(last(slow_fleet, loaded))[2] / 3


def test_a_healthy_bearing_far_older_than_its_fleet_still_has_a_fitted_forecast(slow_fleet):
    forecast = last(slow_fleet, readings_of(np.linspace(0, 9000, 50), np.ones(50)))
    assert forecast.basis == "fitted" and days(forecast)[2] > 100


def test_a_fitted_model_honours_the_end_of_life_too(slow_fleet):
    forecast = last(slow_fleet.ending_at("6x"), until(wearing(), 140))
    assert days(forecast)[2] == pytest.approx(20, rel=0.3) and forecast.basis == "fitted"


def test_lives_that_have_not_ended_do_no_harm():
    model = fit([life("unknown", wear=1, end=1, seed=seed, count=50) for seed in range(3)])
    assert forecasts(model, wearing()) == forecasts(GENERIC, wearing())
    with pytest.raises(ModelError, match="running time"):
        fit([])


def test_failures_that_showed_no_rise_leave_the_end_level_alone():
    model = fit([life(wear=1, end=1, seed=seed, count=50) for seed in range(2)])
    assert (model.learned.end, model.learned.pace) == (GENERIC.learned.end, None)


def test_damaged_lives_count_and_end_beyond_where_they_were_pulled(slow_lives):
    model = fit([replace(each, ending="damaged") for each in slow_lives])
    assert math.log(3.3) < model.learned.end < math.log(6)
    assert 1700 < model.learned.fleet.typical_s / DAY_S < 3000
    assert model.learned.pace == pytest.approx(math.log(math.log(3) / 650 / DAY_S), abs=0.5)


def test_a_life_that_began_before_its_sensor_is_not_a_short_life(slow_lives):
    late = [replace(life(healthy=30, end=3, seed=n, count=90), age_known=False) for n in range(4)]
    young = until(wearing(), 50)
    alone, beside = fit(slow_lives[:3]), fit([*slow_lives[:3], *late])
    assert days(last(beside, young))[2] == pytest.approx(days(last(alone, young))[2], rel=0.05)
    only = fit(late)
    assert last(only, young) is None and math.exp(only.learned.end) == pytest.approx(3, rel=0.15)


def test_a_threshold_is_the_end_of_life(slow_lives):
    model = fit(slow_lives[:2], indicators=("x.rms_g",), threshold=1.25)
    assert last(model, wearing(end=3)).limit_reached
    with pytest.raises(ModelError, match="above the threshold"):
        fit(slow_lives[:2], indicators=("x.rms_g",), threshold=0.1)


def test_the_generic_model_stands_in_for_a_bearing_unlike_the_fleet(slow_fleet):
    loud = [replace(r, raw={"x.rms_g": 50 * r.raw["x.rms_g"]}) for r in until(wearing(), 140)]
    forecast = last(slow_fleet, loud)
    assert forecast.quantiles_s == last(GENERIC, loud).quantiles_s
    assert forecast.basis == "generic" and "stands in" in forecast.caveat
