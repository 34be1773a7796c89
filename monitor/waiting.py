"""What time alone does to a bearing: silence, a shelving's end, and a step of the box's clock."""

import math

from msgspec.structs import replace

from ..messages.events import Tick
from ..messages.outputs import Output
from ..messages.records import Handling
from ..messages.times import format_time
from .alarms import Shelving
from .bearing import Bearing
from .reports import set_alarm, status
from .settings import Profile, Settings
from .tuning import DAYS, WEEK_S

_DAY_S = WEEK_S / DAYS
_BACKLOG_PAUSE_S = 600.0


def waited(bearing: Bearing, tick: Tick, profile: Profile) -> list[Output]:
    state, clock, settings = bearing.condition, bearing.condition.clock, profile.settings
    if bearing.started_s is None:
        return []
    if tick.stepped_s:
        follow_step(bearing, tick.stepped_s)
    now_s = clock.now_s(tick.arrived_s) or 0.0
    changed = end_shelving(bearing, tick.arrived_s) or bool(tick.stepped_s and clock.by_arrival)
    outputs: list[Output] = []
    signal = state.running.signal
    silent_s = tick.arrived_s - max(clock.arrived_s or -math.inf, tick.listening_since_s)
    if signal and state.running.signalled_s is not None:  # it may have slept until the start
        silent_s = min(silent_s, now_s - state.running.signalled_s)
    if silent_s > _patience_s(bearing, settings):
        if _sleeps(bearing, settings):
            changed = changed or state.quality != "stopped"
            state.quality, state.remark = "stopped", "the sensor sleeps with its machine"
        elif not bearing.stale:
            changed = bearing.stale = True
            heard = format_time(clock.time_s or 0.0)
            reason = f"check the sensor: nothing has come from it since {heard}"
            outputs += set_alarm(bearing, profile, "sensor", "watch", "check_sensor", reason, now_s)
    return [*outputs, status(bearing, profile)] if changed else []


def wakes_s(bearing: Bearing, profile: Profile) -> float:
    """No tick that arrives before this can change the bearing, but for a step of the clock."""
    state, settings = bearing.condition, profile.settings
    shelvings = [bearing.shelving, *(alarm.shelving for alarm in bearing.alarms.values())]
    ends_s = [shelving.until_s for shelving in shelvings if shelving]
    if not (state.quality == "stopped" if _sleeps(bearing, settings) else bearing.stale):
        ends_s.append((state.clock.arrived_s or 0.0) + _patience_s(bearing, settings))
    return min(ends_s, default=math.inf)


def end_shelving(bearing: Bearing, now_s: float) -> bool:
    ended = False
    for holder in (bearing, *bearing.alarms.values()):
        if holder.shelving is not None and now_s >= holder.shelving.until_s:
            holder.shelving, ended = None, True
    return ended


def follow_step(bearing: Bearing, stepped_s: float) -> None:
    """Move every date that came from the box's clock along with it."""
    state = bearing.condition
    state.clock.follow_step(stepped_s)
    own_s = stepped_s if state.clock.by_arrival else 0.0

    def moved(time_s: float | None) -> float | None:
        return None if time_s is None else time_s + own_s

    def handled(handling: Handling) -> Handling:
        return replace(handling, time_s=handling.time_s + stepped_s)

    for holder in (bearing, *bearing.alarms.values()):
        if shelving := holder.shelving:
            holder.shelving = Shelving(shelving.until_s + stepped_s, handled(shelving.handling))
    for alarm in bearing.alarms.values():
        alarm.since_s = moved(alarm.since_s)
        alarm.acknowledged = alarm.acknowledged and handled(alarm.acknowledged)
    if bearing.undo is not None:
        bearing.undo.stepped_s += stepped_s
    if not own_s:
        return
    bearing.started_s, bearing.due_s = moved(bearing.started_s), moved(bearing.due_s)
    bearing.history.rows = bearing.history.moved(0, own_s, 0.0, 0)
    state.running.signalled_s = moved(state.running.signalled_s)
    if state.fall is not None:
        state.fall.time_s += own_s
    for source in state.sources.values():
        for excursion in (*source.excursions.values(), *source.impulsive.values()):
            excursion.time_s, excursion.back_s = excursion.time_s + own_s, moved(excursion.back_s)
        for breach in source.breaches.values():
            breach.time_s += own_s


def _patience_s(bearing: Bearing, settings: Settings) -> float:
    """A sensor that was heard only once has no usual interval, and gets a day."""
    clock = bearing.condition.clock
    patience_s = clock.patience_s(settings.interval_s) or _DAY_S
    behind_s = (clock.arrived_s or 0.0) - (clock.time_s or 0.0)
    if behind_s > max(patience_s, _DAY_S) and clock.interval_s and not clock.in_real_time:
        patience_s = min(patience_s, _BACKLOG_PAUSE_S)  # a backlog that ends days ago
    return max(patience_s, 2 * clock.longest_wait_s)


def _sleeps(bearing: Bearing, settings: Settings) -> bool:
    signal = bearing.condition.running.signal
    return signal is False or (settings.sleeps_with_machine and not signal)
