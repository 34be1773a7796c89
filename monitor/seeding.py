"""A source's range from readings that were kept, where it could not be learned as they came."""

import math
from collections.abc import Mapping, Sequence

from .layout import layout_of
from .normal import MOST_ROWS
from .settings import Settings
from .source import Source

Seed = tuple[Mapping[str, float], float | None]  # a reading's indicators, and its speed


def seeded(names: tuple[str, ...], seeds: Sequence[Seed], room: int = MOST_ROWS) -> Source:
    """A source that has had these readings, or an even share of them, and trusts them all."""
    source, layout = Source(), layout_of(names, Settings())
    source.values(dict.fromkeys(names, math.nan))
    count = min(len(seeds), room)
    for number in range(count):
        indicators, rpm = seeds[number * len(seeds) // count]
        levels = layout.levels([indicators.get(name, math.nan) for name in names])
        source.normal.learn(number + 1, levels, rpm, None, room)
    source.count = count
    source.normal.trust([count] * len(names))
    return source


def usual_values(sources: Mapping[str, Source]) -> dict[str, float]:
    """The middle of each indicator's range, by the source that has had the most readings."""
    usual = {}
    for source in sorted(sources.values(), key=lambda own: own.count):
        middles = zip(source.names, source.normal.range_at(None, None).middle, strict=True)
        usual |= {name: math.exp(middle) for name, middle in middles if not math.isnan(middle)}
    return usual
