"""A bearing's condition from its readings and its journal, by the step that live readings take.

Every correction edits one of the two and comes here, so the order of arrival does not matter.
"""

import math
import zlib
from copy import deepcopy

from msgspec import msgpack
from msgspec.structs import replace

from ...messages.times import DAY_S
from ..assessment import take
from ..bearing import Bearing
from ..condition import Condition
from ..evidence.diagnosis import Diagnoses
from ..evidence.greasing import greased
from ..normal.carrying_on import CHANGED, damage_of
from ..normal.predecessor import predecessor
from ..settings import Profile, Settings
from ..tuning import LEAST_RISE
from .journal import Entry
from .readings import Row


def rebuild(bearing: Bearing, profile: Profile) -> list[Condition]:
    """Each life, the present one last. The bearing's own condition is left as it is."""
    journal, readings = bearing.journal, bearing.readings
    lives = [_new(Condition(journal.first_life, age_known=journal.first_life > 1), profile)]
    entries, done = journal.in_effect(), 0

    def obey_until(line_s: float, row: Row | None) -> None:
        nonlocal done
        while done < len(entries) and (entry := entries[done]).line_s <= line_s:
            if entry.verb == "replaced" and row is not None and row.summed:
                _share(row, lives[-1], entry.line_s)
            if entry.verb != "carried" or _rests_on(entry, entries[:done]):
                state = apply(lives[-1], entry, profile)
                lives.extend([state] * (state is not lives[-1]))
            done += 1

    for at, kept in enumerate(readings):
        row = replace(kept)
        obey_until(row.line_s, row)
        take(lives[-1], row, readings.measurement(row), bearing.clock, profile)
        if kept.late or (row.runs, row.marks) != (kept.runs, kept.marks):
            ran_s = row.ran_s if row.runs != kept.runs and row.count == kept.count else kept.ran_s
            readings.put(at, replace(row, ran_s=ran_s, count=kept.count, late=False))
    obey_until(math.inf, None)
    _keep_evidence(bearing.condition, lives[-1], profile.settings)
    return lives


def apply(state: Condition, entry: Entry, profile: Profile) -> Condition:
    """What a command does at its place among the readings. `replaced` gives a new condition."""
    settings = profile.settings
    if entry.verb in ("rebaseline", "sensor_changed") or (
        entry.verb == "dismiss" and "bearing" in entry.kinds and state.rougher()
    ):
        state.predecessor = None
    match entry.verb:
        case "replaced":
            running = replace(state.running, runs=False)  # the time of the job is no one's age
            new = Condition(state.life + 1, entry.line_s, state.line_s, age_known=True)
            new.running, new.quality, new.cleared_s = running, state.quality, entry.line_s
            if not state.is_learning():
                place, room = (running.rpm, running.load), state.rows_a_range()
                new.predecessor = predecessor(state.sources, *place, room, settings)
            return _new(new, profile)
        case "rebaseline":
            state.sources, state.diagnoses, state.onset_s = {}, Diagnoses(), None
            state.doubt, state.notice, state.greasing, state.fall = "", "", None, None
            state.latched_s, state.cleared_s, state.rebaselined_s = None, entry.line_s, state.age_s
            _new(state, profile)
        case "sensor_changed":
            worst = max(state.findings(settings), key=lambda one: one.excursion.rise, default=None)
            old = worst and state.sources[worst.source]
            state.sources = {CHANGED: damage_of(old, settings)} if old else {}
            state.notice, state.running.rest = "", {}
            state.diagnoses.forget_sensor()
        case "greased":
            state.greasing = greased(state.sources, entry.line_s, settings)
        case "dismiss":
            for name, source in state.sources.items():
                covers = entry.covers.get(name, {})
                for _, key, evidence in source.raised(settings):
                    evidence.dismissed_at = covers.get(key, evidence.dismissed_at)
            if "bearing" in entry.kinds:
                state.defect_dismissed, state.doubt = state.diagnoses.shows_damage(), ""
                state.latched_s, state.cleared_s = None, entry.line_s
        case "carried":
            old = msgpack.decode(zlib.decompress(entry.learned), type=Condition)
            state.sources, state.running, state.diagnoses = old.sources, old.running, old.diagnoses
            state.onset_s, state.latched_s, state.doubt = old.onset_s, old.latched_s, old.doubt
            state.defect_dismissed, state.greasing = old.defect_dismissed, old.greasing
    return state


def _new(state: Condition, profile: Profile) -> Condition:
    state.forecaster.rebuild((), profile)
    return state


def _share(row: Row, ended: Condition, end_s: float) -> None:
    """A thinned row stands for evenly spaced readings. Those before an end are that life's."""
    before_s = row.line_s if ended.line_s is None else ended.line_s
    if before_s < row.line_s:
        count = min(int((row.line_s - end_s) / (row.line_s - before_s) * row.count) + 1, row.count)
        each_s, earlier = row.ran_s / row.count, row.count - count
        ended.age_s, ended.measurements = (
            ended.age_s + earlier * each_s,
            ended.measurements + earlier,
        )
        ended.line_s, row.count, row.ran_s = end_s, count, (count - 1) * each_s


def _rests_on(carried: Entry, entries: list[Entry]) -> bool:
    """What an earlier release had learned holds while the commands before it stand as they did."""
    now = [entry for entry in entries if entry.verb in ("replaced", "rebaseline", "dismiss")]
    return len(now) == len(carried.after) and all(
        entry.verb == verb and abs(entry.line_s - line_s) <= DAY_S
        for entry, (verb, line_s) in zip(now, carried.after, strict=True)
    )


def _keep_evidence(old: Condition, new: Condition, settings: Settings) -> None:
    """Thinned readings show less than whole ones did. So a level that was reached against the same
    range stands, unless a person has cleared it since.
    """
    cleared_s, same = -math.inf if new.cleared_s is None else new.cleared_s, True
    for name, was in old.sources.items():
        if (source := new.sources.get(name)) is None:
            continue
        tops = [one.normal.range_at(old.running.rpm, old.running.load).top for one in (was, source)]
        for indicator in source.latest.keys() & was.latest.keys():
            before, now = (
                tops[0][was.names.index(indicator)],
                tops[1][source.names.index(indicator)],
            )
            if not abs(now - before) < LEAST_RISE:
                same = same and not now > before
                continue
            kept, rebuilt = was.excursions.get(indicator), source.excursions.get(indicator)
            if kept is None or not kept.counts or kept.line_s < cleared_s:
                continue
            if rebuilt is None or (rebuilt.level < kept.level and rebuilt.dismissed_at is None):
                source.excursions[indicator] = deepcopy(kept)
                source.excursions[indicator].seen_s = new.age_s
                source.excursions[indicator].age_s = max(kept.age_s + new.age_s - old.age_s, 0.0)
    if same and old.latched_s is not None and old.latched_s > cleared_s:
        new.latched_s = new.latched_s or old.latched_s
    if new.onset_s is None:
        new.onset_s = min((one.excursion.age_s for one in new.findings(settings)), default=None)
