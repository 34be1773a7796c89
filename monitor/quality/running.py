"""Did the machine run? `check_running` decides, and nothing else asks again."""

import math

from msgspec import Struct

from ...messages.events import Measurement
from ...prognostics.names import bare
from ..settings import Settings
from ..source import Sample
from ..tuning import (
    AGREEING,
    FAINT,
    FIRST_READINGS,
    IDLE_FALL,
    IMPOSSIBLE,
    RELEARN_RECORDS,
    STOPPED_RPM,
    SURE_DAYS,
)
from .verdict import Verdict

_RESTS_KEPT = 32
_LEAST_DUTY = 0.02
STANDS = Verdict("stopped", "the machine stands still")
IDLES = Verdict("stopped", "the vibration is that of a machine that idles or stands still")
MISLEARNED = Verdict("transient", "the level is far below all that was learned: learning anew")


class Running(Struct):
    """All of this outlives a bearing."""

    runs: bool = False  # at the latest measurement
    since_start: int = 0  # measurements
    surges: int = 0  # raised levels that were put down to a start, since a run last went on
    fastest_rpm: float = 0.0
    rpm_varies: bool = False  # a speed that never changes is a nameplate, and proves nothing
    running_s: float = 0.0
    calendar_s: float = 0.0  # since it first ran
    rpm: float | None = None  # the latest that were sent
    load: float | None = None
    rest: dict[str, float] = {}  # the level of a standstill, by `<source> <indicator>`

    @property
    def duty(self) -> float:
        return max(self.running_s / self.calendar_s, _LEAST_DUTY) if self.calendar_s else 1.0

    def told(self, measurement: Measurement) -> bool | None:
        """What a running signal or the speed says, if anything."""
        rpm = measurement.rpm
        if measurement.load is not None:
            self.load = measurement.load
        if rpm is not None:
            self.rpm_varies = self.rpm_varies or 0 < self.fastest_rpm != rpm
            self.fastest_rpm = max(self.fastest_rpm, rpm)
            least, share, most = STOPPED_RPM
            if rpm < min(max(share * self.fastest_rpm, least), most):
                return False
            self.rpm = rpm
        if measurement.running is not None:
            return measurement.running
        return True if rpm is not None else None

    def note_rest(self, sample: Sample, levels: dict[str, float]) -> None:
        for name, level in levels.items():
            if (key := f"{sample.name} {name}") in self.rest:
                self.rest[key] += (level - self.rest[key]) / FIRST_READINGS
            elif len(self.rest) < _RESTS_KEPT:
                self.rest[key] = level


def check_running(
    sample: Sample, pinned: bool, running: Running, settings: Settings
) -> Verdict | None:
    """None if it ran. `sample` has its dead channels left out."""
    source, loud = sample.source, sample.layout.loudness(sample.levels)
    falls = _falls(sample)
    # No stop takes a level down so far and leaves it loud: the range is a code, or in another unit.
    absurd = falls and min(falls) > IMPOSSIBLE
    if absurd and (loud > 0 or sample.layout.loudness(sample.usual.middle) > IMPOSSIBLE):
        return MISLEARNED
    idles = _idles(sample, falls, running, settings)
    if sample.told is False:
        belied = source.learned and bool(falls) and not idles and not loud < -FAINT
    else:
        belied = idles and (sample.proven or sample.flagged) and not loud > 0
    source.contradicted_s = source.contradicted_s + sample.gap_s if belied else 0.0
    signalled = sample.told is False and not source.doubts_signal
    if not (signalled or idles or _is_silent(sample, pinned, running)):
        if source.idle:
            running.note_rest(sample, source.idle)
            source.idle = {}
        source.idled_s = 0.0
        return None
    levels = overall(sample, sample.levels)
    if not loud > 0:
        running.note_rest(sample, levels)
    elif idles:
        source.idle = levels  # that it was idling is known only when the machine runs again
    if signalled or not idles:
        return STANDS
    source.idled_s = 0.0 if loud < -FAINT else source.idled_s + sample.gap_s
    if settings.stopped_below_g is None and _was_mislearned(sample, loud, settings):
        running.rest = {}
        return MISLEARNED
    return IDLES


def stood(sample: Sample, running: Running, settings: Settings) -> bool:
    """The same by the present range, for a late reading that a rebuild has yet to judge."""
    return sample.told is False or _idles(sample, _falls(sample), running, settings)


def overall(sample: Sample, levels: list[float]) -> dict[str, float]:
    names = sample.layout.names
    return {names[at]: levels[at] for at in sample.layout.overall if levels[at] == levels[at]}


def _falls(sample: Sample) -> list[float]:
    """How far each overall level and velocity is below the top of its range, if it has one.

    A low load explains a low level only where a speed shows that the machine turns.
    """
    levels, usual = sample.levels, sample.usual
    top = usual.top if sample.proven else usual.loudest
    return [
        top[at] - levels[at]
        for at in sample.layout.shaking
        if usual.counts[at] >= AGREEING and levels[at] == levels[at]
    ]


def _idles(sample: Sample, falls: list[float], running: Running, settings: Settings) -> bool:
    layout = sample.layout
    if settings.stopped_below_g is not None:
        levels_g = [sample.values[at] for at in layout.overall if bare(layout.names[at]) == "rms_g"]
        if levels_g := [level_g for level_g in levels_g if level_g > 0]:
            return max(levels_g) < settings.stopped_below_g
    if falls:
        new_speed = sample.proven and sample.strangeness > 1
        return not new_speed and sum(falls) / len(falls) > IDLE_FALL
    if not (levels := overall(sample, sample.levels)):  # a temperature by itself is no news
        return not (sample.dead or running.runs) and bool(layout.overall or running.rest)
    return not sample.proven and all(
        level < running.rest.get(f"{sample.name} {name}", -math.inf) + IDLE_FALL / 2
        for name, level in levels.items()
    )


def _is_silent(sample: Sample, pinned: bool, running: Running) -> bool:
    """All zeros are a standstill, unless something else shows that the machine runs."""
    if not sample.dead or sample.told or pinned or overall(sample, sample.levels):
        return False
    return not (running.runs and any(math.isnan(sample.values[at]) for at in sample.layout.overall))


def _was_mislearned(sample: Sample, loud: float, settings: Settings) -> bool:
    """It seems to have idled far longer than it ever ran, at a level at which machines do run."""
    source = sample.source
    plainly = source.count and (loud > 0 or sample.proven or sample.flagged)
    least_s = (1 if plainly else SURE_DAYS) * settings.day_s
    return source.idled_s > max(RELEARN_RECORDS * source.record_s, least_s)
