"""Which fault it is, from the evidence of frame after frame."""

from collections.abc import Mapping

from msgspec import Struct

from ..messages.events import Fault
from ..messages.outputs import Diagnosis

_AVERAGE = 4  # frames
_NAMED_ABOVE = 0.5
_LEAD = 0.15  # over the runner-up, or it is anyone's guess
_CERTAIN_ABOVE, _CERTAIN_AFTER = 0.8, 3  # frames
_NONE = Diagnosis()


class Evidence(Struct):
    frames: int = 0
    weights: dict[str, float] = {}

    def gather(self, frame: Mapping[Fault, float]) -> None:
        self.frames += 1
        length = min(self.frames, _AVERAGE)
        weights = {fault: weight * (1 - 1 / length) for fault, weight in self.weights.items()}
        for fault, weight in frame.items():
            weights[fault] = weights.get(fault, 0.0) + weight / length
        self.weights = weights

    def diagnosis(self) -> Diagnosis:
        if max(self.weights.values(), default=0.0) <= _NAMED_ABOVE:
            return _NONE
        (fault, best), *others = sorted(self.weights.items(), key=lambda item: -item[1])
        if others and best - others[0][1] < _LEAD:
            return _NONE
        return Diagnosis(fault, round(best, 2))

    def shows_damage(self) -> bool:
        """Whether the defect is so plain that it needs no baseline."""
        return self.frames >= _CERTAIN_AFTER and (self.diagnosis().confidence or 0) > _CERTAIN_ABOVE
