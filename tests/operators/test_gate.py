import struct
from pathlib import Path

import numpy as np
import pytest

from spallcast.config.file import load_config
from spallcast.messages.events import Frame
from spallcast.messages.outputs import Rejected
from spallcast.operators.gate import Gate
from support.traffic import (
    START_S,
    as_config,
    blocks,
    frame,
    message,
    noise,
    summary,
    tick,
    windowed,
)

BOX = load_config(Path(__file__).parents[2] / "examples/mappings/acquisition_box.yaml")


def admitted(sent, config):
    gate = Gate(as_config(config).inputs)
    return [kept for one in sent if (kept := gate.admit(one))]


def windows(sent, config):
    return [
        (bearing, one.stamp.time_s, one.samples_g.tobytes())
        for bearing, one in windowed(sent, config)
        if isinstance(one, Frame)
    ]


def box(seconds, size=2560):
    data = (noise(size * 8) * 1000).astype("<i2").tobytes()
    for number in range(seconds * 25_600 // size):
        after_s = number * size / 25_600
        head = struct.pack("<QI", round((START_S + after_s) * 1e6), number)
        yield message("daq/box/stream", head + data, after_s)


def test_of_eight_continuous_channels_only_2_s_in_every_60_reach_the_spool():
    kept = admitted(box(125), BOX)
    assert len(kept) == 3 * 20
    made = windowed(kept, BOX)
    assert len(made) == 12
    for bearing in ("motor/de", "motor/nde", "pump/de", "pump/nde"):
        found = [
            (one.stamp.time_s, one.samples_g.shape) for one in made.of(Frame, f"box/{bearing}")
        ]
        assert found == [(START_S + after_s, (2, 51_200)) for after_s in (0, 60, 120)]


@pytest.mark.parametrize("time", [{}, {"time": None}], ids=["timed", "untimed"])
@pytest.mark.parametrize("size", [48, 700, 2100])
def test_the_gate_never_changes_the_windows(size, time):
    config = "window: {length: 1s, every: 7s}"
    sent = blocks(noise(800 * 40), size, 800, **time)
    del sent[len(sent) // 5]
    kept = admitted(sent, config)
    assert len(kept) < 0.6 * len(sent)
    assert windows(kept, config) == windows(sent, config)
    assert len(windows(kept, config)) == 6


def test_after_a_restart_the_gate_and_the_flow_fall_into_step_again():
    config = "window: {length: 1s, every: 10s}"
    sent = blocks(noise(800 * 50), 80, 800)
    kept = admitted(sent[:140], config) + admitted(sent[140:], config)
    assert [time_s - START_S for _, time_s, _ in windows(kept, config)] == [0, 10, 24, 34, 44]


def test_what_is_no_block_between_windows_is_admitted():
    command = message("spallcast/command/fan", {"command": "forget"})
    sent = [frame(np.zeros(2560)), frame([1], 1, unit="?"), summary(after_s=2), command]
    assert admitted([*sent, frame(np.zeros(2560), 3)], "window: {every: 1h}") == sent


def test_topics_that_nothing_reads_are_dropped():
    config = """
mappings:
  - {topic: spallcast/#, bearing: fan, rpm: $}
  - {topic: a/+/speed, bearing: fan, rpm: $}
  - {topic: a/fan/+, bearing: fan, load: $}
"""
    sent = [message("a/pump/other", "1"), message("spallcast/status/fan", "{}")]
    assert admitted(sent, config) == []


def test_what_was_queued_under_an_earlier_prefix_is_refused_and_counted():
    kept = admitted([summary(after_s=n / 10) for n in range(40)], "prefix: plant")
    refusals = windowed([*kept, tick(60)], "prefix: plant").of(Rejected)
    assert sum(one.count for one in refusals) == 40
    assert "not under plant/frames/. If `prefix`" in refusals[0].reason


def test_an_oversized_payload_is_spooled_as_a_few_bytes_and_refused_with_its_size():
    (kept,) = admitted([message("spallcast/frames/fan", bytes(17 * 2**20))], None)
    assert len(kept.payload) < 50
    (rejected,) = windowed([kept]).of(Rejected)
    assert "17,825,792 bytes in the message: past the limit of 16,777,216" in rejected.reason
