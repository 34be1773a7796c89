"""Tables in text files, with any delimiter."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from ...messages.errors import SpallcastError
from ...messages.quoting import shown
from .run import CutShortError
from .tables import HEAD_ROWS, Layout, Numbers, Row, Table, is_data, layout
from .text import is_number, is_value, open_text

_DELIMITERS = ("\t", ";", "|", ",", " ")  # where several would do, the first
_LONGEST_LINE = 1 << 16
_SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]")


def text_table(path: Path, columns: Sequence[str] | None) -> Table:
    """Work out a file's layout from its first lines."""
    filled = ((number, line) for number, line in _lines(path) if any(map(str.isalnum, line)))
    head = list(islice(filled, HEAD_ROWS))
    if not head:
        raise CutShortError("it is empty")
    delimiter = _delimiter([line for _, line in head], columns)
    cells = [(number, split(line.lstrip("#% "), delimiter) or [""]) for number, line in head]
    try:
        found = layout(cells, [not _is_comment(line) for _, line in head], columns is not None)
    except CutShortError as error:
        raise CutShortError(f"{error}, but begins {shown(head[0][1].strip())}") from None

    def rows() -> Iterator[Row]:
        for number, line in islice(_lines(path), found.first_line - 1, None):
            if not _is_comment(line) and any(cells := split(line, delimiter)):
                yield number, cells

    return Table(path, found, rows, lambda used: _numbers(path, found, delimiter, used))


def split(line: str, delimiter: str) -> list[str]:
    line = line.rstrip("\n\0\x1a").lstrip("\ufeff")
    if '"' in line:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split() if delimiter == " " else line.split(delimiter)
    return list(map(str.strip, cells))


def _numbers(path: Path, found: Layout, delimiter: str, used: list[int]) -> Numbers | None:
    if found.decimal_mark == delimiter:
        return None
    try:
        with open_text(path) as file:
            lines = islice(file, found.first_line - 1, None)
            if found.decimal_mark == ",":  # a point among the commas must fail, not be believed
                lines = (line.replace(".", "?").replace(",", ".") for line in lines)
            between = None if delimiter == " " else delimiter
            numbers = np.loadtxt(lines, delimiter=between, comments=None, ndmin=2).T
    except ValueError:
        return None
    return numbers[used] if len(numbers) == found.width else None


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    with open_text(path) as file:
        for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), 1):
            if len(line) == _LONGEST_LINE:
                raise SpallcastError(
                    f"line {number} is too long for a row: write one sample or measurement a line"
                )
            yield number, line


def _is_comment(line: str) -> bool:
    return line.startswith(("#", "%")) and not _SPREADSHEET_ERROR.match(line)


def _delimiter(lines: list[str], columns: Sequence[str] | None) -> str:
    """The delimiter that leaves the least of a typical row unexplained."""
    by_digits = sorted(lines, key=lambda line: sum(map(str.isdigit, line)) / len(line))
    typical = by_digits[3 * len(lines) // 4]

    def unexplained(delimiter: str) -> int:
        cells = (cell for cell in split(typical, delimiter) if not is_value(cell))
        return sum(character.isalnum() for cell in cells for character in cell)

    delimiter = min(_DELIMITERS, key=unexplained)
    if "," in typical and '"' not in typical and len(split(typical, delimiter)) == 1:
        return "," if _is_two_columns(lines, columns) else delimiter
    return delimiter


def _is_two_columns(lines: list[str], columns: Sequence[str] | None) -> bool:
    """Whether lines such as `3,14` hold two whole numbers, and not one with a decimal comma."""
    if columns is not None:
        return len(columns) > 1
    texts = [line.strip() for line in lines]
    first = next((index for index, text in enumerate(texts) if is_data(text.split(","))), 0)
    if not all(map(is_number, texts[first:])):
        return True
    if any(re.search(r"^-0,|,0\d", text) for text in texts[first:]):
        return False
    if first:
        return "," in texts[first - 1]
    raise SpallcastError(
        f"{shown(texts[0])} may be one number or two: give --columns x, or --columns x,y"
    )
