"""Can a measurement be believed, and did the machine run? Each check gives a verdict or passes."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..messages.events import Measurement
from ..messages.levels import Quality
from ..prognostics.names import bare, channel
from .layout import Layout
from .ranges import Range
from .running import Running, is_standstill, loudness
from .settings import Settings
from .source import Latest, SensorFault, Source
from .tuning import (
    CLIPPED_CREST,
    FEW,
    IMPOSSIBLE,
    LEAP,
    PLAN_ABOVE,
    STILL_FALL,
    STOP_FALL,
    WORSE,
)


class Verdict(NamedTuple):
    quality: Quality
    remark: str = ""


_SIGNAL = "."  # stands among the faults as no channel's name can
GOOD = Verdict("good")
STANDS = Verdict("stopped", "the machine stands still")
LOOKS_STILL = Verdict("stopped", "the vibration is that of a machine that stands still")
NONSENSE = Verdict("sensor_fault", "the level fell as no machine's does: it is learned anew")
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


def check_running(
    sample: Sample, measurement: Measurement, running: Running, elapsed_s: float, settings: Settings
) -> Verdict | None:
    """Whether the machine stands still, or the sensor is dead."""
    source = sample.source
    alive = sample.leave_out(_dead_channels(measurement, sample))
    falls, loud = sample.falls(), sample.loudness(sample.levels)
    if falls and falls[0] > IMPOSSIBLE and _learned_nonsense(sample, falls, loud):
        return NONSENSE
    still = alive and _stands_still(sample, falls, loud, running, settings)
    if sample.told is not None or source.dissent:
        _hear_dissent(sample, falls, loud, still, elapsed_s)
    # All zeros are a standstill, unless something else shows that the machine runs.
    zeros = not (alive or sample.told or measurement.pinned)
    if zeros and running.runs:
        zeros = not any(math.isnan(sample.values[at]) for at in sample.layout.overall)
    signalled = sample.told is False and not source.doubts_signal
    if signalled or still or zeros:
        if not loud > 0:  # a signal may be wrong, or the machine coasting
            note_standstill(sample, sample.levels, running)
        sample.dead = {}
        return LOOKS_STILL if still and not signalled else STANDS
    alive = sample.leave_out(_frozen_channels(sample))
    known = all(name in source.faults and source.faults[name].count >= FEW for name in sample.dead)
    # Once the fault is known, the other channels go on.
    return None if alive and known else Verdict("sensor_fault", describe_dead(sample.dead))


def _hear_dissent(
    sample: Sample, falls: list[float], loud: float, still: bool, elapsed_s: float
) -> None:
    """Count for how long the vibration has plainly contradicted the speed or the running signal."""
    source = sample.source
    if sample.told is False:
        as_usual = bool(falls) and max(falls) < STILL_FALL and not loud < -STOP_FALL
        differs = as_usual and not still and bool(source.learned)
    else:
        differs = still and (sample.proven or sample.flagged)
    if not differs:
        source.dissent, source.dissent_s = 0, 0.0
    else:
        source.dissent, source.dissent_s = source.dissent + 1, source.dissent_s + elapsed_s


def _dead_channels(measurement: Measurement, sample: Sample) -> dict[str, str]:
    dead = dict.fromkeys(measurement.flat, "flat") | dict.fromkeys(measurement.pinned, "pinned")
    for at in sample.layout.overall:
        if sample.values[at] == 0:
            dead.setdefault(channel(sample.layout.names[at]), "flat")
    return dead


def _frozen_channels(sample: Sample) -> dict[str, str]:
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


def note_faults(sample: Sample, verdict: Verdict) -> None:
    """Count each fault of a running machine's sensor, until its channel is heard to work."""
    faults, stopped = sample.source.faults, verdict.quality == "stopped"
    if sample.source.doubts_signal:
        felt, said = ("feels almost nothing", "runs") if stopped else ("shakes as usual", "stands")
        words = (
            f"for days it {felt}, while the speed or running signal says that the machine {said}"
        )
        faults[_SIGNAL] = SensorFault(words, FEW)
    elif faults:
        faults.pop(_SIGNAL, None)
    if stopped:
        return
    found = {name: describe_dead({name: how}) for name, how in sample.dead.items()}
    if verdict.quality == "sensor_fault" and not found:
        found[""] = verdict.remark
    if not (faults or found):
        return
    pairs = zip(sample.layout.names, sample.values, strict=True)
    for name in {"", *(channel(name) for name, value in pairs if value == value)} - found.keys():
        faults.pop(name, None)
    for name, words in found.items():
        faults[name] = SensorFault(words, faults[name].count + 1 if name in faults else 1)


def _stands_still(
    sample: Sample, falls: list[float], loud: float, running: Running, settings: Settings
) -> bool:
    """Whether the vibration is that of a standstill."""
    layout, levels = sample.layout, sample.levels
    if settings.stopped_below_g is not None:
        levels_g = [sample.values[at] for at in layout.overall if bare(layout.names[at]) == "rms_g"]
        if levels_g := [level_g for level_g in levels_g if level_g > 0]:
            return max(levels_g) < settings.stopped_below_g
    if falls:
        new_speed = sample.proven and sample.strangeness > 1
        return not new_speed and is_standstill(sum(falls) / len(falls), loud)
    present = [at for at in layout.overall if levels[at] == levels[at]]
    if not present:  # a temperature that comes by itself is no news of the machine
        return not running.runs and bool(layout.overall)
    rests = [running.rest.get(f"{sample.name} {layout.names[at]}", -math.inf) for at in present]
    return not sample.proven and all(
        levels[at] < rest + STOP_FALL / 2 for at, rest in zip(present, rests, strict=True)
    )


def note_standstill(sample: Sample, levels: list[float], running: Running) -> None:
    for at in sample.layout.overall:
        if (level := levels[at]) == level:
            running.note_rest(f"{sample.name} {sample.layout.names[at]}", level)


def _learned_nonsense(sample: Sample, falls: list[float], loud: float) -> bool:
    """Whether the level has fallen as no stop explains: the range is in another unit, or a code."""
    return min(falls) > IMPOSSIBLE and (
        loud > 0 or sample.loudness(sample.usual.middle) > IMPOSSIBLE
    )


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
