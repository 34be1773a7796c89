"""Whoever reads a table, and however it was saved, the cells are the same."""

import csv
import io
import random
from datetime import UTC, datetime

import numpy as np
import openpyxl
import pytest
import xlwt
from odf import opendocument, table, text

from spallcast.config.file import Config
from spallcast.connectors.recordings import Hints, open_runs
from spallcast.connectors.recordings.tags import read_tags
from spallcast.messages.errors import SpallcastError
from spallcast.training.plants.truth import read_truth
from support.files import noise, read

NAMES = ["Süd 1", "pump, north", 'fan "B"', "Kühler-2", "=A1+1", "Ø 12; left", "#3 mill", "P-101A"]
DATES = ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%d.%m.%y", "%d/%m/%Y", "%m/%d/%y"]
DATES += ["%d-%b-%y", "%B %d, %Y", "%a, %d %b %Y"]
CLOCKS = ["", " %H:%M", " %H:%M:%S", " %I:%M %p"]
ENCODINGS = ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


def as_text(path, rows, draw):
    delimiter, mark = draw.choice([",.", ",,", ";,", ";.", "\t.", "\t,", "|."])
    date = draw.choice(DATES) + draw.choice(CLOCKS)
    space, pad = draw.choice(" \xa0"), draw.choice(["", " "])
    number = draw.choice(["{}", "{:.6f}", "{:.6E}"])

    def spelt(cell):
        if isinstance(cell, float):
            return number.format(cell).replace(".", mark)
        return cell.strftime(date) if isinstance(cell, datetime) else cell.replace(" ", space) + pad

    out, last = io.StringIO(), draw.choice([[], [""]])
    csv.writer(
        out,
        delimiter=delimiter,
        lineterminator=draw.choice(["\n", "\r\n", "\r"]),
        quoting=draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows([*map(spelt, row), *last] for row in rows)
    path.write_bytes(out.getvalue().encode(draw.choice(ENCODINGS)))


def as_xlsx(path, rows, draw):
    book, top, left = openpyxl.Workbook(), draw.randint(1, 3), draw.randint(1, 3)
    for y, row in enumerate(rows):
        for x, value in enumerate(row):
            cell = book.active.cell(top + y, left + x, value)
            cell.data_type = "s" if isinstance(value, str) else cell.data_type
    book.save(path)


def as_xls(path, rows, draw):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="dd.mm.yyyy")
    sheet = book.add_sheet("Data")
    for y, row in enumerate(rows):
        for x, value in enumerate(row):
            sheet.write(y, x, value, *[dated] * isinstance(value, datetime))
    book.save(str(path))


def as_ods(path, rows, draw):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Data")
    for row in rows:
        sheet.addElement(line := table.TableRow())
        for value in row:
            if isinstance(value, datetime):
                cell = table.TableCell(valuetype="date", datevalue=value.isoformat())
            elif isinstance(value, float):
                cell = table.TableCell(valuetype="float", value=value)
            else:
                (cell := table.TableCell(valuetype="string")).addElement(text.P(text=value))
            line.addElement(cell)
    book.spreadsheet.addElement(sheet)
    book.save(str(path))


def saved(path, seed, headings, rows):
    """The seed alone decides the spelling."""
    draw = random.Random(seed)
    write = draw.choice([as_text] * 7 + [as_xlsx, as_xls, as_ods])
    case = draw.choice([str, str.upper, str.title])
    title = draw.choice([[], [["Übersicht Linie 2"], []], [["Exported", "by", "A. N."]], [[], []]])
    gap = draw.choice([[], [[]], [[""] * len(headings)]])
    total = draw.choice([[], [["Total"] + [""] * (len(headings) - 1)]])
    write(path, [*title, list(map(case, headings)), *rows[:1], *gap, *rows[1:], *total], draw)
    return path


@pytest.mark.parametrize(
    "seeds", [range(start, start + 25) for start in range(0, 100, 25)], ids=str
)
def test_all_five_users_get_the_same_cells(tmp_path, seeds):
    for seed in seeds:
        draw = random.Random(-seed)
        names = draw.sample(NAMES, draw.randint(1, 6))
        days = [datetime(2026, 3, 13)] + [
            datetime(2026, 4 + n, draw.randint(1, 28)) for n in range(5)
        ]
        rows = [
            (name, day, round(draw.uniform(1, 9), 2))
            for name, day in zip(names, days, strict=False)
        ]
        expected = [(name, day.replace(tzinfo=UTC).timestamp(), x) for name, day, x in rows]

        def file(headings, *more, seed=seed, rows=rows):
            return saved(
                tmp_path / "a.csv", seed, headings.split(), [[*row, *more] for row in rows]
            )

        (run,) = open_runs([file("bearing time x.rms_g")], Hints())
        found = [(name, one.stamp.time_s, one.indicators["x.rms_g"]) for name, one in run.events()]
        assert found == expected, seed

        listed = Config(assets=file("bearing installed limits.rms_g")).asset_list.rows
        found = [(name, row.installed_s, row.limits["rms_g"]) for name, row in listed.items()]
        assert found == expected, seed

        truths = read_truth(file("run fault_from level kind", "fault"), UTC)
        found = [(name, truth.fault_from_s) for name, truth in truths.items()]
        assert found == [row[:2] for row in expected], seed

        catalogue = file("designation since element_mm elements pitch_mm", 9.0, 39.04)
        found = [Config(catalogue=catalogue)._geometries.geometry(name) for name in names]
        assert [one.element_mm for one in found] == [row[2] for row in expected], seed

        rules = read_tags(file("tag since level bearing indicator", "fan", "x.rms_g"))
        assert rules == [f"{name}=fan/x.rms_g" for name in names], seed


def test_a_waveform_is_the_same_however_it_was_saved(tmp_path):
    samples = noise(3, samples=32)
    rows = [[n / 800, *pair] for n, pair in enumerate(samples.T.tolist())]
    for seed in range(60):
        (frame,) = read(saved(tmp_path / "a.csv", seed, ["time", "x", "y (g)"], rows))
        assert (frame.channels, frame.sample_rate_hz) == (("x", "y"), 800), seed
        np.testing.assert_allclose(frame.samples_g, samples, rtol=1e-6, err_msg=str(seed))


def test_windows_encoding_may_show_only_late_in_a_long_file(tmp_path):
    rows = "".join(f"{n * 60},{'Süd' if n == 5999 else 'North'},0.5\n" for n in range(6000))
    (tmp_path / "a.csv").write_text(f"time,bearing,x.rms_g\n{rows}", encoding="cp1252")
    assert open_runs([tmp_path / "a.csv"])[0].bearings == ("North", "Süd")


def test_a_workbook_that_would_fill_the_services_memory_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["bearing", "note"])
    for n in range(600):
        book.active.append([n, f"{n:30000}"])
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(SpallcastError, match="too large"):
        Config(assets=tmp_path / "a.xlsx").asset_list  # noqa: B018
