"""A bearing of version 2, which kept no record. One is made from its history, and what it had
learned goes into the journal, as the point from which a rebuild starts.
"""

import math
import struct
import zlib
from typing import Any, TypeVar

import msgspec
import numpy as np
from msgspec.structs import replace

from ...messages.events import Measurement, Stamp
from ...messages.history import trend
from ...messages.times import DAY_S
from ...prognostics import Reading
from ..bearing import Bearing
from ..condition import Condition
from ..evidence.excursion import Excursion
from ..evidence.limits import Breach
from ..forecaster import Forecaster
from ..record.history import History
from ..record.journal import Entry, Verb
from ..settings import Settings
from ..source import Latest, Source
from ..timing.clock import Clock
from ..timing.signal import Signal
from ..tuning import AGREEING, DOSES, FIRST_READINGS, RUNGS

Old = dict[str, Any]
Working = TypeVar("Working")

_JUST_AFTER_S = 1e-6


def from_version_2(old: Old) -> Bearing:
    was, state = old["condition"], _condition(old)
    running = was["running"]
    bearing = convert(old | {"condition": {}, "recent": was["recent"]}, Bearing)
    bearing.condition, bearing.clock = state, convert(was["clock"] | {"stray": None}, Clock)
    bearing.clock.line_s = state.line_s
    bearing.signal = Signal(running["signal"], running["signalled_s"], running["signalled_stop_s"])
    bearing.alarms["bearing"].due_s = old["due_s"]
    if state.line_s is None:
        return bearing

    # With the state that it kept for `undo`, the record begins before that command.
    undo, journal = old["undo"], bearing.journal
    before = undo and msgspec.msgpack.decode(zlib.decompress(convert(undo["before"], bytes)))
    first = _condition(before) if before else state
    lives = [first, state] if first.life < state.life else [state]
    if first.life < state.life:  # it may have been kept later than that life's end
        first.line_s = min(first.line_s or 0.0, (state.started_s or 0.0) - 2 * _JUST_AFTER_S)
    journal.first_life, journal.first_is_whole = max(first.life - 1, 1), first.life == 1
    if first.life > 1:
        journal.entries.append(Entry("replaced", first.started_s or 0.0))
    for life in lives:
        _add_readings(bearing, life)
    if first.rebaselined_s and first.history.rows + state.history.rows:
        columns = trend(lives[0].history.names, tuple(lives[0].history.rows or state.history.rows))
        line_s = float(np.interp(first.rebaselined_s, columns.age_s, columns.time_s))
        journal.entries.append(Entry("rebaseline", line_s + _JUST_AFTER_S))
    if before:
        _carry(bearing, first)
        journal.entries.append(_undoable(undo, before, first, state))
    _carry(bearing, state)
    bearing.readings.make_room(journal.entries)
    return bearing


def convert(old: Any, kind: type[Working]) -> Working:
    """Fields that have gone are left behind, and new ones take their defaults."""
    return msgspec.convert(old, kind)


def _condition(old: Old) -> Condition:
    was, alarm = old["condition"], old["alarms"]["bearing"]
    line_s, watched_s = was["clock"]["time_s"], was["running"]["watched_s"]
    fall, greasing = was["fall"], was["greasing"]
    fields = old | was | {"line_s": line_s, "sources": {}}
    fields["fall"] = fall and fall | {"line_s": fall["time_s"]}
    fields["greasing"] = greasing and greasing | {
        "line_s": line_s - watched_s + greasing["began_s"]
    }
    state = convert(fields, Condition)
    state.history.check()
    state.cleared_s = state.started_s if state.life > 1 else None
    state.latched_s = (alarm["since_s"] or line_s) if alarm["level"] == "replace" else None
    state.sources = {name: _source(source, was) for name, source in was["sources"].items()}
    for source in state.sources.values():  # with no lead time, ten readings were a range
        source.learned |= source.count >= FIRST_READINGS and "learning" not in alarm["reason"]
    # The forecast had a say in the alert then: now the evidence alone holds the level.
    level = ("none", "watch", "plan", "replace").index(alarm["level"])
    counted = [one.excursion for one in state.findings(Settings()) if one.excursion.counts]
    for one in counted:
        one.level = max(min(one.level, level), 1)
    if fresh := [one for one in counted if not one.faded]:
        max(fresh, key=lambda one: (one.level, one.above)).level = max(level, 1)
    return state


def _source(old: Old, condition: Old) -> Source:
    line_s, running = condition["clock"]["time_s"], condition["running"]
    record_s = old["latest_s"] - old["first_s"]
    each_s = record_s / max(old["count"], 1)
    plain = {"latest": {}, "excursions": {}, "impulsive": {}, "breaches": {}}
    source = convert(old | plain | {"learned": bool(old["learned"])}, Source)
    source.record_s = record_s
    source.first_s = line_s - running["calendar_s"] + old["calendar_s"] if old["count"] else None
    source.read_s = source.heard_s = line_s
    source.told_s = record_s if running["signal"] is not None or running["fastest_rpm"] else 0.0
    # Its rows were numbered, and are dated now.
    normal = source.normal
    normal.trusted = [(number + 0.5) * each_s for number in normal.trusted]
    normal.running_in_s = old["normal"]["running_in"] * each_s
    normal.rows = [
        struct.pack("<f", int.from_bytes(row[:4], "little") * each_s) + row[4:]
        for row in normal.rows
    ]
    for name, was in old["latest"].items():
        joined_s = old["joined"][source.names.index(name)] * each_s
        fields = {key: value for key, value in was.items() if key not in ("leap", "rises")}
        source.latest[name] = Latest(
            **fields, rises=tuple(was["rises"]), first_s=joined_s, seen_s=record_s
        )
    for kept, key in ((source.excursions, "excursions"), (source.impulsive, "impulsive")):
        kept |= {name: _excursion(was, condition) for name, was in old[key].items()}
    for key, was in old["breaches"].items():
        at = was["dismissed_at"]
        fields = {"line_s": was["time_s"], "dismissed_at": at and math.log(at)}
        source.breaches[key] = convert(was | fields, Breach)
        source.breaches[key].over = AGREEING if was["standing"] else 1
    return source


def _excursion(old: Old, condition: Old) -> Excursion:
    days = (condition["running"]["watched_s"] - old["began_s"]) / DAY_S
    same = ("rise", "above", "climbed", "inside_days", "back_s", "back_days", "faded")
    new = Excursion(old["age_s"], old["time_s"], **{key: old[key] for key in same})
    new.seen_s, new.level, new.days = condition["age_s"], old["stage"], days
    new.doses = (min(old["doses"][0], DOSES[0]), min(old["doses"][1], DOSES[1]), 0.0)
    new.dismissed_at = old["dismissed_at"]
    # Only the last of its highs was kept, so they are taken to have come evenly.
    shares = [n / old["highs"] for n in range(1, old["highs"] + 1)][-RUNGS:]
    new.highs = [(share * days, share * old["high"]) for share in shares]
    return new


def _add_readings(bearing: Bearing, life: Condition) -> None:
    """The history's rows, and one more for all that has come since the last of them."""
    columns = trend(life.history.names, tuple(life.history.rows))
    readings = list(life.history.readings())
    ends = list(zip(columns.time_s.tolist(), columns.age_s.tolist(), columns.number, strict=True))
    if life.measurements > (ends[-1][2] if ends else 0):
        ends.append((life.line_s or 0.0, life.age_s, life.measurements))
        readings.append(Reading(life.age_s, {}, {}, None))
    line_s, age_s, number = life.started_s or 0.0, 0.0, 0
    for reading, (at_s, aged_s, numbered) in zip(readings, ends, strict=True):
        source = min(
            life.sources, key=lambda n: _unlike(reading, life.sources[n]), default="summary"
        )
        at_s = min(max(at_s, line_s), life.line_s or 0.0)  # a clock may have been set back
        measurement = Measurement(Stamp(at_s), dict(reading.raw), reading.rpm, source=source)
        row = bearing.readings.row_of(measurement, at_s, Settings(), frozenset(reading.raw))
        row.ran_s, row.summed = min(max(aged_s - age_s, 0.0), at_s - line_s), True
        row.count, row.runs = max(int(numbered) - number, 1), bool(reading.raw) or life.running.runs
        bearing.readings.append(row)
        line_s, age_s, number = at_s, aged_s, int(numbered)


def _unlike(reading: Reading, source: Source) -> float:
    """The history does not name a reading's source, but holds the middle of the range it had."""
    middles = dict(zip(source.names, source.normal.range_at(reading.rpm, None).middle, strict=True))
    pairs = ((n, math.log(v / r)) for n, v in reading.raw.items() if (r := reading.relative.get(n)))
    return sum(min(10, abs(middles.get(name, math.nan) - middle)) for name, middle in pairs)


def _carry(bearing: Bearing, state: Condition) -> None:
    entries, learned = bearing.journal.entries, replace(state, history=History())
    learned.forecaster = Forecaster()
    after: list[tuple[Verb, float]] = [
        (entry.verb, entry.line_s) for entry in entries if entry.verb != "carried"
    ]
    line_s = max([(state.line_s or 0.0) + _JUST_AFTER_S / 2, *(at_s for _, at_s in after)])
    packed = zlib.compress(msgspec.msgpack.encode(learned))
    entries.append(Entry("carried", line_s, learned=packed, after=after))


def _undoable(undo: Old, before: Old, first: Condition, state: Condition) -> Entry:
    verb, alarms = undo["command"], convert(before | {"condition": {}}, Bearing).alarms
    line_s = state.started_s if verb == "replaced" else (first.line_s or 0.0) + _JUST_AFTER_S
    entry = Entry(verb, line_s or 0.0, key="upgraded", keyed=False, found=undo["found"])
    alarms["bearing"].due_s = before["due_s"]
    entry.alarms = {kind: alarm for kind, alarm in alarms.items() if alarm.level != "none"}
    entry.kinds = tuple(entry.alarms)
    for name, source in state.sources.items() if verb == "dismiss" else ():
        raised = source.raised(Settings())
        entry.covers[name] = {key: at for _, key, one in raised if (at := one.dismissed_at)}
    return entry
