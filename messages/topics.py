"""Bearing ids in topics, and MQTT filters."""

import re
from urllib.parse import quote, unquote

# Brokers also drop the connection over Unicode's non-characters, the last two of every plane.
_PLANE_ENDS = "".join(chr(plane << 16 | low) for plane in range(17) for low in (0xFFFE, 0xFFFF))
_UNSAFE = re.compile(f"[+#%\x00-\x1f\x7f-\x9f\ufdd0-\ufdef{_PLANE_ENDS}]")


def encode_id(bearing: str) -> str:
    """A bearing id as it stands in a topic."""
    return _UNSAFE.sub(lambda found: quote(found[0], safe=""), bearing)


def decode_id(levels: str) -> str:
    """The bearing id that the tail of one of our topics names."""
    return unquote(levels)


def matches(topic_filter: str, topic: str) -> bool:
    """Whether an MQTT filter covers a topic or a bearing id."""
    wanted, levels = topic_filter.split("/"), topic.split("/")
    if wanted[-1] == "#":
        wanted.pop()
        levels = levels[: len(wanted)]
    return len(wanted) == len(levels) and all(
        want in ("+", level) for want, level in zip(wanted, levels, strict=True)
    )
