"""What a command is meant for, and why it cannot be carried out."""

from hashlib import blake2b

from ...messages.events import Command
from ...messages.levels import Kind
from ...messages.times import format_time
from ..alerts.alarms import ID_STEM, Alarm
from ..bearing import Bearing
from ..timing.clock import YEAR_S
from .journal import Entry

DISMISSIBLE: tuple[Kind, ...] = ("bearing", "machine")
_CLOCK_SLACK_S = 300.0  # by which a person's clock may be ahead of ours
_OF_THIS_LIFE = ("replaced", "rebaseline", "greased", "sensor_changed")


def meant(bearing: Bearing, command: Command) -> dict[Kind, Alarm]:
    """The standing alert that a command names, or all of them."""
    standing = bearing.standing().items()
    stem = command.alert and command.alert[:ID_STEM]
    return {kind: alarm for kind, alarm in standing if stem in (None, alarm.id[:ID_STEM])}


def undone(bearing: Bearing, command: Command) -> Entry | None:
    """What an `undo` names, by the sender's id or by our own key, or else the latest."""
    entries, name = bearing.journal.undoable() if command.command == "undo" else [], command.undoes
    if name is not None:
        entries = [one for one in entries if name == one.key or digest("undo", name) == one.id]
    return entries[-1] if entries else None


def amended(bearing: Bearing, command: Command) -> Entry | None:
    """The replacement that an `amend` corrects, as it now stands, if the journal has it."""
    at = (command.life or bearing.life - 1) - bearing.journal.first_life
    return bearing.journal.ends()[at] if command.command == "amend" and at >= 0 else None


def digest(verb: str, command_id: str) -> str:
    """A work order's id may serve to acknowledge and later to close, so the verb counts too."""
    return blake2b(f"{verb} {command_id}".encode(errors="replace"), digest_size=6).hexdigest()


def refusal(bearing: Bearing, command: Command, now_s: float, time_s: float) -> str | None:
    verb, alarms = command.command, meant(bearing, command)
    if command.retained:
        return "a retained command is ignored, since it would return at every reconnect"
    if command.repeated or (
        command.id is not None and digest(verb, command.id) in bearing.command_ids
    ):
        return "a command with this id has been carried out already"
    if bearing.heard_until_s is None:  # its retained status may outlive its state
        return (
            None if verb == "forget" else "no measurement has come from this bearing: check its id"
        )
    # A recording has no present, but a command a year past its readings has a wrong date too.
    latest_s = now_s + YEAR_S if command.arrived_s is None else max(now_s, command.arrived_s)
    if command.time_s is not None and command.time_s > latest_s + _CLOCK_SLACK_S:
        return f"its time, {format_time(command.time_s)}, is in the future"
    if command.alert is not None and not alarms:
        return "the alert that it is meant for has changed or cleared: look again"
    if verb == "amend":
        return _cannot_amend(bearing, command, time_s)
    if verb == "note":
        return None if command.note else "it has no `note`"
    if command.life is not None and command.life != bearing.life:
        return f"it is meant for life {command.life}, but the bearing is in life {bearing.life}"
    started_s = bearing.started_s()
    if verb == "replaced" and bearing.life > 1 and command.time_s == started_s:
        return f"the replacement at {format_time(started_s)} is on record already"
    if verb == "replaced" and not bearing.condition.measurements:
        return "this life has no measurements yet"
    if verb in _OF_THIS_LIFE and command.time_s is not None:
        line_s, first_s = bearing.clock.place_s(time_s), bearing.condition.started_s or 0.0
        if line_s < first_s or (verb == "replaced" and line_s == first_s):
            return f"its time is not after this life's start, {format_time(started_s)}"
    if verb == "acknowledge" and not alarms:
        return "there is no alert to acknowledge"
    if verb == "dismiss" and not alarms.keys() & DISMISSIBLE:
        return "there is no alert of the bearing or the machine to dismiss"
    if verb == "undo" and undone(bearing, command) is None:
        named = "" if command.undoes is None else " of that id"
        return f"there is no command{named} to take back"
    return None


def _cannot_amend(bearing: Bearing, command: Command, time_s: float) -> str | None:
    life, journal, clock = command.life or bearing.life - 1, bearing.journal, bearing.clock
    if not 1 <= life < bearing.life:
        return (
            f"only a life that has ended can be amended, and the bearing is in life {bearing.life}"
        )
    if command.time_s is None:
        given = command.found or command.note is not None or command.by is not None
        return None if given else "it gives nothing to change: no `time`, `found`, `by` or `note`"
    line_s, first = clock.place_s(time_s), next(iter(bearing.readings), None)
    ends_s = {journal.first_life + at: end.line_s for at, end in enumerate(journal.ends())}
    if first is not None and journal.first_is_whole:
        ends_s[journal.first_life - 1] = min(first.line_s, ends_s.get(journal.first_life, line_s))
    if (started_s := ends_s.get(life - 1)) is not None and line_s <= started_s:
        return f"its time is not after that life's start, {format_time(clock.shown_s(started_s))}"
    next_s = min((end_s for other, end_s in ends_s.items() if other > life), default=None)
    if next_s is not None and line_s >= next_s:
        return f"its time is not before a later life's end, {format_time(clock.shown_s(next_s))}"
    return None
