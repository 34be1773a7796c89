"""What a reading shows of the machine's own faults, and which rises those explain.

The shaft's lines are taken over all channels together, since a rebuild or a load moves them from
one axis to another.
"""

import math
from functools import lru_cache
from typing import NamedTuple

from msgspec import Struct

from ...prognostics.names import bare, channel
from ..source import Sample, Source
from ..tuning import (
    FIRST_READINGS,
    FLAT,
    LEAST_RISE,
    PLAN_ABOVE,
    SMOOTH_MM_S,
    VELOCITY_ABOVE,
    WORSE,
)


class Sign(NamedTuple):
    """An indicator whose rise names a fault of the machine."""

    fault: str
    rise: float = VELOCITY_ABOVE[0]  # above the middle of its range, at the least
    least: float = 0.0  # in its own unit
    share: float = 0.0  # of what the velocity at shaft speed has gained, which lifts it too


# The first that shows names the fault. A shaken shaft knocks on its gears too.
SIGNS = {
    "shaft_harmonics_mm_s": Sign("looseness", least=SMOOTH_MM_S / 2, share=1 / 5),
    "shaft_2x_mm_s": Sign("misalignment", least=SMOOTH_MM_S, share=1 / 2),
    "shaft_1x_mm_s": Sign("unbalance", least=SMOOTH_MM_S),
    "mesh_g": Sign("gear", rise=PLAN_ABOVE),
    "gear_impacts_g": Sign("gear"),
}
_IN_STEP, _FLOOR, _NOISE, _VELOCITY = "in_step_pct", "floor_g", "noise_g", "velocity_rms_mm_s"
READ = frozenset({*SIGNS, _IN_STEP, _FLOOR, _NOISE})  # beside the indicators that are watched
_OF_THE_VELOCITY = 1 / 5  # of what it has gained: a broad rise lifts every line a little
# Of the impacts that keep step with a shaft: enough for a known fault of the machine to explain
# them, to name a gear, and to clear the bearing with no such fault.
_SOME_PCT, _MOST_PCT, _NEARLY_ALL_PCT = 25.0, 50.0, 75.0


class Level(Struct, frozen=True):
    """One indicator, over all channels. It is 0 until it has a range."""

    value: float = 0.0
    rise: float = 0.0  # above the middle of its range
    top: float = 0.0  # the same

    @property
    def gain(self) -> float:
        return self.value * math.sqrt(max(-math.expm1(-2 * self.rise), 0.0))

    def is_above(self, rise: float) -> bool:
        return self.rise > max(rise, self.top + LEAST_RISE)


class Causes(Struct, frozen=True):
    levels: dict[str, Level]  # of those `SIGNS` that are raised, or were
    shown: str | None  # the one of them that names a fault
    knocked: set[str]  # the channels whose impacts are the machine's
    explained: set[str]  # the channels in which nothing else has risen


_NONE = Causes({}, None, set(), set())


def causes_of(sample: Sample, defect: bool, struck: bool) -> Causes:
    """`defect`: a bearing's lines show. `struck`: impacts do that are not the machine's."""
    names, usual, places = sample.layout.names, sample.usual, positions(sample.layout.names)
    if places.keys() <= {_VELOCITY}:
        return _NONE
    levels, excursions, faulty = {}, sample.source.excursions, False
    for name in SIGNS:
        for at in places[name].values() if name in places else ():
            excursion = excursions.get(names[at])
            faulty |= bool(excursion and excursion.level and excursion.back_s is None)
            if name not in levels and (excursion or sample.levels[at] > usual.top[at] + LEAST_RISE):
                levels[name] = _level(sample, places[name])
    shown = _shown(sample, levels, defect or struck) if levels else None
    faulty |= bool(shown)
    knocked, explained = set(), set()
    for name, at in places.get(_IN_STEP, {}).items():
        if sample.values[at] >= (_SOME_PCT if faulty else _NEARLY_ALL_PCT):
            knocked.add(name)
        high = _high_rise(sample, name)
        if defect or struck or not (faulty or high):
            continue
        floor, noise = (_level(sample, places.get(one, {}), name) for one in (_FLOOR, _NOISE))
        quiet = not floor.is_above(PLAN_ABOVE) and (name in knocked or not noise.is_above(WORSE))
        tones = high and noise.rise < FLAT * high  # such as a drive's new carrier
        if noise.value and ((faulty and quiet) or tones):
            explained.add(name)
    return Causes(levels, shown, knocked, explained)


def is_diagnosed(source: Source) -> bool:
    """Whether its frames would show a bearing's lines and impacts."""
    return _IN_STEP in positions(source.names)


@lru_cache(maxsize=1024)
def positions(names: tuple[str, ...]) -> dict[str, dict[str, int]]:
    """By bare name and channel."""
    found: dict[str, dict[str, int]] = {}
    for at, name in enumerate(names):
        if bare(name) in READ or bare(name) == _VELOCITY:
            found.setdefault(bare(name), {})[channel(name)] = at
    return found


def _shown(sample: Sample, levels: dict[str, Level], damage: bool) -> str | None:
    places = positions(sample.layout.names)
    once, velocity, floor, noise = (
        _level(sample, places.get(name, {}))
        for name in ("shaft_1x_mm_s", _VELOCITY, _FLOOR, _NOISE)
    )
    in_step = (sample.values[at] >= _MOST_PCT for at in places.get(_IN_STEP, {}).values())
    for name, level in levels.items():
        sign = SIGNS[name]
        if name == "mesh_g":
            stands_out = level.rise > noise.rise + WORSE
        elif name == "gear_impacts_g":
            # An inner race knocks once a turn as well.
            stands_out = level.rise > floor.rise + WORSE and any(in_step) and not damage
        else:
            stands_out = level.gain > max(sign.share * once.gain, _OF_THE_VELOCITY * velocity.gain)
            stands_out &= level.rise >= once.rise
            stands_out &= not (damage and sign.fault == "looseness")  # which shows there too
        if stands_out and level.is_above(sign.rise) and level.value > sign.least:
            return name
    return None


def _level(sample: Sample, places: dict[str, int], only: str | None = None) -> Level:
    usual = sample.usual
    rows = [
        (sample.levels[at], usual.middle[at], usual.top[at])
        for name, at in places.items()
        if only in (None, name)
        and usual.counts[at] >= FIRST_READINGS // 2
        and not math.isnan(sample.levels[at])
    ]
    if not rows:
        return Level()
    now, middle, top = (_together(column) for column in zip(*rows, strict=True))
    return Level(math.exp(min(now, 700)), now - middle, top - middle)


def _together(levels: tuple[float, ...]) -> float:
    """The level of the root of their squares' sum."""
    highest = max(levels)
    return highest + math.log(sum(math.exp(2 * (level - highest)) for level in levels)) / 2


def _high_rise(sample: Sample, name: str) -> float:
    """How far a channel's high frequencies have risen, if a person would notice."""
    layout, rise = sample.layout, 0.0
    for at in layout.high_frequency:
        if (its := sample.levels[at] - sample.usual.middle[at]) > max(rise, WORSE):
            rise = its if channel(layout.names[at]) == name else rise
    return rise
