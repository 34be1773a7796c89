"""The fleet, the alert list and the plan, from made-up outputs."""

import csv
import io
import time
from datetime import UTC
from pathlib import Path

import pytest
from msgspec.structs import replace

from spallcast.connectors.archive import Archive
from spallcast.hmi.alert_list import alerts_view, unacknowledged
from spallcast.hmi.downloads import plan_csv
from spallcast.hmi.fleet import Fleet
from spallcast.hmi.plan import plan_of
from spallcast.hmi.report import report
from spallcast.hmi.review import review_of
from spallcast.hmi.trend import curve_of
from spallcast.hmi.views import fleet_view, machine_view
from spallcast.messages.outputs import Listed, Quantiles
from spallcast.messages.records import Handling, Standing
from spallcast.messages.times import format_time, parse_time
from support.archives import store, writer
from support.outputs import alert, entry, life, point, standing, status

DAY_S = 86_400
NOW_S = time.time()
ACTIONS = {"watch": "inspect", "plan": "plan_replacement", "replace": "replace", "none": "none"}


def days(count):
    return None if count is None else format_time(NOW_S + count * DAY_S)


def change(bearing, day, level, previous="none", due=None, machine=None, **more):
    """What the monitor gives when a bearing's alert changes."""
    facts = {"time": days(day), "due": days(due), "action": ACTIONS[level], "machine": machine}
    raised = alert(f"{bearing}{day}", bearing, level=level, previous=previous, **facts)
    stands = standing(raised, since_s=NOW_S + day * DAY_S, **more.pop("handled", {}))
    stands = Standing(bearing=bearing, life=1) if level == "none" else stands
    return [raised, stands, status(bearing, alert=level, **facts | more)]


@pytest.fixture
def plant(tmp_path):
    writing, archive = writer(tmp_path / "archive"), Archive(tmp_path / "archive")

    def given(*changes, listed=None):
        store(writing, *(output for outputs in changes for output in outputs))
        return archive, Fleet.of(archive, listed or {})

    return given


def order(fleet, search="", group=""):
    view = fleet_view(fleet, search, group, 100)
    return [row["bearing"] for row in (*view["bearings"], *view["unheard"])]


def test_the_fleet_sorts_by_calendar_date_and_marks_a_date_that_has_passed(plant):
    _, fleet = plant(
        change("seldom run", -1, "replace", due=6, rul_s=Quantiles(1, 2, 3, 4, 5)),
        change("late", -9, "replace", due=-2, rul_s=Quantiles(6, 7, 8, 9, 10)),
    )
    rows = fleet_view(fleet, "", "", 9)["bearings"]
    assert [(row["bearing"], row["overdue"]) for row in rows] == [
        ("late", True),
        ("seldom run", False),
    ]


def test_with_no_alert_only_a_fitted_forecast_gives_a_date(plant):
    _, fleet = plant([status(one, basis=one, replace_by=days(2)) for one in ("fitted", "generic")])
    assert [row["date"] for row in fleet_view(fleet, "", "", 9)["bearings"]] == [days(2), None]


def test_a_backlog_that_ended_days_ago_is_out_of_date_and_a_slow_clock_is_not(plant):
    _, fleet = plant([status("old", valid_until=days(-2)), status("slow", valid_until=days(-0.2))])
    assert order(fleet, "out of date") == ["old"]


def test_a_search_finds_what_a_row_shows(plant):
    seen = {"acknowledged": Handling(NOW_S)}
    _, fleet = plant(
        change("a", -1, "watch", labels={"asset": "P-1217"}, handled=seen),
        change("b", -9, "replace", due=-2),
        [status("c", machine_alert="watch")],
        listed={"a": Listed(), "d": Listed(labels={"area": "Yard"})},
    )
    searches = [
        "asset: P-1217",
        "1217",
        "Acknowledged",
        "machine",
        "overdue",
        "never heard",
        "yard",
    ]
    assert ["".join(order(fleet, text)) for text in searches] == list("aaacbdd")
    assert order(fleet, "unacknowledged") == ["b", "c"]
    assert order(fleet, group="unheard") == ["d"]


def test_a_shelved_alert_does_not_hide_another(plant):
    shelved = standing(alert("m", kind="machine"), shelved_until_s=NOW_S + 60)
    both = shelved.alerts + standing(alert("b", level="replace")).alerts
    levels = {"alert": "replace", "machine_alert": "watch", "shelved_until": days(1)}
    _, fleet = plant([Standing(bearing="pump", life=1, alerts=both), status(**levels)])
    assert (order(fleet, group="replace"), unacknowledged(fleet)) == (["pump"], 1)


def did(command, bearing, day, **more):
    return [entry(command, bearing, time_s=NOW_S + day * DAY_S, arrived_s=None, **more)]


def listed(archive, fleet, show="", hours=None, search=""):
    return alerts_view(archive, fleet, show, hours, search, 100)["entries"]


def test_an_alert_is_one_entry_with_all_that_was_done_to_it_and_is_listed_when_it_ends(plant):
    archive, fleet = plant(
        change("old", -30, "plan", due=5),
        change("long gone", -20, "watch") + change("long gone", -19, "none", "watch"),
        change("worse", -0.4, "watch") + did("acknowledge", "worse", -0.3, by="Ana", note="seen"),
        change("worse", -0.1, "plan", "watch", due=20),
        *(did("acknowledge", "worse", -0.05, by=by, alert="worse-0.1") for by in ("Bo", "Di")),
        change("false", -9, "replace", due=-2)
        + did("dismiss", "false", -0.2, by="Cy", note="guard"),
        change("false", -0.2, "none", "replace"),
    )
    night = [one["alerts"] for one in listed(archive, fleet, hours=12)]
    assert [
        (one["bearing"], one["level"], one["state"], [act.by for act in one["acts"]])
        for (one,) in night
    ] == [
        ("worse", "plan", "unacknowledged", ["Ana", "Bo", "Di"]),
        ("false", "replace", "gone", ["Cy"]),
        ("old", "plan", "unacknowledged", []),
    ]
    raised_days = [round((one["raised_s"] - NOW_S) / DAY_S, 3) for (one,) in night]
    assert raised_days == [-0.4, -9, -30]
    assert len(listed(archive, fleet, "gone")) == 2
    assert listed(archive, fleet, hours=12, search="guard cy")[0]["alerts"] == night[1]


def silent(bearing, day, *besides, **more):
    facts = {"kind": "sensor", "action": "check_sensor", "time": days(day)}
    raised = alert(f"{bearing} is silent", bearing, **facts)
    stands = (*besides, *standing(raised, since_s=NOW_S + day * DAY_S).alerts)
    stale = status(bearing, sensor_alert="watch", quality="stale", **more)
    return [raised, Standing(bearing=bearing, life=1, alerts=stands), stale]


def test_a_machine_is_one_entry_and_so_is_a_dead_gateway(plant):
    archive, fleet = plant(
        *(change(name, -3, "watch", machine="P") for name in ("de", "motor")),
        change("nde", -2, "replace", due=5, machine="P"),
        *(silent(f"fan{number}", -1 + number / 100) for number in range(17)),
        silent("alone", -9),
    )
    entries = listed(archive, fleet)
    assert [(len(one["alerts"]), one["alerts"][0]["bearing"]) for one in entries] == [
        (17, "fan0"),
        (3, "nde"),
        (1, "alone"),
    ]
    assert unacknowledged(fleet) == 3


def test_a_shelved_bearing_that_goes_silent_stays_on_the_shelf(plant):
    worn = change("pump", -3, "replace", handled={"shelved_until_s": NOW_S + DAY_S})
    _, fleet = plant(worn, silent("pump", -1, *worn[1].alerts, alert="replace"))
    assert fleet_view(fleet, "", "", 9)["counts"] == {"shelved": 1}


def test_a_level_is_not_found_within_other_words(plant):
    _, fleet = plant(
        [status("plant1/fan", reason="replaced, and found sound")],
        change("plant1/pump", -1, "plan", due=9),
    )
    assert (order(fleet, "plan"), order(fleet, "replace")) == (["plant1/pump"], [])


def test_a_job_names_the_point_with_the_highest_alert_whatever_its_neighbour_has(plant):
    old = change("de", -90, "watch", machine="P", handled={"shelved_until_s": NOW_S + DAY_S})
    old[1] = replace(old[1], left_range_s=NOW_S - 90 * DAY_S, times_normal=9.0)
    archive, fleet = plant(old, change("nde", -1, "replace", due=5, machine="P"))
    (job,) = csv.DictReader(io.StringIO(plan_csv(plan_of(archive, fleet), UTC).body.decode()))
    assert (job["bearing"], job["alert"], job["handling"]) == ("nde", "replace", "unacknowledged")
    assert machine_view(fleet, "P")["points"][0]["bearing"] == "nde"


def test_a_zone_d_alert_has_a_date_and_old_readings_are_marked_in_every_view(plant):
    shaking = alert("d", "fan", kind="machine", level="plan", action="check_machine", time=days(-2))
    facts = {"machine_alert": "plan", "action": "check_machine", "machine": "F"}
    archive, fleet = plant(
        [shaking, standing(shaking, since_s=NOW_S - 2 * DAY_S)],
        [status("fan", valid_until=days(-2), **facts)],
        change("pump", -1, "plan", due=20),
    )
    first = plan_of(archive, fleet).jobs[0]
    assert (first.machine, first.period, first.due) == ("F", "this_week", days(5))
    assert machine_view(fleet, "F")["points"][0]["doubt"] == "out_of_date"
    assert "Out of date: last measured" in report(archive, fleet, UTC, DAY_S).decode()


def test_each_alert_of_a_bearing_has_its_own_date(plant):
    watched = standing(alert("w", action="inspect")).alerts
    shaking = alert("d", kind="machine", level="plan", action="check_machine", due=days(1))
    both = replace(standing(shaking, since_s=NOW_S), stops_s=(NOW_S + 20 * DAY_S,))
    levels = {"alert": "watch", "machine_alert": "plan", "action": "inspect", "due": days(1)}
    archive, fleet = plant([replace(both, alerts=watched + both.alerts), status(**levels)])
    plan = plan_of(archive, fleet)
    assert ([job.due for job in plan.jobs], plan.stops) == ([days(1)], [])


def replaced(bearing, day, found, previous, machine=None):
    end_s = NOW_S + day * DAY_S
    closed = life(3, bearing, ended_s=end_s, found=found)
    return [
        change(bearing, day, "none", previous)[0],
        closed,
        Standing(bearing=bearing, life=2, ends_s=(end_s,)),
        status(bearing, life=2, time=days(0), machine=machine),
    ]


def test_the_review_goes_by_an_alerts_whole_course_and_by_its_machine(plant):
    archive, fleet = plant(
        change("sound", -50, "plan") + change("sound", -36, "replace", "plan"),
        replaced("sound", -2, "sound", "replace"),
        change("de", -85, "watch", machine="P") + replaced("de", -3, "damaged", "watch", "P"),
        change("nde", -9, "watch", machine="P") + did("dismiss", "nde", -2),
        change("nde", -2, "none", "watch", machine="P"),
    )
    review = review_of(archive, fleet, 30 * DAY_S)
    assert [(one.episode.bearing, one.episode.level) for one in review.false_alerts] == [
        ("sound", "replace")
    ]
    warned_days = [(one.ended_s - one.warning.raised_s) / DAY_S for one in review.replacements]
    assert warned_days == pytest.approx([48, 82])
    assert "de<small>P</small>" in report(archive, fleet, UTC, 30 * DAY_S).decode()


def test_a_trend_goes_through_an_import_its_live_sensor_and_on_request_all_lives(plant):
    readings = [
        point(NOW_S + day * DAY_S, 1.0 + day / 100, source="imported" if day < -5 else "summary")
        for day in range(-20, 1)
    ]
    archive, _ = plant(readings, replaced("pump", -10.5, "sound", "watch"))
    dossier = archive.dossier("pump")
    present, whole = (curve_of(archive, dossier, all_lives=flag) for flag in (False, True))
    assert (present.choices, present.measurements, present.time_s[-1]) == (["x.rms_g"], 11, NOW_S)
    assert (whole.time_s[-21], whole.ends_s) == (NOW_S - 20 * DAY_S, [NOW_S - 10.5 * DAY_S])


def test_the_plan_has_a_job_for_each_machine_and_what_changed_in_a_week(plant):
    archive, fleet = plant(
        change("same", -20, "replace", due=-1),
        change("de", -20, "plan", due=15, machine="P")
        + change("de", -2, "replace", "plan", 5, "P"),
        change("nde", -1, "watch", machine="P"),
        change("sooner", -10, "plan", due=25),
        change("sooner", -1, "plan", "plan", due=12),
        change("new", -3, "watch"),
        change("done", -9, "replace", due=-2) + change("done", -4, "none", "replace"),
    )
    plan = plan_of(archive, fleet)
    assert [(job.account.status.bearing, job.period, job.change) for job in plan.jobs] == [
        ("same", "overdue", "same"),
        ("de", "this_week", "risen"),
        ("sooner", "later", "earlier"),
        ("new", "undated", "new"),
    ]
    assert [closed.bearing for closed in plan.closed] == ["done"]
    row = list(csv.DictReader(io.StringIO(plan_csv(plan, UTC).body.decode("utf-8-sig"))))[1]
    shown = [
        row[name] for name in ("machine", "action", "days_to_due", "days_standing", "other_points")
    ]
    assert shown == ["P", "replace", "5.0", "2.0", "nde"]


def test_a_stored_track_record_is_told_in_the_plan_and_the_report(plant, tmp_path):
    archive, fleet = plant(change("pump", -1, "watch"))
    assert plan_of(archive, fleet).track_record == []
    sample = Path(__file__).parents[1] / "fixtures" / "track-record-1.json"
    (tmp_path / "track-record.json").write_bytes(sample.read_bytes())
    learned, ended, _, unseen, *_ = plan_of(archive, fleet).track_record
    assert "learned from 8 lives" in learned and "93% of the time" in unseen
    assert ended == "5 lives of a 6205<b> ended at 4.1 times the healthy level, from 3.6 to 4.4."
    assert b"6205&lt;b&gt;" in report(archive, fleet, UTC, DAY_S)


def test_a_stop_lists_its_jobs_their_designations_and_those_that_cannot_wait(plant):
    stops_s = tuple(parse_time(days(day)) for day in (-5, 20, 90))

    def job(bearing, due, designation):
        raised, stands, latest = change(bearing, -1, "plan", due=due)
        return [raised, replace(stands, stops_s=stops_s, designation=designation), latest]

    jobs = [("a", 20, "6205"), ("b", 20, "6205"), ("c", 90, "22216"), ("d", 9, "6309")]
    archive, fleet = plant(*(job(*one) for one in jobs))
    first, second = plan_of(archive, fleet).stops
    assert (first.time, first.stock, second.stock) == (days(20), [("6205", 2)], [("22216", 1)])
    assert [one.bearing for one in first.too_late_for] == ["d"]
    assert b"To have in stock: 2 of 6205." in report(archive, fleet, UTC, DAY_S)


def test_a_date_that_has_moved_later_is_a_change(plant):
    moved = change("pump", -1, "plan", "plan", due=40)
    archive, fleet = plant(change("pump", -20, "plan", due=3))
    archive, fleet = plant(moved)
    (job,) = plan_of(archive, fleet).jobs
    assert (job.change, job.due_before) == ("later", days(3))
