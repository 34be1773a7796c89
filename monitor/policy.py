"""Which alert a bearing deserves."""

from typing import NamedTuple

from msgspec import Struct

from ..messages.outputs import Level
from ..prognostics import RemainingLife
from .condition import Condition
from .settings import Settings

# With no `lead_time`: a small share of the age, and several measuring intervals at the least.
_LEAD_SHARE_OF_AGE, _LEAD_INTERVALS = 0.02, 6
_PLAN_LEAD_TIMES, _PLAN_CHANCE = 4, 0.5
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
    running_s = max(_LEAD_SHARE_OF_AGE * condition.age_s, _LEAD_INTERVALS * interval_s)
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
        if condition.sudden or before == "replace":
            return Decision("replace")
        return Decision("watch" if degrading else "none")
    lead_s, duty = lead_time_s(condition, settings), condition.running.duty
    chance = life.cdf(lead_s * duty)
    if chance > settings.risk:
        return Decision("replace", chance, lead_s)
    if life.limit_reached or condition.sudden or before == "replace":
        return Decision("replace")
    chance = life.cdf(_PLAN_LEAD_TIMES * lead_s * duty)
    policy.eased = policy.eased + 1 if chance < _PLAN_CHANCE / 2 else 0
    if chance > _PLAN_CHANCE or (before == "plan" and policy.eased < _PLAN_FALLS_AFTER):
        return Decision("plan", chance, _PLAN_LEAD_TIMES * lead_s)
    return Decision("watch")
