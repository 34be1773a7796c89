"""From a measurement to a reading: its age, its quality, and its level against the baseline."""

import math
from itertools import compress
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from ..messages.events import Measurement
from ..messages.outputs import Quality
from ..prognostics import Reading
from ..prognostics.names import channel
from . import regimes
from .baseline import LEARNING
from .clock import Clock
from .diagnosis import Evidence
from .machine import Machine, check_limits, check_shaft
from .onset import Onset, track_onset
from .repeats import remember
from .roles import roles
from .running import Running, looks_stopped, was_at_rest
from .settings import Settings
from .source import Source, mean, pick

_MOST_SOURCES = 8
_LEAP = regimes.LARGEST_NEW_LOAD  # from one measurement to the next: it waits to be confirmed
_SUDDEN_FAILURE = math.log(6)  # a confirmed leap to this many times the baseline
_IMPOSSIBLE = math.log(60)  # no bearing does this in one interval: it is a unit or a cable
_STARTING = 3  # measurements after a start, in which a raised level is put down to the start
_RAISED = math.log(1.3)
LASTING = 3  # measurements in a row, after which a sensor's fault is no glitch


class Condition(Struct):
    """What is known of one life, whatever the model."""

    clock: Clock = field(default_factory=Clock)
    running: Running = field(default_factory=Running)
    recent: bytes = b""
    age_s: float = 0.0
    measurements: int = 0
    late: bool = False  # the latest measurement was part of a backlog
    quality: Quality = "good"
    remark: str = ""  # why the quality is not good, or which channel is left out
    faults: int = 0  # measurements in a row with a sensor's fault
    sources: dict[str, Source] = {}
    leaping: dict[str, float] = {}  # by source: a leap that waits to be confirmed
    sudden: bool = False  # the latest reading confirmed a sudden failure
    onset: Onset = field(default_factory=Onset)
    evidence: Evidence = field(default_factory=Evidence)
    machine: Machine = field(default_factory=Machine)

    @property
    def learning(self) -> bool:
        return all(source.count < LEARNING for source in self.sources.values())

    def forget_baselines(self) -> None:
        self.sources, self.leaping, self.sudden = {}, {}, False
        self.onset, self.evidence, self.machine = Onset(), Evidence(), Machine()


class _Verdict(NamedTuple):
    quality: Quality
    remark: str = ""
    logs: np.ndarray | None = None  # set if the baseline may learn from it
    leap: bool = False


def condition(
    state: Condition, measurement: Measurement, settings: Settings
) -> tuple[Condition, Reading | None]:
    """Take in a measurement. Only a good one of a running bearing gives a reading.

    `state` is changed in place. A repeat leaves it as it is.
    """
    stamp, clock = measurement.stamp, state.clock
    state.recent, repeat = remember(state.recent, measurement)
    if repeat or (stamp.redelivered and stamp.timed and clock.covers(stamp.time_s)):
        return state, None
    state.measurements += 1
    patience_s, usual_s = clock.patience_s(), clock.interval_s or 0.0
    elapsed_s, state.late = clock.advance(stamp, measurement.source)
    if state.late:
        return state, None

    told = state.running.told(measurement)
    dead = _dead_channels(measurement)
    indicators = measurement.indicators
    if dead:
        indicators = {name: v for name, v in indicators.items() if channel(name) not in dead}
    starting = not state.running.runs or state.running.since_start + 1 < _STARTING
    slept = settings.sleeps_with_machine and patience_s is not None and elapsed_s > patience_s
    verdict = _check_sensor(state, measurement, told, dead, bool(indicators)) or _check_level(
        state, measurement, indicators, told, starting or slept, settings
    )
    faulty = verdict.quality == "sensor_fault" or bool(dead and verdict.quality != "stopped")
    state.faults = state.faults + 1 if faulty else 0
    state.quality, state.sudden = verdict.quality, False
    state.remark = verdict.remark or _describe_dead(dead)

    runs = verdict.quality != "stopped"
    if verdict.quality == "sensor_fault" and told is None and state.measurements > 1:
        runs = state.running.runs
    ran_s = state.running.ran_for_s(runs, elapsed_s, elapsed_s - usual_s if slept else 0.0)
    state.age_s = round(state.age_s + ran_s, 6)
    if verdict.logs is None:
        return state, None
    return state, _read(state, measurement, indicators, verdict.logs, verdict.leap, settings)


def _dead_channels(measurement: Measurement) -> dict[str, str]:
    dead = dict.fromkeys(measurement.flat, "flat") | dict.fromkeys(measurement.pinned, "pinned")
    if 0.0 in measurement.indicators.values():
        names = tuple(measurement.indicators)
        for index in roles(names).overall:
            if measurement.indicators[names[index]] == 0:
                dead.setdefault(channel(names[index]), "flat")
    return dead


def _describe_dead(dead: dict[str, str]) -> str:
    return ", ".join(f"channel {name} is {how}" for name, how in dead.items())


def _check_sensor(
    state: Condition, measurement: Measurement, told: bool | None, dead: dict[str, str], alive: bool
) -> _Verdict | None:
    if told is False or (told is None and dead and not alive and not measurement.pinned):
        return _Verdict("stopped", "the machine stands still")
    if dead and (not alive or state.faults < LASTING):  # after that, the other channels go on
        return _Verdict("sensor_fault", _describe_dead(dead))
    return None


def _check_level(
    state: Condition,
    measurement: Measurement,
    indicators: dict[str, float],
    told: bool | None,
    starting: bool,
    settings: Settings,
) -> _Verdict:
    """Judge a measurement by the levels before it, and move its source to its regime."""
    name, rpm = measurement.source, measurement.rpm
    source = _source(state, name)
    logs = source.logs(indicators)
    regimes.adopt_speed(source, rpm)
    here = regimes.at_speed(source, rpm)
    unconfirmed = state.leaping.pop(name, None)
    if looks_stopped(source, here, logs, told, settings):
        if measurement.running or (told and state.running.rpm_varies):
            return _Verdict(
                "sensor_fault", "the sensor feels almost nothing of the running machine"
            )
        return _Verdict("stopped", "the vibration is that of a machine that stands still")
    if not here:
        regimes.add(source, rpm, logs - _damage(state, source))
        return _Verdict("good", logs=logs)

    index, change = regimes.nearest(source, here, logs)
    leap = max(pick(change, source.roles.overall), default=0.0)
    # A degraded bearing swings widely, so it has not leapt if it was as high just before.
    swing = max(
        pick((source.recent[-1] - source.smoothed).tolist(), source.roles.overall), default=0
    )
    leap -= max(swing, 0.0)
    confirmed = unconfirmed is not None and leap > min(unconfirmed / 2, _LEAP)
    if confirmed and _has_only_now_started(state, source, change, leap, told):
        state.age_s = state.running.running_s = state.running.calendar_s = 0.0
        state.forget_baselines()
        return _check_level(state, measurement, indicators, told, False, settings)
    if leap > _IMPOSSIBLE or (leap > _LEAP and not confirmed):
        state.leaping[name] = leap
        remark = (
            f"the level leapt {math.exp(min(leap, 50)):.0f}-fold at once, which is not believed"
        )
        return _Verdict(
            "sensor_fault", remark if leap > _IMPOSSIBLE else f"{remark} unless it stays"
        )
    stopped_before = state.running.calendar_s > state.running.running_s or not state.running.runs
    if starting and stopped_before and not confirmed and leap > _RAISED:
        return _Verdict("transient", "the machine has just started")
    regimes.enter(source, index, change, logs, degrading=state.onset.age_s is not None)
    return _Verdict("good", logs=logs, leap=confirmed)


def _has_only_now_started(
    state: Condition, source: Source, change: list[float], leap: float, told: bool | None
) -> bool:
    impulsive = mean(pick(change, source.roles.kurtosis)) > math.log(2)
    never_stopped = state.running.calendar_s <= state.running.running_s
    proven = told and state.running.rpm_varies
    return never_stopped and not proven and not impulsive and was_at_rest(source, leap)


def _source(state: Condition, name: str) -> Source:
    if name not in state.sources:
        if len(state.sources) >= _MOST_SOURCES:
            least_used = min(state.sources, key=lambda other: state.sources[other].count)
            del state.sources[least_used]
            state.leaping.pop(least_used, None)
        state.sources[name] = Source()
    return state.sources[name]


def _damage(state: Condition, source: Source) -> np.ndarray | np.float32:
    """How far the bearing is from healthy. A source that begins late has only the others' word."""
    if state.onset.age_s is None:
        return np.float32(0)
    if source.count:
        return np.maximum(source.smoothed, 0)
    return np.float32(max(state.onset.rise, 0.0)) * source.roles.amplitudes


def _read(
    state: Condition,
    measurement: Measurement,
    indicators: dict[str, float],
    logs: np.ndarray,
    leap: bool,
    settings: Settings,
) -> Reading | None:
    name = measurement.source
    source = state.sources[name]
    check_limits(state.machine, name, indicators, settings, first=not source.count)
    if measurement.evidence is not None:
        state.evidence.gather(measurement.evidence)
    degrading = state.onset.age_s is not None
    relative = source.take(logs, state.age_s, damage=_damage(state, source) if degrading else None)
    if relative is None:
        state.quality, state.remark = "transient", "learning a new speed or load"
        return None

    check_shaft(state.machine, name, source, logs)
    ignored = None
    if state.machine.shaft_at_fault():  # what that explains is no news of the bearing
        ignored = source.roles.moved_by_shaft & (np.fmax(relative, source.smoothed) > _RAISED)
        relative = np.where(ignored, np.nan, relative)
        explained = set(compress(source.names, ignored.tolist()))
        indicators = {name: v for name, v in indicators.items() if name not in explained}
    if leap:
        state.sudden = (
            max(pick(relative.tolist(), source.roles.overall), default=0) > _SUDDEN_FAILURE
        )
    forced = state.sudden or state.evidence.shows_damage()
    track_onset(state.onset, name, source, state.age_s, ignored, forced)
    ratios = np.exp(relative, dtype=float).tolist()
    return Reading(
        age_s=state.age_s,
        raw=indicators,
        relative={name: r for name, r in zip(source.names, ratios, strict=True) if r == r},
        onset_s=state.onset.age_s,
        rpm=measurement.rpm,
    )
