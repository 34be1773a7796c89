"""A bearing's level of wear, and how it got there, from whatever indicators arrive.

A level is the logarithm of a ratio to the healthy baseline. Every memory here is a share of the
bearing's age, so it works alike on a rig that fails in hours and a pump that fails in years.
"""

import math
from typing import NamedTuple

from ...interface import Reading, State
from ..leading import OVERRULES_BY, layout, pooled

_MEMORY = 0.1  # of the age: for the recent average, and for a source that has fallen silent
_RUNG, _RUNGS = 0.1, 24  # levels for which the time of the last passage is kept
# Straight from healthy to this, in a reading that the monitor has confirmed, needs no median.
_HEALTHY, _SUDDEN = math.log(1.5), math.log(6)


class Signs(NamedTuple):
    """All that a forecast depends on."""

    age_s: float
    level: float  # 0 is healthy
    rise: float  # of the level over its own recent average
    climb_s: float  # since the level was half of what it is
    rpm: float | None  # the mean over the life


def start() -> State:
    return {
        "age_s": 0.0,
        "level": 0.0,
        "average": 0.0,
        "below_s": [],  # for each rung, the latest age at which the level was at or below it
        "tracks": {},  # by kind: its latest age, three latest levels and three second opinions
        "turns": 0.0,
        "turning_s": 0.0,
    }


def advance(state: State, reading: Reading, chosen: tuple[str, ...] = ()) -> None:
    """Take in a reading. `chosen` indicators, if any, are the only ones that count."""
    age_s, before_s, before = reading.age_s, state["age_s"], state["level"]
    if reading.rpm and 0 < reading.rpm < math.inf:
        state["turns"] += reading.rpm / 60 * (age_s - before_s)
        state["turning_s"] += age_s - before_s
    level = _level(state["tracks"], reading, chosen)
    if level is None:
        level = before
    kept = (before_s / age_s) ** (1 / _MEMORY) if age_s > before_s else 1.0
    state["average"] += (1 - kept) * ((before + level) / 2 - state["average"])
    below_s = state["below_s"] = state["below_s"] or [age_s] * _RUNGS
    rung = min(math.ceil(level / _RUNG), _RUNGS)
    below_s[rung:] = [age_s] * (_RUNGS - rung)
    state["age_s"], state["level"] = age_s, level


def signs(state: State) -> Signs:
    age_s, level, below_s = state["age_s"], state["level"], state["below_s"] or [0.0] * _RUNGS
    place = min(level / 2 / _RUNG, _RUNGS - 1)
    rung = min(int(place), _RUNGS - 2)
    halfway_s = below_s[rung] + (place - rung) * (below_s[rung + 1] - below_s[rung])
    rpm = 60 * state["turns"] / state["turning_s"] if state["turns"] > 0 else None
    return Signs(age_s, level, max(level - state["average"], 0.0), max(age_s - halfway_s, 0), rpm)


def _level(tracks: State, reading: Reading, chosen: tuple[str, ...]) -> float | None:
    """The highest level that any source shows. None if this reading has no news."""
    kind, names, others = layout(tuple(reading.relative), chosen)
    level = pooled(reading.relative, names)
    if level is None:
        return None
    second = max([0.0, *[pooled(reading.relative, group) or 0.0 for group in others]])
    _, levels, seconds = tracks.get(kind) or (0.0, [0.0] * 3, [0.0] * 3)
    leapt = max(level, second) > _SUDDEN and sorted(levels)[1] < _HEALTHY
    if leapt and reading.onset_s is not None and reading.onset_s >= reading.age_s:
        levels, seconds = [level] * 3, [second] * 3
    tracks[kind] = [reading.age_s, [*levels[1:], level], [*seconds[1:], second]]
    return max(
        max(sorted(levels)[1], min(seconds) - OVERRULES_BY, 0.0)
        for age_s, levels, seconds in tracks.values()
        if age_s >= (1 - _MEMORY) * reading.age_s
    )
