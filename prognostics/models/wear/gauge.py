"""From a reading's indicators to one level of wear: the logarithm of a ratio to healthy."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

from ...end_of_life import EndOfLife, multiple_of
from ...interface import Reading
from ...names import bare, is_velocity
from ..leading import OVERRULES_BY, layout, leading

_HIGHEST_RATIO = 1e4
_HIGHEST = math.log(_HIGHEST_RATIO)
_LEAST_ROOM = 0.05  # to a limit that the healthy level is already at
_ONE_CHANNEL = math.log(1.5)


class Gauged(NamedTuple):
    source: str  # its first indicator: readings that share it measure wear alike
    level: float
    indicator: str  # the one that stands highest
    end: float | None  # the level at which the plant says that life ends
    limit: float | None = None  # the same in the indicator's unit, if it was given so


@dataclass(frozen=True, eq=False)
class Gauge:
    chosen: tuple[str, ...] = ()  # if any, the only indicators that count
    end: EndOfLife | None = None

    def read(self, reading: Reading) -> Gauged | None:
        """None if the reading has no news of wear."""
        relative = reading.relative
        if isinstance(self.end, dict):
            return _towards_limits(reading, self.end)
        if self.end is not None:
            names = _overall(tuple(relative), self.chosen)
            if (worst := _worst(relative, names)) is None:
                return None
            return Gauged(names[0], min(math.log(relative[worst]), _HIGHEST), worst, self._multiple)
        _, names, others = layout(tuple(relative), self.chosen)
        if (worst := _worst(relative, names)) is None:
            return None
        level = _level(relative, names)
        for group in others:
            level = max(level, _level(relative, group) - OVERRULES_BY)
        return Gauged(names[0], level, worst, None)

    @cached_property
    def _multiple(self) -> float:
        return math.log(multiple_of(str(self.end)))


def _level(relative: Mapping[str, float], names: tuple[str, ...]) -> float:
    """The mean over channels, which is steadier than any one, unless one stands far above it."""
    total, count, highest = 0.0, 0, -math.inf
    for name in names:
        if (ratio := relative[name]) > 0:
            level = math.log(ratio) if ratio < _HIGHEST_RATIO else _HIGHEST
            total, count, highest = total + level, count + 1, level if level > highest else highest
    return max(total / count, highest - _ONE_CHANNEL) if count else -math.inf


def _worst(relative: Mapping[str, float], names: tuple[str, ...]) -> str | None:
    worst, highest = None, 0.0
    for name in names:
        if relative[name] > highest:
            worst, highest = name, relative[name]
    return worst


@lru_cache(maxsize=1024)
def _overall(names: tuple[str, ...], chosen: tuple[str, ...]) -> tuple[str, ...]:
    """What a multiple is of: RMS acceleration, as a plant would mean it, if there is any."""
    rms = (name for name in names if "rms" in bare(name).lower() and not is_velocity(name))
    overall = tuple(name for name in rms if "env" not in bare(name).lower())
    return overall if overall and not chosen else leading(names, chosen)


def _towards_limits(reading: Reading, limits: dict[str, float]) -> Gauged | None:
    """The largest share of the way to any limit, on the scale of the one that is furthest off."""
    ways = []
    for name, limit in _limited(tuple(reading.relative), tuple(limits.items())):
        value, ratio = reading.raw.get(name, 0.0), reading.relative[name]
        if 0 < value < math.inf and 0 < ratio < math.inf:
            gap = math.log(limit) - math.log(value)
            room = max(gap + math.log(ratio), _LEAST_ROOM)
            ways.append((1 - gap / room, room, name, limit))
    if not ways:
        return None
    share, _, worst, limit = max(ways)
    end = min(max(way[1] for way in ways), _HIGHEST)
    return Gauged(ways[0][2], min(share * end, _HIGHEST), worst, end, limit)


@lru_cache(maxsize=1024)
def _limited(
    names: tuple[str, ...], limits: tuple[tuple[str, float], ...]
) -> tuple[tuple[str, float], ...]:
    given = dict(limits)
    return tuple(
        (name, limit) for name in names if (limit := given.get(name, given.get(bare(name))))
    )
