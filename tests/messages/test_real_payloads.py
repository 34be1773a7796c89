"""Payloads as gateways and microcontrollers really send them."""

import random

import numpy as np
import pytest

from spallcast.messages.events import Frame, Summary
from spallcast.messages.outputs import Rejected
from support.command_line import invoke
from support.traffic import START_S, frame, message, noise, tick, windowed

WAVE = (noise(1080) * 1000).round()
SINE = np.sin(2 * np.pi * np.arange(2080) / 10).round(3)


def read(keys, *payloads, wait=False):
    config = "mappings:\n- topic: t\n  bearing: fan\n  " + keys.replace("\n", "\n  ")
    sent = [message("t", payload) for payload in payloads]
    return [event for _, event in windowed(sent + [tick(60)] * wait, config) if event != tick(60)]


@pytest.mark.parametrize("word", ["nan", "NaN", "-nan", "inf", "-Infinity", "ovf"])
def test_a_bare_nan_harms_only_where_it_is_read(word):
    payload = '{"note": "a nan \\" inf", "rms": 0.41, "air": [%s]}'.replace("%s", word)
    (found,) = read("indicators: {x.rms_g: $.rms}\nwhen: {$.note: 'a nan \" inf'}", payload)
    assert found.indicators == {"x.rms_g": 0.41}
    (refused,) = read("sample_rate_hz: 800\nchannels: {x: $.air}", payload)
    assert isinstance(refused, Rejected)
    own = '{"indicators": {"x": {"rms_g": %s}}, "air": %s}'
    sent = [message("spallcast/frames/fan", own % pair) for pair in ((0.41, word), (word, 1))]
    assert windowed(sent).of(Summary)[0].indicators == {"x.rms_g": 0.41}
    assert "NaN or Infinity" in windowed(sent).of(Rejected)[0].reason


@pytest.mark.parametrize(
    ("time", "advice"),
    [
        (lambda n: 5000 + n, "`unit: ms`"),
        (lambda n: 5_000_000 + 1000 * n, "`unit: us`"),
        (lambda n: int(START_S) + n // 1000, "whole seconds"),
    ],
)
def test_blocks_whose_times_are_in_another_unit_are_refused_with_that_unit(time, advice):
    signal = noise(2080)
    sent = [frame(signal[n : n + 16], rate_hz=1000, time=time(n)) for n in range(0, 2080, 16)]
    outputs = windowed(sent)
    assert outputs.of(Frame) == []
    assert advice in outputs.of(Rejected)[0].reason


def test_following_that_advice_gives_the_windows():
    keys = "sample_rate_hz: 1000\nchannels: {x: $.x}\n"
    blocks = [{"t": 5000 + n, "n": n // 16, "x": SINE[n : n + 16]} for n in range(0, 2080, 16)]
    for cure in ("time: {at: $.t, unit: ms}", "seq: $.n"):
        levels = [window.samples_g.std() for window in read(keys + cure, *blocks)]
        assert levels == [pytest.approx(0.707, abs=0.001)] * 2


@pytest.mark.parametrize(
    ("path", "first", "item"),
    [
        ("$.data.*.x", 1, lambda x: {"x": x}),
        ("$.data[*][1]", 0, lambda x: [0, x]),
        ("$.data", 1, float),
    ],
)
def test_samples_keyed_by_number_are_read_in_numeric_order_and_none_may_be_missing(
    path, first, item
):
    data = dict(sorted((str(n), item(x)) for n, x in enumerate(WAVE.tolist(), first)))
    keys = f'sample_rate_hz: 800\nchannels: {{x: "{path}"}}'
    assert read(keys, {"data": data})[0].samples_g[0].tolist() == WAVE.tolist()
    del data["500"]
    assert "skip from 499 to 501" in read(keys, {"data": data})[0].reason


def _listed(start, end):
    return {"at": start, "of": 12, "x": WAVE[start:end]}


def _two_channels_by_byte(start, end):
    return {"at": 2 * start, "end": end == 1080, "x": WAVE[start:end].astype("<i2").tobytes().hex()}


def _with_no_zero(start, end):
    return {key: value for key, value in _listed(start, end).items() if key != "at" or value}


COUNTED = "channels: [x]\nchunks: {number: $.at, count: $.of}"
OFFSETS = [
    (_listed, COUNTED),
    (_with_no_zero, COUNTED),
    (
        _two_channels_by_byte,
        "channels: [x, y]\nbinary: {encoding: hex}\nchunks: {number: $.at, last: $.end}",
    ),
]


@pytest.mark.parametrize(("chunk", "keys"), OFFSETS)
def test_chunks_numbered_by_offset_are_joined_in_any_order_and_none_may_be_missing(chunk, keys):
    keys += "\ndata: $.x\nsample_rate_hz: 800"
    chunks = [chunk(start, min(start + 92, 1080)) for start in range(0, 1080, 92)]
    (joined,) = read(keys, *chunks)
    assert joined.samples_g.T.ravel().tolist() == WAVE.tolist()
    (again,) = read(keys, *random.Random(1).sample(chunks, 12), wait=True)
    assert again.samples_g.tolist() == joined.samples_g.tolist()
    for lost in (0, 5, 11):
        (refused,) = read(keys, *chunks[:lost], *chunks[lost + 1 :], wait=True)
        assert "never came" in refused.reason


def test_codes_that_mean_no_data_are_no_news():
    keys = (
        "binary: {encoding: hex, byte_order: big, fields: "
        "{v: {byte: 0, type: int16}, a: {byte: 2, type: int16}}}\n"
        "no_data: [0x7FFC, -32760]\nindicators:\n"
        "  z.velocity_rms_mm_s: {at: $.v, scale: 0.1}\n"
        "  z.rms_g: {at: $.a, unit: mg, no_data: 9999}"
    )
    found = read(keys, "7FFC7FFC", "80080190", "0019270F")
    assert [one.indicators for one in found] == [{"z.rms_g": 0.4}, {"z.velocity_rms_mm_s": 2.5}]


@pytest.mark.parametrize("word", ["unavailable", "Unknown", "I/O Timeout", "nan"])
def test_a_historians_words_are_no_news(word):
    assert read("indicators: {x.rms_g: $}", word) == read("running: $", word) == []


@pytest.mark.parametrize(
    ("keys", "good", "bad"),
    [
        ("quality: $.q\nindicators: {x.rms_g: $.v}", 192, "BAD_COMM_FAILURE"),
        ("quality: $.q\nindicators: {x.rms_g: $.v}", True, False),
        ("indicators: {x.rms_g: {at: $.v, quality: $.q, good: [0]}}", 0, 2_147_483_648),
    ],
)
def test_a_quality_voids_a_value(keys, good, bad):
    (found,) = read(keys, {"v": 9, "q": bad}, {"v": 0.4, "q": good})
    assert found.indicators == {"x.rms_g": 0.4}


def test_a_quality_that_may_mean_either_is_asked_about():
    assert "`good`" in read("quality: $.q\nindicators: {x.rms_g: $.v}", {"v": 1, "q": 0})[0].reason


def test_a_counter_that_is_left_out_is_no_refusal():
    found = read("seq: $.n\nindicators: {x.rms_g: $.v}", {"v": 1}, {"v": 1, "n": 1})
    assert [one.stamp.seq for one in found] == [None, 1]


def test_a_temperature_is_brought_to_celsius():
    found = read("indicators: {x.temperature_c: {at: $, unit: F}}", "212", "40 \u00b0C")
    assert [one.indicators["x.temperature_c"] for one in found] == [100, 40]


def test_times_of_samples_give_the_rate_and_show_what_was_lost():
    keys = 'channels: {x: "$[*][1]"}\nsample_times: {at: "$[*][0]", unit: us}'
    rows = [[7000 + 625 * n, x] for n, x in enumerate(WAVE.tolist())]
    assert read(keys, rows)[0].sample_rate_hz == 1600
    assert "2 samples were lost, in 1 gap" in read(keys, rows[:300] + rows[302:])[0].reason


@pytest.mark.parametrize(("rest", "unit"), [(9.81, "m/s2"), (1010, "mg"), (1, None)])
def test_check_names_the_unit_that_gravity_shows(tmp_path, rest, unit):
    sent = frame(rest * (1 + noise(1024) / 50), rate_hz=800)
    (tmp_path / "c.yaml").write_text("broker: mqtt://127.0.0.1:1883")
    (tmp_path / "s").write_text(f'{{"topic": "{sent.topic}", "hex": "{sent.payload.hex()}"}}')
    output = invoke("check", tmp_path / "c.yaml", "--sample", tmp_path / "s").output
    assert f"its `unit` may be {unit}" in output if unit else "gravity" not in output
