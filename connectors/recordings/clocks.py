"""Times in files: in a column, or in a file's name."""

import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta, tzinfo

from ...messages.errors import SpallcastError
from ...messages.quoting import shown
from ...messages.times import DAY_S, instant, parse_time
from ..tables.dates import COMPACT, Dates
from ..tables.names import key_of, name_and_unit
from ..tables.numbers import is_number, read_number
from .run import UNDATED_START_S

DATED_FROM_S = 1e8  # 1973: a smaller number counts from the start of the recording

_TIME_HEADING = re.compile(
    r"_?(?:t|ts|time|timestamp|date_?time|elapsed|time_stamp|t_stamp|last_changed|last_updated"
    r"|time_?string|zeit|zeitstempel|tiempo)(?:_([a-z]+))?"
)
_UNITS_S = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("min", "minutes"), 60.0),
    **dict.fromkeys(("h", "hours"), 3600.0),
    **dict.fromkeys(("d", "days"), float(DAY_S)),
    **dict.fromkeys(("ms", "millis", "msec", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "micros", "microseconds", "\u00b5s", "\u03bcs"), 1e-6),
    "ns": 1e-9,
}
_SPREADSHEET_DAYS = (30_000, 60_000)  # 1982 to 2064, counted from 1900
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
        self._unit_s, self._dates = heading_unit_s(heading), Dates(all_cells, in_series=True)
        self._zone = UTC if "utc" in heading.lower() else zone
        self._above_s: float | None = None
        self._elapsed: bool | None = None
        self._forward = True
        self._cell, self._both_s = "", (0.0, 0.0)  # the latest date, which many rows may share

    def read(self, cell: str, previous_s: float | None = None) -> float:
        """`previous_s` is the time of the same sensor's reading before this one."""
        if not cell:
            raise SpallcastError("the time is missing: fill it in, or remove the row")
        if cell != self._cell:
            if ":" not in cell and is_number(cell) and not self._is_compact(cell):
                return self._number(cell)
            if isinstance(moment := self._dates.read(cell), timedelta):
                self._above_s = nearest_day_s(moment.total_seconds(), previous_s or self._above_s)
                return self._above_s
            self._cell, self._both_s = cell, _instants_s(moment, self._zone)
        self._above_s, later_s = self._both_s
        if previous_s is not None and later_s > self._above_s:
            self._above_s = min(self._both_s, key=lambda time_s: self._oddity(time_s - previous_s))
        elif previous_s is not None:
            self._forward = self._above_s >= previous_s
        return self._above_s

    def _oddity(self, step_s: float) -> float:
        """In the hour that autumn repeats, the rows go on the way that they went."""
        return abs(step_s) * (1 if (step_s > 0) == self._forward else 10) or DAY_S

    def _is_compact(self, cell: str) -> bool:
        return not (self._elapsed or self._unit_s) and COMPACT.fullmatch(cell) is not None

    def _number(self, cell: str) -> float:
        number = read_number(cell, "," if "," in cell else ".")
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
        return parse_time(cell if cell.isdigit() else number)


def _instants_s(moment: datetime, zone: tzinfo) -> tuple[float, float]:
    """A time with no zone has two in the hour that the end of summer time repeats."""
    if moment.tzinfo is None and zone is not UTC:
        first_s, second_s = (moment.replace(tzinfo=zone, fold=n).timestamp() for n in (0, 1))
        return round(first_s, 6), round(second_s, 6)
    time_s = round((moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp(), 6)
    return time_s, time_s


def _plain(heading: str) -> str:
    return key_of(heading).replace("/", "_")
