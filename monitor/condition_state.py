"""What is known of one life, whatever the model."""

import numpy as np
from msgspec import Struct, field

from ..messages.outputs import Quality
from .baseline import LEARNING
from .clock import Clock
from .diagnosis import Evidence
from .machine import Machine
from .onset import Onset
from .running import Running
from .source import Source

_MOST_SOURCES = 8


class Condition(Struct):
    clock: Clock = field(default_factory=Clock)
    running: Running = field(default_factory=Running)
    recent: bytes = b""
    age_s: float = 0.0
    measurements: int = 0
    late: bool = False  # the latest measurement was part of a backlog
    quality: Quality = "good"
    remark: str = ""  # why the quality is not good, or which channel is left out
    faults: int = 0  # measurements in a row with a sensor's fault
    sources: dict[str, Source] = {}
    leaping: dict[str, float] = {}  # by source: a leap that waits to be confirmed
    sudden: bool = False  # the latest reading confirmed a sudden failure
    onset: Onset = field(default_factory=Onset)
    evidence: Evidence = field(default_factory=Evidence)
    machine: Machine = field(default_factory=Machine)

    @property
    def learning(self) -> bool:
        return all(source.count < LEARNING for source in self.sources.values())

    def forget_baselines(self) -> None:
        self.sources, self.leaping, self.sudden = {}, {}, False
        self.onset, self.evidence, self.machine = Onset(), Evidence(), Machine()

    def source(self, name: str) -> Source:
        """The source of this name. With no room for a new one, the least used gives way."""
        if name not in self.sources:
            if len(self.sources) >= _MOST_SOURCES:
                least_used = min(self.sources, key=lambda other: self.sources[other].count)
                del self.sources[least_used]
                self.leaping.pop(least_used, None)
                self.onset.vigils.pop(least_used, None)
                self.machine.forget(least_used)
            self.sources[name] = Source()
        return self.sources[name]

    def damage(self, source: Source) -> np.ndarray | np.float32:
        """How far the bearing is from healthy. A source that begins late has the others' word."""
        if self.onset.age_s is None:
            return np.float32(0)
        if source.count:
            return np.maximum(source.smoothed, 0)
        return np.float32(max(self.onset.rise, 0.0)) * source.roles.amplitudes
