import itertools
import json
import pickle

import numpy as np
import pytest
from msgspec.structs import replace

from spallcast.config.file import parse_config
from spallcast.messages.decoder import Decoder
from spallcast.messages.events import Frame, Summary, Tick
from spallcast.messages.outputs import Rejected, Status
from support.traffic import START_S, message, noise, tick, tracked, windowed

NUMBERED = """
mappings:
  - topic: chunks
    bearing: $.sensor
    time: $.time
    sample_rate_hz: 800
    channels: {x: $.x}
    chunks: {number: $.n, %s}
"""
COUNTED = NUMBERED % "count: $.of"
DOWNWARDS = """
mappings:
  - topic: "s/{id}/{n}"
    bearing: "{id}"
    binary: {type: int16, byte_order: big, header_bytes: 1}
    channels: [x, y]
    sample_rate_hz: $.rate
    chunks: {number: "{n}", order: down, closing_topic: "%s"}
"""
GATHERED = """
mappings:
  - topic: "plc/{id}/{tag}"
    gather: "{tag}"
    bearing: "{id}"
    indicators: {x.rms_g: $.rms, x.peak_g: $.peak}
"""
WAVE = noise(1024)


def chunks(values=WAVE, after_s=0, first=0, sensor="fan"):
    facts = {"sensor": sensor, "time": START_S + after_s, "of": 4}
    return [
        message("chunks", {**facts, "n": first + n, "end": n == 3, "x": part}, after_s)
        for n, part in enumerate(np.split(values, 4))
    ]


def waves(outputs):
    return [frame.samples_g[0].tolist() for frame in outputs.of(Frame)]


def test_chunks_out_of_order_with_one_repeated_are_one_measurement():
    sent = chunks()
    outputs = tracked([sent[2], sent[0], sent[2], sent[3], sent[1], sent[0], tick(100)], COUNTED)
    assert outputs.of(Rejected) == []
    (status,) = outputs.of(Status)
    assert status.indicators["x"]["rms_g"] == pytest.approx(WAVE.std(), rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "first"),
    [("count: $.of", 0), ("count: $.of", 1), ("last: $.end", 0), ("last: $.end, lowest: 1", 1)],
)
def test_any_order_and_any_repeat_give_the_same_waveforms(keys, first):
    sent, expected = [], []
    for index, order in enumerate(itertools.permutations(range(4))):
        expected.append(noise(1024, index).tolist())
        parts = chunks(noise(1024, index), index, first)
        arrivals = [parts[number] for number in order]
        arrivals.insert(1 + index % 4, parts[order[0]])
        sent += arrivals
    outputs = windowed([*sent, tick(100)], NUMBERED % keys)
    assert waves(outputs) == expected
    assert outputs.of(Rejected) == []


@pytest.mark.parametrize("lost", range(4))
def test_a_waveform_with_a_chunk_missing_is_refused_after_the_wait(lost):
    sent = [part for number, part in enumerate(chunks()) if number != lost]
    assert windowed([*sent, tick(29)], COUNTED) == []
    outputs = windowed([*sent, tick(30), *chunks(noise(1024, 1), 60)], COUNTED)
    assert outputs.of(Rejected) == [
        Rejected("chunks", f"chunk {lost} of the waveform never came (3 did)")
    ]
    assert waves(outputs) == [noise(1024, 1).tolist()]


def test_the_time_that_we_were_not_listening_is_no_part_of_the_wait():
    sent = chunks()
    outputs = windowed([*sent[:2], tick(3600, listening_since_s=3595), *sent[2:]], COUNTED)
    assert waves(outputs) == [WAVE.tolist()]


def test_the_next_waveform_is_not_mixed_with_an_unfinished_one():
    other = noise(1024, 1)
    outputs = windowed([*chunks()[:3], *chunks(other, 5)], COUNTED)
    assert waves(outputs) == [other.tolist()]
    assert "chunk 3" in outputs.of(Rejected)[0].reason


def test_sensors_and_numbered_waveforms_that_share_a_topic_stay_apart():
    streams = [chunks(noise(1024, n), n % 2, sensor=f"s{n // 2}") for n in range(4)]
    sent = [part for parts in zip(*streams, strict=True) for part in parts]
    outputs = windowed(sent, NUMBERED % "count: $.of, id: $.time")
    assert waves(outputs) == [noise(1024, n).tolist() for n in range(4)]


def test_chunks_that_nothing_counts_are_whole_when_the_wait_ends():
    config = NUMBERED % "wait: 2s"
    assert waves(windowed([*chunks(), tick(2)], config)) == [WAVE.tolist()]
    (rejected,) = windowed([*chunks(first=1), tick(2)], config).of(Rejected)
    assert "set `lowest: 1`" in rejected.reason


@pytest.mark.parametrize("closing", ["s/{id}/done", "s/{id}/{n}"])
def test_bytes_numbered_downwards_may_be_cut_within_a_sample(closing):
    counts = (noise((300, 2)) * 1000).astype(">i2")
    data = counts.tobytes()
    parts = [message(f"s/fan/{2 - n}", b"H" + data[401 * n : 401 * (n + 1)]) for n in range(3)]
    done = message("s/fan/done", {"rate": "1.6 kHz"})
    for sent in ([*parts, done], [done, *reversed(parts), tick(30)]):
        (frame,) = windowed(sent, DOWNWARDS % closing).of(Frame)
        assert (frame.sample_rate_hz, frame.samples_g.tolist()) == (1600, counts.T.tolist())
    (rejected,) = windowed([*parts, tick(30)], DOWNWARDS % closing).of(Rejected)
    assert "closing message never came" in rejected.reason


def test_chunks_that_never_end_take_bounded_memory():
    decoder = Decoder(parse_config(COUNTED + "limits: {message_bytes: 20000}").inputs)
    reasons = set()
    for number in range(600):
        sensor = str(number) if number % 2 else "endless"
        payload = {"sensor": sensor, "n": number, "of": 10**9, "x": [0.5] * 200}
        reasons |= {one.reason for _, one in decoder.take(message("chunks", payload, number))}
        assert len(pickle.dumps(decoder.snapshot())) < 4 * 20_000
    assert any("limits.message_bytes" in reason for reason in reasons)
    assert any("too many measurements are waiting" in reason for reason in reasons)


def test_chunks_of_a_mapping_that_was_removed_are_dropped_at_the_restart():
    before = Decoder(parse_config(COUNTED).inputs)
    before.take(chunks()[0])
    assert Decoder(parse_config(GATHERED).inputs, before.snapshot()).take(tick(100)) == []


def test_one_number_a_topic_is_gathered_into_one_summary():
    def tag(name, value, after_s):
        return message(f"plc/fan/{name}", json.dumps(value), after_s)

    sent = [
        *(tag("rms", 0.4, 0), tag("temperature", 41, 0), tag("peak", 1.2, 1)),
        *(tag("peak", 1.3, 60), replace(tag("peak", 1.3, 60), duplicate=True), tag("rms", 0.5, 61)),
        *(tag("rms", 0.6, 120), tag("rms", 0.7, 121), tick(130)),
    ]
    summaries = windowed(sent, GATHERED).of(Summary)
    assert [(one.stamp.time_s - START_S, one.indicators) for one in summaries] == [
        (1, {"x.rms_g": 0.4, "x.peak_g": 1.2}),
        (61, {"x.rms_g": 0.5, "x.peak_g": 1.3}),
        (120, {"x.rms_g": 0.6}),
        (121, {"x.rms_g": 0.7}),
    ]


def test_only_their_payloads_count_towards_the_limit_of_a_waveform_in_30_000_chunks():
    counts = (noise(30_000 * 32) * 1000).astype("<i2")
    config = """
mappings:
  - {topic: "c/{n}", bearing: fan, sample_rate_hz: 25600, channels: [x], binary: {},
     chunks: {number: "{n}", count: 30000}}
"""
    decoder = Decoder(parse_config(config).inputs)
    sent = (message(f"c/{n}", part.tobytes()) for n, part in enumerate(counts.reshape(-1, 32)))
    ((_, frame),) = [event for one in sent for event in decoder.take(one)]
    assert frame.samples_g[0].tolist() == counts.tolist()


def test_of_600_unfinished_waveforms_the_oldest_are_refused():
    config = DOWNWARDS % "s/{id}/done"
    decoder, refused = Decoder(parse_config(config).inputs), []
    for number in range(600):
        refused += decoder.take(message(f"s/{number}/0", bytes(200_000), number / 100))
    assert (refused[0][1].topic, "unfinished_bytes" in refused[0][1].reason) == ("s/0/0", True)
    assert 20e6 < len(pickle.dumps(decoder.snapshot())) < 24 * 2**20


def test_a_step_of_the_clock_is_no_part_of_the_wait():
    sent, step = chunks(), Tick(START_S + 3601, START_S, stepped_s=3600)
    assert waves(windowed([*sent[:2], step, *sent[2:]], COUNTED)) == [WAVE.tolist()]
