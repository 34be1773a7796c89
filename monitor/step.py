"""One bearing, one event at a time."""

import math
from collections.abc import Mapping
from functools import lru_cache
from itertools import groupby

from ..messages.events import Command, Event, Measurement, RunningSignal, Tick
from ..messages.outputs import Output
from ..messages.times import in_words
from ..prognostics import Reading
from ..prognostics.names import bare, channel
from .bearing import Bearing
from .commands import obey, replace
from .condition import condition
from .policy import Decision, decide
from .quality import LASTING
from .reasons import LOOKS_REPLACED_AFTER, bearing_reason
from .reports import set_alarm, status
from .settings import Profile
from .source import pick

_MOST_INDICATORS = 1024  # in a status, should a sensor keep inventing names
# After `replace`: how high the level must have been, and how low it must fall, to look replaced.
_WORN, _LIKE_NEW = math.log(2), math.log(1.4)


def step(bearing: Bearing, event: Event, profile: Profile) -> tuple[Bearing, list[Output]]:
    """Take in an event. `bearing` may be changed in place, so go on with the one that is returned.

    Every measurement but a repeat gives one status, after any alerts that it raised.
    """
    if bearing.forecaster.model_id != profile.model_id:
        kept = (r for r in bearing.history.readings() if r.age_s >= bearing.rebaselined_s)
        bearing.forecaster.rebuild(kept, profile)
    match event:
        case Measurement():
            return bearing, _measured(bearing, event, profile)
        case Command():
            return obey(bearing, event, profile)
        case RunningSignal():
            return bearing, _signalled(bearing, event, profile)
        case Tick():
            return bearing, _waited(bearing, event, profile)


def _measured(bearing: Bearing, measurement: Measurement, profile: Profile) -> list[Output]:
    state = bearing.condition
    count, age_s = state.measurements, state.age_s
    state, reading = condition(state, measurement, profile.settings)
    if state.measurements == count:
        return []
    time_s = state.clock.time_s or 0.0
    if bearing.started_s is None or time_s < bearing.started_s - state.age_s:  # a clock was set
        bearing.started_s = time_s - state.age_s
    if state.age_s < age_s:  # all before this was a standstill
        bearing.history.rows.clear()
        bearing.forecaster.rebuild((), profile)
    _end_shelving(bearing, time_s)
    if not state.late:
        bearing.indicators = _merged(bearing.indicators, measurement.indicators)
    outputs = _judge_sensor(bearing, profile, time_s)
    if reading is not None:
        outputs += _judge_bearing(bearing, reading, profile, time_s)
    outputs += _judge_machine(bearing, profile, time_s)
    like_new = reading is not None and _looks_replaced(bearing, measurement.source, time_s)
    if like_new and profile.settings.detect_replacement:
        since_s = bearing.fall.since_s
        command = Command("replaced", time_s=since_s, note="judged from the vibration")
        outputs += replace(bearing, command, profile, since_s)[1]
    return [*outputs, status(bearing, profile)]


def _judge_bearing(
    bearing: Bearing, reading: Reading, profile: Profile, time_s: float
) -> list[Output]:
    state, alarm = bearing.condition, bearing.alarms["bearing"]
    bearing.forecaster.take((reading,), profile)
    life = bearing.forecaster.life
    rul_s = None if life is None else life.reported_s()
    bearing.history.add(reading, time_s, state.measurements, rul_s, profile.model.needs)
    decision = decide(bearing.policy, alarm.level, state, life, profile.settings)
    if decision.level == "none":
        alarm.dismissed_at = None
    elif alarm.hushed(state.onset.rise):
        decision = Decision("none")
    reason = bearing_reason(bearing, decision)
    return [*set_alarm(bearing, profile, "bearing", decision.level, reason, time_s)]


def _judge_machine(bearing: Bearing, profile: Profile, time_s: float) -> list[Output]:
    finding, alarm = bearing.condition.machine.worst(), bearing.alarms["machine"]
    if finding is None:
        alarm.dismissed_at = None
        if alarm.level == "none":
            return []
        return [
            *set_alarm(bearing, profile, "machine", "none", "the machine runs smoothly", time_s)
        ]
    if alarm.hushed(finding.severity):
        return []
    return [*set_alarm(bearing, profile, "machine", finding.level, finding.reason, time_s)]


def _judge_sensor(bearing: Bearing, profile: Profile, time_s: float) -> list[Output]:
    state, alarm = bearing.condition, bearing.alarms["sensor"]
    was_stale, bearing.stale = bearing.stale, False
    alarm.quiet = 0 if state.faults else alarm.quiet + 1
    if state.faults >= LASTING:
        reason = f"check the sensor: {state.remark}"
        return [*set_alarm(bearing, profile, "sensor", "watch", reason, time_s)]
    if alarm.level != "none" and (was_stale or alarm.quiet >= LASTING):
        return [*set_alarm(bearing, profile, "sensor", "none", "the sensor works", time_s)]
    return []


def _looks_replaced(bearing: Bearing, source_name: str, time_s: float) -> bool:
    if bearing.alarms["bearing"].level != "replace":
        return False
    source, fall = bearing.condition.sources[source_name], bearing.fall
    roles = source.roles
    telling = roles.overall + roles.high_frequency + roles.kurtosis
    rise = max(pick(source.recent[-1].tolist(), telling), default=0.0)
    fall.highest = max(fall.highest, rise)
    fall.readings = fall.readings + 1 if rise < _LIKE_NEW and fall.highest > _WORN else 0
    if fall.readings == 1:
        fall.since_s = time_s
    return fall.readings >= LOOKS_REPLACED_AFTER


def _signalled(bearing: Bearing, signal: RunningSignal, profile: Profile) -> list[Output]:
    state = bearing.condition
    state.running.hear_signal(signal.running, signal.time_s, state.clock.time_s)
    if signal.running or bearing.started_s is None or state.quality == "stopped":
        return []
    state.quality, state.remark = "stopped", "the machine stands still"
    return [status(bearing, profile)]


def _waited(bearing: Bearing, tick: Tick, profile: Profile) -> list[Output]:
    state, clock = bearing.condition, bearing.condition.clock
    now_s, patience_s = clock.now_s(tick.arrived_s), clock.patience_s()
    if bearing.started_s is None or now_s is None:
        return []
    changed, outputs = _end_shelving(bearing, now_s), []
    signal = state.running.signal
    heard_s = max(clock.arrived_s or 0.0, tick.listening_since_s)
    silent_s = tick.arrived_s - heard_s
    if signal and state.running.signalled_s is not None:  # it may have slept until the start
        silent_s = min(silent_s, now_s - state.running.signalled_s)
    if patience_s is not None and silent_s > max(patience_s, 2 * clock.longest_wait_s):
        if signal is False or (profile.settings.sleeps_with_machine and not signal):
            changed = changed or state.quality != "stopped"
            state.quality, state.remark = "stopped", "the sensor sleeps with its machine"
        elif not bearing.stale:
            changed = bearing.stale = True
            reason = f"check the sensor: nothing has come from it for {in_words(silent_s)}"
            outputs = set_alarm(bearing, profile, "sensor", "watch", reason, now_s)
    return [*outputs, status(bearing, profile)] if changed else []


def _end_shelving(bearing: Bearing, now_s: float) -> bool:
    ended = bearing.shelved_until_s is not None and now_s >= bearing.shelved_until_s
    if ended:
        bearing.shelved_until_s = None
    return ended


def _merged(
    latest: dict[str, dict[str, float]], indicators: Mapping[str, float]
) -> dict[str, dict[str, float]]:
    """A copy, since statuses that are already out share the old one."""
    merged = {} if sum(map(len, latest.values())) > _MOST_INDICATORS else dict(latest)
    values = iter(indicators.values())
    for name, names in _by_channel(tuple(indicators)):
        merged[name] = dict(merged.get(name, ()))
        merged[name].update(zip(names, values, strict=False))
    return merged


@lru_cache(maxsize=1024)
def _by_channel(indicators: tuple[str, ...]) -> list[tuple[str, list[str]]]:
    return [(name, list(map(bare, run))) for name, run in groupby(indicators, channel)]
