"""What should a person do? `plan` and `replace` need both the evidence and the risk."""

from typing import NamedTuple

from ..messages.levels import Level
from ..prognostics import RemainingLife
from ..prognostics.names import kind_of
from .condition import Condition, Finding
from .evidence import DOSES, LASTING, SEVERE
from .settings import Settings
from .source import given_scale_s
from .tuning import (
    DAYS,
    FEW,
    LEAD_SHARE,
    PLAN_LEAD_TIMES,
    PLAN_RISKS,
    SEVERAL,
    SUDDEN_ABOVE,
    WEEK_S,
)


class Decision(NamedTuple):
    level: Level
    action: str
    finding: Finding | None = None  # the worst
    within_s: float | None = None  # the calendar time over which the risk was taken


NOTHING = Decision("none", "none")


def lead_time_s(condition: Condition, settings: Settings) -> float:
    """In calendar time. Left open, it is a small share of the age, and enough readings to act in.

    Wear that has crept on for long is given more, or its risk would pass only at the very end.
    """
    if settings.lead_time_s is not None:
        return settings.lead_time_s
    age_s, onset_s = condition.age_s, condition.onset_s
    wearing_s = 0.0 if onset_s is None else age_s - onset_s
    least_s = SEVERAL * (condition.clock.interval_s or 0.0)
    return max(LEAD_SHARE * max(age_s, FEW * wearing_s), least_s) / condition.running.duty


def decide(
    before: Level,
    stood_s: float,
    condition: Condition,
    life: RemainingLife | None,
    settings: Settings,
) -> Decision:
    """The bearing's alert after a reading, given the one that has stood for `stood_s`."""
    findings = [own for own in condition.findings(settings) if own.excursion.dismissed_at is None]
    worst = max(findings, key=_weight, default=None)
    if before == "replace" and (worst is None or worst.excursion.faded):
        if settings.latch_replace:
            return Decision("replace", "inspect", worst)
        before = "none"
    if worst is None:
        return Decision("watch", "inspect") if condition.needs_a_look() else NOTHING

    stage = worst.excursion.stage
    lead_s = lead_time_s(condition, settings)
    outside = worst.excursion.back_s is None
    planned = before == "plan" and stood_s >= given_scale_s(settings) / DAYS
    if before == "replace" or (
        outside and _must_go(worst, planned, life, lead_s, condition, settings)
    ):
        return Decision("replace", "replace", worst, lead_s)
    plan_s = PLAN_LEAD_TIMES * lead_s
    likely = min(PLAN_RISKS * settings.risk, 0.5)
    at_risk = life is None or life.cdf(plan_s * condition.running.duty) > likely
    lasting = stage >= LASTING or (settings.end_of_life and _has_lasted(worst, condition, lead_s))
    if lasting and (before == "plan" or (outside and at_risk)):
        return Decision("plan", "plan_replacement", worst, plan_s)
    return Decision(
        "watch", "lubricate" if _runs_dry(worst, condition, settings) else "inspect", worst
    )


def due_s(
    before_s: float | None,
    decision: Decision,
    life: RemainingLife | None,
    condition: Condition,
    settings: Settings,
) -> float | None:
    """The date for the schedule, which only ever moves earlier, and not for less than a day."""
    if decision.within_s is None or condition.clock.time_s is None:
        return None
    lead_s, left_s = lead_time_s(condition, settings), decision.within_s
    if life is not None:
        duty = condition.running.duty
        if decision.level == "plan":  # a date that cannot move later must not start too early
            likely_s = max(life.quantile_s(0.5) / duty - lead_s, lead_s)
        else:
            likely_s = life.quantile_s(min(PLAN_LEAD_TIMES * settings.risk, 0.5)) / duty
        left_s = min(left_s, likely_s)
    latest_s = condition.clock.time_s + decision.within_s
    new_s = condition.clock.time_s + int(left_s)
    if before_s is None or before_s > latest_s or new_s < before_s - lead_s / DAYS:
        return new_s
    return before_s


def _weight(finding: Finding) -> tuple[bool, int, bool, float]:
    excursion = finding.excursion
    return not excursion.faded, excursion.stage, excursion.back_s is None, excursion.above


def _has_lasted(worst: Finding, condition: Condition, lead_s: float) -> bool:
    """The plant's own end of life may be too low to wait for a height, so time alone will do."""
    outside_s = condition.running.watched_s - worst.excursion.began_s
    return not worst.excursion.faded and outside_s > min(lead_s, WEEK_S)


def _must_go(
    worst: Finding,
    planned: bool,
    life: RemainingLife | None,
    lead_s: float,
    condition: Condition,
    settings: Settings,
) -> bool:
    excursion, stage = worst.excursion, worst.excursion.stage
    if stage == SEVERE and excursion.sudden:
        return True
    if life is None:  # a model that is silent must not hide this much of a rise
        return stage == SEVERE and excursion.above > SUDDEN_ABOVE
    if settings.end_of_life and life.limit_reached and excursion.doses[0] >= DOSES[0]:
        return True
    # The generic model guesses where life ends. Where that is known, it may be lower.
    known = settings.end_of_life or life.basis == "fitted" or life.limit_reached
    # A defect frequency leaves no doubt that the rise is damage, and the plant needs its notice.
    known = known or (settings.lead_time_s and condition.diagnoses.shows_damage())
    needed = LASTING if known and planned else SEVERE
    at_risk = life.limit_reached or life.cdf(lead_s * condition.running.duty) > settings.risk
    return stage >= needed and at_risk


def _runs_dry(worst: Finding, condition: Condition, settings: Settings) -> bool:
    """Friction shows in the high frequencies and as heat, and has no defect frequency."""
    if condition.diagnoses.diagnosis().fault is not None or condition.greasing is not None:
        return False
    high = kind_of(worst.indicator, settings.kinds) == "high_frequency"
    return high or any(condition.findings(settings, "heat"))
