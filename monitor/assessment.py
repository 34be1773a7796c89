"""The step that every kept measurement takes, live or in a rebuild: questions two to four."""

import math
from typing import NamedTuple

from ..messages.events import Measurement
from ..prognostics import Reading
from ..prognostics.names import channel
from .alerts.policy import apply_forecast, is_calibrated
from .condition import Condition, Fall
from .evidence.heights import Context, gather_evidence, gather_heat, hot_while_idle
from .evidence.limits import check_limits
from .normal.carrying_on import CHANGED, NEVER_RAN, adopt_damage, check_against_history
from .normal.layout import layout_of
from .normal.learning import learn, learn_habits
from .quality.leaps import check_first_start, check_leap
from .quality.running import IDLES, MISLEARNED, check_running, overall, stood
from .quality.sensor import check_sensor, dead_channels, describe, note_faults
from .quality.verdict import GOOD, Verdict
from .record.readings import Row
from .settings import Profile, Settings
from .source import Sample, Source
from .timing.clock import Clock
from .tuning import AGREEING, FIRST_READINGS, NEIGHBOURS, VELOCITY_ABOVE, WORSE

_SHAKEN = ("acceleration", "velocity")  # the kinds that a fault of the shaft raises


class Outcome(NamedTuple):
    reading: Reading | None = None  # only from a good measurement of a running bearing
    first_start: bool = False  # all before it was a standstill, and the age has begun anew


_NO_READING = Outcome()


def take(
    state: Condition, row: Row, measurement: Measurement, clock: Clock, profile: Profile
) -> Outcome:
    """`state` is changed in place, and `row` notes what was made of it."""
    settings, forecaster = profile.settings, state.forecaster
    if settings.installed_s and not (state.age_known or state.is_learning() or state.onset_s):
        state.credited_s = state.uncredited_s((state.started_s or 0.0) - clock.behind_s, settings)
        state.age_s, state.age_known = state.age_s + state.credited_s, True
    outcome = _assess(state, row, measurement, settings)
    if outcome.first_start:
        state.history.rows.clear()
        forecaster.rebuild((), profile)
    if outcome.reading is not None:
        forecaster.take((outcome.reading,), profile)
        rul_s = forecaster.life and forecaster.life.reported_s()
        time_s = clock.shown_s(state.line_s or 0.0)
        state.history.add(outcome.reading, time_s, state.measurements, rul_s, profile.model.needs)
        apply_forecast(state, settings)
    return outcome


def seems_to_run(state: Condition, row: Row, measurement: Measurement, settings: Settings) -> bool:
    """Of a late measurement, by today's range. It changes nothing."""
    told = False if measurement.rpm == 0 else measurement.running
    source = state.sources.get(measurement.source) or Source()
    sample = _sample(state, source, row, measurement, told, settings)
    return not stood(sample, state.running, settings)


def _assess(state: Condition, row: Row, measurement: Measurement, settings: Settings) -> Outcome:
    running, source = state.running, state.source(measurement.source)
    state.measurements += row.count
    sample = _sample(state, source, row, measurement, running.told(measurement), settings)
    if CHANGED in state.sources and sample.layout.overall:
        adopt_damage(source, sample.layout, state.sources.pop(CHANGED))
    sample.gap_s = source.hear(row.line_s, row.count, settings)
    if dead := dead_channels(measurement, sample):
        sample.leave_out(dead)
    verdict = check_running(sample, bool(measurement.pinned), running, settings)
    verdict = verdict or check_sensor(sample)
    runs = verdict is None or verdict.quality != "stopped"
    if verdict and verdict.quality == "sensor_fault" and sample.told is None:
        runs = running.runs or state.line_s is None
    _grow_older(state, row, runs)
    verdict = verdict or _check_level(state, sample, row.clipped, settings)
    note_faults(sample, verdict)
    state.quality, state.remark = verdict.quality, verdict.remark or describe(sample.dead)
    if verdict is IDLES and source.imported == source.count > 0:
        state.remark += NEVER_RAN

    raw = measurement.indicators
    if sample.dead:
        raw = {name: value for name, value in raw.items() if channel(name) not in sample.dead}
    if verdict.quality != "sensor_fault":
        _check_limits(sample, raw, runs, settings)
    if verdict.quality == "stopped":
        if heated := hot_while_idle(sample):
            marks = gather_heat(sample, heated, _context(state, settings), settings)
            row.marks = max(row.marks, marks)
    elif verdict is MISLEARNED:
        state.sources[sample.name] = Source(breaches=source.breaches)
    elif source.start >= 1:
        return _begin_anew(state, sample)
    elif verdict is GOOD:
        running.surges *= running.since_start + 1 < AGREEING
        return Outcome(_read(state, row, measurement, raw, sample, settings))
    return _NO_READING


def _context(state: Condition, settings: Settings) -> Context:
    lead_days = settings.lead_s * state.running.duty / settings.day_s
    calibrated = is_calibrated(state.forecaster.life, settings)
    return Context(state.age_s, lead_days, state.diagnoses.shows_damage(), calibrated)


def _sample(
    state: Condition,
    source: Source,
    row: Row,
    measurement: Measurement,
    told: bool | None,
    settings: Settings,
) -> Sample:
    running, values = state.running, source.values(measurement.indicators)
    layout = layout_of(source.names, settings)
    rpm = row.rpm if row.rpm and told is not False else running.rpm
    usual = source.normal.range_at(rpm, running.load if row.load is None else row.load)
    return Sample(
        name=measurement.source,
        source=source,
        layout=layout,
        line_s=row.line_s,
        gap_s=0.0,
        count=row.count,
        values=values,
        levels=layout.levels(values),
        usual=usual,
        strangeness=usual.strangeness(state.rows_a_range()) if any(usual.distances) else 0.0,
        told=told,
        proven=bool(told) and running.rpm_varies,
        flagged=bool(told and measurement.running),
        turns=row.turns,
        dead={},
    )


def _grow_older(state: Condition, row: Row, runs: bool) -> None:
    """The age grows between two measurements that both found the machine running."""
    running, before_s = state.running, row.line_s if state.line_s is None else state.line_s
    if state.started_s is None:
        state.started_s = row.line_s
    if row.line_s < before_s:  # a later one has overtaken it, and has counted its time
        row.runs = runs
        return
    elapsed_s, both = row.line_s - before_s, runs and running.runs
    if row.summed and runs != row.runs:  # it was let go under another judgement
        row.ran_s = elapsed_s * both
    ran_s = row.ran_s if both or row.summed else 0.0
    unbroken = both and (row.summed or ran_s > elapsed_s / 2 or not elapsed_s)
    first = not running.calendar_s and runs and state.line_s is None
    running.since_start = FIRST_READINGS if first else running.since_start + 1 if unbroken else 0
    running.running_s += ran_s
    running.calendar_s += elapsed_s if running.running_s or running.runs else 0.0
    if ran_s:
        state.age_s = round(state.age_s + ran_s, 6)
    state.line_s, running.runs, row.runs = row.line_s, runs, runs


def _check_level(state: Condition, sample: Sample, clipped: bool, settings: Settings) -> Verdict:
    """At a speed or load that the range has yet to learn, any level is believed."""
    if sample.strangeness > 1:
        return GOOD
    verdict, source = None, sample.source
    if state.onset_s is None:
        verdict, doubt = check_first_start(sample, state.age_s, settings)
        state.doubt = doubt or (state.doubt if source.start or not source.learned else "")
    return verdict or check_leap(sample, state.running, clipped) or GOOD


def _check_limits(sample: Sample, raw: dict[str, float], runs: bool, settings: Settings) -> None:
    source, usual = sample.source, sample.usual
    check_limits(source.breaches, raw, sample.line_s, settings, first=not source.count, runs=runs)
    for breach in source.breaches.values():
        if breach.which in ("D", "rough") and breach.indicator in source.latest:
            at, rises = source.names.index(breach.indicator), source.latest[breach.indicator].rises
            above = min(rises) + usual.middle[at] - usual.top[at]
            now = runs and breach.value > breach.limit and above > VELOCITY_ABOVE[1]
            breach.tripled |= now and not sample.may_have_stood


def _begin_anew(state: Condition, sample: Sample) -> Outcome:
    """All that the source had learned was a standstill. Where that is in doubt, the age is kept."""
    running, old = state.running, sample.source
    running.note_rest(sample, overall(sample, sample.usual.middle))
    state.sources[sample.name] = Source(starts_up=not state.doubt, breaches=old.breaches)
    if state.doubt or not state.is_learning():
        return _NO_READING
    state.age_s = round(max(state.age_s - old.start_age_s, 0.0), 6)
    running.running_s = running.calendar_s = state.age_s
    return Outcome(first_start=True)


def _read(
    state: Condition,
    row: Row,
    measurement: Measurement,
    raw: dict[str, float],
    sample: Sample,
    settings: Settings,
) -> Reading | None:
    source, running, context = sample.source, state.running, _context(state, settings)
    source.note_reading(sample, settings)
    if source.imported:
        state.notice = check_against_history(state.sources, sample)
    elif source.learned:
        state.notice = ""

    shaken: set[str] = set()
    if sample.strangeness <= 1:
        shaken, marks = gather_evidence(sample, context, settings)
        row.marks = max(row.marks, marks)
    if measurement.combs is not None or measurement.evidence is not None:
        healthy = state.onset_s is None and not state.impacts()
        state.diagnoses.gather(measurement, healthy=healthy, learning=state.is_learning())
    if state.greasing and not state.greasing.take(sample, settings):
        state.greasing = None
    explained = state.greasing or (state.fall and state.fall.greased)
    if source.excursions and not (explained or context.defect):
        learn_habits(sample, settings)
    _review(state, settings)

    held = source.count > FIRST_READINGS and bool(state.onset_s is not None or state.greasing)
    learn(sample, (running.rpm, running.load), room := state.rows_a_range(), held, settings)
    if state.predecessor:
        state.predecessor.compare(sample.name, source, room, settings)
    if sample.strangeness > NEIGHBOURS:
        state.quality, state.remark = "transient", "learning a new speed or load"
        return None
    if not all(sample.usual.counts):  # this may be an indicator's first reading
        sample.usual = source.normal.range_at(running.rpm, running.load)
    relative, hidden = _relative(sample, shaken)
    if hidden:
        raw = {name: value for name, value in raw.items() if name not in hidden}
    return Reading(state.age_s, raw, relative, state.onset_s, measurement.rpm, settings.lead_s)


def _review(state: Condition, settings: Settings) -> None:
    """After a reading: the worst source decides the onset, and whether there is a fall."""
    for source in state.sources.values():
        if source.excursions or source.impulsive:
            source.drop_unheard(state.age_s, settings.lead_s * state.running.duty)
    findings, defect = state.findings(settings), state.diagnoses.shows_damage()
    state.defect_dismissed &= defect
    if not findings:
        if not defect or state.onset_s is None:
            state.onset_s = state.age_s if defect else None
        return
    excursions = [finding.excursion for finding in findings]
    if state.onset_s is None:
        ages_s = [excursion.age_s for excursion in excursions]
        state.onset_s = min([*ages_s, state.age_s] if defect else ages_s)
    backs_s = [excursion.back_s for excursion in excursions if excursion.back_s is not None]
    if len(backs_s) < len(excursions):
        state.fall = None
    else:
        state.fall = state.fall or Fall(max(backs_s), greased=state.greasing is not None)
        state.fall.held = state.fall.held or all(one.back_days >= 1 for one in excursions)


def _relative(sample: Sample, shaken: set[str]) -> tuple[dict[str, float], set[str]]:
    """Each indicator over the middle of its range, and apart, those that the shaft explains."""
    layout, levels, middle = sample.layout, sample.levels, sample.usual.middle
    relative, explained, names, exp = {}, set(), layout.names, math.exp
    for at in layout.ranged:
        rise = levels[at] - middle[at]
        if shaken and rise > WORSE and channel(names[at]) in shaken and layout.kinds[at] in _SHAKEN:
            explained.add(names[at])
        elif rise == rise:
            relative[names[at]] = exp(rise if rise < 700 else 700)
    for at in layout.unknown:
        if (latest := sample.source.latest.get(names[at])) and latest.counts_up and latest.ups:
            relative.pop(names[at], None)
    return relative, explained
