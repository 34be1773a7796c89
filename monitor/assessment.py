"""From a measurement to a reading: the first four questions, asked once and in order."""

import math
from typing import NamedTuple

from ..messages.events import Measurement
from ..prognostics import Reading
from ..prognostics.names import channel
from . import quality
from .condition import Condition
from .first_start import check_first_start
from .layout import layout_of
from .leaps import check_leap
from .learning import end_learning, learn, learn_habit
from .limits import check_limits
from .quality import Verdict
from .repeats import remember
from .sample import Sample
from .settings import Settings
from .source import Source, given_scale_s
from .succession import CHANGED, NEVER_RAN, adopt_damage, check_succession
from .tuning import DAYS, ENOUGH, FEW, SEVERAL, WORSE
from .weighing import terms_of, weigh


class Outcome(NamedTuple):
    """What a measurement turned out to be."""

    repeat: bool = False  # it had come before, and changed nothing
    late: bool = False  # older than what is known, so it says nothing of the bearing now
    first_start: bool = False  # all before it was a standstill, and the age has begun anew
    reading: Reading | None = None  # only from a good measurement of a running bearing


_REPEAT, _LATE, _NO_READING = Outcome(repeat=True), Outcome(late=True), Outcome()


def assess(state: Condition, measurement: Measurement, settings: Settings) -> Outcome:
    """Take in a measurement. `state` is changed in place."""
    stamp, clock, running = measurement.stamp, state.clock, state.running
    state.recent, repeat = remember(state.recent, measurement)
    if repeat or (stamp.redelivered and stamp.timed and clock.covers(stamp.time_s)):
        return _REPEAT
    state.measurements += 1
    patience_s, usual_s = clock.patience_s(settings.interval_s), clock.interval_s or 0.0
    elapsed_s, late = clock.advance(stamp, measurement.source)
    if late:
        return _LATE

    slept = settings.sleeps_with_machine and patience_s is not None and elapsed_s > patience_s
    sample = _sample(state, measurement, settings)
    verdict = quality.check_running(sample, measurement, running, elapsed_s, settings)
    verdict = verdict or _check_level(state, sample, slept, settings)
    runs = verdict.quality != "stopped"
    if verdict.quality == "sensor_fault" and sample.told is None and state.measurements > 1:
        runs = running.runs
    most_s = given_scale_s(settings) / DAYS / SEVERAL
    ran_s = running.ran_for_s(runs, elapsed_s, usual_s, slept, most_s)
    state.age_s = round(state.age_s + ran_s, 6)
    quality.note_faults(sample, verdict)
    state.quality = verdict.quality
    state.remark = verdict.remark or quality.describe_dead(sample.dead)
    if verdict is quality.LOOKS_STILL and sample.source.imported == sample.source.count > 0:
        state.remark += NEVER_RAN
    if verdict is quality.NONSENSE:
        state.sources[sample.name] = Source()
    if sample.source.start >= 1:
        return _begin_anew(state, sample)
    if verdict.quality != "good":
        return _NO_READING
    running.start_surges = 0
    return Outcome(reading=_read(state, measurement, sample, settings))


def _sample(state: Condition, measurement: Measurement, settings: Settings) -> Sample:
    source, running = state.source(measurement.source), state.running
    told = running.told(measurement)
    values = source.values(measurement.indicators)
    layout = layout_of(source.names, settings)
    if CHANGED in state.sources and layout.overall:
        adopt_damage(source, layout, state.sources.pop(CHANGED), running.watched_s)
    usual = source.normal.range_at(running.rpm, running.load)
    return Sample(
        name=measurement.source,
        source=source,
        layout=layout,
        values=values,
        levels=layout.levels(values),
        usual=usual,
        strangeness=usual.strangeness(state.rows_a_range()) if any(usual.distances) else 0.0,
        told=told,
        proven=bool(told) and running.rpm_varies,
        flagged=bool(told and measurement.running),
        dead={},
    )


def _check_level(state: Condition, sample: Sample, slept: bool, settings: Settings) -> Verdict:
    """At a speed or load that the range has yet to learn, any level is believed."""
    if sample.strangeness > 1:
        return quality.GOOD
    verdict, source = None, sample.source
    if state.onset_s is None:
        verdict, doubt = check_first_start(sample, state.age_s, settings)
        state.doubt = doubt or (state.doubt if source.start or not source.learned else "")
        # After a first start, a machine may idle for hours before it takes its load.
        first_day = source.record_s < source.scale_s(settings) / DAYS
        sample.may_have_stood |= first_day and source.starts_up
    return verdict or check_leap(sample, state.running, slept) or quality.GOOD


def _begin_anew(state: Condition, sample: Sample) -> Outcome:
    """All that the source had learned was a standstill. Where that is in doubt, the age is kept."""
    running = state.running
    quality.note_standstill(sample, sample.usual.middle, running)
    state.sources[sample.name] = Source(starts_up=True)
    if state.doubt or any(source.learned for source in state.sources.values()):
        return _NO_READING
    state.age_s = round(max(state.age_s - sample.source.start_age_s, 0.0), 6)
    running.running_s = running.calendar_s = state.age_s
    return Outcome(first_start=True)


def _read(
    state: Condition, measurement: Measurement, sample: Sample, settings: Settings
) -> Reading | None:
    source, running, time_s = sample.source, state.running, state.clock.time_s or 0.0
    raw = measurement.indicators
    if sample.dead:
        raw = {name: value for name, value in raw.items() if channel(name) not in sample.dead}
    if settings.limits or settings.machine_class or source.breaches:
        check_limits(source.breaches, raw, time_s, source.count < FEW, settings)
    source.note_reading(running.watched_s, running.calendar_s)
    if source.imported:
        state.notice = check_succession(state.sources, sample)
    elif source.learned:
        state.notice = ""

    terms = terms_of(sample, time_s, running.duty, settings)
    shaken = weigh(sample, terms, state.age_s) if sample.strangeness <= 1 else set()
    if measurement.combs is not None or measurement.evidence is not None:
        healthy = state.onset_s is None and not any(state.impacts())
        state.diagnoses.gather(measurement, healthy=healthy, learning=state.is_learning(settings))
    state.review_evidence(terms.fades_after_s, settings)
    if state.greasing and not state.greasing.take(sample.name, source, terms):
        state.greasing = None

    held = source.count > ENOUGH and (state.onset_s is not None or state.greasing is not None)
    room = state.rows_a_range()
    learn(sample, (running.rpm, running.load), room, held, settings)
    if not source.learned and source.learning_left_s(running.calendar_s, settings) is None:
        end_learning(sample)
    elif source.excursions and state.greasing is None and not (state.fall and state.fall.greased):
        learn_habit(sample)
    if sample.strangeness > FEW:
        state.quality, state.remark = "transient", "learning a new speed or load"
        return None
    if not all(sample.usual.counts):  # this may be an indicator's first reading
        sample.usual = source.normal.range_at(running.rpm, running.load)
    relative, explained = _relative(sample, shaken)
    if explained:
        raw = {name: value for name, value in raw.items() if name not in explained}
    return Reading(state.age_s, raw, relative, state.onset_s, measurement.rpm, settings.lead_time_s)


def _relative(sample: Sample, shaken: set[str]) -> tuple[dict[str, float], set[str]]:
    """Each indicator over the middle of its range, and apart, those that the shaft explains."""
    layout, relative, explained = sample.layout, {}, set()
    columns = zip(layout.names, layout.kinds, sample.levels, sample.usual.middle, strict=True)
    for name, kind, level, middle in columns:
        rise = level - middle
        if rise > WORSE and kind in ("acceleration", "velocity") and channel(name) in shaken:
            explained.add(name)
        elif rise == rise and kind != "none":
            relative[name] = math.exp(rise if rise < 700 else 700)
    for at in layout.unknown:
        if (own := sample.source.latest.get(layout.names[at])) and own.counts_up and own.ups:
            relative.pop(layout.names[at], None)
    return relative, explained
