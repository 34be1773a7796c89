"""A machine alert at `replace` is urgent in every view, and is no call to replace a bearing."""

import csv
import io
import time
from urllib.request import urlopen

import pytest
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families

from spallcast.connectors.http_settings import HttpSettings
from spallcast.connectors.vitals import Vitals
from spallcast.hmi import serve
from spallcast.messages.times import format_time, parse_time
from support.archives import store, writer
from support.outputs import alert, emergency, standing, status

NOW_S = time.time() // 60 * 60
RAISED = format_time(NOW_S - 3600)


def worn(bearing, machine):
    """Newer than the emergency, due before it, and the likeliest source in its machine."""
    facts = {"time": format_time(NOW_S), "due": format_time(NOW_S - 9 * 86_400)}
    facts |= {"action": "replace", "machine": machine}
    raised = alert(bearing, bearing, level="replace", **facts)
    return [raised, standing(raised, since_s=NOW_S), status(bearing, alert="replace", **facts)]


@pytest.fixture(params=["none", "replace"], ids=["sound bearing", "worn bearing"])
def url(request, tmp_path):
    own = worn("hot", "P-1")[1].alerts if request.param == "replace" else ()
    hot = emergency("hot", time=RAISED, machine="P-1", besides=own, alert=request.param)
    store(writer(tmp_path / "archive"), *hot, *worn("de", "P-1"), *worn("fan", None))
    settings = HttpSettings(listen="127.0.0.1:0")
    with serve(settings, tmp_path / "archive", lambda: Vitals(connected=True), print) as url:
        yield url


def read(url):
    with urlopen(url) as response:
        return response.read().decode("utf-8-sig")


def test_every_view_has_it_first_and_dated(page, url):
    page.goto(url)
    clock = page.evaluate("time => new Date(time).toTimeString().slice(0, 5)", RAISED)
    views = {
        "": "#rows tr",
        "alerts": "#alert-rows tr",
        "plan": "#periods tr",
        "?machine=P-1": "#points section",
    }
    for place, rows in views.items():
        page.goto(f"{url}#/{place}")
        first = page.locator(rows).first
        expect(first.locator(".badge").first).to_have_text("Urgent")
        for text in ("hot", "Check the machine now", clock):
            expect(first).to_contain_text(text)
    page.goto(f"{url}#/?bearing=hot")
    expect(page.locator("#summary")).to_contain_text("At once")
    page.goto(f"{url}#/")
    page.get_by_role("button", name="Urgent").click()
    expect(page.locator("#rows .name a")).to_have_text(["hot"])


def test_the_report_the_spreadsheets_and_the_metrics_have_it(url):
    report = read(f"{url}api/report")
    assert report.index("<h2>Urgent") < report.index("now: P-1") < report.index("<h2>Overdue")
    assert "Replace: machine" not in report
    job, _ = csv.DictReader(io.StringIO(read(f"{url}api/plan.csv")))
    shown = [job[name] for name in ("bearing", "when", "alert", "action", "due")]
    assert shown == ["hot", "urgent", "urgent", "check_now", RAISED[:10]]
    row, *_ = csv.DictReader(io.StringIO(read(f"{url}api/fleet.csv")))
    assert (row["bearing"], row["action"], row["due"]) == ("hot", "check_now", RAISED)
    samples = {
        (sample.name, sample.labels.get("kind") or sample.labels.get("action")): sample.value
        for family in text_string_to_metric_families(read(f"{url}metrics"))
        for sample in family.samples
        if sample.labels.get("bearing") == "hot"
    }
    assert samples["spallcast_alert_level", "machine"] == 3
    assert samples["spallcast_action_info", "check_now"] == 1
    assert samples["spallcast_due_timestamp_seconds", None] == parse_time(RAISED)
