"""Channels that are dead or frozen, and faults of a sensor that last."""

from ...messages.events import Measurement
from ...prognostics.names import channel
from ..source import Latest, Sample, SensorFault
from ..tuning import AGREEING, FAINT
from .verdict import Verdict

_SIGNAL = "."  # stands among the faults as no channel's name can


def dead_channels(measurement: Measurement, sample: Sample) -> dict[str, str]:
    dead = {}
    if measurement.flat or measurement.pinned:
        dead = dict.fromkeys(measurement.flat, "flat") | dict.fromkeys(measurement.pinned, "pinned")
    for at in sample.layout.overall:
        if sample.values[at] == 0:
            dead.setdefault(channel(sample.layout.names[at]), "flat")
    return dead


def check_sensor(sample: Sample) -> Verdict | None:
    """Of a running machine. Once a channel's fault is known, the other channels go on."""
    alive, faults = sample.leave_out(_frozen_channels(sample)), sample.source.faults
    if not sample.dead:
        return None
    known = all(name in faults and faults[name].count >= AGREEING for name in sample.dead)
    return None if alive and known else Verdict("sensor_fault", describe(sample.dead))


def describe(dead: dict[str, str]) -> str:
    return ", ".join(f"channel {name} is {how}" for name, how in dead.items()) if dead else ""


def note_faults(sample: Sample, verdict: Verdict) -> None:
    """Count each fault of a running machine's sensor, until its channel is heard to work."""
    faults, stopped = sample.source.faults, verdict.quality == "stopped"
    if sample.source.doubts_signal:
        felt, said = ("feels almost nothing", "runs") if stopped else ("shakes as usual", "stands")
        words = (
            f"for days it {felt}, while the speed or running signal says that the machine {said}"
        )
        faults[_SIGNAL] = SensorFault(words, AGREEING)
    elif faults:
        faults.pop(_SIGNAL, None)
    if stopped or not (faults or sample.dead or verdict.quality == "sensor_fault"):
        return
    found = {name: describe({name: how}) for name, how in sample.dead.items()}
    if verdict.quality == "sensor_fault" and not found:
        found[""] = verdict.remark
    pairs = zip(sample.layout.names, sample.values, strict=True)
    for name in {"", *(channel(name) for name, value in pairs if value == value)} - found.keys():
        faults.pop(name, None)
    for name, words in found.items():
        faults[name] = SensorFault(words, faults[name].count + 1 if name in faults else 1)


def _frozen_channels(sample: Sample) -> dict[str, str]:
    """Note a running machine's values, and tell which have stopped moving."""
    layout, source, frozen = sample.layout, sample.source, {}
    for at in layout.watched:
        name, value = layout.names[at], sample.values[at]
        if sample.levels[at] != sample.levels[at]:
            continue
        if (latest := source.latest.get(name)) is None:
            source.latest[name] = Latest(value, source.record_s, source.record_s)
            continue
        latest.note(value)
        # Near a standstill, a coarse sensor has only a few values to choose from.
        repeats = latest.same > 1 and latest.frozen and at in layout.overall
        if repeats and not layout.loudness(sample.levels) < -FAINT:
            frozen[channel(name)] = "frozen at one value"
    return frozen
