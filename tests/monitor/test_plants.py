"""The monitor on real machines: plants, and a rig at random speeds. None has a config."""

import json
import subprocess

import numpy as np
import pytest

from spallcast.config.file import parse_config
from spallcast.connectors.recordings import Hints, open_runs
from spallcast.flows.replay import replay
from spallcast.messages.outputs import Alert, Status
from support.services import SPALLCAST
from support.stories import DAY_S


def scored(data):
    plants = data / "plants"
    command = ["evaluate", *sorted(plants.glob("*.csv")), "--truth", plants / "truth.txt", "--json"]
    done = subprocess.run([*SPALLCAST, *command], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)["methods"]["spallcast"]


def test_it_cries_no_wolf_and_finds_the_faults(data):
    ours = scored(data)
    scores = ours["scores"]
    assert (scores["false_replace"], scores["faults"]) == (0, 7)
    assert scores["false_plan"] <= 2 and scores["alerts_a_month"] <= 0.15
    assert scores["outlived"] <= 0.1
    assert scores["found"] >= 6 and scores["at_plan"] >= 3
    assert ours["bearings"]["turbine"]["notice_s"] >= 14 * DAY_S


@pytest.mark.parametrize("name", ["B02", "B04", "B05", "B08", "B12"])
def test_at_random_speeds_and_loads_no_alert_comes_before_the_level_rises(data, name):
    outputs = []
    (run,) = open_runs([str(data / f"paderborn/{name}.csv")], Hints())
    replay(run.events(), parse_config("{}"), outputs.extend)
    statuses = [output for output in outputs if isinstance(output, Status)]
    assert np.mean([status.quality == "transient" for status in statuses]) < 0.03

    # The band's level against a plain fit to speed, after the warm-up at 750 rpm.
    table = np.genfromtxt(data / f"paderborn/{name}.csv", delimiter=",", names=True)
    rows = np.flatnonzero(table["rpm"] > 1000)
    speed, level = np.log(table["rpm"][rows]), np.log(table["xband_2000_7000_g"][rows])
    over = level - np.polyval(np.polyfit(speed[:40], level[:40], 1), speed)
    medians = np.median(np.lib.stride_tricks.sliding_window_view(over, 5), axis=1)
    rises_at = rows[np.argmax(medians > np.log(1.5))]
    first = next(
        output for output in outputs if isinstance(output, Alert) and output.kind == "bearing"
    )
    assert first.time >= statuses[rises_at].time > statuses[40].time
    assert statuses[-1].alert == "replace"
