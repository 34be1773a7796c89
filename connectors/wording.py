"""Codes and times in words, for messages and reports that no browser will translate."""

import re
from datetime import datetime, tzinfo

from ..messages.errors import SpallcastError
from ..messages.levels import Kind, Urgency, urgency
from ..messages.times import parse_time

_WORDS = {
    "plan_replacement": "Plan the replacement",
    "check_machine": "Check the machine",
    "check_now": "Check the machine now",
    "check_sensor": "Check the sensor",
    "element": "Rolling element",
    "unlocated": "Bearing defect",
    "unknown": "Not inspected",
}
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z")
_LAST_S = 253_402_000_000.0  # a zone must not carry a time past the year 9999


def word(code: str) -> str:
    return _WORDS.get(code) or code.replace("_", " ").capitalize()


def alert_name(level: Urgency, kind: Kind) -> str:
    if urgency(level, kind) == "urgent":
        return "Urgent"
    return level.capitalize() if kind == "bearing" else f"{level.capitalize()}: {kind}"


def local(time: str | float, zone: tzinfo) -> datetime:
    return datetime.fromtimestamp(min(parse_time(time), _LAST_S), zone)


def date(time: str | float, zone: tzinfo) -> str:
    when = local(time, zone)
    return f"{when:%a} {when.day} {when:%b %Y}"


def moment(time: str | float, zone: tzinfo) -> str:
    when = local(time, zone)
    return f"{when.day} {when:%b %Y %H:%M}"


def why(action: str, reason: str, zone: tzinfo) -> str:
    """The reason for an action, which may open with the action's own words."""
    return sentence(reason.removeprefix(f"{word(action).lower()}: "), zone)


def sentence(reason: str, zone: tzinfo) -> str:
    """A reason with its times in a zone, and a capital unless it opens with an indicator."""

    def in_zone(found: re.Match[str]) -> str:
        try:
            return moment(found[0], zone)
        except (SpallcastError, OverflowError, ValueError):  # a name may only look like a time
            return found[0]

    text = _ISO_TIME.sub(in_zone, reason).replace("`", "")
    return re.sub(r"^[a-z]+(?=[ :;,]|$)", lambda found: found[0].capitalize(), text)
