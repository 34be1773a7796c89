"""Can a measurement be believed, and did the machine run? Each check gives a verdict or passes."""

import math
from typing import NamedTuple

from ..messages.events import Measurement
from ..messages.levels import Quality
from ..prognostics.names import bare, channel
from .running import Running, is_standstill
from .sample import Sample
from .settings import Settings
from .source import Latest, SensorFault
from .tuning import FEW, IMPOSSIBLE, STILL_FALL, STOP_FALL


class Verdict(NamedTuple):
    quality: Quality
    remark: str = ""


_SIGNAL = "."  # stands among the faults as no channel's name can
GOOD = Verdict("good")
STANDS = Verdict("stopped", "the machine stands still")
LOOKS_STILL = Verdict("stopped", "the vibration is that of a machine that stands still")
NONSENSE = Verdict("sensor_fault", "the level fell as no machine's does: it is learned anew")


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
    if sample.told is not None or source.contradictions:
        _count_contradictions(sample, falls, loud, still, elapsed_s)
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


def _count_contradictions(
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
        source.contradictions, source.contradicted_s = 0, 0.0
    else:
        source.contradictions += 1
        source.contradicted_s += elapsed_s


def _dead_channels(measurement: Measurement, sample: Sample) -> dict[str, str]:
    dead = {}
    if measurement.flat or measurement.pinned:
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
        return not running.runs and bool(layout.overall or running.rest)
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
