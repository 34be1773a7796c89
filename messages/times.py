"""Instants and durations, as people and sensors write them."""

import re
from datetime import UTC, datetime, time, timedelta, tzinfo
from functools import cache, lru_cache

from .errors import SpallcastError
from .quoting import shown

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NAIVE_EPOCH = _EPOCH.replace(tzinfo=None)
_LAST_S = 253_402_300_799.0  # the end of the year 9999
_SECONDS = [f":{second:02}Z" for second in range(60)]
_UNITS_S = {
    spelling: size_s
    for spellings, size_s in {
        "ms": 0.001,
        "s sec second seconds": 1,
        "m min minute minutes": 60,
        "h hr hour hours": 3600,
        "d day days": 86_400,
        "w week weeks": 604_800,
    }.items()
    for spelling in spellings.split()
}
DAY_S = 86_400
_SPOKEN_UNITS_S = (("years", 31_557_600), ("days", DAY_S), ("hours", 3600), ("minutes", 60))
_UNIX_BELOW = 10**11  # seconds reach this in the year 5138, and milliseconds passed it in 1973
_NUMBER = re.compile(r"\d{1,20}(\.\d{1,20})?")
_TIME_OF_DAY = re.compile(r"\d\d:\d\d")


class Duration(float):
    """Seconds, written in a config as `90`, `10m`, `8h` or `7d`."""


def parse_duration(value: object) -> Duration:
    """Read a positive number of seconds, or a number with a unit."""
    text = str(value).strip()
    found = re.fullmatch(r"(\d{1,12}(?:\.\d+)?) ?([a-z]*)", text.lower())
    months = text.endswith("M")  # to some; minutes to others
    if not found or months or (found[2] or "s") not in _UNITS_S or float(found[1]) <= 0:
        raise SpallcastError(f"{shown(value)} is not a duration: write one like 90s, 8h or 7d")
    return Duration(float(found[1]) * _UNITS_S[found[2] or "s"])


def time_unit(span_s: float) -> tuple[str, int]:
    """The largest unit of which this span is at least two, and its length in seconds."""
    return next((unit for unit in _SPOKEN_UNITS_S if span_s >= 2 * unit[1]), ("seconds", 1))


def in_words(span_s: float) -> str:
    """A duration as a person would say it: "4.5 hours", "12 days"."""
    unit, length_s = time_unit(span_s)
    count = span_s / length_s
    text = f"{count:.2g}" if count < 10 else f"{count:,.0f}"
    return f"{text} {'second' if text == '1' else unit}"


def format_time(time_s: float) -> str:
    """ISO 8601 in UTC, with a fraction only where there is one."""
    if time_s % 1 == 0 and 0 <= time_s <= _LAST_S:  # quickly, since a status holds three of these
        minutes, second = divmod(int(time_s), 60)
        return _date(minutes // 1440) + _minute_of_day(minutes % 1440) + _SECONDS[second]
    return (_NAIVE_EPOCH + timedelta(0, min(max(time_s, 0.0), _LAST_S))).isoformat() + "Z"


@lru_cache(maxsize=1024)
def _date(days: int) -> str:
    return (_NAIVE_EPOCH + timedelta(days)).date().isoformat()


@cache
def _minute_of_day(minute: int) -> str:
    return f"T{minute // 60:02}:{minute % 60:02}"


def parse_time(value: object, zone: tzinfo = UTC, near_s: float | None = None) -> float:
    """Unix seconds, to the microsecond, from ISO 8601, a time of day, or Unix s, ms, us or ns.

    A time with no zone is in `zone`. `near_s` settles what the text leaves open: the day of a time
    of day, and which of the two it is in the hour that the end of summer time repeats.
    """
    try:
        if isinstance(value, str):
            text = value.strip()
            if number := _NUMBER.fullmatch(text):
                return _from_unix(float(text) if number[1] else int(text))
            if _TIME_OF_DAY.match(text):
                return _from_time_of_day(time.fromisoformat(text), zone, near_s)
            moment = datetime.fromisoformat(text.upper().removesuffix(" UTC"))
            return instant(moment, UTC if text.upper().endswith(" UTC") else zone, near_s)
        if isinstance(value, int | float) and not isinstance(value, bool):
            return _from_unix(value)
    except (ValueError, OverflowError):
        pass
    raise SpallcastError(
        f"{shown(value)} is not a time: write ISO 8601, like 2026-03-01T08:00:00Z, "
        "or Unix seconds, milliseconds, microseconds or nanoseconds"
    )


def instant(moment: datetime, zone: tzinfo, near_s: float | None) -> float:
    """A date and time in Unix seconds; one with no zone is in `zone`."""
    if moment.tzinfo is not None:
        return moment.timestamp()
    first_s, second_s = (moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
    if near_s is not None and abs(second_s - near_s) < min(abs(first_s - near_s), DAY_S):
        return second_s
    return first_s


def _from_unix(count: float) -> float:
    for per_second in (1, 10**3, 10**6, 10**9):
        if 0 <= count < _UNIX_BELOW * per_second:
            return round(count / per_second, 6)
    raise ValueError(count)


def _from_time_of_day(clock: time, zone: tzinfo, near_s: float | None) -> float:
    if near_s is None:
        return instant(datetime.combine(_EPOCH.date(), clock), zone, None)
    today = datetime.fromtimestamp(near_s, zone).date()
    days = (datetime.combine(today + timedelta(days=shift), clock) for shift in (-1, 0, 1))
    return min((instant(day, zone, near_s) for day in days), key=lambda at_s: abs(at_s - near_s))
