"""A list that a person keeps in a spreadsheet, saved as CSV or xlsx."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from ..connectors.recordings.text import name_and_unit, open_text
from ..messages.errors import SpallcastError

_LARGEST_BYTES = 8 * 2**20
_LARGEST_UNPACKED_BYTES = 16 * 2**20  # of a workbook, which takes ten times that to read
_MOST_CELLS = 1_000_000
_TITLE_ROWS = 50
_DELIMITERS = ";\t,|"
_PERCENT_FORMAT = re.compile(r"(?<!\\)%$")  # such a cell holds 0.05 and shows 5%

Row = tuple[int, list[str]]  # its number from 1, and its cells


@dataclass(frozen=True)
class Sheet:
    headings: list[str]
    rows: list[Row]  # below the headings, and as wide
    delimiter: str | None  # None: a workbook, whose numbers and dates are in no local spelling


def key_of(heading: str) -> str:
    """`Lead time (days)` is `lead_time`."""
    key = re.sub(r"[\s-]+", "_", name_and_unit(" ".join(heading.split()))[0].strip("*: ").lower())
    return key.removesuffix("_id") if key in ("bearing_id", "machine_id") else key


def read_sheet(path: Path, key: str) -> Sheet:
    """The table that has a column headed `key`, wherever it begins."""
    try:
        if path.stat().st_size > _LARGEST_BYTES:
            raise SpallcastError("it is larger than 8 MiB: is this the right file?")
        with path.open("rb") as file:
            packed = file.read(4) == b"PK\x03\x04"
        sheets = _of_workbook(path) if packed else _of_text(path)
        found = [sheet for rows, delimiter in sheets if (sheet := _table(rows, key, delimiter))]
    except OSError as error:
        raise SpallcastError(f"cannot read it: {error.strerror}") from None
    if not found:
        raise SpallcastError(f"no column is headed `{key}`: add that heading")
    sheet = max(found, key=lambda sheet: len(sheet.headings)) if found[0].delimiter else found[0]
    width, rows = len(sheet.headings), []
    for number, cells in sheet.rows:
        if sheet.delimiter == "," and any(cells[width:]):
            raise SpallcastError(
                f"line {number} has more cells than there are headings: "
                "a cell that holds a comma needs quotes"
            )
        if any(cells[:width]) and (cells := (cells + [""] * width)[:width]) != sheet.headings:
            rows.append((number, cells))
    return Sheet(sheet.headings, rows, sheet.delimiter)


def _table(rows: list[Row], key: str, delimiter: str | None) -> Sheet | None:
    heads = [i for i, (_, cells) in enumerate(rows[:_TITLE_ROWS]) if key in map(key_of, cells)]
    if not heads:
        return None
    # A title may be that very word.
    head = max(heads, key=lambda index: len(set(rows[index][1]) - {""}))
    return Sheet(rows[head][1], rows[head + 1 :], delimiter)


def _of_text(path: Path) -> Iterator[tuple[list[Row], str]]:
    with open_text(path) as file:
        text = file.read().rstrip("\0\x1a")
    for delimiter in _DELIMITERS:
        lines = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        rows, number = [], 1
        try:
            for cells in lines:
                rows.append((number, [cell.strip() for cell in cells]))
                number = lines.line_num + 1
        except csv.Error:
            raise SpallcastError(f'line {number}: a quote (") here is never closed') from None
        if rows and text.count('"') % 2 and "\n" in "".join(rows[-1][1]):
            raise SpallcastError(f'line {rows[-1][0]}: a quote (") here is never closed')
        yield rows, delimiter


def _of_workbook(path: Path) -> list[tuple[list[Row], None]]:
    try:
        import openpyxl
    except ModuleNotFoundError:  # a reload must refuse the file, and not stop the service
        raise SpallcastError(
            "a workbook needs spallcast's `formats` extra: install that, or save it as CSV"
        ) from None

    try:
        with zipfile.ZipFile(path) as packed:
            if sum(part.file_size for part in packed.infolist()) > _LARGEST_UNPACKED_BYTES:
                raise SpallcastError("the workbook is too large: save the list alone, as CSV")
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            book = openpyxl.load_workbook(file, data_only=True, keep_links=False)
        sheets = []
        for sheet in sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible"):
            if sheet.max_row * sheet.max_column > _MOST_CELLS:
                raise SpallcastError("the workbook is too large: save the list alone, as CSV")
            rows = [list(map(_text, row)) for row in sheet.iter_rows()]
            for merged in sheet.merged_cells.ranges:  # a machine's name, beside all of its points
                column = merged.min_col - 1
                for row in rows[merged.min_row : merged.max_row]:
                    row[column] = rows[merged.min_row - 1][column]
            sheets.append((list(enumerate(rows, 1)), None))
    except (SpallcastError, OSError, MemoryError):
        raise
    except Exception:  # openpyxl raises whatever its parsers do
        raise SpallcastError("it is damaged, or no xlsx workbook: save it as xlsx or CSV") from None
    return sheets


def _text(cell: Any) -> str:
    value = cell.value
    if type(value) in (int, float) and _PERCENT_FORMAT.search(cell.number_format):
        return f"{100 * value:.15g}%"
    if isinstance(value, date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, float):
        return f"{value:.15g}"
    return "" if value is None else str(value).strip()
