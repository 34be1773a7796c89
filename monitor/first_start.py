"""A rise from a level so low that the machine may never have run: the one absolute prior."""

import math

from .quality import Verdict
from .sample import Sample
from .settings import Settings
from .source import given_scale_s
from .tuning import (
    DAYS,
    ENOUGH,
    FEW,
    LEAP,
    PLAN_ABOVE,
    SEVERAL,
    SMOOTH_MM_S,
    STOP_FALL,
    WEEK_S,
    WORSE,
)

_CURE = "set `stopped_below_g` lower"
_STARTED = Verdict("transient", f"the machine seems to have started (if it ran before, {_CURE})")


def check_first_start(
    sample: Sample, age_s: float, settings: Settings
) -> tuple[Verdict | None, str]:
    """Move `Source.start`. Gives the verdict, and the reason for an alert if one is due.

    The range is kept until the new level has lasted, since a washdown looks the same at first.
    """
    source, layout, usual = sample.source, sample.layout, sample.usual
    loudest, young = sample.loudness(usual.top), not source.learned
    faint = loudest < -STOP_FALL  # few machines run as quietly as that
    # A first start may be brought up over hours. With no lead time, nothing says what an hour is.
    ramp_s = given_scale_s(settings) / DAYS if young or faint else 0.0
    if loudest > 0 or settings.stopped_below_g is not None or _is_damage(sample, ramp_s):
        source.start = 0.0
        return None, ""
    turned = sample.proven or any(usual.middle[at] > math.log(SMOOTH_MM_S) for at in layout.shaft)
    if not young and (turned or math.isnan(loudest)):
        return None, ""
    sample.may_have_stood = faint or (young and loudest < 0)
    rises = (
        (sample.levels[at] - usual.top[at], at) for at in layout.overall if usual.counts[at] >= FEW
    )
    rise, at = max((pair for pair in rises if pair[0] > LEAP), default=(0.0, 0))
    if not rise:
        source.start = source.start and max(source.start - 1 / (SEVERAL * ENOUGH), 0.0)
        return None, ""
    confirmed, step = source.start > 0, 1.001 / SEVERAL
    if not confirmed:
        source.start_age_s = age_s
    # After a week at a level at which a quiet machine may well run, a person should decide.
    doubtful = source.record_s > WEEK_S and not faint
    source.start += min(step, FEW * DAYS * source.gap_s / WEEK_S) if doubtful else step
    if not (doubtful and confirmed):
        return _STARTED, ""
    return _STARTED, (
        f"{layout.names[at]} leapt to {math.exp(min(rise, 50)):.0f} times a level so low that it "
        f"may have been a standstill: if the machine ran before, inspect the bearing and {_CURE}"
    )


def _is_damage(sample: Sample, ramp_s: float) -> bool:
    """A start brings no impacts, and does not climb for longer than `ramp_s`."""
    impacts = (sample.levels[at] - sample.usual.top[at] for at in sample.layout.kurtosis)
    climbs = (own for own in sample.source.excursions.values() if own.highs >= SEVERAL)
    return any(rise > PLAN_ABOVE + WORSE for rise in impacts) or any(
        own.seen_s - own.began_s >= ramp_s for own in climbs
    )
