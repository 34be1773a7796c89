"""Can a measurement be believed, and did the machine run? Each check gives a verdict or passes."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..messages.events import Measurement
from ..messages.levels import Quality
from ..prognostics.names import bare, channel
from .layout import Layout
from .normal import Range
from .running import Running, is_standstill, loudness
from .settings import Settings
from .source import Latest, SensorFault, Source
from .tuning import (
    CLIPPED_CREST,
    FEW,
    IMPOSSIBLE,
    LEAP,
    PLAN_ABOVE,
    STOP_FALL,
    WORSE,
)


class Verdict(NamedTuple):
    quality: Quality
    remark: str = ""


GOOD = Verdict("good")
STANDS = Verdict("stopped", "the machine stands still")
LOOKS_STILL = Verdict("stopped", "the vibration is that of a machine that stands still")
STARTING = Verdict("transient", "the machine has just started")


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
    may_have_stood: bool = False  # all that the range has learned may be a standstill
    leapt: bool = False  # this confirms a leap
    clipped: bool = False  # which took the signal past the sensor's range

    def falls(self) -> list[float]:
        """How far each overall level and velocity is below the top of its range, if it has one."""
        levels, usual = self.levels, self.usual
        return [
            usual.top[at] - levels[at]
            for at in self.layout.shaking
            if usual.counts[at] >= FEW and levels[at] == levels[at]
        ]

    def loudness(self, levels: list[float]) -> float:
        return loudness(levels, self.layout.overall, self.layout.quiet)

    def leave_out(self, channels: dict[str, str]) -> None:
        for at, name in enumerate(self.layout.names):
            if channel(name) in channels and at not in self.layout.heat:
                self.levels[at] = math.nan


def dead_channels(measurement: Measurement, sample: Sample) -> dict[str, str]:
    dead = dict.fromkeys(measurement.flat, "flat") | dict.fromkeys(measurement.pinned, "pinned")
    for at in sample.layout.overall:
        if sample.values[at] == 0:
            dead.setdefault(channel(sample.layout.names[at]), "flat")
    return dead


def frozen_channels(sample: Sample) -> dict[str, str]:
    """Note a running machine's values, and tell which have stopped moving."""
    layout, latest, frozen = sample.layout, sample.source.latest, {}
    for at in layout.watched:
        name, value = layout.names[at], sample.values[at]
        if sample.levels[at] != sample.levels[at]:
            continue
        if (own := latest.get(name)) is None:
            latest[name] = Latest(value)
            continue
        own.note(value)
        # Near a standstill, a coarse sensor has only a few values to choose from.
        repeats = own.same > 1 and own.frozen and at in layout.overall
        if repeats and not sample.loudness(sample.levels) < -STOP_FALL:
            frozen[channel(name)] = "frozen at one value"
    return frozen


def describe_dead(dead: dict[str, str]) -> str:
    return ", ".join(f"channel {name} is {how}" for name, how in dead.items())


def note_faults(sample: Sample, verdict: Verdict, dead: dict[str, str]) -> None:
    """Count each fault of a running machine's sensor, until its channel is heard to work."""
    faults = sample.source.faults
    found = {name: describe_dead({name: how}) for name, how in dead.items()}
    if verdict.quality == "sensor_fault" and not dead:
        found[""] = verdict.remark
    if not (faults or found):
        return
    pairs = zip(sample.layout.names, sample.values, strict=True)
    for name in {"", *(channel(name) for name, value in pairs if value == value)} - found.keys():
        faults.pop(name, None)
    for name, words in found.items():
        faults[name] = SensorFault(words, faults[name].count + 1 if name in faults else 1)


def stands_still(sample: Sample, running: Running, proven: bool, settings: Settings) -> bool:
    """Whether the vibration is that of a standstill. `proven`: a measured speed says it turns."""
    layout, levels = sample.layout, sample.levels
    present = [at for at in layout.overall if levels[at] == levels[at]]
    if not present:  # a temperature that comes by itself is no news of the machine
        return not running.runs and bool(layout.overall)
    if settings.stopped_below_g is not None:
        levels_g = [sample.values[at] for at in present if bare(layout.names[at]) == "rms_g"]
        if levels_g:
            return max(levels_g) < settings.stopped_below_g
    if falls := sample.falls():
        new_speed = proven and sample.strangeness > 1
        return not new_speed and is_standstill(sum(falls) / len(falls), sample.loudness(levels))
    rests = [running.rest.get(f"{sample.name} {layout.names[at]}", -math.inf) for at in present]
    return not proven and all(
        levels[at] < rest + STOP_FALL / 2 for at, rest in zip(present, rests, strict=True)
    )


def note_standstill(sample: Sample, running: Running) -> None:
    if not sample.loudness(sample.levels) > 0:  # a signal may be wrong, or the machine coasting
        for at in sample.layout.overall:
            if (level := sample.levels[at]) == level:
                running.note_rest(f"{sample.name} {sample.layout.names[at]}", level)


def learned_nonsense(sample: Sample) -> bool:
    """Whether the level has fallen as no stop explains: the range is in another unit, or a code."""
    falls = sample.falls()
    if not falls or min(falls) < IMPOSSIBLE:
        return False
    return sample.loudness(sample.levels) > 0 or sample.loudness(sample.usual.middle) > IMPOSSIBLE


def _leap_of(sample: Sample) -> tuple[float, int]:
    """The largest rise above both the range and the readings before, and whose it is."""
    levels, usual, latest = sample.levels, sample.usual, sample.source.latest
    largest = -math.inf, 0
    for at in sample.layout.overall:
        if (leap := levels[at] - usual.top[at]) > WORSE and usual.counts[at] >= FEW:
            before = usual.middle[at] + max(latest[sample.layout.names[at]].rises)
            largest = max(largest, (min(leap, levels[at] - before), at))
    return largest


def check_leap(sample: Sample, running: Running, slept: bool) -> Verdict | None:
    """A leap waits for the next reading to agree, and one after a start for the start to end."""
    layout, latest = sample.layout, sample.source.latest
    leap, at = _leap_of(sample)
    waiting = 0.0
    for other in layout.overall:
        if (
            sample.levels[other] == sample.levels[other]
            and (own := latest[layout.names[other]]).leap
        ):
            waiting, own.leap = max(waiting, own.leap), 0.0
    if leap <= WORSE:
        return None
    clipped = leap > PLAN_ABOVE + WORSE and any(
        1 <= value < CLIPPED_CREST and bare(name) == "crest"
        for name, value in zip(layout.names, sample.values, strict=True)
    )
    times = f"the level leapt {math.exp(min(leap, 50)):.0f}-fold at once"
    if leap > IMPOSSIBLE:
        return Verdict("sensor_fault", f"{times}, as no bearing does: is its unit right?")
    starting = running.is_starting(slept)
    if waiting and leap > min(waiting / 2, LEAP) and not starting:
        sample.leapt, sample.clipped = True, clipped
        return None
    if leap > LEAP or clipped:
        latest[layout.names[at]].leap = leap
    if starting:
        running.excused += 1
        return STARTING
    if leap > LEAP or clipped:
        return Verdict("sensor_fault", f"{times}, which counts if the next measurement agrees")
    return None
