"""One bearing, one event at a time."""

from collections.abc import Mapping
from functools import lru_cache
from itertools import groupby

from ..messages.events import Command, Event, Measurement, Review, RunningSignal, Tick
from ..messages.outputs import Output
from ..messages.times import format_time
from ..prognostics import Reading
from ..prognostics.names import bare, channel
from .assessment import assess
from .bearing import Bearing
from .budget import room_for_history
from .commands import obey
from .installed import credit_age
from .judgement import judge_bearing, judge_machine, judge_sensor
from .lives import replace
from .reports import status
from .settings import Profile
from .waiting import end_shelving, waited

_MOST_INDICATORS = 1024  # in a status, should a sensor keep inventing names


def step(bearing: Bearing, event: Event, profile: Profile) -> tuple[Bearing, list[Output]]:
    """Take in an event. `bearing` may be changed in place, so go on with the one that is returned.

    Every measurement but a repeat gives one status, after any alerts that it raised.
    """
    if isinstance(event, Tick):  # it comes to a whole fleet at once, so it rebuilds no model
        return bearing, waited(bearing, event, profile)
    if not is_current(bearing, profile):
        bearing.forecaster.rebuild(bearing.history.readings(bearing.rebaselined_s), profile)
    match event:
        case Measurement():
            return bearing, _measured(bearing, event, profile)
        case Command():
            return obey(bearing, event, profile)
        case RunningSignal():
            return bearing, _signalled(bearing, event, profile)
        case Review():
            return bearing, [] if bearing.started_s is None else [status(bearing, profile)]


def is_current(bearing: Bearing, profile: Profile) -> bool:
    """Whether the bearing's forecast is by the profile's model."""
    return bearing.forecaster.model_id == profile.model_id


def _measured(bearing: Bearing, measurement: Measurement, profile: Profile) -> list[Output]:
    state, settings, stamp = bearing.condition, profile.settings, measurement.stamp
    credit_age(bearing, settings)
    outcome = assess(state, measurement, settings)
    if outcome.repeat:
        return []
    time_s = state.clock.time_s or 0.0
    seen_s = state.age_s - (bearing.credited_s or 0.0)
    if bearing.started_s is None or time_s < bearing.started_s - seen_s:  # a clock was set
        bearing.started_s = time_s - seen_s
    if outcome.first_start:
        bearing.history.rows.clear()
        bearing.forecaster.rebuild((), profile)
    end_shelving(bearing, time_s if stamp.arrived_s is None else stamp.arrived_s)
    if not outcome.late:
        bearing.indicators = _merged(bearing.indicators, measurement.indicators)
    elif bearing.life > 1 and stamp.time_s < bearing.started_s:
        began = format_time(bearing.started_s)
        state.remark = f"the measurements are older than this life, which began at {began}"
    outputs: list[Output] = [*judge_sensor(bearing, profile, time_s)]
    if outcome.reading is not None:
        _forecast(bearing, outcome.reading, profile, time_s)
    if outcome.reading is not None or state.doubt:
        outputs += judge_bearing(bearing, profile, time_s)
    if state.quality != "stopped" or bearing.alarms["machine"].level != "none":
        outputs += judge_machine(bearing, profile, time_s)
    may_replace = settings.detect_replacement and bearing.alarms["bearing"].level == "replace"
    if may_replace and state.fall and state.fall.looks_replaced:
        fell_s = state.fall.time_s
        command = Command("replaced", time_s=fell_s, note="judged from the vibration")
        outputs += replace(bearing, command, profile, fell_s)[1]
    return [*outputs, status(bearing, profile)]


def _forecast(bearing: Bearing, reading: Reading, profile: Profile, time_s: float) -> None:
    bearing.forecaster.take((reading,), profile)
    life = bearing.forecaster.life
    rul_s = None if life is None else life.reported_s()
    number = bearing.condition.measurements
    bearing.history.add(
        reading, time_s, number, rul_s, profile.model.needs, room_for_history(bearing)
    )


def _signalled(bearing: Bearing, signal: RunningSignal, profile: Profile) -> list[Output]:
    state = bearing.condition
    state.running.hear_signal(signal.running, signal.time_s, state.clock.time_s)
    if signal.running or bearing.started_s is None or state.quality == "stopped":
        return []
    state.quality, state.remark = "stopped", "the machine stands still"
    return [status(bearing, profile)]


def _merged(
    latest: dict[str, dict[str, float]], indicators: Mapping[str, float]
) -> dict[str, dict[str, float]]:
    """A copy, since statuses that are already out share the old one."""
    merged = {} if sum(map(len, latest.values())) > _MOST_INDICATORS else dict(latest)
    for name, keys in _by_channel(tuple(indicators)):
        own = merged[name] = merged[name].copy() if name in merged else {}
        for key, indicator in keys:
            own[key] = indicators[indicator]
    return merged


@lru_cache(maxsize=1024)
def _by_channel(indicators: tuple[str, ...]) -> list[tuple[str, list[tuple[str, str]]]]:
    """Each channel's indicators, without and with its name."""
    return [(name, [(bare(one), one) for one in run]) for name, run in groupby(indicators, channel)]
