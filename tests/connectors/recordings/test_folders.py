import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import wavfile

from spallcast.connectors.recordings import Hints, open_runs
from spallcast.messages.errors import SpallcastError
from support.files import noise, read, table

XJTU = "Horizontal_vibration_signals,Vertical_vibration_signals"


def fill(folder, names, heading=XJTU):
    folder.mkdir(parents=True, exist_ok=True)
    for seed, name in enumerate(names):
        (folder / name).write_text(table(noise(seed), heading))
    return folder


def elapsed_s(frames):
    return [frame.stamp.time_s - frames[0].stamp.time_s for frame in frames]


def test_xjtu_sy_files_come_in_the_order_of_their_numbers_a_minute_apart(tmp_path):
    frames = read(fill(tmp_path, ["1.csv", "2.csv", "9.CSV", "10.csv"]))
    assert elapsed_s(frames) == [0, 60, 480, 540]
    for seed, frame in enumerate(frames):
        assert_array_equal(frame.samples_g, noise(seed).astype("f4"))


def test_what_else_lies_in_a_folder_is_passed_by(tmp_path, caplog):
    fill(tmp_path, ["1.csv", "2.csv", "temp_1.csv", "temp_2.csv", "README.txt", "._1.csv"])
    (tmp_path / ".DS_Store").write_bytes(b"\0\0\0\1Bud1")
    assert len(read(tmp_path)) == 2
    assert not caplog.text
    fill(tmp_path, ["2 (copy).csv"])
    assert len(read(tmp_path)) == 2
    assert "ignoring 2 (copy).csv" in caplog.text


@pytest.mark.parametrize(
    "names",
    [
        ["p7_20260313_080000.csv", "p7_20260313_081000.csv"],
        ["2026-03-13T08-00-00Z.txt", "2026-03-13T08-10-00Z.txt"],
        ["1773388800.csv", "1773389400.csv"],
    ],
)
def test_times_come_from_the_names(tmp_path, names):
    frames = read(fill(tmp_path, names, "x,y"), sample_rate_hz=1000)
    assert [frame.stamp.time_s for frame in frames] == [1_773_388_800, 1_773_389_400]


def test_undated_files_need_an_interval(tmp_path):
    fill(tmp_path, ["a1.csv", "a2.csv"], "x,y")
    with pytest.raises(SpallcastError, match="--interval"):
        read(tmp_path, sample_rate_hz=1000)
    assert elapsed_s(read(tmp_path, sample_rate_hz=1000, interval_s=600)) == [0, 600]


def test_a_rate_that_wavers_with_rounding_stays_one_rate(tmp_path):
    for number, start_s in enumerate([0, 0.00003, 0.00007]):
        times_s = (start_s + np.arange(64) / 25_600).round(5)
        (tmp_path / f"{number}.csv").write_text(table([times_s, *noise(0)], "time,x,y"))
    (rate_hz,) = {frame.sample_rate_hz for frame in read(tmp_path, interval_s=1)}
    assert rate_hz == pytest.approx(25_600, rel=0.002)


@pytest.mark.parametrize("kept", [0, 20, 200, 500, 503, 506, 509])
def test_a_last_file_cut_short_is_left_out_aloud(tmp_path, caplog, kept):
    last = fill(tmp_path, ["1.csv", "2.csv", "3.csv"]) / "3.csv"
    last.write_bytes(last.read_bytes()[:kept])
    assert len(read(tmp_path)) == 2
    assert "3.csv" in caplog.text and "ends with the file before" in caplog.text


def test_a_last_wav_cut_short_is_left_out_but_an_earlier_one_is_an_error(tmp_path, caplog):
    for number in (1, 2, 3):
        wavfile.write(tmp_path / f"{number}.wav", 8000, noise(number).T.astype("f4"))
    (tmp_path / "3.wav").write_bytes((tmp_path / "3.wav").read_bytes()[:300])
    assert len(read(tmp_path, interval_s=1)) == 2
    assert "cut short" in caplog.text
    (tmp_path / "3.wav").rename(tmp_path / "0.wav")
    with pytest.raises(SpallcastError, match=r"0\.wav: it was cut short"):
        read(tmp_path, interval_s=1)


def test_a_pronostia_clock_passes_midnight(tmp_path):
    for number, clock in enumerate([(23, 59, 55), (0, 0, 5)]):
        columns = [*([part] * 64 for part in clock), 39 * np.arange(64), *noise(0)]
        (tmp_path / f"acc_{number}.csv").write_text(table(columns))
    assert elapsed_s(read(tmp_path)) == [0, 10]


def test_eight_ims_columns_are_four_bearings_of_two_channels(tmp_path):
    (tmp_path / "2003.10.22.12.06.24").write_text(table(noise(0, 8), delimiter="\t"))
    (run,) = open_runs([tmp_path])
    frame = dict(run.events())[f"{tmp_path.name}/2"]
    assert (len(run.bearings), frame.channels) == (4, ("x", "y"))
    assert_array_equal(frame.samples_g, noise(0, 8)[2:4].astype("f4"))


@pytest.mark.parametrize(
    ("names", "heading", "cause"),
    [
        ([], XJTU, "holds no CSV"),
        (["x_1.csv", "x_2.csv", "y_1.csv", "y_2.csv"], XJTU, "several series"),
        (["a.csv", "b.csv"], "time,x.rms_g", "each a run by itself"),
    ],
)
def test_a_folder_that_is_not_one_run_is_refused(tmp_path, names, heading, cause):
    with pytest.raises(SpallcastError, match=cause):
        read(fill(tmp_path, names, heading))


def test_a_file_with_other_channels_is_refused(tmp_path):
    fill(fill(tmp_path, ["1.csv"], "x,y"), ["2.csv"], "x,z")
    with pytest.raises(SpallcastError, match=r"2\.csv: its channels are x, z"):
        read(tmp_path, sample_rate_hz=1000, interval_s=1)


def test_ids_take_parent_folders_only_where_they_would_clash(tmp_path):
    paths = [fill(tmp_path / name, ["1.csv"]) for name in ("a/de", "b/de", "b/v1.2")]
    runs = open_runs([*paths, paths[2] / "1.csv"])
    assert [run.bearings for run in runs] == [("a/de",), ("b/de",), ("v1.2",), ("1",)]


def test_files_are_read_one_at_a_time_and_again_at_each_call(tmp_path):
    (run,) = open_runs([fill(tmp_path, ["1.csv", "2.csv", "3.csv"])])
    assert len(list(run.events())) == run.size == 3
    (tmp_path / "2.csv").write_text("ruined")
    events = run.events()
    next(events)
    with pytest.raises(SpallcastError, match=r"2\.csv"):
        next(events)


def test_pronostia_as_published_equals_its_unpacked_copy(data):
    published = read(data / "pronostia-as-published")
    (run,) = open_runs([data / "pronostia" / "Bearing1_4"])
    assert (len(published), run.size) == (3, 1428)
    for frame, (_, same) in zip(published, run.events(), strict=False):
        assert (frame.stamp, frame.sample_rate_hz) == (same.stamp, 25_600)
        assert_array_equal(frame.samples_g, same.samples_g)
    plain = np.loadtxt(data / "pronostia-as-published" / "acc_00003.csv", delimiter=",")
    assert_array_equal(published[2].samples_g, plain.T[4:].astype("f4"))


def test_ims_is_four_bearings_dated_by_the_names(data):
    folder = data / "ims" / "2nd_test"
    (run,) = open_runs([folder], Hints(rpm=2000))
    assert (run.bearings, run.size) == (tuple(f"2nd_test/{n}" for n in (1, 2, 3, 4)), 4 * 330)
    plain = np.loadtxt(folder / "2004.02.12.10.32.39").T.astype("f4")
    for row, (_, frame) in zip(plain, run.events(), strict=False):
        assert frame.stamp.time_s == 1_076_581_959
        assert (frame.sample_rate_hz, frame.rpm) == (20_480, 2000)
        assert_array_equal(frame.samples_g, [row])
