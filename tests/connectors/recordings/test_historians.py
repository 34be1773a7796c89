"""Tables of indicators as historians export them."""

import json
import tracemalloc

import pytest

from spallcast.connectors.recordings import Hints, open_runs
from spallcast.messages.errors import SpallcastError
from support.command_line import invoke
from support.files import SPELLINGS

START_S = 1_776_153_600  # 2026-04-14T08:00:00Z
LEVELS = {"fan": [0.41, 0.42, 0.43], "pump": [1.5, 1.6, 1.7]}
ROWS = [(name, 10 * n, value) for name, own in LEVELS.items() for n, value in enumerate(own)]
BY_TIME = sorted(ROWS, key=lambda row: row[1])
EXPECTED = [(name, 60 * minute, {"x.rms_g": pytest.approx(value)}) for name, minute, value in ROWS]


@pytest.fixture
def load(tmp_path):
    def load(content, **hints):
        path = tmp_path / "export.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        (run,) = open_runs([path], Hints(**hints))
        events = sorted(run.events(), key=lambda event: event[0])
        assert {bearing for bearing, _ in events} == {*run.bearings}
        return events

    return load


def levels(events):
    return [(bearing, one.stamp.time_s - START_S, one.indicators) for bearing, one in events]


def lines(heading, line, rows=ROWS):
    return heading + "\n" + "".join(line(*row) + "\n" for row in rows)


def iso(minute):
    return f"2026-04-14T08:{minute:02}:00Z"


def influx(name):
    return lines(
        "#group,false,false,true,true,false,false,true,true,true\n"
        "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,"
        "string,string\n#default,_result,,,,,,,,\n"
        ",result,table,_start,_stop,_time,_value,_field,_measurement,unit_name",
        lambda name, at, value: f",,0,{iso(0)},{iso(59)},{iso(at)},{value},rms,vibration,{name}",
        [row for row in ROWS if row[0] == name],
    )


HOME_ASSISTANT = lines(
    "entity_id,state,last_changed",
    lambda name, at, value: f"sensor.{name}_rms,{value},{iso(at)}",
    [("fan", 0, "unavailable"), *ROWS, ("pump", 30, "unknown")],
)
EXPORTS = {
    "InfluxDB": (influx("fan") + "\n" + influx("pump"), ["rms=x.rms_g"]),
    "InfluxDB 1": (
        lines(
            "name,tags,time,rms", lambda n, at, v: f"vib,id={n},{(START_S + 60 * at) * 10**9},{v}"
        ),
        ["rms=x.rms_g"],
    ),
    "Home Assistant": (HOME_ASSISTANT, ["sensor.{id}_rms={id}/x.rms_g"]),
    "Grafana, newest first": (
        lines(
            '"Time","Fan RMS","Pump RMS"',
            lambda at, fan, pump: f"2026-04-14 08:{at:02}:00,{1000 * fan:.0f} mg,{pump} g",
            list(zip((0, 10, 20), *LEVELS.values(), strict=True))[::-1],
        ),
        ["Fan RMS=fan/x.rms_g", "Pump RMS=pump/x.rms_g"],
    ),
    "PI, newest first": (
        lines(
            "Tag;Timestamp;Value;Status;UOM",
            lambda n, at, v, status="Good": f"VI {n}.PV;14-Apr-26 08:{at:02}:00;{v};{status};mg",
            [
                ("fan", 50, "I/O Timeout"),
                ("fan", 40, 0, "Bad"),
                ("pump", 30, "[-11059] No Good Data"),
            ]
            + [(name, at, 1000 * value) for name, at, value in BY_TIME[::-1]],
        ),
        ["VI {id}.PV={id}/x.rms_g"],
    ),
    "tags in our own words": (
        lines("time,tag,value", lambda n, at, v: f"{iso(at)},{n}/x.rms_g,{v}", BY_TIME),
        [],
    ),
    "a column a bearing": (
        lines(
            "time,fan/x.rms_g,pump/x.rms_g",
            lambda at, fan, pump: f"{iso(at)},{fan},{pump}",
            zip((0, 10, 20), *LEVELS.values(), strict=True),
        ),
        [],
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_needs_no_preparation(load, name):
    text, tags = EXPORTS[name]
    found = [
        (key.removeprefix("id="), *rest) for key, *rest in levels(load(text, tags=tuple(tags)))
    ]
    assert found == EXPECTED


@pytest.mark.parametrize("spelling", sorted({*SPELLINGS} - {"upper case"}))
def test_every_spelling_of_a_long_table_gives_the_clean_result(load, spelling):
    tags = ("sensor.{id}_rms={id}/x.rms_g",)
    assert levels(load(SPELLINGS[spelling](HOME_ASSISTANT), tags=tags)) == EXPECTED


@pytest.mark.parametrize("heading", ["bearing", "Device", "sensor_id", "Asset Name", "tag", "id"])
@pytest.mark.parametrize("rows", [ROWS, BY_TIME, BY_TIME[::-1]])
def test_a_column_that_names_sensors_needs_no_option(load, heading, rows):
    text = lines(f"time,{heading},x.rms_g", lambda n, at, v: f"{iso(at)},{n},{v}", rows)
    assert levels(load(text)) == EXPECTED


def test_ids_take_as_many_columns_as_it_needs_and_one_device_keeps_the_files_name(load):
    text = "time,machine,bearing,serial,x.rms_g\n0,P1,DE,7,1\n0,P2,DE,8,1\n9,P1,DE,9,1\n"
    assert [bearing for bearing, _ in load(text)] == ["P1/DE", "P1/DE", "P2/DE"]
    assert load("time,device,x.rms_g\n0,a,1\n9,a,1\n")[0][0] == "export"


def test_rows_that_name_no_bearing_among_rows_that_do_are_pointed_out(load, caplog):
    events = load("time,bearing,x.rms_g\n0,de,1\n9,,1\n20,nde,2\n29,,2\n")
    assert [bearing for bearing, _ in events] == ["de", "export", "export", "nde"]
    assert "2 of 4 rows name no bearing, and are taken as 'export'" in caplog.text


def test_columns_can_name_the_bearing_or_skip_a_column_of_one_sensor(load):
    found = levels(load(HOME_ASSISTANT, columns=("bearing", "x.rms_g", "time")))
    assert found == [(f"sensor.{name}_rms", *rest) for name, *rest in EXPECTED]
    one = "".join(line for line in HOME_ASSISTANT.splitlines(True) if "pump" not in line)
    assert len(load(one, columns=("-", "x.rms_g", "time"))) == 3


@pytest.mark.parametrize("rows", [ROWS, BY_TIME, ROWS[::-1]])
def test_sensors_under_an_unknown_heading_are_not_merged(load, rows):
    text = lines("time,Messstelle,x.rms_g", lambda n, at, v: f"{iso(at)},{n},{v}", rows)
    with pytest.raises(SpallcastError, match="'Messstelle', cover the same times"):
        load(text)
    assert levels(load(text, columns=("time", "bearing", "x.rms_g"))) == EXPECTED


@pytest.mark.parametrize(
    ("heading", "cells"),
    [("id", range(6)), ("name", "abcdef"), ("motor", ["on", "off"] * 3), ("motor", [4.5, 4.6] * 3)],
)
def test_a_column_that_only_sounds_like_a_sensors_name_parts_nothing(load, heading, cells):
    text = lines(
        f"time,{heading},x.rms_g", lambda at, cell: f"{iso(at)},{cell},1", enumerate(cells)
    )
    assert {bearing for bearing, _ in load(text)} == {"export"}


def test_labels_that_take_turns_at_different_times_are_pointed_out(load, caplog):
    load(lines("time,wo,x.rms_g", lambda at, cell: f"{iso(at)},{cell},1", enumerate("ababab")))
    assert "if it names sensors, call it `bearing`" in caplog.text


def test_a_label_that_changes_with_time_is_no_second_sensor(load):
    rows = [(minute, "day" if minute % 20 < 10 else "night") for minute in range(0, 60, 2)]
    for order in (rows, rows[::-1]):
        assert len(load(lines("time,shift,x.rms_g", lambda at, s: f"{iso(at)},{s},1", order))) == 30


def test_tags_are_joined_by_time_and_a_signal_holds_for_its_machine(load, caplog):
    text = "time,tag,value\n0.4,rms,0.4\n600,rms,0.5\n0.9,hot,212\n1,hz,25\n300,amps,7\n5,door,1\n"
    tags = ("rms=p/de/x.rms_g", "hot=p/de/x.temperature_c (F)", "hz=p/rpm (Hz)", "amps=p/load")
    assert [(one.indicators, one.rpm, one.load) for _, one in load(text, tags=tags)] == [
        ({"x.rms_g": 0.4, "x.temperature_c": 100}, 1500, None),
        ({"x.rms_g": 0.5}, 1500, 7),
    ]
    assert "no --tag names: 'door'" in caplog.text


@pytest.mark.parametrize(
    ("tags", "cause"),
    [
        ((), r"'sensor\.fan_rms', 'sensor\.pump_rms'\. Say what each is with --tag"),
        (("sensor.{id}_rms=x.rms_g",), "would both be x.rms_g of 'export'"),
        (("sensor.fan_rms=fan/rms",), "'rms' is no indicator"),
        (("sensor.fan_rms={id}/x.rms_g",), "is not like"),
    ],
)
def test_tags_that_are_not_settled_are_asked_about(load, tags, cause):
    with pytest.raises(SpallcastError, match=cause):
        load(HOME_ASSISTANT, tags=tags)


def test_a_list_of_tags_may_be_a_spreadsheet(tmp_path):
    (tmp_path / "a.csv").write_text(HOME_ASSISTANT)
    listed = "Our tags\nTag;Bearing;Indicator;Unit\nsensor.pump_rms;line1/pump;x.rms_g;m/s²\n"
    (tmp_path / "tags.csv").write_bytes(listed.encode("cp1252"))
    output = invoke("replay", tmp_path / "a.csv", "--tags", tmp_path / "tags.csv").stdout
    status = json.loads(output.splitlines()[-1])
    assert status["bearing"] == "line1/pump"
    assert status["indicators"]["x"]["rms_g"] == pytest.approx(1.7 / 9.80665, rel=1e-3)


@pytest.mark.parametrize(
    ("heading", "cell", "hints", "expected"),
    [
        ("x.rms_g", "406", {"unit": "mg"}, 0.406),
        ("x.rms_g", "406", {"scale": 0.001}, 0.406),
        ("x.rms_g (mg)", "406", {"scale": 0.001}, 0.406),
        ("x.rms_g (mg)", "406", {"unit": "m/s2"}, 0.406),
        ("x.rms_g", "406 mg", {}, 0.406),
        ("x.rms_g,unit", "406,mg", {}, 0.406),
        ("RMS [mg]", "406", {"columns": ("time", "x.rms_g")}, 0.406),
        ("rms_mg", "406", {"columns": ("time", "x.rms_g")}, 0.406),
        ("x.velocity_rms_mm_s", "2.04 mm/s", {}, 2.04),
        ("x.velocity_rms_mm_s", '"0,10 in/s"', {}, 2.54),
        ("x.velocity_rms_mm_s", "0.1", {"unit": "in/s"}, 2.54),
        ("x.velocity_rms_mm_s,x.rms_g", "2,406", {"unit": "mg"}, 2),
        ("x.temperature_c (°F)", "104", {}, 40),
        ("x.kurtosis,x.rms_g", "3,406", {"scale": 0.001}, 3),
    ],
)
def test_a_unit_may_stand_in_the_heading_the_cell_or_an_option(
    load, heading, cell, hints, expected
):
    ((_, summary),) = load(f"time,{heading}\n{iso(0)},{cell}\n", **hints)
    assert next(iter(summary.indicators.values())) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "hints", "cause"),
    [
        ("time,v (mm/s)\n0,2\n", {"columns": ("time", "x.rms_g")}, "like x.velocity_rms_mm_s"),
        ("time,x.rms_g\n0,2.0 mm/s\n", {}, "like x.velocity_rms_mm_s"),
        ("time,Velocity RMS\n0,2\n", {}, "such as x.velocity_rms_mm_s"),
        ("time,x.hfd\n0,900\n9,1.2 K\n", {}, "plain numbers"),
    ],
)
def test_advice_names_the_indicator_that_fits_the_unit(load, text, hints, cause):
    with pytest.raises(SpallcastError, match=cause):
        load(text, **hints)


def test_other_words_codes_and_qualities_are_absent_values(load, caplog):
    text = "time,x.rms_g,quality\n0,Sensorfehler,192\n1,9999.0,192\n1.5,-1,192\n2,7,0\n3,400,192\n"
    assert [one.indicators for _, one in load(text, no_data=("9999",))] == [{"x.rms_g": 400}]
    assert "'Sensorfehler' stands among the values" in caplog.text
    assert "400 g is more than a bearing gives" in caplog.text


@pytest.mark.parametrize("heading", ["time,bearing,x.rms_g", "time,tag,value"])
def test_ten_times_the_rows_take_no_more_memory(tmp_path, heading):
    peaks = []
    for count in (1500, 15_000):
        rows = (f"{START_S - n},{'ab'[n % 2]},0.4\n" for n in range(count))
        (tmp_path / "a.csv").write_text(heading + "\n" + "".join(rows))
        tracemalloc.start()
        (run,) = open_runs([tmp_path / "a.csv"], Hints(tags=("a=a/x.rms_g", "b=b/x.rms_g")))
        assert sum(1 for _ in run.events()) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 100_000
