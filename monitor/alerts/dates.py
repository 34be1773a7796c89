"""The date of a job: one that a planner can keep, and at a planned stop where one will do."""

import math

from ...prognostics import RemainingLife
from ..condition import Condition
from ..settings import Settings
from ..tuning import DATE_RISKS, LEAD_TIMES, POSTPONED_AT, STOP_LASTS_S
from .policy import Decision

_LEAD_TIMES = {
    ("plan", "plan_replacement"): LEAD_TIMES,
    ("replace", "replace"): 1,
    ("plan", "check_machine"): 1,
    ("replace", "check_now"): 0,
}


def due_s(
    before_s: float | None, now_s: float, decision: Decision, state: Condition, settings: Settings
) -> float | None:
    """`before_s` is the date that the alert had."""
    if (lead_times := _LEAD_TIMES.get((decision.level, decision.action))) is None:
        return None
    life, usual_s = state.forecaster.life, now_s + int(lead_times * settings.lead_s)
    before_s = math.inf if before_s is None else before_s
    if life is None or decision.action.startswith("check"):
        return min(before_s, usual_s)
    ahead = _Ahead(life, now_s, state.running.duty, settings)
    return ahead.plan_s(before_s) if decision.level == "plan" else ahead.replace_s(before_s)


def stops_s(now_s: float, settings: Settings) -> list[float]:
    """Those that are not over, in order."""
    return sorted([float(stop_s) for stop_s in settings.stops_s if stop_s + STOP_LASTS_S > now_s])


def chance_to_last(until_s: float, now_s: float, state: Condition) -> float | None:
    """None unless the forecast is calibrated."""
    life = state.forecaster.life
    if life is None or not life.calibrated:
        return None
    return round(1 - life.cdf((until_s - now_s) * state.running.duty), 3)


class _Ahead:
    """A forecast on the calendar."""

    def __init__(self, life: RemainingLife, now_s: float, duty: float, settings: Settings) -> None:
        self._life, self._now_s, self._duty, self._settings = life, now_s, duty, settings
        self._stops_s = stops_s(now_s, settings)

    def plan_s(self, before_s: float) -> float:
        """Even a perfect forecast's early quantiles recede, so a date moves only when well out."""
        now_s, lead_s = self._now_s, self._settings.lead_s
        aim_s, near_s, late_s = map(self._at_s, DATE_RISKS)
        aim_s = max(aim_s, min(near_s, now_s + LEAD_TIMES * lead_s), now_s + lead_s)
        stop_s, last_s = self._stop_s(aim_s), max(aim_s, late_s)
        if before_s in self._stops_s:
            return max(before_s, stop_s or before_s) if before_s <= last_s else stop_s or aim_s
        stands = now_s + POSTPONED_AT * (aim_s - now_s) <= before_s <= last_s + lead_s
        return stop_s or (before_s if stands else aim_s)

    def replace_s(self, before_s: float) -> float:
        """It stands, unless the bearing will more likely than not fail before it."""
        now_s, settings = self._now_s, self._settings
        if before_s <= min(now_s + settings.lead_s, self._at_s(math.inf) + settings.lead_s / 7):
            return before_s
        aim_s = min(before_s, now_s + settings.lead_s, self._at_s(DATE_RISKS[-1]))
        return min(self._stop_s(aim_s) or aim_s, aim_s)

    def _stop_s(self, aim_s: float) -> float | None:
        """The last stop that it will reach within `risk`, as far as that is known."""
        safe_s = self._at_s(1) if self._life.calibrated else aim_s
        return max((stop_s for stop_s in self._stops_s if stop_s <= safe_s), default=None)

    def _at_s(self, risks: float) -> float:
        """When the chance of failure is so many times `risk`, or a half if that is less."""
        chance = min(risks * self._settings.risk, 0.5)
        return self._now_s + int(self._life.quantile_s(chance) / self._duty)
