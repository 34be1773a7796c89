"""Bringing the alarms up to the condition. Only a net change becomes an alert."""

from collections.abc import Callable
from hashlib import blake2b
from itertools import chain

from ...messages.levels import LEVELS, Kind
from ...messages.outputs import Alert
from ...messages.times import format_time
from ..bearing import Bearing
from ..condition import Condition
from ..settings import Profile, Settings
from ..tuning import AGREEING
from .alarms import ID_STEM, Alarm
from .dates import due_s
from .policy import NOTHING, Decision, of_the_bearing, of_the_machine
from .reasons import bearing_reason, machine_reason
from .reports import next_stop, quantiles, replace_by, shown

_Decide = Callable[[Condition, Settings], Decision]
_Explain = Callable[[Bearing, Decision, Settings], str]
_JUDGED: tuple[tuple[Kind, _Decide, _Explain], ...] = (
    ("bearing", of_the_bearing, bearing_reason),
    ("machine", of_the_machine, machine_reason),
)
_CHECK_SENSOR = Decision("watch", "check_sensor")


def publish(
    bearing: Bearing, profile: Profile, time_s: float, earlier: dict[Kind, Alarm] | None = None
) -> list[Alert]:
    """Of the bearing and the machine. One that stood `earlier` gets its date and handling back."""
    state, settings, alerts = bearing.condition, profile.settings, []
    for kind, decide, explain in _JUDGED:
        alarm, decision = bearing.alarms[kind], decide(state, settings)
        if decision is NOTHING and alarm.level == "none":  # as at nearly every reading
            alarm.reason = explain(bearing, decision, settings)
        else:
            was = earlier.get(kind) if earlier else None
            alerts += _set(bearing, profile, kind, decision, explain, time_s, was)
    return alerts


def publish_sensor(bearing: Bearing, profile: Profile, time_s: float) -> list[Alert]:
    """After a measurement."""
    state, alarm = bearing.condition, bearing.alarms["sensor"]
    was_stale, bearing.stale = bearing.stale, False
    faults = state.lasting_faults()
    if bearing.senders.fault:
        faults.append(bearing.senders.fault)
    alarm.quiet = 0 if faults or state.quality == "sensor_fault" else alarm.quiet + 1
    if faults:
        return report_sensor(bearing, profile, ", ".join(dict.fromkeys(faults)), time_s)
    if alarm.level != "none" and (was_stale or alarm.quiet >= AGREEING):
        return clear(bearing, profile, ("sensor",), "the sensor works", time_s)
    return []


def report_sensor(bearing: Bearing, profile: Profile, fault: str, time_s: float) -> list[Alert]:
    reason = f"check the sensor: {fault}"
    return _set(bearing, profile, "sensor", _CHECK_SENSOR, lambda *_: reason, time_s)


def clear(
    bearing: Bearing, profile: Profile, kinds: tuple[Kind, ...], reason: str, time_s: float
) -> list[Alert]:
    alerts = (_set(bearing, profile, kind, NOTHING, lambda *_: reason, time_s) for kind in kinds)
    return list(chain.from_iterable(alerts))


def _set(
    bearing: Bearing,
    profile: Profile,
    kind: Kind,
    decision: Decision,
    explain: _Explain,
    time_s: float,
    earlier: Alarm | None = None,
) -> list[Alert]:
    """Gives an alert if the level has changed, if `replace` asks for something else, or if the
    date of a `plan` has moved.
    """
    alarm, state = bearing.alarms[kind], bearing.condition
    level, action, previous, asked = decision.level, decision.action, alarm.level, alarm.action
    changed = level != previous or (level == "replace" and action != asked)
    if changed and (LEVELS.index(level) > LEVELS.index(previous) or action in ("replace", "none")):
        alarm.acknowledged = alarm.shelving = None
    if level != previous or (changed and action == "replace"):
        alarm.since_s = None if level == "none" else time_s
    if earlier is not None and earlier.level == level:
        alarm.since_s, alarm.due_s = earlier.since_s, earlier.due_s
        alarm.acknowledged = alarm.acknowledged or earlier.acknowledged
        alarm.shelving = alarm.shelving or earlier.shelving
    alarm.level, alarm.action = level, action
    now_s, before_s = bearing.clock.time_s or 0.0, alarm.due_s
    alarm.due_s = due_s(before_s, now_s, decision, state, profile.settings)
    alarm.reason = explain(bearing, decision, profile.settings)
    if not (changed or (action == "plan_replacement" and before_s not in (None, alarm.due_s))):
        return []
    alarm.count += 1
    # The count begins anew after `forget` and after an older export, so the time is part of it.
    key = f"{state.life}/{kind}/{alarm.count}/{level}/{action}/{time_s!r}/{bearing.id}"
    digest = blake2b(key.encode(errors="replace"), digest_size=12).hexdigest()
    alarm.id = digest if changed else alarm.id
    stop, chance = next_stop(bearing, profile)
    alert = Alert(
        id=alarm.id[:ID_STEM] + digest[ID_STEM:],
        bearing=bearing.id,
        life=state.life,
        labels=profile.settings.labels,
        machine=profile.settings.machine,
        time=format_time(time_s),
        kind=kind,
        level=level,
        previous=previous,
        action=action,
        due=shown(alarm.due_s),
        shelved=(alarm.shelving or bearing.shelving) is not None,
        next_stop=stop,
        chance_to_next_stop=chance,
        reason=alarm.reason,
        rul_s=quantiles(bearing),
        replace_by=replace_by(bearing, profile),
        diagnosis=state.diagnoses.diagnosis(),
    )
    return [alert]
