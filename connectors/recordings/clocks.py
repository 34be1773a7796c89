"""Times in files: in a column, or in a file's name."""

import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, tzinfo

from ...messages.errors import SpallcastError
from ...messages.quoting import shown
from ...messages.times import instant, parse_time
from .run import UNDATED_START_S
from .text import is_number, name_and_unit, parse_cell

DAY_S = 86_400
DATED_FROM_S = 1e8  # 1973: a smaller number counts from the start of the recording

_TIME_HEADING = re.compile(
    r"_?(?:t|ts|time|timestamp|date_?time|elapsed|time_stamp|t_stamp|last_changed|last_updated"
    r"|zeit|zeitstempel|tiempo)(?:_([a-z]+))?"
)
_UNITS_S = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("min", "minutes"), 60.0),
    **dict.fromkeys(("h", "hours"), 3600.0),
    **dict.fromkeys(("d", "days"), float(DAY_S)),
    **dict.fromkeys(("ms", "millis"), 1e-3),
    **dict.fromkeys(("us", "micros"), 1e-6),
    "\u00b5s": 1e-6,
    "ns": 1e-9,
}
_SPREADSHEET_DAYS = (30_000, 60_000)  # 1982 to 2064, counted from 1900
_LOCAL = re.compile(
    r"(?:(\d{1,4})([-/.])(\d\d?)\2(\d{1,4}))?[ t]*"
    r"(?:(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(am|pm)?)?"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})"
_NAMED_MONTHS = (  # as in 14-Apr-26 and Apr 14, 2026
    re.compile(rf"(?P<day>\d\d?)[-/. ]{_MONTH}[-/. ](?P<year>\d{{4}}|\d\d)\b"),
    re.compile(rf"{_MONTH} (?P<day>\d\d?), (?P<year>\d{{4}})(,| @)?"),
)
_IN_NAME = re.compile(
    r"(?<!\d)((?:19|20)\d\d)\D?(\d\d)\D?(\d\d)"
    r"(?:\D?(\d\d)\D?(\d\d)(?:\D?(\d\d)(?:\D?(\d{3}))?)?)?(?!\d)(z?)"
)
_UNIX_IN_NAME = re.compile(r"(?<!\d)1\d{9}(\d{3})?(?!\d)")


def is_time_heading(heading: str) -> bool:
    found = _TIME_HEADING.fullmatch(_plain(heading))
    return found is not None and found[1] in (None, "utc", "unix", "iso", *_UNITS_S)


def heading_unit_s(heading: str) -> float | None:
    """The unit in a heading such as `time_ms` or `Time (h)`, in seconds."""
    unit = name_and_unit(heading)[1] or _plain(heading).rpartition("_")[2]
    return _UNITS_S.get(unit.lower())


def time_in_name(name: str, zone: tzinfo) -> float | None:
    """The instant in a name such as `2004.02.12.10.32.39` or `pump_20260301T080000`."""
    if found := _UNIX_IN_NAME.search(name):
        return parse_time(found[0])
    if not (found := _IN_NAME.search(name.lower())):
        return None
    year, month, day, hour, minute, second, milli = (int(part or 0) for part in found.groups()[:7])
    try:
        moment = datetime(year, month, day, hour, minute, second, 1000 * milli)
    except ValueError:
        return None
    return instant(moment, UTC if found[8] else zone, None)


def nearest_day_s(time_of_day_s: float, previous_s: float | None) -> float:
    """Date a time of day: on the fixed first day, or as near as it can be to the time before."""
    time_s = UNDATED_START_S + time_of_day_s
    days = 0 if previous_s is None else round((previous_s - time_s) / DAY_S)
    return round(time_s + days * DAY_S, 6)


class TimeColumn:
    """Reads one column's cells, in order, as Unix seconds."""

    def __init__(self, heading: str, zone: tzinfo, all_cells: Callable[[], Iterable[str]]) -> None:
        self._unit_s, self._all_cells = heading_unit_s(heading), all_cells
        self._zone = UTC if "utc" in heading.lower() else zone
        self._previous_s: float | None = None
        self._elapsed: bool | None = None
        self._day_first: bool | None = None

    def read(self, cell: str, previous_s: float | None = None) -> float:
        """`previous_s` is the time that this one follows, if that is not the cell before."""
        self._previous_s = previous_s or self._previous_s
        if not cell:
            raise SpallcastError("the time is missing: fill it in, or remove the row")
        numeric = cell[-1] != "Z" and is_number(cell)
        self._previous_s = self._number(cell) if numeric else self._text(cell)
        return self._previous_s

    def _number(self, cell: str) -> float:
        number = parse_cell(cell, "," if "," in cell else ".")
        if self._unit_s is not None and self._unit_s > 1:  # no clock counts from 1970 in hours
            return round(UNDATED_START_S + number * self._unit_s, 6)
        if self._elapsed is None:
            self._elapsed = number * (self._unit_s or 1) < DATED_FROM_S
            low, high = _SPREADSHEET_DAYS
            if self._unit_s is None and low < number < high:
                raise SpallcastError(
                    f"the time {shown(cell)} looks like a spreadsheet's count of days: format the "
                    "column as yyyy-mm-dd hh:mm:ss, or name it time_d or time_s for its unit"
                )
        if self._elapsed and abs(number * (self._unit_s or 1)) < 10 * DATED_FROM_S:
            return round(UNDATED_START_S + number * (self._unit_s or 1), 6)
        if re.fullmatch(r"\d[.,]?\d{0,8}e.*", cell, re.IGNORECASE):
            raise SpallcastError(
                f"the time {shown(cell)} was rounded by a spreadsheet: export it with every digit"
            )
        if re.fullmatch(r"20\d{10}(\d\d)?", cell) and (at_s := time_in_name(cell, self._zone)):
            return at_s
        return parse_time(cell if cell.isdigit() else number)

    def _text(self, cell: str) -> float:
        if len(cell) == 20 and cell[4] == "-" and cell[-1] == "Z":  # the commonest, and quickly
            try:
                return datetime.fromisoformat(cell).timestamp()
            except ValueError:
                pass
        found = _LOCAL.fullmatch(_in_figures(cell.lower()))
        if found is None:
            cell = re.sub(r" (?=[-+]\d\d:?\d\d$)", "", cell.replace(" +0000 UTC", "Z"))
            return parse_time(cell, self._zone, self._previous_s or UNDATED_START_S + DAY_S / 2)
        first, separator, middle, last, hours, minutes, seconds, half = found.groups()
        hour = int(hours or 0) % 12 + 12 * (half == "pm") if half else int(hours or 0)
        second = float((seconds or "0").replace(",", "."))
        if first is None:
            if seconds is None:
                raise SpallcastError(
                    f"the time {shown(cell)} may be hours or minutes: write it as hh:mm:ss"
                )
            return nearest_day_s(hour * 3600 + int(minutes) * 60 + second, self._previous_s)
        if len(first) == 4:
            year, month, day = first, middle, last
        elif len(last) != 4:
            raise SpallcastError(f"the date {shown(cell)} has no full year: write it as 2026-03-01")
        elif separator == "." or self._is_day_first():
            year, month, day = last, middle, first
        else:
            year, month, day = last, first, middle
        try:
            moment = datetime(int(year), int(month), int(day), hour, int(minutes or 0))
        except ValueError as error:
            raise SpallcastError(f"{shown(cell)} is not a time: {error}") from None
        return round(instant(moment, self._zone, self._previous_s) + second, 6)

    def _is_day_first(self) -> bool:
        """Whether dates such as 1/2/2026 begin with the day. The whole column must settle that."""
        if self._day_first is None:
            dates = (_LOCAL.fullmatch(cell.lower()) for cell in self._all_cells())
            pairs = {(int(d[1]), int(d[3])) for d in dates if d and d[1] and len(d[1]) < 3}
            self._day_first = any(first > 12 for first, _ in pairs)
            unclear = [pair for pair in pairs if pair[0] != pair[1]]
            if unclear and max(map(max, pairs)) <= 12:
                first, second = min(unclear)
                raise SpallcastError(
                    f"in a date such as {first}/{second}, the day may come first or second: "
                    "write dates as yyyy-mm-dd"
                )
        return self._day_first


def _in_figures(text: str) -> str:
    for pattern in _NAMED_MONTHS:
        if date := pattern.match(text):
            year, month = date["year"], _MONTHS.index(date["month"]) + 1
            century = "" if len(year) == 4 else "19" if year >= "70" else "20"
            return f"{century}{year}-{month}-{date['day']}{text[date.end() :]}"
    return text


def _plain(heading: str) -> str:
    return re.sub(r"[\s/]+", "_", name_and_unit(heading)[0].strip().lower())
