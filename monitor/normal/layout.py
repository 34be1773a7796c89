"""What each of a source's indicators is for, as positions in its list of names."""

import math
from functools import lru_cache

from msgspec import Struct

from ...prognostics.names import IndicatorKind, bare, channel, given_kind, kind_of, precedence
from ..settings import Settings
from ..tuning import KELVIN_A_UNIT, QUIET_G

# `QUIET_G` in each unit that may end a name. A machine's hum is near 150 Hz, where 1 g is 10 mm/s.
_UNITS_A_G = {"_g": 1.0, "_mg": 1000.0, "_m_s2": 9.81, "_mm_s": 10.0}
_LEVELS = ("acceleration", "velocity", "high_frequency", "unknown")


class Layout(Struct, frozen=True, eq=False):
    names: tuple[str, ...]
    kinds: tuple[IndicatorKind, ...]
    overall: tuple[int, ...]  # for each channel, the best measure of how much it shakes
    quiet: dict[int, float]  # the prior of a standstill, for each of those that has a unit
    bearing: tuple[int, ...]  # what is watched for wear, the overall levels among them
    shaft: tuple[int, ...]  # velocities, where a channel has an acceleration too
    heat: tuple[int, ...]
    high_frequency: tuple[int, ...]  # among `bearing`
    impacts: tuple[int, ...]  # the same: peaks and shapes, which a stray knock raises too
    kurtosis: tuple[int, ...]  # the same
    unknown: tuple[int, ...]  # the same: any of them may turn out to be a counter
    shaking: tuple[int, ...]  # `overall` and `shaft`
    amplitudes: frozenset[int]  # all levels of vibration, with those that only the models read
    ranged: tuple[int, ...]  # all that has a normal range to show
    watched: tuple[int, ...]  # all of `bearing`, `shaft` and `heat`
    linear: tuple[tuple[int, float], ...]  # what has no logarithm taken, and its size of one unit

    def levels(self, values: list[float]) -> list[float]:
        """Values as they are judged: logarithms, but for degrees and decibels."""
        levels = logarithms(values)
        for at, unit in self.linear:
            level = values[at] / unit
            levels[at] = math.copysign(100.0, level) if abs(level) > 100 else level
        return levels

    def values(self, levels: list[float]) -> list[float]:
        """The way back from `levels`."""
        values = [math.exp(700.0 if level > 700 else level) for level in levels]
        for at, unit in self.linear:
            values[at] = levels[at] * unit
        return values

    def loudness(self, levels: list[float]) -> float:
        """How far the loudest channel is above what a standstill may show. NaN with no unit."""
        loudest = math.nan
        for at, prior in self.quiet.items():
            if not (over := levels[at] - prior) <= loudest and over == over:
                loudest = over
        return loudest


def logarithms(values: list[float]) -> list[float]:
    """NaN where there is none."""
    try:
        return list(map(math.log, values))
    except ValueError:
        return [math.log(value) if value > 0 else math.nan for value in values]


def layout_of(names: tuple[str, ...], settings: Settings) -> Layout:
    return layout_by(names, settings.of_indicators.kinds)


@lru_cache(maxsize=1024)
def layout_by(names: tuple[str, ...], given: tuple[tuple[str, IndicatorKind], ...]) -> Layout:
    told = dict(given)
    kinds: tuple[IndicatorKind, ...] = tuple(kind_of(name, told) for name in names)
    named = [at for at, name in enumerate(names) if given_kind(name, told)]
    ranked = sorted(range(len(names)), key=lambda at: precedence(names[at]))

    def best(*wanted: IndicatorKind) -> list[int]:
        """Each channel's first indicator of the first of these kinds that it has."""
        found: dict[str, int] = {}
        for kind in wanted:
            for at in ranked:
                if kinds[at] == kind:
                    found.setdefault(channel(names[at]), at)
        return list(found.values())

    def every(kind: IndicatorKind) -> list[int]:
        return [at for at in range(len(names)) if kinds[at] == kind]

    overall = best(*_LEVELS)
    high = [at for at in every("high_frequency") if not precedence(names[at])[0]]
    high = sorted({*high, *best("high_frequency")})
    # Peaks show impacts too, but an envelope does that better where there is one.
    shapes = best("impulsiveness")
    peaks = [] if high else [at for at in every("acceleration") if "peak" in names[at].lower()]
    chosen = [
        at for at in named if kinds[at] in ("acceleration", "high_frequency", "impulsiveness")
    ]
    bearing = sorted({*overall, *high, *shapes, *peaks, *chosen, *every("unknown")})
    shaft = [at for at in best("velocity") if at not in overall]
    heat = every("temperature")
    return Layout(
        names=names,
        kinds=kinds,
        overall=tuple(overall),
        quiet={at: prior for at in overall if (prior := _quiet(names[at], kinds[at])) is not None},
        bearing=tuple(bearing),
        shaft=tuple(shaft),
        heat=tuple(heat),
        high_frequency=tuple(at for at in bearing if kinds[at] == "high_frequency"),
        impacts=tuple(
            at
            for at in bearing
            if kinds[at] == "impulsiveness" or (at in peaks and at not in overall)
        ),
        kurtosis=tuple(at for at in shapes if "kurt" in bare(names[at]).lower()),
        unknown=tuple(every("unknown")),
        shaking=(*overall, *shaft),
        amplitudes=frozenset(at for at, kind in enumerate(kinds) if kind in _LEVELS),
        ranged=tuple(at for at, kind in enumerate(kinds) if kind != "none"),
        watched=(*bearing, *shaft, *heat),
        linear=tuple(
            (at, unit) for at in range(len(names)) if (unit := _linear(names[at], kinds[at]))
        ),
    )


def _linear(indicator: str, kind: IndicatorKind) -> float | None:
    name = indicator.lower()
    if kind == "temperature":
        return KELVIN_A_UNIT * (1.8 if name.endswith("_f") else 1)
    return 20 / math.log(10) if name.endswith("_db") else None


def _quiet(indicator: str, kind: IndicatorKind) -> float | None:
    name = bare(indicator).lower()
    scale = next((scale for unit, scale in _UNITS_A_G.items() if name.endswith(unit)), None)
    known = scale is not None and "rms" in name and kind in ("acceleration", "velocity")
    return math.log(QUIET_G * (scale or 1)) if known else None
