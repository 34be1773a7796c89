"""Which fault it is, from the evidence of frame after frame.

A line that was there when the bearing was healthy is no news. The combs of its first healthy frames
are therefore remembered, and count again only once they have grown with the levels.
"""

import math
from collections.abc import Mapping

from msgspec import Struct

from ...messages.events import Comb, Measurement
from ...messages.outputs import Diagnosis
from ..tuning import IMPULSIVE

_AVERAGE = 4  # frames
_NAMED_ABOVE = 0.5
_LEAD = 0.15  # over the runner-up, or it is anyone's guess
_CERTAIN_ABOVE, _CERTAIN_AFTER = 0.8, 3  # frames
_NONE = Diagnosis()

# Later frames are not learned from: a spall shows in the envelope before it moves the levels.
_USUAL_FRAMES = 16
_USUAL_SIGHTINGS = 3
_MOST_USUAL = 12
_SAME_ORDER, _SAME_HZ = 0.03, 0.005  # a line follows the shaft, or stays where it is
_GROWN = 2.0  # times a usual line's highest level


class UsualLine(Struct):
    order: float
    hz: float
    level_g: float
    sightings: int = 0

    def is_line_of(self, comb: Comb) -> bool:
        return _near(comb.order, self.order, _SAME_ORDER) or _near(comb.hz, self.hz, _SAME_HZ)


class Diagnoses(Struct):
    frames: int = 0
    weights: dict[str, float] = {}  # by fault
    orders: dict[str, float] = {}
    sound_frames: int = 0  # that `usual` was learned from
    usual: list[UsualLine] = []
    unproven: list[str] = []  # faults with no geometry to vouch for them, and no healthy past
    machine_fault: str | None = None
    # A bearing's lines, impacts or climb have shown since its levels rose, or nobody saw them rise.
    signs: bool = True

    def gather(self, measurement: Measurement, *, healthy: bool, learning: bool) -> None:
        """Take in a good measurement. `healthy`: by its levels, as far as is known yet."""
        if measurement.combs is None:
            if measurement.evidence is not None:
                self._average(dict(measurement.evidence.items()))
            return
        named, rough = self.diagnosis().order, _is_impulsive(measurement)
        frame: dict[str, float] = {}
        for comb in measurement.combs:
            # By a geometry, or by impacts that no sound machine has.
            located = measurement.evidence is not None and comb.fault != "unlocated"
            vouched = not comb.suspect and (located or rough)
            usual = next((line for line in self.usual if line.is_line_of(comb)), None)
            followed = named is not None and _near(comb.order, named, _SAME_ORDER)
            if comb.suspect:
                news = not self.machine_fault and (followed or (not healthy and usual is None))
            else:
                news = vouched or _is_news(comb, usual, healthy, learning)
            if news and comb.fault not in frame:
                frame[comb.fault] = self._follow(comb, located, vouched, usual)
        self._average(frame)
        if healthy and self.sound_frames < _USUAL_FRAMES:
            self._learn(measurement.combs)

    def diagnosis(self) -> Diagnosis:
        unnamed = Diagnosis(machine_fault=self.machine_fault) if self.machine_fault else _NONE
        if not self.weights or max(self.weights.values()) <= _NAMED_ABOVE:
            return unnamed
        (fault, best), *others = sorted(self.weights.items(), key=lambda item: -item[1])
        if others and best - others[0][1] < _LEAD:
            return unnamed
        order = self.orders.get(fault)
        return Diagnosis(fault, round(best, 2), order and round(order, 3), self.machine_fault)

    def shows_lines(self) -> bool:
        """Whether a fault is named whose lines can only be a bearing's."""
        return self.diagnosis().fault not in (None, *self.unproven)

    def shows_damage(self) -> bool:
        """Whether the defect is so plain that it needs no baseline."""
        if not self.weights:
            return False
        found = self.diagnosis()
        certain = self.frames >= _CERTAIN_AFTER and (found.confidence or 0) > _CERTAIN_ABOVE
        return certain and found.fault not in self.unproven

    def forget_sensor(self) -> None:
        """Another sensor hears other lines, and at other levels. The named fault is kept."""
        self.sound_frames, self.usual = 0, []

    def _follow(self, comb: Comb, located: bool, vouched: bool, usual: UsualLine | None) -> float:
        """The comb's weight. Impacts at another order do not add to those that are followed."""
        order, weight = self.orders.get(comb.fault), self.weights.get(comb.fault, 0.0)
        if order is not None and (located or _near(comb.order, order, _SAME_ORDER)):
            share = comb.strength / (comb.strength + (_AVERAGE - 1) * weight or 1)
            self.orders[comb.fault] = order + share * (comb.order - order)
        elif order is None or weight < comb.strength / _AVERAGE:
            self.orders[comb.fault], self.weights[comb.fault] = comb.order, 0.0
        else:
            return 0.0
        if comb.suspect and self.weights.get(comb.fault, 0.0) > _NAMED_ABOVE / 2:
            return comb.strength  # it neither proves nor disproves what is followed
        self.unproven = [fault for fault in self.unproven if fault != comb.fault]
        grown = usual is not None and comb.level_g > _GROWN * usual.level_g
        new = usual is None and self.sound_frames >= _USUAL_SIGHTINGS
        if comb.suspect or not (vouched or grown or new):
            self.unproven.append(comb.fault)
        return comb.strength

    def _average(self, frame: Mapping[str, float]) -> None:
        self.frames += 1
        length = min(self.frames, _AVERAGE)
        weights = {fault: weight * (1 - 1 / length) for fault, weight in self.weights.items()}
        for fault, weight in frame.items():
            weights[fault] = weights.get(fault, 0.0) + weight / length
        self.weights = weights

    def _learn(self, combs: tuple[Comb, ...]) -> None:
        self.sound_frames += 1
        for comb in (comb for comb in combs if comb.suspect or comb.strength > _NAMED_ABOVE):
            line = next((line for line in self.usual if line.is_line_of(comb)), None)
            if line is None and len(self.usual) < _MOST_USUAL:
                self.usual.append(line := UsualLine(comb.order, comb.hz, comb.level_g))
            if line is not None:
                line.sightings += 1
                line.level_g = max(line.level_g, comb.level_g)
        if self.sound_frames == _USUAL_FRAMES:
            self.usual = [line for line in self.usual if line.sightings >= _USUAL_SIGHTINGS]


def _is_impulsive(measurement: Measurement) -> bool:
    pairs = measurement.indicators.items() if measurement.combs else ()
    return any(value > math.exp(IMPULSIVE) for name, value in pairs if name.endswith(".kurtosis"))


def _is_news(comb: Comb, usual: UsualLine | None, healthy: bool, learning: bool) -> bool:
    if usual is None or usual.sightings < _USUAL_SIGHTINGS:
        return True
    # While the levels are being learned, nobody knows that the bearing was sound to begin with.
    return learning or (not healthy and comb.level_g > _GROWN * usual.level_g)


def _near(value: float, other: float, share: float) -> bool:
    return abs(value - other) <= share * other
