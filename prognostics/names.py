"""What kind of quantity an indicator is, judged by its name."""

import re

_SHAPE = re.compile("kurt|crest|skew|entropy|factor", re.IGNORECASE)
_NOT_VIBRATION = re.compile(
    r"temp|batt|volt|rssi|snr|humid|rpm|speed|freq|count|uptime|_(c|f|v|mv|hz|dbm?|pct)$",
    re.IGNORECASE,
)
_VELOCITY = re.compile("veloc|mm_s$|^v_?rms", re.IGNORECASE)


def bare(indicator: str) -> str:
    """The name without its channel."""
    return indicator.rpartition(".")[2]


def channel(indicator: str) -> str:
    return indicator.rpartition(".")[0]


def is_vibration(indicator: str) -> bool:
    return not _NOT_VIBRATION.search(bare(indicator))


def is_amplitude(indicator: str) -> bool:
    return is_vibration(indicator) and not _SHAPE.search(bare(indicator))


def is_velocity(indicator: str) -> bool:
    return bool(_VELOCITY.search(bare(indicator)))
