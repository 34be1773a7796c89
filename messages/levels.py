"""The words for how urgent an alert is, what it is about, and what a measurement is worth."""

from collections.abc import Iterable
from typing import Literal

Level = Literal["none", "watch", "plan", "replace"]
LEVELS: tuple[Level, ...] = ("none", "watch", "plan", "replace")  # the index is `alert_code`
Kind = Literal["bearing", "machine", "sensor"]
Quality = Literal["good", "stopped", "transient", "sensor_fault", "stale"]

# The levels as people see them. A machine alert at `replace` is no call to replace a bearing: it
# has the action `check_now`, and comes before all else.
Urgency = Literal["none", "watch", "plan", "replace", "urgent"]
URGENCIES: tuple[Urgency, ...] = (*LEVELS, "urgent")


def urgency(level: Urgency, kind: Kind) -> Urgency:
    return "urgent" if (level, kind) == ("replace", "machine") else level


def highest(levels: Iterable[Urgency]) -> Urgency:
    return URGENCIES[max(map(URGENCIES.index, levels), default=0)]
