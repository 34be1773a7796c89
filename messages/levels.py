"""The words for how urgent an alert is, what it is about, and what a measurement is worth."""

from typing import Literal

Level = Literal["none", "watch", "plan", "replace"]
LEVELS: tuple[Level, ...] = ("none", "watch", "plan", "replace")  # the index is `alert_code`
Kind = Literal["bearing", "machine", "sensor"]
Quality = Literal["good", "stopped", "transient", "sensor_fault", "stale"]
