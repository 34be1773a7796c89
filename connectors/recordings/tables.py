"""Finding the table in a text file: its delimiter, its headings and its rows."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ...messages.errors import SpallcastError
from ...messages.quoting import shown
from .run import CutShortError
from .text import decimal_mark, is_absent, is_number, is_value, open_text

_DELIMITERS = ("\t", ";", "|", ",", " ")  # where several would do, the first
_HEAD_LINES = 120  # enough to get past any logger's preamble
_LONGEST_LINE = 1 << 16
_RUN_OF_ROWS = 3  # fewer lines of numbers than this may still be part of a title
_UNIT = re.compile(
    r"[(\[]?(|-|[mu\u00b5]?s|sec|m?g|gal|rpm|mm|m?m/s\S*|\u00b0?c)[)\]]?", re.IGNORECASE
)
_SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]")
_DAMAGED_NUMBER = re.compile(r".*\d[.,]\d.*|[-+]?inf(inity)?|nan|n/a|#?[A-Z/0]+[!?]", re.IGNORECASE)

Row = tuple[int, list[str]]  # a line's number from 1, and its cells


@dataclass(frozen=True)
class Table:
    """Where a file's rows are, and how they are spelled."""

    path: Path
    delimiter: str
    decimal_mark: str
    headings: tuple[str, ...] | None
    width: int
    first_line: int

    def rows(self) -> Iterator[Row]:
        """Each row with `width` cells. Empty rows, comments and repeated headings are passed by."""
        rows = (
            (number, cells)
            for number, line in islice(_lines(self.path), self.first_line - 1, None)
            if not _is_comment(line) and any(cells := _split(line, self.delimiter))
        )
        for number, cells in rows:
            if len(cells) < self.width and next(rows, None) is None:
                raise CutShortError(
                    f"the last line ({number}) has {len(cells)} of {self.width} cells: it was cut "
                    "short or is no part of the table, so remove it"
                )
            if len(cells) < self.width or any(cells[self.width :]):
                raise SpallcastError(
                    f"line {number} has {len(cells)} cells where the table has {self.width}: "
                    "mend it. A decimal comma needs quotes, or semicolons between the cells"
                )
            cells = cells[: self.width]
            if tuple(cells) != self.headings:
                yield number, cells

    def names(self, given: Sequence[str] | None) -> Sequence[str] | None:
        """The columns' names: those that the user gave, or else the headings."""
        if given is not None and len(given) != self.width:
            raise SpallcastError(
                f"--columns names {len(given)} columns, and the file has {self.width}: "
                "name each in order, with - for one to skip"
            )
        return given or self.headings


def find_table(path: Path, columns: Sequence[str] | None = None) -> Table:
    """Work out a file's layout from its first lines."""
    filled = ((number, line) for number, line in _lines(path) if any(map(str.isalnum, line)))
    head = list(islice(filled, _HEAD_LINES))
    if not head:
        raise CutShortError("it is empty")
    delimiter = _delimiter([line for _, line in head], columns)
    rows = [(number, _split(line.lstrip("#% "), delimiter)) for number, line in head]
    is_data = [
        not _is_comment(line) and _is_data(cells)
        for (_, line), (_, cells) in zip(head, rows, strict=True)
    ]
    if not any(is_data):
        raise CutShortError(f"it holds no rows of numbers, but begins {shown(head[0][1].strip())}")
    body = next(
        (index for index in range(len(rows)) if all(is_data[index : index + _RUN_OF_ROWS])),
        is_data.index(True),
    )
    data = [cells for (_, cells), kept in zip(rows[body:], is_data[body:], strict=True) if kept]
    usual = Counter(map(len, data)).most_common(1)[0][0]
    width = max(len(_trimmed(cells)) for cells in data if len(cells) == usual)
    headings, start = _headings(rows[:body], width)
    if headings is None:
        start = next(i for i, (_, cells) in enumerate(rows) if is_data[i] and len(cells) == usual)
    mark = decimal_mark(cell for cells in data for cell in cells)
    if headings is not None:
        width = max(len(headings), width if columns else 0)
    return Table(path, delimiter, mark, headings, width, rows[start][0])


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    with open_text(path) as file:
        for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), 1):
            if len(line) == _LONGEST_LINE:
                raise SpallcastError(
                    f"line {number} is too long for a row: write one sample or measurement a line"
                )
            yield number, line


def _split(line: str, delimiter: str) -> list[str]:
    line = line.rstrip("\n\0\x1a").lstrip("\ufeff")
    if '"' in line:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split() if delimiter == " " else line.split(delimiter)
    return [cell.strip() for cell in cells]


def _is_comment(line: str) -> bool:
    return line.startswith(("#", "%")) and not _SPREADSHEET_ERROR.match(line)


def _trimmed(cells: list[str]) -> list[str]:
    end = max((index + 1 for index, cell in enumerate(cells) if cell), default=0)
    return cells[:end]


def _is_data(cells: list[str]) -> bool:
    values = [is_value(cell) for cell in cells if not is_absent(cell)]
    return bool(values) and (values[0] or 2 * sum(values) > len(values))


def _delimiter(lines: list[str], columns: Sequence[str] | None) -> str:
    """The delimiter that leaves the least of a typical row unexplained."""
    by_digits = sorted(lines, key=lambda line: sum(map(str.isdigit, line)) / len(line))
    typical = by_digits[3 * len(lines) // 4]

    def unexplained(delimiter: str) -> int:
        cells = (cell for cell in _split(typical, delimiter) if not is_value(cell))
        return sum(character.isalnum() for cell in cells for character in cell)

    delimiter = min(_DELIMITERS, key=unexplained)
    if "," in typical and '"' not in typical and len(_split(typical, delimiter)) == 1:
        return "," if _is_two_columns(lines, columns) else delimiter
    return delimiter


def _is_two_columns(lines: list[str], columns: Sequence[str] | None) -> bool:
    """Whether lines such as `3,14` hold two whole numbers, and not one with a decimal comma."""
    if columns is not None:
        return len(columns) > 1
    texts = [line.strip() for line in lines]
    first = next((index for index, text in enumerate(texts) if _is_data(text.split(","))), 0)
    if not all(map(is_number, texts[first:])):
        return True
    if any(re.search(r"^-0,|,0\d", text) for text in texts[first:]):
        return False
    if first:
        return "," in texts[first - 1]
    raise SpallcastError(
        f"{shown(texts[0])} may be one number or two: give --columns x, or --columns x,y"
    )


def _headings(above: list[Row], width: int) -> tuple[tuple[str, ...] | None, int]:
    """The headings among the lines above the rows, and the index of the line after them."""
    units: list[str] = []
    end = None
    for index in reversed(range(len(above))):
        cells = _trimmed(above[index][1])
        numeric = any(is_value(cell) or _DAMAGED_NUMBER.fullmatch(cell) for cell in cells[:1])
        if numeric or any(map(is_value, cells)) or len(cells) < min(width, 2):
            continue
        end = end or index + 1
        if index and not units and all(map(_UNIT.fullmatch, cells)):
            units = [cell.strip("()[]-") for cell in cells]
            continue
        units += [""] * len(cells)
        named = zip(cells, units, strict=False)
        return tuple(f"{name} ({unit})" if unit else name for name, unit in named), end
    return None, 0
