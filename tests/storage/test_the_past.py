"""Repeats, backlogs and corrections through the real monitor, as the archive and the page show."""

import json
import time
from contextlib import closing
from datetime import UTC

import numpy as np
import pytest

from spallcast.connectors.archive import Archive
from spallcast.connectors.archive.blocks import QUALITIES
from spallcast.hmi.alert_list import alerts_view
from spallcast.hmi.fleet import Fleet
from spallcast.hmi.report import report
from spallcast.hmi.review import review_of
from spallcast.messages.events import Command, Measurement, Stamp
from spallcast.messages.history import trend
from spallcast.messages.outputs import Reply
from spallcast.operators.profiles import generic
from spallcast.operators.track import Tracker
from support.archives import writer
from support.brokers import wait_for
from support.command_line import invoke
from support.shift import DAY_S, HOUR_S, send, steady, summaries, this_hour_s, wear

START_S = time.time() // DAY_S * DAY_S - 100 * DAY_S
WORN = np.concatenate([steady(20 * 12), wear(15 * 12, 9)])  # every second hour


class Pump:
    def __init__(self, path):
        self._tracker, self._writing = Tracker(None, generic, archive=True), writer(path)
        self.archive, self.now_s, self._random = Archive(path), START_S, np.random.default_rng(0)

    def readings(self, levels, **more):
        times_s = self.now_s + 2 * HOUR_S * np.arange(1, len(levels) + 1)
        levels, self.now_s = levels * self._random.lognormal(-1, 0.04, len(levels)), times_s[-1]
        pairs = zip(times_s.tolist(), levels.tolist(), strict=True)
        return [Measurement(Stamp(at_s), {"x.rms_g": level}, **more) for at_s, level in pairs]

    def take(self, *events):
        outputs = [*self._tracker.on_batch([("pump", event) for event in events])[0]]
        self._writing.write_batch([*outputs, *self._tracker.on_eof()[0]])
        self._writing.snapshot()
        return all(output.applied for output in outputs if isinstance(output, Reply))

    def lives(self, *facts):
        return [tuple(getattr(life, name) for name in facts) for life in self.archive.lives()]

    def listed(self):
        view = alerts_view(self.archive, Fleet.of(self.archive, {}), "", None, "", 100)
        return [entry["alerts"][0] for entry in view["entries"]]


@pytest.fixture
def pump(tmp_path):
    return Pump(tmp_path / "archive.sqlite")


@pytest.fixture
def end_s(pump):
    """When the first of two worn bearings came out."""
    assert pump.take(*pump.readings(WORN))
    end_s = float(pump.now_s + HOUR_S)
    replaced = Command("replaced", time_s=end_s, found="damaged", by="Ana", note="pitted")
    assert pump.take(replaced, *pump.readings(WORN))
    return end_s


def test_an_end_that_moves_by_minutes_leaves_the_present_alerts_with_the_present_life(pump, end_s):
    before = pump.archive.dossier("pump")
    assert pump.take(Command("amend", time_s=end_s - 180, by="Bo"))
    after = pump.archive.dossier("pump")
    assert (after.alerts, after.status.alert) == (before.alerts, "replace")
    assert pump.lives("started_s")[1] == pump.lives("ended_s")[0] == (end_s - 180,)
    assert pump.lives("found", "by", "note")[0] == ("damaged", "Ana", "pitted")
    (replacement,) = review_of(pump.archive, Fleet.of(pump.archive, {}), 99 * DAY_S).replacements
    assert replacement.warning.level == "replace"


def test_an_amendment_changes_what_it_gives_unless_it_cannot_be_true(pump, end_s):
    facts = ("ended_s", "found", "by", "note")
    assert pump.take(Command("amend", note="outer race"))
    assert pump.lives(*facts)[0] == (end_s, "damaged", "Ana", "outer race")
    assert pump.take(Command("amend", time_s=end_s + 60, found="unknown"))
    assert not pump.take(Command("amend", time_s=START_S - DAY_S, found="sound"))
    assert pump.lives(*facts)[0] == (end_s + 60, "unknown", "Ana", "outer race")
    assert pump.take(Command("undo"), Command("undo"))
    assert pump.lives(*facts)[0] == (end_s, "damaged", "Ana", "pitted")


def test_lives_meet_and_forecasts_follow_when_an_end_is_amended_after_a_rebaseline(pump, end_s):
    before = list(pump.archive.lives())
    assert pump.take(Command("rebaseline"), Command("amend", time_s=end_s - 3 * DAY_S))
    first, second = pump.archive.lives()
    assert first.ended_s == second.started_s == end_s - 3 * DAY_S
    times_s = [trend(life.names, life.rows).time_s for life in (first, second)]
    assert times_s[0].max() < first.ended_s <= times_s[1].min()
    assert pump.take(Command("amend", time_s=end_s))
    assert next(pump.archive.lives()) == before[0]


@pytest.mark.parametrize("verb", ["replaced", "rebaseline", "dismiss"])
def test_an_alert_that_an_undo_brings_back_is_the_same_with_its_handling_and_forecasts(pump, verb):
    assert pump.take(*pump.readings(WORN), Command("acknowledge", by="Ana"))
    (before,), (life,) = pump.listed(), pump.archive.lives()
    assert pump.take(Command(verb), *pump.readings(steady(3) * 9), Command("undo"))
    (after,), (restored,) = pump.listed(), pump.archive.lives()
    for fact in ("raised_s", "level", "steps", "state", "acts"):
        assert after[fact] == before[fact]
    forecasts = [trend(one.names, one.rows) for one in (life, restored)]
    first_s = [one.time_s[np.isfinite(one.rul_s[:, 2])][0] for one in forecasts]
    assert first_s[1] == pytest.approx(first_s[0], abs=DAY_S)
    html = report(pump.archive, Fleet.of(pump.archive, {}), UTC, 99 * DAY_S).decode()
    assert "<dt>False alerts</dt><dd>0</dd>" in html


def test_a_backlog_is_archived_with_its_own_quality(pump):
    pump.take(*pump.readings(steady(240)))
    backlog, live = pump.readings(wear(96, 9)), pump.readings(steady(3) * 0.01, running=False)
    pump.take(*live, *backlog)
    heads = pump.archive.trends("pump")["summary"].heads
    assert [QUALITIES[code] for code in heads["quality"][-99:]] == ["good"] * 96 + ["stopped"] * 3


def test_a_gateways_buffer_that_an_export_held_changes_nothing_also_after_a_kill(
    mosquitto, listener, new_service
):
    service, now_s = new_service(mosquitto), this_hour_s()
    payloads = summaries(steady(40 * 24), wear(15 * 24, 9), steady(5 * 24), until_s=now_s)
    lines = [json.loads(payload) | {"bearing": "pump"} for payload in payloads]
    lines.insert(
        55 * 24, {"bearing": "pump", "command": "replaced", "time": now_s - 119.5 * HOUR_S}
    )
    (export := service.folder / "export.jsonl").write_text("\n".join(map(json.dumps, lines)))

    def stored():
        with closing(Archive(service.state_dir / "archive.sqlite")) as archive:
            dossier, trends = archive.dossier("pump"), archive.trends("pump").values()
            status, counts = dossier.status, [block.heads["count"].sum() for block in trends]
            return status.age_s, status.measurements, dossier.alerts, dossier.lives[0], counts

    invoke("import_", service.config_path, export)
    before = stored()
    for number, ending in enumerate((service.kill, service.stop), 1):
        service.start()
        send(listener, "pump", payloads[-14 * 24 :])
        listener.publish(
            "spallcast/command/pump", {"command": "note", "note": "sent", "id": number}
        )
        wait_for(
            lambda n=number: str(n) in [r["id"] for r in listener.json("spallcast/reply/pump")]
        )
        ending()
        assert "Nothing is new" in invoke("import_", service.config_path, export).stdout
        assert stored() == before
    assert listener.json("spallcast/alert/pump") == []
