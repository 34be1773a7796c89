"""Which readings may teach the normal range, and when."""

import math

import numpy as np

from ..evidence.excursion import REPLACE, Excursion
from ..settings import Settings
from ..source import Sample
from ..tuning import (
    DOSES,
    FIRST_READINGS,
    IDLE_FALL,
    JUDGED_SHARE,
    LEARNING_DAYS,
    REPLACE_ABOVE,
)

_STEPS_A_DOUBLING = 8  # of the trusted time, since each costs a new fit


def learn(
    sample: Sample,
    place: tuple[float | None, float | None],
    room: int,
    held: bool,
    settings: Settings,
) -> None:
    """Offer a reading to the range. While `held`, nothing new comes to count."""
    source, normal, counts = sample.source, sample.source.normal, sample.usual.counts
    levels = sample.levels
    first = min(counts) < FIRST_READINGS and any(
        count < FIRST_READINGS and level == level
        for count, level in zip(counts, levels, strict=True)
    )
    if sample.strangeness > 1:
        normal.learn(0, _as_if_sound(sample), *place, room)
    elif first:
        pairs = zip(counts, _as_if_sound(sample), strict=True)
        firsts = [level if count < FIRST_READINGS else math.nan for count, level in pairs]
        normal.learn(0, firsts, *place, room)
    if max(counts) >= FIRST_READINGS and sample.strangeness <= 1:
        share = source.gap_s / source.record_s if source.record_s else 1.0
        if normal.is_due(source.count, share, room):
            normal.learn(source.record_s, levels, *place, room)
            if not held:
                _trust(sample, settings)
    if not source.learned and source.learning_left_s(settings) <= 0:
        source.learned = True
        if not held:
            _trust_until(sample, [source.record_s] * len(levels))


def learn_habits(sample: Sample, settings: Settings) -> None:
    """Damage does not heal, so a step that the machine comes back from was none. Nor was a small
    rise in its first days that has stopped: that was its load coming up.
    """
    source = sample.source
    kept, record_days = source.excursions, source.record_s / settings.day_s

    def settled(one: Excursion) -> bool:
        still_days = one.days - one.highs[-1][0] if one.highs else one.back_days
        stopped = still_days > min(record_days - still_days, DOSES[1])
        return one.young and stopped and one.above < REPLACE_ABOVE and one.level < REPLACE

    # Wear must not climb by this, so the range is widened seldom.
    seldom = (source.normal.habit_s or (0, 0))[1] < source.record_s * (1 - JUDGED_SHARE)
    raised = [one for one in kept.values() if one.level or one.young]
    came_back = seldom and all(
        one.back_days >= 1 and not one.climbed and one.level < REPLACE for one in raised
    )
    if raised and (came_back or all(map(settled, raised))):
        source.excursions = {}
        if source.learned and came_back:
            lasted_s = min(max(one.days for one in raised) * settings.day_s, source.record_s / 5)
            source.normal.habit_s = source.record_s - lasted_s, source.record_s
        _trust_until(sample, [source.record_s] * len(source.names))


def _as_if_sound(sample: Sample) -> list[float]:
    """The levels less the known rise, for a speed, load or indicator that is first met late.

    A new envelope would otherwise look flat, and clear the bearing of the others' rise.
    """
    source, layout, usual, levels = sample.source, sample.layout, sample.usual, sample.levels
    rises = {name: max(one.rise, 0) for name, one in source.excursions.items() if one.level}
    if sample.strangeness <= 1:
        for at in layout.overall:
            if usual.counts[at] >= FIRST_READINGS and layout.names[at] in source.excursions:
                rises[layout.names[at]] = max(0.0, levels[at] - usual.middle[at])
    if not rises:
        return levels
    overall = max(rises.get(layout.names[at], 0.0) for at in layout.overall or (0,))
    return [
        level - rises.get(name, overall if _follows(sample, at) else 0.0)
        for at, (name, level) in enumerate(zip(layout.names, levels, strict=True))
    ]


def _follows(sample: Sample, at: int) -> bool:
    """Whether this is a level with no evidence of its own, which goes with the overall one."""
    judged = at in sample.layout.watched and sample.usual.counts[at] >= FIRST_READINGS
    return at in sample.layout.amplitudes and not judged


def _trust(sample: Sample, settings: Settings) -> None:
    """Slow wear must not drag the range along. The seasons, which a temperature follows, should."""
    source = sample.source

    def all_but(judged_s: float) -> float:
        steps = math.log2(max(source.record_s - judged_s, 1e-3)) * _STEPS_A_DOUBLING
        return 2 ** (math.floor(steps) / _STEPS_A_DOUBLING)

    week_s, third_s = 7 * settings.day_s, JUDGED_SHARE * source.record_s
    until_s = [all_but(max(third_s, week_s) if source.learned else third_s)] * len(source.names)
    for at in sample.layout.heat if source.learned else ():
        until_s[at] = all_but(week_s)
    _trust_until(sample, until_s, running_in_s=LEARNING_DAYS * settings.day_s)


def _trust_until(sample: Sample, until_s: list[float], running_in_s: float = 0.0) -> None:
    """Let readings count, but for those of an indicator whose rise is under judgement."""
    source, normal = sample.source, sample.source.normal
    if until_s == normal.trusted:
        return
    trusted = [
        before_s if before_s > new_s or name in source.excursions else new_s
        for name, before_s, new_s in zip(source.names, normal.trusted, until_s, strict=True)
    ]
    if trusted == normal.trusted:
        return
    normal.running_in_s = max(normal.running_in_s, min(JUDGED_SHARE * min(trusted), running_in_s))
    normal.trust(trusted)
    # Readings that were learned before the machine had shown how much louder it runs.
    if sample.layout.shaking and normal.rows:
        falls = normal.falls(at_its_speed=sample.proven)[:, list(sample.layout.shaking)]
        if (falls > IDLE_FALL).any():
            known = np.maximum((falls == falls).sum(axis=1), 1)
            if (idle := np.nansum(falls, axis=1) / known > IDLE_FALL).any():
                normal.keep((~idle).tolist())
