"""What time alone does to a bearing: silence, a shelving's end, and a step of the box's clock."""

import math

from msgspec.structs import replace

from ...messages.events import Tick
from ...messages.records import Handling
from ...messages.times import DAY_S
from ..alerts.alarms import Shelving
from ..bearing import Bearing
from ..settings import Settings

_BACKLOG_PAUSE_S = 600.0  # after which one that ends days ago is all that the sensor has
POURED_S = 5.0  # a pause after which a backlog is judged


def notice_silence(bearing: Bearing, tick: Tick, settings: Settings) -> bool:
    """Gives whether that is news."""
    clock, signal = bearing.clock, bearing.signal
    silent_s = tick.arrived_s - (clock.arrived_s or tick.listening_since_s)
    if signal.running and signal.changed_s is not None:  # it may have slept until the start
        silent_s = min(silent_s, (clock.now_s(tick.arrived_s) or 0.0) - signal.changed_s)
    most_s, interval_s = _waits_s(bearing, settings), settings.interval_s or clock.interval_s
    # A silence may have been ours. It counts once a live sensor would have been heard.
    heard_within_s = 2 * max(interval_s, clock.batch_wait_s) if interval_s else _BACKLOG_PAUSE_S
    listened = tick.arrived_s - tick.listening_since_s > min(most_s, heard_within_s)
    if silent_s <= most_s or not listened or _is_noticed(bearing, settings):
        return False
    if _sleeps(bearing, settings):
        bearing.stopped = "the sensor sleeps with its machine"
    else:
        bearing.stale = True
    return True


def timeout_s(bearing: Bearing, settings: Settings) -> float:
    """No tick that arrives before this can change the bearing, but for a step of the clock."""
    holders = (bearing, *bearing.alarms.values())
    ends_s = [holder.shelving.until_s for holder in holders if holder.shelving]
    arrived_s = bearing.clock.arrived_s or 0.0
    if not _is_noticed(bearing, settings):
        ends_s.append(arrived_s + _waits_s(bearing, settings))
    if bearing.has_a_backlog:
        ends_s.append(arrived_s + POURED_S)
    return min(ends_s) if ends_s else math.inf


def end_shelving(bearing: Bearing, now_s: float) -> bool:
    ended = False
    for holder in (bearing, *bearing.alarms.values()):
        if holder.shelving is not None and now_s >= holder.shelving.until_s:
            holder.shelving, ended = None, True
    return ended


def follow_step(bearing: Bearing, stepped_s: float) -> None:
    """Move every date that came from the box's clock along with it."""
    bearing.clock.follow_step(stepped_s)
    dates_s = stepped_s if bearing.clock.by_arrival else 0.0

    def moved(time_s: float | None) -> float | None:
        return None if time_s is None else time_s + dates_s

    def handled(handling: Handling) -> Handling:
        return replace(handling, time_s=handling.time_s + stepped_s)

    holders = (bearing, *bearing.journal.entries)
    alarms = [alarm for holder in holders for alarm in holder.alarms.values()]
    for holder in (*holders, *alarms):
        if shelving := holder.shelving:
            holder.shelving = Shelving(shelving.until_s + stepped_s, handled(shelving.handling))
    for alarm in alarms:
        alarm.since_s, alarm.due_s = moved(alarm.since_s), moved(alarm.due_s)
        alarm.acknowledged = alarm.acknowledged and handled(alarm.acknowledged)
    bearing.signal.changed_s = moved(bearing.signal.changed_s)
    bearing.condition.history.move(dates_s)


def _is_noticed(bearing: Bearing, settings: Settings) -> bool:
    return bearing.quality == "stopped" if _sleeps(bearing, settings) else bearing.stale


def patience_s(bearing: Bearing, settings: Settings) -> float:
    """The longest normal silence. A sensor that was heard only once gets a day."""
    clock = bearing.clock
    return max(clock.patience_s(settings.interval_s) or DAY_S, 2 * clock.batch_wait_s)


def _waits_s(bearing: Bearing, settings: Settings) -> float:
    """By arrival. A status that was out of date by days when it came needs no such patience."""
    clock, most_s = bearing.clock, patience_s(bearing, settings)
    behind_s = (clock.arrived_s or 0.0) - (clock.time_s or 0.0)
    if behind_s > max(most_s, DAY_S) and clock.interval_s and not clock.in_real_time:
        return max(min(most_s, _BACKLOG_PAUSE_S), 2 * clock.batch_wait_s)
    return most_s


def _sleeps(bearing: Bearing, settings: Settings) -> bool:
    running = bearing.signal.running
    return running is False or (settings.sleeps_with_machine and not running)
