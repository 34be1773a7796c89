import json
import os
import subprocess
import sys
import time

import numpy as np
import pytest

from spallcast.connectors.mqtt.settings import Broker
from spallcast.connectors.recordings import Run
from spallcast.messages.codec import parse_measurement
from spallcast.messages.errors import SpallcastError
from spallcast.messages.events import Command, Stamp, Summary
from spallcast.simulator import synthetic_run
from spallcast.simulator.publisher import publish
from spallcast.simulator.schedule import schedule
from support.brokers import Cable, Listener, Mosquitto, wait_for
from support.command_line import invoke

SHORT = "life=10m,interval=1m,samples=256"


def run_at(bearing, times_s, *last):
    events = [Summary(Stamp(1.7e9 + time_s), {"x.rms_g": 1.0}) for time_s in times_s] + [*last]
    return Run((bearing,), len(events), lambda: ((bearing, event) for event in events))


def simulate(*arguments):
    return invoke("simulate", *arguments)


def test_runs_start_together_and_interleave_by_their_own_pace():
    due = schedule([run_at("a", [0, 10, 20]), run_at("b", [500, 515])])
    assert [item[:2] for item in due] == [(0, "a"), (0, "b"), (10, "a"), (15, "b"), (20, "a")]


@pytest.mark.parametrize(
    ("times_s", "due_s"),
    [
        ([0, 10, -21_600, -21_590, 40], [0, 10, 10, 10, 40]),
        ([0, 10, 3e8, 30], [0, 10, 10, 30]),
        ([-1.7e9, 0, 10, 20], [0, 0, 0, 10]),
    ],
)
def test_a_misdated_measurement_causes_no_wait(times_s, due_s):
    assert [due[0] for due in schedule([run_at("a", times_s)])] == due_s


def test_nothing_is_lost_or_reordered_at_full_speed(mosquitto):
    runs = [run_at(bearing, range(1500), Command("replaced")) for bearing in ("a", "b#")]
    with Listener(mosquitto, ["spallcast/#"]) as listener:
        done = publish(runs, Broker(mosquitto.url))
        wait_for(lambda: len(listener.heard) == 3002, "every message")
    assert (done.messages, done.unheard) == (3002, 0)
    for bearing in ("a", "b%23"):
        *summaries, last = listener.json(f"spallcast/+/{bearing}")
        assert [summary["time"] for summary in summaries] == sorted({s["time"] for s in summaries})
        assert last == listener.last(f"spallcast/command/{bearing}") == {"command": "replaced"}


def test_a_cut_link_loses_nothing(mosquitto):
    sent = iter(range(1000))
    with Cable(mosquitto) as cable, Listener(mosquitto, ["spallcast/#"]) as listener:
        runs = [run_at("a", range(300))]
        publish(runs, Broker(cable.url), progress=lambda: next(sent) == 100 and cable.cut())
        wait_for(lambda: len({heard.payload for heard in list(listener.heard)}) == 300, "all")


def test_a_broker_that_goes_away_for_good_is_an_error(mosquitto):
    with pytest.raises(SpallcastError, match="and then none"):
        publish(
            [run_at("a", range(50))], Broker(mosquitto.url), patience_s=0.3, progress=mosquitto.stop
        )


def test_a_message_is_not_sent_before_it_is_due(broker):
    start_s = time.monotonic()
    publish([run_at("a", [0, 30])], Broker(broker.url), speed=60)
    assert time.monotonic() - start_s >= 0.5


@pytest.mark.parametrize("form", [[], ["--arrays"]])
def test_the_command_sends_each_frame_exactly_under_the_given_ids_and_prefix(broker, form):
    spec = f"synthetic:inner_race,{SHORT}"
    frames = [frame for _, frame in synthetic_run(spec).events()]
    options = ["--speed", "max", "--prefix", "site/a", "--bearing", "p/1", "--bearing", "p/2"]
    with Listener(broker, ["site/#"]) as listener:
        result = simulate(spec, spec, "--broker", broker.url, *options, *form)
        wait_for(lambda: len(listener.heard) == 2 * len(frames), "every frame")
    assert f"all {2 * len(frames)} messages of 2 bearings" in result.output
    payloads = [heard.payload for heard in listener.heard if heard.topic == "site/a/frames/p/2"]
    assert isinstance(json.loads(payloads[0])["channels"]["x"], list) == bool(form)
    for payload, frame in zip(payloads, frames, strict=True):
        heard = parse_measurement(payload, None)
        assert np.array_equal(heard.samples_g, frame.samples_g)
        assert (heard.stamp.time_s, heard.defect_mm) == (frame.stamp.time_s, frame.defect_mm)


def test_the_command_reads_a_config_and_says_when_no_one_listens(mosquitto, tmp_path):
    (tmp_path / "c.yaml").write_text(f"broker: {mosquitto.url}\nprefix: plant\n")
    arguments = (f"synthetic:cage,{SHORT}", "--config", tmp_path / "c.yaml", "--speed", "max")
    assert "No one was subscribed" in simulate(*arguments).output
    with Listener(mosquitto, ["plant/frames/synthetic/cage"]):
        assert "No one" not in simulate(*arguments).output


def test_a_time_with_no_zone_is_sent_as_in_the_configs(broker, tmp_path):
    (tmp_path / "c.yaml").write_text(f"broker: {broker.url}\ntimezone: Europe/Berlin\n")
    (tmp_path / "fan.csv").write_text("time,x.rms_g\n2026-03-01 09:00,0.4\n")
    with Listener(broker, ["spallcast/#"]) as listener:
        simulate(tmp_path / "fan.csv", "--config", tmp_path / "c.yaml")
        (sent,) = wait_for(lambda: listener.json("spallcast/frames/fan"))
    assert sent["time"] == "2026-03-01T08:00:00Z"


@pytest.mark.parametrize(
    ("setting", "cause"),
    [("acl_file {folder}/acl", "refused a message"), ("max_packet_size 1000", "max_packet_size")],
)
def test_a_broker_s_refusal_is_an_error(needs_mosquitto, tmp_path, setting, cause):
    (tmp_path / "acl").write_text("topic read #\n")
    settings = Mosquitto.OPEN + setting.format(folder=tmp_path) + "\n"
    with Mosquitto(tmp_path, settings) as broker, pytest.raises(SpallcastError, match=cause):
        simulate(f"synthetic:cage,{SHORT}", "--broker", broker.url, "--speed", "max")


def test_the_command_logs_in_from_the_environment(needs_mosquitto, tmp_path):
    subprocess.run(
        ["mosquitto_passwd", "-c", "-b", tmp_path / "users", "rig", "secret"], check=True
    )
    settings = f"listener {{port}} 127.0.0.1\npassword_file {tmp_path}/users\n"
    line = [sys.executable, "-m", "spallcast.cli", "simulate", f"synthetic:cage,{SHORT}"]
    with Mosquitto(tmp_path, settings) as broker:
        good, bad = (
            subprocess.run(
                [*line, "--broker", broker.url, "--speed", "max"],
                env=os.environ | {"SPALLCAST_MQTT_USER": "rig", "SPALLCAST_MQTT_PASSWORD": word},
                capture_output=True,
                text=True,
            )
            for word in ("secret", "guess")
        )
    assert good.returncode == 0, good.stderr
    assert bad.returncode == 1
    assert "refused the login" in bad.stderr
    assert "Traceback" not in bad.stderr


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--bearing", "a"], "one for each run"),
        (["--bearing", "a", "--bearing", "a"], "of its own"),
        (["--bearing", "a", "--bearing", ""], "empty"),
        (["--prefix", "a/#"], "prefix"),
    ],
)
def test_bad_options_are_refused_before_anything_is_sent(broker, options, cause):
    with Listener(broker, ["#"]) as listener:
        with pytest.raises(SpallcastError, match=cause):
            simulate("synthetic:cage", "synthetic:healthy", "--broker", broker.url, *options)
        listener.publish("afterwards", b"1")
        assert wait_for(lambda: listener.heard)[0].topic == "afterwards"


@pytest.mark.parametrize("speed", ["0", "-1", "nan", "fast"])
def test_a_bad_speed_is_refused(speed):
    result = simulate("synthetic:cage", "--speed", speed)
    assert result.exit_code == 2
    assert "nor max" in result.output
