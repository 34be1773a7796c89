"""What a person can tell the monitor."""

import math
from collections.abc import Callable
from hashlib import blake2b

from ..messages.events import Command, Verb
from ..messages.levels import Kind
from ..messages.outputs import Forgotten, Output, Reply
from ..messages.payloads import USUAL_SHELVING_S
from ..messages.records import Handling, JournalEntry
from ..messages.times import format_time
from .alarms import KINDS, Alarm, Shelving
from .bearing import Bearing
from .diagnosis import Evidence as Diagnoses
from .greasing import Greasing
from .layout import layout_of
from .lives import Done, amend, keep_for_undo, replace, restart_model, take_back
from .reasons import rebaseline_warning
from .reports import clear_alarms, status
from .settings import Profile
from .stored import unpack

_IDS_KEPT = 32
_NOTE_KEPT = 200  # characters in the state; the journal has the whole note
_CLOCK_SLACK_S = 300.0  # by which a person's clock may be ahead of ours
_DISMISSIBLE: tuple[Kind, ...] = ("bearing", "machine")


def obey(bearing: Bearing, command: Command, profile: Profile) -> tuple[Bearing, list[Output]]:
    """Carry out a command, or say why not. There is always a journal entry, and then a reply."""
    # Commands are dated by the sensor's clock, as all else is, and never ahead of it.
    now_s = bearing.condition.clock.now_s(command.arrived_s) or 0.0
    time_s = now_s if command.time_s is None else command.time_s
    if command.arrived_s is not None:
        time_s = min(time_s, now_s)
    life, undone = bearing.life, bearing.undo.command if bearing.undo else None
    left_s = [own.excursion.time_s for own in bearing.condition.findings(profile.settings)]

    def answer(applied: bool, reason: str) -> list[Output]:
        entry = JournalEntry(
            bearing=bearing.id,
            life=(command.life or life - 1) if applied and command.command == "amend" else life,
            command=command.command,
            time_s=time_s,
            arrived_s=command.arrived_s,
            applied=applied,
            reason=reason,
            id=command.id,
            alert=command.alert,
            found=command.found if command.command in ("replaced", "amend") else None,
            by=command.by,
            note=command.note,
            onset_s=min(left_s, default=None),
            undone=undone if applied and command.command == "undo" else None,
        )
        reply = Reply(
            bearing=bearing.id,
            life=bearing.life,
            command=command.command,
            id=command.id,
            applied=applied,
            reason=reason,
        )
        return [entry, reply]

    if refusal := _refusal(bearing, command, now_s):
        return bearing, answer(False, refusal)
    if command.command == "forget":
        reason = "the bearing is forgotten"
        cleared = clear_alarms(bearing, profile, KINDS, reason, time_s)
        return Bearing(bearing.id), [*cleared, *answer(True, reason), Forgotten(bearing.id)]
    if command.id is not None:
        bearing.command_ids = [*bearing.command_ids, _digest(command)][-_IDS_KEPT:]
    reason, outputs = _ACTIONS[command.command](bearing, command, profile, time_s)
    return bearing, [*outputs, status(bearing, profile), *answer(True, reason)]


def _acknowledge(bearing: Bearing, command: Command, profile: Profile, time_s: float) -> Done:
    for alarm in _meant(bearing, command).values():
        alarm.acknowledged = _handling(command, time_s)
    return "acknowledged until the alert rises again", []


def _shelve(bearing: Bearing, command: Command, profile: Profile, time_s: float) -> Done:
    handling = _handling(command, time_s)
    shelving = Shelving(handling.time_s + (command.for_s or USUAL_SHELVING_S), handling)
    if not (meant := _meant(bearing, command)) or (bearing.shelving and command.alert is None):
        bearing.shelving = shelving
    for alarm in meant.values():
        alarm.shelving = shelving
    return f"shelved until {format_time(shelving.until_s)}", []


def _unshelve(bearing: Bearing, command: Command, profile: Profile, time_s: float) -> Done:
    for alarm in bearing.standing().values():
        alarm.shelving = alarm.shelving or bearing.shelving
    bearing.shelving = None
    for alarm in _meant(bearing, command).values():
        alarm.shelving = None
    return "no longer shelved", []


def _dismiss(bearing: Bearing, command: Command, profile: Profile, time_s: float) -> Done:
    """A dismissal covers the indicators that raised the alert, and no others."""
    state, settings = bearing.condition, profile.settings
    kinds: tuple[Kind, ...] = tuple(
        kind for kind in _DISMISSIBLE if kind in _meant(bearing, command)
    )
    bearing.undo = keep_for_undo(bearing, "dismiss")
    excursions = []
    if "bearing" in kinds:
        excursions += [own.excursion for own in state.findings(settings)] + list(state.impacts())
        state.defect_dismissed, state.doubt = state.diagnoses.shows_damage(), ""
    if "machine" in kinds:
        for group in ("heat", "shaft"):
            excursions += [own.excursion for own in state.findings(settings, group)]
        for source in state.sources.values():
            for breach in source.breaches.values():
                breach.dismissed_at = max(breach.value, breach.limit)
    for excursion in excursions:
        excursion.dismissed_at = max(excursion.rise, excursion.high)
    reason = "dismissed as a false alert; it returns if the vibration gets worse"
    return reason, [*clear_alarms(bearing, profile, kinds, reason, time_s)]


def _rebaseline(bearing: Bearing, command: Command, profile: Profile, time_s: float) -> Done:
    state, warning = bearing.condition, rebaseline_warning(bearing, profile.settings)
    bearing.undo = keep_for_undo(bearing, "rebaseline")
    state.sources, state.diagnoses, state.onset_s, state.fall = {}, Diagnoses(), None, None
    state.doubt, state.notice, state.greasing = "", "", None
    restart_model(bearing, profile, from_age_s=state.age_s)
    reason = "learning its normal range anew; the age is kept"
    return reason + warning, [*clear_alarms(bearing, profile, _DISMISSIBLE, reason, time_s)]


def _greased(bearing: Bearing, command: Command, profile: Profile, time_s: float) -> Done:
    state, candidates = bearing.condition, []
    for name, source in state.sources.items():
        layout = layout_of(source.names, profile.settings)
        for at in layout.high_frequency or layout.overall:
            if latest := source.latest.get(source.names[at]):
                candidates.append((sum(latest.rises) / 2, name, source.names[at]))
    if candidates:
        rise, name, indicator = max(candidates)
        state.greasing = Greasing(name, indicator, rise, state.running.watched_s)
    return "noted: the status will say whether it helped", []


def _sensor_changed(bearing: Bearing, command: Command, profile: Profile, time_s: float) -> Done:
    bearing.condition.change_sensor(profile.settings)
    bearing.healthy_spectra_kept = False
    return "learning the new sensor's range; the age and the damage known so far are kept", []


def _undo(bearing: Bearing, command: Command, profile: Profile, time_s: float) -> Done:
    assert bearing.undo is not None
    reason = f"`{bearing.undo.command}` is taken back"
    return reason, take_back(bearing, bearing.undo, profile, time_s)


_ACTIONS: dict[Verb, Callable[[Bearing, Command, Profile, float], Done]] = {
    "replaced": replace,
    "acknowledge": _acknowledge,
    "shelve": _shelve,
    "unshelve": _unshelve,
    "dismiss": _dismiss,
    "rebaseline": _rebaseline,
    "greased": _greased,
    "sensor_changed": _sensor_changed,
    "undo": _undo,
    "amend": amend,
}


def _meant(bearing: Bearing, command: Command) -> dict[Kind, Alarm]:
    """The standing alert that a command names, or all of them."""
    standing = bearing.standing().items()
    return {kind: alarm for kind, alarm in standing if command.alert in (None, alarm.id)}


def _handling(command: Command, time_s: float) -> Handling:
    now_s = time_s if command.arrived_s is None else command.arrived_s
    return Handling(now_s, command.by, command.note and command.note[:_NOTE_KEPT])


def _refusal(bearing: Bearing, command: Command, now_s: float) -> str | None:
    verb, meant = command.command, _meant(bearing, command)
    if command.retained:
        return "a retained command is ignored, since it would return at every reconnect"
    if verb == "forget" and bearing.started_s is None:  # its retained status may outlive its state
        return None
    if bearing.started_s is None:
        return "no measurement has come from this bearing: check its id"
    if command.id is not None and _digest(command) in bearing.command_ids:
        return "a command with this id has been carried out already"
    latest_s = math.inf if command.arrived_s is None else max(now_s, command.arrived_s)
    if command.time_s is not None and command.time_s > latest_s + _CLOCK_SLACK_S:
        return f"its time, {format_time(command.time_s)}, is in the future"
    if command.alert is not None and not meant:
        return "the alert that it is meant for has changed or cleared: look again"
    if verb == "amend":
        return _cannot_amend(bearing, command)
    if command.life is not None and command.life != bearing.life:
        return f"it is meant for life {command.life}, but the bearing is in life {bearing.life}"
    if verb == "replaced" and bearing.life > 1 and command.time_s == bearing.started_s:
        return f"the replacement at {format_time(bearing.started_s)} is on record already"
    if verb == "replaced" and not bearing.condition.measurements:
        return "this life has no measurements yet"
    if verb == "replaced" and command.time_s is not None and command.time_s <= bearing.started_s:
        return f"its time is not after this life's start, {format_time(bearing.started_s)}"
    if verb == "acknowledge" and not meant:
        return "there is no alert to acknowledge"
    if verb == "dismiss" and not meant.keys() & _DISMISSIBLE:
        return "there is no alert of the bearing or the machine to dismiss"
    if verb == "undo" and bearing.undo is None:
        return "there is no `replaced`, `rebaseline` or `dismiss` to take back"
    return None


def _cannot_amend(bearing: Bearing, command: Command) -> str | None:
    life = command.life or bearing.life - 1
    if not 1 <= life < bearing.life:
        return (
            f"only a life that has ended can be amended, and the bearing is in life {bearing.life}"
        )
    undo = bearing.undo
    if (
        command.time_s is not None
        and undo
        and undo.command == "replaced"
        and life == bearing.life - 1
    ):
        started_s = unpack(undo.before).started_s or 0.0
        if command.time_s <= started_s:
            return f"its time is not after that life's start, {format_time(started_s)}"
    return None


def _digest(command: Command) -> str:
    """A work order's id may serve to acknowledge and later to close, so the verb counts too."""
    key = f"{command.command} {command.id}".encode(errors="replace")
    return blake2b(key, digest_size=6).hexdigest()
