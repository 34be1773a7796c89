import json
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import msgspec
import numpy as np
import pytest

from spallcast.messages.codec import (
    encode_command,
    encode_measurement,
    parse_command,
    parse_measurement,
    publication,
)
from spallcast.messages.errors import SpallcastError
from spallcast.messages.events import Command, Frame, Stamp, Summary
from spallcast.messages.outputs import Forgotten, Rejected, Status
from spallcast.messages.times import format_time, parse_duration, parse_time
from support.traffic import START_S, frame, message, noise, packed, summary, tracked, windowed

SINE = np.sin(2 * np.pi * 100 * np.arange(2560) / 25_600)
G = 9.80665


def test_a_sine_of_1_g_gives_the_same_indicators_in_every_unit_and_encoding():
    forms = [
        ("g", SINE),
        (None, packed(SINE)),
        ("m/s2", SINE * G),
        ("m/s²", packed(SINE * G)),
        ("m/s^2", SINE * G),
        ("mg", SINE * 1000),
        ("gal", SINE * G * 100),
        ("Gal", SINE * G * 100),
        ("in/s2", SINE * G / 0.0254),
        ("g", packed(np.round(SINE * 1000), "int16", scale=0.001)),
        ("m/s2", packed(np.round(SINE * G * 500), "int16", scale=0.002)),
    ]
    sent = [frame(values, bearing=str(n), unit=unit) for n, (unit, values) in enumerate(forms)]
    statuses = tracked(sent).of(Status)
    assert len(statuses) == len(forms)
    for status in statuses:
        found = [status.indicators["x"][key] for key in ("rms_g", "crest", "velocity_rms_mm_s")]
        assert found == pytest.approx([0.707, 1.414, 11.04], rel=0.01)


@pytest.mark.parametrize("unit", ["g", "m/s2"])
def test_base64_and_plain_arrays_give_the_same_bits(unit):
    values = np.round(np.random.default_rng(1).normal(size=2560), 3)
    plain, binary = (
        parse_measurement(frame(v, unit=unit).payload) for v in (values, packed(values))
    )
    assert plain.samples_g.dtype == np.float32
    assert plain.samples_g.tobytes() == binary.samples_g.tobytes()


@pytest.mark.parametrize("arrays", [False, True])
def test_an_encoded_measurement_comes_back_exactly(arrays):
    random = np.random.default_rng(2)
    for seed in range(30):
        stamp = Stamp(round(random.uniform(0, 4e9), 6), seq=seed)
        samples = noise((2, 40), seed) * np.float32(10.0 ** random.integers(-20, 20))
        sent = Frame(stamp, 812.5, ("x", "y"), samples, 1490.5, True, "gateway", 16.0, 0.4)
        back = parse_measurement(encode_measurement(sent, arrays=arrays))
        assert back.samples_g.tobytes() == samples.tobytes()
        for name in set(Frame.__struct_fields__) - {"samples_g"}:
            assert getattr(back, name) == getattr(sent, name)
        brief = Summary(stamp, {"x.rms_g": random.random(), "y.kurtosis": 3.0}, defect_mm=0.0)
        assert parse_measurement(encode_measurement(brief, bearing="fan")) == brief


def test_a_command_is_read_and_written():
    payload = b'{"command": "shelve", "for": "8h", "id": 4711, "time": "2026-03-01T08:00:00Z"}'
    command = parse_command(payload)
    assert command == Command("shelve", time_s=START_S, id="4711", for_s=28_800)
    assert parse_command(encode_command(command, bearing="fan")) == command


def test_every_form_of_a_time_is_the_same_instant():
    whole = int(START_S)
    forms = [
        "2026-03-01T08:00:00.25Z",
        "2026-03-01t08:00:00.250000000z",
        "2026-03-01T08:00:00.25",
        "2026-03-01 08:00:00,25",
        "2026-03-01 08:00:00.25 UTC",
        "2026-03-01T13:30:00.25+05:30",
        "2026-03-01T03:00:00.25-0500",
        "20260301T080000.25Z",
        "08:00:00.25",
        whole + 0.25,
        f"{whole}.25",
        whole * 10**3 + 250,
        str(whole * 10**3 + 250),
        whole * 10**6 + 250_000,
        whole * 10**9 + 250_000_000,
        float(whole * 10**9 + 250_000_000),
    ]
    sent = [summary(bearing=str(n), time=form) for n, form in enumerate(forms)]
    times = [status.time for status in tracked(sent).of(Status)]
    assert times == ["2026-03-01T08:00:00.250000Z"] * len(forms)


def test_times_are_written_as_the_standard_library_writes_them():
    drawn = np.random.default_rng(0).integers(0, 253_402_300_799, 2000).tolist()
    for time_s in (0, 59.0, 86_399.0, 86_400.0, 951_782_400.0, 1.5, *map(float, drawn)):
        expected = datetime.fromtimestamp(time_s, UTC).isoformat().replace("+00:00", "Z")
        assert format_time(time_s) == expected
    assert format_time(-1.0) == "1970-01-01T00:00:00Z"
    assert format_time(1e300) == "9999-12-31T23:59:59Z"


def test_a_time_with_no_zone_is_in_the_configured_one():
    sent = [summary(time="2026-03-01T09:00:00"), summary(time="2026-03-01T08:00:00Z")]
    summaries = windowed(sent, "timezone: Europe/Berlin").of(Summary)
    assert [one.stamp.time_s for one in summaries] == [START_S, START_S]


def test_the_hour_that_winter_time_repeats_is_told_by_the_arrival():
    berlin, first_s = ZoneInfo("Europe/Berlin"), parse_time("2026-10-25T00:30:00Z")
    assert parse_time("2026-10-25T02:30:00", berlin, first_s + 5) == first_s
    assert parse_time("2026-10-25T02:30:00", berlin, first_s + 3605) == first_s + 3600


def test_a_time_of_day_passes_midnight():
    midnight_s = START_S + 16 * 3600
    assert parse_time("23:59:59", near_s=midnight_s + 2) == midnight_s - 1
    assert parse_time("00:00:01", near_s=midnight_s - 2) == midnight_s + 1


def test_no_time_at_all_is_the_time_of_arrival_but_not_in_a_recording():
    sent = summary(after_s=90, time=None)
    assert [status.time for status in tracked([sent]).of(Status)] == ["2026-03-01T08:01:30Z"]
    with pytest.raises(SpallcastError, match="`time` is missing"):
        parse_measurement(sent.payload)


def test_durations():
    forms = [90, "90", "90s", "1.5m", "1.5 min", "0.025 hours", "90000ms"]
    assert [parse_duration(form) for form in forms] == [90] * len(forms)
    for bad in ("3M", "0", "-1h", "soon", "", None, "1y", True):
        with pytest.raises(SpallcastError, match="is not a duration"):
            parse_duration(bad)


def test_the_same_message_twice_and_a_retained_one_seen_again_count_once():
    first, second = frame(noise(2560, 1)), frame(noise(2560, 2), 10)
    again = msgspec.structs.replace(second, arrived_s=START_S + 15, retained=True)
    statuses = tracked([first, first, second, again, frame(noise(2560, 3), 20)]).of(Status)
    assert statuses[-1].measurements == 3


def _raw(payload, kind="frames"):
    return message(f"spallcast/{kind}/fan", payload)


BAD = [
    (_raw(frame(SINE).payload[:500]), "truncated"),
    (_raw(b""), "empty"),
    (_raw(b"\xff\xfe\x00\x01"), "not valid JSON"),
    (_raw(b'{"unit": "\xff"}'), "UTF-8"),
    (_raw([1, 2]), "Expected `object`"),
    (_raw({"temperature": 41}), "needs a mapping"),
    (frame(SINE, sample_rate_hz="fast"), "sample_rate_hz"),
    (frame(SINE, sample_rate_hz=0), "sample_rate_hz"),
    (frame(SINE, sample_rate_hz=1e300), "sample rate"),
    (frame(SINE, sample_rate_hz=None), "needs `sample_rate_hz`"),
    (frame(SINE, unit="furlongs"), "'furlongs' is not a known unit"),
    (frame(SINE, time="yesterday"), "'yesterday' is not a time"),
    (frame(SINE, time=-5), "is not a time"),
    (frame(SINE, time=True), "time"),
    (frame(SINE, channels={"x": [1, 2, 3], "y": [1, 2]}), "unequal length"),
    (frame(SINE, channels={}), "no samples"),
    (frame(SINE, channels={"x.y": [1]}), "cannot name a channel"),
    (frame([]), "no samples"),
    (frame([1, "2"]), "neither numbers nor packed"),
    (frame([1, True]), "neither numbers nor packed"),
    (frame([1, float("nan")]), "NaN"),
    (frame([1, float("-inf")]), "Infinity"),
    (frame([1, 1e39]), "not a finite number"),
    (frame(packed([1, np.nan])), "not a finite number"),
    (frame({"float32": "not base64"}), "base64"),
    (frame({"float32": "AAA="}), "no whole number of float32"),
    (frame({"float64": "AAAAAAAAAAA="}), "float64"),
    (frame(packed([1], "int16", scale=0)), "`scale` is 0"),
    (summary("high"), "Expected `float"),
    (summary(None), "no value"),
    (summary(indicators={"x": {"band.1_g": 1}}), "cannot name an indicator"),
    (summary(indicators={"x.rms_g": 1}), "Expected `object`"),
    (summary(bearing=""), "id is empty"),
    (_raw({"command": "replace"}, "command"), "the commands are replaced"),
    (_raw({"command": "shelve", "for": "a while"}, "command"), "not a duration"),
    (_raw({"command": "replaced", "found": "broken"}, "command"), "found"),
    (message("elsewhere", b"1"), "no mapping reads this topic"),
]


def test_each_bad_message_is_refused_with_its_cause_and_the_good_frame_counts():
    sent = [
        msgspec.structs.replace(bad, arrived_s=START_S + 11 * n) for n, (bad, _) in enumerate(BAD)
    ]
    outputs = tracked([*sent, frame(SINE, 1000)])
    for (bad, cause), rejected in zip(BAD, outputs.of(Rejected), strict=True):
        assert rejected.topic == bad.topic
        assert cause in rejected.reason
    assert [status.measurements for status in outputs.of(Status)] == [1]


def test_a_byte_order_mark_a_terminator_unknown_keys_and_a_null_indicator_do_no_harm():
    sent = summary(indicators={"x": {"rms_g": 0.4, "crest": None}}, battery={"volts": 3}, rpm=-900)
    read = parse_measurement(b"\xef\xbb\xbf" + sent.payload + b"\0")
    assert (read.indicators, read.rpm) == ({"x.rms_g": 0.4}, 900)


def test_forgetting_clears_the_retained_status_and_a_refusal_is_not_retained():
    assert publication(Forgotten("a#b"), "plant") == ("plant/status/a%23b", b"", True)
    topic, payload, retain = publication(Rejected("t", "why", 3), "plant")
    assert (topic, retain) == ("plant/rejected", False)
    assert json.loads(payload) == {"topic": "t", "reason": "why", "count": 3}
