"""One measurement as the monitor's questions see it."""

import math
from dataclasses import dataclass

from ..prognostics.names import channel
from .layout import Layout
from .ranges import Range
from .running import loudness
from .source import Source
from .tuning import FEW


@dataclass(slots=True)
class Sample:
    """A measurement, laid beside its source's range at this speed and load."""

    name: str  # of the source
    source: Source
    layout: Layout
    values: list[float]
    levels: list[float]
    usual: Range
    strangeness: float  # of the speed and load: above 1, the range has yet to learn them
    told: bool | None  # whether a signal or the speed says that the machine runs
    proven: bool  # a speed that is measured, and no nameplate's, says so
    flagged: bool  # a running signal says so
    dead: dict[str, str]  # the channels that are left out, each with what is wrong with it
    may_have_stood: bool = False  # all that the range has learned may be a standstill
    leapt: bool = False  # this confirms a leap
    clipped: bool = False  # which took the signal past the sensor's range

    def falls(self) -> list[float]:
        """How far each overall level and velocity is below the top of its range, if it has one.

        A low load explains a low level only where a speed shows that the machine turns.
        """
        levels, usual = self.levels, self.usual
        top = usual.top if self.proven else usual.loudest
        return [
            top[at] - levels[at]
            for at in self.layout.shaking
            if usual.counts[at] >= FEW and levels[at] == levels[at]
        ]

    def loudness(self, levels: list[float]) -> float:
        return loudness(levels, self.layout.overall, self.layout.quiet)

    def leave_out(self, channels: dict[str, str]) -> bool:
        """Gives whether any channel is left."""
        self.dead |= channels
        if not self.dead:
            return True
        for at, name in enumerate(self.layout.names):
            if channel(name) in channels:
                self.levels[at] = math.nan
        return any(not math.isnan(self.levels[at]) for at in self.layout.overall)
