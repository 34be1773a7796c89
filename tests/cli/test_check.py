import os
import subprocess
from pathlib import Path

import pytest
from click.testing import CliRunner

from spallcast.cli.check import command, read_samples
from support.brokers import DEADLINE_S, Listener, Mosquitto, free_port
from support.services import SPALLCAST
from support.traffic import frame, summary

EXAMPLES = Path(__file__).parents[2] / "examples" / "mappings"


def test_it_shows_what_it_understood_on_each_topic_or_why_not(broker, tmp_path):
    (tmp_path / "c.yaml").write_text(
        f"broker: {broker.url}\n"
        "bearings: {fan: {lead_time: 7d, rpm: 1490}, pmup: {rpm: 900}}\n"
        "mappings: [{topic: plc/speed, bearing: fan, rpm: $}]"
    )
    with Listener(broker, filters=()) as sensor:
        sensor.publish("spallcast/frames/fan", frame([0.5, -0.5] * 1280).payload, retain=True)
        sensor.publish("spallcast/frames/cut", b'{"time', retain=True)
        sensor.publish("spallcast/frames/a%1Bb", summary(900).payload, retain=True)
        sensor.publish("elsewhere/1", b"1", retain=True)
    arguments = [str(tmp_path / "c.yaml"), "--listen", "3s", "--topic", "elsewhere/#"]
    result = CliRunner().invoke(command, arguments)
    assert result.exit_code == 0
    for line in (
        "bearing fan: 2,560 samples (0.1 s) at 25600 Hz, dated 2026-03-01T08:00:00Z",
        "x.rms_g 0.5",
        "model: generic, lead_time: 7d, risk: 0.05",
        "spallcast/frames/cut: 1 message\n  refused (1): the payload is not valid JSON",
        "bearing a\\x1bb: a summary",
        "check the unit and the scale",
        "elsewhere/1: 1 message\n  refused (1): no mapping reads this topic",
        "No message arrived for the mapping of plc/speed",
        "No bearing that was heard matches pmup",
    ):
        assert line in result.output


def test_a_sample_needs_no_broker_and_one_that_fits_no_mapping_fails():
    config = str(EXAMPLES / "short_blocks.yaml")
    fitting, other = (
        CliRunner().invoke(command, [config, "--sample", str(EXAMPLES / f"{name}.jsonl")])
        for name in ("short_blocks", "plc_tags")
    )
    assert fitting.exit_code == 0
    assert "in windows of 256 samples (2 s)" in fitting.output
    assert "no message was understood" in str(other.exception)


def test_a_sample_that_powershell_saved_reads_as_a_clean_one(tmp_path):
    clean, saved = next(iter(sorted(EXAMPLES.glob("*.jsonl")))), tmp_path / "saved.jsonl"
    saved.write_text(clean.read_text(), "utf-16", newline="\r\n")
    arguments = [str(clean.with_suffix(".yaml")), "--sample"]
    one, other = (CliRunner().invoke(command, [*arguments, str(path)]) for path in (clean, saved))
    assert other.exit_code == 0
    assert other.output.count("bearing ") == one.output.count("bearing ") > 0


def test_a_sample_may_come_through_a_pipe():
    reading, writing = os.pipe()
    with open(reading, "rb"):
        with open(writing, "wb") as pipe:
            pipe.write(b'{"topic": "a/b", "payload": "1"}\n')
        (message,) = read_samples(Path(f"/dev/fd/{reading}"))
    assert (message.topic, message.payload) == ("a/b", b"1")


def test_a_sample_is_held_against_no_clock_and_its_time_of_day_gets_a_date(tmp_path):
    (tmp_path / "c.yaml").write_text(
        "mappings: [{topic: a, bearing: fan, time: $.t, indicators: {x.rms_g: $.g}}]"
    )
    for sent in ("08:15:00", "2020-01-01T08:15:00Z"):
        (tmp_path / "s.jsonl").write_text(f'{{"topic": "a", "payload": {{"t": "{sent}", "g": 1}}}}')
        arguments = [str(tmp_path / "c.yaml"), "--sample", str(tmp_path / "s.jsonl")]
        told = CliRunner().invoke(command, arguments).output
        assert "T08:15:00Z" in told
        assert not [words for words in ("1970", "uptime", "this clock") if words in told]


@pytest.mark.parametrize(("limit", "warned"), [(100_000, False), (300_000, True)])
def test_the_brokers_longest_message_is_held_against_the_configs(tmp_path, limit, warned):
    with Mosquitto(tmp_path, f"max_packet_size 200000\n{Mosquitto.OPEN}") as broker:
        (tmp_path / "c.yaml").write_text(
            f"broker: {broker.url}\nlimits: {{message_bytes: {limit}}}"
        )
        told = CliRunner().invoke(command, [str(tmp_path / "c.yaml"), "--listen", "0"]).output
    assert "Listening" in told
    assert ("no message of more than 200,000 bytes" in told) == warned


def test_an_absent_broker_is_an_error_with_no_traceback(tmp_path):
    (tmp_path / "c.yaml").write_text(f"broker: mqtt://127.0.0.1:{free_port()}")
    done = subprocess.run(
        [*SPALLCAST, "check", tmp_path / "c.yaml"],
        capture_output=True,
        text=True,
        timeout=DEADLINE_S,
    )
    assert done.returncode == 1
    assert "is valid" in done.stdout
    assert done.stderr.startswith("Error: cannot reach the broker")
