"""`spallcast import`"""

import json
import multiprocessing
import os
import shutil
import signal
import sqlite3
import time
from contextlib import closing

import numpy as np
import pytest

from spallcast.config.file import load_config
from spallcast.connectors.archive import Archive
from spallcast.connectors.archive.whole import handed_over
from spallcast.flows.last_status import load_status
from spallcast.messages.errors import SpallcastError
from spallcast.messages.times import format_time
from spallcast.storage.state_dir import STATUS_STEP, StateDir
from support.brokers import wait_for
from support.command_line import invoke

START_S, DAY_S = 1_735_689_600, 86_400  # 2025-01-01


class Site:
    def __init__(self, folder, config="{}"):
        folder.mkdir(exist_ok=True)
        self.folder, self.config = folder, folder / "spallcast.yaml"
        self.config.write_text(f'bearings:\n  "#": {{lead_time: 7d}}\n  a/de: {config}\n')
        self.state = StateDir(load_config(self.config).state_dir)

    def export(self, name, days, bearings=("a/de", "a/nde"), times=lambda day: 1.0):
        """The same day has the same values in every export."""
        lines = [f"time,x.rms_g{',bearing' * bool(bearings)}"]
        for day in days:
            rms_g = 0.4 * times(day) * np.random.default_rng(abs(day)).lognormal(0, 0.05)
            row = f"{format_time(START_S + day * DAY_S)},{rms_g:.4f}"
            lines += [f"{row},{bearing}" for bearing in bearings] or [row]
        return self.write(name, lines)

    def write(self, name, lines):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(
            "\n".join(one if isinstance(one, str) else json.dumps(one) for one in lines)
        )
        return path

    def take(self, *arguments):
        return invoke("import_", self.config, *arguments).stdout

    def statuses(self):
        stored = self.state.snapshots()
        return {key: load_status(state) for step, key, state in stored if step == STATUS_STEP}

    def everything(self):
        with closing(sqlite3.connect(self.state.archive)) as db:
            return list(self.state.snapshots()), list(db.iterdump())

    def archive(self):
        return closing(Archive(self.state.archive))


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


def replaced(day=None, **keys):
    time = {} if day is None else {"time": START_S + day * DAY_S}
    return {"bearing": "a/de", "command": "replaced", **time, **keys}


def summary(day, rms_g=0.4):
    level = rms_g * (1 + day % 7 / 100)
    return {"bearing": "a/de", "time": START_S + day * DAY_S, "indicators": {"x": {"rms_g": level}}}


def test_a_history_is_counted_learned_and_archived_with_the_alerts_that_it_had(site):
    path = site.export("export.csv", range(200), times=lambda day: 10 ** max(day / 50 - 3, 0))
    told = site.take(path)
    status = site.statuses()["a/de"]
    assert (status.measurements, status.age_s) == (200, 199 * DAY_S)
    assert status.alert in ("plan", "replace")
    assert "Imported 400 measurements of 2 bearings" in told
    assert f"a/de: {status.alert}" in told
    with site.archive() as archive:
        assert archive.statuses() == site.statuses()
        assert len(archive.trends("a/de")["imported"]) == 200
        assert "watch" in [alert.level for alert in archive.alerts()]


def test_importing_twice_changes_nothing_even_with_a_clock_set_back_and_a_last_command(site):
    lines = [*map(summary, range(60)), replaced(), *(summary(day, 0.5) for day in range(30, 50))]
    lines.append(replaced())
    path = site.write("run.jsonl", lines)
    assert "with 2 replacements" in site.take(path)
    before = site.everything()
    assert "Nothing is new" in site.take(path)
    assert site.everything() == before


def test_a_replacement_that_is_imported_again_is_said_to_be_known(site):
    runs = [site.export("a.csv", range(30)), site.write("orders.jsonl", [replaced(31)])]
    assert "with 1 replacement" in site.take(*runs)
    assert "2025-02-01T00:00:00Z is on record already" in site.take(*runs)
    assert site.statuses()["a/de"].life == 2


def test_overlapping_exports_in_any_order_give_the_result_of_one(site, tmp_path):
    site.take(site.export("year.csv", range(120)))
    for name, together in (("together", True), ("apart", False)):
        other = Site(tmp_path / name)
        parts = [other.export(f"{day}.csv", range(day, day + 60)) for day in (0, 30, 60)]
        for arguments in [parts[::-1]] if together else [[part] for part in parts]:
            other.take(*arguments)
        assert other.statuses() == site.statuses()


def test_two_processes_give_the_result_of_one(site, tmp_path, monkeypatch):
    def imported(site):
        worn = site.export("a.csv", range(150), ("a/de", "b", "c"), lambda day: max(1, day - 120))
        told = site.take(worn, site.write("orders.jsonl", [replaced(140.5)]))
        with site.archive() as archive:
            alerts = sorted(alert.id for alert in archive.alerts())
            return told, site.everything()[0], archive.standings(), list(archive.lives()), alerts

    alone = imported(site)
    monkeypatch.setattr("spallcast.storage.importing._SHARED_FROM_EVENTS", 0)
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    assert imported(Site(tmp_path / "shared")) == alone
    assert all(alone)


def test_a_bad_row_changes_nothing(site):
    site.take(site.export("first.csv", range(30)))
    before, path = site.everything(), site.export("second.csv", range(30, 400))
    path.write_text(path.read_text().replace("2026-01-20T", "2026-13-20T"))
    with pytest.raises(SpallcastError, match=r"second\.csv.*2026-13-20"):
        site.take(path)
    assert site.everything() == before


def test_a_history_older_than_the_state_is_left_out_until_it_is_to_replace_it(site):
    site.take(site.export("lately.csv", range(100, 103), ("a/de", "b")))
    year = site.export("year.csv", range(100), ("a/de",))
    assert "add --replace" in site.take(year)
    assert site.statuses()["a/de"].measurements == 3
    site.take(year, "--replace")
    assert {key: one.measurements for key, one in site.statuses().items()} == {"a/de": 100, "b": 3}
    with site.archive() as archive:
        assert len(archive.trends("a/de")["imported"]) == 100


@pytest.mark.parametrize(
    ("config", "commands", "found"),
    [
        ("{installed: 2025-03-02}", [], "unknown"),
        ("{}", [replaced(59.5, found="damaged")], "damaged"),
        ("{installed: 2025-03-01}", [replaced(59.5, found="damaged")], "damaged"),
    ],
    ids=["installed", "a list of commands", "both"],
)
def test_a_replacement_within_the_history_ends_one_life(tmp_path, config, commands, found):
    site = Site(tmp_path, config)
    runs = [site.export("export.csv", range(100), times=lambda day: 3 if 40 < day < 60 else 1)]
    runs += [site.write("orders.jsonl", commands)] if commands else []
    site.take(*runs)
    status = site.statuses()["a/de"]
    assert (status.life, status.measurements, status.alert) == (2, 40, "none")
    assert status.age_s == pytest.approx(39 * DAY_S, abs=DAY_S)
    with site.archive() as archive:
        assert [life.found for life in archive.lives() if life.bearing == "a/de"] == [found, None]
    before = site.everything()
    site.take(*runs)
    assert site.everything() == before


@pytest.mark.parametrize("command", [replaced(30.5), replaced()], ids=["dated", "undated"])
def test_a_file_of_commands_replaces_no_reading_and_is_carried_out_once(site, command):
    site.take(site.export("export.csv", range(30)))
    orders = site.write("orders.jsonl", [command])
    assert "0 measurements of 1 bearing, with 1 replacement" in site.take(orders, "--replace")
    assert "Nothing is new" in site.take(orders, "--replace")
    assert site.statuses()["a/de"].life == 2
    with site.archive() as archive:
        assert len(archive.trends("a/de")["imported"]) == 30


def test_a_replacement_that_is_entered_after_its_readings_is_taken_unless_it_is_known(site):
    site.take(site.export("export.csv", range(100)))
    assert "with 1 replacement" in site.take(site.write("orders.jsonl", [replaced(59.5)]))
    assert "on record already" in site.take(site.write("orders.jsonl", [replaced(60.2)]))
    assert (site.statuses()["a/de"].life, site.statuses()["a/de"].measurements) == (2, 40)


@pytest.mark.parametrize("together", [False, True])
@pytest.mark.parametrize("wild", [[13_600], [13_600, 13_601], [-365], [500]])
def test_a_wild_date_is_named_and_left_out_and_the_next_month_is_taken(site, wild, together):
    runs = [site.export("a.csv", [*range(60), *wild]), site.export("b.csv", range(60, 90))]
    told = site.take(*runs) if together else "".join(map(site.take, runs))
    assert f"a/de: the row dated {format_time(START_S + wild[0] * DAY_S)}" in told
    assert (site.statuses()["a/de"].measurements, site.statuses()["a/de"].age_s) == (90, 89 * DAY_S)
    with site.archive() as archive:
        assert len(archive.trends("a/de")["imported"]) == 90


def test_a_sparse_history_has_no_wild_date(site):
    assert "Imported 12 measurements" in site.take(site.export("a.csv", range(-2000, 0, 365)))


def test_a_machine_alert_that_stands_at_the_end_is_listed(site):
    hot = [summary(day) for day in range(60)]
    for day, one in enumerate(hot):
        one["indicators"]["case"] = {"temperature_c": 50 + day % 3 + 35 * (day > 50)}
    told = site.take(site.write("hot.jsonl", hot))
    assert f"a/de: {site.statuses()['a/de'].machine_alert} (machine alert): case.temp" in told


def _import_until(site, path, statements):
    """Dies as the archive or the store is about to take one change more than that."""
    connect = sqlite3.connect
    signal.signal(signal.SIGINT, signal.default_int_handler)

    def count(statement):
        if statement.startswith(("INSERT", "DELETE", "COMMIT")):
            statements.value -= 1
            if statements.value < 0:
                os.kill(os.getpid(), signal.SIGKILL)

    def traced(*arguments, **options):
        db = connect(*arguments, **options)
        db.set_trace_callback(count)
        return db

    sqlite3.connect = traced
    site.take(path, "--replace")


def test_ctrl_c_or_a_kill_at_any_moment_leaves_all_or_nothing(site, tmp_path, monkeypatch):
    monkeypatch.setattr("spallcast.storage.importing._SHARED_FROM_EVENTS", 0)
    site.take(site.export("old.csv", range(200, 230)))
    new = site.export("new.csv", range(90), times=lambda day: max(1, day - 70))
    shutil.copytree(site.state.path, tmp_path / "before")
    fork, random = multiprocessing.get_context("fork"), np.random.default_rng(0)

    def seen():
        with site.archive() as archive:
            trends = [archive.trends(name)["imported"].heads.tolist() for name in ("a/de", "a/nde")]
            alerts = sorted(alert.id for alert in archive.alerts())
            rows = archive.statuses(), list(archive.lives()), trends, alerts
        return {one[:2]: one[2] for one in site.state.snapshots()}, rows

    def attempt(statements=10**6, ctrl_c_after_s=None):
        shutil.rmtree(site.state.path)
        shutil.copytree(tmp_path / "before", site.state.path)
        left = fork.Value("i", statements, lock=False)
        (process := fork.Process(target=_import_until, args=(site, new, left))).start()
        process.join(ctrl_c_after_s)
        if process.is_alive():
            os.kill(process.pid, signal.SIGINT)
        process.join()
        wait_for(lambda: not site.state.in_use(), "the end of its processes")
        return statements - left.value

    before, began_s = seen(), time.monotonic()
    whole, took_s, after = attempt(), time.monotonic() - began_s, seen()
    ends = [{"statements": n} for n in (*random.integers(whole, size=5), *range(whole - 14, whole))]
    ends += [{"ctrl_c_after_s": share * took_s} for share in random.random(6)]
    outcomes = []
    for end in ends:
        attempt(**end)
        outcomes.append([before, after].index(seen()))
        site.state.ensure_store()  # as a start does
        assert seen() == [before, after][outcomes[-1]]
        assert not handed_over(site.state.archive)
    assert set(outcomes[:-6]) == {0, 1}


def test_a_file_of_one_bearing_is_named_by_an_option_or_by_its_path(site):
    paths = [site.export(f"old/{name}.csv", range(5), ()) for name in ("a/de", "b/fan", "c/fan")]
    site.take(*paths)
    site.take(paths[0], "--bearing", "line 2/#1")
    assert set(site.statuses()) == {"a/de", "b/fan", "c/fan", "line 2/#1"}
    with pytest.raises(SpallcastError, match="holds 2"):
        site.take(site.export("two.csv", range(5)), "--bearing", "x")


def test_waveforms_are_imported_with_their_diagnosis_and_spectra(tmp_path):
    site = Site(tmp_path)
    site.take("synthetic:outer_race", "--bearing", "a/de")
    assert site.statuses()["a/de"].diagnosis.order == pytest.approx(3.585, rel=0.03)
    with site.archive() as archive:
        assert archive.spectra("a/de", 1, "now") is not None


def test_a_running_service_and_too_many_bearings_are_refused(site):
    path = site.export("export.csv", range(5))
    with site.state.locked(0), pytest.raises(SpallcastError, match="stop it first"):
        site.take(path)
    site.config.write_text("limits: {bearings: 1}")
    with pytest.raises(SpallcastError, match=r"limits\.bearings"):
        site.take(path)
    assert not site.state.archive.exists()
