"""What a person can tell the monitor."""

from collections.abc import Callable
from hashlib import blake2b

from ..messages.events import Command, Verb
from ..messages.outputs import Forgotten, Kind, Output, Reply
from ..messages.payloads import USUAL_SHELVING_S
from ..messages.times import format_time
from .bearing import Bearing, Fall, no_alarms
from .condition_state import Condition
from .forecaster import Forecaster
from .history import History
from .policy import Policy
from .reports import set_alarm, status
from .settings import Profile

_IDS_KEPT = 32
_Outcome = tuple[str, list[Output]]


def obey(bearing: Bearing, command: Command, profile: Profile) -> tuple[Bearing, list[Output]]:
    """Carry out a command, or say why not. There is always a reply."""

    def reply(applied: bool, reason: str) -> Reply:
        return Reply(
            bearing=bearing.id,
            life=bearing.life,
            command=command.command,
            id=command.id,
            applied=applied,
            reason=reason,
        )

    if refusal := _refusal(bearing, command):
        return bearing, [reply(False, refusal)]
    if command.command == "forget":
        return Bearing(bearing.id), [reply(True, "the bearing is forgotten"), Forgotten(bearing.id)]
    if command.id is not None:
        bearing.command_ids = [*bearing.command_ids, _digest(command)][-_IDS_KEPT:]
    # Commands are dated by the sensor's clock, as all else is, and never ahead of it.
    now_s = bearing.condition.clock.now_s(command.arrived_s) or 0.0
    time_s = now_s if command.time_s is None else command.time_s
    if command.arrived_s is not None:
        time_s = min(time_s, now_s)
    reason, outputs = _ACTIONS[command.command](bearing, command, profile, time_s)
    return bearing, [*outputs, status(bearing, profile), reply(True, reason)]


def replace(bearing: Bearing, command: Command, profile: Profile, time_s: float) -> _Outcome:
    """Close this life and begin the next. What was measured since `time_s` is the new one's."""
    old = bearing.condition
    new = Condition(clock=old.clock, running=old.running, recent=old.recent, quality=old.quality)
    if command.time_s is not None and (first := bearing.history.cut_at(time_s)):
        age_s, number = first
        new.age_s, old.age_s = round(old.age_s - age_s, 6), age_s
        new.measurements = old.measurements - number + 1
    else:
        new.running.runs = False  # the time up to its first measurement is not the new one's age
    reason = f"replaced, and found {command.found}"
    outputs = _clear(bearing, profile, ("bearing", "machine", "sensor"), reason, time_s)
    outputs.append(bearing.record(time_s, command.found, command.by, command.note))
    bearing.life, bearing.started_s, bearing.condition = bearing.life + 1, time_s, new
    bearing.history, bearing.alarms, bearing.indicators = History(), no_alarms(), {}
    bearing.shelved_until_s, bearing.stale = None, False
    if new.measurements:
        bearing.alarms["bearing"].reason = "learning its healthy level"
    _start_afresh(bearing, from_age_s=0.0)
    return f"life {bearing.life} began at {format_time(time_s)}", outputs


def _acknowledge(bearing: Bearing, command: Command, profile: Profile, time_s: float) -> _Outcome:
    bearing.acknowledged = True
    return "acknowledged until an alert rises again", []


def _shelve(bearing: Bearing, command: Command, profile: Profile, time_s: float) -> _Outcome:
    bearing.shelved_until_s = time_s + (command.for_s or USUAL_SHELVING_S)
    return f"shelved until {format_time(bearing.shelved_until_s)}", []


def _unshelve(bearing: Bearing, command: Command, profile: Profile, time_s: float) -> _Outcome:
    bearing.shelved_until_s = None
    return "no longer shelved", []


def _dismiss(bearing: Bearing, command: Command, profile: Profile, time_s: float) -> _Outcome:
    if bearing.alarms["bearing"].level != "none":
        bearing.alarms["bearing"].dismissed_at = bearing.condition.onset.rise
    if finding := bearing.condition.machine.worst():
        bearing.alarms["machine"].dismissed_at = finding.severity
    bearing.fall = Fall()
    reason = "dismissed as a false alert; it returns if the vibration gets worse"
    return reason, _clear(bearing, profile, ("bearing", "machine"), reason, time_s)


def _rebaseline(bearing: Bearing, command: Command, profile: Profile, time_s: float) -> _Outcome:
    bearing.condition.forget_baselines()
    _start_afresh(bearing, from_age_s=bearing.condition.age_s)
    bearing.alarms["bearing"].dismissed_at = bearing.alarms["machine"].dismissed_at = None
    reason = "learning its healthy level anew; the age is kept"
    return reason, _clear(bearing, profile, ("bearing", "machine"), reason, time_s)


_ACTIONS: dict[Verb, Callable[[Bearing, Command, Profile, float], _Outcome]] = {
    "replaced": replace,
    "acknowledge": _acknowledge,
    "shelve": _shelve,
    "unshelve": _unshelve,
    "dismiss": _dismiss,
    "rebaseline": _rebaseline,
}


def _refusal(bearing: Bearing, command: Command) -> str | None:
    verb, alarms = command.command, bearing.alarms
    if command.retained:
        return "a retained command is ignored, since it would return at every reconnect"
    if verb == "forget" and bearing.started_s is None:  # its retained status may outlive its state
        return None
    if bearing.started_s is None:
        return "no measurement has come from this bearing: check its id"
    if command.id is not None and _digest(command) in bearing.command_ids:
        return "a command with this id has been carried out already"
    if command.life is not None and command.life != bearing.life:
        return f"it is meant for life {command.life}, but the bearing is in life {bearing.life}"
    if verb == "replaced" and not bearing.condition.measurements:
        return "this life has no measurements yet"
    if verb == "replaced" and command.time_s is not None and command.time_s <= bearing.started_s:
        return f"its time is not after this life's start, {format_time(bearing.started_s)}"
    if verb == "acknowledge" and all(alarm.level == "none" for alarm in alarms.values()):
        return "there is no alert to acknowledge"
    if verb == "dismiss" and alarms["bearing"].level == alarms["machine"].level == "none":
        return "there is no alert of the bearing or the machine to dismiss"
    return None


def _digest(command: Command) -> str:
    """A work order's id may serve to acknowledge and later to close, so the verb counts too."""
    key = f"{command.command} {command.id}".encode(errors="replace")
    return blake2b(key, digest_size=6).hexdigest()


def _clear(
    bearing: Bearing, profile: Profile, kinds: tuple[Kind, ...], reason: str, time_s: float
) -> list[Output]:
    return [a for kind in kinds for a in set_alarm(bearing, profile, kind, "none", reason, time_s)]


def _start_afresh(bearing: Bearing, from_age_s: float) -> None:
    bearing.forecaster = Forecaster(bearing.forecaster.model_id)
    bearing.policy, bearing.fall = Policy(), Fall()
    bearing.rebaselined_s, bearing.healthy_spectra_kept = from_age_s, False
