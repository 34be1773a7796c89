"""What the statuses say of a defect, with no geometry, frame after frame."""

import json

import numpy as np
import pytest

from spallcast.config.file import parse_config
from spallcast.connectors.recordings import Hints, open_runs
from spallcast.flows.replay import replay
from spallcast.messages.events import Frame, Stamp
from spallcast.messages.outputs import Status
from support.machines import gearbox, hum, spall, vane_pump
from support.waveforms import RATE_HZ

DAY_S = 86_400


def statuses(events, **settings):
    outputs = []
    replay(events, parse_config(json.dumps({"bearings": {"#": settings}})), outputs.extend)
    return [output for output in outputs if isinstance(output, Status)]


@pytest.fixture(scope="module")
def ims(data):
    (run,) = open_runs([data / "ims/2nd_test"], Hints())
    return list(run.events())


@pytest.mark.parametrize(
    ("geometry", "fault"), [(None, "unlocated"), ({"elements": 16}, "outer_race")]
)
def test_ims_bearing_1_is_named_for_its_last_two_days_and_none_in_the_first_three(
    ims, geometry, fault
):
    run = statuses(ims, rpm=2000, geometry=geometry)
    assert {one.diagnosis.fault for one in run if one.age_s < 3 * DAY_S} == {None}
    first = [one for one in run if one.bearing.endswith("/1")]
    late = [one.diagnosis for one in first if one.age_s > first[-1].age_s - 2 * DAY_S]
    assert {diagnosis.fault for diagnosis in late} == {fault}
    assert [diagnosis.order for diagnosis in late] == pytest.approx([7.092] * len(late), rel=0.03)


@pytest.mark.parametrize("machine", [gearbox, vane_pump, hum])
def test_a_machine_with_lines_of_its_own_is_sound_until_it_spalls(machine):
    def frames():
        for day in range(50):
            shaft_hz, rng = 29.4 + 0.05 * (day % 4), np.random.default_rng(day)
            samples = machine(shaft_hz, np.random.default_rng(1)) + rng.normal(0, 0.05, 25_600)
            samples += spall(3.585 * shaft_hz, rng, 3.0 * (day >= 40), resonance_hz=8000)
            yield "m", Frame(Stamp(day * DAY_S), RATE_HZ, ("x",), samples[None].astype("float32"))

    run = statuses(frames(), rpm=1800)
    assert {(one.diagnosis.fault, one.alert) for one in run[:40]} == {(None, "none")}
    assert run[-1].diagnosis.order == pytest.approx(3.585, rel=0.01)
    assert run[-1].alert != "none"
