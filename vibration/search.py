"""Combs in the envelope spectrum of a bearing whose geometry is not known.

The tallest line of a band is taken with its family: its harmonics and their sidebands. The family
is judged and struck out, and the next tallest is taken. So hum does not hide a defect, and a
sideband is not mistaken for one.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..messages.events import Comb
from .causes import cause_of, exact_hz
from .modulation import CLEAR, DEEP, HARMONICS, LOWEST_ORDER, SIDEBAND_WEIGHT, Modulation, strength
from .settings import Train
from .signals import Rows
from .speed import Speed

HIGHEST_ORDER = 30.0

_ROWS, _FAMILIES, _COMBS = 6, 4, 3  # the most that are searched, tried in each, and given
_CERTAIN = 0.9
_SAME = 0.015  # two lines this close are one
_SIDEBANDS = (-3, -2, -1, 1, 2, 3)  # in multiples of shaft speed
_FIRST_LINE = 1.0  # its presence
_EVEN = 0.6  # lines of one family are at least this share of the tallest's amplitude
_CARRIER = 0.5  # and a carrier this share of its tallest sideband's
_BESIDE = 0.06  # of an order: how far a carrier is sought from its place
_APART = 0.5  # bins between two lines that are not one
_PROMINENT = 1.2  # times its nearest sidebands
_MOST_TURNS = 12  # the highest order at which a carrier is sought among the shaft's lines
_DECAYING = 1.5  # a harmonic is at most this many times the amplitude of those before it
_DEEP = 1.25 * DEEP  # a search of every order meets more by chance than one of four
_CAGE_ORDERS = (0.33, 0.48)
_CHANCE = 0.3  # of a line's amplitude: sidebands that any fault may show
# A race's order over the number of elements is (1 -/+ r) / 2, for r = element / pitch diameter.
_RACES = {"outer_race": (0.32, 0.485), "inner_race": (0.515, 0.68)}


def find_combs(
    modulation: Modulation,
    lines: tuple[Rows, Rows],
    speed: Speed,
    train: Train,
    elements: int | None,
) -> tuple[Comb, ...]:
    """Those that no other cause explains for certain, the deepest first."""
    presence, tones = lines
    # A comb that is deep enough has a line of at least this much.
    open_lines = tones * ((presence >= _FIRST_LINE) & (tones >= DEEP**2 / HARMONICS))
    shaft = speed.hz / modulation.step_hz / modulation.pool
    open_lines[:, int(HIGHEST_ORDER * shaft) :] = 0
    tallest = open_lines[:, int(LOWEST_ORDER * shaft) :].max(axis=1, initial=0)
    found: list[tuple[float, Comb]] = []
    for row in np.argsort(-tallest, kind="stable")[:_ROWS].tolist():
        if open_lines[row, int(LOWEST_ORDER * shaft) :].any():
            band = _Band(modulation, row, presence[row], tones[row], speed, train)
            for depth, comb in band.combs(open_lines[row], elements):
                found.append((depth, comb))
                if is_certain(comb):  # no other band need find it
                    open_lines[:, band.family(comb.hz)] = 0
    combs: list[Comb] = []
    for _, comb in sorted(found, key=lambda one: (one[1].suspect, -one[0])):
        if not any(belongs(comb.order, known.order) for known in combs):
            combs.append(comb)
    return tuple(combs[:_COMBS])


def is_certain(comb: Comb) -> bool:
    return comb.strength > _CERTAIN and not comb.suspect


def belongs(order: float, of_order: float) -> bool:
    """Whether a line is a harmonic or a sideband of a deeper comb, from another band."""
    sidebands = [of_order + turns for turns in _SIDEBANDS]
    lines = [*sidebands, max(1, round(order / of_order)) * of_order]
    return any(abs(order - line) < _SAME * of_order for line in lines)


class _Band:
    """One row's lines. Places are in pooled bins."""

    def __init__(
        self,
        modulation: Modulation,
        row: int,
        presence: Rows,
        tones: Rows,
        speed: Speed,
        train: Train,
    ) -> None:
        self._modulation, self._row, self._speed = modulation, row, speed
        self._presence: list[float] = presence.tolist()  # which is faster to pick from
        self._tones: list[float] = tones.tolist()
        self._train = train
        self._bin_hz = modulation.step_hz * modulation.pool
        self._shaft = speed.hz / self._bin_hz

    def combs(self, open_lines: Rows, elements: int | None) -> Iterator[tuple[float, Comb]]:
        for _ in range(_FAMILIES):
            tallest = int(open_lines.argmax())
            if not open_lines[tallest]:
                return
            hz = exact_hz(self._modulation, self._row, tallest)
            while (number := self._harmonic_number(hz / self._bin_hz)) > 1:
                hz /= number
            hz = self._carrier_hz(hz)
            if hz >= LOWEST_ORDER * self._speed.hz:
                yield from self._judged(hz, elements)
            open_lines[max(tallest - 2, 0) : tallest + 3] = 0
            open_lines[self.family(hz)] = 0

    def family(self, hz: float) -> NDArray[np.intp]:
        """The bins of a line's family, with their skirts."""
        places = np.array([0, *self._family(hz / self._bin_hz)]) + 0.5 / self._modulation.pool
        bins = (places.astype(np.intp)[:, None] + np.arange(-2, 3)).ravel()
        return bins[(bins >= 0) & (bins < len(self._tones))]

    def _bin(self, place: float) -> int:
        """The first bin is empty, and stands for all that is beyond the spectrum."""
        index = int(place + 0.5 / self._modulation.pool)
        return index if 0 < index < len(self._tones) else 0

    def _power(self, place: float) -> float:
        index = self._bin(place)
        return self._tones[index] if self._presence[index] else 0.0

    def _harmonic_number(self, line: float) -> int:
        """Sharp impacts make lines of one height, of which any may be the tallest."""
        least = _EVEN**2 * self._tones[self._bin(line)]
        for number in range(int(line / max(3, _CAGE_ORDERS[0] * self._shaft)), 1, -1):
            below = (self._bin(line * lower / number) for lower in range(1, number))
            if all(self._tones[index] > least for index in below):
                return number
        return 1

    def _carrier_hz(self, hz: float) -> float:
        """The carrier of a line that is a sideband, or the load's own swing.

        An inner race near a whole order has a line near every one, and its own need not be the
        tallest. But it stands above its neighbours, where the lines of a knock only fall.
        """
        line, shaft = hz / self._bin_hz, self._shaft
        turning = abs(line - shaft) < _BESIDE * shaft
        if line < LOWEST_ORDER * shaft and not turning:
            return hz
        steps = range(_MOST_TURNS) if turning else range(_SIDEBANDS[0] - 1, _SIDEBANDS[-1] + 2)
        peaks = [self._peak((shaft if turning else line) + step * shaft) for step in steps]
        powers = [self._tones[at] for at in peaks]
        least, found = _CARRIER**2 * max(powers), [] if turning else [hz]
        for at, below, power, above in zip(peaks[1:], powers, powers[1:], powers[2:], strict=False):
            harmonic = not turning and abs(at - line * round(at / line)) <= 1
            stands = power > max(least, _PROMINENT**2 * max(below, above))
            if stands and self._presence[at] and at >= LOWEST_ORDER * shaft and not harmonic:
                peak_hz = exact_hz(self._modulation, self._row, at)
                found += [peak_hz] * self._is_apart(peak_hz)
        return max(found, key=lambda one: (self._is_apart(one), self._echo(one)), default=hz)

    def _peak(self, place: float) -> int:
        at, reach = self._bin(place), int(_BESIDE * self._shaft) + 1
        near = self._tones[at - reach : at + reach + 1] if at > reach else []
        return at - reach + near.index(max(near)) if near else 0

    def _is_apart(self, hz: float) -> bool:
        """From every whole order."""
        line = hz / self._bin_hz
        aside = abs(line - self._shaft * round(line / self._shaft))
        return aside > _APART + line * (self._speed.error or 0.0)

    def _echo(self, hz: float) -> float:
        """A sideband's harmonics are lower than its carrier's."""
        line = hz / self._bin_hz
        near = ([self._power(line * k + by) for by in (-1, 0, 1)] for k in range(2, HARMONICS + 1))
        return self._power(line) * sum(map(max, near))

    def _family(self, line: float) -> Iterator[float]:
        """The harmonics for as long as they decay, and a fast comb's sidebands."""
        fast = line >= LOWEST_ORDER * self._shaft
        offsets = [0.0, *(self._shaft * k for k in _SIDEBANDS if fast)]
        if fast and (cage := self._cage_sidebands(line)[1]):
            offsets += [cage * k for k in (-2, -1, 1, 2)]
        before = [self._power(line)] * 2
        for number in range(1, int(HIGHEST_ORDER * self._shaft / max(line, 1)) + 2):
            power = self._tones[self._bin(number * line)]
            if not fast and power > _DECAYING**2 * max(before[-2:]):
                return  # the outer race's line is a multiple of the cage's, and no echo of it
            before.append(power)
            yield from (number * line + offset for offset in offsets)

    def _cage_sidebands(self, line: float) -> tuple[float, float]:
        """The power and the spacing of the tallest pair of sidebands at a cage's speed."""
        low, high = (order * self._shaft for order in _CAGE_ORDERS)
        spacings = np.arange(low, high, 0.5).tolist()
        power, spacing = max((self._sidebands(line, one), one) for one in spacings)
        return (power, spacing) if power else (0.0, 0.0)

    def _sidebands(self, line: float, spacing: float) -> float:
        return min(self._power(line - spacing), self._power(line + spacing))

    def _judged(self, hz: float, elements: int | None) -> Iterator[tuple[float, Comb]]:
        cause = cause_of(self._modulation, self._row, hz, self._speed, self._train)
        if cause == "other":
            return
        line = hz / self._bin_hz
        harmonics = [self._bin(line * number) for number in range(1, HARMONICS + 1)]
        cage_power, cage = self._cage_sidebands(line)
        on_element = cage_power > self._sidebands(line, self._shaft)
        spacing = cage if on_element else self._shaft
        sidebands = [self._bin(line * k + side * spacing) for k in (1, 2) for side in (-1, 1)]
        presence = [self._presence[at] for at in harmonics]
        powers = [self._tones[at] for at in harmonics]
        clarity = sum(presence) + SIDEBAND_WEIGHT * sum(self._presence[at] for at in sidebands)
        if not any(presence[1:]):  # one line is a swell, not a train of impacts
            return
        if powers[0] < _CHANCE**2 * max(powers):
            return  # it only shares another comb's lines
        depth = sum(powers) ** 0.5
        order = hz / self._speed.hz
        fault = "unlocated"
        # An element's order may lie where a race's does. Its sidebands give it away.
        if elements and not (on_element and cage_power > _CHANCE**2 * self._power(line)):
            races = (race for race, (low, high) in _RACES.items() if low < order / elements < high)
            fault = next(races, fault)
        level_g = depth * float(self._modulation.mean_g[self._row])
        evidence = strength(min(clarity / CLEAR, depth / _DEEP))
        yield depth * evidence, Comb(fault, order, hz, level_g, evidence, cause == "suspect")
