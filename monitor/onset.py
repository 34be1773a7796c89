"""When degradation began: a lasting rise that the bearing's own noise and cycles do not explain."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from ..prognostics.names import bare
from .baseline import LEARNING
from .roles import roles
from .source import Source, mean, pick

_LEAST_RISE = math.log(1.7)
_RISE_IN_NOISE = 5
# A level that cycles may have its baseline at a trough, so it must rise further. Its swing is taken
# from the dips below its average, which wear does not cause: a sine's mean dip is 1/6 of its range.
_RISE_IN_DIPS = 8
_DIP_AVERAGE = 2000  # readings
_LARGEST_DIP = 0.3
# Medians of three in a row. Healthy bearings throw bursts of impacts, so those must last longer.
_LEVEL_FOR, _IMPACTS_FOR = 2, 6
_ENVELOPE_AGREES = math.log(1.3)  # without this, a high kurtosis is a few stray knocks
_ENVELOPE_LEADS_BY = math.log(1.5)  # for the same damage, it rises further than the level
_QUIET_BELOW = 0.4  # of the rise that would start an onset
_WITHDRAWN_AFTER = 20  # quiet readings from each source, with no lasting rise between them


class Vigil(Struct):
    """What one source has lately shown."""

    dip: float = 0.0  # mean, while healthy
    level: int = 0  # readings in a row with the level raised
    impacts: int = 0  # and with impacts
    quiet: int = 0
    severity: float = 0.0  # the level's rise over all channels, as a logarithm
    since_s: float = 0.0  # the age at which the longer of those rows began


class Onset(Struct):
    age_s: float | None = None  # when degradation began; None while healthy
    indicator: str = ""  # the one that stands out most
    rise: float = 0.0  # its logarithm relative to the baseline, smoothed
    vigils: dict[str, Vigil] = {}  # by source

    @property
    def severity(self) -> float:
        return max((vigil.severity for vigil in self.vigils.values()), default=0.0)


class _Telling(NamedTuple):
    """Positions in a source's list of indicators."""

    overall: tuple[int, ...]
    bands: tuple[int, ...]
    envelopes: tuple[int, ...]
    shapes: tuple[int, ...]  # they show impacts, but also single knocks


def track_onset(
    onset: Onset, name: str, source: Source, age_s: float, ignored: np.ndarray | None, forced: bool
) -> None:
    """Take in the latest reading of the source called `name`.

    `ignored` masks the indicators that a fault of the machine explains. `forced` means that other
    evidence shows damage: a confirmed leap, or a defect frequency frame after frame.
    """
    vigil = onset.vigils.get(name) or onset.vigils.setdefault(name, Vigil())
    if onset.age_s is None:
        _learn_dip(vigil, source)
    rises = source.recent[-1] if forced else source.smoothed
    rises = (rises if ignored is None else np.where(ignored, np.nan, rises)).tolist()
    noise = source.noise.tolist()
    needed = _LEAST_RISE + _RISE_IN_DIPS * vigil.dip

    telling = _telling(source.names)
    agrees = max(pick(rises, telling.envelopes), default=math.inf) > _ENVELOPE_AGREES
    level = _worst(telling.overall + telling.bands, rises, noise, needed)
    impacts = _worst(telling.envelopes + (telling.shapes if agrees else ()), rises, noise, needed)
    share, position = max(level, impacts)

    vigil.severity = max(
        mean(pick(rises, telling.overall)),
        mean(pick(rises, telling.bands)),
        mean(pick(rises, telling.envelopes)) - _ENVELOPE_LEADS_BY,
    )
    settled = source.count > LEARNING / 2
    if not (vigil.level or vigil.impacts):
        vigil.since_s = age_s
    vigil.level = vigil.level + 1 if settled and level[0] > 1 else 0
    vigil.impacts = vigil.impacts + 1 if settled and impacts[0] > 1 else 0
    lasting = forced or vigil.level >= _LEVEL_FOR or vigil.impacts >= _IMPACTS_FOR
    vigil.quiet = 0 if lasting else vigil.quiet + (share < _QUIET_BELOW)

    raised = (other.level or other.impacts for other in onset.vigils.values())
    if position >= 0 and (share > 1 or forced or not any(raised)):
        onset.indicator, onset.rise = source.names[position], rises[position]
    if onset.age_s is None:
        if lasting:
            onset.age_s = vigil.since_s
    elif vigil.quiet >= _WITHDRAWN_AFTER and all(other.quiet for other in onset.vigils.values()):
        onset.age_s = None


def _worst(
    positions: tuple[int, ...], rises: list[float], noise: list[float], needed: float
) -> tuple[float, int]:
    """The largest rise as a share of what would start an onset, and its position."""
    worst = -math.inf, -1
    for position in positions:
        noisy = _RISE_IN_NOISE * noise[position]
        share = rises[position] / (noisy if noisy > needed else needed)
        if share > worst[0]:
            worst = share, position
    return worst


def _learn_dip(vigil: Vigil, source: Source) -> None:
    baseline = source.regimes[source.current].baseline
    below = (baseline.average - baseline.level - source.smoothed).tolist()
    dip = min(max(mean(pick(below, source.roles.overall)), 0.0), _LARGEST_DIP)
    vigil.dip += (dip - vigil.dip) / min(source.count + LEARNING, _DIP_AVERAGE)


@lru_cache(maxsize=1024)
def _telling(names: tuple[str, ...]) -> _Telling:
    known = roles(names)
    amplitudes = {i: bare(name).lower() for i, name in enumerate(names) if known.amplitudes[i]}
    bands = [i for i, name in amplitudes.items() if name == "band_2000_7000_g"]
    envelopes = [i for i, name in amplitudes.items() if "env" in name and "peak" not in name]
    peaks = [] if envelopes else [i for i, name in amplitudes.items() if "peak" in name]
    return _Telling(known.overall, tuple(bands), tuple(envelopes), (*known.kurtosis, *peaks))
