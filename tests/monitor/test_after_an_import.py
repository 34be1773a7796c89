"""Live sensors that differ from the history that was imported."""

import numpy as np
import pytest

from spallcast.config.file import parse_config
from spallcast.flows.replay import replay
from spallcast.messages.events import Command, Frame, Stamp, Summary
from spallcast.messages.outputs import Reply, Status
from spallcast.messages.times import DAY_S, format_time

EVERY_S = 6 * 3600.0


def after_an_import(live, count):
    rng, outputs = np.random.default_rng(0), []
    levels = enumerate(0.3 * rng.lognormal(0, 0.08, 400))
    events = [Summary(Stamp(n * EVERY_S), {"x.rms_g": g}, source="imported") for n, g in levels]
    events += [live(Stamp((400 + n) * EVERY_S), rng) for n in range(count)]
    config = parse_config('bearings: {"#": {lead_time: 14d}}')
    replay([("b", event) for event in events], config, outputs.extend)
    return [output for output in outputs if isinstance(output, Status)][400:]


def test_waveforms_at_five_times_an_imported_rms_are_not_cleared_by_their_new_indicators():
    def frame(stamp, rng):
        samples = rng.normal(0, 1.5 * rng.lognormal(0, 0.08), (1, 4096))
        return Frame(stamp, 25_600.0, ("x",), samples.astype(np.float32))

    statuses = after_an_import(frame, 24)
    assert statuses[12].alert != "none"
    assert statuses[-1].alert == "plan"
    assert not any("back in its normal range" in status.reason for status in statuses)


def test_a_sensor_that_reads_as_a_standstill_from_the_start_is_questioned():
    last = after_an_import(
        lambda stamp, rng: Summary(stamp, {"x.rms_g": rng.uniform(0.02, 0.03)}), 5
    )[-1]
    assert "`sensor_changed`" in last.reason


@pytest.mark.parametrize("days_ago", [None, 2])
def test_a_command_before_the_first_live_reading_keeps_its_date(days_ago):
    history = [Summary(Stamp(n * EVERY_S), {"x.rms_g": 0.3}, source="imported") for n in range(9)]
    now_s, outputs = 30 * DAY_S, []
    fitted_s = now_s - (days_ago or 0) * DAY_S
    replaced = Command("replaced", arrived_s=now_s, time_s=days_ago and fitted_s)
    replay([("b", event) for event in (*history, replaced)], parse_config(""), outputs.extend)
    (reply,) = (output for output in outputs if isinstance(output, Reply))
    assert reply.reason == f"life 2 began at {format_time(fitted_s)}"
