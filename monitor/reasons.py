"""How a bearing stands, in words for a maintenance planner."""

import math

from ..messages.times import in_words
from .bearing import Bearing
from .condition_state import Condition
from .policy import Decision
from .settings import Profile

_FAULTS = {
    "outer_race": "an outer race",
    "inner_race": "an inner race",
    "element": "a rolling element",
    "cage": "a cage",
}
_MOST_NAMED = 8
LOOKS_REPLACED_AFTER = 5  # readings


def bearing_reason(bearing: Bearing, decision: Decision) -> str:
    """Why the bearing's alert is at this level."""
    condition, life = bearing.condition, bearing.forecaster.life
    onset = condition.onset
    if decision.level == "none" and onset.age_s is None:
        if not any(source.roles.overall for source in condition.sources.values()):
            return "no indicator is a level of vibration: send one, such as x.rms_g"
        return (
            "learning its healthy level"
            if condition.learning
            else "vibration is at its healthy level"
        )
    parts = [_rise(condition)]
    if fault := condition.evidence.diagnosis().fault:
        parts.append(f"the envelope spectrum shows {_FAULTS[fault]} fault")
    if life is not None and life.limit_reached:
        parts.append("it is as bad as a bearing at the end of its life")
    elif decision.chance is not None and decision.within_s is not None:
        chance = f"{decision.chance:.0%}" if decision.chance >= 0.01 else f"{decision.chance:.1%}"
        parts.append(f"the chance of failure within {in_words(decision.within_s)} is {chance}")
    elif decision.level == "replace" and not condition.sudden:
        parts.append("`replace` stands until the bearing is replaced or the alert is dismissed")
    if bearing.alarms["bearing"].dismissed_at is not None:
        parts.append("the alert was dismissed, and returns if this gets worse")
    return "; ".join(part for part in parts if part)


def status_reason(bearing: Bearing, profile: Profile) -> str:
    """The bearing's own reason, with whatever else a reader of its status must know."""
    condition, forecaster, alarms = bearing.condition, bearing.forecaster, bearing.alarms
    parts = [alarms["bearing"].reason]
    if bearing.fall.readings >= LOOKS_REPLACED_AFTER:
        parts.insert(0, "it looks replaced: if so, send the `replaced` command")
    others = [alarms[kind].reason for kind in ("machine", "sensor") if alarms[kind].level != "none"]
    if alarms["sensor"].level == "none":
        others.append(condition.remark)
    if alarms["bearing"].level == "none" and condition.onset.age_s is None and any(others):
        parts = []
    parts += others
    if forecaster.error:
        parts.append(f"no forecast: the model failed ({forecaster.error})")
    elif missing := _missing(bearing, profile):
        parts.append(f"the model needs {', '.join(missing)}, which this sensor has not sent")
    elif forecaster.life is not None and forecaster.life.caveat:
        parts.append(forecaster.life.caveat)
    return "; ".join(part for part in parts if part) or "waiting for a measurement"


def _rise(condition: Condition) -> str:
    onset = condition.onset
    if not onset.indicator:
        return ""
    verb = "leapt to" if condition.sudden else "is"
    return f"{onset.indicator} {verb} {math.exp(min(onset.rise, 50)):.1f} times its healthy level"


def _missing(bearing: Bearing, profile: Profile) -> list[str]:
    if not bearing.indicators:
        return []
    needs = (name.rpartition(".") for name in profile.model.needs)
    return sorted(
        f"{channel}.{name}"
        for channel, _, name in needs
        if name not in bearing.indicators.get(channel, ())
    )[:_MOST_NAMED]
