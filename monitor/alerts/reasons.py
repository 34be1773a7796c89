"""How a bearing stands, in words: what was seen, since when, and against what."""

import math

from ...messages.times import in_words
from ...prognostics import RemainingLife
from ...prognostics.names import bare, channel, kind_of
from ..bearing import Bearing
from ..condition import Condition, Finding
from ..evidence.causes import SIGNS
from ..evidence.limits import Breach
from ..normal.layout import layout_of
from ..settings import Profile, Settings
from ..tuning import IMPULSIVE, KELVIN_A_UNIT, SEVERE_ABOVE, WORSE
from .policy import NOTHING, Decision, is_unexplained

_FAULTS = {
    "outer_race": "an outer race fault",
    "inner_race": "an inner race fault",
    "element": "a rolling element fault",
    "cage": "a cage fault",
}
_SIGNS = {
    "shaft_1x_mm_s": "velocity at shaft speed",
    "shaft_2x_mm_s": "velocity at twice shaft speed",
    "shaft_harmonics_mm_s": "velocity at many multiples of shaft speed",
    "mesh_g": "vibration at the gear meshes and their sidebands",
    "gear_impacts_g": "knocking in step with a geared shaft",
}
_CHECKS = {
    None: "look for unbalance, misalignment or looseness",
    "unbalance": "look for unbalance, such as deposits on the rotor or a lost part",
    "misalignment": "look for misalignment, at the coupling and under the feet",
    "looseness": "look for looseness, in the bolts, the housing and the bearing's fit",
    "gear": "look for a chipped, worn or eccentric gear, and for metal in the oil",
}
_UNEXPLAINED = (
    "it shows no impacts of a bearing and does not climb: "
    "check the coupling, the mounting and the duty first"
)
_MOST_NAMED = 8
NORMAL = "vibration is within its normal range"


def bearing_reason(bearing: Bearing, decision: Decision, settings: Settings) -> str:
    """Why the bearing's alert is at this level."""
    condition, life = bearing.condition, bearing.condition.forecaster.life
    if decision is NOTHING and condition.onset_s is None and not condition.impacts():
        return _nothing_wrong(condition, settings)
    cause = decision.cause
    finding = cause if isinstance(cause, Finding) else _first(condition.findings(settings))
    parts = [_seen(finding, condition) if finding else condition.doubt]
    if decision.level == "replace" and decision.action == "inspect":
        parts = [
            "the vibration that raised `replace` has gone back to its normal range: inspect the "
            "bearing, then send `replaced` or `dismiss`"
        ]
    elif not finding:
        parts.append(_impacts(condition))
    parts.append(condition.rougher())
    if finding and condition.findings(settings, "heat"):
        parts.append("it runs hot too")
    diagnosis = condition.diagnoses.diagnosis()
    if diagnosis.fault:
        shown = (
            _FAULTS.get(diagnosis.fault)
            or f"impacts at {diagnosis.order or 0:.2f} times shaft speed"
        )
        parts.append(f"the envelope spectrum shows {shown}")
    elif finding and decision.action == "inspect" and is_unexplained(finding, condition):
        parts.append(_UNEXPLAINED if finding.excursion.back_s is None else "")
    if life is not None and (due_s := bearing.alarms["bearing"].due_s) is not None:
        ahead_s = due_s - (bearing.clock.time_s or 0.0)
        parts.append(_outlook(life, ahead_s if ahead_s > 0 else settings.lead_s, condition))
    if decision.level == "none":
        parts.append("the alert was dismissed, and returns if this gets worse")
    return "; ".join(filter(None, parts))


def _outlook(life: RemainingLife, ahead_s: float, condition: Condition) -> str:
    """Up to the alert's own date, and never sooner than the forecast beside it allows."""
    if life.limit_reached:
        return "it is as bad as a bearing at the end of its life"
    duty = condition.running.duty
    if chance := life.quotable_chance(ahead_s * duty):
        return f"the chance of failure within {in_words(ahead_s)} is {chance:.0%}"
    soonest_s, *_, latest_s = (left_s / duty for left_s in life.reported_s())
    return f"it may fail within {in_words(min(max(ahead_s, soonest_s), latest_s))}"


def machine_reason(bearing: Bearing, decision: Decision, settings: Settings) -> str:
    cause, condition = decision.cause, bearing.condition
    if cause is None:
        return "the machine runs as usual"
    if isinstance(cause, Breach):
        shaft = (one.indicator == cause.indicator for one in condition.findings(settings, "shaft"))
        fault = condition.diagnoses.machine_fault
        causes = [_CHECKS[fault]] if fault or any(shaft) else []
        return "; ".join([cause.words(present=cause.line_s == condition.line_s), *causes])
    if kind_of(cause.indicator, settings.kinds) == "temperature":
        return _heat(cause, condition)
    return _sign(cause, condition) if bare(cause.indicator) in SIGNS else _shaft(cause, bearing)


def _heat(finding: Finding, condition: Condition) -> str:
    excursion, lasted = finding.excursion, _lasted(finding, condition)
    if excursion.back_s is not None:
        return f"{finding.indicator} is back in its normal range"
    kelvin = max(excursion.above, 0) * KELVIN_A_UNIT
    return (
        f"{finding.indicator} has been above its normal range for {lasted}, now by {kelvin:.0f} K"
    )


def _shaft(finding: Finding, bearing: Bearing) -> str:
    excursion = finding.excursion
    if excursion.back_s is not None:
        return f"{finding.indicator} no longer stands out from the bearing's own signs"
    return (
        f"{finding.indicator} has been {_times(excursion.rise)} times its usual level for "
        f"{_lasted(finding, bearing.condition)}, while the bearing's own signs are flat: "
        f"{_CHECKS[bearing.condition.diagnoses.machine_fault]}"
    )


def _sign(finding: Finding, condition: Condition) -> str:
    name, excursion = bare(finding.indicator), finding.excursion
    if excursion.back_s is not None:
        return f"{_SIGNS[name]} no longer stands out"
    seen = f"{_times(excursion.rise)} times its usual level for {_lasted(finding, condition)}"
    return f"{_SIGNS[name]} has been {seen}: {_CHECKS[SIGNS[name].fault]}"


def status_reason(bearing: Bearing, profile: Profile) -> str:
    """The bearing's own reason, with whatever else a reader of its status must know."""
    condition, forecaster, alarms = bearing.condition, bearing.condition.forecaster, bearing.alarms
    parts = [alarms["bearing"].reason]
    if alarms["bearing"].level == "replace" and condition.fall and condition.fall.looks_replaced:
        parts.insert(0, "it looks replaced: if so, send the `replaced` command")
    machine, sensor = alarms["machine"], alarms["sensor"]
    others = (
        "" if machine.level == "none" else machine.reason,
        (bearing.stopped or condition.remark) if sensor.level == "none" else sensor.reason,
    )
    if parts[0] == NORMAL and any(others):
        parts = []
    parts = [*others, *parts] if machine.level == "replace" else [*parts, *others]
    parts += [condition.notice, _greased(condition), bearing.readings.undiagnosed]
    if forecaster.error:
        parts.append(f"no forecast: the model failed ({forecaster.error})")
    elif missing := _missing(bearing, profile):
        parts.append(f"the model needs {', '.join(missing)}, which this sensor has not sent")
    elif forecaster.life is not None and forecaster.life.caveat:
        parts.append(forecaster.life.caveat)
    return "; ".join(filter(None, parts)) or "waiting for a measurement"


def rebaseline_warning(bearing: Bearing, settings: Settings) -> str:
    """What a person should know before a raised level becomes the normal one."""
    findings = bearing.condition.findings(settings)
    worst = max(findings, key=lambda finding: finding.excursion.above, default=None)
    if worst is None or worst.excursion.above <= 2 * WORSE or worst.excursion.back_s is not None:
        return ""
    return (
        f". Warning: {worst.indicator} is {_times(worst.excursion.above)} times the top of its old "
        "range, and that will now count as normal. If the bearing was not mended, send `undo`"
    )


def _nothing_wrong(condition: Condition, settings: Settings) -> str:
    sources = condition.sources.values()
    levels = [bool(layout_of(source.names, settings).overall) for source in sources if source.names]
    if levels and True not in levels:
        return "no indicator is a level of vibration: send one, such as x.rms_g"
    if not condition.is_learning():
        return NORMAL
    left_s = min((source.learning_left_s(settings) for source in sources), default=0.0)
    return "learning its normal range" + (f", for about {in_words(left_s)} more" if left_s else "")


def _seen(finding: Finding, condition: Condition) -> str:
    excursion, name = finding.excursion, finding.indicator
    if excursion.back_s is not None or excursion.above < 0:
        return f"{name} left its normal range {_lasted(finding, condition)} ago, and is back in it"
    times = f"{_times(excursion.above)} times the top of its normal range"
    if not excursion.climbed and excursion.above > SEVERE_ABOVE:
        return f"{name} leapt to {times}, {_lasted(finding, condition)} ago"
    if excursion.climbs:
        return f"{name} has been rising for {_lasted(finding, condition)}, and is {times}"
    return f"{name} has been {times} for {_lasted(finding, condition)}"


def _impacts(condition: Condition) -> str:
    if (finding := _first(condition.impacts())) is None:
        return ""
    name, limit = finding.indicator, f"{math.exp(IMPULSIVE):.2g}"
    if finding.excursion.back_s is not None:
        return f"{name} is back under {limit}"
    lasted = _lasted(finding, condition)
    return f"{name} has been above {limit} for {lasted}, where smooth running has 3"


def _greased(condition: Condition) -> str:
    greasing = condition.greasing
    if greasing is None:
        return ""
    if greasing.helped is None:
        return "it was greased, and it is too soon to say whether that helped"
    if greasing.helped:
        return f"greasing helped: {greasing.indicator} is {-math.expm1(-greasing.fall):.0%} lower"
    return f"greasing has not helped: {greasing.indicator} is no lower"


def _lasted(finding: Finding, condition: Condition) -> str:
    """By the calendar, from the reading before the first that was outside."""
    gap_s = condition.sources[finding.source].gap_s
    return in_words(max((condition.line_s or 0.0) - finding.excursion.line_s, 0.0) + gap_s)


def _first(findings: list[Finding]) -> Finding | None:
    return findings[0] if findings else None


def _times(rise: float) -> str:
    return f"{math.exp(min(rise, 50)):.1f}"


def _missing(bearing: Bearing, profile: Profile) -> list[str]:
    if not (bearing.indicators and profile.model.needs):
        return []
    needs = profile.model.needs
    absent = (name for name in needs if bare(name) not in bearing.indicators.get(channel(name), ()))
    return sorted(absent)[:_MOST_NAMED]
