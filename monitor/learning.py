"""Which readings may teach the normal range, and when."""

import math

import numpy as np

from .evidence import OUTSIDE
from .running import is_standstill
from .sample import Sample
from .settings import Settings
from .source import Source
from .tuning import ENOUGH, RECORD_SHARE, SEVERAL, STILL_FALL

_STEP_BITS = 4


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
    first = min(counts) < ENOUGH and any(
        count < ENOUGH and level == level for count, level in zip(counts, levels, strict=True)
    )
    if sample.strangeness > 1:
        normal.learn(0, _without_damage(sample, levels), *place, room)
    elif first and (source.count > ENOUGH or source.excursions):
        normal.learn(0, _of_newcomers(sample), *place, room)
    elif not normal.is_due(source.count, room, source.weight):
        return
    elif not normal.is_crowded(room):
        normal.learn(source.count, levels, *place, room)
    if not held:
        _trust(sample, settings)


def _without_damage(sample: Sample, levels: list[float]) -> list[float]:
    """The levels of a speed or load that is first met on a damaged bearing, had it been sound."""
    source, layout = sample.source, sample.layout
    damage = {name: max(own.rise, 0) for name, own in source.excursions.items() if own.stage}
    if not damage:
        return levels
    overall = max(damage.get(layout.names[at], 0.0) for at in layout.overall or (0,))
    return [
        level - damage.get(name, overall if at in layout.unwatched_levels else 0.0)
        for at, (name, level) in enumerate(zip(layout.names, levels, strict=True))
    ]


def _of_newcomers(sample: Sample) -> list[float]:
    """The levels of indicators that begin late, as far down as the known ones have risen.

    A new envelope would otherwise look flat, and clear the bearing of the others' rise.
    """
    layout, usual, levels = sample.layout, sample.usual, sample.levels
    known = (at for at in layout.overall if usual.counts[at] >= ENOUGH)
    raised = [at for at in known if layout.names[at] in sample.source.excursions]
    rise = max([0.0, *(levels[at] - usual.middle[at] for at in raised)])
    amplitudes = {*layout.unwatched_levels, *layout.overall, *layout.high_frequency}
    if not raised:
        levels = _without_damage(sample, levels)
    return [
        math.nan if count >= ENOUGH else level - rise * (at in amplitudes)
        for at, (count, level) in enumerate(zip(usual.counts, levels, strict=True))
    ]


def _trust(sample: Sample, settings: Settings) -> None:
    """Let the readings count that are old enough, and are no part of a rise under judgement."""
    source = sample.source
    scale = source.scale_s(settings) / source.record_s if source.learned and source.record_s else 0

    def all_but(share: float) -> int:
        # In steps of a tenth or less, since each costs a new fit.
        number = max(int(source.count * (1 - 0.999 * share)), 0)
        unit = 1 << max(number.bit_length() - _STEP_BITS, 0)
        return max(number // unit * unit, min(source.count, ENOUGH))

    # Slow wear must not drag the range along. The seasons, which a temperature follows, should.
    old_enough, seasonal = all_but(max(scale, RECORD_SHARE)), all_but(scale)
    hasty = not settings.lead_time_s and not sample.may_have_stood
    before = source.normal.trusted
    trusted = [number if number > old_enough else old_enough for number in before]
    for at in sample.layout.heat:
        trusted[at] = max(before[at], seasonal)
    for at, name in enumerate(source.names if source.excursions else ()):
        if (own := source.excursions.get(name)) is None:
            continue
        judged = True
        if not own.stage and (source.is_young(at) or sample.may_have_stood):
            # A level that the machine comes back from is a habit, and so is any in the first week.
            judged = own.back_s is None and (hasty or own.highs >= SEVERAL)
        if judged:
            trusted[at] = before[at]
    if trusted != before:
        source.normal.trust(trusted, _running_in(source, trusted, settings))
        _drop_standstills(sample)


def learn_habit(sample: Sample) -> None:
    """Widen the range by the excursions that are over. Wear must not climb by that, so seldom."""
    source = sample.source
    tripped = [own for own in source.excursions.values() if own.stage]
    seldom = source.widened < source.count * (1 - RECORD_SHARE)
    if tripped and seldom and all(own.was_a_habit for own in tripped):
        source.widened = source.count
        source.normal.trust([source.count] * len(source.names))


def end_learning(sample: Sample) -> None:
    """All that the machine has shown by now is normal, unless it has raised an alert."""
    source = sample.source
    source.learned = source.count
    source.excursions = {
        name: own for name, own in source.excursions.items() if own.stage >= OUTSIDE
    }
    if not any(source.names[at] in source.excursions for at in sample.layout.bearing):
        pairs = zip(source.names, source.normal.trusted, strict=True)
        source.normal.trust(
            [old if name in source.excursions else source.count for name, old in pairs]
        )
        _drop_standstills(sample)


def _drop_standstills(sample: Sample) -> None:
    """Readings that were learned before the machine had shown how much louder it runs."""
    normal, shaking = sample.source.normal, list(sample.layout.shaking)
    if not shaking or not normal.rows:
        return
    levels, falls = normal.falls(at_its_speed=sample.proven)
    falls = falls[:, shaking]
    if not (falls > STILL_FALL).any():
        return
    known = ~np.isnan(falls)
    means = np.where(known, falls, 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    kept = [True] * len(means)
    for row in np.flatnonzero(means > STILL_FALL).tolist():
        kept[row] = not is_standstill(means[row], sample.loudness(levels[row].tolist()))
    if not all(kept):
        normal.keep(kept)


def _running_in(source: Source, trusted: list[int], settings: Settings) -> int:
    """The readings that may have been a new bearing's running-in: at the most, its first days'."""
    readings = RECORD_SHARE * min(trusted, default=0)
    if settings.lead_time_s and source.learned:
        readings = min(readings, RECORD_SHARE * source.learned)
    return int(readings)
