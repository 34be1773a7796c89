"""One bearing, one event at a time."""

from collections.abc import Mapping
from functools import lru_cache
from itertools import groupby

from ..messages.events import Command, Event, Measurement, Review, RunningSignal, Tick
from ..messages.outputs import Output, Reply, Status
from ..messages.times import format_time
from ..prognostics.names import bare, channel
from .alerts.publishing import publish, publish_sensor, report_sensor
from .alerts.reports import late_point, point, status
from .assessment import Outcome, seems_to_run, take
from .bearing import Backlog, Bearing
from .record.commands import obey
from .record.correcting import correct
from .record.readings import Row
from .settings import Profile, Settings
from .timing.placing import place
from .timing.waiting import POURED_S, end_shelving, follow_step, notice_silence

_MOST_INDICATORS = 1024  # in a status, should a sensor keep inventing names
_LONGEST_BACKLOG_S = 6 * 3600.0  # of live readings among it, before it is judged as far as it goes


def step(
    bearing: Bearing,
    event: Event,
    profile: Profile,
    *,
    with_point: bool = False,
    with_status: bool = True,
) -> tuple[Bearing, list[Output]]:
    """Take in an event. `bearing` may be changed in place, so go on with the one that is returned.

    Every measurement but a repeat gives its point, the alerts that it raised, and one status.
    """
    if isinstance(event, Tick):  # it comes to a whole fleet at once, so it rebuilds no model
        return bearing, _waited(bearing, event, profile)
    state = bearing.condition
    if not is_current(bearing, profile):
        state.forecaster.rebuild(state.history.readings(state.rebaselined_s), profile)
    if isinstance(event, Measurement):
        return bearing, take_in(bearing, event, profile, with_point, with_status)[1]
    match event:
        case Command():
            settled = settle(bearing, profile)
            bearing, outputs = obey(bearing, event, profile)
            return bearing, [*settled, *outputs]
        case RunningSignal():
            return bearing, _signalled(bearing, event, profile)
        case Review() if (time_s := bearing.heard_until_s) is not None:
            return bearing, [*publish(bearing, profile, time_s), status(bearing, profile)]
    return bearing, []


def is_current(bearing: Bearing, profile: Profile) -> bool:
    """Whether the bearing's forecast is by the profile's model."""
    return bearing.condition.forecaster.model_id == profile.model_id


def settle(bearing: Bearing, profile: Profile) -> list[Output]:
    """Judge a backlog, if one waits. Call it when the events have come to an end."""
    return [*_settled(bearing, profile), status(bearing, profile)] if bearing.has_a_backlog else []


def take_in(
    bearing: Bearing,
    measurement: Measurement,
    profile: Profile,
    with_point: bool = False,
    with_status: bool = True,
) -> tuple[Outcome | None, list[Output]]:
    """`step` for a measurement, which also says what it turned out to be, if it was judged."""
    settings, clock = profile.settings, bearing.clock
    kind, row = place(bearing, measurement, settings, profile.model.needs)
    if kind == "repeat":
        return None, []
    outcome, outputs, time_s = None, [], clock.time_s or 0.0
    may_be_replaced = settings.detect_replacement and not _looks_replaced(bearing)
    if row is None or kind == "late":
        seen = row or Row(0.0, 0.0, rpm=measurement.rpm, load=measurement.load)
        seen.runs = seems_to_run(bearing.condition, seen, measurement, settings)
        if with_point:
            outputs.append(late_point(bearing, measurement, seen.runs, profile))
        if row is None:
            return None, outputs
        _note_backlog(bearing, row)
    else:
        if backlog := bearing.backlog:
            if not backlog.pouring or row.line_s - backlog.came_s > _LONGEST_BACKLOG_S:
                outputs += _settled(bearing, profile)
            backlog.pouring = False
        bearing.stopped = ""
        outcome = take(bearing.condition, row, measurement, clock, profile)
        bearing.indicators = _merged(bearing.indicators, measurement.indicators)
    _keep(bearing, row, settings)
    arrived_s = measurement.stamp.arrived_s
    end_shelving(bearing, time_s if arrived_s is None else arrived_s)
    outputs += publish_sensor(bearing, profile, time_s)
    if outcome is not None:
        outputs += publish(bearing, profile, time_s)
        if may_be_replaced and _looks_replaced(bearing):
            outputs += _replace_unasked(bearing, profile)
        if with_point:
            outputs.insert(0, point(bearing, measurement, profile))
    if with_status:
        outputs.append(status(bearing, profile))
    return outcome, outputs


def _keep(bearing: Bearing, row: Row, settings: Settings) -> None:
    readings, clock = bearing.readings, bearing.clock
    if readings.rows and row.line_s < (clock.line_s or 0.0):
        readings.insert(row, clock.patience_s(settings.interval_s) or 0.0)
    else:
        readings.append(row)
    readings.make_room(bearing.journal.entries)


def _replace_unasked(bearing: Bearing, profile: Profile) -> list[Output]:
    fall = bearing.condition.fall
    fell_s = fall and bearing.clock.shown_s(fall.line_s)
    command = Command("replaced", time_s=fell_s, note="judged from the vibration")
    *done, reply = obey(bearing, command, profile)[1]
    applied = isinstance(reply, Reply) and reply.applied
    return [output for output in done if applied and not isinstance(output, Status)]


def _note_backlog(bearing: Bearing, row: Row) -> None:
    state = bearing.condition
    backlog = bearing.backlog = bearing.backlog or Backlog(row.line_s, bearing.clock.line_s or 0.0)
    backlog.count, backlog.pouring = backlog.count + 1, True
    backlog.earliest_s = min(backlog.earliest_s, row.line_s)
    if state.holds(row.line_s):
        state.measurements += 1
    else:
        began = format_time(bearing.started_s())
        state.remark = f"the measurements are older than this life, which began at {began}"


def _settled(bearing: Bearing, profile: Profile) -> list[Output]:
    backlog, counts, bearing.backlog = bearing.backlog, bearing.has_a_backlog, None
    return correct(bearing, profile, backlog.earliest_s) if backlog and counts else []


def _looks_replaced(bearing: Bearing) -> bool:
    fall = bearing.condition.fall
    return bearing.alarms["bearing"].level == "replace" and bool(fall and fall.looks_replaced)


def _waited(bearing: Bearing, tick: Tick, profile: Profile) -> list[Output]:
    clock, outputs = bearing.clock, []
    if clock.time_s is None:
        return []
    if tick.stepped_s:
        follow_step(bearing, tick.stepped_s)
    changed = end_shelving(bearing, tick.arrived_s) or bool(tick.stepped_s and clock.by_arrival)
    if bearing.has_a_backlog and tick.arrived_s >= (clock.arrived_s or 0.0) + POURED_S:
        changed, outputs = True, _settled(bearing, profile)
    if notice_silence(bearing, tick, profile.settings):
        changed, fault = True, f"nothing has come from it since {format_time(clock.time_s)}"
        if bearing.stale:
            outputs += report_sensor(bearing, profile, fault, clock.now_s(tick.arrived_s) or 0.0)
    return [*outputs, status(bearing, profile)] if changed else []


def _signalled(bearing: Bearing, signal: RunningSignal, profile: Profile) -> list[Output]:
    bearing.signal.hear(signal.running, signal.time_s, bearing.heard_until_s)
    if signal.running or bearing.heard_until_s is None or bearing.quality == "stopped":
        return []
    bearing.stopped = "the machine stands still"
    return [status(bearing, profile)]


def _merged(
    latest: dict[str, dict[str, float]], indicators: Mapping[str, float]
) -> dict[str, dict[str, float]]:
    """A copy, since statuses that are already out share the old one."""
    merged = {} if sum(map(len, latest.values())) > _MOST_INDICATORS else dict(latest)
    for name, keys in _by_channel(tuple(indicators)):
        values = merged[name] = merged[name].copy() if name in merged else {}
        for key, indicator in keys:
            values[key] = indicators[indicator]
    return merged


@lru_cache(maxsize=1024)
def _by_channel(indicators: tuple[str, ...]) -> list[tuple[str, list[tuple[str, str]]]]:
    """Each channel's indicators, without and with its name."""
    return [(name, [(bare(one), one) for one in run]) for name, run in groupby(indicators, channel)]
