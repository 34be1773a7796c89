"""What each indicator can tell, judged by its name."""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..prognostics.names import bare, channel, is_amplitude, is_velocity

_OVERALL_FIRST = ("rms_g", "velocity_rms_mm_s")
# What unbalance and misalignment leave alone, the best witness first.
HIGH_FREQUENCY = ("envelope_rms_g", "band_2000_7000_g", "band_7000_10000_g")
_UNMOVED_BY_SHAFT = re.compile("envelope|race|element|cage|band_[27]000")


@dataclass(frozen=True)
class Roles:
    """Positions in a source's list of indicators."""

    overall: tuple[int, ...]  # for each channel, the best measure of how much it shakes
    kurtosis: tuple[int, ...]
    high_frequency: tuple[int, ...]  # for each channel that has one
    amplitudes: np.ndarray  # a mask over all of them
    moved_by_shaft: np.ndarray  # another


def _moves_with_shaft(indicator: str) -> bool:
    """Whether unbalance or misalignment can change it."""
    return is_amplitude(indicator) and not _UNMOVED_BY_SHAFT.search(bare(indicator))


@lru_cache(maxsize=1024)
def roles(names: tuple[str, ...]) -> Roles:
    amplitudes = [index for index, name in enumerate(names) if is_amplitude(name)]

    def best_of_each_channel(indices: list[int], first: tuple[str, ...]) -> tuple[int, ...]:
        def rank(index: int) -> tuple[int, bool, bool]:
            name = bare(names[index])
            place = first.index(name) if name in first else len(first)
            return place, "rms" not in name.lower(), is_velocity(name)

        best: dict[str, int] = {}
        for index in sorted(indices, key=rank):
            best.setdefault(channel(names[index]), index)
        return tuple(best.values())

    high = [index for index in amplitudes if bare(names[index]) in HIGH_FREQUENCY]
    return Roles(
        overall=best_of_each_channel(amplitudes, _OVERALL_FIRST),
        kurtosis=tuple(index for index, name in enumerate(names) if "kurt" in bare(name).lower()),
        high_frequency=best_of_each_channel(high, HIGH_FREQUENCY),
        amplitudes=np.array([is_amplitude(name) for name in names], bool),
        moved_by_shaft=np.array([_moves_with_shaft(name) for name in names], bool),
    )
