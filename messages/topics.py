"""Bearing ids in topics, and MQTT filters."""

import re
from collections.abc import Iterable
from itertools import combinations
from urllib.parse import quote, unquote

from .errors import SpallcastError
from .quoting import shown

# Brokers also drop the connection over Unicode's non-characters, the last two of every plane.
_PLANE_ENDS = "".join(chr(plane << 16 | low) for plane in range(17) for low in (0xFFFE, 0xFFFF))
_FORBIDDEN = f"\x00-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef{_PLANE_ENDS}"
_UNSAFE = re.compile(f"[+#%{_FORBIDDEN}]")
_UNSENDABLE = re.compile(f"[{_FORBIDDEN}]")
_ESCAPE = re.compile("%[0-7][0-9A-F]|%[C-F][0-9A-F](?:%[89AB][0-9A-F]){1,3}", re.IGNORECASE)
_LONGEST_FILTER = 1024
_MOST_LEVELS = 64  # with an id's levels after them, still short of the 200 that brokers allow


def encode_id(bearing: str) -> str:
    """A bearing id as it stands in a topic."""
    return _UNSAFE.sub(lambda found: quote(found[0], safe="", errors="surrogatepass"), bearing)


def decode_id(levels: str) -> str:
    """The bearing id that topic levels name. Only what `encode_id` would escape is unescaped."""
    return _ESCAPE.sub(_unescaped, levels) if "%" in levels else levels


def _unescaped(escape: re.Match[str]) -> str:
    character = unquote(escape[0])
    return character if _UNSAFE.fullmatch(character) else escape[0]


def matches(topic_filter: str, topic: str) -> bool:
    """Whether an MQTT filter covers a topic or a bearing id."""
    wanted, levels = topic_filter.split("/"), topic.split("/")
    if wanted[-1] == "#":
        wanted.pop()
        levels = levels[: len(wanted)]
    return len(wanted) == len(levels) and all(
        want in ("+", level) for want, level in zip(wanted, levels, strict=True)
    )


def check_filter(topic_filter: str) -> None:
    """Refuse what a broker would not take as a filter."""
    levels = topic_filter.split("/")
    if not 0 < len(topic_filter) <= _LONGEST_FILTER or len(levels) > _MOST_LEVELS:
        cause = f"it must have 1 to {_LONGEST_FILTER} characters and at most {_MOST_LEVELS} levels"
    elif _UNSENDABLE.search(topic_filter):
        cause = "it holds a control character"
    elif "#" in levels[:-1] or any(len(level) > 1 and {"+", "#"} & {*level} for level in levels):
        cause = "+ must stand alone for one level, and # alone for the last ones"
    elif any(level.endswith("*") for level in levels):
        cause = "the wildcards are + for one level and # for the last ones, not *"
    else:
        return
    raise SpallcastError(f"{shown(topic_filter)} is not an MQTT filter: {cause}")


def without_overlap(filters: Iterable[str]) -> list[str]:
    """Filters that cover all of these, and no topic twice: a broker would deliver that twice."""
    kept = sorted(set(filters))
    for first, second in combinations(kept, 2):
        if both := _covering(first.split("/"), second.split("/")):
            return without_overlap([both, *(one for one in kept if one not in (first, second))])
    return kept


def _covering(first: list[str], second: list[str]) -> str | None:
    """The narrowest filter that covers two overlapping ones; None if they share no topic."""
    if first[0].startswith("$") != second[0].startswith("$"):
        return None  # wildcards do not match a broker's own topics
    levels = []
    for one, other in zip([*first, None], [*second, None], strict=False):
        if "#" in (one, other):
            return "/".join([*levels, "#"])
        if one is None or other is None:
            return "/".join(levels) if one == other else None
        if one != other and "+" not in (one, other):
            return None
        levels.append(one if one == other else "+")
    return None
