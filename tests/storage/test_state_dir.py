import json
import pickle
import random
import shutil
import sqlite3
import subprocess
import threading
import time
from contextlib import closing
from pathlib import Path

import pytest

from spallcast.config.file import parse_config
from spallcast.messages.errors import SpallcastError
from spallcast.messages.times import format_time
from spallcast.service.process import Service
from spallcast.storage.moving import export_bearings, import_bearings
from spallcast.storage.state_dir import TRACK_STEP, StateDir
from support.brokers import DEADLINE_S, Listener, any_broker, retained, wait_for
from support.fleet import HOUR_S, START_S, fleet, life, send, wait_until_done
from support.services import SPALLCAST, in_process

FIXTURES = Path(__file__).parents[1] / "fixtures"
PLANT = fleet(2, 120, replaced=False)
NAMES = list(PLANT.ends)
EARLY, LATE = PLANT.messages[:120], PLANT.messages[120:]


def work(folder, messages, ends):
    """Run a service on `folder/state` and a new broker until done, and give its statuses."""
    with any_broker(folder / f"broker{len(list(folder.iterdir()))}") as broker:
        service = Service(parse_config(f"broker: {broker.url}", folder))
        thread = threading.Thread(target=service.run)
        with Listener(broker) as listener:
            thread.start()
            try:
                wait_for(lambda: service.vitals().connected)
                send(listener, messages)
                wait_until_done(listener, ends)
            finally:
                service.stop(DEADLINE_S)
                thread.join()
        return retained(broker, "spallcast/status/#")


@pytest.fixture(scope="module")
def half_way(tmp_path_factory):
    folder = tmp_path_factory.mktemp("half")
    work(folder, EARLY, {name: {"measurements": 60} for name in NAMES})
    return folder / "state"


@pytest.fixture
def state(half_way, tmp_path):
    shutil.copytree(half_way, tmp_path / "state")
    return StateDir(tmp_path / "state")


def sql(state, statement, *values):
    with closing(sqlite3.connect(state.path / "recovery/part-0.sqlite3")) as db, db:
        return db.execute(statement, values).fetchall()


def stored(state):
    """All that holds learning. SQLite's empty side files come and go."""
    files = [path for path in state.path.rglob("*") if path.is_file() and path.stat().st_size]
    return {path: path.read_bytes() for path in files if not path.name.endswith("-shm")}


def refused(state, cause):
    before = stored(state)
    with pytest.raises(SpallcastError, match=cause):
        Service(parse_config("broker: mqtt://127.0.0.1:1", state.path.parent))
    assert stored(state) == before


def spallcast(folder, *arguments):
    return subprocess.run([*SPALLCAST, *arguments], cwd=folder, capture_output=True, text=True)


def test_bearings_moved_to_another_box_go_on_as_if_they_had_stayed(state, tmp_path):
    other = tmp_path / "other"
    other.mkdir()
    for folder in (tmp_path, other):
        (folder / "spallcast.yaml").write_text("state_dir: state")
    exported = spallcast(tmp_path, "state", "export", "spallcast.yaml")
    assert (exported.returncode, exported.stderr) == (0, "Exported 2 bearings.\n")
    (other / "moved.json").write_text(exported.stdout)
    imported = spallcast(other, "state", "import", "spallcast.yaml", "moved.json")
    assert imported.returncode == 0, imported.stderr

    at_once = work(other, [], {name: {"measurements": 60} for name in NAMES})
    assert list(at_once.values()) == [
        moved["status"] for moved in json.loads(exported.stdout)["bearings"].values()
    ]
    assert work(other, LATE, PLANT.ends) == work(tmp_path, LATE, PLANT.ends)


def test_an_imported_bearing_that_is_never_heard_goes_stale_and_comes_off_the_shelf(
    broker, listener, tmp_path
):
    config = "service: {tick_every: 50ms}"
    with in_process(tmp_path / "old", broker, "service: {tick_every: 1h}"):
        for tenth in range(20):
            summary = {"time": time.time() - 2 + tenth / 10, "indicators": {"x": {"rms_g": 0.4}}}
            listener.publish("spallcast/frames/pump", summary)
        listener.publish("spallcast/command/pump", {"command": "shelve", "for": "1s"})
        wait_for(lambda: listener.status("pump", measurements=20)["shelved_until"])
    text, _ = export_bearings(StateDir(tmp_path / "old/state"))
    import_bearings(StateDir(tmp_path / "new/state"), text)
    with in_process(tmp_path / "new", broker, config):
        listener.status("pump", quality="stale", shelved_until=None)


def test_alerts_after_an_older_export_or_a_forget_have_fresh_ids(broker, listener, tmp_path):
    def wear_out(start_s, since, end):
        payloads = life("outer_race", 1, 120, waveforms=False, start_s=start_s)[since:end]
        send(listener, [("spallcast/frames/pump", payload) for payload in payloads])
        last = format_time(start_s + (end - 1) * HOUR_S)
        listener.status("pump", time=last)

    state = StateDir(tmp_path / "state")
    with in_process(tmp_path, broker):
        wear_out(START_S, 0, 20)
    older, _ = export_bearings(state)
    with in_process(tmp_path, broker):
        wear_out(START_S, 20, 120)
    import_bearings(state, older, replace=True)
    with in_process(tmp_path, broker):
        wear_out(START_S + 200 * HOUR_S, 20, 120)
        listener.publish("spallcast/command/pump", {"command": "forget"})
        wear_out(START_S + 400 * HOUR_S, 0, 120)
    heard = listener.json("spallcast/alert/pump")
    assert [alert["level"] for alert in heard].count("replace") == 3
    assert len({alert["id"] for alert in heard}) == len(heard)


def test_an_import_overwrites_only_when_told_and_may_take_a_part(state, tmp_path):
    text, _ = export_bearings(state)
    with pytest.raises(SpallcastError, match=r"already holds 2 .*--replace"):
        import_bearings(state, text)
    assert import_bearings(state, text, replace=True) == 2
    assert json.loads(export_bearings(state)[0]) == json.loads(text)
    other = StateDir(tmp_path / "other")
    assert import_bearings(other, text, ["line1/#"]) == 1
    assert json.loads(export_bearings(other)[0]) == json.loads(
        export_bearings(state, ["line1/+"])[0]
    )
    with pytest.raises(SpallcastError, match=r"no bearing .* matches line7/#"):
        export_bearings(state, ["line7/#"])


def test_a_running_service_allows_an_export_and_no_import(state):
    with state.locked(0):
        text, count = export_bearings(state)
        assert count == 2
        with pytest.raises(SpallcastError, match="another spallcast is running"):
            import_bearings(state, text, replace=True)


def test_an_export_from_before_the_first_snapshot_says_what_it_lacks(state, caplog):
    export_bearings(state)
    assert "spooled after" not in caplog.text
    sql(state, "DELETE FROM snaps")
    assert export_bearings(state)[1] == 0
    assert "spooled after" in caplog.text


def test_a_start_drops_the_rows_of_discarded_keys_and_revives_none(state):
    def rows():
        return sql(state, "SELECT * FROM snaps WHERE ser_change IS NULL")

    before = list(state.snapshots())
    insert = (
        "INSERT INTO snaps (step_id, state_key, snap_epoch, ser_change) VALUES ('s', 'k', ?, ?)"
    )
    sql(state, insert, 0, pickle.dumps({"version": 1}))
    sql(state, insert, 1, None)
    assert rows()
    state.store.rewrite()
    assert not rows()
    assert repr(list(state.snapshots())) == repr(before)


def test_a_bad_export_is_refused_whole(state, tmp_path):
    text, _ = export_bearings(state)
    chance, other = random.Random(4), StateDir(tmp_path / "other")
    bad = [text[: chance.randrange(len(text) - 2)] for _ in range(20)]
    bad += [b"[]", b"[" * 100_000, b"\xff", text.replace(b'"line1/pump1":', b'"renamed":')]
    bad += [text.replace(b'"version":1', b'"version":99', count) for count in (1, -1)]
    newer = json.loads(text)
    newer["bearings"][NAMES[1]]["state"]["version"] = 99
    bad.append(json.dumps(newer).encode())
    for each in bad:
        with pytest.raises(SpallcastError):
            import_bearings(other, each)
    assert not other.path.exists()


def test_each_step_refuses_a_newer_or_damaged_state_and_leaves_it_alone(state):
    rows = sql(state, "SELECT rowid, step_id, ser_change FROM snaps WHERE ser_change NOT NULL")
    steps = {step_id: (rowid, pickle.loads(blob)) for rowid, step_id, blob in rows}
    steps = {step_id: found for step_id, found in steps.items() if found[1] is not None}
    assert {"spool", "decode", "gaps", "track", "last_status", "publish"} <= {
        step_id.split(".")[1] for step_id in steps
    }
    for rowid, sound in steps.values():
        for wrong, cause in (
            (pickle.dumps(sound | {"version": 99}), r"newer|later"),
            (pickle.dumps(["nonsense"]), "damaged"),
            (pickle.dumps(sound)[:-9], r"damaged.*backup"),
            (pickle.dumps(Path("an object")), r"damaged.*pathlib"),
            (pickle.dumps(sound), None),
        ):
            sql(state, "UPDATE snaps SET ser_change = ? WHERE rowid = ?", wrong, rowid)
            if cause:
                refused(state, cause)


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("recovery/part-0.sqlite3", lambda old: b"", r"damaged.*backup"),
        ("recovery/part-0.sqlite3", lambda old: b"junk" * 999, r"damaged.*backup"),
        ("recovery/part-0.sqlite3", lambda old: old[: len(old) // 2], r"damaged.*backup"),
        ("recovery/part-0.sqlite3", lambda old: old[:-16384] + bytes(16384), r"damaged.*backup"),
        ("recovery/part-0.sqlite3", lambda old: old[:63] + b"\x09" + old[64:], "newer Bytewax"),
        ("recovery/layout.json", lambda old: b'{"version": 2}', "newer spallcast"),
        ("recovery/layout.json", lambda old: old[:9], r"damaged.*backup"),
        (
            "recovery/layout.json",
            lambda old: old.replace(b"main", b"east"),
            "holds the shards east",
        ),
        ("shards/main/session.json", lambda old: b'{"version": 2}', "newer spallcast"),
        ("shards/main/spool/spool.json", lambda old: b"{}", r"damaged.*move the folder"),
    ],
)
def test_a_newer_or_damaged_file_is_refused_and_left_alone(state, name, change, cause):
    (state.path / name).write_bytes(change((state.path / name).read_bytes()))
    refused(state, cause)


def test_a_new_spool_is_read_from_its_start(state, caplog):
    shutil.rmtree(state.shard("main") / "spool")
    work(state.path.parent, LATE, PLANT.ends)
    assert "is not the spool that the last snapshot read" in caplog.text


def test_what_a_killed_run_wrote_of_an_unfinished_epoch_is_never_loaded(state):
    ((unfinished,),) = sql(state, "SELECT max(worker_frontier) FROM fronts")
    insert = "INSERT INTO snaps (step_id, state_key, snap_epoch, ser_change) VALUES (?, ?, ?, ?)"
    future = next(kept for step_id, _, kept in state.snapshots() if step_id == TRACK_STEP)
    sql(state, insert, TRACK_STEP, "ahead", unfinished, pickle.dumps(future | {"id": "ahead"}))
    work(state.path.parent, [], {})  # finishes an epoch of that number, without that key
    assert list(json.loads(export_bearings(state)[0])["bearings"]) == NAMES


def test_bearings_last_stored_in_different_epochs_all_come_back(state):
    older = "UPDATE snaps SET snap_epoch = snap_epoch - 1 WHERE state_key = ?"
    sql(state, older, NAMES[0])
    work(state.path.parent, [], {name: {"measurements": 60} for name in NAMES})


def goes_on_degrading(folder, hours, other_ends):
    """The fixtures' bearing `a` was measured hourly, and has been degrading since hour 60."""
    summary = {"time": START_S + hours * HOUR_S, "indicators": {"x": {"rms_g": 1.15}}}
    ends = {"a": {"measurements": hours + 1, "age_s": hours * HOUR_S}} | other_ends
    status = work(folder, [("spallcast/frames/a", json.dumps(summary))], ends)["spallcast/status/a"]
    assert status["state"] in ("degrading", "limit_reached")
    assert status["alert"] != "none"
    assert status["rul_s"]["p50"] is not None


@pytest.mark.parametrize("sample", ["state-dir-1", "state-dir-2"])
def test_a_state_dir_of_each_version_goes_on(tmp_path, sample):
    """It was killed with 140 measurements of each bearing in its snapshot and 10 in its spool.

    The second is what `state backup` then made of it.
    """
    (tmp_path / "state").mkdir()
    unpack = ["tar", "xf", FIXTURES / f"{sample}.tar.gz", "-C", tmp_path / "state"]
    subprocess.run(unpack, check=True)
    goes_on_degrading(tmp_path, 150, {"b": {"measurements": 150, "state": "healthy"}})


def test_an_export_of_version_1_imports(tmp_path):
    text = (FIXTURES / "export-1.json").read_bytes()
    assert import_bearings(StateDir(tmp_path / "state"), text) == 1
    goes_on_degrading(tmp_path, 140, {})
