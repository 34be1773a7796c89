import csv
import hmac
import http.client
import io
import json
import re
import shutil
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from urllib.parse import urlencode, urlsplit

import numpy as np
import pytest
from msgspec.structs import replace
from prometheus_client.parser import text_string_to_metric_families

import spallcast.hmi
from spallcast.config.file import parse_config
from spallcast.connectors.archive import ArchiveWriter
from spallcast.connectors.http_settings import HttpSettings
from spallcast.connectors.vitals import Vitals
from spallcast.hmi import serve
from spallcast.messages.errors import SpallcastError
from spallcast.messages.outputs import Diagnosis, Forgotten, Quantiles, Reply, Waveform
from spallcast.messages.records import Point
from support.outputs import FORECAST, HOSTILE, START_S, alert, entry, life, point, spectra, status
from support.traffic import summary, tracked

TOKEN = "a-token-for-the-tests"
JSON = {"Content-Type": "application/json"}
COMMAND = "/api/command?bearing=pump"
PRIVATE = [
    *("/", "/metrics", "/api/fleet", "/api/fleet.csv", "/api/bearing", "/api/spectra"),
    *("/api/alerts", "/api/plan", "/api/plan.csv", "/api/report", "/api/machine", "/api/trend"),
    *("/api/history.csv?bearing=pump", "/api/waterfall?kind=envelope_g"),
    "/api/records.csv?bearing=pump&record=alert",
]


class Served:
    """The server over a real archive. Commands are noted, and answered as the flow would."""

    def __init__(self, stack, folder, fleet=True, **settings):
        path = folder / "archive.sqlite"
        self.write = ArchiveWriter(path).write_batch
        self.vitals, self.sent = Vitals(connected=True), []
        settings = HttpSettings(listen="127.0.0.1:0", **settings)
        url = stack.enter_context(
            serve(settings, path, lambda: self.vitals, self._send, fleet=fleet)
        )
        self.port = urlsplit(url).port
        self.write([status()])

    def _send(self, bearing, payload):
        command = json.loads(payload)
        self.sent.append((bearing, command))
        reply = {"command": command["command"], "id": command["id"], "reason": "done"}
        self.write([Reply(bearing=bearing, life=1, applied=True, **reply)])

    def ask(self, path, body=None, headers=None, **query):
        link = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        target = f"{path}?{urlencode(query)}" if query else path
        link.request("GET" if body is None else "POST", target, body, headers or {})
        response = link.getresponse()
        response.text = response.read().decode("utf-8-sig")
        return response

    def json(self, path, **query):
        return json.loads(self.ask(path, **query).text)

    def metrics(self):
        """By name, and then by the labels' values in the order of their names."""
        return {
            (s.name.removeprefix("spallcast_"), *map(s.labels.get, sorted(s.labels))): s.value
            for family in text_string_to_metric_families(self.ask("/metrics").text)
            for s in family.samples
        }

    def order(self, **query):
        return [row["bearing"] for row in self.json("/api/fleet", **query)["bearings"]]


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def site(stack, tmp_path):
    return Served(stack, tmp_path)


@pytest.fixture
def guarded(stack, tmp_path):
    (tmp_path / "token").write_text(f"{TOKEN}\n")
    return Served(stack, tmp_path, token_file=tmp_path / "token", hosts=("Edge.example",))


def test_the_fleet_is_in_order_of_urgency_and_can_be_searched(site):
    soon = Quantiles(1, 2, 3, 4, 5)
    site.write(
        [
            status("shelved", alert="replace", shelved_until="2026-03-02T08:00:00Z"),
            status("silent", quality="sensor_fault"),
            status("watched", alert="watch", rul_s=soon, labels={"asset": "Dryer Fan"}),
            status("unbalanced", machine_alert="plan", acknowledged=True),
            status("later", alert="replace", rul_s=FORECAST, diagnosis=Diagnosis("outer_race", 1)),
            status("sooner", alert="replace", rul_s=soon),
        ]
    )
    assert site.order() == ["sooner", "later", "unbalanced", "watched", "shelved", "silent", "pump"]
    assert site.order(search="FAN dryer") == ["watched"]
    assert site.order(search="outer race") == ["later"]
    assert site.order(group="replace", limit=1) == ["sooner"]
    fleet = site.json("/api/fleet", group="replace", limit=1)
    assert (fleet["total"], fleet["matching"], fleet["unacknowledged"]) == (7, 2, 3)
    assert fleet["counts"] == {"replace": 2, "plan": 1, "watch": 1, "shelved": 1, "none": 2}


def test_a_trend_has_its_baseline_and_onset_and_stays_in_order_when_a_clock_is_set_back(site):
    site.write([life(4, times_s=[3600, 3660, 120, 180], onset_s=90.0), spectra("healthy", 0.25)])
    view = site.json("/api/bearing", bearing="pump")
    assert view["trend"]["time_s"] == [START_S + 60 * row for row in range(4)]
    assert view["trend"]["onset_time_s"] == START_S + 90
    assert view["trend"]["indicators"][0]["baseline"] == pytest.approx([0.5] * 4, 2e-3)
    assert view["trend"]["rul_s"] == [[None] * 4] * 5
    assert view["occasions"] == ["healthy"]
    healthy = site.json("/api/spectra", bearing="pump", life=1, occasion="healthy")
    assert healthy["envelope_g"] == {"step_hz": 2, "amplitudes": [[0.25] * 512]}


def test_a_rebaseline_is_marked_and_keeps_what_was_known_until_it_is_undone(site):
    anew = entry("rebaseline", time_s=START_S + 100, onset_s=START_S + 60)
    site.write([life(4), spectra("healthy", 1), anew, spectra("healthy", 2, time_s=START_S + 150)])
    view, earlier = site.json("/api/bearing", bearing="pump"), f"healthy {START_S:.3f}"
    assert [(one["command"], one["onset_s"]) for one in view["commands"]] == [
        ("rebaseline", START_S + 60)
    ]
    assert view["healthy"] == ["healthy", earlier]
    site.write([entry("undo", time_s=START_S + 170, undone="rebaseline")])
    view = site.json("/api/bearing", bearing="pump")
    assert [one["command"] for one in view["commands"]] == ["undo"]
    assert view["healthy"] == ["healthy"]
    healthy = site.json("/api/spectra", bearing="pump", life=1, occasion="healthy")
    assert healthy["time_s"] == START_S


def test_prometheus_reads_the_metrics_with_a_hostile_id(site):
    site.write([status(HOSTILE, rul_s=FORECAST, alert="replace", sensor_alert="watch")])
    dates = {"due": "2026-03-01T08:01:00Z", "alert_since": "2026-03-01T08:00:00Z"}
    site.write([status("fan", action="replace", machine=HOSTILE, **dates)])
    site.vitals = Vitals(lag_s=1.5, backlog_bytes=70, measurements=9, rejected=2, refusals=1)
    samples = site.metrics()
    expected = {
        ("remaining_life_seconds", HOSTILE, "p05"): 310,
        ("remaining_life_seconds", HOSTILE, "p95"): 7400,
        ("alert_level", HOSTILE, "bearing"): 3,
        ("alert_level", HOSTILE, "sensor"): 1,
        ("alert_level", "pump", "bearing"): 0,
        ("last_measurement_timestamp_seconds", "pump"): START_S,
        ("due_timestamp_seconds", "fan"): START_S + 60,
        ("alert_since_timestamp_seconds", "fan"): START_S,
        ("action_info", "replace", "fan", HOSTILE): 1,
        ("bearing_info", "pump", "", "1", "", "good", "healthy"): 1,
        ("archive_damaged",): 0,
        ("lag_seconds",): 1.5,
        ("spool_backlog_bytes",): 70,
        ("measurements_total",): 9,
        ("rejected_messages_total",): 2,
        ("broker_refusals_total",): 1,
        ("broker_connected",): 0,
    }
    assert expected.items() <= samples.items()
    assert ("remaining_life_seconds", "pump", "p50") not in samples


def test_the_metrics_have_the_main_levels_each_with_its_latest_normal_range(site):
    def measured(name, normal, **changes):
        fields = {"bearing": "pump", "life": 1, "time_s": START_S, "quality": "good", "source": "s"}
        normals = {name: normal} if normal else {}
        site.write([Point(**fields, indicators={name: 1.0}, normal=normals, **changes)])

    def levels():
        return {key: value for key, value in site.metrics().items() if key[0].startswith("level")}

    known = {"x": {"rms_g": 0.4, "crest": 3.0, "temperature_c": -5.0}, 'a"b': {"h\\fd": 7.0}}
    site.write([status(indicators=known)])
    measured("x.rms_g", (0.1, 0.2))
    measured("x.rms_g", (0.3, 0.5))
    measured("x.rms_g", (8, 9), late=True)
    measured("x.crest", (2, 4))
    measured("x.temperature_c", (-9, 0))
    measured("x.temperature_c", None)  # it is learned anew
    assert levels() == {
        ("level", "pump", "x", "rms_g"): 0.4,
        ("level_normal_low", "pump", "x", "rms_g"): 0.3,
        ("level_normal_high", "pump", "x", "rms_g"): 0.5,
        ("level", "pump", "x", "temperature_c"): -5,
        ("level", "pump", 'a"b', "h\\fd"): 7,
    }
    site.write([Forgotten("pump"), status()])
    assert levels() == {("level", "pump", "x", "rms_g"): 0.4}


def test_the_normal_range_in_the_metrics_is_what_the_monitor_learned(site):
    sent = [summary(0.4 + 0.01 * (hour % 5), 3600 * hour) for hour in range(72)]
    site.write([output for _, output in tracked(sent)])
    low, level, high = (
        site.metrics()[name, "fan", "x", "rms_g"]
        for name in ("level_normal_low", "level", "level_normal_high")
    )
    assert 0.2 < low < level == 0.41 < high < 0.8


def test_health_fails_for_a_stall_but_not_for_an_absent_broker(site):
    site.vitals = Vitals(connected=False)
    assert site.ask("/healthz").status == 200
    site.vitals = Vitals(connected=True, stalled=True)
    assert site.ask("/healthz").status == 503


@pytest.mark.parametrize("said", [b"", b"GET / HTTP/1.1\r\nHost:"])
def test_idle_and_slow_clients_do_not_shut_out_the_health_check(site, stack, said):
    for _ in range(150):
        stack.enter_context(socket.create_connection(("127.0.0.1", site.port))).sendall(said)
    assert site.ask("/healthz").status == 200


def test_commands_that_wait_their_turn_do_not_hold_up_the_health_check(site, stack):
    taken, free = threading.Semaphore(0), threading.Event()
    write, site.write = site.write, lambda replies: (taken.release(), free.wait(), write(replies))
    pool = stack.enter_context(ThreadPoolExecutor(12))
    stack.callback(free.set)
    for _ in range(12):
        pool.submit(site.ask, COMMAND, '{"command": "acknowledge"}', JSON)
        assert taken.acquire(timeout=60)
    assert site.ask("/healthz").status == 200


def test_open_pages_leave_half_of_the_time_to_the_flow(site, monkeypatch):
    spans_s = []

    def costly(*_):
        began_s, until_s = time.monotonic(), time.thread_time() + 0.02
        while time.thread_time() < until_s:
            pass
        spans_s.append((began_s, time.monotonic()))
        return {}

    monkeypatch.setattr(spallcast.hmi.views, "fleet_view", costly)
    with ThreadPoolExecutor(4) as pool:
        assert {answer.status for answer in pool.map(site.ask, ["/api/fleet"] * 4)} == {200}
    assert min(later[0] - earlier[1] for earlier, later in pairwise(spans_s)) >= 0.02


def test_a_damaged_archive_is_named_and_the_metrics_go_on(stack, tmp_path):
    (tmp_path / "archive.sqlite").write_bytes(b"not a database" * 100)
    site = Served(stack, tmp_path)
    metrics = site.ask("/metrics").text
    assert "spallcast_archive_damaged 1" in metrics and 'bearing="pump"' in metrics
    assert "from a backup" in site.json("/api/fleet")["damage"]


def test_a_long_trend_keeps_its_spike_and_a_zoom_gives_every_measurement(site):
    site.write([point(START_S + n, 9.0 if n == 7777 else 1.0) for n in range(12_000)])
    whole = site.json("/api/trend", bearing="pump")
    assert (whole["measurements"], max(whole["spread"][1])) == (12_000, 9)
    assert len(whole["time_s"]) < 4000
    span = {"from": int(START_S) + 7776, "to": int(START_S) + 7779}
    assert site.json("/api/trend", bearing="pump", **span)["level"] == [1, 9, 1]


@pytest.mark.parametrize("text", [HOSTILE, "+1", "-1", "@SUM(A1)", " =1", "\t=1", "a;=1", "a\n=1"])
def test_no_cell_of_a_download_is_a_formula_whatever_the_separator(site, text):
    site.write([status(text, reason=text, labels={text: text}), life(3, text, names=(text,))])
    for download in (site.ask("/api/fleet.csv"), site.ask("/api/trend.csv", bearing=text)):
        name = download.getheader("Content-Disposition")
        assert re.fullmatch(r'attachment; filename="\w[\w-]*\.csv"', name)
        for separator in ",;\t":
            rows = csv.reader(io.StringIO(download.text), delimiter=separator)
            assert not [c for row in rows for c in row if c.lstrip().startswith(tuple("=+-@"))]


def test_a_trend_downloads_as_numbers(site):
    site.write([life(3)])
    row = list(csv.DictReader(io.StringIO(site.ask("/api/trend.csv", bearing="pump").text)))[2]
    assert (row["time"], row["age_s"], row["rul_p50_s"]) == ("2026-03-01T08:02:00Z", "120.0", "")
    assert (float(row["x.rms_g"]), float(row["x.rms_g baseline"])) == pytest.approx((1, 0.5), 2e-3)


def test_a_command_goes_to_the_flow_and_its_reply_comes_back(site):
    own = {**JSON, "Origin": f"http://127.0.0.1:{site.port}"}
    reply = json.loads(site.ask(COMMAND, '{"command": "shelve", "for": "8h"}', own).text)
    assert site.sent == [("pump", {"command": "shelve", "for": "8h", "id": reply["id"]})]
    assert reply["applied"]


def test_other_sites_and_bad_commands_reach_nothing(site):
    good = '{"command": "forget"}'
    rebound = {"Host": f"other.example:{site.port}", "Origin": f"http://other.example:{site.port}"}
    for path, body, headers, code in [
        (COMMAND, good, {**JSON, "Origin": "http://other.example"}, 403),
        (COMMAND, good, {**JSON, "Origin": "http://127.0.0.1:1"}, 403),
        (COMMAND, good, {**JSON, "Origin": "null"}, 403),
        (COMMAND, good, {**JSON, "Sec-Fetch-Site": "cross-site"}, 403),
        (COMMAND, good, {**JSON, **rebound}, 403),
        ("/api/fleet", None, rebound, 403),
        ("/api/fleet", None, {"Host": "[::1"}, 403),
        (COMMAND, good, {"Content-Type": "text/plain"}, 415),
        (COMMAND, None, JSON, 404),
        ("/api/command?bearing=nobody", good, JSON, 404),
        (COMMAND, '{"command": "explode"}', JSON, 400),
        (COMMAND, "[" * 9000, JSON, 400),
        (COMMAND, b"\xff", JSON, 400),
        (COMMAND, "", {**JSON, "Content-Length": "999999999"}, 400),
        (COMMAND, "", {**JSON, "Content-Length": "-1"}, 400),
        ("/api/fleet?limit=-1", None, {}, 400),
        ("/api/trend?bearing=pump&life=%C2%B2", None, {}, 400),
        ("/static/../server.py", None, {}, 404),
    ]:
        assert site.ask(path, body, headers).status == code, (path, headers)
    assert site.sent == []


def test_a_token_guards_all_that_tells_of_the_plant(guarded):
    for wrong in ({}, {"Authorization": f"Bearer {TOKEN}x"}, {"Cookie": f"spallcast_0={TOKEN}"}):
        assert {guarded.ask(path, headers=wrong).status for path in PRIVATE} == {401}
        assert guarded.ask(COMMAND, '{"command": "forget"}', JSON | wrong).status == 401
    assert guarded.sent == []
    assert guarded.ask("/healthz").status == 200
    assert guarded.ask("/", "token=wrong").status == 401
    cookie = guarded.ask("/", f"token={TOKEN}").getheader("Set-Cookie")
    assert "HttpOnly" in cookie and TOKEN not in cookie
    for right in ({"Authorization": f"Bearer {TOKEN}"}, {"Cookie": f"a=b; {cookie.split(';')[0]}"}):
        assert {guarded.ask(path, headers=right).status for path in PRIVATE} == {200}


def test_signing_out_ends_that_cookie_alone_and_for_good(stack, guarded, tmp_path):
    ours, theirs = (
        guarded.ask("/", f"token={TOKEN}").getheader("Set-Cookie").split(";")[0] for _ in range(2)
    )
    guarded.ask("/sign-out", "", {"Cookie": ours})
    restarted = Served(stack, tmp_path, token_file=tmp_path / "token")
    for site in (guarded, restarted):
        assert [site.ask("/api/fleet", headers={"Cookie": c}).status for c in (ours, theirs)] == [
            401,
            200,
        ]


def test_the_first_list_of_signed_out_browsers_still_opens(stack, tmp_path):
    shutil.copy(
        Path(__file__).parents[1] / "fixtures/signed-out-1.json", tmp_path / "signed-out.json"
    )
    (tmp_path / "token").write_text(TOKEN)
    site = Served(stack, tmp_path, token_file=tmp_path / "token")
    for browser, code in (("0123456789abcdef", 401), ("", 200)):  # an earlier release named none
        proof = hmac.new(TOKEN.encode(), f"browser{browser}".encode(), "sha256").hexdigest()
        cookie = {"Cookie": f"spallcast_0={browser}{proof}"}
        assert site.ask("/api/fleet", headers=cookie).status == code


def test_the_journal_the_alerts_and_the_waveform_of_the_last_real_alert_can_be_taken_along(site):
    wave = Waveform(1000.0, np.array([[1, -3]], np.float32))
    site.write([alert("worn"), replace(spectra("worn", 1), waveform=wave), spectra("now", 1)])
    site.write([alert("flat", kind="sensor"), entry("acknowledge", note="=1")])

    def rows(path, **query):
        return list(csv.DictReader(io.StringIO(site.ask(path, bearing="pump", **query).text)))

    assert [row["id"] for row in rows("/api/records.csv", record="alert")] == ["worn", "flat"]
    assert [row["note"] for row in rows("/api/records.csv", record="command")] == ["'=1"]
    assert rows("/api/waveform.csv", life=1, occasion="waveform") == [
        {"time_s": "0.0", "x (g)": "1.0"},
        {"time_s": "0.001", "x (g)": "-3.0"},
    ]


def test_with_a_token_the_host_may_be_an_address_or_a_configured_name(guarded):
    for host, code in (("192.0.2.7:80", 200), ("edge.example", 200), ("other.example", 403)):
        headers = {"Host": host, "Authorization": f"Bearer {TOKEN}"}
        assert guarded.ask("/api/fleet", headers=headers).status == code


@pytest.mark.parametrize(
    ("http", "complaint"),
    [
        ("0.0.0.0:8080", "needs a token"),
        ('"[::]:8080"', "needs a token"),
        ("edge.example:8080", "needs a token"),
        ("{listen: '127.0.0.1:8080', hosts: [edge.example]}", "needs a token"),
        ("127.0.0.1", "a host and a port"),
        ("127.0.0.1:99999", "a host and a port"),
    ],
)
def test_a_config_that_would_expose_the_page_is_refused(http, complaint):
    with pytest.raises(SpallcastError, match=complaint):
        parse_config(f"http: {http}")


def test_a_weak_or_missing_token_and_a_taken_port_are_explained(site, tmp_path, monkeypatch):
    monkeypatch.setenv("WEAK", "secret")
    for settings, complaint in [
        ({"token_env": "WEAK"}, "16 or more"),
        ({"token_env": "SPALLCAST_UNSET"}, "SPALLCAST_UNSET must hold"),
        ({"token_file": tmp_path / "absent"}, "cannot read"),
        ({}, "Choose another port"),
    ]:
        http = HttpSettings(listen=f"127.0.0.1:{site.port}", **settings)
        with pytest.raises(SpallcastError, match=complaint) as raised:
            serve(http, tmp_path / "archive.sqlite", Vitals, print).__enter__()
        assert "secret" not in str(raised.value)


def test_a_clusters_other_processes_serve_only_their_own_counts(stack, tmp_path):
    other = Served(stack, tmp_path, fleet=False)
    metrics = other.ask("/metrics").text
    assert "spallcast_lag_seconds" in metrics and "pump" not in metrics
    assert other.ask("/api/fleet").status == 404


def test_the_page_allows_and_names_nothing_from_elsewhere(site):
    policy = site.ask("/").getheader("Content-Security-Policy")
    assert "default-src 'none'" in policy and "unsafe" not in policy
    static = Path(spallcast.hmi.__file__).parent / "static"
    for file in (*static.glob("*.js"), *static.glob("*.html"), *static.glob("*.css")):
        assert not re.search("https?:|innerHTML", file.read_text()), file
    assert "MIT" in (static / "vendor" / "uPlot.LICENSE.txt").read_text()
