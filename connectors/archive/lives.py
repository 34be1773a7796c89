"""A bearing's lives, and which of them a row belongs to.

No correction moves or deletes a row. The monitor says when each life ended, the journal says what
was found, and every row is filed by its time as it is read. So a correction that is taken back
restores all that it had moved.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple, replace
from numpy.typing import ArrayLike, NDArray

from ...messages.events import Found
from ...messages.history import LifeRecord, trend
from ...messages.outputs import Alert
from ...messages.records import JournalEntry
from ...messages.times import format_time, parse_time
from .journal import in_force

_ENDING = ("replaced", "amend")


class Closure(Struct, frozen=True):
    """What people have said of a life's end. None is what they have not."""

    found: Found | None = None
    ended_s: float | None = None
    by: str | None = None
    note: str | None = None


@dataclass(frozen=True)
class Lives:
    records: list[LifeRecord]  # oldest first. A life may have none, as after a move between boxes
    ends: list[tuple[float, int]]  # the time and the number of each life that has ended, by time
    present: int
    entered: dict[float, int]  # the life that a `replaced` ended, by the time that it first gave

    def at(self, time_s: ArrayLike) -> NDArray[np.int64]:
        """The life that each time falls in."""
        numbers = np.array([*(life for _, life in self.ends), self.present])
        return numbers[np.searchsorted([end_s for end_s, _ in self.ends], time_s, "right")]

    def span_s(self, life: int) -> tuple[float, float]:
        """From when, and up to when, times fall in a life. Empty for one that never was."""
        times_s = [-math.inf, *(end_s for end_s, _ in self.ends), math.inf]
        numbers = [*(number for _, number in self.ends), self.present]
        spans = dict(zip(numbers, pairwise(times_s), strict=True))
        return spans.get(life, (math.inf, math.inf))

    def filed_alert(self, alert: Alert) -> Alert:
        """The alert that clears at a replacement is the last of the life that ended."""
        ended = self._ended_at.get(alert.time) if alert.level == "none" else None
        life = ended or int(self.at(parse_time(alert.time)))
        return alert if life == alert.life else replace(alert, life=life)

    def filed_entry(self, entry: JournalEntry) -> JournalEntry:
        if entry.command in ("amend", "forget") or not entry.applied:
            return entry
        ended = entry.command == "replaced" and self._ended_at.get(format_time(entry.time_s))
        return replace(entry, life=ended or int(self.at(entry.time_s)))

    @cached_property
    def _ended_at(self) -> dict[str, int]:
        return {format_time(end_s): life for end_s, life in [*self.entered.items(), *self.ends]}


def lives_of(
    closed: Sequence[LifeRecord],
    running: LifeRecord | None,
    present: int,
    ends_s: Sequence[float],
    journal: Sequence[JournalEntry],
    amendments: Mapping[tuple[int, float], Closure],
) -> Lives:
    """`closed` has a record for all bounds that a life has ever had, in the order of writing.

    `ends_s` are the ends that the monitor knows, the last being the start of the life `present`.
    `amendments` are an earlier release's, by life and start. The monitor never heard of those.
    """
    first = present - len(ends_s)
    ends = dict(enumerate(ends_s, first))
    running = running if running and running.life == present else None
    known = {life: record for life in ends if (record := _best(closed, life, ends))}
    replacements, amends = _said(journal)

    # Lives that the monitor knows nothing of: from before an upgrade, or before its state was lost.
    earliest = known.get(first) if ends else running
    began_s = earliest.started_s if earliest else ends.get(first, math.inf)
    given_s = {e.time_s for e in journal if e.key and e.applied and e.command in _ENDING}
    older = {
        record.ended_s: (record.life, record, None)
        for record in closed
        if record.life < first or _end_s(record) <= began_s
        if record.ended_s not in ends_s
        if record.ended_s in replacements or record.ended_s not in given_s
    }

    records: list[LifeRecord] = []
    entered: dict[float, int] = {}
    meets = False
    for life, stored, end_s in [*older.values(), *((n, one, ends[n]) for n, one in known.items())]:
        if replacement := replacements.get(end_s) or replacements.get(_end_s(stored)):
            entered[replacement[0].time_s], closure = life, _closure(replacement[0])
            closure = reduce(_corrected, [*replacement[1:], *amends.get(life, ())], closure)
        else:
            origin = next((one for one in closed if _are_one_life(one, stored)), stored)
            entered[_end_s(origin)] = life
            amended = amendments.get((origin.life, origin.started_s), Closure())
            closure = _overlaid(Closure(origin.found, None, origin.by, origin.note), amended)
            closure = reduce(_corrected, amends.get(life, ()), closure)
        record = _ending(stored, closure.ended_s or _end_s(stored))
        ended_s = record.ended_s if end_s in (None, stored.ended_s) else end_s
        said = {"found": closure.found or stored.found, "by": closure.by, "note": closure.note}
        record = replace(record, life=life, ended_s=ended_s, **said)
        records.append(_after(records[-1], record) if meets else record)
        meets = end_s is not None or closure.ended_s is not None
    ended = [(_end_s(record), record.life) for record in records]
    ended += [(end_s, life) for life, end_s in ends.items() if life not in known]
    if running:
        records.append(_after(records[-1], running) if meets else running)
    return Lives(records, sorted(ended), present, entered)


def _best(closed: Sequence[LifeRecord], life: int, ends: dict[int, float]) -> LifeRecord | None:
    """The record that has a life's bounds, or failing that its number."""

    def fit(record: LifeRecord) -> tuple[bool, bool]:
        starts = record.started_s == ends[life - 1] if life - 1 in ends else record.life == life
        return record.ended_s == ends[life], starts

    candidates = [one for one in reversed(closed) if one.ended_s == ends[life] or one.life == life]
    return max(candidates, key=fit, default=None)


def _said(
    journal: Sequence[JournalEntry],
) -> tuple[dict[float | None, list[JournalEntry]], dict[int, list[JournalEntry]]]:
    """Each `replaced` in force and its amendments, by the end that they come to.

    Also the amendments that name no `replaced`, by life: it may be too old for the monitor.
    """
    keys = {entry.key for entry in journal if entry.key and entry.command == "replaced"}
    by_key: dict[str | None, list[JournalEntry]] = {}
    by_life: dict[int, list[JournalEntry]] = {}
    for entry in in_force(journal):
        if entry.command == "replaced" and entry.key:
            by_key[entry.key] = [entry]
        elif entry.command == "amend" and entry.target in keys:
            by_key.get(entry.target, []).append(entry)
        elif entry.command == "amend" and entry.key:
            by_life.setdefault(entry.life, []).append(entry)

    def end_s(entries: list[JournalEntry]) -> float:
        return round(next((one for one in entries[::-1] if one.dated), entries[0]).time_s, 6)

    return {end_s(entries): entries for entries in by_key.values()}, by_life


def _closure(entry: JournalEntry) -> Closure:
    return Closure(entry.found, entry.time_s if entry.dated else None, entry.by, entry.note)


def _corrected(closure: Closure, amend: JournalEntry) -> Closure:
    """Who only moves the date does not take the place of who saw the bearing."""
    only_moves = amend.dated and not (amend.found or amend.note)
    return _overlaid(closure, Closure(ended_s=amend.time_s) if only_moves else _closure(amend))


def _overlaid(closure: Closure, later: Closure) -> Closure:
    return Closure(*(new or old for old, new in zip(astuple(closure), astuple(later), strict=True)))


def _end_s(record: LifeRecord) -> float:
    return math.inf if record.ended_s is None else record.ended_s


def _are_one_life(one: LifeRecord, other: LifeRecord) -> bool:
    overlap = one.started_s < _end_s(other) and other.started_s < _end_s(one)
    return one.life == other.life and overlap


def _after(before: LifeRecord, record: LifeRecord) -> LifeRecord:
    return replace(record, started_s=_end_s(before)) if record.life == before.life + 1 else record


def _ending(record: LifeRecord, ended_s: float) -> LifeRecord:
    """A closed life with another end, where the monitor has not rebuilt it."""
    was_s = _end_s(record)
    if ended_s >= was_s:  # it ran on, at the duty that it had
        duty = min(record.age_s / max(was_s - record.started_s, 1e-9), 1)
        return replace(record, ended_s=ended_s, age_s=record.age_s + duty * (ended_s - was_s))
    columns = trend(record.names, record.rows)
    time_s = np.maximum.accumulate([record.started_s, *columns.time_s, was_s])
    age_s = float(np.interp(ended_s, time_s, [0, *columns.age_s, record.age_s]))
    rows = record.rows[: np.searchsorted(time_s[1:-1], ended_s)]
    record = replace(record, ended_s=ended_s, age_s=age_s, rows=rows)
    if record.onset_known_s is not None and record.onset_known_s > age_s:
        return replace(record, onset_s=None, onset_known_s=None)
    return record
