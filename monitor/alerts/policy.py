"""From the evidence and the forecast to a level and an action."""

import math

from msgspec import Struct

from ...messages.levels import LEVELS, Level
from ...prognostics import RemainingLife
from ...prognostics.names import bare, kind_of
from ..condition import Condition, Finding
from ..evidence.causes import SIGNS, is_diagnosed
from ..evidence.excursion import PLAN, REPLACE, WATCH, Excursion
from ..evidence.limits import Breach
from ..settings import Settings
from ..tuning import DOSES, LEAD_TIMES, PLAN_ABOVE, RUNGS


class Decision(Struct, frozen=True):
    level: Level
    action: str
    cause: Finding | Breach | None = None  # the worst


NOTHING = Decision("none", "none")


def is_calibrated(life: RemainingLife | None, settings: Settings) -> bool:
    """Whether it is known where life ends, and no generic model's guess."""
    return life is not None and (life.calibrated or settings.end_of_life is not None)


def apply_forecast(state: Condition, settings: Settings) -> None:
    """After a reading: a calibrated forecast raises the worst finding, and `replace` latches."""
    diagnoses, sign = state.diagnoses, _gravest_sign(state)
    diagnoses.machine_fault = sign and SIGNS[bare(sign.indicator)].fault
    if (worst := _worst(state, settings)) is None:
        diagnoses.signs = False
        return
    if not diagnoses.signs:
        impacts = _any_counts(state.findings(settings, "kurtosis"))
        diagnoses.signs = impacts or diagnoses.shows_lines()
    if diagnoses.machine_fault:  # it grows with speed, so a climb beside it takes every rung
        highs = (finding.excursion.highs for finding in state.findings(settings))
        diagnoses.signs |= max(map(len, highs)) >= RUNGS
    life, excursion = state.forecaster.life, worst.excursion
    outside = excursion.back_s is None and not excursion.faded
    if life is not None and outside and is_calibrated(life, settings):
        lead_s = settings.lead_s * state.running.duty
        ahead_s = lead_s if excursion.level >= PLAN else LEAD_TIMES * lead_s
        # A forecast is wide at first, and a step may be a new duty: each level stands for days.
        stood = excursion.days - excursion.reached >= DOSES[1]
        # Its short end is at first that of any fresh damage, so `replace` waits for mid-wear.
        late = life.quantile_s(0.5) < max(state.age_s - excursion.age_s, lead_s)
        due = stood and _is_under_way(excursion, life) and (late or excursion.level < PLAN)
        if due and life.cdf(ahead_s) > settings.risk:
            excursion.reach(min(excursion.level + 1, REPLACE))
        if life.limit_reached and (excursion.climbed or excursion.doses[0] >= DOSES[0]):
            excursion.reach(REPLACE)
    if _level(worst, state) == REPLACE and state.latched_s is None:
        state.latched_s = state.line_s


def of_the_bearing(state: Condition, settings: Settings) -> Decision:
    worst = _worst(state, settings)
    if state.latched_s is not None and settings.latch_replace:
        gone = worst is None or worst.excursion.faded
        return Decision("replace", "inspect" if gone else "replace", worst)
    if worst is None:
        # A fault of the machine must not hide a bearing whose lines are still faint.
        hidden = state.diagnoses.machine_fault and state.diagnoses.shows_lines()
        defect = (state.diagnoses.shows_damage() or hidden) and not state.defect_dismissed
        impacts = _any_counts(state.impacts())
        odd = state.doubt or defect or impacts or state.rougher()
        return Decision("watch", "inspect") if odd else NOTHING
    if (level := _level(worst, state)) > WATCH:
        return Decision(LEVELS[level], "plan_replacement" if level == PLAN else "replace", worst)
    high = kind_of(worst.indicator, settings.kinds) == "high_frequency"
    dry = (high or state.findings(settings, "heat")) and _may_be_dry(state)
    if dry and is_diagnosed(state.sources[worst.source]):  # friction hardly moves the whole level
        dry = not _any_counts(state.findings(settings, "overall"))
    return Decision("watch", "lubricate" if dry else "inspect", worst)


def is_unexplained(finding: Finding, state: Condition) -> bool:
    """A step with no sign of a bearing in it, in frames that would show one."""
    diagnoses = state.diagnoses
    if diagnoses.signs or (finding.excursion.climbed and not diagnoses.machine_fault):
        return False
    return is_diagnosed(state.sources[finding.source])


def of_the_machine(state: Condition, settings: Settings) -> Decision:
    """At one level, a limit comes first, then heat, then a named fault, then the shaft."""
    if state.is_quiet():
        return NOTHING
    ranked: list[tuple[int, int, float, Finding | Breach]] = [
        (breach.level, 3, breach.value / breach.limit, breach)
        for source in state.sources.values()
        for breach in source.breaches.values()
        if breach.counts
    ]
    if sign := _gravest_sign(state):
        ranked.append((WATCH, 1, 0.0, sign))
    for rank, group in ((0, "shaft"), (2, "heat")):
        for finding in state.findings(settings, group):
            if (excursion := finding.excursion).counts and not excursion.faded:
                level = WATCH if excursion.back_days >= 1 else excursion.level  # it has cooled down
                ranked.append((level, rank, excursion.above, finding))
    if not ranked:
        return NOTHING
    level, rank, _, cause = max(ranked, key=lambda entry: entry[:3])
    dry = (level, rank) == (WATCH, 2) and _may_be_dry(state)
    action = "check_now" if level == REPLACE else "lubricate" if dry else "check_machine"
    return Decision(LEVELS[level], action, cause)


def _is_under_way(excursion: Excursion, life: RemainingLife) -> bool:
    """Past the line of `plan`, or half-way to an end that lies low. Below, noise sets the pace."""
    seen = life.projection
    half_way = seen is not None and seen.level * math.exp(min(excursion.rise, 50)) > seen.end
    return half_way or excursion.above > PLAN_ABOVE


def _worst(state: Condition, settings: Settings) -> Finding | None:
    worst, heaviest = None, None
    for finding in state.findings(settings):
        if (one := finding.excursion).counts:
            weight = not one.faded, _level(finding, state), one.back_s is None, one.above
            if heaviest is None or weight > heaviest:
                worst, heaviest = finding, weight
    return worst


def _level(finding: Finding, state: Condition) -> int:
    level = finding.excursion.level
    return WATCH if level > WATCH and is_unexplained(finding, state) else level


def _gravest_sign(state: Condition) -> Finding | None:
    """Of the indicators that name a fault of the machine."""
    gravest, gravity = None, None
    for name, source in state.sources.items():
        for indicator, excursion in source.excursions.items():
            if excursion.counts and bare(indicator) in SIGNS:
                its = -excursion.inside_days, excursion.above
                if gravity is None or its > gravity:
                    gravest, gravity = Finding(name, indicator, excursion), its
    return gravest


def _any_counts(findings: list[Finding]) -> bool:
    return bool(findings) and any(finding.excursion.counts for finding in findings)


def _may_be_dry(state: Condition) -> bool:
    """Friction shows in the high frequencies and as heat, and has no defect frequency."""
    return state.diagnoses.diagnosis().fault is None and state.greasing is None
