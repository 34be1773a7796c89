"""The asset list and the catalogue, as people save them."""

import random
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import openpyxl
import pytest
from msgspec.structs import replace

from spallcast.config.file import load_config
from spallcast.messages.designations import type_of
from spallcast.messages.errors import SpallcastError
from spallcast.vibration import Geometry

CLEAN = """\
bearing,machine,installed,rpm,designation,lead_time,risk,latch_replace,area
p/de,P-101A,2021-03-01,1480,6205,14d,0.05,false,Süd
p/nde,P-101A,2019-11-23,1480.5,,,,,010
"""
SAVED = {
    "a German spreadsheet": """\
Anlagenliste, Stand März;;;;;;;;
;;;;;;;;
BEARING;Machine;Installed;RPM;Designation;Lead time (days);Risk [%];Latch replace;AREA
;Pumpen;;;;;;;
"""
    + "p/de;P-101A;01.03.2021;1.480;6205;14;5;FALSCH;Süd\n"
    + " p/nde ;P-101A;23.11.19;1.480,5;-;;n/a;;010\n;;;;;;;;\n",
    "an American one": """\
Bearing
Bearing ID,Machine,Installed,RPM,Designation,Lead Time,Risk,Latch Replace,Area
p/de,P-101A,3/1/2021 12:00 AM,"1,480",6205-2RS1/C3,2 weeks,5%,No,Süd
p/nde,P-101A,11/23/2019,1480.5 rpm,,,,,010""",
    "pasted, with tabs": "sep=\t\n"
    + CLEAN.replace(",", "\t").replace("2021-03-01", "1-Mar-21").replace("2019-11-23", "43792"),
}
CATALOGUE = "Types\nDesignation;Maker;Elements;Element mm;Pitch mm\n6205;any;9;7,94;39,04\n"
TYPE_6205 = Geometry(elements=9, element_mm=7.94, pitch_mm=39.04)


@pytest.fixture
def load(tmp_path):
    def loaded(assets=None, more="", encoding="utf-8", catalogue=CATALOGUE, name="assets.csv"):
        if assets is not None:
            (tmp_path / name).write_text(assets, encoding=encoding, newline="\r\n")
        (tmp_path / "types.csv").write_text(catalogue)
        (tmp_path / "c.yaml").write_text(f"assets: {name}\ncatalogue: types.csv\n{more}")
        return load_config(tmp_path / "c.yaml")

    return loaded


def both(config):
    """A designation is kept as it was typed, for the stores."""
    settings = [config.settings_of(bearing) for bearing in config.listed]
    return [
        replace(one, monitor=replace(one.monitor, designation=type_of(one.monitor.designation)))
        for one in settings
    ]


def test_a_row_gives_a_bearing_its_keys_and_labels(load):
    config = load(CLEAN, "timezone: Europe/Berlin")
    de, nde = both(config)
    assert de.monitor.installed_s == datetime(2021, 3, 1, tzinfo=ZoneInfo("CET")).timestamp()
    assert (de.monitor.lead_time_s, de.monitor.latch_replace) == (14 * 86_400, False)
    assert (de.analysis.rpm, de.analysis.geometry, nde.analysis.geometry) == (1480, TYPE_6205, None)
    assert (config.listed["p/nde"].machine, nde.monitor.labels) == ("P-101A", {"area": "010"})
    assert [config.inputs.machine_of(bearing) for bearing in ("p/de", "p")] == ["P-101A", None]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
@pytest.mark.parametrize("saved", SAVED)
def test_a_list_as_people_save_it_gives_the_clean_result(load, saved, encoding):
    assert both(load(SAVED[saved], encoding=encoding)) == both(load(CLEAN))


def test_a_workbook_with_a_cover_sheet_and_merged_cells_gives_the_clean_result(load, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Asset register"])
    sheet = book.create_sheet()
    sheet.append(["Line 1"])
    sheet.append(CLEAN.splitlines()[0].title().split(","))
    sheet.append(["p/de", "P-101A", datetime(2021, 3, 1), 1480, 6205, "14d", 0.05, False, "Süd"])
    sheet.append(["p/nde", None, datetime(2019, 11, 23), 1480.5, None, None, None, None, "010"])
    sheet.merge_cells("A1:I1")
    sheet.merge_cells("B3:B4")
    book.save(tmp_path / "assets.xlsx")
    assert both(load(name="assets.xlsx")) == both(load(CLEAN))
    (tmp_path / "assets.xlsx").write_bytes((tmp_path / "assets.xlsx").read_bytes()[:-200])
    with pytest.raises(SpallcastError, match=r"assets\.xlsx: .*damaged"):
        load(name="assets.xlsx")


@pytest.mark.parametrize("heading", ["Risk", "Risk (%)"])
def test_a_cell_that_a_workbook_shows_as_a_percentage_is_one(load, tmp_path, heading):
    book = openpyxl.Workbook()
    book.active.append(["Bearing", heading])
    book.active.append(["a", 0.07])
    book.active["B2"].number_format = "0%"
    book.save(tmp_path / "assets.xlsx")
    (settings,) = both(load(name="assets.xlsx"))
    assert settings.monitor.risk == 0.07


def test_a_levels_unit_in_its_heading_is_applied(load):
    (settings,) = both(
        load(
            "bearing,limits.rms_g (mg),limits.x.temperature_c (°F),limits.kurtosis (-),"
            "end_of_life.velocity_rms_mm_s (in/s)\na,400,212,6,0.5"
        )
    )
    limits = {"rms_g": 0.4, "x.temperature_c": 100, "kurtosis": 6}
    assert settings.monitor.limits == pytest.approx(limits)
    assert settings.monitor.end_of_life == pytest.approx({"velocity_rms_mm_s": 12.7})


def test_tables_stand_in_one_cell_or_in_dotted_columns(load):
    config = load(
        "bearing;limits;limits.x.HFD;kinds;End of life;elements;Machine class;Model;Risk;No. 1\n"
        "a;rms_g: 2,5, peak_g:9;3;{x.cycles: none};8x;8;Medium rigid;CR 32-4;high;=1+1\n"
        "b;;;;rms_g: 4;;;;;\n"
    )
    a, b = both(config)
    assert a.monitor.limits == {"rms_g": 2.5, "peak_g": 9, "x.HFD": 3}
    assert (a.monitor.kinds, a.monitor.machine_class) == ({"x.cycles": "none"}, "medium_rigid")
    assert (a.monitor.end_of_life, b.monitor.end_of_life) == ("8x", {"rms_g": 4})
    assert (a.analysis.geometry, a.model) == (Geometry(elements=8), None)
    assert a.monitor.labels == {"model": "CR 32-4", "risk": "high", "no 1": "=1+1"}


def test_none_is_a_kind_and_elsewhere_an_empty_cell(load):
    (settings,) = both(load("bearing,kinds.x.cycles,machine\na,None,None"))
    assert (settings.monitor.kinds, settings.monitor.machine) == ({"x.cycles": "none"}, None)


def test_an_entry_for_its_very_id_wins_over_a_row(load):
    config = load(
        CLEAN,
        """bearings:
  "#": {labels: {site: A}, end_of_life: {rms_g: 4}}
  p/de: {machine: null, geometry: {elements: 8}, installed: 2024-01-02, end_of_life: 8x}
  p/nde: {designation: 6205 ZZ}
""",
    )
    de, nde = both(config)
    assert (de.monitor.machine, de.analysis.geometry) == (None, Geometry(elements=8))
    assert de.monitor.installed_s == datetime(2024, 1, 2, tzinfo=UTC).timestamp()
    assert (de.monitor.labels, de.monitor.end_of_life) == ({"area": "Süd", "site": "A"}, "8x")
    assert (nde.analysis.geometry, config.machine_of("p/de")) == (TYPE_6205, None)


def test_a_catalogue_may_list_orders_beside_sizes(load):
    catalogue = "designation,elements,pitch_mm,BPFO,BPFI,BSF,FTF\n6205,9,39,3.585,5.415,2.357,0.398"
    orders = both(load(CLEAN, catalogue=catalogue))[0].analysis.geometry.orders()
    assert orders == pytest.approx(TYPE_6205.orders(), rel=0.002)


def test_what_is_let_pass_is_told(load, caplog):
    config = load("bearing,instaled,designation,elements\na,2021,6309,8\n,2021,6309,8\n")
    assert both(config)[0].analysis.geometry == Geometry(elements=8)
    load("bearing,Limit RMS_G\na,2")
    assert "did you mean `limits.rms_g`?" in caplog.text
    for note in ("did you mean `installed`?", "line 3 names no bearing", "types.csv lacks '6309'"):
        assert note in caplog.text


@pytest.mark.parametrize("heading", ["Total", "GRAND TOTAL:", "Ergebnis"])
def test_a_row_of_totals_is_no_bearing(load, caplog, heading):
    assert list(load(f"{CLEAN}{heading},1,2,2960.5,,,,,\n").listed) == ["p/de", "p/nde"]
    assert "line 4 is taken for a total" in caplog.text


def test_rows_with_no_traffic_and_traffic_with_no_row_are_named(load):
    assert list(load(CLEAN).asset_list.unmatched({"p/de", "P/NDE", "fan"})) == [
        "Not heard: p/nde, on line 3 of assets.csv",
        "No row in assets.csv for P/NDE, which was heard: is it p/nde?",
        "No row in assets.csv for fan, which was heard",
    ]


@pytest.mark.parametrize(
    ("assets", "more", "cause"),
    [
        (None, "", r"assets\.csv: cannot read it"),
        ("tag,rpm\na,1", "", "no column is headed `bearing`"),
        ("bearing,rpm\na,fast", "", "line 2, rpm: 'fast' is not a number"),
        ("bearing,rpm\na,1,5", "", "line 2 has 3 cells"),
        ("bearing,rpm,RPM\na,1,1", "", "two columns are headed 'rpm'"),
        ("bearing,rpm\na,1\n\na,2", "", "line 4: 'a' is on line 2 too"),
        ('bearing,area\na,"12 in\nb,c', "", "line 2: a quote"),
        ("bearing,installed\na,1/2/2021", "", "line 2, installed: .* first or second"),
        ("bearing,installed\na,31.02.2021", "", "line 2, installed: .* not a date"),
        ("bearing,installed\na,5 years ago", "", "line 2, installed: .* not a date"),
        ("bearing,installed\na,3 Mar", "", "line 2, installed: .* not a date"),
        ('bearing,limits.rms_g (mg)\na,"2,500"', "", "line 2, limits.rms_g: '2,500' may have"),
        ("bearing;limits.rms_g (mg)\na;2.500", "", "line 2, limits.rms_g: '2.500' may have"),
        ("bearing,limits.rms_g (g pk)\na,2", "", "line 2, limits.rms_g: .* a peak is no RMS"),
        ("bearing\na", "bearings: {a: {installed: 1970-01-01}}", "installed: .* no real date"),
        ("bearing,lead_time\na,14", "", "line 2, lead_time: '14' has no unit"),
        ("bearing,lead_time (M)\na,3", "", "line 2, lead_time: '3M' is not a duration"),
        ("bearing,rpm (Hz)\na,25", "", "line 2, rpm: .* not in Hz"),
        ("bearing,rpm (rad/s)\na,155", "", "line 2, rpm: .* not in rad/s"),
        ("bearing,limits.rms_g (mm/s)\na,4", "", "line 2, limits.rms_g: .* unit of acceleration"),
        ("bearing,elements,pitch_mm\na,8,40", "", "line 2, geometry: give either"),
        ("bearing,end_of_life\na,soon", "", "line 2: `end_of_life` cannot be"),
        ("bearing,end_of_life,end_of_life.rms_g\na,8x,4", "", "given twice"),
        ("bearing,limits\na,: [", "", "line 2, limits: cannot read"),
        (f"bearing,machine\na,{'m' * 201}", "", "line 2: 201 characters in `machine`"),
        ("bearing\na", "bearings: {a: {designation: '6309'}}", "'6309' is unknown: add it to"),
        ("bearing\na", "bearings: {a: {installed: 2021}}", "installed: '2021' is not a date"),
    ],
)
def test_a_mistake_is_named_with_its_line(load, assets, more, cause):
    with pytest.raises(SpallcastError, match=cause):
        load(assets, more)


def test_a_catalogue_that_contradicts_itself_is_refused(load):
    with pytest.raises(SpallcastError, match=r"types\.csv: line 4: .* another geometry on line 3"):
        load(CLEAN, catalogue=CATALOGUE + "6205;other;8;7,94;39,04\n")


@pytest.mark.parametrize(
    "cell",
    [
        "1.3.2021",
        "01/03/21",
        "2021/3/1",
        "March 1, 2021",
        "1. März 2021",
        "03/2021",
        "mars-21",
        "Mrz.-21",
        "20210301",
    ],
)
def test_a_date_in_any_spelling(load, cell):
    (settings,) = both(load(f"bearing;installed\na;{cell}"))
    assert settings.monitor.installed_s == datetime(2021, 3, 1, tzinfo=UTC).timestamp()


def test_a_damaged_list_loads_or_is_refused_in_one_line(load):
    generator, loaded = random.Random(5), 0
    odd = [*'",;\t\n\0:{%.-/ \u0663\u00b2', "1e999", "9" * 400, "limits.", "geometry", "nan"]
    for _ in range(400):
        text = generator.choice([CLEAN, *SAVED.values()])
        at = generator.randrange(len(text))
        try:
            both(load(text[:at] + generator.choice(odd) + text[at + generator.choice([0, 1, 5]) :]))
            loaded += 1
        except SpallcastError as error:
            assert "\n" not in str(error)
    assert 50 < loaded < 380


def test_a_row_wins_over_wildcards_wherever_they_stand(load):
    config = load(
        "bearing,limits.rms_g,machine\np/a,0.2,P\np/b,0.2,P\np/c,,\n",
        """bearings:
  "#": {limits: {rms_g: 5, peak_g: 9}}
  p/b: {limits: {rms_g: 1}}
  p/+: {limits: {rms_g: 6}, machine: Q}
""",
    )
    assert [(one.monitor.limits, one.monitor.machine) for one in both(config)] == [
        ({"rms_g": 0.2, "peak_g": 9}, "P"),
        ({"rms_g": 1, "peak_g": 9}, "P"),
        ({"rms_g": 6, "peak_g": 9}, "Q"),
    ]


@pytest.mark.parametrize(
    ("heading", "cell", "name"),
    [
        ("LIMITS.RMS_G", "2.5", "rms_g"),
        ("Limits.X.Rms G", "2.5", "x.rms_g"),
        ("LIMITS.X.HFD", "2.5", "x.hfd"),
        ("limits.DE.rms_g", "2.5", "DE.rms_g"),
        ("LIMITS", "KURTOSIS: 2.5", "kurtosis"),
        ("limits", "RMS_G: 2500 mg", "rms_g"),
        ("limits.rms_g\uff08mg\uff09", "2 500", "rms_g"),
        ("limits.rms_g (mg)", '"2,500.0"', "rms_g"),
        ("limits.rms_g", '"2,500"', "rms_g"),
        ("limits.rms_g", "2.500E+00", "rms_g"),
    ],
)
def test_a_limit_applies_however_it_is_spelt(load, heading, cell, name):
    (settings,) = both(load(f"BEARING,{heading}\na,{cell}"))
    assert settings.monitor.limits == {name: 2.5}


@pytest.mark.parametrize(
    "cell", ["1970-01-01", "01.01.1900", "00.00.0000", "31.12.9999", "1/1/1980 0:00", "0", "#REF!"]
)
def test_a_placeholder_gives_no_age(load, cell):
    (settings,) = both(load(f"bearing,installed\na,{cell}"))
    assert settings.monitor.installed_s is None


@pytest.mark.parametrize("first", ["C", "d", "(spare)"])
def test_a_row_of_units_names_no_bearing(load, first):
    assert list(load(f"bearing,area\n{first},\nb,").listed) == [first, "b"]
    (settings,) = both(load(f"bearing,lead_time\n,s\n{first},1209600"))
    assert settings.monitor.lead_time_s == 14 * 86_400


def test_a_list_that_pandas_wrote_gives_the_clean_result(load):
    saved = CLEAN.replace("6205", "6205.0").replace("1480.5,,,", "1.4805E+03,NaN,NaN,NaN")
    assert both(load(saved)) == both(load(CLEAN))


@pytest.mark.parametrize(
    "cell",
    [
        "2027-03-14, 2027-09-02",
        "[2027-03-14 2027-09-02]",
        "14.03.2027; 02.09.2027",
        "3/14/2027,9/2/2027",
        "March 14, 2027, September 2, 2027",
    ],
)
def test_a_cell_may_hold_several_stops(load, cell):
    stops_s = load(f'bearing,stops\npump,"{cell}"\n').settings_of("pump").monitor.stops_s
    assert stops_s == (1804982400, 1819843200)


def test_a_column_of_stops_that_holds_no_date_is_a_label(load):
    assert load("bearing,stops\npump,weekly\n").listed["pump"].labels == {"stops": "weekly"}
