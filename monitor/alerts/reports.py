"""A bearing's status as it is published, and its records for the archive."""

import math
from functools import lru_cache

from msgspec.structs import replace

from ...messages.events import Measurement
from ...messages.levels import LEVELS, Quality
from ...messages.outputs import Quantiles, State, Status
from ...messages.records import Point, Standing, StandingAlert
from ...messages.times import format_time
from ..bearing import Bearing
from ..condition import Condition
from ..normal.layout import layout_of
from ..settings import Profile
from ..timing.waiting import patience_s
from ..tuning import FIRST_READINGS
from .alarms import Alarm
from .dates import chance_to_last, stops_s
from .reasons import status_reason

_NO_FORECAST = Quantiles()


def status(bearing: Bearing, profile: Profile) -> Status:
    condition, alarms, settings = bearing.condition, bearing.alarms, profile.settings
    alarm, machine, life = alarms["bearing"], alarms["machine"], condition.forecaster.life
    standing = [one for one in alarms.values() if one.level != "none"]
    first = machine if machine.action == "check_now" or not standing else standing[0]
    time_s, age_s = bearing.clock.time_s or 0.0, condition.age_s
    if settings.installed_s is not None:
        age_s += condition.uncredited_s(bearing.started_s(), settings)
    stop, chance = next_stop(bearing, profile)
    return Status(
        bearing=bearing.id,
        life=condition.life,
        labels=settings.labels,
        machine=settings.machine,
        time=format_time(time_s),
        valid_until=format_time(time_s + patience_s(bearing, settings)),
        age_s=age_s,
        measurements=condition.measurements,
        state=_state(condition),
        quality="stale" if bearing.stale else bearing.quality,
        rul_s=quantiles(bearing),
        replace_by=replace_by(bearing, profile),
        alert=alarm.level,
        alert_code=LEVELS.index(alarm.level),
        alert_since=shown(alarm.since_s),
        action=first.action,
        due=shown(first.due_s or alarm.due_s or machine.due_s),
        next_stop=stop,
        chance_to_next_stop=chance,
        machine_alert=machine.level,
        sensor_alert=alarms["sensor"].level,
        acknowledged=bool(standing) and all(one.acknowledged for one in standing),
        shelved_until=shown(_shelved_until_s(bearing, standing)),
        reason=status_reason(bearing, profile),
        indicators=bearing.indicators,
        diagnosis=condition.diagnoses.diagnosis(),
        model=profile.model.name,
        basis=profile.basis if life is None else life.basis,
    )


def standing(bearing: Bearing, profile: Profile) -> Standing:
    condition, life = bearing.condition, bearing.condition.forecaster.life
    excursions = [finding.excursion for finding in condition.findings(profile.settings)]
    alerts = []
    for kind, alarm in bearing.standing().items():
        shelving = alarm.shelving or bearing.shelving
        alerts.append(
            StandingAlert(
                id=alarm.id,
                kind=kind,
                level=alarm.level,
                since_s=alarm.since_s or 0.0,
                reason=alarm.reason,
                action=alarm.action,
                acknowledged=alarm.acknowledged,
                shelved=shelving and shelving.handling,
                shelved_until_s=shelving and shelving.until_s,
                due_s=alarm.due_s,
            )
        )
    fall = condition.fall if bearing.alarms["bearing"].level != "none" else None
    clock, journal = bearing.clock, bearing.journal
    undoable = journal.undoable()[-1:]
    left_s = [clock.shown_s(excursion.line_s) for excursion in excursions]
    above = max([excursion.above for excursion in excursions]) if excursions else 0.0
    return Standing(
        bearing=bearing.id,
        life=bearing.life,
        alerts=tuple(alerts),
        left_range_s=min(left_s) if left_s else None,
        times_normal=math.exp(min(above, 50)),
        fell_s=clock.shown_s(fall.line_s) if fall and not fall.greased else None,
        undoable=undoable[0].verb if undoable else None,
        undoable_id=undoable[0].key if undoable else None,
        ends_s=tuple([clock.shown_s(end.line_s) for end in journal.ends()]),
        projection=life and life.projection,
        designation=profile.settings.designation,
        stops_s=tuple(stops_s(bearing.heard_until_s or 0.0, profile.settings)),
    )


def point(bearing: Bearing, measurement: Measurement, profile: Profile) -> Point:
    """A measurement that the bearing has just taken in, with the normal range that it had."""
    running = bearing.condition.running
    return _point(bearing, measurement, bearing.quality, (running.rpm, running.load), profile)


def late_point(bearing: Bearing, measurement: Measurement, runs: bool, profile: Profile) -> Point:
    """One that has yet to be judged, or never will be."""
    place = measurement.rpm or None, measurement.load
    made = _point(bearing, measurement, "good" if runs else "stopped", place, profile)
    line_s = bearing.clock.place_s(made.time_s)
    later = sum(end.line_s > line_s for end in bearing.journal.ends())
    return replace(made, life=made.life - later, normal={} if later else made.normal, late=True)


def _point(
    bearing: Bearing,
    measurement: Measurement,
    quality: Quality,
    place: tuple[float | None, float | None],
    profile: Profile,
) -> Point:
    condition, normal = bearing.condition, {}
    if (source := condition.sources.get(measurement.source)) and source.count >= FIRST_READINGS:
        normal = source.normal.range_at(*place).shown(layout_of(source.names, profile.settings))
        if not normal.keys() <= measurement.indicators.keys():
            normal = {name: ends for name, ends in normal.items() if name in measurement.indicators}
    return Point(
        bearing=bearing.id,
        life=bearing.life,
        time_s=measurement.stamp.time_s,
        source=measurement.source,
        quality=quality,
        indicators=measurement.indicators,
        rpm=measurement.rpm,
        load=measurement.load,
        normal=normal,
    )


@lru_cache(maxsize=1024)  # these dates stand for many statuses
def shown(time_s: float | None) -> str | None:
    return None if time_s is None else format_time(time_s)


def _shelved_until_s(bearing: Bearing, standing: list[Alarm]) -> float | None:
    """While every alert that stands is shelved: when the first comes back."""
    if bearing.shelving is not None or not standing:
        return bearing.shelving and bearing.shelving.until_s
    ends_s = [alarm.shelving.until_s for alarm in standing if alarm.shelving]
    return min(ends_s) if ends_s and len(ends_s) == len(standing) else None


def _state(condition: Condition) -> State:
    life = condition.forecaster.life
    if condition.onset_s is None:
        return "learning" if condition.is_learning() else "healthy"
    return "limit_reached" if life is not None and life.limit_reached else "degrading"


def quantiles(bearing: Bearing) -> Quantiles:
    life = bearing.condition.forecaster.life
    return _NO_FORECAST if life is None else Quantiles(*life.reported_s())


def next_stop(bearing: Bearing, profile: Profile) -> tuple[str | None, float | None]:
    """And the chance that it lasts until then."""
    if not profile.settings.stops_s:
        return None, None
    now_s = bearing.heard_until_s or 0.0
    if not (ahead_s := stops_s(now_s, profile.settings)):
        return None, None
    return shown(ahead_s[0]), chance_to_last(ahead_s[0], now_s, bearing.condition)


def replace_by(bearing: Bearing, profile: Profile) -> str | None:
    life, condition = bearing.condition.forecaster.life, bearing.condition
    if life is None or (now_s := bearing.clock.time_s) is None:
        return None
    left_s = life.quantile_s(profile.settings.risk) / condition.running.duty
    left_s = round(left_s) if left_s > 60 else round(left_s, 3)
    return format_time(now_s + left_s)
