"""The short forms of benchmarks/accuracy.py. The bounds leave room under the measured figures."""

import numpy as np
import pytest
from msgspec.structs import astuple, replace

from benchmarks import accuracy_recorded as rig
from benchmarks import accuracy_synthetic as made_up
from spallcast.messages.events import Measurement
from spallcast.messages.outputs import LEVELS
from spallcast.monitor import Settings
from spallcast.prognostics import FitSettings
from spallcast.prognostics.models.fused.model import Fused
from spallcast.simulator import SyntheticBearing
from spallcast.simulator.plant import synthetic_plant
from spallcast.training.lives import Case
from support.fitted import case, fitted, forecasts

HOUR_S = 3600.0


@pytest.fixture(scope="module")
def rigs(recorded):
    return {
        name: [Case(bearing, measurements) for bearing, measurements in bearings.items()]
        for name, bearings in recorded.items()
    }


@pytest.mark.parametrize(
    ("name", "skill", "late_skill", "in_time", "life_used"),
    [("pronostia", 0.18, 0.48, 10, 0.88), ("xjtu-sy", 0.43, 0.69, 8, 0.75)],
)
def test_scores_on_bearings_that_it_has_not_seen(rigs, name, skill, late_skill, in_time, life_used):
    runs = rig.held_out(rigs[name])
    scores = rig.summed_up(runs)
    assert scores.skill > skill and scores.late_skill > late_skill
    assert 0.85 <= scores.coverage <= 0.95
    assert scores.calibration[0] < 0.1  # the tail on which `replace` rests
    assert scores.in_time >= in_time and scores.life_used > life_used
    assert scores.life_used > rig.rms_alarm(rigs[name])[1]


@pytest.mark.parametrize("name", rig.FAILURES)
def test_no_held_out_score_rests_on_the_generic_model_which_has_seen_these_bearings(rigs, name):
    for held in rigs[name]:
        others = [other.life for other in rigs[name] if other is not held]
        model = Fused.fit([sparse(life) for life in others], FitSettings())
        assert {each.basis for each in forecasts(model, sparse(held.life).readings)} == {"fitted"}


def sparse(life):
    return type(life)(life.readings[:: len(life.readings) // 40 + 1], life.end_s)


def test_the_generic_model_carries_from_one_rig_to_the_other(rigs):
    by_rig = [rig.from_elsewhere(rigs, name) for name in rig.FAILURES]
    scores = rig.summed_up(by_rig[0] + by_rig[1])
    assert scores.in_time >= 19 and scores.life_used > 0.82
    assert min(map(rig.coverage_after_onset, by_rig)) >= 0.8
    (run,) = (run for run in by_rig[0] if run.bearing == "Bearing1_3")
    assert 0 < rig.notice_s(run, "replace") < run.ages_s[-1] / 2


def test_the_generic_model_picks_out_the_failing_ims_bearing_a_day_ahead(rigs):
    failing, *others = rig.from_elsewhere(rigs, "ims")
    notice_s = rig.notice_s(failing, "replace")
    assert rig.notice_s(failing, "watch") > 24 * HOUR_S and notice_s > 3 * failing.interval_s
    assert all((rig.notice_s(other, "replace") or 0) < notice_s for other in others)


def test_a_days_lead_time_gives_a_days_notice_on_ims_from_the_levels_alone(rigs):
    levels = [replace(each, evidence=None) for each in rigs["ims"][0].measurements]
    given = list(made_up.statuses(levels, settings=Settings(lead_time_s=24 * HOUR_S)))
    first = next(status for status in given if status.alert == "replace")
    assert 24 * HOUR_S < given[-1].age_s - first.age_s < 96 * HOUR_S


def test_the_shipped_parameters_are_those_that_the_command_rebuilds(rigs):
    readings = case(9).life.readings
    shipped, rebuilt = (
        [each.reported_s() for each in forecasts(model, readings) if each]
        for model in (Fused.generic(), rig.generic_from(rigs))
    )
    assert np.array(shipped) == pytest.approx(np.array(rebuilt), rel=0.25)


@pytest.mark.parametrize("how", ["third", "random"])
def test_thinned_runs_keep_their_coverage_whatever_the_model_was_fitted_on(rigs, how):
    whole = rigs["xjtu-sy"]
    thinned = [rig.thinned(each, how) for each in whole]
    assert rig.summed_up(rig.held_out(thinned)).coverage > 0.8
    assert rig.summed_up(rig.held_out(thinned, whole)).coverage > 0.8


def test_healthy_bearings_with_cycles_drift_and_spikes_raise_nothing():
    assert made_up.highest_alerts(range(6)) == {"none": 6}


@pytest.mark.parametrize("form", ["waveforms", "summaries"])
@pytest.mark.parametrize("fault", ["inner_race", "element"])
def test_an_impulsive_fault_gets_watch_before_rms_doubles_and_replace_in_time(fault, form):
    life = made_up.impulsive(fault, 0, form)
    assert life.onset < life.watch < life.rms_doubled - 0.05
    assert life.in_time and life.replace > life.watch


def test_in_a_plant_only_the_worn_bearing_gets_replace_and_days_ahead():
    plant = synthetic_plant(pumps=4, wearing=1, days=120)
    alerts = made_up.plant_alerts(plant)
    for pump in plant.pumps:
        if pump.failure_time_s is None:
            assert alerts[pump.bearing] == []
        else:
            onset_days = (pump.failure_time_s - pump.onset_time_s) / made_up.DAY_S
            assert 3 <= made_up.notice_days(pump, alerts[pump.bearing], "replace") <= onset_days


def wearing():
    return [Measurement.of(each) for each in SyntheticBearing.draw("outer_race", 1).summaries()]


@pytest.mark.parametrize("model", [Fused.generic, lambda: fitted("fused")])
def test_a_run_cut_short_gives_the_same_statuses(model):
    measurements = wearing()
    whole = list(made_up.statuses(measurements, model()))
    for count in (15, int(0.7 * len(whole)), len(whole) - 5):
        assert list(made_up.statuses(measurements[:count], model())) == whole[:count]


def test_stretching_time_a_thousandfold_stretches_the_generic_forecasts():
    measurements = wearing()
    start_s = measurements[0].stamp.time_s
    stretched = [
        replace(
            each, stamp=replace(each.stamp, time_s=start_s + 1000 * (each.stamp.time_s - start_s))
        )
        for each in measurements
    ]
    quick, slow = (list(made_up.statuses(each)) for each in (measurements, stretched))
    assert [status.alert for status in quick] == [status.alert for status in slow]
    assert list(dict.fromkeys(status.alert for status in slow)) == list(LEVELS)
    quick_s, slow_s = (np.array([astuple(s.rul_s) for s in each], float) for each in (quick, slow))
    np.testing.assert_allclose(slow_s, 1000 * quick_s, rtol=1e-3)


@pytest.mark.parametrize("model", [Fused.generic, lambda: fitted("fused")])
@pytest.mark.parametrize(("risk", "quantile"), [(0.05, "p05"), (0.25, "p25")])
def test_replace_comes_when_the_quantile_for_the_risk_falls_inside_the_lead_time(
    model, risk, quantile
):
    settings = Settings(lead_time_s=900.0, risk=risk)
    degrading = [
        s for s in made_up.statuses(wearing(), model(), settings) if s.state == "degrading"
    ]
    inside = [getattr(status.rul_s, quantile) < 900 for status in degrading]
    assert [status.alert for status in degrading].index("replace") == inside.index(True)
