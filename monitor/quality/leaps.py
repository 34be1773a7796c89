"""A level that leaps: a first start, a knock, a wrong unit, or a failure."""

import math

from ..settings import Settings
from ..source import Sample
from ..tuning import (
    AGREEING,
    FAINT,
    IMPOSSIBLE,
    LEAP,
    READINGS_A_DOSE,
    SEVERE_ABOVE,
    SURE_DAYS,
    SURGE,
    VELOCITY_ABOVE,
)
from .running import Running
from .verdict import Verdict

_CURE = "set `stopped_below_g` lower"
_STARTING = Verdict("transient", "the machine has just started")
_FIRST_START = Verdict(
    "transient", f"the machine seems to have started (if it ran before, {_CURE})"
)
_DOUBLED = VELOCITY_ABOVE[0]


def check_first_start(
    sample: Sample, age_s: float, settings: Settings
) -> tuple[Verdict | None, str]:
    """Whether the range may be that of a standstill: the one absolute prior.

    This moves `Source.start`, and gives the reason for an alert if a person should decide.
    The range is kept until the new level has lasted, since a washdown looks the same at first.
    """
    source, layout, usual = sample.source, sample.layout, sample.usual
    loudest = layout.loudness(usual.top)
    quiet = loudest <= 0 or (math.isnan(loudest) and not source.learned)
    starting = source.is_starting_up(settings)
    if not (quiet or starting) or _has_run(sample, settings):
        source.start = 0.0
        return None, ""
    sample.may_have_stood = loudest <= 0 or starting
    rises = (
        (sample.levels[at] - usual.top[at], at)
        for at in layout.overall
        if usual.counts[at] >= AGREEING
    )
    rise, at = max((pair for pair in rises if pair[0] > LEAP), default=(0.0, 0))
    if not rise:
        source.start = max(source.start - 1 / READINGS_A_DOSE**2, 0.0)
        return None, ""
    confirmed, step = source.start > 0, 1.001 / READINGS_A_DOSE
    if not confirmed:
        source.start_age_s = age_s
    plainly_stood = loudest < -FAINT and (rise > 2 * LEAP or not source.is_sure(settings))
    doubtful = source.learned and not plainly_stood
    source.start += min(step, sample.gap_s / settings.day_s) if doubtful else step
    if not (doubtful and confirmed):
        return _FIRST_START, ""
    return _FIRST_START, (
        f"{layout.names[at]} leapt to {math.exp(min(rise, 50)):.0f} times a level so low that it "
        f"may have been a standstill: if the machine ran before, inspect the bearing and {_CURE}"
    )


def _has_run(sample: Sample, settings: Settings) -> bool:
    """A standstill has no shaft line and does not wear, and a start brings no impacts."""
    source, top = sample.source, sample.usual.top
    return (
        settings.stopped_below_g is not None
        or source.told_s >= SURE_DAYS * settings.day_s
        or (source.turned > source.count / 2 and not source.starts_up)
        or any(sample.levels[at] - top[at] > _DOUBLED for at in sample.layout.kurtosis)
        or any(one.days >= 1 for one in source.excursions.values())
    )


def check_leap(sample: Sample, running: Running, clipped: bool) -> Verdict | None:
    """A leap waits for the next reading to agree, and one after a start for the start to end."""
    layout, levels, usual = sample.layout, sample.levels, sample.usual
    leaps, awaited = {}, False
    for at in layout.overall:
        if (over := levels[at] - usual.top[at]) > SURGE and usual.counts[at] >= AGREEING:
            if clipped and over > _DOUBLED:  # the sensor's range hides how far it has gone
                levels[at] = usual.top[at] + max(over, SEVERE_ABOVE + SURGE)
            rises = sample.source.latest[layout.names[at]].rises
            leaps[at] = levels[at] - max(usual.top[at], usual.middle[at] + max(rises))
            awaited |= usual.middle[at] + rises[1] - usual.top[at] > LEAP
    if not leaps or (leap := max(leaps.values())) <= SURGE:
        return None
    times = f"the level leapt {math.exp(min(leap, 50)):.0f}-fold at once"
    if leap > IMPOSSIBLE:
        return Verdict("sensor_fault", f"{times}, as no bearing does: is its unit right?")
    # Short runs must not hide a rise for ever.
    if running.since_start + 1 < AGREEING and running.surges < AGREEING and sample.count == 1:
        running.surges += 1
        return _STARTING
    if leap <= LEAP or awaited:
        return None
    for at in leaps:
        sample.source.latest[layout.names[at]].smooth(levels[at] - usual.middle[at])
    return Verdict("sensor_fault", f"{times}, which counts if the next measurement agrees")
