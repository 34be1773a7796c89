"""Which alert a bearing deserves."""

import math
from typing import NamedTuple

from msgspec import Struct

from ..messages.outputs import Level
from ..prognostics import RemainingLife
from .condition_state import Condition
from .settings import Settings

# With no `lead_time`: a small share of the age, and enough measuring intervals to act in. Wear that
# has crept on for long is given more, or its risk would pass only at the very end.
_LEAD_SHARE_OF_AGE, _LEAD_SHARE_OF_WEAR, _LEAD_INTERVALS = 0.01, 0.03, 5
# With neither a lead time nor a fitted model, the risk is one guess held against another. It then
# counts only from these rises on. The recorded bearings that gave any warning all went past both.
_PLAN_FROM, _REPLACE_FROM = math.log(2.5), math.log(3)
_REPLACE_UNFORECAST = math.log(6)  # a model that is silent must not hide this much of a rise
_PLAN_LEAD_TIMES = 5
_PLAN_RISKS, _PLAN_CHANCE = 3, 0.5  # the chance within them: this many times `risk`, or this
_PLAN_FALLS_AFTER = 20  # readings in a row at under half that chance


class Policy(Struct):
    eased: int = 0  # readings in a row that would not hold `plan`


class Decision(NamedTuple):
    level: Level
    chance: float | None = None  # of failing within...
    within_s: float | None = None  # ...this much calendar time, where that decided the level


def lead_time_s(condition: Condition, settings: Settings) -> float:
    """In calendar time."""
    if settings.lead_time_s is not None:
        return settings.lead_time_s
    interval_s = condition.clock.interval_s or 0.0
    age_s, onset_s = condition.age_s, condition.onset.age_s
    wearing_s = 0.0 if onset_s is None else age_s - onset_s
    running_s = max(
        _LEAD_SHARE_OF_AGE * age_s, _LEAD_SHARE_OF_WEAR * wearing_s, _LEAD_INTERVALS * interval_s
    )
    return running_s / condition.running.duty


def decide(
    policy: Policy,
    before: Level,
    condition: Condition,
    life: RemainingLife | None,
    settings: Settings,
) -> Decision:
    """The level after a reading. It rises at once, falls slowly, and never from `replace`."""
    degrading = condition.onset.age_s is not None
    if life is None or not degrading:  # age alone is no reason to pull a sound bearing
        far_gone = degrading and condition.onset.severity > _REPLACE_UNFORECAST
        if far_gone or condition.sudden or before == "replace":
            return Decision("replace")
        return Decision("watch" if degrading else "none")
    lead_s, duty = lead_time_s(condition, settings), condition.running.duty
    chance = life.cdf(lead_s * duty)
    guessed = settings.lead_time_s is None and life.basis == "generic"
    severity = condition.onset.severity if guessed else math.inf
    if chance > settings.risk and severity > _REPLACE_FROM:
        return Decision("replace", chance, lead_s)
    if life.limit_reached or condition.sudden or before == "replace":
        return Decision("replace")
    chance = life.cdf(_PLAN_LEAD_TIMES * lead_s * duty)
    likely = min(_PLAN_RISKS * settings.risk, _PLAN_CHANCE)
    policy.eased = policy.eased + 1 if chance < likely / 2 else 0
    held = before == "plan" and policy.eased < _PLAN_FALLS_AFTER
    if held or (chance > likely and severity > _PLAN_FROM):
        return Decision("plan", chance, _PLAN_LEAD_TIMES * lead_s)
    return Decision("watch")
