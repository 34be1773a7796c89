import pickle
import random

import numpy as np
import pytest
from msgspec.structs import replace

from spallcast.messages.codec import parse_measurement
from spallcast.messages.events import Command, Frame, Summary, Tick
from spallcast.messages.outputs import Rejected, Status
from spallcast.vibration.windows import Windows
from support.traffic import (
    START_S,
    as_config,
    blocks,
    frame,
    message,
    noise,
    packed,
    summary,
    tick,
    tracked,
    windowed,
)

RATE_HZ = 800
RAMP = np.arange(8000, dtype=np.float32)  # each sample is its own number, so a gap shows


def spans(items, config=None, **options):
    """Each window's first sample and length, once it is known to be unbroken."""
    found = []
    for window in windowed(items, config, **options).of(Frame):
        (samples,) = window.samples_g
        assert (np.diff(samples) == 1).all()
        found.append((int(samples[0]), len(samples)))
    return found


def stream(time=lambda at: START_S + at / RATE_HZ, seq=lambda at: None, size=16, rate_hz=RATE_HZ):
    return [
        frame(RAMP[at : at + size], at / rate_hz, rate_hz, time=time(at), seq=seq(at))
        for at in range(0, len(RAMP), size)
    ]


EACH_SECOND = [(at, 800) for at in range(0, 8000, 800)]


@pytest.mark.parametrize("config", [None, "window: {length: 2s, overlap: 0.5}"])
def test_16_samples_a_message_give_the_statuses_of_whole_frames(config):
    signal = noise(6 * RATE_HZ)
    whole = blocks(signal, len(signal) if config else RATE_HZ, RATE_HZ)
    from_blocks = tracked(blocks(signal, 16, RATE_HZ), config).of(Status)
    assert len(from_blocks) == (5 if config else 6)
    for one, other in zip(from_blocks, tracked(whole, config).of(Status), strict=True):
        assert (one.time, one.age_s, one.indicators) == (other.time, other.age_s, other.indicators)


@pytest.mark.parametrize("size", [1, 7, 16, 100, 255])
def test_the_size_of_the_blocks_does_not_matter(size):
    assert spans(stream(size=size)[: 2500 // size]) == EACH_SECOND[: 3 if size < 255 else 2]


def test_a_slow_sensors_window_still_has_enough_samples():
    assert spans(blocks(RAMP[:600], 10, 100)) == [(0, 256), (256, 256)]


def test_a_window_is_dated_by_its_first_sample_and_has_the_mean_speed():
    sent = [frame(RAMP[at : at + 60], at / 800, 800, rpm=at) for at in range(0, 1620, 60)]
    found = [(one.stamp.time_s - START_S, one.rpm) for one in windowed(sent).of(Frame)]
    assert found == [(0, 390), (1, 1170)]


@pytest.mark.parametrize(
    "sent",
    [
        stream(),
        stream(time=lambda at: None, seq=lambda at: at // 16 % 256),
        stream(time=lambda at: START_S + at / 800 + (at % 48) / 1600, seq=lambda at: at // 16),
        stream(time=lambda at: int(START_S * 1000 + at / 16), rate_hz=16_000),
    ],
    ids=["by time", "by seq alone", "by seq in spite of jitter", "by whole milliseconds"],
)
def test_no_window_spans_a_missing_block(sent):
    rate_hz = parse_measurement(sent[0].payload, 0).sample_rate_hz
    found = spans(sent[:70] + sent[71:], f"window: {{length: {800 / rate_hz}s}}")
    assert found == [(0, 800), *((at, 800) for at in range(1136, 7200, 800))]


def test_no_window_spans_a_short_pause_between_long_frames():
    sent = [frame(RAMP[at : at + 1200], at / 800, 800) for at in range(0, 4800, 1600)]
    assert spans(sent, "window: {length: 1s}") == [(0, 800), (1600, 800), (3200, 800)]


def test_clocks_that_are_coarse_unsteady_or_absent_do_not_break_a_stream():
    coarse = stream(time=lambda at: int(START_S * 1000 + at / 25.6), rate_hz=25_600)
    assert spans(coarse, "window: {length: 31.25ms}") == EACH_SECOND
    assert spans(stream(time=lambda at: None)) == EACH_SECOND
    assert spans(stream(time=lambda at: START_S + at / 812)) == EACH_SECOND  # a fast crystal
    unsteady = stream(time=lambda at: START_S + at / 800 + random.Random(at).random() / 5)
    assert spans(unsteady, "window: {jitter: 250ms}") == EACH_SECOND


def test_blocks_with_no_time_break_where_their_arrival_pauses():
    sent = stream(time=lambda at: None)
    assert spans(sent[:70] + sent[400:]) == [(0, 800), (6400, 800), (7200, 800)]


def test_repeated_and_late_blocks_change_nothing():
    generator, sent = random.Random(9), stream()
    for at in range(0, 495, 7):
        late = at + generator.randint(1, 4)
        sent[at], sent[late] = sent[late], sent[at]
    sent[300:300] = [replace(one, duplicate=True) for one in sent[60:300]]
    sent[20:20] = [sent[19]]
    assert spans(sent) == EACH_SECOND


def test_a_still_sensor_with_no_time_repeats_only_what_is_flagged():
    block = frame([0.0] * 16, rate_hz=RATE_HZ, time=None)
    assert len(windowed([block] * 100).of(Frame)) == 2
    assert len(windowed([block, replace(block, duplicate=True)] * 50).of(Frame)) == 1


def test_a_backlog_among_live_blocks_gives_the_windows_of_both():
    old, live = blocks(RAMP[:1600], 16, RATE_HZ, -3600), blocks(RAMP[4000:5600], 16, RATE_HZ)
    mixed = [one for pair in zip(old, live, strict=True) for one in pair]
    assert sorted(spans(mixed)) == [(0, 800), (800, 800), (4000, 800), (4800, 800)]


def test_a_clock_that_is_set_back_costs_one_window_at_most():
    sent = stream(time=lambda at: START_S + at / 800 - 3600 * (at >= 1200))
    found = spans(sent, "window: {length: 1s, every: 4s}")
    assert found == [(0, 800), (1200, 800), (4400, 800)]


@pytest.mark.parametrize("size", [16, 500, 8000])
def test_length_overlap_and_how_often(size):
    sent = stream(size=size)
    assert spans(sent, "window: {length: 4s, overlap: 0.25}") == [
        (0, 3200),
        (2400, 3200),
        (4800, 3200),
    ]
    assert spans(sent, "window: {length: 500ms, every: 4s}") == [
        (0, 400),
        (pytest.approx(3200, abs=200), 400),
        (pytest.approx(6400, abs=400), 400),
    ]


def test_a_frame_that_is_long_enough_passes_untouched_even_with_no_pause_after_it():
    sent = [frame(packed(noise(2560, n)), n / 10, seq=n) for n in range(12)]
    assert [one.stamp.seq for one in windowed(sent).of(Frame)] == list(range(12))


@pytest.mark.parametrize(("size", "at_once"), [(1024, True), (100, False)])
def test_short_snapshots_far_apart_are_measurements_of_their_own(size, at_once):
    sent = [frame(RAMP[n : n + size], 60 * n) for n in range(4)]
    assert spans(sent) == [(n, size) for n in range(4)]
    assert len(spans(sent[:1])) == at_once
    assert spans([sent[0], tick(10)]) == [(0, size)]


def test_short_snapshots_leave_no_samples_in_the_state_and_a_stream_of_them_is_windowed():
    windows = Windows(as_config(None).inputs)
    for number in range(5):
        windows.push("fan", parse_measurement(frame(RAMP[:2048], 60 * number).payload))
    assert len(pickle.dumps(windows.snapshot())) < 1000
    assert spans(blocks(RAMP, 256, 4000)) == [(0, 256), (0, 4000), (4000, 4000)]


def test_bursts_that_are_shorter_than_a_window_are_one_measurement_each():
    sent = [one for n in range(3) for one in blocks(RAMP[n : n + 400], 16, RATE_HZ, 60 * n)]
    assert spans([*sent, tick(200)]) == [(0, 400), (1, 400), (2, 400)]


def test_scraps_that_never_join_are_refused_without_a_flood():
    assert "2 samples are too few" in tracked([frame([1, 2]), tick(10)]).of(Rejected)[0].reason
    refusals = windowed([frame([1, 2], n) for n in range(260)]).of(Rejected)
    assert (len(refusals), sum(one.count for one in refusals)) == (9, 256)
    assert refusals[0].topic == "spallcast/frames/fan"


def test_all_else_keeps_its_place_among_the_windows():
    sent = stream()[:100]
    sent[70:70] = [summary(), message("spallcast/command/fan", {"command": "acknowledge"})]
    kinds = [type(event) for _, event in windowed(sent)]
    assert kinds == [Frame, Summary, Command, Frame]


def test_whatever_the_blocks_memory_is_bounded_and_no_window_is_broken():
    generator, windows = random.Random(10), Windows(as_config(None).inputs)
    at, made = 0, 0
    template = parse_measurement(stream()[0].payload)
    for number in range(6000):
        at += generator.choices([0, 16, 4800, -3200], [300, 1, 1, 1])[0]
        size = generator.choice([16, 32])
        block = replace(
            template,
            stamp=replace(template.stamp, time_s=START_S + at / RATE_HZ),
            samples_g=np.arange(at, at + size, dtype=np.float32)[None],
            source=str(number) if number % 500 == 0 else "waveform",
        )
        at += size
        for window in windows.push("fan", block):
            if isinstance(window, Frame):
                assert (np.diff(window.samples_g) == 1).all()
                made += 1
    assert made > 40
    assert len(pickle.dumps(windows.snapshot())) < 40_000


@pytest.mark.parametrize(
    ("rate_hz", "samples", "limit"), [(25.6, 2**21, "windows"), (51_200, 2**21, "message_bytes")]
)
def test_a_frame_that_would_cost_too_much_to_cut_is_refused_at_once(rate_hz, samples, limit):
    sent = [frame(packed(np.zeros(samples)), rate_hz=rate_hz), summary(bearing="pump")]
    outputs = windowed(sent, "window: {length: 1s, overlap: 0.95}")
    (rejected,) = outputs.of(Rejected)
    assert f"samples at {rate_hz:g} Hz would give" in rejected.reason
    assert f"`limits.{limit}`" in rejected.reason
    assert (len(outputs.of(Frame)), len(outputs.of(Summary))) == (0, 1)


def test_a_frame_just_within_the_limit_of_windows_is_cut():
    config = "window: {length: 1s}\nlimits: {windows: %d}"
    assert spans(stream(size=8000), config % 10) == EACH_SECOND
    assert spans(stream(size=8000), config % 9) == []


def test_a_step_of_our_clock_does_not_break_a_stream_with_no_times():
    sent = stream(time=lambda at: None)
    later = [replace(one, arrived_s=one.arrived_s + 3600) for one in sent[70:]]
    step = Tick(later[0].arrived_s, later[0].arrived_s, stepped_s=3600)
    assert spans([*sent[:70], step, *later]) == EACH_SECOND
