"""Waveforms as loggers, phones and oscilloscopes write them."""

import json

import numpy as np
import pytest

from spallcast.connectors.recordings import open_runs
from spallcast.messages.errors import SpallcastError
from spallcast.messages.events import Frame, Summary
from spallcast.messages.spacing import spacing
from support.command_line import invoke
from support.files import noise, read, table

G = 9.80665
COUNT = np.arange(500)
TIMES_S = COUNT / 1000
SINE = np.sin(2 * np.pi * COUNT / 10).round(6)
SPARE = noise(1, 3, 500)


@pytest.fixture
def load(tmp_path):
    def load(text, **hints):
        (tmp_path / "a.csv").write_text(text)
        return read(tmp_path / "a.csv", **hints)

    return load


def named(*names, **more):
    return {"columns": names, **more}


def with_units(unit, values):
    return [f"{value:.4f} {unit}" for value in values]


SINES = {
    "a heading's unit under --columns": (
        table([TIMES_S, G * SINE], '"Zeit (s)","Beschleunigung x (m/s^2)"'),
        named("time", "x"),
    ),
    "suffixes under --columns": (table([COUNT, 1000 * SINE], "t_ms,acc_mg"), named("time", "x")),
    "a scale that repeats the heading": (
        table([TIMES_S, G * SINE], "t,a (m/s2)"),
        named("time", "x", scale=0.10197),
    ),
    "a wrong heading overruled": (table([TIMES_S, SINE], "t,a (m/s)"), named("time", "x (g)")),
    "units in the cells": (table([TIMES_S, with_units("m/s²", G * SINE)], "time,x"), {}),
    "a preamble": ("Sample rate: 1 kHz\nUnit: mg\n" + table([1000 * SINE], "x"), {}),
    "an oscilloscope": (
        "CH1,Start,Increment,\nVolt,-2.5e-01,1.0e-03\n" + table([SINE / 10, [""] * 500]),
        {"scale": 10},
    ),
    "one that counts": (
        "X,CH1,Start,Increment,\nSequence,Volt,0,1e-3\n" + table([COUNT, SINE / 10]),
        {"scale": 10},
    ),
    "one with times": ("x-axis,1\nsecond,Volt\n" + table([TIMES_S - 0.25, SINE / 2]), {"scale": 2}),
    "a gyroscope": (table([TIMES_S, SINE, *SPARE], "time,ax,gx,gy,gz"), {}),
    "other quantities": (
        table([TIMES_S, SINE, *SPARE], "time,x,Rate (°/s),Mag X (uT),Bat (%)"),
        {},
    ),
    "a battery": (table([TIMES_S, SINE, SPARE[0]], "time,x (g),Cell (V)"), {}),
    "a second clock": (
        table([1_776_153_600 * 10**9 + COUNT * 10**6, TIMES_S + 3, G * SINE], "time,since,x"),
        {"unit": "m/s2"},
    ),
    "counters": (table([TIMES_S, COUNT + 70, COUNT % 256, SINE], "time,packet,frame,x"), {}),
    "millis": (table([5000 + COUNT, SINE, SPARE[0], [16] * 500], "millis,x,rot_x,range"), {}),
    "a unit in words": (table([TIMES_S, G * SINE], "seconds,x in m/s²"), {}),
    "newest first": (table([TIMES_S[::-1], SINE[::-1]], "time,x"), {}),
    "an empty column": (table([TIMES_S, SINE, [""] * 500], "time,x,y"), {}),
    "remarks": (table([TIMES_S, ["start", *[""] * 498, "stop"], SINE], "time,event,x"), {}),
}


@pytest.mark.parametrize("name", SINES)
def test_a_sine_of_1_g_is_read_as_that_and_nothing_else(load, name):
    text, hints = SINES[name]
    (frame,) = load(text, **hints)
    assert frame.sample_rate_hz == 1000
    np.testing.assert_allclose(frame.samples_g, [SINE], atol=1e-4)


def test_what_is_left_out_is_named_and_a_lone_gx_is_a_force_in_g(load, caplog):
    (frame,) = load(table([TIMES_S, *SPARE, SINE], "time,x,y,z,Absolute"))
    assert frame.channels == ("x", "y", "z")
    assert "not acceleration: 'Absolute'" in caplog.text
    assert load(table([TIMES_S, *SPARE], "time,gx,gy,gz"))[0].channels == ("gx", "gy", "gz")


@pytest.mark.parametrize(("rate_hz", "aloud"), [(100, False), (50, True), (12.5, True)])
def test_a_slow_sensors_times_are_seconds(load, caplog, rate_hz, aloud):
    (frame,) = load(table([(COUNT / rate_hz).round(2), SINE], "time,x"))
    assert (frame.sample_rate_hz, "as seconds" in caplog.text) == (rate_hz, aloud)


@pytest.mark.parametrize(("unit", "one_g"), [("mm/s2", 1000 * G), ("m/s2", G), ("mg", 1000)])
def test_gravity_shows_a_wrong_unit_and_the_advice_mends_it(load, caplog, unit, one_g):
    text = table(
        [TIMES_S, one_g * SINE, one_g * (0.6 + SINE / 9), one_g * (0.8 + SINE / 9)], "t,x,y,z"
    )
    load(text)
    assert f"give --unit {unit}" in caplog.text
    caplog.clear()
    assert load(text, unit=unit)[0].samples_g[0].std() == pytest.approx(0.707, abs=1e-3)
    assert not caplog.text


def test_gravity_shows_a_heading_that_is_wrong(load, caplog):
    load(table([TIMES_S, 1 + SINE / 9], "t,z (m/s2)"))
    assert "rests at 0.102 g" in caplog.text and "'x (g)'" in caplog.text


@pytest.mark.parametrize(
    ("text", "hints", "cause", "never"),
    [
        (table([TIMES_S, SINE], "t,v (mm/s)"), {}, "only acceleration", "--"),
        (table([TIMES_S, SINE], "t,w (deg/s)"), named("time", "x"), "only acceleration", "--"),
        (table([TIMES_S, *SPARE], "t,gyro_x,gyro_y,gyro_z"), {}, "only acceleration", "--"),
        (table([["fan"] * 500, SINE, SINE]), {}, "has no heading", "--s"),
        (table([TIMES_S, SINE], "t,a (V)"), named("time", "x"), "--scale", "--unit"),
        (table([1.8e9 + 60 * COUNT, SINE], "time,x"), {}, "x.rms_g", "time_ms|--sample-rate"),
        (
            table([np.arange(5000) / 25, noise(0, 1, 5000)[0]], "t,x"),
            {},
            "time_s or time_ms",
            "--s",
        ),
        (table([COUNT // 2 / 1000, ["a", "b"] * 250, SINE], "t,wo,x"), {}, "`bearing`", "--s"),
    ],
    ids=lambda value: str(value)[:14],
)
def test_advice_that_would_give_a_wrong_number_is_not_given(load, text, hints, cause, never):
    with pytest.raises(SpallcastError, match=cause) as caught:
        load(text, **hints)
    assert not any(option in str(caught.value) for option in never.split("|"))


@pytest.mark.parametrize("ids", [("de", "nde"), (1, 2)])
def test_rows_of_several_sensors_are_parted(tmp_path, ids):
    rows = [TIMES_S.repeat(2), ids * 500, np.array([SINE, SINE / 2]).T.ravel()]
    (tmp_path / "a.csv").write_text(table(rows, "time,sensor,x"))
    (run,) = open_runs([tmp_path / "a.csv"])
    found = {key: (one.sample_rate_hz, one.samples_g.max().round(2)) for key, one in run.events()}
    assert found == {
        f"a/{ids[0]}": (1000, pytest.approx(0.95)),
        f"a/{ids[1]}": (1000, pytest.approx(0.48)),
    }


def shaft(rate_hz, count):
    times_s = np.arange(count) / rate_hz
    tones = 0.4 * np.sin(2 * np.pi * 210 * times_s) + 0.3 * np.sin(2 * np.pi * 29.5 * times_s)
    return times_s, tones + noise(2, 1, count)[0] / 200


@pytest.mark.parametrize(
    ("rate_hz", "lost", "clock"), [(4000, 2, "time"), (10_000, 1, "time"), (4000, 3, "index")]
)
def test_samples_lost_at_a_defects_rhythm_name_no_fault(tmp_path, caplog, rate_hz, lost, clock):
    times_s, samples = shaft(rate_hz, rate_hz)
    kept = (np.arange(rate_hz) + 20) % (rate_hz / (3.585 * 29.5)) >= lost
    times = times_s.round(6) if clock == "time" else np.arange(rate_hz)
    (tmp_path / "a.csv").write_text(table([times[kept], samples[kept]], f"{clock},x"))
    geometry = "{bpfo: 3.585, bpfi: 5.415, bsf: 2.357, ftf: 0.398}"
    (tmp_path / "c.yaml").write_text(f"bearings: {{a: {{rpm: 1770, geometry: {geometry}}}}}")
    rate = ["--sample-rate", rate_hz] * (clock == "index")
    output = invoke("replay", tmp_path / "a.csv", "--config", tmp_path / "c.yaml", *rate).stdout
    status = json.loads(output)
    assert status["diagnosis"]["fault"] is None
    assert status["indicators"]["x"]["rms_g"] == pytest.approx(0.354, abs=0.005)
    assert f"{(~kept).sum()} samples were lost" in caplog.text


@pytest.mark.parametrize("hints", [{}, {"sample_rate_hz": 4000}])
def test_one_gap_leaves_the_longest_stretch_and_a_pause_parts_two_frames(load, hints):
    times_s, samples = shaft(4000, 4000)
    kept = np.r_[:1000, 1040:4000]
    (frame,) = load(table([times_s[kept], samples[kept]], "time,x"), **hints)
    assert (frame.stamp.time_s - 946_684_800, frame.sample_rate_hz) == (pytest.approx(0.26), 4000)
    np.testing.assert_allclose(frame.samples_g[0], samples[1040:], atol=1e-6)
    first, second = load(table([times_s + 600 * (times_s >= 0.5), samples], "time,x"), **hints)
    assert second.stamp.time_s - first.stamp.time_s == pytest.approx(600.5)


def test_times_stamped_in_bursts_are_wrong_but_short_true_bursts_are_gaps(load):
    stamped = table([COUNT // 25 * 0.025 + COUNT % 25 * 1e-5, SINE], "time,x")
    bursts = table([COUNT // 25 * 0.1 + COUNT % 25 * 1e-3, SINE], "time,x")
    for text, kind in ((stamped, Frame), (bursts, Summary)):
        with pytest.raises(SpallcastError, match="--sample-rate"):
            load(text)
        assert [type(one) for one in load(text, sample_rate_hz=1000)] == [kind]


@pytest.mark.parametrize("rate_hz", [104, 416, 800, 952, 997, 1600, 3200, 6667, 25_600])
def test_a_clock_that_is_rounded_unsteady_or_late_loses_nothing_and_hides_no_gap(rate_hz):
    draw = np.random.default_rng(rate_hz)
    true_s, samples = shaft(rate_hz, 4000)
    late_s = np.maximum.accumulate(true_s + 2.4 * (draw.random(4000) < 0.01) / rate_hz)
    unsteady_s = true_s + draw.uniform(0, 0.9, 4000) / rate_hz
    clocks = [*(true_s.round(digits) for digits in (3, 4, 6)), late_s, unsteady_s]
    kept = np.r_[:2000, 2000 + max(rate_hz // 50, 10) : 4000]
    for times_s in clocks:
        found = spacing(times_s, samples[None])
        assert (found.lost, found.step) == ([], pytest.approx(1 / rate_hz, rel=1e-3))
        found = spacing(times_s[kept], samples[None, kept])
        assert found.stretches[-1] == slice(2000, len(kept))
        assert found.stretches[0].stop > 1995
