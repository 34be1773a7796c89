import pytest
from numpy.testing import assert_array_equal

from spallcast.connectors.recordings import open_runs
from spallcast.messages.codec import encode_command, encode_measurement
from spallcast.messages.errors import SpallcastError
from spallcast.messages.events import Command, Frame, Stamp, Summary
from support.files import SPELLINGS, noise, read

LINE = '{"time": 1773388800, "indicators": {"x": {"rms_g": 0.5}}}\n'


def test_gives_back_what_record_wrote(tmp_path):
    frame = Frame(Stamp(1e9 + 0.25, seq=7), 800.0, ("x", "y"), noise(0).astype("f4"), rpm=900.0)
    summary, command = Summary(Stamp(1e9), {"x.rms_g": 0.5}), Command("replaced", time_s=1e9 + 1)
    lines = [
        encode_measurement(frame, bearing="line1/de"),
        encode_measurement(summary, bearing="line1/nde"),
        encode_command(command, bearing="line1/de"),
    ]
    (tmp_path / "day.jsonl").write_bytes(b"\n".join(lines))
    (run,) = open_runs([tmp_path / "day.jsonl"])
    (_, again), *others = run.events()
    assert (run.bearings, run.size) == (("line1/de", "line1/nde"), 3)
    assert others == [("line1/nde", summary), ("line1/de", command)]
    assert (again.stamp, again.rpm) == (frame.stamp, 900)
    assert_array_equal(again.samples_g, frame.samples_g)


@pytest.mark.parametrize("spelling", ["byte-order mark", "UTF-16 with no mark", "CRLF"])
def test_a_line_with_no_bearing_belongs_to_the_file(tmp_path, spelling):
    (tmp_path / "pump.txt").write_bytes(SPELLINGS[spelling](f"{LINE}\n"))
    (run,) = open_runs([tmp_path / "pump.txt"])
    assert list(run.events()) == [("pump", Summary(Stamp(1_773_388_800), {"x.rms_g": 0.5}))]


def test_two_recordings_of_one_bearing_are_told_apart(tmp_path):
    for name in ("may", "june"):
        (tmp_path / f"{name}.jsonl").write_text(LINE.replace("{", '{"bearing": "de", ', 1))
    runs = open_runs([tmp_path / "may.jsonl", tmp_path / "june.jsonl"])
    assert [next(run.events())[0] for run in runs] == ["may/de", "june/de"]


def test_a_last_line_cut_short_is_left_out(tmp_path, caplog):
    path = tmp_path / "a.jsonl"
    path.write_text(LINE + LINE[:30])
    assert len(read(path)) == 1
    assert "cut short" in caplog.text


@pytest.mark.parametrize("bad", [LINE[:30] + "\n", LINE.replace("0.5", "NaN"), "{}\n", "[1]\n"])
def test_a_bad_line_is_left_out_with_its_cause_unless_most_are_bad(tmp_path, caplog, bad):
    path = tmp_path / "a.jsonl"
    path.write_text(LINE + bad + LINE)
    assert len(read(path)) == 2
    assert "a.jsonl: left out line 2: " in caplog.text
    for text in (bad, bad + bad + LINE):
        path.write_text(text)
        with pytest.raises(SpallcastError, match=r"a\.jsonl: line 1: "):
            read(path)


def test_lines_with_no_time_need_an_interval(tmp_path):
    path = tmp_path / "a.jsonl"
    path.write_text('{"indicators": {"x": {"rms_g": 0.5}}}\n' * 2)
    with pytest.raises(SpallcastError, match="--interval"):
        read(path)
    assert read(path, interval_s=60)[1].stamp == Stamp(946_684_860)


def test_a_unit_given_as_an_option_holds_for_lines_that_name_none(tmp_path):
    (tmp_path / "a.jsonl").write_text(
        '{"time": 1, "indicators": {"x": {"rms_g": 400, "kurtosis": 3}}}\n'
        '{"time": 2, "sample_rate_hz": 800, "channels": {"x": [500]}}\n'
        '{"time": 3, "sample_rate_hz": 800, "channels": {"x": [0.5]}, "unit": "g"}\n'
    )
    summary, *frames = read(tmp_path / "a.jsonl", unit="mg")
    assert summary.indicators == {"x.rms_g": 0.4, "x.kurtosis": 3}
    assert [frame.samples_g.item() for frame in frames] == [0.5, 0.5]


def test_a_value_that_the_scale_makes_infinite_is_refused(tmp_path):
    (tmp_path / "a.jsonl").write_text('{"time": 1, "indicators": {"x": {"rms_g": 1e308}}}\n')
    with pytest.raises(SpallcastError, match="not a finite number"):
        read(tmp_path / "a.jsonl", scale=10)
