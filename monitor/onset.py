"""When degradation began."""

import math
from functools import lru_cache

import numpy as np
from msgspec import Struct

from .baseline import LEARNING
from .roles import bare, roles
from .source import Source

_TELLING = ("rms_g", "band_2000_7000_g", "envelope_rms_g", "kurtosis")
_LEAST_RISE = math.log(1.8)
_RISE_IN_NOISE = 5
_IN_A_ROW = 2  # of medians of three
_WITHDRAWN_BELOW = 0.4  # of the rise that would start an onset
_WITHDRAWN_AFTER = 20  # readings


class Onset(Struct):
    age_s: float | None = None  # when degradation began; None while healthy
    indicator: str = ""  # the one that stands out most
    rise: float = 0.0  # its logarithm relative to the baseline, smoothed
    above: dict[str, int] = {}  # by source: readings in a row above the threshold, or below if < 0
    since_s: dict[str, float] = {}  # by source: the age at which that row began


def track_onset(
    onset: Onset, name: str, source: Source, age_s: float, ignored: np.ndarray | None, forced: bool
) -> None:
    """Take in the latest reading of the source called `name`.

    `ignored` masks the indicators that a fault of the machine explains. `forced` means that other
    evidence shows damage: a confirmed leap, or a defect frequency frame after frame.
    """
    telling = _telling(source.names)
    rises = source.recent[-1] if forced else source.smoothed
    excess = rises / np.maximum(_LEAST_RISE, _RISE_IN_NOISE * source.noise)
    excess = np.where(telling if ignored is None else telling & ~ignored, excess, -np.inf)
    if not excess.size:
        return
    worst = int(excess.argmax())
    share, row = float(excess[worst]), onset.above.get(name, 0)
    if share > 1 and source.count > LEARNING / 2:
        row = max(row, 0) + 1
    else:
        row = min(row, 0) - 1 if share < _WITHDRAWN_BELOW else 0
    onset.above[name] = row
    if row == 1:
        onset.since_s[name] = age_s
    if share > -math.inf and (row > 0 or forced or max(onset.above.values()) <= 0):
        onset.indicator, onset.rise = source.names[worst], float(rises[worst])
    if onset.age_s is None:
        if forced or row >= _IN_A_ROW:
            onset.age_s = onset.since_s[name] if row > 0 else age_s
    elif not forced and row <= -_WITHDRAWN_AFTER and max(onset.above.values()) < 0:
        onset.age_s = None


@lru_cache(maxsize=1024)
def _telling(names: tuple[str, ...]) -> np.ndarray:
    overall = roles(names).overall
    return np.array([bare(n) in _TELLING or i in overall for i, n in enumerate(names)], bool)
