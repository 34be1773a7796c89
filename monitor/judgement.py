"""Bringing the alarm of each kind up to date."""

from ..messages.levels import LEVELS, Level
from ..messages.outputs import Alert
from .bearing import Bearing
from .policy import decide, due_s
from .reasons import bearing_reason, heat_reason, shaft_reason
from .reports import clear_alarms, set_alarm
from .settings import Profile
from .tuning import FEW


def judge_bearing(
    bearing: Bearing, profile: Profile, time_s: float, at_least: Level = "none"
) -> list[Alert]:
    """`at_least` is a level that it is to be judged as having had."""
    condition, life, settings = bearing.condition, bearing.forecaster.life, profile.settings
    before = LEVELS[max(LEVELS.index(bearing.alarms["bearing"].level), LEVELS.index(at_least))]
    since_s = bearing.alarms["bearing"].since_s
    stood_s = 0.0 if since_s is None else abs(time_s - since_s)
    decision = decide(before, stood_s, condition, life, settings)
    bearing.due_s = due_s(bearing.due_s, decision, life, condition, settings)
    reason = bearing_reason(bearing, decision, settings)
    return set_alarm(bearing, profile, "bearing", decision.level, decision.action, reason, time_s)


def judge_machine(bearing: Bearing, profile: Profile, time_s: float) -> list[Alert]:
    """A limit comes first, then heat, then the shaft."""
    condition, settings = bearing.condition, profile.settings
    breaches = [own for source in condition.sources.values() for own in source.breaches.values()]
    if breaches := [breach for breach in breaches if breach.counts]:
        worst = max(breaches, key=lambda own: (LEVELS.index(own.level), own.value / own.limit))
        reason = worst.words(present=worst.time_s == time_s)
        return set_alarm(bearing, profile, "machine", worst.level, "check_machine", reason, time_s)
    for group in ("heat", "shaft"):
        findings = (own for own in condition.findings(settings, group) if not own.excursion.faded)
        counted = [own for own in findings if own.excursion.dismissed_at is None]
        if not counted:
            continue
        worst = max(counted, key=lambda own: own.excursion.above)
        if group == "shaft":
            action, reason = "check_machine", shaft_reason(worst, bearing)
        else:
            dry = condition.diagnoses.diagnosis().fault is None and condition.greasing is None
            action, reason = "lubricate" if dry else "check_machine", heat_reason(worst, condition)
        return set_alarm(bearing, profile, "machine", "watch", action, reason, time_s)
    if bearing.alarms["machine"].level == "none":
        return []
    return clear_alarms(bearing, profile, ("machine",), "the machine runs as usual", time_s)


def judge_sensor(bearing: Bearing, profile: Profile, time_s: float) -> list[Alert]:
    condition, alarm = bearing.condition, bearing.alarms["sensor"]
    was_stale, bearing.stale = bearing.stale, False
    faults = condition.lasting_faults()
    alarm.quiet = 0 if faults or condition.quality == "sensor_fault" else alarm.quiet + 1
    if faults:
        reason = f"check the sensor: {', '.join(dict.fromkeys(faults))}"
        return set_alarm(bearing, profile, "sensor", "watch", "check_sensor", reason, time_s)
    if alarm.level != "none" and (was_stale or alarm.quiet >= FEW):
        return clear_alarms(bearing, profile, ("sensor",), "the sensor works", time_s)
    return []
