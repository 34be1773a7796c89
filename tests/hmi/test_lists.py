"""The fleet, the alert list and the plan, from made-up outputs."""

import csv
import io
import time
from datetime import UTC

import pytest

from spallcast.connectors.archive import Archive
from spallcast.hmi.alert_list import alerts_view
from spallcast.hmi.downloads import plan_csv
from spallcast.hmi.plan import plan_of
from spallcast.hmi.views import Fleet, fleet_view
from spallcast.messages.outputs import Listed, Quantiles
from spallcast.messages.records import Handling, Standing
from spallcast.messages.times import format_time
from support.archives import store, writer
from support.outputs import alert, standing, status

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
    assert (order(fleet, group="replace"), fleet.unacknowledged()) == (["pump"], 1)


def test_the_alert_list_has_what_stands_and_what_came_and_went_in_the_period(plant):
    seen = {"acknowledged": Handling(NOW_S, "Ana")}
    archive, fleet = plant(
        change("old", -30, "plan", due=5),
        change("long gone", -20, "watch") + change("long gone", -19, "none", "watch"),
        change("worse", -0.4, "watch") + change("worse", -0.1, "plan", "watch", due=20),
        change("fleeting", -0.3, "watch", handled=seen) + change("fleeting", -0.2, "none", "watch"),
    )
    night = alerts_view(archive, fleet, "", 12, "", 100)
    assert [(row["bearing"], row["state"]) for row in night["alerts"]] == [
        ("worse", "unacknowledged"),
        ("fleeting", "gone"),
        ("worse", "superseded"),
        ("old", "unacknowledged"),
    ]
    assert alerts_view(archive, fleet, "gone", None, "", 100)["matching"] == 2
    [found] = alerts_view(archive, fleet, "", None, "ana", 100)["alerts"]
    assert found["ended_by"].time == days(-0.2)


def test_the_plan_has_a_job_for_each_machine_and_what_changed_in_a_week(plant):
    archive, fleet = plant(
        change("same", -20, "replace", due=-1),
        change("de", -20, "plan", due=15, machine="P")
        + change("de", -2, "replace", "plan", 5, "P"),
        change("nde", -1, "watch", machine="P"),
        change("sooner", -10, "plan", due=25),
        [status("sooner", alert="plan", time=days(-1), due=days(12))],
        change("new", -3, "watch"),
        change("done", -9, "replace", due=-2) + change("done", -4, "none", "replace"),
    )
    plan = plan_of(archive, fleet)
    assert [(job.status.bearing, job.period, job.change) for job in plan.jobs] == [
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
