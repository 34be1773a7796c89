"""Tables in Excel workbooks."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date, datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from ...messages.errors import SpallcastError
from ...messages.quoting import nearest, shown
from .libraries import library, reading
from .run import CutShortError
from .tables import HEAD_ROWS, Row, Table, is_data, layout

_log = logging.getLogger(__name__)

SUFFIXES = (".xlsx", ".xlsm")


def sheet_table(path: Path, name: str | None, named: bool) -> Table:
    """The table on the sheet of that name, or on the first that has one.

    `named` says that the user has named its columns.
    """
    with _workbook(path) as book:
        if name is not None and name not in book.sheetnames:
            raise SpallcastError(f"it has no sheet {shown(name)}: {nearest(name, book.sheetnames)}")
        heads = {
            sheet.title: list(islice(_rows(sheet), HEAD_ROWS))
            for sheet in book.worksheets
            if sheet.title == name or (name is None and sheet.sheet_state == "visible")
        }
    counts = {title: sum(is_data(cells) for _, cells in head) for title, head in heads.items()}
    if not any(counts.values()):
        raise CutShortError("it holds no rows of numbers. A formula has none until Excel saves it")
    # A cover sheet may hold a date or a serial number.
    title, *others = (one for one, count in counts.items() if 4 * count >= max(counts.values()))
    if others:
        _log.warning(
            "%s: reading the sheet %s, and not %s: choose with --sheet",
            path,
            shown(title),
            ", ".join(map(shown, others)),
        )
    width = max(len(cells) for _, cells in heads[title])
    head = [(number, cells + [""] * (width - len(cells))) for number, cells in heads[title]]
    found = layout(head, [True] * len(head), named)

    def rows() -> Iterator[Row]:
        for number, cells in sheet_rows(path, title):
            if number >= found.first_line:
                yield number, (cells + [""] * found.width)[: found.width]

    return Table(path, found, rows)


def sheet_rows(path: Path, title: str | None = None) -> Iterator[Row]:
    """The rows of a sheet, or of the first, that are not empty. Dates are ISO 8601."""
    with _workbook(path) as book:
        yield from _rows(book[title] if title else book.worksheets[0])


@contextmanager
def _workbook(path: Path) -> Iterator[Any]:
    openpyxl = library("openpyxl", "a workbook")
    with reading("a workbook"):
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it lacks
            book = openpyxl.load_workbook(path, read_only=True, data_only=True)
        with closing(book):
            yield book


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers state a size of one cell
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = [_text(value) for value in values]
        if any(cells):
            yield number, cells


def _text(value: object) -> str:
    if isinstance(value, datetime | date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return repr(value.total_seconds())
    return "" if value is None else str(value).strip()
