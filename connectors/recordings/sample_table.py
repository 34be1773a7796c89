"""A waveform as text: plain CSV, and the layouts of PRONOSTIA, XJTU-SY and IMS."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from ...messages.errors import SpallcastError
from .clocks import TimeColumn
from .run import SKIPPED, UNDATED_START_S, Hints, blaming
from .short_fields import last_columns
from .tables import Table, find_table
from .text import is_number, open_text, parse_cell
from .waveform import Column, Waveform, default_names, from_columns, role

_log = logging.getLogger(__name__)

IMS_NAME = re.compile(r"\d{4}(\.\d\d){5}")

_PRONOSTIA_HZ = 25_600.0
_PRONOSTIA_ROW = re.compile(
    rb"(\d\d?)([,;])(\d\d?)\2(\d\d?)\2(\d[\d.]*(?:e\+\d+)?)\2[^,;]+\2[^,;]+\n"
)
_XJTU_HZ, _XJTU_INTERVAL_S = 25_600.0, 60.0
_XJTU_AXES = {"horizontal_vibration_signals": "x", "vertical_vibration_signals": "y"}
_IMS_HZ = 20_480.0  # published as 20 kHz, but the shaft's and the defects' lines fit this
_IMS_BEARINGS = 4


def read_sample_table(path: Path, hints: Hints) -> Waveform:
    """Read a text file with one row a sample."""
    as_it_stands = hints.columns is None and hints.unit is None and hints.scale is None
    if as_it_stands and (waveform := _as_published(path)):
        return waveform
    table = find_table(path, hints.columns)
    names = table.names(hints.columns)
    axes = [_XJTU_AXES.get(re.sub(r"\W", "_", name.lower())) for name in table.headings or ()]
    if any(axes):
        waveform = _read(table, hints.columns or [axis or SKIPPED for axis in axes], hints)
        return replace(waveform, sample_rate_hz=_XJTU_HZ, usual_interval_s=_XJTU_INTERVAL_S)
    if hints.columns is None and (time_of_day_s := _pronostia_clock_s(table)) is not None:
        waveform = _read(table, (*[SKIPPED] * 4, "x", "y"), hints)
        return replace(waveform, sample_rate_hz=_PRONOSTIA_HZ, time_of_day_s=time_of_day_s)
    if IMS_NAME.fullmatch(path.name) and table.headings is None:
        return replace(
            _read(table, names or _ims_names(table.width), hints), sample_rate_hz=_IMS_HZ
        )
    titled = table.width == 1 and hints.columns is None and names and len(names[0].split()) > 2
    return _read(table, default_names(table.width) if titled or not names else names, hints)


def _as_published(path: Path) -> Waveform | None:
    """The fast path, for a PRONOSTIA file that nobody has saved again."""
    if not path.name.startswith("acc_"):
        return None
    text = path.read_bytes()
    row = _PRONOSTIA_ROW.match(text[: text.find(b"\n") + 1])
    samples_g = last_columns(text, row[2].decode(), width=6, count=2) if row else None
    if row is None or samples_g is None or row[5].count(b".") > 1:
        return None
    time_of_day_s = _seconds(float(row[1]), float(row[3]), float(row[4]), float(row[5]))
    return Waveform(("x", "y"), samples_g, _PRONOSTIA_HZ, time_of_day_s=time_of_day_s)


def _pronostia_clock_s(table: Table) -> float | None:
    """The time of day, if the rows are hour, minute, second, microsecond and two channels."""
    if table.width != 6:
        return None
    try:
        first, second = (
            [parse_cell(cell, table.decimal_mark, grouped=True) for cell in cells[:4]]
            for _, cells in islice(table.rows(), 2)
        )
    except (SpallcastError, ValueError):
        return None
    fits = all(0 <= part < end for part, end in zip(first, (24, 60, 60, 1e6 + 1), strict=True))
    whole = all(part.is_integer() for part in first[:3])
    ticks = abs(_seconds(*second) - _seconds(*first)) < 1.001 and first[3] != second[3]
    return _seconds(*first) if fits and whole and ticks else None


def _seconds(hour: float, minute: float, second: float, microsecond: float) -> float:
    return hour * 3600 + minute * 60 + second + microsecond / 1e6


def _ims_names(width: int) -> Sequence[str]:
    axes = "xy" if width == 2 * _IMS_BEARINGS else "x"
    return [f"{number}/{axis}" for number in range(1, width // len(axes) + 1) for axis in axes]


def _read(table: Table, names: Sequence[str], hints: Hints) -> Waveform:
    used = [index for index, name in enumerate(names) if role(name) != "skipped"]
    if not used:
        raise SpallcastError("no column is a channel: name them with --columns, such as time,x,y")
    names = [names[index] for index in used]
    columns = _all_at_once(table, used)
    if columns is None:
        names, columns = _row_by_row(table, used, names, hints)
    if table.width == 1:
        _warn_of_blanks(table, len(columns[0]))
    return from_columns(names, list(columns), hints)


def _warn_of_blanks(table: Table, samples: int) -> None:
    """With one column, a missing sample cannot be told from an empty row."""
    with open_text(table.path) as file:
        lines = file.read().rstrip().count("\n") + 2 - table.first_line
    if samples < lines < 2 * samples - 1:  # more than that is a blank after every row
        _log.warning(
            "%s: empty rows are left out (%d). If samples are missing there, fill "
            "them in: a gap blurs the spectrum",
            table.path,
            lines - samples,
        )


def _all_at_once(table: Table, used: list[int]) -> Column | None:
    """The used columns of a table that is all plain numbers. -> (column, row)"""
    if table.first_line == 1 and len(used) == table.width and table.decimal_mark == ".":
        short = last_columns(table.path.read_bytes(), table.delimiter, table.width, table.width)
        if short is not None and abs(short).max() < 1000:  # float32 would blur a column of times
            return short
    if table.decimal_mark == table.delimiter:
        return None
    try:
        with open_text(table.path) as file:
            lines = islice(file, table.first_line - 1, None)
            if table.decimal_mark == ",":  # a point among the commas must fail, not be believed
                lines = (line.replace(".", "?").replace(",", ".") for line in lines)
            delimiter = None if table.delimiter == " " else table.delimiter
            numbers = np.loadtxt(lines, delimiter=delimiter, comments=None, ndmin=2).T
    except ValueError:
        return None
    return numbers[used] if len(numbers) == table.width and np.isfinite(numbers).all() else None


def _row_by_row(
    table: Table, used: list[int], names: list[str], hints: Hints
) -> tuple[list[str], Column]:
    """The slow path, which takes any spelling and says on which line a mistake is."""
    first = next(table.rows())[1]
    clocks = {
        index: TimeColumn(name, hints.zone, lambda at=index: (row[at] for _, row in table.rows()))
        for index, name in zip(used, names, strict=True)
        if role(name) == "time" and not is_number(first[index])
    }
    rows = []
    for number, cells in table.rows():
        with blaming(f"line {number}"):
            rows.append(
                [
                    clocks[i].read(cells[i])
                    if i in clocks
                    else parse_cell(cells[i], table.decimal_mark)
                    for i in used
                ]
            )
    columns = np.array(rows).T
    for at, index in enumerate(used):
        if index in clocks and abs(columns[at, 0] - UNDATED_START_S) < 86_400:
            columns[at] -= UNDATED_START_S  # times of day: they give the rate, but no date
    return ["time_s" if i in clocks else name for i, name in zip(used, names, strict=True)], columns
