"""One reading against its range: the table of kinds, which says what each rise is evidence of."""

import math

from msgspec import Struct

from ...prognostics.names import channel
from ..settings import Settings
from ..source import Sample
from ..tuning import (
    DOSES,
    FIRST_READINGS,
    FLAT,
    HEAT_ABOVE_K,
    IDLE_FALL,
    IMPULSIVE,
    KELVIN_A_UNIT,
    LEAD_TIMES,
    LEARNING_DAYS,
    LEAST_RISE,
    PLAN_ABOVE,
    REPLACE_ABOVE,
    RUNG,
    RUNG_DIPS,
    SEVERE_ABOVE,
    SMOOTH_MM_S,
    SPREADS,
    VELOCITY_ABOVE,
    WARMING_S,
    WORSE,
)
from .causes import SIGNS, Causes, causes_of, is_diagnosed, positions
from .excursion import NEVER, NO_LINES, Excursion, Height, Span
from .limits import is_hot

_INSIDE = Height(0.0, 0.0, LEAST_RISE, NO_LINES)  # for a rise that something else explains
# Where a bearing's lines would show and do not. Sound gears reach a kurtosis of 5 or 6.
_IMPULSIVE_WITH_NO_LINES = math.log(7)
_FEWEST_READINGS = FIRST_READINGS // 2  # behind a range, before a rise above it counts


class Context(Struct, frozen=True):
    """What the bearing as a whole knows."""

    age_s: float
    lead_days: float  # the running time in a lead time
    defect: bool  # the envelope spectrum plainly shows one
    calibrated: bool  # the forecast is, and so takes the place of pace


def gather_evidence(sample: Sample, context: Context, settings: Settings) -> tuple[set[str], int]:
    """Gives the channels whose rise the shaft explains, and the marks for the record to keep: how
    many new highs and changes of level there were.
    """
    source, layout, usual, levels = sample.source, sample.layout, sample.usual, sample.levels
    names, middle, record_s = layout.names, usual.middle, source.record_s
    rises, days, raised, marks = {}, {}, [], 0
    for at in layout.watched:
        if (rise := levels[at] - middle[at]) == rise:
            latest = source.latest[names[at]]
            days[at] = (record_s - latest.seen_s) / settings.day_s
            rise, latest.seen_s = latest.smooth(rise), record_s
            if usual.counts[at] >= _FEWEST_READINGS:
                rises[at] = rise
                above = rise > LEAST_RISE and rise > usual.top[at] - middle[at]
                if above or names[at] in source.excursions:
                    raised.append(at)
    causes = causes_of(sample, context.defect, _is_struck(sample))
    no_lines = is_diagnosed(source) and not context.defect
    limit = _IMPULSIVE_WITH_NO_LINES if no_lines else IMPULSIVE
    for at in layout.kurtosis:  # as if its range were a line just under the limit
        over = middle[at] + rises.get(at, -NEVER) - limit
        if causes.explained and channel(names[at]) in causes.explained:
            over = min(over, -LEAST_RISE)
        if at in rises and (over > 0 or names[at] in source.impulsive):
            rise = min(over + LEAST_RISE, PLAN_ABOVE)
            height = Height(rise, 0.0, LEAST_RISE, (LEAST_RISE, NEVER, NEVER))
            marks += _take(source.impulsive, sample, at, height, days[at], context, settings)
    shaken = _shaken(sample, rises) if raised else set()
    for at in raised:
        if _is_the_machines(sample, at, causes) or (no_lines and _is_slight(sample, at, rises[at])):
            height = _INSIDE
        else:
            height = _height(sample, at, rises, shaken, context, settings)
        marks += _take(source.excursions, sample, at, height, days[at], context, settings)
    if causes.levels:
        marks += _gather_signs(sample, causes, context, settings)
    return shaken | causes.explained, marks


def _is_the_machines(sample: Sample, at: int, causes: Causes) -> bool:
    if not (causes.knocked or causes.explained):
        return False
    layout, name = sample.layout, channel(sample.layout.names[at])
    knocks = name in causes.knocked and at in layout.impacts
    return knocks or (name in causes.explained and at in layout.bearing)


def _is_slight(sample: Sample, at: int, rise: float) -> bool:
    """Too slight to be a bearing's, in frames that would show its lines and do not."""
    if at in sample.layout.kurtosis and sample.usual.middle[at] + rise < IMPULSIVE:
        return True
    return rise < WORSE and at in sample.layout.bearing


def _gather_signs(sample: Sample, causes: Causes, context: Context, settings: Settings) -> int:
    """Each channel keeps the same evidence, so that none of them learns the fault as normal."""
    marks, days = 0, sample.gap_s / settings.day_s
    for name, level in causes.levels.items():
        height, kept = _INSIDE, sample.source.excursions
        places = positions(sample.layout.names)[name].values()
        stands = any(one.level for at in places if (one := kept.get(sample.layout.names[at])))
        if (name == causes.shown or (causes.shown and stands)) and not sample.may_have_stood:
            edge = max(SIGNS[name].rise, level.top + LEAST_RISE)
            height = Height(level.rise, level.top, edge, (edge, NEVER, NEVER))
        marks += max([_take(kept, sample, at, height, days, context, settings) for at in places])
    return marks


def hot_while_idle(sample: Sample) -> dict[int, float]:
    """The rises of heat, which counts while the machine idles too. Cooling down shows nothing."""
    usual, rises = sample.usual, {}
    for at in sample.layout.heat:
        latest, level = sample.source.latest.get(sample.layout.names[at]), sample.levels[at]
        if latest and level == level and usual.counts[at] >= FIRST_READINGS:
            rise = latest.smooth(level - usual.middle[at])
            if rise > LEAST_RISE and rise > usual.top[at] - usual.middle[at]:
                rises[at] = rise
    return rises


def gather_heat(
    sample: Sample, rises: dict[int, float], context: Context, settings: Settings
) -> int:
    """What `hot_while_idle` found."""
    marks, days = 0, sample.gap_s / settings.day_s
    for at, rise in rises.items():
        height = _height(sample, at, rises, set(), context, settings)
        if rise > height.edge:
            marks += _take(sample.source.excursions, sample, at, height, days, context, settings)
    return marks


def _take(
    kept: dict[str, Excursion],
    sample: Sample,
    at: int,
    height: Height,
    days: float,
    context: Context,
    settings: Settings,
) -> bool:
    source, name = sample.source, sample.layout.names[at]
    if (excursion := kept.get(name)) is None:
        if height.rise <= height.edge:
            return False
        young = _is_young(sample, at, settings)
        excursion = kept[name] = Excursion(context.age_s, sample.line_s, young)
    excursion.seen_s = context.age_s
    level, higher = excursion.level, excursion.climb(height, days)
    span = Span(sample.line_s - sample.gap_s, days, sample.count, context.lead_days)
    excursion.take(height, span)
    if excursion.is_over:
        del kept[name]
    elif 0 < excursion.level < level:  # that was damage, and is no habit
        source.normal.drop_waiting(at)
    return excursion.level != level or (higher and len(excursion.highs) > 1)


def _height(
    sample: Sample,
    at: int,
    rises: dict[int, float],
    shaken: set[str],
    context: Context,
    settings: Settings,
) -> Height:
    """An indicator's row of the table."""
    source, layout, usual = sample.source, sample.layout, sample.usual
    name, kind, rise = layout.names[at], layout.kinds[at], rises[at]
    latest, excursion = source.latest[name], source.excursions.get(name)
    top = usual.top[at] - usual.middle[at]
    width = max(top, (usual.top[at] - usual.bottom[at]) / 2)
    edge = max(LEAST_RISE, top + min(SPREADS * width, PLAN_ABOVE))
    rung = min(max(RUNG, RUNG_DIPS * latest.dip), PLAN_ABOVE)
    # In its first days a machine shows its loads, so time counts only for what no load explains.
    young = _is_young(sample, at, settings) or bool(
        excursion and excursion.young and excursion.days < DOSES[1]
    )
    least = max(edge, top + REPLACE_ABOVE) if young else edge

    if kind == "temperature":
        # Warming up, and a first hot week, look like trouble too.
        hot = is_hot(name, sample.values[at], settings)
        plan, urgent = (top + kelvin / KELVIN_A_UNIT for kelvin in HEAT_ABOVE_K)
        lines = (edge, plan, urgent if hot or source.is_sure(settings, excursion) else NEVER)
        before_s = source.record_s - (excursion.days * settings.day_s if excursion else 0)
        if before_s < WARMING_S or (young and not hot):
            lines = NO_LINES
        return Height(rise, top, edge, lines, lines, rung)
    if sample.may_have_stood:
        muted = Height(rise, top, edge, NO_LINES, rung=rung)
        return _INSIDE if source.is_starting_up(settings) else muted
    if at in layout.shaft:
        # It must have doubled, since velocity follows the process more than acceleration does.
        felt = sample.values[at] > SMOOTH_MM_S or not name.endswith("mm_s")
        edge = max(edge, VELOCITY_ABOVE[0])
        line = edge if felt and channel(name) in shaken else NEVER
        lines = (line, NEVER, NEVER)
        return Height(rise, top, edge, lines, lines, rung, at_once=max(line, top + REPLACE_ABOVE))
    if at in layout.impacts:
        # A defect's impacts raise the envelope too, where there is one. Stray knocks do not.
        if layout.high_frequency and _highest(rises, layout.high_frequency) < WORSE:
            return _INSIDE
        # They show that something is wrong, and not how far it has gone.
        plan = NEVER if kind == "impulsiveness" else max(least, top + PLAN_ABOVE)
        return Height(rise, top, edge, (least, plan, NEVER), (edge, NEVER, NEVER), rung)
    if (
        (kind == "unknown" and latest.counts_up)
        or (kind != "high_frequency" and shaken and channel(name) in shaken)
        or (at in layout.overall and _is_faint(sample, at))
    ):
        return _INSIDE

    # A machine with a wide range has shown that it can surprise, so it has further to go. But no
    # surprise of load brings a defect's impacts with it.
    damage = context.defect or _is_struck(sample)
    base = top + (0.0 if damage else min(max(width - PLAN_ABOVE, 0.0), PLAN_ABOVE))
    if kind == "high_frequency" and at not in layout.overall:
        base += PLAN_ABOVE  # for the same damage, it rises further than the overall level
    severe = base + SEVERE_ABOVE
    flat = (
        base + REPLACE_ABOVE if damage else severe if source.is_sure(settings, excursion) else NEVER
    )
    if context.calibrated and excursion and excursion.climbed:
        flat = NEVER
    ahead = (excursion.pace if excursion else 0) * context.lead_days
    paced = max(base + REPLACE_ABOVE, severe - ahead * (1 if context.calibrated else LEAD_TIMES))
    if context.calibrated and ahead < PLAN_ABOVE:  # no runaway, so the forecast decides
        paced = NEVER
    by_time = (least, max(least, base + PLAN_ABOVE), flat)
    return Height(rise, top, edge, by_time, (edge, NEVER, paced), rung, severe, width > PLAN_ABOVE)


def _is_young(sample: Sample, at: int, settings: Settings) -> bool:
    """Whether this indicator has yet to show its habits."""
    source = sample.source
    latest = source.latest.get(sample.layout.names[at])
    first_s = latest.first_s if latest else 0.0
    return not source.learned or 0 < first_s > source.record_s - LEARNING_DAYS * settings.day_s


def _is_struck(sample: Sample) -> bool:
    """Whether a kurtosis has risen, and has mostly stayed up since."""
    for at in sample.layout.kurtosis:
        excursion = sample.source.excursions.get(sample.layout.names[at])
        if excursion and excursion.counts and excursion.inside_days < 1:
            return True
    return False


def _is_faint(sample: Sample, at: int) -> bool:
    """An axis that is far quieter than another shows little but that one's cross-talk."""
    layout, levels = sample.layout, sample.levels
    unit = layout.quiet.get(at)
    for other, its_unit in layout.quiet.items():
        if its_unit == unit and levels[other] - levels[at] > IDLE_FALL:
            return True
    return False


def _shaken(sample: Sample, rises: dict[int, float]) -> set[str]:
    """The channels whose velocity has risen while the high frequencies are flat."""
    layout = sample.layout
    if not (risen := [at for at in layout.shaft if rises.get(at, 0) > WORSE]):
        return set()
    # Acceleration weighs high frequencies, so it stands in where there is no envelope.
    witness = _highest(rises, layout.high_frequency or layout.overall)
    return {channel(layout.names[at]) for at in risen if rises[at] > witness / FLAT}


def _highest(rises: dict[int, float], positions: tuple[int, ...]) -> float:
    return max([rises.get(at, 0.0) for at in positions]) if positions else 0.0
