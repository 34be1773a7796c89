"""The box's own clock is set while the service runs, and between two runs."""

import json
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from spallcast.connectors.mqtt.box_clock import ClockReading
from spallcast.connectors.mqtt.spool import Spool
from spallcast.messages.events import Message, Tick
from spallcast.messages.times import parse_time
from support.brokers import wait_for
from support.services import in_process

FAKETIME = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
START_S, HOUR_S, DECADE_S = 1_772_352_000.0, 3600.0, 315_360_000.0
HOURS = 900
# From which hour on the box's clock is how far off, and in which boot.
WRONG = {
    0: ("one", -START_S + 40),
    30: ("one", 0.0),
    200: ("one", 3 * HOUR_S),
    300: ("one", -5 * HOUR_S),
    500: ("two", -START_S - 500 * HOUR_S + 40),
    503: ("two", 2 * DECADE_S),
    800: ("two", 0.0),
}


def write_spool(folder, hours):
    """Twins that wear out, of which one sends no time. Each hour also has a tick."""
    wear = 12 ** np.clip((np.arange(HOURS) - 400) / 500, 0, 1)
    levels = 0.4 * wear * np.random.default_rng(1).lognormal(0, 0.03, HOURS)
    with closing(Spool(folder / "state/shards/main/spool", 1 << 30)) as spool:
        for hour in hours:
            boot, off_s = WRONG[max(since for since in WRONG if since <= hour)]
            true_s, uptime_s = START_S + hour * HOUR_S, 40 + (hour - 500 * (boot == "two")) * HOUR_S
            wall_s, sent = true_s + off_s, {"indicators": {"x": {"rms_g": levels[hour]}}}
            rows = [ClockReading(boot, wall_s, uptime_s), Tick(wall_s, wall_s - uptime_s)]
            for name, payload in (("untimed", sent), ("timed", sent | {"time": true_s})):
                text = json.dumps(payload).encode()
                rows.append(Message(f"spallcast/frames/{name}", text, wall_s))
            spool.append([(row, 0) for row in rows])


def test_a_bearing_with_no_time_ends_as_its_timed_twin_does(broker, listener, tmp_path):
    config = "bearings: {'#': {lead_time: 2d}}\nservice: {tick_every: 1h}"
    for hours in (range(500), range(500, HOURS)):  # the reboot falls between two runs
        write_spool(tmp_path, hours)
        with in_process(tmp_path, broker, config):
            timed = listener.status("timed", measurements=hours.stop)
            untimed = listener.status("untimed", measurements=hours.stop)

    def story(bearing):
        return [(alert["kind"], alert["level"]) for alert in listener.alerts(bearing)]

    wait_for(lambda: ("bearing", "replace") in story("untimed"), lambda: story("untimed"))
    assert story("untimed") == story("timed")
    assert {kind for kind, _ in story("timed")} == {"bearing"}
    assert timed["age_s"] == (HOURS - 1) * HOUR_S
    assert timed["age_s"] - HOUR_S <= untimed["age_s"] <= timed["age_s"]  # the outage is unknown
    assert untimed["time"] == timed["time"]


@pytest.mark.skipif(not FAKETIME, reason="this needs libfaketime: install faketime")
def test_steps_of_the_real_clock_add_no_age_and_stop_no_snapshot(
    broker, listener, new_service, tmp_path
):
    setting = tmp_path / "faketime"

    def set_clock(off_s):
        setting.with_suffix(".draft").write_text(f"{off_s:+.0f}")
        setting.with_suffix(".draft").replace(setting)

    def last_epoch():
        store = f"file:{service.state_dir}/recovery/part-0.sqlite3?mode=ro"
        with closing(sqlite3.connect(store, uri=True)) as db:
            return db.execute("SELECT max(snap_epoch) FROM snaps").fetchone()[0]

    set_clock(100 - time.time())
    env = {
        "LD_PRELOAD": str(FAKETIME),
        "FAKETIME_TIMESTAMP_FILE": str(setting),
        "FAKETIME_NO_CACHE": "1",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
        "NO_FAKE_STAT": "1",
    }
    settings = {"snapshot_every": "200ms", "tick_every": "100ms"}
    bearings = {"#": {"interval": "1m"}}
    service = new_service(broker, env=env, service=settings, bearings=bearings).start()
    began_s, count = time.time(), 0
    for off_s in (None, 0, 3 * HOUR_S, -3 * HOUR_S, 2 * DECADE_S, 0):
        if off_s is not None:
            set_clock(off_s)
        for _ in range(3):
            count += 1
            listener.publish(
                "spallcast/frames/pump", {"indicators": {"x": {"rms_g": 0.4 + count / 1e3}}}
            )
            status = listener.status("pump", measurements=count)
        epoch = last_epoch() or 0
        wait_for(lambda: (last_epoch() or 0) > epoch + 2, "more snapshots")  # noqa: B023
    assert 0 < status["age_s"] < time.time() - began_s
    assert began_s < parse_time(status["time"]) < time.time()
    assert listener.alerts() == []
    assert service.log.count("the box's clock was set") == 5
    assert service.stop() == 0
