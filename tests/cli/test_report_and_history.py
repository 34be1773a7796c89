import csv
import re
import shutil
from datetime import UTC, datetime
from html import unescape
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from msgspec.structs import replace

from spallcast.messages.errors import SpallcastError
from spallcast.messages.outputs import Diagnosis, Forgotten
from spallcast.messages.projection import Projection
from spallcast.messages.records import Handling
from support.archives import store, writer
from support.command_line import invoke
from support.outputs import FORECAST, HOSTILE, START_S, alert, entry, life, point, standing, status

DAY_S = 86_400


def run(name, folder, out, *options):
    invoke(name, folder / "spallcast.yaml", "--out", folder / out, *options)
    return folder / out


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "spallcast.yaml").write_text("timezone: Europe/Berlin")
    return tmp_path


@pytest.fixture
def plant(folder):
    due = {"action": "replace", "due": "2026-03-05T08:00:00Z"}
    worn = alert("w", HOSTILE, level="replace", **due)
    ended = {"ended_s": START_S + 3 * DAY_S, "found": "failed"}
    writing = writer(folder / "state" / "archive.sqlite")
    store(
        writing,
        *(worn, standing(worn), status(HOSTILE, alert="replace", rul_s=FORECAST, **due)),
        *(
            point(START_S + 60 * n, 0.4 + n, HOSTILE, normal={"x.rms_g": (0.2, 0.5)})
            for n in (0, 1)
        ),
        *(alert("a", "warned", level="plan"), life(2, "warned", **ended), status("warned", life=2)),
        point(START_S + 4 * DAY_S, 0.1, "warned"),
        alert("c", "warned", level="none", previous="plan", time="2026-03-04T08:00:00Z"),
        entry("amend", "warned", key="k", found="sound", by="Ana"),
        *(life(2, "unwarned", **ended), status("unwarned", life=2)),
        *(alert("d", "noisy"), entry("dismiss", "noisy", alert="d", note=HOSTILE), status("noisy")),
        *(entry("dismiss", "noisy", id="slip"), entry("undo", "noisy", undone="dismiss")),
        *(entry("forget", "gone", by="Bo"), Forgotten("gone")),
    )
    writing.close()
    return folder


def test_the_report_gives_the_plan_what_was_found_and_the_false_alerts(plant):
    html = run("report", plant, "plan.html").read_text()
    figures = dict(re.findall("<dt>(.*?)</dt><dd>(.*?)</dd>", html))
    wanted = (
        "Alerts",
        "Replaced",
        "Found damaged or failed",
        "Failed with no warning",
        "False alerts",
    )
    assert [figures[name] for name in wanted] == ["3", "2", "1", "1", "2"]
    assert "Thu 5 Mar 2026" in html and "1 Mar 2026 09:00" in html  # in the config's zone
    assert "Replaced, and found sound by Ana" in html and "<td>3 days</td>" in html
    assert "<svg" in html and "&lt;img" in html
    assert not re.search("<img|<script|https?:", html)
    [row] = csv.DictReader(run("report", plant, "plan.csv").open(encoding="utf-8-sig"))
    assert (row["due"], row["remaining_p95_days"]) == ("2026-03-05", "0.1")
    assert row["bearing"].startswith("'=")


def test_a_period_needs_a_unit(plant):
    with pytest.raises(SpallcastError, match="needs a unit: 30d"):
        run("report", plant, "plan.html", "--period", "30")


def test_every_part_of_the_report_keeps_what_users_wrote_as_text(folder):
    def own(what):
        return f'{what}"><img src=x>{{{{ 1 }}}}&amp;'

    (folder / "spallcast.yaml").write_text("assets: assets.csv")
    (folder / "assets.csv").write_text("bearing\n<img>unheard\n")
    name, indicator = own("bearing"), own("x.indicator")
    today = f"{datetime.now(UTC):%Y-%m-%d}T00:00:00Z"
    facts = {"machine": own("machine"), "action": "replace", "due": "2026-02-20T08:00:00Z"}
    worn = alert("w", name, level="replace", reason=own("Reason"), **facts)
    other = alert("o", own("other"), kind="machine", machine=own("machine"))
    stands = standing(
        worn,
        acknowledged=Handling(START_S, own("seen by"), own("seen note")),
        shelved=Handling(START_S, own("shelved by"), own("shelved note")),
        shelved_until_s=START_S + DAY_S,
    )
    ends = {"end": 8, "end_low": 8, "end_high": 8, "reach_s": (10, 20, 30, 40, 50)}
    facts |= {"labels": {own("label"): own("value")}, "diagnosis": Diagnosis("outer_race")}
    ended = {"ended_s": START_S, "found": "damaged", "by": own("fitter"), "note": own("finding")}
    writing = writer(folder / "state" / "archive.sqlite")
    store(
        writing,
        *(worn, replace(stands, projection=Projection(indicator=indicator, level=2, **ends))),
        *(status(name, alert="replace", rul_s=FORECAST, quality="stale", **facts), life(3, name)),
        *(point(START_S + 60 * n, 0, name, indicators={indicator: 1.0 + n}) for n in (0, 1)),
        *(other, standing(other)),
        status(other.bearing, machine_alert="watch", machine=other.machine),
        *(life(2, "done", **ended), alert("a", "done", level="plan"), status("done", life=2)),
        alert("b", "done", level="none", previous="plan", reason=own("Cleared"), time=today),
    )
    writing.close()
    html = run("report", folder, "plan.html").read_text()
    assert "<img" not in html
    text = " ".join(unescape(html).split())
    for said in (
        f"Replace: {own('machine')}",
        f"{name} · {own('label')}: {own('value')}",
        own("Reason"),
        f"Acknowledged by {own('seen by')}: {own('seen note')}. Shelved until 2 Mar 2026 08:00 by "
        f"{own('shelved by')}: {own('shelved note')}",
        "Outer race · 28 minutes of running left (5.2 minutes to 2.1 hours) <b>Stale: last",
        f"Also: {own('other')} (Watch: machine)",
        f"{indicator}, now 2",
        "end of life 8",
        "days overdue",
        own("Cleared"),
        f"{own('finding')}<small>{own('fitter')}",
        "<img>unheard",
    ):
        assert said in text


def test_history_gives_the_same_rows_to_a_spreadsheet_and_to_pandas(plant):
    rows = list(csv.DictReader(run("history", plant, "all.csv").open(encoding="utf-8-sig")))
    table = pq.read_table(run("history", plant, "all.parquet")).to_pylist()
    assert [row["record"] for row in rows] == [row["record"] for row in table]
    assert not [cell for row in rows for cell in row.values() if cell.startswith("=")]
    wanted = ("time", "indicator", "value", "normal_high", "quality")
    assert [rows[1][name] for name in wanted] == [
        "2026-03-01T08:01:00Z",
        "x.rms_g",
        "1.4",
        "0.5",
        "good",
    ]
    assert [table[1][name] for name in ("bearing", "time", "value")] == [
        HOSTILE,
        datetime(2026, 3, 1, 8, 1, tzinfo=UTC),
        1.4,
    ]

    def of(record, *names):
        return [tuple(row[name] for name in names) for row in table if row["record"] == record]

    assert ("gone", "forget", "Bo") in of("command", "bearing", "command", "by")
    assert of("life", "bearing", "found") == [("unwarned", "failed"), ("warned", "sound")]
    assert ("replace", 1700) in of("alert", "level", "rul_p50_s")


def test_history_can_be_narrowed(plant):
    options = ["--bearing", "warned", "--only", "trend", "--since", "2026-03-02"]
    [row] = csv.DictReader(run("history", plant, "some.csv", *options).open(encoding="utf-8-sig"))
    assert (row["life"], row["value"], "note" in row) == ("2", "0.1", False)


@pytest.mark.parametrize(
    ("short", "whole"),
    [("2027", "2027-01-01"), ("2026-03", "2026-03-01"), ("20260302", "2026-03-02")],
)
def test_a_year_or_a_month_stands_for_its_first_day(plant, short, whole):
    for option in ("--since", "--until"):
        one, other = (
            run("history", plant, "a.csv", option, text).read_bytes() for text in (short, whole)
        )
        assert one == other


def test_both_read_an_archive_of_the_first_release(folder):
    (folder / "state").mkdir()
    shutil.copy(
        Path(__file__).parents[1] / "fixtures/archive-v1.sqlite", folder / "state/archive.sqlite"
    )
    assert "Damaged" in run("report", folder, "plan.html").read_text()
    records = pq.read_table(run("history", folder, "all.parquet"))["record"].to_pylist()
    assert [records.count(name) for name in ("trend", "alert", "life")] == [12, 1, 2]


@pytest.mark.parametrize(("name", "out"), [("report", "a.html"), ("history", "a.csv")])
def test_a_missing_archive_or_an_unknown_format_is_explained(folder, name, out):
    with pytest.raises(SpallcastError, match="no archive"):
        run(name, folder, out)
    with pytest.raises(SpallcastError, match="must end in"):
        run(name, folder, "a.pdf")
    assert [path.name for path in folder.iterdir()] == ["spallcast.yaml"]
