"""Combs in the envelope spectrum of a bearing whose geometry is not known.

The tallest line of a band is taken with its family: its harmonics and their sidebands. The family
is judged and struck out, and the next tallest is taken. So hum does not hide a defect, and a
sideband is not mistaken for one.
"""

from collections.abc import Iterator

import numpy as np

from ..messages.events import Comb
from .causes import cause_of, exact_hz
from .modulation import CLEAR, DEEP, HARMONICS, SIDEBAND_WEIGHT, Modulation, lines_of, strength
from .signals import Rows
from .speed import Speed

LOWEST_ORDER = 1.8  # below the outer race of five elements
USUAL_ORDER = 12.0  # the bands are made wide enough for this one's harmonics
HIGHEST_ORDER = 30.0

_ROWS, _FAMILIES, _COMBS = 6, 4, 3  # the most that are searched, tried in each, and given
_SAME = 0.015  # two lines this close are one
_SIDEBANDS = (-3, -2, -1, 1, 2, 3)  # in multiples of shaft speed
_FIRST_LINE = 1.0  # its presence
_EVEN = 0.6  # lines of one family are at least this share of the tallest's amplitude
_DECAYING = 1.5  # a harmonic is at most this many times the amplitude of those before it
_DEEP = 1.25 * DEEP  # a search of every order meets more by chance than one of four
_CAGE_ORDERS = (0.33, 0.48)
_CHANCE = 0.3  # of a line's amplitude: sidebands that any fault may show
# A race's order over the number of elements is (1 -/+ r) / 2, for r = element / pitch diameter.
_RACES = {"outer_race": (0.32, 0.485), "inner_race": (0.515, 0.68)}


def find_combs(modulation: Modulation, speed: Speed, elements: int | None) -> tuple[Comb, ...]:
    """Those that no other cause explains for certain, the deepest first."""
    if modulation.is_shallow():
        return ()
    presence, tones = lines_of(modulation.pooled())
    # A comb that is deep enough has a line of at least this much.
    open_lines = tones * ((presence >= _FIRST_LINE) & (tones >= DEEP**2 / HARMONICS))
    shaft = speed.hz / modulation.step_hz / modulation.pool
    open_lines[:, int(HIGHEST_ORDER * shaft) :] = 0
    tallest = open_lines[:, int(LOWEST_ORDER * shaft) :].max(axis=1, initial=0)
    found: list[tuple[float, Comb]] = []
    for row in np.argsort(-tallest, kind="stable")[:_ROWS].tolist():
        if tallest[row]:
            band = _Band(modulation, row, presence[row], tones[row], speed)
            found += band.combs(open_lines[row], elements)
    combs: list[Comb] = []
    for _, comb in sorted(found, key=lambda one: (one[1].suspect, -one[0])):
        if not any(_belongs(comb.order, known.order) for known in combs):
            combs.append(comb)
    return tuple(combs[:_COMBS])


def _belongs(order: float, of_order: float) -> bool:
    """Whether a line is a harmonic or a sideband of a deeper comb, from another band."""
    sidebands = [of_order + turns for turns in _SIDEBANDS]
    lines = [*sidebands, max(1, round(order / of_order)) * of_order]
    return any(abs(order - line) < _SAME * of_order for line in lines)


class _Band:
    """One row's lines. Places are in pooled bins."""

    def __init__(
        self, modulation: Modulation, row: int, presence: Rows, tones: Rows, speed: Speed
    ) -> None:
        self._modulation, self._row, self._speed = modulation, row, speed
        self._presence, self._tones = presence, tones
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
            line = hz / self._bin_hz
            if hz >= LOWEST_ORDER * self._speed.hz:
                yield from self._judged(hz, elements)
            open_lines[max(tallest - 2, 0) : tallest + 3] = 0
            for place in self._family(line):
                open_lines[max(self._bin(place) - 2, 0) : self._bin(place) + 3] = 0

    def _bin(self, place: float) -> int:
        """The first bin is empty, and stands for all that is beyond the spectrum."""
        index = int(place + 0.5 / self._modulation.pool)
        return index if 0 < index < len(self._tones) else 0

    def _power(self, place: float) -> float:
        index = self._bin(place)
        return float(self._tones[index]) if self._presence[index] else 0.0

    def _harmonic_number(self, line: float) -> int:
        """Sharp impacts make lines of one height, of which any may be the tallest."""
        least = _EVEN**2 * self._tones[self._bin(line)]
        for number in range(int(line / max(3, _CAGE_ORDERS[0] * self._shaft)), 1, -1):
            below = (self._bin(line * lower / number) for lower in range(1, number))
            if all(self._tones[index] > least for index in below):
                return number
        return 1

    def _family(self, line: float) -> Iterator[float]:
        """The harmonics for as long as they decay, and a fast comb's sidebands."""
        fast = line >= LOWEST_ORDER * self._shaft
        offsets = [0.0, *(self._shaft * k for k in _SIDEBANDS if fast)]
        if fast and (cage := self._cage_sidebands(line)[1]):
            offsets += [cage * k for k in (-2, -1, 1, 2)]
        before = [self._power(line)] * 2
        for number in range(1, int(HIGHEST_ORDER * self._shaft / max(line, 1)) + 2):
            power = float(self._tones[self._bin(number * line)])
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
        cause = cause_of(self._modulation, self._row, hz, self._speed)
        if cause == "other":
            return
        line = hz / self._bin_hz
        harmonics = [self._bin(line * number) for number in range(1, HARMONICS + 1)]
        cage_power, cage = self._cage_sidebands(line)
        on_element = cage_power > self._sidebands(line, self._shaft)
        spacing = cage if on_element else self._shaft
        sidebands = [self._bin(line * k + side * spacing) for k in (1, 2) for side in (-1, 1)]
        clarity = (
            self._presence[harmonics].sum() + SIDEBAND_WEIGHT * self._presence[sidebands].sum()
        )
        if not self._presence[harmonics[1:]].any():  # one line is a swell, not a train of impacts
            return
        depth = float(self._tones[harmonics].sum()) ** 0.5
        order = hz / self._speed.hz
        fault = "unlocated"
        # An element's order may lie where a race's does. Its sidebands give it away.
        if elements and not (on_element and cage_power > _CHANCE**2 * self._power(line)):
            races = (race for race, (low, high) in _RACES.items() if low < order / elements < high)
            fault = next(races, fault)
        level_g = depth * float(self._modulation.mean_g[self._row])
        evidence = strength(min(float(clarity) / CLEAR, depth / _DEEP))
        yield depth * evidence, Comb(fault, order, hz, level_g, evidence, cause == "suspect")
