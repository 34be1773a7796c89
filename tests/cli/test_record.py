import json
import signal
import subprocess
from contextlib import contextmanager

import msgspec
from click.testing import CliRunner

from spallcast.cli import record, replay
from spallcast.messages.outputs import Status
from support.brokers import DEADLINE_S, Listener, wait_for
from support.services import SPALLCAST
from support.traffic import START_S, blocks, message, noise, summary, tracked

CONFIG = """
window: {length: 1s, overlap: 0.5}
mappings:
  - {topic: gateway, bearing: $.id, time: $.t, indicators: {x.rms_g: {at: $.rms, unit: mg}}}
  - {topic: speed, bearing: fan, rpm: $}
"""


@contextmanager
def recording(folder, *arguments):
    log = folder / "log"
    with log.open("w") as file:
        command = [*SPALLCAST, "record", *arguments, "--out", "run.jsonl"]
        process = subprocess.Popen(command, cwd=folder, stderr=file)
    try:
        wait_for(lambda: "Listening" in log.read_text(), log.read_text)
        yield process
    finally:
        process.kill()
        process.wait()


def test_a_replay_of_recorded_traffic_gives_the_statuses_of_the_live_flow(broker, tmp_path):
    (tmp_path / "c.yaml").write_text(f"broker: {broker.url}{CONFIG}")
    sent = [
        message("speed", "1490"),
        *blocks(noise(2400), 16, 800),
        message("gateway", b"{"),
        *(
            message("gateway", {"id": "a#b/c", "t": START_S + 60 * n, "rms": 400 + n})
            for n in range(3)
        ),
    ]
    with recording(tmp_path, "c.yaml", "--count", "8") as process, Listener(broker, ()) as sensor:
        for one in sent:
            sensor.publish(one.topic, one.payload, wait=False)
        assert process.wait(DEADLINE_S) == 0
    assert "refused: gateway: the payload is not valid JSON" in (tmp_path / "log").read_text()
    live = [msgspec.to_builtins(status) for status in tracked(sent, CONFIG).of(Status)]
    assert len(live) == 8
    for config in ([], ["--config", str(tmp_path / "c.yaml")]):
        out = tmp_path / "out.jsonl"
        arguments = [str(tmp_path / "run.jsonl"), "--out", str(out), *config]
        assert CliRunner().invoke(replay.command, arguments).exit_code == 0
        replayed = [json.loads(line) for line in out.read_text().splitlines()]
        for bearing in ("fan", "a#b/c"):
            assert [one for one in replayed if one["bearing"] == bearing] == [
                one for one in live if one["bearing"] == bearing
            ]


def test_it_outlasts_a_restart_of_the_broker_and_ends_cleanly_at_ctrl_c(mosquitto, tmp_path):
    run = tmp_path / "run.jsonl"
    with recording(tmp_path, "--broker", mosquitto.url, "--bearing", "fan") as process:
        mosquitto.restart()
        wait_for(lambda: (tmp_path / "log").read_text().count("Listening") == 2)
        with Listener(mosquitto, ()) as sensor:
            for one in (summary(bearing="other"), summary()):
                sensor.publish(one.topic, one.payload)
            sensor.publish("spallcast/command/fan", {"command": "replaced", "found": "failed"})
        wait_for(lambda: run.read_text().count("\n") == 2)
        process.send_signal(signal.SIGINT)
        assert process.wait(DEADLINE_S) == 0
    first, second = map(json.loads, run.read_text().splitlines())
    assert (first["bearing"], second["found"]) == ("fan", "failed")
    assert "time" in second


def test_it_never_overwrites_a_run(broker, tmp_path):
    (tmp_path / "run.jsonl").write_text("{}\n")
    arguments = ["--broker", broker.url, "--out", str(tmp_path / "run.jsonl"), "--for", "0"]
    assert "--append" in str(CliRunner().invoke(record.command, arguments).exception)
    assert CliRunner().invoke(record.command, [*arguments, "--append"]).exit_code == 0
    assert (tmp_path / "run.jsonl").read_text() == "{}\n"
