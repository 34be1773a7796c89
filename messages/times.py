"""Instants and durations, as people and sensors write them."""

import re
from datetime import UTC, datetime, timedelta

from .errors import SpallcastError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LAST_S = 253_402_300_799.0  # the end of the year 9999
_UNITS_S = {"ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}


class Duration(float):
    """Seconds, written in a config as `90`, `10m`, `8h` or `7d`."""


def parse_duration(value: object) -> Duration:
    """Read a positive number of seconds, or a number with a unit."""
    found = re.fullmatch(r"(\d{1,12}(?:\.\d+)?) ?([a-z]*)", str(value).strip().lower())
    if not found or (found[2] or "s") not in _UNITS_S or float(found[1]) <= 0:
        raise SpallcastError(f"{str(value)[:40]!r} is not a duration: write one like 90s, 8h or 7d")
    return Duration(float(found[1]) * _UNITS_S[found[2] or "s"])


def format_time(time_s: float) -> str:
    """ISO 8601 in UTC, with a fraction only where there is one."""
    moment = _EPOCH + timedelta(seconds=min(max(time_s, 0.0), _LAST_S))
    return moment.isoformat()[:-6] + "Z"
