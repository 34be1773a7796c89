"""One bearing's state: a few sums while it is healthy, and the filter from its onset on.

An onset is declared some time after wear began. So a short record of the past is kept, in blocks
that are longer the older they are, and the filter first runs over that.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...interface import Reading, State
from . import posterior
from .gauge import Gauged

WORN = 0.25  # the level above which the wear clock runs
_CLOCK_WORN, _CLOCK_HEALTHY = 0.03, 0.3  # its shortest, as shares of the time watched
_HEALS_WITHIN = 0.05  # of the time watched: how long wear is remembered once the level is back
_IDLE_FALL = 0.6  # of the level
_FIRST_NOISE, _LEAST_NOISE, _NOISE_READINGS = 0.01, 1e-5, 20  # variances; a memory
_WILDEST_CHANGE = 6  # variances of the noise: beyond this it is a spike or a step
# Load and weather move a level slowly, so that reading it more often adds no evidence.
_WANDER, _WANDER_LASTS = 0.05**2, 0.05  # a variance, and a share of the wear clock
_WIDEST_WANDER = 8  # variances: a reading that is further off is news, however soon it comes
# A limit in an indicator's unit is met first at the highest speed. So its level is quick to come
# nearer, and slow to recede.
_END_READINGS = (3, 200)
_LEAST_RISE, _RISE_IN_SCATTERS = math.log(1.5), 3  # that count as clear without an onset
_SOURCE_MEMORY = 0.1  # of the age, for a source that has fallen silent or idles
_MOST_SOURCES = 8
_SHORTEST_TICK, _MOST_GATHERED = 0.01, 32
_BLOCK_SHARE = 0.5  # the longest block, as a share of how long ago it ended
_KEPT_BLOCKS, _MOST_BLOCKS = 32, 48
_SLOWEST_PACE = 0.05  # levels per wear clock: a plateau ends some day


class Signs(NamedTuple):
    """All that a forecast depends on. Floats for one, or a column of each for many."""

    age_s: Any
    level: Any
    blur: Any  # the standard deviation of the level
    worn_s: Any  # the area under the level, over its height: all the time since a step
    kinds: Any  # (kind,): their chances
    pace: Any  # (kind,): the mean logarithm of the present pace, in levels a second
    doubt: Any  # (kind,): and its standard deviation


def start() -> State:
    return {
        "age_s": 0.0,
        "first_s": None,  # the age at the first news of wear
        "sources": {},  # by `Gauged.source`: age, `recent`, the two latest levels, `noise`, count
        "recent": 0.0,  # the median of three levels, in the source that shows the most wear
        "noise": _FIRST_NOISE,  # and its variance from one reading to the next
        "healthy": 0,  # the number of readings that the filter did not run for
        "scatter": 0.0,  # and the mean square of their levels
        "loaded_s": 0.0,  # the age when it last did not idle
        "idle_s": 0.0,  # the longest that it idled while healthy
        "end": None,  # the level of the plant's `end_of_life`
        "shown": None,  # the highest indicator, its healthy value and its limit
        "past": [],  # blocks: first age, last age, mean level, count
        "filter": None,
        "turns": 0.0,
        "turning_s": 0.0,
    }


def advance(state: State, reading: Reading, gauged: Gauged | None, eager: bool) -> bool:
    """Take in a reading, and say if the filter moved. If `eager`, a clear rise starts it too."""
    age_s = reading.age_s
    if reading.rpm and 0 < reading.rpm < math.inf:
        state["turns"] += reading.rpm / 60 * (age_s - state["age_s"])
        state["turning_s"] += age_s - state["age_s"]
    state["age_s"] = age_s
    degrading, belief = reading.onset_s is not None, state["filter"]
    if gauged and _idles(state, gauged.level):
        gauged = None
    level = gauged and _heard(state, age_s, gauged, declared=degrading and belief is None)
    if gauged and level is not None:
        _note(state, reading, gauged, level)
    past = state["past"]
    if not (degrading or (eager and _has_risen(state))):
        state["filter"] = None
        if level is not None:
            state["healthy"] += 1
            state["scatter"] += (level * level - state["scatter"]) / state["healthy"]
        return False
    if belief is not None:
        return level is not None and _gather(
            belief, age_s - state["first_s"], level, state["noise"]
        )
    if past and age_s > state["first_s"]:
        belief = state["filter"] = _first_filter(age_s - state["first_s"])
        for from_s, to_s, mean, count in past:
            _filter(belief, (from_s + to_s) / 2 - state["first_s"], mean, state["noise"] / count)
    return belief is not None


def signs(state: State) -> Signs | None:
    """None while the filter does not run."""
    if (belief := state["filter"]) is None:
        return None
    (weight, mean, variance), level = belief["grid"], belief["level"]
    kinds = weight.sum(1)
    logs = np.log(posterior.PACES / belief["span_s"] + _SLOWEST_PACE / belief["clock_s"])
    pace = weight @ logs / kinds
    doubt = np.sqrt(np.maximum(weight @ (logs * logs) / kinds - pace * pace, 0))
    blur = math.sqrt(max(np.vdot(weight, variance + mean * mean) - level * level, 0))
    worn_s = belief["area_s"] / max(level - WORN, WORN)
    return Signs(state["age_s"], max(level, 0.0), blur, worn_s, kinds, pace, doubt)


def mean_rpm(state: State) -> float | None:
    return 60 * state["turns"] / state["turning_s"] if state["turns"] > 0 else None


def _note(state: State, reading: Reading, gauged: Gauged, level: float) -> None:
    """Keep what the filter, and a picture of the forecast, may need later."""
    if state["first_s"] is None:
        state["first_s"] = reading.age_s
    healthy = reading.raw.get(gauged.indicator, 0.0) / reading.relative[gauged.indicator]
    state["shown"] = [gauged.indicator, healthy, gauged.limit] if 0 < healthy < math.inf else None
    if gauged.end is not None:
        before = gauged.end if state["end"] is None else state["end"]
        state["end"] = before + (gauged.end - before) / _END_READINGS[gauged.end > before]
    state["past"].append([reading.age_s, reading.age_s, level, 1])
    if len(state["past"]) > _MOST_BLOCKS:
        state["past"] = _merged(state["past"])


def _idles(state: State, level: float) -> bool:
    """Whether the machine has dropped its load: wear does not go away, so that is no news of it.

    Once it wears, a fall counts as idling only for about as long as it used to idle.
    """
    belief, spell_s = state["filter"], state["age_s"] - state["loaded_s"]
    if level >= (0.0 if belief is None else min(belief["level"], state["recent"])) - _IDLE_FALL:
        state["loaded_s"] = state["age_s"]
        return False
    if belief is None:
        state["idle_s"] = max(state["idle_s"], spell_s)
        return True
    return spell_s < min(2 * state["idle_s"], _SOURCE_MEMORY * state["age_s"])


def _has_risen(state: State) -> bool:
    """Beyond what its loads have done to it. It must fall half-way back to end that."""
    needed = max(_LEAST_RISE, _RISE_IN_SCATTERS * math.sqrt(state["scatter"]))
    return state["recent"] > (needed if state["filter"] is None else needed / 2)


def _heard(state: State, age_s: float, gauged: Gauged, declared: bool) -> float | None:
    """The level, unless another source shows more wear.

    A leap counts only as far as the reading before it bears it out, so a lone spike is not seen.
    One at which an onset is `declared` has been confirmed by the monitor.
    """
    level, sources = max(gauged.level, -_IDLE_FALL), state["sources"]
    _, _, older, last, noise, count = sources.get(gauged.source) or (0, 0, 0, 0, _FIRST_NOISE, 1)
    wildest = _WILDEST_CHANGE * (noise + _LEAST_NOISE)
    count = min(count + 1, _NOISE_READINGS)
    noise += (min((level - last) ** 2 / 2, wildest) - noise) / count
    recent = sorted((older, last, level))[1]
    sources[gauged.source] = [age_s, recent, last, level, noise, count]
    if len(sources) > _MOST_SOURCES:
        del sources[min(sources, key=lambda name: (sources[name][:2], name))]
    for heard_s, other, *_ in sources.values():
        if other > recent and heard_s >= (1 - _SOURCE_MEMORY) * age_s:
            return None
    state["recent"], state["noise"] = recent, noise
    return level if declared else min(level, max(last, older) + math.sqrt(2 * wildest))


def _merged(past: list[list[float]]) -> list[list[float]]:
    now_s, share = past[-1][1], _BLOCK_SHARE
    while len(past) > _KEPT_BLOCKS:
        kept = [past[-1], past[-2]]
        for block in past[-3::-1]:
            _, to_s, mean, count = kept[-1]
            if to_s - block[0] <= share * (now_s - to_s) or share > _MOST_BLOCKS:
                both = count + block[3]
                kept[-1] = [block[0], to_s, mean + (block[2] - mean) * block[3] / both, both]
            else:
                kept.append(block)
        past, share = kept[::-1], 2 * share
    return past


def _first_filter(watched_s: float) -> State:
    return {
        "grid": posterior.first_grid(_FIRST_NOISE),
        "span_s": watched_s,  # the grid's unit of time
        "at_s": 0.0,  # in time watched
        "level": 0.0,
        "area_s": 0.0,  # under the level, above `WORN`
        "clock_s": watched_s,
        "gathered": [],  # levels that it has yet to take in
    }


def _gather(belief: State, watched_s: float, level: float, noise: float) -> bool:
    """Readings that come often and bring no surprise are filtered as one, to save the work."""
    gathered = belief["gathered"]
    surprise = (level - belief["level"]) ** 2 > _WIDEST_WANDER * (noise + _WANDER)
    if surprise:
        gathered.clear()
    gathered.append(level)
    due = watched_s - belief["at_s"] >= _SHORTEST_TICK * belief["clock_s"]
    if not (surprise or due or len(gathered) >= _MOST_GATHERED):
        return False
    _filter(belief, watched_s, sum(gathered) / len(gathered), noise / len(gathered))
    gathered.clear()
    return True


def _filter(belief: State, watched_s: float, level: float, noise: float) -> None:
    grid = belief["grid"]
    while watched_s > belief["span_s"] * math.exp(posterior.SPACING):
        grid = posterior.slowed(grid)
        belief["span_s"] *= math.exp(posterior.SPACING)
    span_s, excess = belief["span_s"], max(belief["level"] - WORN, 0.0)
    elapsed_s = max(watched_s - belief["at_s"], 1e-9 * span_s)
    if excess:
        belief["area_s"] += excess * elapsed_s
    else:
        belief["area_s"] *= math.exp(-elapsed_s / (_HEALS_WITHIN * span_s))
    healthy = max(1 - excess / WORN, 0.0)
    shortest_s = (_CLOCK_WORN + (_CLOCK_HEALTHY - _CLOCK_WORN) * healthy) * watched_s
    clock_s = belief["area_s"] / max(excess, WORN) + max(shortest_s, 1e-3 * span_s) + elapsed_s
    stride = posterior.Stride(elapsed_s / span_s, clock_s / span_s, healthy)
    wandered = math.exp(-((level - belief["level"]) ** 2) / (_WIDEST_WANDER * (noise + _WANDER)))
    noise += _WANDER * max(wandered * _WANDER_LASTS / stride.tick, 1)
    grid = posterior.corrected(posterior.predicted(grid, stride), stride, level, noise)
    belief.update(grid=grid, at_s=watched_s, level=posterior.level_of(grid), clock_s=clock_s)
