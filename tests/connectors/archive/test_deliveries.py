"""However a history is delivered, the archive ends with the rows of the clean delivery."""

import json
import random
from functools import partial

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace

from spallcast.connectors.archive import Archive
from spallcast.connectors.archive.journal import in_force
from spallcast.messages.codec import encode_command, encode_measurement
from spallcast.messages.events import Command, Summary
from spallcast.messages.history import trend
from spallcast.messages.times import parse_time
from spallcast.operators.profiles import generic
from spallcast.operators.track import Tracker
from support.archives import writer
from support.brokers import retained, wait_for
from support.deliveries import delivered, history
from support.stories import DAY_S


def signed(events):
    said = {"by": "Ana", "note": "pitted"}
    return [replace(one, **said) if isinstance(one, Command) else one for one in events]


def archived(path, steps):
    tracker, writing = Tracker(None, generic, archive=True), writer(path)
    for events in steps:
        writing.write_batch(list(tracker.on_batch([("pump", one) for one in events])[0]))
        writing.write_batch(list(tracker.on_eof()[0]))
        writing.snapshot()
    writing.close()
    return Archive(path)


def readings_by_life(archive):
    """How many there are of each indicator, and the last one's time."""
    (block,), lives = archive.trends("pump").values(), archive.dossier("pump").timeline
    numbers, present = lives.at(block.heads["time_s"]), ~np.isnan(block.values[:, 0])
    return {
        (life, name): (block.heads["count"][rows].sum(), block.heads["last_s"][rows].max())
        for life in set(numbers.tolist())
        for name, has in zip(block.names, present, strict=True)
        for rows in [has & (numbers == life)]
    }


def assert_same_rows(archive, clean, interval_s):
    assert readings_by_life(archive) == readings_by_life(clean)
    ours, theirs = archive.dossier("pump"), clean.dossier("pump")
    facts = ("life", "started_s", "ended_s", "found", "by", "note")
    for life, right in zip(ours.lives, theirs.lives, strict=True):
        assert [getattr(life, name) for name in facts] == [getattr(right, name) for name in facts]
        assert life.age_s == pytest.approx(right.age_s, abs=interval_s)
        forecasts_s = trend(life.names, life.rows).time_s
        assert set(ours.timeline.at(forecasts_s)) == {life.life}
    done = [
        [(one.command, one.life, one.time_s) for one in in_force(dossier.journal) if one.by]
        for dossier in (ours, theirs)
    ]
    assert sorted(done[0]) == sorted(done[1])
    assert archive.alerts() == ours.alerts
    for alert in ours.alerts:
        from_s, to_s = ours.timeline.span_s(alert.life)
        assert from_s <= parse_time(alert.time) <= to_s or alert.level == "none"
    near = [
        one
        for one in theirs.alerts
        if parse_time(theirs.status.time) - parse_time(one.time) < DAY_S
    ]
    assert ours.status.alert in {theirs.status.alert, *(one.previous for one in near)}


@pytest.mark.parametrize("seed", range(2))
def test_repeats_backlogs_and_corrections_leave_the_same_rows(tmp_path, seed):
    events, interval_s = history(seed)
    events = signed(events)
    clean = archived(tmp_path / "clean", [events])
    archive = archived(tmp_path / "archive", (sent for sent, _ in delivered(events, seed)))
    assert [life.found for life in clean.lives()] == ["damaged", None]
    assert_same_rows(archive, clean, interval_s)


@pytest.mark.parametrize("seed", [3])
def test_so_they_do_live_with_kills_between_the_steps(
    mosquitto, listener, new_service, tmp_path, seed
):
    (events, interval_s), chance = history(seed), random.Random(seed)
    events = signed(events)

    def is_answered(command_id):
        return command_id in [reply["id"] for reply in listener.json("spallcast/reply/pump")]

    service = new_service(mosquitto, service={"snapshot_every": "500ms"}).start()
    for number, (sent, _) in enumerate(delivered(events, seed)):
        for event in [*sent, Command("note", id=f"step {number}", note="all sent")]:
            if isinstance(event, Command):
                listener.publish("spallcast/command/pump", encode_command(event), wait=False)
            else:
                payload = encode_measurement(Summary(event.stamp, event.indicators))
                listener.publish("spallcast/frames/pump", payload, wait=False)
        listener.flush()
        wait_for(partial(is_answered, f"step {number}"), lambda: service.log)
        if chance.random() < 0.4:
            service.kill()
            service.start()
    listener.publish("spallcast/command/pump", {"command": "note", "id": "end", "note": "done"})
    wait_for(partial(is_answered, "end"))
    assert service.stop() == 0
    archive = Archive(service.state_dir / "archive.sqlite")
    assert_same_rows(archive, archived(tmp_path / "clean", [events]), interval_s)
    published = retained(mosquitto, "spallcast/status/#")["spallcast/status/pump"]
    assert published == json.loads(msgspec.json.encode(archive.statuses()["pump"]))
    assert {one["id"] for one in listener.json("spallcast/alert/pump")} == {
        one.id for one in archive.alerts()
    }
