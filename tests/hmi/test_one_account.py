"""Every view agrees with what the broker is given, and with every other."""

import csv
import io
import json
from collections import Counter
from datetime import UTC

import numpy as np
import pytest

from spallcast.config.file import parse_config
from spallcast.connectors.archive import Archive
from spallcast.flows.profiles import profiles
from spallcast.hmi.alert_list import alerts_view, unacknowledged
from spallcast.hmi.downloads import fleet_csv, plan_csv
from spallcast.hmi.fleet import Fleet
from spallcast.hmi.plan import plan_of
from spallcast.hmi.views import fleet_view, machine_view, matching
from spallcast.messages.codec import publication
from spallcast.messages.events import Command, Measurement, Stamp, Tick
from spallcast.messages.levels import URGENCIES, urgency
from spallcast.operators.track import Tracker
from support.archives import writer
from support.shift import DAY_S, HOUR_S, steady, this_hour_s, wear

KINDS = {"bearing": "alert", "machine": "machine_alert", "sensor": "sensor_alert"}
EVERY_S, READINGS = 6 * HOUR_S, 120


def story(random, now_s):
    """A month of one bearing, which may wear, run hot, be dealt with and fall silent."""
    worn = random.integers(4, 60)
    levels = np.concatenate([steady(READINGS - worn), wear(worn, random.choice([1, 1, 2.5, 12]))])
    heat = 40 + random.choice([0, 0, 0, 28, 110]) * (np.arange(READINGS) > READINGS - 12)
    last_s = now_s - random.choice([0, 0, 0, 3 * DAY_S])
    for number, (level, hot) in enumerate(zip(levels, heat, strict=True)):
        time_s, noise = float(last_s - EVERY_S * (READINGS - 1 - number)), random.lognormal(0, 0.03)
        levels = {"x.rms_g": float(0.3 * level * noise), "case.temperature_c": float(hot * noise)}
        yield Measurement(Stamp(time_s, arrived_s=time_s), levels)
        if number > READINGS - 20 and random.random() < 0.06:
            verb = str(random.choice(["acknowledge", "shelve", "replaced", "dismiss", "undo"]))
            yield Command(verb, arrived_s=time_s + 60, for_s=30 * DAY_S, by="Ana")
    yield Tick(now_s, listening_since_s=0.0)


def rows_of(response):
    return list(csv.DictReader(io.StringIO(response.body.decode("utf-8-sig"))))


@pytest.mark.parametrize("seed", range(2))
def test_each_view_of_a_random_fleet_says_what_mqtt_does_and_its_counts_add_up(tmp_path, seed):
    random, writing, retained = np.random.default_rng(seed), writer(tmp_path / "archive"), {}
    config = parse_config("bearings: {a/#: {machine: A}, b/#: {machine: B}}", tmp_path)
    for name in (f"{machine}/{point}" for machine in "abc" for point in range(4)):
        events = [(name, event) for event in story(random, this_hour_s())]
        outputs = list(Tracker(None, profiles(config), archive=True).on_batch(events)[0])
        writing.write_batch(outputs)
        kept = [one for one in (publication(out, "p") for out in outputs) if one and one[2]]
        retained[name] = json.loads(kept[-1][1])
    archive = Archive(tmp_path / "archive")
    fleet = Fleet.of(archive, {})
    standing = {
        (name, kind, status[key])
        for name, status in retained.items()
        for kind, key in KINDS.items()
        if status[key] != "none"
    }
    assert len(standing) >= 4

    view = fleet_view(fleet, "", "", 100)
    rows = {row["bearing"]: row for row in view["bearings"]}
    assert {(n, a.kind, a.level) for n, row in rows.items() for a in row["alerts"]} == standing
    assert view["counts"].total() == view["total"] == len(retained)
    assert all(len(matching(fleet, "", group)) == n for group, n in view["counts"].items())
    for line in rows_of(fleet_csv(matching(fleet, "", ""))):
        status = retained[line["bearing"]]
        for key in (*KINDS.values(), "action", "due", "shelved_until"):
            assert line[key] == (status[key] or ""), (key, status)

    listed = alerts_view(archive, fleet, "", None, "", 1000)
    shown = [alert for entry in listed["entries"] for alert in entry["alerts"] if alert["standing"]]
    assert Counter((one["bearing"], one["kind"], one["level"]) for one in shown) == Counter(
        standing
    )
    assert listed["counts"].total() == listed["total"]
    assert listed["counts"]["unacknowledged"] == unacknowledged(fleet)
    for state, count in listed["counts"].items():
        assert alerts_view(archive, fleet, state, None, "", 1000)["matching"] == count

    jobs = rows_of(plan_csv(plan_of(archive, fleet), UTC))
    assert sorted(job["machine"] or job["bearing"] for job in jobs) == sorted(
        {retained[name]["machine"] or name for name, _, _ in standing}
    )
    for job in jobs:
        status = retained[job["bearing"]]
        own = [
            URGENCIES.index(urgency(level, kind))
            for name, kind, level in standing
            if name == job["bearing"] or (retained[name]["machine"] or None) == job["machine"]
        ]
        assert (
            job["alert"] == URGENCIES[max(own)] == urgency(status[KINDS[job["kind"]]], job["kind"])
        )
        assert (job["action"], job["due"]) == (status["action"], (status["due"] or "")[:10])
        if job["machine"]:
            assert machine_view(fleet, job["machine"])["points"][0]["bearing"] == job["bearing"]
            leads = [e["alerts"][0] for e in listed["entries"] if e["machine"] == job["machine"]]
            assert job["bearing"] in [one["bearing"] for one in leads if one["standing"]]
