"""From a measurement to a reading: its age, its quality, and its level against the baseline."""

import math
from itertools import compress

import numpy as np

from ..messages.events import Measurement
from ..prognostics import Reading
from ..prognostics.names import channel
from .condition_state import Condition
from .machine import check_limits, check_shaft
from .onset import track_onset
from .quality import RAISED, Verdict, check_level, check_sensor, dead_channels, describe_dead
from .repeats import remember
from .settings import Settings
from .source import pick

_SUDDEN_FAILURE = math.log(6)  # a confirmed leap to this many times the baseline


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
    dead = dead_channels(measurement)
    indicators = measurement.indicators
    if dead:
        indicators = {name: v for name, v in indicators.items() if channel(name) not in dead}
    slept = settings.sleeps_with_machine and patience_s is not None and elapsed_s > patience_s
    verdict = check_sensor(state, measurement, told, dead, bool(indicators)) or check_level(
        state, measurement, indicators, told, slept, settings
    )
    faulty = verdict.quality == "sensor_fault" or bool(dead and verdict.quality != "stopped")
    state.faults = state.faults + 1 if faulty else 0
    state.quality, state.sudden = verdict.quality, False
    state.remark = verdict.remark or (describe_dead(dead) if dead else "")

    runs = verdict.quality != "stopped"
    if verdict.quality == "sensor_fault" and told is None and state.measurements > 1:
        runs = state.running.runs
    ran_s = state.running.ran_for_s(runs, elapsed_s, elapsed_s - usual_s if slept else 0.0)
    state.age_s = round(state.age_s + ran_s, 6)
    if verdict.logs is None:
        return state, None
    state.running.excused = 0
    return state, _read(state, measurement, indicators, verdict.logs, verdict, settings)


def _read(
    state: Condition,
    measurement: Measurement,
    indicators: dict[str, float],
    logs: np.ndarray,
    verdict: Verdict,
    settings: Settings,
) -> Reading | None:
    name = measurement.source
    source = state.sources[name]
    check_limits(state.machine, name, indicators, settings, first=not source.count)
    if measurement.evidence is not None:
        state.evidence.gather(measurement.evidence)
    degrading = state.onset.age_s is not None
    relative = source.take(logs, damage=state.damage(source) if degrading else None)
    if relative is None:
        state.quality, state.remark = "transient", "learning a new speed or load"
        return None

    check_shaft(state.machine, name, source, logs)
    ignored = None
    if state.machine.shaft_at_fault():  # what that explains is no news of the bearing
        ignored = source.roles.moved_by_shaft & (np.fmax(relative, source.smoothed) > RAISED)
        relative = np.where(ignored, np.nan, relative)
        explained = set(compress(source.names, ignored.tolist()))
        indicators = {name: v for name, v in indicators.items() if name not in explained}
    if verdict.leap:
        rise = max(pick(relative.tolist(), source.roles.overall), default=0)
        state.sudden = rise > (RAISED if verdict.clipped else _SUDDEN_FAILURE)
    forced = state.sudden or state.evidence.shows_damage()
    track_onset(state.onset, name, source, state.age_s, ignored, forced)
    ratios = np.exp(relative, dtype=float).tolist()
    pairs = zip(source.names, ratios, strict=True)
    return Reading(
        age_s=state.age_s,
        raw=indicators,
        relative={name: r for name, r in pairs if r == r}
        if math.isnan(sum(ratios))
        else dict(pairs),
        onset_s=state.onset.age_s,
        rpm=measurement.rpm,
    )
