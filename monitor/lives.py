"""Ending one life and beginning the next, and taking that back."""

import math

from ..messages.events import Command, Found
from ..messages.levels import Kind
from ..messages.outputs import Output
from ..messages.records import Amendment, Reopened
from ..messages.times import format_time
from .alarms import KINDS, Alarm, no_alarms
from .bearing import Bearing, Undo
from .condition import Condition, rows_for
from .forecaster import Forecaster
from .history import History
from .judgement import judge_bearing, judge_machine
from .reports import clear_alarms
from .seeding import seeded, usual_values
from .settings import Profile
from .stored import pack, unpack
from .waiting import follow_step

Done = tuple[str, list[Output]]  # the reply's reason, and what else a command gave


def keep_for_undo(bearing: Bearing, command: str, found: Found = "unknown") -> Undo:
    return Undo(command, pack(bearing, with_history=command == "replaced"), found=found)


def replace(bearing: Bearing, command: Command, profile: Profile, time_s: float) -> Done:
    """Close this life and begin the next. What was measured since `time_s` is the new one's."""
    old = bearing.condition
    new = Condition(clock=old.clock, running=old.running, recent=old.recent, quality=old.quality)
    history = History()
    if command.time_s is not None and (cut := bearing.history.cut_at(time_s)):
        new.age_s, old.age_s = round(old.age_s - cut.age_s, 6), cut.age_s
        new.measurements, old.measurements = old.measurements - cut.number + 1, cut.number - 1
        _inherit(new, old, cut.later)
        history.extend(cut.later, 0.0, 0, usual_values(new.sources))
    else:
        new.running.runs = False  # the time up to its first measurement is not the new one's age
    undo = keep_for_undo(bearing, "replaced", command.found)
    reason = f"replaced, and found {command.found}"
    outputs: list[Output] = [*clear_alarms(bearing, profile, KINDS, reason, time_s)]
    outputs.append(bearing.record(time_s, command.found, command.by, command.note))
    bearing.life, bearing.started_s, bearing.condition = bearing.life + 1, time_s, new
    bearing.age_known, bearing.credited_s, bearing.undo = True, None, undo
    bearing.history, bearing.alarms, bearing.indicators = history, no_alarms(), {}
    bearing.shelving, bearing.stale = None, False
    restart_model(bearing, profile, from_age_s=0.0)
    if new.measurements:
        judge_bearing(bearing, profile, time_s)  # for its reason: nothing is judged yet
    return f"life {bearing.life} began at {format_time(time_s)}", outputs


def restart_model(bearing: Bearing, profile: Profile, from_age_s: float) -> None:
    bearing.rebaselined_s, bearing.healthy_spectra_kept = from_age_s, False
    bearing.forecaster = Forecaster()
    bearing.forecaster.rebuild(
        bearing.history.readings(from_age_s + (from_age_s and 1e-6)), profile
    )


def take_back(bearing: Bearing, undo: Undo, profile: Profile, time_s: float) -> list[Output]:
    """Restore what a command changed. The measurements since count towards the restored life."""
    before, state = unpack(undo.before), bearing.condition
    follow_step(before, undo.stepped_s)
    outputs: list[Output] = []
    bearing.undo = None
    if undo.command == "dismiss":
        _undismiss(state)
    else:
        _restore_judgement(state, before.condition)
    if undo.command == "replaced":
        outputs += clear_alarms(bearing, profile, KINDS, "`replaced` was taken back", time_s)
        _rejoin(bearing, before)
        outputs += [Reopened(bearing=bearing.id, life=bearing.life), bearing.record()]
    if undo.command == "rebaseline":  # the readings since are held against the old range again
        history = bearing.history
        cut = history.cut_at(math.nextafter(before.condition.clock.time_s or 0.0, math.inf))
        history.onset_s, history.onset_known_s = (
            before.history.onset_s,
            before.history.onset_known_s,
        )
        if cut is not None:
            history.extend(cut.later, cut.age_s, cut.number - 1, usual_values(state.sources))
    if undo.command != "dismiss":
        restart_model(bearing, profile, before.rebaselined_s)
        bearing.healthy_spectra_kept = before.healthy_spectra_kept
    bearing.due_s = before.due_s
    outputs += judge_bearing(bearing, profile, time_s, at_least=before.alarms["bearing"].level)
    return [*outputs, *judge_machine(bearing, profile, time_s)]


def amend(bearing: Bearing, command: Command, profile: Profile, time_s: float) -> Done:
    """Correct what was found, or when. Only the latest replacement can move its measurements."""
    life, undo = command.life or bearing.life - 1, bearing.undo
    found = None if command.found == "unknown" and command.time_s is not None else command.found
    reason = f"life {life} is amended"
    if undo is not None and undo.command == "replaced" and life == bearing.life - 1:
        undo.found = found or undo.found
        if command.time_s is not None:
            cleared = clear_alarms(bearing, profile, KINDS, reason, time_s)
            counts: dict[Kind, int] = {kind: alarm.count for kind, alarm in bearing.alarms.items()}
            take_back(bearing, undo, profile, time_s)  # its alerts come and go again unseen
            again = Command(
                "replaced", time_s=time_s, found=undo.found, by=command.by, note=command.note
            )
            closed = replace(bearing, again, profile, time_s)[1][-1]
            bearing.alarms = {kind: Alarm(count=count) for kind, count in counts.items()}
            judge_bearing(bearing, profile, time_s)
            return reason, [*cleared, Reopened(bearing=bearing.id, life=life), closed]
    ended_s = None if command.time_s is None else time_s
    amendment = Amendment(
        bearing=bearing.id,
        life=life,
        found=found,
        ended_s=ended_s,
        by=command.by,
        note=command.note,
    )
    return reason, [amendment]


def _inherit(new: Condition, old: Condition, later: History) -> None:
    """Learn the new bearing's range from its readings so far, if they are all of one source."""
    if len(old.sources) != 1:
        return
    ((name, known),) = old.sources.items()
    seeds = [(reading.raw, reading.rpm) for reading in later.readings()]
    source = new.sources[name] = seeded(known.names, seeds, rows_for([known.names]))
    source.latest_s, source.gap_s = known.latest_s, known.gap_s
    source.first_s = known.latest_s - new.age_s
    source.calendar_s = new.running.calendar_s - new.age_s / new.running.duty


def _undismiss(state: Condition) -> None:
    state.defect_dismissed = False
    for source in state.sources.values():
        for kept in (source.excursions, source.impulsive, source.breaches):
            for own in kept.values():
                own.dismissed_at = None


def _restore_judgement(state: Condition, before: Condition) -> None:
    state.sources, state.diagnoses, state.onset_s = before.sources, before.diagnoses, before.onset_s
    state.doubt = before.doubt
    for source in state.sources.values():
        for excursion in (*source.excursions.values(), *source.impulsive.values()):
            excursion.seen_s = state.running.watched_s


def _rejoin(bearing: Bearing, before: Bearing) -> None:
    state, old, later = bearing.condition, before.condition, bearing.history
    bearing.history = before.history
    bearing.history.extend(later, old.age_s, old.measurements, usual_values(state.sources))
    state.age_s = round(old.age_s + state.age_s, 6)
    state.measurements += old.measurements
    bearing.life, bearing.started_s = before.life, before.started_s
    bearing.age_known, bearing.credited_s = before.age_known, before.credited_s
    # Each count is past the alert that `replaced` cleared it with.
    bearing.alarms = {kind: Alarm(count=alarm.count + 1) for kind, alarm in before.alarms.items()}
