"""Which fault one frame shows. A geometry names what the speed alone finds, and may find more.

To find more, each fault's comb is slid over the envelope spectrum of every band and channel, and
its deepest clear fit counts. A fault is named only if that fit passes four tests.

- Clear: several of its lines stand well above the noise, the first among them.
- Deep: it swings the envelope by a good share of its mean. Sound bearings have faint lines too.
- Prominent: its first line is the tallest around. A sideband is never taller than its carrier,
  and where looseness strikes once a turn, no multiple of shaft speed stands above those before it.
- Dominant: it is plainly deeper than any other fault's.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from ..messages.events import Comb, Fault
from .causes import cause_of, exact_hz
from .indicators import FAULTS
from .modulation import CLEAR, DEEP, HARMONICS, SIDEBAND_WEIGHT, Modulation, lines_of, strength
from .search import HIGHEST_ORDER, belongs, find_combs, is_certain
from .settings import Geometry, Train
from .signals import Rows, Vector
from .speed import FASTEST, Speed

_SPEED_TOLERANCE = 0.035  # a nameplate speed's error, and slip
_WORTH_TELLING = 0.05  # evidence
_DEEP_CAGE = 0.4  # uneven elements swing even a sound bearing at cage speed
_AROUND = (0.55, 1.45)  # times the first line's frequency: short of its half, which elements show
_PROMINENT = 1.05  # times the amplitude of the tallest line around
_OVER_SHAFT_COMB = 1.5  # if it may be a shaft line: times the one half-way up to it as well
_DOMINANT = 1.3  # times the depth of the next fault
_CHANCE_SIDEBANDS = 0.3  # of its depth: what a fault that does not turn may show there anyway
_TINY = 1e-6


class _Fit(NamedTuple):
    """One fault's comb where it fits best."""

    row: int
    line: int  # the first line's bin
    clarity: float
    depth: float
    prominence: float
    sidebands: float  # their depth


def highest_order(orders: tuple[float, ...]) -> float:
    """How far the combs reach, in multiples of the given speed."""
    return FASTEST * max(2 * HIGHEST_ORDER, _reach(orders) if orders else 0)


def diagnose(
    modulation: Modulation,
    speed: Speed,
    train: Train,
    orders: tuple[float, ...],
    geometry: Geometry | None,
) -> tuple[dict[Fault, float] | None, tuple[Comb, ...]]:
    """With `orders`, 0 to 1 for each fault, of which one at most is above 0.5; and the combs."""
    evidence = dict.fromkeys(FAULTS, 0.0) if orders else None
    if modulation.is_shallow():
        return evidence, ()
    lines = lines_of(modulation.pooled())
    elements = geometry.elements if geometry and not (orders or speed.doubted) else None
    found = find_combs(modulation, lines, speed, train, elements)
    if evidence is None or speed.doubted:
        return evidence, found
    fitted: list[Comb] = []
    if not (found and is_certain(found[0]) and len(_near(found[0], orders)) == 1):
        fitted += _fitted(modulation, lines, speed, train, orders)
        fitted.sort(key=lambda comb: -comb.strength)
    candidates = [_named(comb, fitted, train, orders) for comb in (*found, *fitted)]
    candidates.sort(key=lambda comb: (comb.strength <= 0.5, comb.suspect, comb.fault not in FAULTS))
    combs: list[Comb] = []
    for comb in candidates:
        # The first that would name a fault stands for its own line, and overrules other names.
        first = combs[0] if combs else None
        if first and (belongs(comb.order, first.order) or comb.strength > 0.5):
            continue
        if all(comb.fault != other.fault for other in combs):
            combs.append(comb)
    named = {comb.fault: comb.strength for comb in combs}
    return {fault: named.get(fault, 0.0) for fault in FAULTS}, tuple(combs)


def _named(comb: Comb, fitted: list[Comb], train: Train, orders: tuple[float, ...]) -> Comb:
    """By the nearest defect frequency. The other shafts' bearings are taken to be like this one."""

    def off(order: float) -> float:
        return abs(comb.order / order - 1)

    fault, known = comb.fault, dict(zip(FAULTS, orders, strict=True))
    if fault not in known:
        near = _near(comb, orders)
        weights = {one.fault: one.strength for one in fitted}  # sidebands decide between two
        fault = max(near, key=lambda name: (weights.get(name, 0), -off(known[name])), default=fault)
    error = min(off(known[fault]) if fault in known else 1, _SPEED_TOLERANCE)
    races = (shaft * order for shaft in train.shafts if shaft != 1 for order in orders[:2])
    return replace(comb, fault="unlocated" if any(off(race) < error for race in races) else fault)


def _near(comb: Comb, orders: tuple[float, ...]) -> list[Fault]:
    pairs = zip(FAULTS, orders, strict=True)
    return [fault for fault, order in pairs if abs(comb.order / order - 1) <= _SPEED_TOLERANCE]


def _reach(orders: tuple[float, ...]) -> float:
    return float(_combs(orders)[0].max()) * (1 + _SPEED_TOLERANCE)


def _fitted(
    modulation: Modulation,
    lines: tuple[Rows, Rows],
    speed: Speed,
    train: Train,
    orders: tuple[float, ...],
) -> Iterator[Comb]:
    fits = _fits(lines, speed.hz / modulation.step_hz, modulation.pool, orders)
    for (fault, weight), fit in zip(_weigh(fits).items(), fits, strict=True):
        if weight >= _WORTH_TELLING:
            hz = exact_hz(modulation, fit.row, fit.line)
            level_g = fit.depth * float(modulation.mean_g[fit.row])
            suspect = cause_of(modulation, fit.row, hz, speed, train) != "bearing"
            yield Comb(fault, hz / speed.hz, hz, level_g, weight, suspect)


def _fits(
    lines: tuple[Rows, Rows], turns: float, pool: int, orders: tuple[float, ...]
) -> list[_Fit]:
    teeth, weights = _combs(orders)
    presence, tones = lines
    reach = turns * _reach(orders) + 2

    # Neighbouring trial speeds move the highest tooth by about one bin.
    steps = int(_SPEED_TOLERANCE * reach / pool) + 1
    speeds = turns * (1 + _SPEED_TOLERANCE / steps * np.arange(-steps, steps + 1))
    bins = (speeds[:, None, None] * teeth + 0.5).astype(np.intp) // pool  # (speed, fault, tooth)
    bins[bins >= tones.shape[1]] = 0  # beyond the spectrum; its first bin is empty

    presence = presence[:, bins]
    clarity = (presence * weights).sum(axis=-1) * np.minimum(presence[..., 0], 1)
    depth = np.sqrt(tones[:, bins[..., :HARMONICS]].sum(axis=-1))
    depth *= np.minimum(clarity / CLEAR, 1)  # (row, speed, fault)

    fits = []
    for fault, best in enumerate(depth.reshape(-1, len(FAULTS)).argmax(axis=0).tolist()):
        row, speed = divmod(best, len(speeds))
        line, *others = bins[speed, fault].tolist()
        sidebands = float(tones[row, others[HARMONICS - 1 :]].sum()) ** 0.5
        deepest = float(depth[row, speed, fault])
        fits.append(
            _Fit(
                row=row,
                line=line,
                clarity=float(clarity[row, speed, fault]),
                depth=deepest,
                prominence=_prominence(tones[row], line, turns / pool),
                sidebands=sidebands if weights[fault, -1] else _CHANCE_SIDEBANDS * deepest,
            )
        )
    return fits


def _prominence(tones: Rows, line: int, shaft: float) -> float:
    """A line's amplitude over the tallest of the others around it. Both are counted in bins."""
    clear_of = 3 + int(_SPEED_TOLERANCE * line / 2)  # its own skirts
    below = tones[int(_AROUND[0] * line) : max(line - clear_of + 1, 0)]
    above = tones[line + clear_of : int(_AROUND[1] * line) + 1]
    tallest = max(below.max(initial=0), above.max(initial=0), _TINY**2)
    multiple = round(line / shaft)
    if multiple > 2 and abs(line - multiple * shaft) < _SPEED_TOLERANCE * line + 1:
        half_way = round(line * ((multiple + 1) // 2) / multiple)
        tallest = max(tallest, tones[half_way] * _OVER_SHAFT_COMB**2)
    return float(tones[max(line - 1, 0) : line + 2].max() / tallest) ** 0.5


def _weigh(fits: list[_Fit]) -> dict[Fault, float]:
    *strikes, cage = fits
    margins = [
        min(_margin(fit, DEEP), *(_dominance(fit, rival) for rival in strikes if rival is not fit))
        for fit in strikes
    ]
    # Other faults swing at cage speed too, so the cage is named only where none of them could be.
    unrivalled = 1 / max(_TINY, *(_margin(fit, DEEP) for fit in strikes))
    margins.append(min(_margin(cage, _DEEP_CAGE), unrivalled))
    return dict(zip(FAULTS, map(strength, margins), strict=True))


def _margin(fit: _Fit, deep: float) -> float:
    return min(fit.clarity / CLEAR, fit.depth / deep, fit.prominence / _PROMINENT)


def _dominance(fit: _Fit, rival: _Fit) -> float:
    if abs(fit.line - rival.line) <= 2:  # one line that could be either: its sidebands decide
        return fit.sidebands / max(_DOMINANT * rival.sidebands, _TINY)
    # A sideband is no rival to its carrier.
    return fit.depth / max(_DOMINANT * rival.depth * min(rival.prominence, 1) ** 2, _TINY)


@lru_cache(maxsize=1024)
def _combs(orders: tuple[float, ...]) -> tuple[Vector, Rows]:
    """Each fault's lines in multiples of shaft speed, and their weights. (fault, tooth)"""
    multiples = np.arange(1, HARMONICS + 1)
    teeth, weights = [], []
    # A fault that turns through the load zone has sidebands, at the speed at which it turns.
    for order, turning in zip(orders, (0, 1, orders[-1], 0), strict=True):
        sidebands = order * multiples[:2, None] + turning * np.array([-1, 1])
        teeth.append([*(order * multiples), *sidebands.ravel()])
        weights.append([1] * HARMONICS + [SIDEBAND_WEIGHT * (turning > 0)] * sidebands.size)
    return np.abs(teeth), np.array(weights, np.float32)
