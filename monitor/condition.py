"""From a measurement to a reading: the first four questions, asked once and in order."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from msgspec import Struct, field

from ..messages.events import Measurement
from ..messages.levels import Quality
from ..prognostics import Reading
from ..prognostics.names import channel
from . import quality
from .clock import Clock
from .diagnosis import Evidence as Diagnoses
from .evidence import OUTSIDE, Excursion
from .first_start import check_first_start
from .greasing import Greasing
from .layout import layout_of
from .learning import end_learning, learn
from .limits import check_limits
from .normal import MOST_ROWS, ROW_HEAD_BYTES
from .quality import GOOD, Sample, Verdict
from .repeats import remember
from .running import Running
from .settings import Settings
from .source import Source
from .succession import CHANGED, adopt_damage, carry_on, check_succession, damage_of
from .tuning import ENOUGH, FEW, SEVERAL, WORSE
from .weighing import terms_of, weigh

_MOST_SOURCES = 8
_RANGES_BYTES, _FEWEST_ROWS = 8000, 32  # all sources share the first


class Finding(NamedTuple):
    source: str
    indicator: str
    excursion: Excursion


class Condition(Struct):
    """What is known of one life, whatever the model."""

    clock: Clock = field(default_factory=Clock)
    running: Running = field(default_factory=Running)
    recent: bytes = b""
    age_s: float = 0.0
    measurements: int = 0
    quality: Quality = "good"
    remark: str = ""  # why the quality is not good, or which channel is left out
    sources: dict[str, Source] = {}
    diagnoses: Diagnoses = field(default_factory=Diagnoses)
    onset_s: float | None = None  # the age at which degradation began
    doubt: str = ""  # a leap that may have been a first start, in words, while it is news
    greasing: Greasing | None = None
    defect_dismissed: bool = False  # a person called the defect frequency harmless
    notice: str = ""  # on a sensor that does not match its imported history

    def findings(self, settings: Settings, of: str = "bearing") -> Iterator[Finding]:
        """The excursions that have tripped, of one group of `Layout`."""
        for name, source in self.sources.items():
            if source.excursions:
                for at in getattr(layout_of(source.names, settings), of):
                    if (own := source.excursions.get(source.names[at])) and own.stage:
                        yield Finding(name, source.names[at], own)

    def is_learning(self, settings: Settings) -> bool:
        """With no lead time there is no end of a week to wait for: a first range will do."""
        if not settings.lead_time_s:
            return not self.has_a_range()
        return not any(source.learned for source in self.sources.values())

    def has_a_range(self) -> bool:
        return any(source.count >= ENOUGH for source in self.sources.values())

    def learning_left_s(self, settings: Settings) -> float | None:
        """About how much longer `is_learning` will hold, if the machine keeps running."""
        source = max(self.sources.values(), key=lambda own: own.count, default=None)
        if source is None or not settings.lead_time_s:
            return source and (ENOUGH - source.count) * source.gap_s
        return source.learning_left_s(self.running.calendar_s, settings)

    def lasting_faults(self) -> list[str]:
        """What is wrong with the sensor, and is no glitch."""
        faults = (fault for source in self.sources.values() for fault in source.faults.values())
        return [fault.words for fault in faults if fault.count >= FEW]

    def impacts(self) -> Iterator[Excursion]:
        """The kurtoses that have stayed above their absolute limit."""
        for source in self.sources.values():
            yield from (own for own in source.impulsive.values() if own.stage)

    def needs_a_look(self) -> bool:
        """Whether anything but a level outside its range asks for `watch`."""
        if self.doubt or (self.diagnoses.shows_damage() and not self.defect_dismissed):
            return True
        return any(own.dismissed_at is None for own in self.impacts())

    def fell_s(self, settings: Settings) -> float | None:
        """When every raised level fell back into its range, if that has held for a day since."""
        if self.greasing is not None:
            return None
        excursions = [finding.excursion for finding in self.findings(settings)]
        if not excursions or not all(own.faded or own.back_days >= 1 for own in excursions):
            return None
        return max(own.back_s or own.time_s for own in excursions)

    def change_sensor(self, settings: Settings) -> None:
        """Forget every range, and keep the evidence for whichever source is heard next."""
        worst = max(self.findings(settings), key=lambda own: own.excursion.rise, default=None)
        self.sources = {CHANGED: damage_of(self.sources[worst.source], settings)} if worst else {}
        self.notice, self.running.rest = "", {}
        self.diagnoses.forget_sensor()

    def source(self, name: str) -> Source:
        """The source of this name. With no room for a new one, the least used gives way."""
        if name not in self.sources:
            if len(self.sources) >= _MOST_SOURCES:
                del self.sources[min(self.sources, key=lambda other: self.sources[other].count)]
            self.sources[name] = carry_on(self.sources, name) or Source()
        return self.sources[name]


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
    told = running.told(measurement)
    sample = _sample(state, measurement, settings)
    verdict, dead = _judge_quality(state, measurement, sample, told, slept, settings)
    runs = verdict.quality != "stopped"
    if verdict.quality == "sensor_fault" and told is None and state.measurements > 1:
        runs = running.runs
    ran_s = running.ran_for_s(runs, elapsed_s, usual_s, elapsed_s - usual_s if slept else 0.0)
    state.age_s = round(state.age_s + ran_s, 6)
    if runs or verdict.quality == "sensor_fault":
        quality.note_faults(sample, verdict, dead)
    state.quality = verdict.quality
    state.remark = verdict.remark or quality.describe_dead(dead)
    if sample.source.start >= 1:
        return _begin_anew(state, sample)
    if verdict.quality != "good":
        return _NO_READING
    running.excused = 0
    return Outcome(reading=_read(state, measurement, sample, settings))


def rows_for(sources: Iterable[tuple[str, ...]]) -> int:
    """How many readings each range may keep, with sources of these names."""
    width = sum(ROW_HEAD_BYTES + 2 * len(names) for names in sources)
    return min(max(_RANGES_BYTES // width, _FEWEST_ROWS), MOST_ROWS)


def _sample(state: Condition, measurement: Measurement, settings: Settings) -> Sample:
    source, running = state.source(measurement.source), state.running
    values = source.values(measurement.indicators)
    layout = layout_of(source.names, settings)
    if CHANGED in state.sources and layout.overall:
        adopt_damage(source, layout, state.sources.pop(CHANGED))
    place = running.rpm, running.load
    usual, strangeness = source.normal.range_at(*place), source.normal.strangeness(*place)
    return Sample(
        measurement.source, source, layout, values, layout.levels(values), usual, strangeness
    )


def _judge_quality(
    state: Condition,
    measurement: Measurement,
    sample: Sample,
    told: bool | None,
    slept: bool,
    settings: Settings,
) -> tuple[Verdict, dict[str, str]]:
    """The verdict, and the channels that are left out, each with what is wrong with it."""
    running, source = state.running, sample.source
    proven = bool(told) and running.rpm_varies
    if dead := quality.dead_channels(measurement, sample):
        sample.leave_out(dead)
    alive = not dead or any(not math.isnan(sample.levels[at]) for at in sample.layout.overall)
    # All zeros are a standstill, unless something else shows that the machine runs.
    others_run = running.runs and any(math.isnan(sample.values[at]) for at in sample.layout.overall)
    if told is False or not (alive or told or measurement.pinned or others_run):
        quality.note_standstill(sample, running)
        return quality.STANDS, {}
    if alive and quality.learned_nonsense(sample):
        state.sources[sample.name] = Source()
        return Verdict(
            "sensor_fault", "the level fell as no machine's does: it is learned anew"
        ), {}
    if alive and quality.stands_still(sample, running, proven, settings):
        quality.note_standstill(sample, running)
        return quality.LOOKS_STILL, {}
    if frozen := quality.frozen_channels(sample):
        dead |= frozen
        sample.leave_out(frozen)
        alive = any(not math.isnan(sample.levels[at]) for at in sample.layout.overall)
    new = any(name not in source.faults or source.faults[name].count < FEW for name in dead)
    if dead and (new or not alive):  # once the fault is known, the other channels go on
        return Verdict("sensor_fault", quality.describe_dead(dead)), dead
    if sample.strangeness > 1:
        return GOOD, dead
    verdict = None
    if state.onset_s is None:
        verdict, doubt = check_first_start(sample, state.age_s, proven, settings)
        state.doubt = doubt or (state.doubt if source.start or not source.learned else "")
    return verdict or quality.check_leap(sample, running, slept) or GOOD, dead


def _begin_anew(state: Condition, sample: Sample) -> Outcome:
    """All that the source had learned was a standstill. Where that is in doubt, the age is kept."""
    running = state.running
    for at in sample.layout.overall:
        if not math.isnan(level := sample.usual.middle[at]):
            running.note_rest(f"{sample.name} {sample.layout.names[at]}", level)
    state.sources[sample.name] = Source()
    if state.doubt or any(source.learned for source in state.sources.values()):
        return _NO_READING
    state.age_s = round(max(state.age_s - sample.source.start_age_s, 0.0), 6)
    running.running_s = running.calendar_s = state.age_s
    return Outcome(first_start=True)


def _read(
    state: Condition, measurement: Measurement, sample: Sample, settings: Settings
) -> Reading | None:
    source, running, layout = sample.source, state.running, sample.layout
    time_s = state.clock.time_s or 0.0
    raw = measurement.indicators
    if source.faults:
        raw = {
            name: raw[name]
            for name, level in zip(layout.names, sample.levels, strict=True)
            if level == level
        }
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
    _update_onset(state, terms.fades_after_s, settings)

    if state.greasing and state.greasing.source == sample.name:
        state.greasing = state.greasing if state.greasing.take(source, terms) else None
    held = state.onset_s is not None or state.greasing is not None
    room = rows_for(other.names for other in state.sources.values())
    learn(sample, (running.rpm, running.load), room, held and source.count > ENOUGH, settings)
    if not source.learned and source.learning_left_s(running.calendar_s, settings) is None:
        end_learning(sample)
    if sample.strangeness > FEW:
        state.quality, state.remark = "transient", "learning a new speed or load"
        return None

    if not all(sample.usual.counts):  # this is an indicator's first reading
        sample.usual = source.normal.range_at(running.rpm, running.load)
    # What the shaft explains is no news of the bearing.
    relative: dict[str, float] = {}
    for name, kind, level, middle in zip(
        layout.names, layout.kinds, sample.levels, sample.usual.middle, strict=True
    ):
        rise = level - middle
        if (
            shaken
            and rise > WORSE
            and kind in ("acceleration", "velocity")
            and channel(name) in shaken
        ):
            raw = {other: value for other, value in raw.items() if other != name}
        elif rise == rise and kind != "none":
            relative[name] = math.exp(min(rise, 700.0))
    for at in layout.unknown:
        if (own := source.latest.get(layout.names[at])) and own.counts_up and own.ups:
            relative.pop(layout.names[at], None)
    return Reading(state.age_s, raw, relative, state.onset_s, measurement.rpm)


def _update_onset(state: Condition, fades_after_s: float, settings: Settings) -> None:
    now_s = state.running.watched_s
    for source in state.sources.values():  # what has not been measured for long is no evidence
        for kept in (source.excursions, source.impulsive):
            for name in [
                name
                for name, own in kept.items()
                if now_s - own.seen_s > fades_after_s + SEVERAL * source.gap_s
            ]:
                del kept[name]
    ages_s = [
        found.excursion.age_s
        for found in state.findings(settings)
        if found.excursion.stage >= OUTSIDE
    ]
    if state.diagnoses.shows_damage():
        ages_s.append(state.age_s)
    else:
        state.defect_dismissed = False
    if not ages_s:
        state.onset_s = None
    elif state.onset_s is None:
        state.onset_s = min(ages_s)
