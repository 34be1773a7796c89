"""The people's routine, in Chromium on the real service. Each story holds after a `kill -9`."""

import csv
import json
import re
from datetime import UTC, datetime
from urllib.parse import urljoin

import pytest
from playwright.sync_api import expect

from spallcast.connectors.archive import Archive
from support.brokers import free_port, wait_for
from support.command_line import invoke
from support.pages import confirm, press, wait_for_ink
from support.recipients import Mailbox
from support.shift import (
    DAY_S,
    GEOMETRY,
    HOUR_S,
    frames,
    send,
    steady,
    summaries,
    this_hour_s,
    wear,
)

DAYS = 24


@pytest.fixture
def plant(page, mosquitto, listener, new_service):
    return Plant(page, listener, lambda **config: new_service(mosquitto, **config))


class Plant:
    def __init__(self, page, listener, new_service):
        self.page, self.listener, self._new_service = page, listener, new_service
        self.now_s, self._address = this_hour_s(), f"127.0.0.1:{free_port()}"

    def prepare(self, assets, more, **keys):
        config = {"http": self._address, "bearings": {"#": {"lead_time": "7d", **keys}}}
        self.service = self._new_service(assets="assets.csv", **config | more)
        (self.service.folder / "assets.csv").write_text(f"bearing,machine\n{assets}")

    def start(self, assets="", **keys):
        self.prepare(assets, {}, **keys)
        self.service.start()

    def measure(self, bearing, *stretches, hours_ago=0, **wanted):
        until_s = self.now_s - hours_ago * HOUR_S
        send(self.listener, bearing, summaries(*stretches, until_s=until_s))
        status = self.listener.status(bearing, time=f"{self.when(hours_ago)}:00Z")
        assert {key: status[key] for key in wanted} == wanted

    def when(self, hours_ago):
        return f"{datetime.fromtimestamp(self.now_s - hours_ago * HOUR_S, UTC):%Y-%m-%dT%H:%M}"

    def open(self, place):
        self.page.goto(f"http://{self._address}/#/{place}")

    def crash(self):
        """Kill it, and reload the page once the new one has caught up."""
        self.service.kill()
        self.service.start()
        marker = f"zz/{len(self.listener.heard)}"
        self.measure(marker, steady(1))
        self.page.reload()


def test_a_shift_starts_with_the_nights_alerts_and_acknowledges_them_by_name(page, plant):
    plant.start("seized,M-1")
    plant.measure("seized", steady(10 * DAYS), wear(8, 15), alert="replace")
    plant.measure("passing", steady(10 * DAYS), steady(30) * 2.2, steady(9 * DAYS), alert="none")
    plant.measure("loud", steady(10 * DAYS), steady(30) * 2.2, alert="watch")
    plant.open("alerts")
    page.get_by_label("Your name").fill("Ana <b>")
    rows, states = page.locator("#alert-rows tr"), page.locator("#alert-states")
    expect(page).to_have_title("(2) Alerts · spallcast")
    states.get_by_role("button", name="Came and went 1").click()
    expect(rows).to_contain_text([re.compile("passing.*Cleared")])
    states.get_by_role("button", name="Unacknowledged 2").click()
    expect(rows.locator("a")).to_have_text(["seized", "M-1", "loud"])
    rows.first.get_by_role("button", name="Acknowledge").click()
    expect(rows).to_have_count(1)
    rows.get_by_role("button", name="With a note").click()
    page.get_by_label("Note").fill("guard rattles")
    confirm(page)
    states.get_by_role("button", name="Acknowledged 2").click()

    second = {"command": "acknowledge", "by": "Bo", "note": "spare ordered"}
    plant.listener.publish("spallcast/command/seized", second)
    expect(rows.first).to_contain_text("spare ordered")

    plant.crash()
    expect(rows).to_contain_text(
        [
            re.compile("seized.*Acknowledged by Ana <b>.*by Bo.*spare ordered"),
            re.compile("by Ana <b>.*guard rattles"),
        ]
    )
    expect(page).to_have_title("Alerts · spallcast")
    rows.last.locator(".reason").click()
    expect(page.locator("#journal tr")).to_contain_text([re.compile("AcknowledgedAna <b>guard")])
    a_dismissal_of_an_alert_that_has_changed_is_refused_and_keeps_its_note(page, plant)


def a_dismissal_of_an_alert_that_has_changed_is_refused_and_keeps_its_note(page, plant):
    plant.measure("pump", steady(10 * DAYS), steady(30) * 2.2, hours_ago=8, alert="watch")
    plant.open("?bearing=pump")
    expect(page.locator("#identity h1")).to_have_text("pump")
    press(page, "Dismiss")
    page.get_by_label("Note").fill("a loose guard")
    plant.measure("pump", wear(8, 15) * 2.5, alert="replace")
    confirm(page)
    outcome = page.locator("#outcome")
    expect(outcome).to_contain_text(re.compile("Not done: .* has changed.*a loose guard"))
    expect(page.locator("#summary .badge.replace.new")).to_be_visible()
    page.locator("#bearing a.back").click()
    expect(outcome).to_be_hidden()
    page.go_back()
    expect(outcome).to_be_visible()
    press(page, "Dismiss")
    expect(page.get_by_label("Note")).to_have_value("a loose guard")


def test_a_planning_meeting_has_one_job_for_a_machine_and_a_report_to_print(page, plant):
    stop = {"stops": [plant.when(-90 * 24)], "designation": "6309", "geometry": {"elements": 8}}
    plant.start("pump/de,P-101\npump/nde,P-101\npump/motor,P-101\nfan,F-2", **stop)
    plant.measure("pump/nde", steady(11 * DAYS), wear(2 * DAYS, 1.3) * 1.8)
    plant.measure("pump/de", steady(10 * DAYS), wear(3 * DAYS, 15), alert="replace")
    plant.measure("fan", steady(10 * DAYS), wear(3 * DAYS, 15), steady(12 * DAYS) * 15)
    plant.open("plan")
    for crashed in (False, True):
        if crashed:
            plant.crash()
        expect(page.locator("#plan section:not([id^=plan-stop]) tr")).to_have_count(2)
        expect(page.locator("#plan-overdue")).to_contain_text(
            re.compile("OverdueAs last week.*F-2")
        )
        week = (
            page.locator("#plan-this_week, #plan-overdue")
            .get_by_role("row")
            .filter(has_text="P-101")
        )
        expect(week).to_contain_text(re.compile("New this week.*P-101pump/de.*Also: pump/nde"))
    at_the_stop = page.locator("section", has_text="The stop of")
    expect(at_the_stop).to_contain_text(re.compile("Before the stop.*pump/de.*6309"))
    with page.expect_download() as download:
        page.locator("#plan-csv").click()
    with open(download.value.path(), encoding="utf-8-sig") as file:
        fan, pump = csv.DictReader(file)
    assert float(fan["days_to_due"]) < -5 < float(pump["days_to_due"]) <= 7
    with page.expect_popup() as popup:
        page.get_by_role("link", name="Report to print").click()
    expect(popup.value.locator("h3")).to_have_text(["Replace: F-2", "Replace: P-101"])
    expect(popup.value.locator("article").first).to_have_css("display", "grid")
    expect(popup.value.locator("svg")).to_have_count(2)

    page.get_by_role("link", name="P-101").click()
    expect(page.locator("#points h2:visible")).to_have_text(["pump/de", "pump/nde", "pump/motor"])
    expect(page.locator("#points section").nth(2)).to_contain_text("Never heard")
    wait_for_ink(page, "points section:nth-child(1)", "points section:nth-child(2)")
    page.get_by_role("link", name="pump/de").click()
    expect(page.locator("#summary")).to_contain_text("Next stop")


def test_a_fitter_takes_back_a_wrong_entry_and_makes_a_late_one(page, plant):
    plant.start("wrong,M-1")
    worn = (steady(10 * DAYS), wear(6 * DAYS, 12))
    plant.measure("wrong", *worn, hours_ago=5, alert="replace")
    plant.measure("right", *worn, steady(30))
    plant.open("?bearing=wrong")
    press(page, "Mark replaced")
    page.get_by_label("How was the old bearing found?").select_option("failed")
    confirm(page)
    expect(page.locator("#lives tr")).to_have_count(2)
    plant.measure("wrong", steady(5) * 12, life=2)
    plant.crash()
    press(page, "Undo replaced")
    confirm(page)
    expect(page.locator("#summary")).to_contain_text(f"life 1, {16 * DAYS + 5} measurements")
    expect(page.locator("#summary .badge.replace")).to_be_visible()
    expect(page.locator("#lives tr")).to_have_count(1)

    plant.open("?bearing=right")
    expect(page.locator("h1")).to_have_text("right")
    press(page, "Mark replaced")
    when = page.get_by_label("When, if not just now")
    assert plant.when(30) < when.input_value()[:16] <= plant.when(29)
    offered = when.input_value()
    when.fill(plant.when(-48))
    confirm(page)
    expect(page.locator("#outcome")).to_contain_text(
        re.compile(r"\d{4} \d\d:\d\d, is in the future")
    )
    press(page, "Mark replaced")
    when.fill(offered)
    page.get_by_label("How was the old bearing found?").select_option("sound")
    confirm(page)
    expect(page.locator("#measured")).to_have_text("30 measurements")
    page.get_by_role("link", name="Life 1").click()
    expect(page.locator("#commands button")).to_have_text(["Amend life 1…"])
    press(page, "Amend")
    page.get_by_label("How was the old bearing found?").select_option("damaged")
    confirm(page)
    expect(page.locator("#lives")).to_contain_text("Damaged")

    plant.crash()
    expect(page.locator("#measured")).to_have_text(f"{16 * DAYS} measurements")
    expect(page.locator("#journal td:nth-child(2)")).to_have_text(
        ["Amended", "Replaced", "Replacedrefused"]
    )
    plant.service.stop()
    lives = {
        (one.bearing, one.life): one
        for one in Archive(plant.service.state_dir / "archive.sqlite").lives()
    }
    assert (lives["right", 1].found, lives["wrong", 1].found) == ("damaged", None)
    assert lives["right", 1].onset_s > 9 * DAY_S and ("wrong", 2) not in lives


def test_an_analyst_finds_the_fault_in_the_trend_the_spectra_and_the_export(page, plant, tmp_path):
    plant.start("pump,M-1", geometry=GEOMETRY)
    payloads = frames(60, 6 * HOUR_S, plant.now_s)
    send(plant.listener, "pump", payloads)
    plant.listener.status("pump", measurements=len(payloads), alert="replace")
    plant.open("?bearing=pump")
    plant.crash()
    expect(page.locator("#measured")).to_have_text(f"{len(payloads)} measurements")
    legend = page.locator("#trend .u-legend")
    for name in ("Normal range", "Projected", "End of life"):
        expect(legend.get_by_text(re.compile(f"^{name}"))).to_be_visible()
    wait_for_ink(page, "trend", "waterfall", "velocity", "envelope", "acceleration", "waveform")
    outer_race_order = 9 / 2 * (1 - 7.94 / 39.04)
    envelope = page.locator("#envelope .u-over")
    near = envelope.bounding_box()["width"] * outer_race_order * 30 / 1000 + 3
    envelope.click(position={"x": near, "y": 50})
    expect(page.locator("#orders")).to_contain_text("shaft")
    assert float(page.locator("#cursor").input_value()) / 30 == pytest.approx(
        outer_race_order, 0.03
    )
    page.get_by_label("Indicator").select_option(label="rpm")
    expect(page.locator("#history-csv")).to_have_attribute("href", re.compile("name=rpm"))

    press(page, "Rebaseline")
    confirm(page)
    expect(page.locator("#journal")).to_contain_text("Rebaselined")
    options = ("--out", tmp_path / "all.csv", "--indicator", "x.kurtosis")

    def exported():
        invoke("history", plant.service.config_path, *options)
        rows = csv.DictReader((tmp_path / "all.csv").open(encoding="utf-8-sig"))
        return [row["record"] for row in rows]

    records = wait_for(exported)
    assert (records.count("trend"), records.count("command")) == (len(payloads), 1)
    assert {"forecast", "alert", "life"} < set(records)

    press(page, "Undo rebaseline")
    confirm(page)
    expect(page.locator("#summary .badge.replace")).to_be_visible()
    wave = page.request.get(urljoin(page.url, page.locator("#wave-csv").get_attribute("href")))
    assert len(wave.text().splitlines()) == 1 + 8192


def test_from_a_spreadsheet_and_an_export_to_an_email_every_view_names_one_bearing_and_date(
    page, plant
):
    def history(*stretches, seed):
        return summaries(*stretches, until_s=plant.now_s, seed=seed)

    points = {
        "pump/de": history(steady(20 * DAYS), steady(25 * DAYS) * 1.4, seed=1),
        "pump/nde": history(steady(40 * DAYS), wear(5 * DAYS, 12), seed=2),
    }
    with Mailbox() as mail:
        notify = {"notify": [{"url_env": "MAIL", "level": "replace"}], "env": {"MAIL": mail.url}}
        plant.prepare("pump/de,P-101\npump/nde,P-101", notify)
        rows = ["time,bearing,x.rms_g"] + [
            f"{one['time']:.0f},{bearing},{one['indicators']['x']['rms_g']}"
            for bearing, payloads in points.items()
            for one in map(json.loads, payloads[: 39 * DAYS])
        ]
        (export := plant.service.folder / "export.csv").write_text("\n".join(rows))
        invoke("import_", plant.service.config_path, export)
        plant.service.start()
        for bearing, payloads in points.items():
            send(plant.listener, bearing, payloads[39 * DAYS :])
        status = plant.listener.status("pump/nde", measurements=45 * DAYS, alert="replace")
        text = wait_for(mail.text)
    assert plant.listener.status("pump/de", measurements=45 * DAYS)["alert"] in ("watch", "plan")
    due = datetime.fromisoformat(status["due"])
    date = f"{due.day} {due:%b}"
    assert "pump/nde" in text and "Replace" in text and date in text
    page.goto(re.search(r"http://[^\s\"<]+", text)[0])
    expect(page.locator("#identity h1")).to_have_text("pump/nde")
    expect(page.locator("#summary")).to_contain_text(re.compile(f"Replace.*Due{date}"))
    expect(page.locator("#measured")).to_have_text(f"{45 * DAYS:,} measurements")
    with page.expect_response(re.compile("api/trend.*nde.*life=all")) as drawn:
        page.get_by_role("link", name="P-101").click()
    assert drawn.value.json()["time_s"][-1] == plant.now_s
    first = page.locator("#points section").first
    expect(first).to_contain_text(re.compile(f"pump/nde.*Replace.*Due{date}"))
    page.goto(urljoin(page.url, "api/report"))
    job = page.locator("article")
    expect(job).to_contain_text(re.compile(f"Replace.*{date}.*P-101\\s*pump/nde", re.DOTALL))
    expect(job.locator("svg")).to_contain_text(f"now {status['indicators']['x']['rms_g']:.3g}")
