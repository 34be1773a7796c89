import random
import wave

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, savemat, wavfile

from spallcast.connectors.recordings import Hints, open_runs
from spallcast.messages.errors import SpallcastError
from support.files import SPELLINGS, noise, read, table

SAMPLES = noise(0)
EXPECTED = SAMPLES.astype(np.float32)
TIMES_S = (np.arange(64) / 1000).round(3)
XJTU = "Horizontal_vibration_signals,Vertical_vibration_signals"
CLOCK = [[9] * 64, [39] * 64, [5] * 64, 65_664 + 39 * np.arange(64)]
LAYOUTS = {
    "plain": (table([TIMES_S, *SAMPLES], "time,x,y"), 1000, 0),
    "xjtu-sy": (table(SAMPLES, XJTU), 25_600, 0),
    "pronostia": (table([*CLOCK, *SAMPLES]), 25_600, 9 * 3600 + 39 * 60 + 5.065664),
}


@pytest.fixture
def load(tmp_path):
    def load(content, name="acc_00001.csv", **hints):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        (frame,) = read(tmp_path / name, **hints)
        return frame

    return load


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_spelling_gives_the_clean_result(load, layout, spelling):
    text, rate_hz, time_s = LAYOUTS[layout]
    frame = load(SPELLINGS[spelling](text))
    assert (frame.channels, frame.sample_rate_hz) == (("x", "y"), rate_hz)
    assert frame.stamp.time_s == pytest.approx(946_684_800 + time_s, abs=1e-6, rel=0)
    assert_array_equal(frame.samples_g, EXPECTED, strict=True)


@pytest.mark.parametrize("heading", [None, "x", "Pump 7, drive end, 1 March"])
def test_one_column_with_decimal_commas_is_not_two(load, heading):
    text = table(SAMPLES[:1], heading).replace(".", ",")
    frame = load(text, sample_rate_hz=1000)
    assert frame.channels == ("x",)
    assert_array_equal(frame.samples_g, EXPECTED[:1])


@pytest.mark.parametrize(
    ("heading", "hints", "to_g"),
    [
        ("Accel X (m/s²),Accel Y (m/s²)", {}, 1 / 9.80665),
        ("x_mg,y_mg", {}, 0.001),
        ("x,y\nmg,mg", {}, 0.001),
        ("x,y", {"unit": "gal"}, 1 / 980.665),
        ("# x,y", {"scale": 4}, 4),
    ],
)
def test_samples_are_brought_to_g(load, heading, hints, to_g):
    frame = load(table(SAMPLES, heading), sample_rate_hz=1000, **hints)
    assert frame.channels == ("x", "y")
    assert_allclose(frame.samples_g, SAMPLES * to_g, rtol=1e-6)


def test_counts_are_not_taken_for_g_in_silence(load, caplog):
    load(table((SAMPLES * 1000).astype(int), "x,y"), sample_rate_hz=1000)
    assert "--scale" in caplog.text


@pytest.mark.parametrize(
    ("heading", "times", "start_s"),
    [
        ("time_ms", np.arange(64), 946_684_800),
        ("timestamp", 1_773_388_800_000 + np.arange(64), 1_773_388_800),
        ("Time", [f"2026-03-13T08:00:00.{n:03}Z" for n in range(64)], 1_773_388_800),
    ],
)
def test_a_column_of_times_gives_the_rate_and_the_start(load, heading, times, start_s):
    frame = load(table([range(64), times, *SAMPLES, [1500] * 64], f"index,{heading},x,y,RPM"))
    assert (frame.sample_rate_hz, frame.stamp.time_s, frame.rpm) == (1000, start_s, 1500)
    assert_array_equal(frame.samples_g, EXPECTED)


def test_columns_can_be_named_skipped_and_given_to_bearings(tmp_path):
    (tmp_path / "rig.csv").write_text(table([range(64), *SAMPLES]))
    (run,) = open_runs(
        [tmp_path / "rig.csv"], Hints(sample_rate_hz=800, columns=("-", "de/x", "nde/x"))
    )
    events = dict(run.events())
    assert (run.bearings, run.size) == (("rig/de", "rig/nde"), 2)
    assert_array_equal(events["rig/nde"].samples_g, EXPECTED[1:])


@pytest.mark.parametrize(
    ("text", "hints", "cause"),
    [
        (table(SAMPLES), {}, "--sample-rate"),
        (table([TIMES_S, *SAMPLES]), {"sample_rate_hz": 1000}, "only ever rises"),
        (table([np.arange(64), *SAMPLES], "time,x,y"), {}, "too slow for vibration"),
        (table([TIMES_S + (TIMES_S > 0.03), *SAMPLES], "time,x,y"), {}, "not evenly spaced"),
        (table(SAMPLES, "x (V),y (V)"), {"sample_rate_hz": 1000}, "not a known unit"),
        (table(SAMPLES), {"columns": ("x",)}, "--columns names 1 columns, and the file has 2"),
        (table(SAMPLES[:, :3], XJTU), {}, "too few"),
        (table(SAMPLES, XJTU).replace("0.64,", "NaN,"), {}, "line 4: 'NaN' is not a number"),
        ("x\nNaN\n" + table(SAMPLES[:1]), {"sample_rate_hz": 1000}, "line 2: 'NaN'"),
        ("512,498\n513,497\n" * 20, {"sample_rate_hz": 1000}, "one number or two"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_cannot_be_known_is_asked_for(load, text, hints, cause):
    with pytest.raises(SpallcastError, match=cause):
        load(text, **hints)


@pytest.mark.parametrize(
    ("dtype", "full", "zero"), [("i2", 2**15, 0), ("i4", 2**31, 0), ("u1", 128, 128), ("f4", 1, 0)]
)
def test_wav_is_scaled_by_its_full_scale(tmp_path, dtype, full, zero):
    wavfile.write(tmp_path / "a.WAV", 48_000, (SAMPLES.T / 8 * full + zero).astype(dtype))
    (frame,) = read(tmp_path / "a.WAV", scale=8)
    assert (frame.channels, frame.sample_rate_hz) == (("x", "y"), 48_000)
    assert_allclose(frame.samples_g, SAMPLES, atol=max(8 / full * (dtype != "f4"), 1e-6))


def test_a_24_bit_wav_with_no_scale_says_what_was_assumed(tmp_path, caplog):
    with wave.open(str(tmp_path / "a.wav"), "wb") as file:
        file.setparams((1, 3, 8000, 0, "NONE", ""))
        file.writeframes(b"\0\0\x40\0\0\xc0" * 32)
    assert read(tmp_path / "a.wav")[0].samples_g[0, :2].tolist() == [0.5, -0.5]
    assert "full scale is taken as 1 g" in caplog.text


def test_a_file_too_long_for_one_frame_gives_several(tmp_path):
    wavfile.write(tmp_path / "a.wav", 2**16, np.tile(EXPECTED[0], 2**15 + 1))
    frames = read(tmp_path / "a.wav")
    assert [frame.stamp.time_s - 946_684_800 for frame in frames] == list(range(0, 32, 4))


@pytest.mark.parametrize(
    ("variables", "channels"),
    [
        ({"x": SAMPLES[0], "y": SAMPLES[1], "Fs": 5000, "rpm": 900, "note": "text"}, 2),
        ({"data": SAMPLES.T, "sample_rate": 5000.0, "shaft_rpm": 900}, 2),
        ({"rig": {"run_17": SAMPLES[0], "t": TIMES_S / 5, "RPM": 900}}, 1),
    ],
)
def test_matlab_variables_are_found_by_shape_and_name(tmp_path, variables, channels):
    savemat(tmp_path / "a.mat", variables)
    (frame,) = read(tmp_path / "a.mat")
    assert (frame.channels, frame.sample_rate_hz, frame.rpm) == (("x", "y")[:channels], 5000, 900)
    assert_array_equal(frame.samples_g, EXPECTED[:channels])


def test_cwru_gives_the_drive_end_and_the_speed_and_asks_for_the_rate(data):
    path = data / "cwru" / "IR007_0.mat"
    with pytest.raises(SpallcastError, match="--sample-rate"):
        read(path)
    (frame,) = read(path, sample_rate_hz=12_000)
    assert (frame.channels, frame.rpm) == (("x",), 1797)
    assert_array_equal(frame.samples_g, loadmat(path)["X105_DE_time"].T.astype("f4"))
    (fan_end,) = read(path, sample_rate_hz=12_000, columns=("-", "x", "-"))
    assert_array_equal(fan_end.samples_g, loadmat(path)["X105_FE_time"].T.astype("f4"))


@pytest.mark.parametrize("suffix", ["csv", "wav", "mat"])
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path, suffix):
    path, draw, refused = tmp_path / f"acc_1.{suffix}", random.Random(suffix), 0
    (tmp_path / "acc_1.csv").write_text(LAYOUTS["pronostia"][0])
    wavfile.write(tmp_path / "acc_1.wav", 8000, EXPECTED.T)
    savemat(tmp_path / "acc_1.mat", {"x": SAMPLES[0], "fs": 8000}, do_compression=True)
    whole = path.read_bytes()
    for _ in range(150):
        content = bytearray(whole[: draw.choice([None, None, draw.randrange(1, len(whole))])])
        content[draw.randrange(min(len(content), draw.choice([60, 9999])))] = draw.choice(
            b'\0\xff\n,"9.e'
        )
        path.write_bytes(content)
        try:
            assert np.isfinite(read(path)[0].samples_g).all()
        except SpallcastError:
            refused += 1
    assert refused > 30


@pytest.mark.parametrize(("blank", "warned"), [("", False), ("\n", True)])
def test_a_blank_among_one_column_of_samples_is_told(tmp_path, caplog, blank, warned):
    half = "0.5\n-0.25\n" * 100
    (tmp_path / "a.csv").write_text(f"x\n{half}{blank}{half}\n\n")
    (frame,) = read(tmp_path / "a.csv", sample_rate_hz=1000)
    assert frame.samples_g.shape == (1, 400)
    assert ("empty rows are left out (1)" in caplog.text) == warned
