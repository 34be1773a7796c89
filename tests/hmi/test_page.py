"""Real Chromium, on the real service."""

import csv
import urllib.request

import numpy as np
import pytest
from msgspec.structs import replace
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families

from spallcast.connectors.archive import ArchiveWriter
from spallcast.connectors.http_settings import HttpSettings
from spallcast.connectors.vitals import Vitals
from spallcast.hmi import serve
from spallcast.messages.codec import encode_measurement
from spallcast.messages.history import ROW_HEAD
from spallcast.messages.outputs import Quantiles
from spallcast.messages.topics import encode_id
from spallcast.simulator import Sensor, SyntheticBearing
from support.brokers import Cable, free_port, wait_for
from support.outputs import HOSTILE, life, spectra, status
from support.pages import confirm, press, wait_for_ink
from support.schemas import validate

PUMP = "line1/pump/de"
GEOMETRY = {"elements": 9, "element_mm": 7.94, "pitch_mm": 39.04}


@pytest.fixture
def address():
    return f"127.0.0.1:{free_port()}"


def send(listener, bearing, measurements):
    for measurement in measurements:
        topic = f"spallcast/frames/{encode_id(bearing)}"
        listener.publish(topic, encode_measurement(measurement), wait=False)
    listener.flush()


def healthy(count):
    return list(SyntheticBearing.draw("healthy", interval_s=3600).summaries())[:count]


def test_a_bearing_wears_out_and_is_acknowledged_and_replaced(
    page, broker, listener, new_service, address
):
    bearings = {"#": {"geometry": GEOMETRY, "lead_time": "2d"}}
    service = new_service(broker, http=address, bearings=bearings).start()
    page.goto(f"http://{address}/")
    expect(page.locator("#no-rows")).to_contain_text("No bearing has been heard yet")

    wearing = SyntheticBearing.draw("outer_race", life_s=200 * 3600, interval_s=3600)
    frames = list(wearing.frames(Sensor(12_800, 8192, ("x",))))
    onset = int(wearing.build.onset_s / 3600)
    send(listener, "line1/fan/de", healthy(60))
    send(listener, PUMP, frames[:onset])
    rows = page.locator("#rows tr")
    expect(rows.locator(".alert")).to_have_text(["Healthy", "Healthy"])
    expect(rows.last).to_contain_text(PUMP)
    expect(page.locator("#rows .badge")).to_have_count(0)  # no colour while all is well

    send(listener, PUMP, frames[onset:])
    listener.status(PUMP, measurements=len(frames), alert="replace")
    expect(rows.first.locator(".badge.replace.new")).to_have_text("Replace")
    expect(rows.first).to_contain_text("times the top of its normal range")
    expect(page).to_have_title("(1) Fleet · spallcast")
    rows.first.locator(".reason").click()
    expect(page.locator("h1")).to_have_text(PUMP)
    expect(page.locator("#summary")).to_contain_text("Outer race")
    expect(page.locator("#alerts tr")).to_have_count(len(listener.alerts(PUMP)))
    page.locator("#occasion").select_option(listener.alerts(PUMP)[0]["id"])
    wait_for_ink(page, "fan", "trend", "velocity", "envelope")

    press(page, "Acknowledge")
    listener.status(PUMP, acknowledged=True)
    expect(page.locator("#summary .badge.replace.acknowledged")).to_be_visible()
    press(page, "Shelve")
    confirm(page)
    expect(page.locator("#summary")).to_contain_text("Shelved until")

    service.stop()
    expect(page.locator("#banner")).to_contain_text("No link to the service")
    expect(page.locator("#link")).to_have_text("Not live")
    service.start()
    expect(page.locator("#banner")).to_be_hidden()
    page.reload()
    wait_for_ink(page, "fan", "trend", "velocity", "envelope")
    press(page, "Unshelve")
    expect(page.locator("#summary")).to_contain_text("Acknowledged")
    with page.expect_download() as download:
        page.locator("#trend-csv").click()
    with open(download.value.path(), encoding="utf-8-sig") as file:
        levels = [float(row["x.rms_g"]) for row in csv.DictReader(file)]
    assert levels[-1] == pytest.approx(frames[-1].samples_g.std(), rel=0.01)

    for name in ("Mark replaced", "Rebaseline", "Forget"):
        press(page, name)
        page.get_by_role("button", name="Cancel").click()
    press(page, "Mark replaced")
    page.get_by_label("How was the old bearing found?").select_option("damaged")
    page.get_by_label("Note").fill("<b>spalled</b>")
    confirm(page)
    expect(page.locator("#outcome")).to_contain_text("Life 2 began")
    listener.status(PUMP, life=2, alert="none")
    wait_for(lambda: listener.json("spallcast/reply/#")[3:], "the fourth reply")
    commands = [reply["command"] for reply in listener.json("spallcast/reply/#")]
    assert commands == ["acknowledge", "shelve", "unshelve", "replaced"]
    expect(page.locator("#lives tr").last).to_contain_text("Damaged<b>spalled</b>")
    expect(page.locator("#fan canvas")).to_be_hidden()
    press(page, "Mark replaced")
    confirm(page)
    expect(page.locator("#outcome")).to_contain_text("Not done: this life has no measurements")
    page.get_by_role("link", name="Life 1").click()
    wait_for_ink(page, "fan", "trend", "envelope")

    listener.publish("spallcast/frames/line1/fan/de", b"{")
    wait_for(lambda: listener.last("spallcast/rejected"), "the refusal")
    for heard in list(listener.heard):
        validate(heard.topic, heard.payload)
    kinds = {heard.topic.split("/")[1] for heard in listener.heard}
    assert kinds == {"status", "alert", "reply", "rejected", "service"}


def test_a_hostile_id_stays_text_and_a_lost_broker_or_a_silent_sensor_is_marked(
    page, mosquitto, listener, new_service, address
):
    with Cable(mosquitto) as cable:
        bearings = {"#": {"labels": {"asset": "<script>alert(1)</script>"}}}
        new_service(cable, http=address, bearings=bearings, service={"tick_every": 0.5}).start()
        for _ in range(3):  # with no time, they are dated as they arrive
            listener.publish(
                f"spallcast/frames/{encode_id(HOSTILE)}", {"indicators": {"<i>": {"rms_g": 0.4}}}
            )
        page.goto(f"http://{address}/")
        page.get_by_label("Search").fill("onerror")
        expect(page.locator("#rows .data .badge")).to_have_text("Stale")
        expect(page.locator("#rows .reason")).to_contain_text("Check the sensor. Nothing has come")
        assert page.locator("#rows a").text_content() == HOSTILE
        expect(page.locator("#rows .name small")).to_have_text("asset: <script>alert(1)</script>")

        cable.plugged = False
        cable.cut()
        expect(page.locator("#banner")).to_contain_text("No link to the broker")
        cable.plugged = True
        expect(page.locator("#banner")).to_be_hidden()

        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        assert direct.open(f"http://{address}/healthz").status == 200
        families = text_string_to_metric_families(
            direct.open(f"http://{address}/metrics").read().decode()
        )
        samples = [(s.name, s.labels, s.value) for family in families for s in family.samples]
        assert ("spallcast_alert_level", {"bearing": HOSTILE, "kind": "sensor"}, 1) in samples
        assert ("spallcast_measurements_total", {}, 3) in samples

        page.locator("#rows a").click()
        expect(page.locator("#indicators th").last).to_have_text("<i>")
        assert page.locator("h1").text_content() == HOSTILE
        press(page, "Forget")
        assert page.locator("#dialog-title").text_content() == f"Forget: {HOSTILE}"
        expect(page.locator("main img, main script, dialog img")).to_have_count(0)
        confirm(page)
        expect(page.locator("#unknown")).to_be_visible()


def test_extreme_and_scanty_data_is_drawn_without_an_error(page, tmp_path):
    def record(bearing, rul_s, logs, step_s=60.0):
        heads = np.zeros(len(logs), ROW_HEAD)
        heads["time_s"] = heads["age_s"] = step_s * np.arange(len(logs))
        heads["rul_s"] = rul_s
        rows = [heads[n].tobytes() + np.float16([log, 0]).tobytes() for n, log in enumerate(logs)]
        return replace(life(1, bearing), rows=tuple(rows))

    far = {"replace_by": "9999-12-31T23:59:59Z", "rul_s": Quantiles(0, 0, 0, 3e9, 3e9)}
    records = [
        record("one row", 60, [0]),
        record("no life left", 0, [0, 0], step_s=0),
        record("for ever", 3e9, [-700, 700, np.nan], step_s=1e9),
    ]
    archive = ArchiveWriter(tmp_path / "archive")
    for kept in records:
        name = kept.bearing
        archive.write_batch([kept, status(name, **far), spectra("now", 0, name, bins=1)])
    settings = HttpSettings(listen="127.0.0.1:0")
    with serve(settings, tmp_path / "archive", lambda: Vitals(stalled=True), print) as url:
        for kept in records:
            page.goto(f"{url}#/")
            page.get_by_role("link", name=kept.bearing).click()
            expect(page.locator("#identity h1")).to_have_text(kept.bearing)
            expect(page.locator("#summary")).to_contain_text("0 s to over 30 years")
            expect(page.locator("#indicators")).to_contain_text("rms_g")
            expect(page.locator("#fan canvas")).to_be_visible()
        expect(page.locator("#banner")).to_contain_text("The service has stalled")
