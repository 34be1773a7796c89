"""One good reading against its range: what each indicator's rise is evidence of."""

import math

from ..prognostics.names import channel
from .evidence import LASTING, OUTSIDE, SEVERE, Excursion, Look, Terms, Trust, edge
from .sample import Sample
from .settings import Settings
from .tuning import (
    DAYS,
    FEW,
    FLAT,
    IMPULSIVE,
    LEAST_RISE,
    NEW_HIGH,
    PLAN_ABOVE,
    SEVERAL,
    SMOOTH_MM_S,
    SUDDEN_ABOVE,
    WARMING_S,
    WORSE,
)

_NEVER = -math.inf
_INSIDE = Look(0.0, _NEVER, 0.0, 0.0)


def terms_of(sample: Sample, time_s: float, duty: float, settings: Settings) -> Terms:
    source, lead_s = sample.source, settings.lead_time_s
    scale_s = source.scale_s(settings)
    fades_after_s = lead_s * duty if lead_s else scale_s
    return Terms(
        time_s, source.latest_s, source.gap_s, scale_s / DAYS, fades_after_s, patient=bool(lead_s)
    )


def weigh(sample: Sample, terms: Terms, age_s: float) -> set[str]:
    """Add a reading to the evidence. Gives the channels whose rise the shaft explains."""
    source, layout, usual = sample.source, sample.layout, sample.usual
    names, levels = layout.names, sample.levels
    rises: dict[int, float] = {}
    for at in layout.watched:
        if (rise := levels[at] - usual.middle[at]) == rise and usual.counts[at] >= SEVERAL:
            own = source.latest[names[at]]
            if sample.leapt:  # two readings have shown this
                own.smooth(rise)
            rises[at] = own.smooth(rise)

    def take(kept: dict[str, Excursion], at: int, look: Look) -> None:
        if (excursion := kept.get(names[at])) is None:
            if look.rise <= edge(look.spread, look.width):
                return
            since_s = terms.now_s - source.gap_s
            excursion = kept[names[at]] = Excursion(age_s, terms.time_s, since_s, since_s)
        stage = excursion.stage
        excursion.take(look, terms)
        if excursion.is_over:
            del kept[names[at]]
        elif 0 < excursion.stage < stage:  # that was damage, and is no habit
            source.normal.drop_waiting(at)

    for at in layout.kurtosis:  # as if its range were a line just under the limit
        if at in rises and (
            (over := usual.middle[at] + rises[at] - IMPULSIVE) > 0 or source.impulsive
        ):
            take(source.impulsive, at, Look(min(over + LEAST_RISE, PLAN_ABOVE), _NEVER, 0.0, 0.0))
    raised = [
        at for at, rise in rises.items() if rise > LEAST_RISE or names[at] in source.excursions
    ]
    shaken = _shaken(sample, rises) if raised else set()
    for at in raised:
        # A wide range has many readings far above its middle, and still under its top.
        if names[at] in source.excursions or rises[at] > usual.top[at] - usual.middle[at]:
            take(source.excursions, at, _look(sample, at, rises, shaken, terms))
    if sample.clipped:  # the level is then only a floor
        for at in layout.overall:
            if excursion := source.excursions.get(names[at]):
                excursion.sudden = True
                excursion.trip(SEVERE)
    return shaken


def _look(sample: Sample, at: int, rises: dict[int, float], shaken: set[str], terms: Terms) -> Look:
    source, layout, usual = sample.source, sample.layout, sample.usual
    name, kind, rise = layout.names[at], layout.kinds[at], rises[at]
    spread, latest = usual.top[at] - usual.middle[at], source.latest[name]
    width = max(spread, (usual.top[at] - usual.bottom[at]) / 2)
    trust = Trust.YOUNG if source.is_young(at) else Trust.SHOWN
    # No load explains impacts or unbalance, so those wait only for a week that the plant asked for.
    unlike_a_load = trust if terms.patient else Trust.SHOWN
    if kind == "temperature":
        warm = source.record_s > WARMING_S
        return Look(rise, _NEVER, spread, width, trust, most=OUTSIDE) if warm else _INSIDE
    if at in layout.impacts:
        # A defect's impacts raise the envelope too, where there is one. Stray knocks do not.
        if layout.high_frequency and _highest(rises, layout.high_frequency) < WORSE:
            return _INSIDE
        # They show that something is wrong, and not how far it has gone.
        if kind == "impulsiveness":
            return Look(rise, _NEVER, spread, width, unlike_a_load, most=OUTSIDE)
        return Look(rise, _NEVER, spread, width, trust, most=LASTING)
    if sample.may_have_stood:
        trust = unlike_a_load = Trust.STANDSTILL
    if at in layout.shaft:
        felt = sample.values[at] > SMOOTH_MM_S or not name.endswith("mm_s")
        if not (felt and channel(name) in shaken):
            return _INSIDE
        # It must have doubled, since velocity follows the process more than acceleration does.
        doubled = max(spread, PLAN_ABOVE + WORSE)
        return Look(rise, _NEVER, doubled, width, unlike_a_load, most=OUTSIDE)
    if (kind == "unknown" and latest.counts_up) or (
        kind != "high_frequency" and channel(name) in shaken
    ):
        return _INSIDE
    # A machine with a wide range has shown that it can surprise, so it has further to go. But no
    # surprise of load brings impacts with it.
    struck = _stands(sample, layout.kurtosis)
    slack = 0.0 if struck else min(max(width - PLAN_ABOVE, 0.0), PLAN_ABOVE)
    if kind == "high_frequency" and at not in layout.overall:
        slack += PLAN_ABOVE  # for the same damage, it rises further than the overall level
    if _stands(sample, layout.heat):
        slack -= WORSE
    # A bearing near its end shows in the high frequencies too.
    alone = layout.high_frequency and _highest(rises, layout.high_frequency) < FLAT * rise
    held = min(latest.rises)
    if source.weight < 1 / FEW and held < spread + SUDDEN_ABOVE:  # a burst of readings is no climb
        held = _NEVER
    most = LASTING if alone and rise < spread + SUDDEN_ABOVE else SEVERE
    return Look(
        rise,
        held,
        spread,
        width,
        trust,
        max(NEW_HIGH, SEVERAL * latest.dip),
        slack,
        most,
        struck and terms.patient,
    )


def _stands(sample: Sample, positions: tuple[int, ...]) -> bool:
    """Whether any of these indicators has tripped, and has mostly stayed out since."""
    for at in positions:
        own = sample.source.excursions.get(sample.layout.names[at])
        if own and own.stage and own.inside_days < 1:
            return True
    return False


def _shaken(sample: Sample, rises: dict[int, float]) -> set[str]:
    """The channels whose velocity has risen while the high frequencies are flat."""
    layout = sample.layout
    # Acceleration weighs high frequencies, so it stands in where there is no envelope.
    witness = _highest(rises, layout.high_frequency or layout.overall)
    risen = (at for at in layout.shaft if rises.get(at, 0) > max(WORSE, witness / FLAT))
    return {channel(layout.names[at]) for at in risen}


def _highest(rises: dict[int, float], positions: tuple[int, ...]) -> float:
    return max([rises.get(at, 0.0) for at in positions]) if positions else 0.0
