"""`spallcast import`"""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from spallcast.config import load_config
from spallcast.connectors.archive import Archive
from spallcast.flows.last_status import load_status
from spallcast.messages.errors import SpallcastError
from spallcast.messages.times import format_time
from spallcast.storage.state_dir import STATUS_STEP, StateDir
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
