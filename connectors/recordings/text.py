"""Text files and their cells, as people and spreadsheets write them."""

import codecs
import math
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

from ...messages.encodings import unicode_encoding
from ...messages.errors import SpallcastError
from ...messages.quoting import shown
from ...messages.units import measures

_HEAD_BYTES = 1 << 16
_NUMBER = re.compile(r"[-+\u2212]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+\u2212]?[1-9]\d{0,2}([.,]\d{3})")  # or else three decimals
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' \xa0\u202f\u2019])\d{3}(\1\d{3})*(?!\1)([.,]\d+)?")
_DATE = r"(\d{1,4}[-/.](\d\d?|[a-z]{3})[-/.]\d{1,4}|[a-z]{3} \d\d?, \d{4}(,| @)?)"
_CLOCK = r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?( ?(z|utc|[-+]\d\d(:?\d\d)?))?"
_TIME = re.compile(rf"{_DATE}([t ]+{_CLOCK})?|{_CLOCK}|\d{{8}}t\d{{6}}z?", re.IGNORECASE)
_DATED = re.compile(rf"{_DATE}([t ]+{_CLOCK})?|1\d{{9}}(\d{{3}}){{0,3}}", re.IGNORECASE)
_WITH_UNIT = re.compile(
    rf"({_NUMBER.pattern})\s*((?:[^\W\d_]|[%\u00b0\u2103\u2109])[^\s,;]{{0,11}})?"
)
_UNIT_IN_BRACKETS = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive: name it .xlsx, or unpack it",
    b"\xd0\xcf\x11\xe0": "a workbook in the old format: save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed: unpack it",
}


def open_text(path: Path) -> TextIO:
    """Open a file in UTF-8, UTF-16, UTF-32 or Windows' Western encoding, with any line endings."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    return path.open(encoding=_encoding(head), errors="replace")


def _encoding(head: bytes) -> str:
    for start, what in _NOT_TEXT.items():
        if head.startswith(start):
            raise SpallcastError(f"it is {what}")
    if (encoding := unicode_encoding(head)) != "utf-8-sig":
        return encoding
    if b"\0" in head.rstrip(b"\0"):
        raise SpallcastError(
            "it is not text, and its name does not end as that of another known format does: "
            ".wav, .mat, .tdms, .uff, .xlsx or .parquet"
        )
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number or a time, in any country's spelling."""
    if any(pattern.fullmatch(cell) for pattern in (_NUMBER, _TIME, _GROUPED)):
        return True
    unit = (split_unit(cell) or ("", None))[1]
    # A heading may be `1g` or `2k`, but hardly `0.5 g`.
    return bool(unit and re.search(r"[.,\s]", cell) and (measures(unit) or unit in ("%", "V")))


def is_dated(cell: str) -> bool:
    return _DATED.fullmatch(cell) is not None


def split_unit(cell: str) -> tuple[str, str | None] | None:
    """Part a cell such as `2.04 mm/s`. None if it does not begin with a number."""
    found = _WITH_UNIT.fullmatch(cell)
    return found and (found[1], found[4])


def name_and_unit(heading: str) -> tuple[str, str | None]:
    """Part a heading such as `x [m/s2]`."""
    found = _UNIT_IN_BRACKETS.fullmatch(heading)
    return (found[1], found[2].strip() or None) if found else (heading, None)


def decimal_mark(cells: Iterable[str]) -> str:
    """The point or the comma, as most of the numbers show that cannot be read as thousands."""
    numbers = [found[0] for cell in cells if is_value(cell) and (found := split_unit(cell))]
    clear = (cell for cell in numbers if not _THOUSANDS.fullmatch(cell))
    marks = Counter(mark for cell in clear for mark in ".," if mark in cell)
    if marks:
        return marks.most_common(1)[0][0]
    for cell in numbers:
        if "," in cell and not any("." in other for other in numbers):
            raise SpallcastError(
                f"{shown(cell)} may have a decimal comma or a thousands separator: "
                "save the file with decimal points and no separators"
            )
    return "."


def parse_cell(cell: str, mark: str, *, grouped: bool = False) -> float:
    """A finite number with this decimal mark. `grouped` allows a thousands separator too."""
    digits = cell
    if grouped and (found := _GROUPED.fullmatch(cell)) and found[1] != mark:
        digits = cell.replace(found[1], "")
    if not is_number(digits):
        raise SpallcastError(
            f"{shown(cell)} is not a number: mend it, or skip its column with --columns"
        )
    if ("." if mark == "," else ",") in digits:
        style = "commas" if mark == "," else "points"
        raise SpallcastError(
            f"{shown(cell)} stands among numbers with decimal {style}: "
            "use one decimal mark throughout, and no thousands separators"
        )
    number = float(digits.replace(",", ".").replace("\u2212", "-"))
    if not math.isfinite(number):
        raise SpallcastError(f"{shown(cell)} is too large a number")
    return number
