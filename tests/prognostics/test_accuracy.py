"""The short forms of benchmarks/accuracy.py. The bounds leave room under docs/accuracy.md."""

import json
from itertools import chain

import numpy as np
import pytest
from msgspec.structs import astuple, replace

from benchmarks import accuracy_curves as curves
from benchmarks import accuracy_recorded as rig
from benchmarks.accuracy_scores import said, summary
from spallcast.messages.events import Measurement
from spallcast.messages.outputs import LEVELS
from spallcast.monitor import Settings
from spallcast.prognostics import FitSettings
from spallcast.prognostics.models.fused import Fused
from spallcast.prognostics.models.wear import Wear
from spallcast.simulator import SyntheticBearing
from spallcast.training.scores import in_time
from support import made_up
from support.fitted import case, fitted, forecasts
from support.plant import synthetic_plant
from support.stories import Story

HOUR_S = 3600.0


def test_the_shipped_parameters_are_those_that_the_command_rebuilds(rigs):
    """To 2% in every forecast. If the monitor has changed, run `benchmarks.accuracy rebuild`."""
    readings = case(9).life.readings
    for path, rebuilt in rig.shipped_anew(rigs).items():
        shipped = rebuilt.from_parameters(json.loads(path.read_text()))
        ours, theirs = (
            np.array([each.reported_s() for each in forecasts(model, readings) if each])
            for model in (shipped, rebuilt)
        )
        assert len(ours) > 20 and ours == pytest.approx(theirs, rel=0.02)


def test_on_a_rig_that_it_has_not_seen_it_is_as_good_as_fused_and_far_narrower(rigs):
    ours, fused = (
        summary([*chain(*(rig.after_onset(rigs, name, generic) for name in rigs))])
        for generic in (rig.generic_wear, rig.generic_fused)
    )
    assert ours.lives == 24 and ours.forecasts == fused.forecasts
    assert ours.loss < fused.loss + 0.015 and ours.width < 0.7 * fused.width
    assert ours.coverage > 0.85 and ours.below[0] < 0.1  # the tail on which `replace` rests


def test_an_end_of_life_covers_the_time_to_four_times_healthy_on_rigs_it_has_not_seen(rigs):
    assert summary([*chain(*(rig.to_the_limit(rigs, name) for name in rigs))]).coverage >= 0.8


def test_with_no_history_replace_is_in_time_and_late_in_life_on_rigs_it_has_not_seen(rigs):
    scores = rig.summed_up([*chain(*(rig.from_elsewhere(rigs, name) for name in rig.FAILURES))])
    assert scores.in_time >= 18 and scores.life_used > 0.74


def test_fitted_to_the_other_bearings_of_a_rig_it_is_nearly_as_good_as_fused(rigs):
    ours, fused = (
        rig.summed_up(rig.held_out(fit, rigs["xjtu-sy"]))
        for fit in (rig.fit_without(rigs, "xjtu-sy"), Fused.fit)
    )
    assert ours.skill > fused.skill - 0.03 and ours.late_skill > fused.late_skill - 0.04
    assert fused.skill > 0.45 and fused.late_skill > 0.66
    assert ours.in_time >= fused.in_time and ours.coverage > 0.82


def test_the_failing_ims_bearing_gets_watch_a_day_ahead_and_its_neighbours_never_replace(rigs):
    failing, *others = rig.from_elsewhere(rigs, "ims")
    assert rig.notice_s(failing, "watch") > 24 * HOUR_S
    assert rig.notice_s(failing, "replace") > 3 * failing.interval_s
    assert [rig.notice_s(other, "replace") for other in others] == [None] * 3


def test_a_days_lead_time_gives_plan_a_day_ahead_on_ims_and_replace_in_time(rigs):
    settings = Settings(lead_time_s=24 * HOUR_S)
    given = list(made_up.statuses(rigs["ims"][0].measurements, settings=settings))
    plan, replaced = ([status.alert for status in given].index(level) for level in LEVELS[2:])
    assert 24 * HOUR_S < given[-1].age_s - given[plan].age_s < 96 * HOUR_S
    assert in_time(replaced, len(given))


@pytest.mark.parametrize("how", ["third", "random"])
def test_thinned_runs_keep_their_coverage(rigs, how):
    thinned = [rig.thinned(each, how) for each in rigs["xjtu-sy"]]
    assert summary(rig.after_onset(rigs, "xjtu-sy", cases=thinned)).coverage > 0.8


def test_towards_a_known_limit_smooth_wear_gets_a_date_that_can_be_planned_by():
    scores = curves.to_a_limit(range(90))
    assert scores.coverage >= 0.85 and scores.width <= 5 and scores.error <= 0.25


def test_two_lives_of_a_plant_help_and_six_bring_the_median_within_twofold():
    past = [curves.plant_life(curves.UNSEEN_SEEDS + seed).case.life for seed in range(6)]
    further = [curves.plant_life(curves.UNSEEN_SEEDS + seed) for seed in range(50, 53)]

    def last_third(model, made):
        return said(model, made.case.life).between(made.last(1 / 3), made.case.life.end_s)

    none, two, six = (
        summary([last_third(model, made) for made in further])
        for model in (Wear.generic(), *(Wear.fit(past[:count], FitSettings()) for count in (2, 6)))
    )
    assert two.loss < 0.9 * none.loss and six.width < none.width / 3
    assert six.within_twofold >= 0.8 and min(two.coverage, six.coverage) > 0.85


def test_healthy_bearings_with_cycles_drift_and_spikes_get_watch_at_the_most_and_seldom():
    highest = made_up.highest_alerts(range(6))
    assert highest["none"] >= 5 and highest["none"] + highest["watch"] == 6


@pytest.mark.parametrize("form", ["waveforms", "summaries"])
@pytest.mark.parametrize("fault", ["inner_race", "element"])
def test_an_impulsive_fault_gets_watch_before_rms_doubles_and_replace_in_time(fault, form):
    life = made_up.impulsive(fault, 0, form)
    assert life.onset < life.watch < life.rms_doubled - 0.05
    assert life.in_time and life.replace > life.watch


def test_in_a_plant_only_the_worn_bearing_gets_more_than_watch_and_replace_days_ahead():
    plant = synthetic_plant(pumps=4, wearing=1, days=120)
    alerts = made_up.plant_alerts(plant)
    for pump in plant.pumps:
        if pump.failure_time_s is None:
            assert {alert.level for alert in alerts[pump.bearing]} <= {"none", "watch"}
        else:
            onset_days = (pump.failure_time_s - pump.onset_time_s) / made_up.DAY_S
            assert 3 <= made_up.notice_days(pump, alerts[pump.bearing], "replace") <= onset_days


def wearing():
    return [Measurement.of(each) for each in SyntheticBearing.draw("outer_race", 1).summaries()]


@pytest.mark.parametrize("model", [Wear.generic, lambda: fitted("wear")])
def test_a_run_cut_short_gives_the_same_statuses(model):
    measurements = wearing()
    whole = list(made_up.statuses(measurements, model()))
    for count in (15, int(0.7 * len(whole)), len(whole) - 5):
        assert list(made_up.statuses(measurements[:count], model())) == whole[:count]


def test_stretching_time_and_the_lead_time_a_thousandfold_stretches_the_generic_forecasts():
    """By a power of two, since the normal range is renewed at steps of each doubling of time."""
    measurements = wearing()
    start_s = measurements[0].stamp.time_s
    stretched = [
        replace(
            each, stamp=replace(each.stamp, time_s=start_s + 1024 * (each.stamp.time_s - start_s))
        )
        for each in measurements
    ]
    quick, slow = (
        list(made_up.statuses(each, settings=Settings(lead_time_s=lead_s)))
        for each, lead_s in ((measurements, 580.0), (stretched, 1024 * 580.0))
    )
    assert [status.alert for status in quick] == [status.alert for status in slow]
    assert list(dict.fromkeys(status.alert for status in slow)) == list(LEVELS)
    quick_s, slow_s = (np.array([astuple(s.rul_s) for s in each], float) for each in (quick, slow))
    np.testing.assert_allclose(slow_s, 1024 * quick_s, rtol=1e-3)


def test_with_an_end_of_life_replace_waits_until_the_risk_falls_inside_the_lead_time():
    story = Story(6 * HOUR_S).summaries(0.3, 120).summaries(np.geomspace(0.3, 3.0, 800))
    firsts = []
    for risk, quantile in ((0.05, "p05"), (0.25, "p25")):
        given = story.play({"end_of_life": "10x", "risk": risk}).statuses
        firsts.append(next(status for status in given if status.alert == "replace"))
        assert getattr(firsts[-1].rul_s, quantile) < 7 * 24 * HOUR_S
    assert firsts[0].age_s < firsts[1].age_s
