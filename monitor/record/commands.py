"""What a person can tell the monitor."""

from collections.abc import Callable
from hashlib import blake2b

from msgspec.structs import replace

from ...messages.events import Command, Verb
from ...messages.history import LifeRecord
from ...messages.levels import Kind
from ...messages.outputs import Forgotten, Output, Reply
from ...messages.payloads import USUAL_SHELVING_S
from ...messages.records import Handling, JournalEntry
from ...messages.times import format_time
from ..alerts.alarms import KINDS, Shelving
from ..alerts.publishing import clear, publish
from ..alerts.reasons import rebaseline_warning
from ..alerts.reports import status
from ..bearing import Bearing
from ..settings import Profile
from .correcting import closed, correct
from .journal import Entry
from .rebuild import apply
from .refusals import DISMISSIBLE, amended, digest, meant, refusal, undone

_IDS_KEPT = 32
_NOTE_KEPT = 200  # characters in the state; the archive has the whole note
_JUST_AFTER_S = 1e-6

Done = tuple[str, list[Output]]  # the reply's reason, and what else a command gave


def obey(bearing: Bearing, command: Command, profile: Profile) -> tuple[Bearing, list[Output]]:
    """Carry out a command, or say why not. There is always a journal entry, and then a reply."""
    verb, clock, journal = command.command, bearing.clock, bearing.journal
    # Commands are dated by the sensor's clock, as all else is, and never ahead of it.
    latest_s = max(clock.line_s or 0.0, journal.latest_s() or 0.0) - clock.behind_s
    now_s = round(max(clock.now_s(command.arrived_s) or 0.0, latest_s + _JUST_AFTER_S), 6)
    time_s = now_s if command.time_s is None or verb == "dismiss" else command.time_s
    if command.arrived_s is not None:
        time_s = min(time_s, now_s)
    left_s = [finding.excursion.line_s for finding in bearing.condition.findings(profile.settings)]
    life, keys = bearing.life, journal.keys
    refused = refusal(bearing, command, now_s, time_s)
    target = None if refused else undone(bearing, command) or amended(bearing, command)

    def answer(reason: str) -> list[Output]:
        entry = JournalEntry(
            bearing=bearing.id,
            life=(command.life or life - 1) if not refused and verb == "amend" else life,
            command=verb,
            time_s=time_s,
            arrived_s=command.arrived_s,
            applied=not refused,
            reason=reason,
            id=command.id,
            alert=command.alert,
            found={"replaced": command.found or "unknown", "amend": command.found}.get(verb),
            by=command.by,
            note=command.note,
            onset_s=clock.shown_s(min(left_s)) if left_s else None,
            undone=target.verb if target and verb == "undo" else None,
            key=journal.entries[-1].key if journal.keys > keys else None,
            target=target.key if target and target.key and target.keyed else None,
            dated=command.time_s is not None,
        )
        reply = Reply(
            bearing=bearing.id,
            life=bearing.life,
            command=verb,
            id=command.id,
            applied=not refused,
            reason=reason,
        )
        return [entry, reply]

    if refused:
        return bearing, answer(refused)
    if command.id is not None:
        bearing.command_ids = [*bearing.command_ids, digest(verb, command.id)][-_IDS_KEPT:]
    if verb == "forget":
        reason = "the bearing is forgotten"
        outputs = [*clear(bearing, profile, KINDS, reason, time_s), *answer(reason)]
        return Bearing(bearing.id), [*outputs, Forgotten(bearing.id)]
    reason, outputs = _ACTIONS[verb](bearing, command, profile, time_s)
    return bearing, [*outputs, status(bearing, profile), *answer(reason)]


def _acknowledge(bearing: Bearing, command: Command, profile: Profile, time_s: float) -> Done:
    for alarm in meant(bearing, command).values():
        alarm.acknowledged = _handling(command, time_s)
    return "acknowledged until the alert rises again", []


def _shelve(bearing: Bearing, command: Command, profile: Profile, time_s: float) -> Done:
    handling = _handling(command, time_s)
    shelving = Shelving(handling.time_s + (command.for_s or USUAL_SHELVING_S), handling)
    if not (alarms := meant(bearing, command)) or (bearing.shelving and command.alert is None):
        bearing.shelving = shelving
    for alarm in alarms.values():
        alarm.shelving = shelving
    return f"shelved until {format_time(shelving.until_s)}", []


def _unshelve(bearing: Bearing, command: Command, profile: Profile, time_s: float) -> Done:
    for alarm in bearing.standing().values():
        alarm.shelving = alarm.shelving or bearing.shelving
    bearing.shelving = None
    for alarm in meant(bearing, command).values():
        alarm.shelving = None
    return "no longer shelved", []


def _replaced(bearing: Bearing, command: Command, profile: Profile, time_s: float) -> Done:
    entry = Entry("replaced", bearing.clock.place_s(time_s), found=command.found)
    life, reason = bearing.life, f"replaced, and found {command.found or 'unknown'}"
    entry.shelving, bearing.shelving = bearing.shelving, None
    outputs = _enter(bearing, entry, command, profile, KINDS, reason)
    return f"life {bearing.life} began at {format_time(time_s)}", [
        replace(output, by=command.by, note=command.note)
        if isinstance(output, LifeRecord) and output.life == life
        else output
        for output in outputs
    ]


def _dismiss(bearing: Bearing, command: Command, profile: Profile, time_s: float) -> Done:
    """A dismissal covers the indicators that raised the alert, and no others."""
    kinds: tuple[Kind, ...] = tuple(kind for kind in DISMISSIBLE if kind in meant(bearing, command))
    covers = {
        name: {
            key: evidence.height
            for kind, key, evidence in source.raised(profile.settings)
            if kind in kinds and evidence.level
        }
        for name, source in bearing.condition.sources.items()
    }
    entry = Entry("dismiss", bearing.clock.place_s(time_s), covers=covers, kinds=kinds)
    reason = "dismissed as a false alert; it returns if the vibration gets worse"
    return reason, _enter(bearing, entry, command, profile, kinds, reason)


def _rebaseline(bearing: Bearing, command: Command, profile: Profile, time_s: float) -> Done:
    warning = rebaseline_warning(bearing, profile.settings)
    entry = Entry("rebaseline", bearing.clock.place_s(time_s))
    reason = "learning its normal range anew; the age is kept"
    return reason + warning, _enter(bearing, entry, command, profile, DISMISSIBLE, reason)


def _greased(bearing: Bearing, command: Command, profile: Profile, time_s: float) -> Done:
    entry = Entry("greased", bearing.clock.place_s(time_s))
    return "noted: the status will say whether it helped", _enter(bearing, entry, command, profile)


def _sensor_changed(bearing: Bearing, command: Command, profile: Profile, time_s: float) -> Done:
    entry = Entry("sensor_changed", bearing.clock.place_s(time_s))
    reason = "learning the new sensor's range; the age and the damage known so far are kept"
    bearing.healthy_spectra_kept = False
    return reason, _enter(bearing, entry, command, profile)


def _amend(bearing: Bearing, command: Command, profile: Profile, time_s: float) -> Done:
    end, reason = amended(bearing, command), f"life {command.life or bearing.life - 1} is amended"
    entry = Entry("amend", bearing.clock.place_s(time_s), found=command.found)
    if end is not None:  # an older one is in the archive alone
        entry.of_s = end.line_s if end.of_s is None else end.of_s
        entry.to_s = None if command.time_s is None else entry.line_s
    _write(bearing, entry, command)
    if end is None or entry.to_s is None:
        return reason, []
    return reason, correct(bearing, profile, min(end.line_s, entry.to_s), reason)


def _undo(bearing: Bearing, command: Command, profile: Profile, time_s: float) -> Done:
    entry, journal = undone(bearing, command), bearing.journal
    assert entry is not None
    reason, ends_s = f"`{entry.verb}` is taken back", {end.line_s for end in journal.ends()}
    journal.remove(entry)
    bearing.shelving = bearing.shelving or entry.shelving
    moved_s = ends_s ^ {end.line_s for end in journal.ends()}
    if entry.verb == "amend" and not moved_s:
        return reason, []
    since_s = min(moved_s, default=entry.line_s)
    return reason, correct(bearing, profile, since_s, reason, entry.alarms)


_ACTIONS: dict[Verb, Callable[[Bearing, Command, Profile, float], Done]] = {
    "acknowledge": _acknowledge,
    "shelve": _shelve,
    "unshelve": _unshelve,
    "note": lambda *_: ("noted", []),
    "replaced": _replaced,
    "dismiss": _dismiss,
    "rebaseline": _rebaseline,
    "greased": _greased,
    "sensor_changed": _sensor_changed,
    "amend": _amend,
    "undo": _undo,
}


def _enter(
    bearing: Bearing,
    entry: Entry,
    command: Command,
    profile: Profile,
    clears: tuple[Kind, ...] = (),
    reason: str = "",
) -> list[Output]:
    """Put a command on record. One that comes after all else there needs no rebuild."""
    state, time_s = bearing.condition, bearing.clock.shown_s(entry.line_s)
    late = entry.line_s <= (bearing.clock.line_s or 0.0) or bearing.journal.acts_after(entry.line_s)
    standing = bearing.standing().items()
    entry.alarms = {kind: replace(alarm) for kind, alarm in standing if kind in clears}
    _write(bearing, entry, command)
    if late:
        return correct(bearing, profile, entry.line_s, reason)
    outputs: list[Output] = [*clear(bearing, profile, clears, reason, time_s)]
    bearing.condition = apply(state, entry, profile)
    if entry.verb == "replaced":
        outputs.append(closed(bearing, state, entry))
        bearing.indicators, bearing.stale = {}, False
    bearing.healthy_spectra_kept &= entry.verb not in ("replaced", "rebaseline")
    return [*outputs, *publish(bearing, profile, time_s)]


def _write(bearing: Bearing, entry: Entry, command: Command) -> None:
    journal = bearing.journal
    journal.keys += 1
    key = f"{journal.keys} {entry.verb} {entry.line_s!r}"
    entry.key = blake2b(key.encode(), digest_size=6).hexdigest()
    entry.id = None if command.id is None else digest("undo", command.id)
    if (unused_s := journal.add(entry)) is not None:
        bearing.readings.drop_before(unused_s)


def _handling(command: Command, time_s: float) -> Handling:
    now_s = time_s if command.arrived_s is None else command.arrived_s
    return Handling(now_s, command.by, command.note and command.note[:_NOTE_KEPT])
