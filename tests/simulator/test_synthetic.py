from itertools import islice

import numpy as np
import pytest

from spallcast.connectors.recordings import Hints
from spallcast.messages.errors import SpallcastError
from spallcast.messages.events import Summary
from spallcast.simulator import KINDS, Sensor, SyntheticBearing, synthetic_run
from spallcast.simulator.synthetic import frame_at, summaries_at
from spallcast.vibration import Analysis, measure

FAULTS = ["outer_race", "inner_race", "element", "cage"]


def levels_at(build, wear, sensor=None):
    """Mean indicators, `wear` of the way from the onset to the end."""
    age_s = build.onset_s + wear * (build.end_s - build.onset_s)
    frames = [frame_at(build, age_s + step / 1000, sensor=sensor) for step in range(4)]
    rows = [measurement.indicators for measurement in measure(frames, [Analysis()] * 4)]
    return age_s, {name: np.mean([row[name] for row in rows]) for name in rows[0]}


def test_a_seed_fixes_every_sample_and_another_changes_the_bearing():
    first, again, other = (SyntheticBearing.draw("element", seed) for seed in (1, 1, 2))
    one, two = (next(islice(bearing.frames(), 3, None)) for bearing in (first, again))
    assert np.array_equal(one.samples_g, two.samples_g)
    assert list(first.summaries()) == list(again.summaries())
    assert first.build.end_s != other.build.end_s


@pytest.mark.parametrize("fault", FAULTS)
def test_the_defect_starts_at_the_onset_and_grows_until_the_last_measurement(fault):
    bearing = SyntheticBearing.draw(fault, 5, life_s=90 * 86_400, interval_s=3600)
    summaries = list(bearing.summaries(start_s=0))
    times_s = np.array([summary.stamp.time_s for summary in summaries])
    sizes_mm = np.array([summary.defect_mm for summary in summaries])
    assert np.array_equal(times_s, np.arange(bearing.measurements) * 3600)
    assert times_s[-1] == bearing.build.end_s
    assert np.array_equal(sizes_mm > 0, times_s >= bearing.build.onset_s)
    assert (np.diff(sizes_mm[sizes_mm > 0]) > 0).all()
    assert sizes_mm[-1] == 5


@pytest.mark.parametrize("fault", ["inner_race", "element"])
@pytest.mark.parametrize("seed", range(3))
def test_kurtosis_and_envelope_rise_long_before_rms_doubles(fault, seed):
    build = SyntheticBearing.draw(fault, seed).build
    new, young, failed = (levels_at(build, wear)[1] for wear in (-0.1, 0.3, 1))
    assert new["x.kurtosis"] == pytest.approx(3, abs=0.15)
    assert young["x.kurtosis"] > 5
    assert young["x.envelope_rms_g"] > 1.6 * new["x.envelope_rms_g"]
    assert young["x.rms_g"] < 1.7 * new["x.rms_g"]
    assert failed["x.rms_g"] > 4 * new["x.rms_g"]


@pytest.mark.parametrize(("kind", "order"), [("unbalance", 1), ("misalignment", 2)])
def test_a_machine_fault_raises_its_shaft_order_and_not_the_envelope(kind, order):
    build = SyntheticBearing.draw(kind).build
    new, late = (levels_at(build, wear)[1] for wear in (-0.1, 1))
    assert late[f"x.shaft_{order}x_mm_s"] > 3 * new[f"x.shaft_{order}x_mm_s"]
    assert late[f"x.shaft_{3 - order}x_mm_s"] < 1.7 * new[f"x.shaft_{3 - order}x_mm_s"]
    assert late["x.envelope_rms_g"] == pytest.approx(new["x.envelope_rms_g"], rel=0.1)
    assert build.defect_mm(build.end_s) == 0


@pytest.mark.parametrize("kind", KINDS)
def test_summaries_agree_with_the_indicators_of_the_waveforms(kind):
    build = SyntheticBearing.draw(kind, 1).build
    for wear in (-0.1, 0.4, 1):
        age_s, measured = levels_at(build, wear)
        many = np.ones(30)
        rows = summaries_at(build, age_s * many, 0 * many, 1800 * many, ("x", "y"))
        for name in rows[0].indicators:
            summarised = np.mean([row.indicators[name] for row in rows])
            close = 0.08 if name.endswith(".rms_g") else 0.35
            assert summarised == pytest.approx(measured[name], rel=close), (wear, name)


def test_a_slow_sensor_misses_the_ringing():
    build = SyntheticBearing.draw("outer_race").build
    fast, slow = (levels_at(build, 1, sensor)[1] for sensor in (Sensor(), Sensor(800, 800)))
    assert slow["x.rms_g"] < fast["x.rms_g"] / 4


def test_a_spec_sets_the_seed_the_time_scale_and_the_sensor():
    run = synthetic_run("synthetic:cage:7,life=30d,interval=1d,rpm=900,rate=3200,samples=512")
    events = list(run.events())
    assert run.bearings == ("synthetic/cage-7",) == tuple({bearing for bearing, _ in events})
    assert 15 < run.size == len(events) < 60
    first, second = events[0][1], events[1][1]
    assert second.stamp.time_s - first.stamp.time_s == 86_400
    assert (first.rpm, first.sample_rate_hz, first.samples_g.shape) == (900, 3200, (2, 512))


def test_hints_supply_only_what_a_spec_leaves_out():
    run = synthetic_run("synthetic:healthy,form=summaries,rpm=600", Hints(rpm=50, interval_s=7))
    first, second = (event for _, event in islice(run.events(), 2))
    assert isinstance(first, Summary)
    assert (first.rpm, second.stamp.time_s - first.stamp.time_s) == (600, 7)


@pytest.mark.parametrize(
    ("spec", "cure"),
    [
        ("outer", "did you mean `outer_race`"),
        ("", "choose from outer_race, inner_race"),
        ("cage:x", "seed"),
        ("cage:-1", "seed"),
        ("cage,rmp=3", "did you mean `rpm`"),
        ("cage,rpm=nan", "rpm"),
        ("cage,samples=1e12", "samples"),
        ("cage,life=soon", "not a duration"),
        ("cage,interval=999999999d", "300 years"),
    ],
)
def test_a_bad_spec_is_refused_with_its_cure(spec, cure):
    with pytest.raises(SpallcastError, match=cure):
        synthetic_run(f"synthetic:{spec}")
