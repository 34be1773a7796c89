"""A column of dates in a spreadsheet, in any country's spelling, as ISO 8601."""

import re
from collections.abc import Iterable
from datetime import date, timedelta

from ..messages.errors import SpallcastError
from ..messages.quoting import shown

_CLOCK = re.compile(r"[\s,]+\d\d?:\d\d(:\d\d)?\s*([ap]m)?$")
_ISO_MOMENT = re.compile(r"\d{4}-\d\d-\d\d[t ]\d\d:.*")
_NUMERIC = re.compile(r"(\d{1,4}) ?([-/.]) ?(\d\d?) ?\2 ?(\d{1,4})\.?", re.ASCII)
_MONTH_AND_YEAR = re.compile(r"(\d\d?)[-/.](\d{4})|(\d{4})[-/.](\d\d?)", re.ASCII)
# How each month's name begins, in the languages of western Europe.
_MONTH_NAMES = (
    *("jan ene gen jän", "feb fév fev", "mar mär mrz", "apr avr abr", "may mai mag mei"),
    *("jun juin giu", "jul juil lug", "aug aoû aou ago", "sep set", "oct okt ott out"),
    *("nov", "dec dez déc dic"),
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_SERIAL_DAYS, _SERIAL_FROM = range(20_000, 80_000), date(1899, 12, 30)  # a date shown as a number
_CENTURY_TURNS = 69  # a year of two digits from here on is of the 1900s, as in POSIX


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """Whether dates such as 1/2/2026 begin with the day. None: this column does not show it."""
    dates = (_NUMERIC.fullmatch(_CLOCK.sub("", cell.lower())) for cell in cells)
    pairs = [(int(d[1]), int(d[3])) for d in dates if d and len(d[1]) < 3 and d[2] != "."]
    if any(first > 12 for first, _ in pairs):
        return True
    return False if any(second > 12 for _, second in pairs) else None


def iso_date(cell: str, day_first: bool | None) -> str:
    """A year or a month alone stands for its first day."""
    if _ISO_MOMENT.fullmatch(cell.lower()):
        return cell
    try:
        year, month, day = _parts(_CLOCK.sub("", cell.lower()), day_first)
        if year < 100:
            year += 1900 if year >= _CENTURY_TURNS else 2000
        return date(year, month, day).isoformat()
    except ValueError:
        raise SpallcastError(f"{shown(cell)} is not a date: write one like 2021-03-01") from None


def _parts(text: str, day_first: bool | None) -> tuple[int, int, int]:
    if found := _NUMERIC.fullmatch(text):
        first, second, last = int(found[1]), int(found[3]), int(found[4])
        if len(found[1]) == 4:
            return first, second, last
        if found[2] == "." or day_first or first == second:
            return last, second, first
        if day_first is None:
            raise SpallcastError(
                f"in {shown(text)}, the day may come first or second: write dates like 2021-03-01"
            )
        return last, first, second
    if found := _MONTH_AND_YEAR.fullmatch(text):
        return int(found[2] or found[3]), int(found[1] or found[4]), 1
    if re.fullmatch(r"[0-9]{5}", text) and int(text) in _SERIAL_DAYS:
        return (_SERIAL_FROM + timedelta(int(text))).timetuple()[:3]
    if found := re.fullmatch(r"((?:19|20)\d\d)(?:(\d\d)(\d\d))?", text, re.ASCII):
        return int(found[1]), int(found[2] or 1), int(found[3] or 1)
    words = re.findall(r"[^\W\d_]{3,}", text)
    months = [month for word in words if (month := _MONTHS.get(word[:4]) or _MONTHS.get(word[:3]))]
    numbers = re.findall(r"[0-9]{1,4}", text)
    if not months or not 1 <= len(numbers) <= 2:
        raise ValueError(text)
    if len(numbers[0]) == 4:
        numbers.reverse()
    return int(numbers[-1]), months[-1], int(numbers[0]) if len(numbers) == 2 else 1
