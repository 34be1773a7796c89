"""A level that leaps: a knock, a start, a wrong unit, or a failure."""

import math

from ..prognostics.names import bare
from .quality import Verdict
from .running import Running
from .sample import Sample
from .tuning import CLIPPED_CREST, FEW, IMPOSSIBLE, LEAP, PLAN_ABOVE, WORSE

_STARTING = Verdict("transient", "the machine has just started")


def _leap_of(sample: Sample) -> tuple[float, int]:
    """The largest rise above both the range and the readings before, and whose it is."""
    levels, usual, latest = sample.levels, sample.usual, sample.source.latest
    largest = -math.inf, 0
    for at in sample.layout.overall:
        if (leap := levels[at] - usual.top[at]) > WORSE and usual.counts[at] >= FEW:
            before = usual.middle[at] + max(latest[sample.layout.names[at]].rises)
            largest = max(largest, (min(leap, levels[at] - before), at))
    return largest


def check_leap(sample: Sample, running: Running, slept: bool) -> Verdict | None:
    """A leap waits for the next reading to agree, and one after a start for the start to end."""
    layout, latest = sample.layout, sample.source.latest
    leap, at = _leap_of(sample)
    waiting = 0.0
    for other in layout.overall:
        if not math.isnan(sample.levels[other]) and (own := latest[layout.names[other]]).leap:
            waiting, own.leap = max(waiting, own.leap), 0.0
    if leap <= WORSE:
        return None
    clipped = leap > PLAN_ABOVE + WORSE and any(
        1 <= value < CLIPPED_CREST and bare(name) == "crest"
        for name, value in zip(layout.names, sample.values, strict=True)
    )
    times = f"the level leapt {math.exp(min(leap, 50)):.0f}-fold at once"
    if leap > IMPOSSIBLE:
        return Verdict("sensor_fault", f"{times}, as no bearing does: is its unit right?")
    starting = running.is_starting(slept)
    if waiting and leap > min(waiting / 2, LEAP) and not starting:
        sample.leapt, sample.clipped = True, clipped
        return None
    if leap > LEAP or clipped:
        latest[layout.names[at]].leap = leap
    if starting:
        running.start_surges += 1
        return _STARTING
    if leap > LEAP or clipped:
        return Verdict("sensor_fault", f"{times}, which counts if the next measurement agrees")
    return None
