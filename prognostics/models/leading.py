"""Which of a reading's indicators show a bearing's wear."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache

from ..names import bare, is_amplitude, is_velocity

# Kinds of indicator, first those that answer to the bearing alone. The first that a reading has
# sets its level.
_KINDS: dict[str, Callable[[str], bool]] = {
    "resonance": lambda name: name == "band_2000_7000_g",
    "envelope": lambda name: "env" in name and "peak" not in name,
    "acceleration": lambda name: "rms" in name and not is_velocity(name),
    "peak": lambda name: "peak" in name and not is_velocity(name),
    "other": lambda name: not is_velocity(name),
    "velocity": lambda name: not name.startswith("shaft_"),
}
# These can overrule it, for a fault that it hardly feels, once they have stayed this much higher.
_SECOND_OPINIONS = ("envelope", "acceleration", "peak")
OVERRULES_BY = math.log(3)
_CHOSEN = "chosen"
_LARGEST_RATIO = 1e4


def leading(names: tuple[str, ...], chosen: tuple[str, ...] = ()) -> tuple[str, ...]:
    """Those among a reading's indicators that set its level."""
    return layout(names, chosen)[1]


def pooled(relative: Mapping[str, float], names: tuple[str, ...]) -> float | None:
    """The mean level of some indicators."""
    total, count = 0.0, 0
    for name in names:
        if (ratio := relative[name]) > 0:
            total += math.log(ratio if ratio < _LARGEST_RATIO else _LARGEST_RATIO)
            count += 1
    return total / count if count else None


@lru_cache(maxsize=1024)
def layout(
    names: tuple[str, ...], chosen: tuple[str, ...]
) -> tuple[str, tuple[str, ...], tuple[tuple[str, ...], ...]]:
    """The leading kind, its indicators, and those of each second opinion."""
    if chosen:
        return _CHOSEN, tuple(name for name in chosen if name in names), ()
    groups: dict[str | None, list[str]] = {kind: [] for kind in (*_KINDS, None)}
    for name in filter(is_amplitude, names):
        kinds = (kind for kind, is_one in _KINDS.items() if is_one(bare(name).lower()))
        groups[next(kinds, None)].append(name)
    first = next((kind for kind in _KINDS if groups[kind]), "other")
    others = (tuple(groups[kind]) for kind in _SECOND_OPINIONS if kind != first and groups[kind])
    return first, tuple(groups[first]), tuple(others)
