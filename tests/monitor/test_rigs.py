"""The monitor on real bearings."""

import json

import numpy as np
import pytest

from spallcast.config.file import parse_config
from spallcast.connectors.recordings import Hints, open_runs
from spallcast.flows.replay import replay
from spallcast.messages.outputs import Status
from spallcast.training.scores import in_time
from support import made_up

IMS = {"elements": 16, "element_mm": 8.407, "pitch_mm": 71.5, "contact_deg": 15.17}
CWRU = {"elements": 9, "element_mm": 7.94, "pitch_mm": 39.04}


def statuses(path, hints=None, **settings):
    outputs = []
    (run,) = open_runs([str(path)], hints or Hints())
    replay(run.events(), parse_config(json.dumps({"bearings": {"#": settings}})), outputs.extend)
    return [output for output in outputs if isinstance(output, Status)]


def test_two_misdated_files_do_not_shift_the_age(data):
    last = statuses(data / "pronostia/Bearing1_1")[-1]
    assert (last.measurements, last.age_s) == (2803, pytest.approx(28_020, abs=1))


@pytest.mark.parametrize("hints", [Hints(), Hints(rpm=2000)], ids=["nominal rpm", "--rpm"])
def test_the_failing_ims_bearing_is_named_a_day_ahead_and_its_last_two_files_are_a_stop(
    data, hints
):
    run = statuses(data / "ims/2nd_test", hints, rpm=2000, geometry=IMS)
    first = [status for status in run if status.bearing.endswith("/1")]
    assert [status.quality for status in first[-3:]] == ["good", "stopped", "stopped"]
    day_before = [status for status in first if status.age_s <= first[-1].age_s - 86_400][-1]
    assert day_before.diagnosis.fault == "outer_race"
    assert "outer race" in day_before.reason


@pytest.mark.parametrize(
    ("file", "fault"),
    [
        ("IR007_0", "inner_race"),
        ("IR021_2", "inner_race"),
        ("OR007@6_0", "outer_race"),
        ("OR021@6_2", "outer_race"),
        ("B007_0", None),
        ("B021_2", None),
        ("Normal_0", None),
    ],
)
def test_seeded_race_faults_are_named_from_the_first_frame_and_ball_faults_are_missed(
    data, file, fault
):
    hints = Hints(sample_rate_hz=48_000 if file == "Normal_0" else 12_000)
    run = statuses(data / f"cwru/{file}.mat", hints, geometry=CWRU)
    assert run[0].state == "learning"
    assert {run[0].diagnosis.fault, run[-1].diagnosis.fault} == {fault}


def test_with_no_config_replace_is_in_time_and_late_in_life(rigs):
    used = []
    for case in (*rigs["pronostia"], *rigs["xjtu-sy"]):
        given = list(made_up.statuses(case.measurements))
        first = next((at for at, own in enumerate(given) if own.alert == "replace"), len(given))
        if in_time(first, len(given)):
            used.append(given[first].age_s / given[-1].age_s)
    assert len(used) >= 18 and np.mean(used) >= 0.74
