"""A sine of 1 g at 100 Hz, written by each format's own library, gives its closed-form levels."""

import json
import struct
import sys
from datetime import UTC, datetime, timedelta

import h5py
import nptdms
import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import pyuff
from scipy.io import savemat

from spallcast.connectors.recordings import open_runs
from spallcast.messages.errors import SpallcastError
from support.command_line import invoke
from support.files import read

RATE_HZ, G = 2560, 9.80665
START = datetime(2026, 4, 14, 8)
TIMES_S = np.arange(1280) / RATE_HZ
SINE = np.sin(2 * np.pi * 100 * TIMES_S + 0.3)
OTHER = np.cos(2 * np.pi * 30 * TIMES_S)


def workbook(path, **sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)


def xlsx(path):
    rows = zip(START.replace(tzinfo=UTC).timestamp() + TIMES_S, G * SINE, strict=True)
    workbook(path, Cover=[["Made", START]], Data=[["Fan 3"], [], ["Time", "X (m/s²)"], *rows])


def parquet(path):
    times = np.datetime64(START, "ns") + (TIMES_S * 1e9).astype("m8[ns]")
    fields = [
        ("time", pa.timestamp("ns", "UTC")),
        pa.field("x", pa.float32(), metadata={"unit": "mg"}),
    ]
    pq.write_table(pa.table([times, (1000 * SINE).astype("f4")], pa.schema(fields)), path)


def parquet_with_metadata(path):
    facts = {"sample_rate_hz": str(RATE_HZ), "unit": "m/s2", "start_time": START.isoformat()}
    pq.write_table(pa.table({"x": G * SINE}, metadata=facts), path)


def record(values, **keys):
    return {
        **{"type": 58, "func_type": 1, "id3": "14-Apr-26 08:00:00", "x": TIMES_S, "data": values},
        **{"rsp_node": 1, "rsp_dir": 1, "ref_node": 0, "ref_dir": 0, "abscissa_spacing": 1},
        **{"abscissa_spec_data_type": 17, "ordinate_spec_data_type": 12},
        **{"orddenom_spec_data_type": 0, "ordinate_axis_units_lab": "m/s^2"},
        **keys,
    }


def write_uff(path, *sets):
    pyuff.UFF(str(path)).write_sets(list(sets), mode="add")


def uff(path):
    write_uff(path, record(G * SINE), record(OTHER, ordinate_spec_data_type=13, rsp_dir=2))


def uff_binary_in_millimetres(path):
    units = {"type": 164, "units_code": 5, "length": 1000, "force": 1, "temp": 1, "temp_offset": 0}
    write_uff(path, units, record(1000 * G * SINE, ordinate_axis_units_lab="NONE", binary=1))


def write_tdms(path, *channels, **more):
    with nptdms.TdmsWriter(path) as writer:
        for group, name, values, unit, start in channels:
            facts = {"wf_increment": 1 / RATE_HZ, "wf_start_time": start, "unit_string": unit}
            writer.write_segment([nptdms.ChannelObject(group, name, values, facts | more)])


def tdms(path):
    write_tdms(
        path,
        ("Rig", "Motor", OTHER[:20], "A", START),
        ("Rig", "Accel X", G * SINE, "m/s^2", START),
        ("Climate", "Room", OTHER, "degC", START),
    )


def tdms_in_milliseconds(path):
    steps = {"wf_xunit_string": "ms", "wf_increment": 1000 / RATE_HZ}
    write_tdms(path, ("Rig", "x", SINE, "g", START), **steps)


def lvm(path, gap="\t", mark=".", x_columns="One"):
    """lvm_read has no writer, so this follows National Instruments' description of the format."""
    rows = [["LabVIEW Measurement", ""], ["Writer_Version", 2], ["Reader_Version", 2]]
    rows += [["Separator", "Tab" if gap == "\t" else "Comma"], ["Decimal_Separator", mark]]
    rows += [
        ["X_Columns", x_columns],
        ["Time_Pref", "Relative"],
        ["***End_of_Header***", ""],
        ["", ""],
    ]
    facts = {"Samples": 1280, "Date": "2026/04/14", "Time": "08:00:00.0", "X0": 0.0}
    facts |= {"Y_Unit_Label": "m/s^2", "Delta_X": f"{1 / RATE_HZ:.6E}"}
    rows += [["Channels", 1, ""], *([key, value, ""] for key, value in facts.items())]
    rows += [["***End_of_Header***", "", ""], ["X_Value", "x", "Comment"]]
    times = [f"{time_s:.6f}" * (x_columns != "No") for time_s in TIMES_S]
    rows += [[time, f"{G * value:.6f}"] for time, value in zip(times, SINE, strict=True)]
    text = "".join(gap.join(map(str, row)) + "\r\n" for row in rows)
    path.write_bytes(text.replace(".", mark).encode())


def lvm_with_decimal_commas_and_no_times(path):
    lvm(path, mark=",", x_columns="No")


def matlab_7_3(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        rig = file.create_group("rig")
        for name, value in {"vib": G * SINE, "Fs": RATE_HZ}.items():
            rig.create_dataset(name, data=np.atleast_2d(value)).attrs["MATLAB_class"] = b"double"
        taken = rig.create_dataset("taken", data=np.arange(1280, dtype="u4")[None])
        taken.attrs.update(MATLAB_class=b"datetime", MATLAB_object_decode=3)
        file.create_dataset("#subsystem#/MCOS", data=np.arange(1280, dtype="u1")[None])
        for name, text in {"units": "m/s^2", "start_time": "2026-04-14 08:00:00"}.items():
            letters = np.frombuffer(text.encode("utf-16-le"), "u2")[:, None]
            rig.create_dataset(name, data=letters).attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def matlab_with_objects(path):
    """scipy writes no objects. Each is a reference into bytes that end the file, with no name."""

    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    def flags(of_class):
        return element(6, struct.pack("<II", of_class, 0))

    def unnamed(of_class, kind, values):
        shape = element(5, struct.pack("<ii", 1, len(values)))
        return element(
            14, flags(of_class) + shape + element(1, b"") + element(kind, values.tobytes())
        )

    savemat(path, {"vib": SINE, "fs": RATE_HZ, "start_time": "2026-04-14 08:00:00"})
    reference = unnamed(13, 6, np.array([0xDD000000, 2, 1, 1, 1, 1], "<u4"))
    with path.open("ab") as file:
        for kind in (b"datetime", b"string", b"table"):
            names = b"".join(element(1, text) for text in (b"a_" + kind, b"MCOS", kind))
            file.write(element(14, flags(17) + names + reference))
        file.write(unnamed(9, 2, (np.arange(1280) * 37 % 251).astype("u1")))


WRITERS = {
    xlsx: "xlsx",
    parquet: "parquet",
    parquet_with_metadata: "parquet",
    uff: "uff",
    uff_binary_in_millimetres: "unv",
    tdms: "tdms",
    tdms_in_milliseconds: "tdms",
    lvm: "lvm",
    lvm_with_decimal_commas_and_no_times: "lvm",
    matlab_7_3: "mat",
    matlab_with_objects: "mat",
}


@pytest.mark.parametrize("write", WRITERS)
def test_rate_unit_and_time_come_from_the_file(tmp_path, write):
    write(path := tmp_path / f"fan.{WRITERS[write]}")
    (frame,) = read(path)
    assert (frame.sample_rate_hz, frame.channels) == (RATE_HZ, ("x",))
    status = json.loads(invoke("replay", path).stdout)
    assert (status["bearing"], status["time"]) == ("fan", "2026-04-14T08:00:00Z")
    levels = status["indicators"]["x"]
    assert levels["rms_g"] == pytest.approx(0.5**0.5, rel=1e-3)
    assert levels["crest"] == pytest.approx(2**0.5, rel=1e-2)
    assert levels["velocity_rms_mm_s"] == pytest.approx(1000 * G / (200 * np.pi) / 2**0.5, rel=1e-2)
    assert [one.name for one in tmp_path.iterdir()] == [path.name]


@pytest.mark.parametrize("write", [xlsx, parquet, uff, tdms, matlab_7_3])
def test_a_file_that_was_cut_short_is_refused(tmp_path, write):
    write(path := tmp_path / f"fan.{WRITERS[write]}")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 3])
    with pytest.raises(SpallcastError, match=r"fan\."):
        read(path)


def test_a_missing_library_is_named_with_its_extra(tmp_path, monkeypatch):
    tdms(tmp_path / "a.tdms")
    monkeypatch.setitem(sys.modules, "nptdms", None)
    cure = r"in spallcast's checkout, run: pip install '\.\[formats\]'"
    with pytest.raises(SpallcastError, match=f"needs nptdms: {cure}"):
        read(tmp_path / "a.tdms")


def test_uff_nodes_are_bearings_and_directions_are_channels(tmp_path):
    places = [(7, 1), (7, -3), (8, 2)]
    write_uff(tmp_path / "a.uff", *(record(SINE, rsp_node=n, rsp_dir=d) for n, d in places))
    (run,) = open_runs([tmp_path / "a.uff"])
    assert {key: one.channels for key, one in run.events()} == {"a/7": ("x", "z"), "a/8": ("y",)}


@pytest.mark.parametrize(
    ("sets", "cause"),
    [
        ([record(SINE, func_type=2)], "no dataset 58 of acceleration against time"),
        ([record(SINE, ordinate_spec_data_type=11)], "no dataset 58 of acceleration"),
        ([record(SINE, ordinate_axis_units_lab="NONE")], "--unit"),
        ([record(SINE), record(OTHER)], "one node, direction and date"),
    ],
)
def test_uff_that_is_no_known_acceleration_in_time_is_refused(tmp_path, sets, cause):
    write_uff(tmp_path / "a.uff", *sets)
    with pytest.raises(SpallcastError, match=cause):
        read(tmp_path / "a.uff")


@pytest.mark.parametrize(("later_s", "bearings"), [(0, ("a/de", "a/nde")), (600, ("a",))])
def test_tdms_groups_are_bearings_unless_they_take_turns(tmp_path, later_s, bearings):
    later = START + timedelta(seconds=later_s)
    write_tdms(tmp_path / "a.tdms", ("de", "x", SINE, "g", START), ("nde", "x", OTHER, "g", later))
    (run,) = open_runs([tmp_path / "a.tdms"])
    first, second = (frame.stamp.time_s for _, frame in run.events())
    assert (run.bearings, second - first) == (bearings, later_s)


def test_tdms_that_does_not_run_over_time_is_refused(tmp_path):
    write_tdms(tmp_path / "a.tdms", ("Rig", "x", SINE, "g", START), wf_xunit_string="Hz")
    with pytest.raises(SpallcastError, match="'x' runs over 'Hz', which is no unit of time"):
        read(tmp_path / "a.tdms")


def test_indicators_come_from_workbooks_and_parquet_too(tmp_path, caplog):
    times = [START + timedelta(hours=n) for n in range(3)]
    table = {"time": times, "bearing": ["de", "nde", "de"], "x.rms_g": [0.4, 0.5, None]}
    rows = [list(table), *zip(*table.values(), strict=True)]
    workbook(tmp_path / "a.xlsx", April=rows, May=rows[:2])
    pq.write_table(pa.table(table), tmp_path / "a.parquet")
    for name in ("a.xlsx", "a.parquet"):
        (run,) = open_runs([tmp_path / name])
        assert [(key, one.stamp.time_s, one.indicators) for key, one in run.events()] == [
            ("de", 1_776_153_600, {"x.rms_g": 0.4}),
            ("nde", 1_776_157_200, {"x.rms_g": 0.5}),
        ]
    assert "and not 'May': choose with --sheet" in caplog.text
    assert len(read(tmp_path / "a.xlsx", sheet="May")) == 1


def test_a_workbooks_column_of_dates_is_joined_to_its_column_of_times(tmp_path):
    rows = [["Date", "Time", "x.rms_g"], [START.date(), START.time(), 0.4]]
    workbook(tmp_path / "a.xlsx", April=rows)
    (summary,) = read(tmp_path / "a.xlsx")
    assert summary.stamp.time_s == 1_776_153_600
