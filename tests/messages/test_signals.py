import pytest
from msgspec.structs import replace

from spallcast.config.file import parse_config
from spallcast.messages.codec import (
    encode_command,
    encode_measurement,
    parse_command,
    parse_measurement,
)
from spallcast.messages.events import Frame, RunningSignal, Summary, Tick
from support.traffic import START_S, frame, message, noise, summary, windowed

CONFIG = """
bearings:
  line/a: {machine: P-101}
  other/b: {machine: P-101}
mappings:
  - {topic: "rpm/{id#}", machine: "{id}", rpm: $}
  - {topic: "load/{id#}", bearing: "{id}", load: $}
  - {topic: "running/{id#}", machine: "{id}", running: $}
  - {topic: held, bearing: fan, rpm: $, on_change: true}
  - {topic: polled, bearing: fan, rpm: $, on_change: false}
"""


def test_a_signal_may_address_a_machine_and_is_nearer_than_a_parent_id():
    bearings = ("line/a", "other/b", "line/c")
    sent = [message("rpm/line", "600"), message("rpm/P-101", "1480"), message("load/P-101", "31 A")]
    sent += [*(summary(bearing=one) for one in bearings), message("running/P-101", "off")]
    outputs = windowed(sent, CONFIG)
    found = [(one.rpm, one.load) for bearing in bearings for one in outputs.of(Summary, bearing)]
    assert found == [(1480, 31), (1480, 31), (600, None)]
    assert {key for key, one in outputs if isinstance(one, RunningSignal)} == {"line/a", "other/b"}


@pytest.mark.parametrize(
    ("topic", "values", "lapses"),
    [
        ("rpm/fan", [1480] * 8, True),
        ("rpm/fan", [1480, 1483, 1479, 1481, 1478, 1482], True),
        ("load/fan", [30, 30, 31, 31], True),
        ("running/fan", ["off"] * 4, True),
        ("polled", [1500, 1200], True),
        ("rpm/fan", [1500, 1200, 900, 600, 300, 100, 0], False),
        ("running/fan", ["on", "off"] * 5, False),
        ("running/fan", ["on", "off", "off"], False),
        ("held", [1480] * 8, False),
    ],
)
def test_a_signal_lapses_unless_it_is_sent_only_on_change(topic, values, lapses):
    sent = [message(topic, str(value), 10 * n) for n, value in enumerate(values)]
    last_s = 10 * len(values)
    soon, late = windowed([*sent, *(summary(after_s=last_s + s) for s in (30, 60))], CONFIG).of(
        Summary
    )
    assert (soon.rpm, soon.load, soon.running) != (None, None, None)
    assert ((late.rpm, late.load, late.running) == (None, None, None)) == lapses


def test_a_backlog_does_not_shorten_the_usual_interval_nor_a_step_of_the_clock_end_it():
    times_s = [0, 60, 120, 180, *(3000 + n / 100 for n in range(40))]
    sent = [message("rpm/fan", "1480", time_s) for time_s in times_s]
    step = Tick(START_S + 90_000, START_S + 90_000, stepped_s=86_950)
    outputs = windowed([*sent, summary(after_s=3040), step, summary(after_s=90_010)], CONFIG)
    assert [one.rpm for one in outputs.of(Summary)] == [1480, 1480]
    assert outputs.of(Tick, "fan") == [step]


def test_a_lapsed_signal_gives_way_to_its_parents_and_is_news_when_it_returns():
    sent = [summary(bearing="line/c"), message("running/line", "on")]
    sent += [message("running/line/c", "off", n) for n in range(4)]
    sent += [summary(after_s=100, bearing="line/c"), message("running/line/c", "off", 101)]
    outputs = windowed(sent, CONFIG)
    assert outputs.of(Summary)[1].running is True
    assert [one.running for one in outputs.of(RunningSignal)] == [True, False, False]


def test_a_window_has_the_mean_load_and_a_recording_keeps_it():
    sent = [frame(noise(400, n), n / 2, 800, load=10 + n) for n in range(2)]
    (window,) = windowed(sent, parse_config("window: {length: 1s}")).of(Frame)
    assert parse_measurement(encode_measurement(window)).load == 10.5


def test_a_command_keeps_the_alert_that_it_names():
    command = parse_command(b'{"command": "dismiss", "alert": "fan:1:3"}', 5.0)
    assert command.alert == "fan:1:3"
    assert parse_command(encode_command(command)) == replace(command, arrived_s=None)
