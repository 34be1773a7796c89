"""A bearing's status and alerts as they are published, and its records for the archive."""

import math
from functools import lru_cache
from hashlib import blake2b

from ..messages.events import Measurement
from ..messages.levels import LEVELS, Kind, Level
from ..messages.outputs import Alert, Quantiles, State, Status
from ..messages.records import Point, Standing, StandingAlert
from ..messages.times import format_time
from .alarms import Alarm
from .bearing import Bearing
from .installed import uncredited_s
from .layout import layout_of
from .reasons import status_reason
from .settings import Profile
from .tuning import ENOUGH

_NO_FORECAST = Quantiles()


def status(bearing: Bearing, profile: Profile) -> Status:
    condition, alarms, life = bearing.condition, bearing.alarms, bearing.forecaster.life
    settings, own, clock = profile.settings, alarms["bearing"], condition.clock
    standing = [one for one in alarms.values() if one.level != "none"]
    time_s, patience_s = clock.time_s or 0.0, clock.patience_s(settings.interval_s)
    return Status(
        bearing=bearing.id,
        life=bearing.life,
        labels=settings.labels,
        machine=settings.machine,
        time=format_time(time_s),
        valid_until=None if patience_s is None else format_time(time_s + patience_s),
        age_s=condition.age_s + uncredited_s(bearing, settings),
        measurements=condition.measurements,
        state=_state(bearing, profile),
        quality="stale" if bearing.stale else condition.quality,
        rul_s=_quantiles(bearing),
        replace_by=_replace_by(bearing, profile),
        alert=own.level,
        alert_code=LEVELS.index(own.level),
        alert_since=_time(own.since_s),
        action=standing[0].action if standing else "none",
        due=_time(bearing.due_s),
        machine_alert=alarms["machine"].level,
        sensor_alert=alarms["sensor"].level,
        acknowledged=bool(standing) and all(alarm.acknowledged for alarm in standing),
        shelved_until=_time(_shelved_until_s(bearing, standing)),
        reason=status_reason(bearing, profile),
        indicators=bearing.indicators,
        diagnosis=condition.diagnoses.diagnosis(),
        model=profile.model.name,
        basis=profile.basis if life is None else life.basis,
    )


def set_alarm(
    bearing: Bearing,
    profile: Profile,
    kind: Kind,
    level: Level,
    action: str,
    reason: str,
    time_s: float,
) -> list[Alert]:
    """Put an alarm at a level. Gives an alert if that is a change, or if `replace` has changed."""
    alarm = bearing.alarms[kind]
    previous, asked = alarm.level, alarm.action
    alarm.level, alarm.action, alarm.reason = level, action, reason
    if kind == "bearing" and action not in ("plan_replacement", "replace"):
        bearing.due_s = None
    if level == previous and (level != "replace" or action == asked):
        return []
    if LEVELS.index(level) > LEVELS.index(previous) or action == "replace" or level == "none":
        alarm.acknowledged = alarm.shelving = None
    if level != previous or action == "replace":
        alarm.since_s = None if level == "none" else time_s
    alarm.count += 1
    # The count begins anew after `forget` and after an older export, so the time is part of it.
    key = f"{bearing.life}/{kind}/{alarm.count}/{level}/{action}/{time_s!r}/{bearing.id}"
    alarm.id = blake2b(key.encode(errors="replace"), digest_size=12).hexdigest()
    alert = Alert(
        id=alarm.id,
        bearing=bearing.id,
        life=bearing.life,
        labels=profile.settings.labels,
        machine=profile.settings.machine,
        time=format_time(time_s),
        kind=kind,
        level=level,
        previous=previous,
        action=action,
        due=_time(bearing.due_s) if kind == "bearing" else None,
        shelved=(alarm.shelving or bearing.shelving) is not None,
        reason=reason,
        rul_s=_quantiles(bearing),
        replace_by=_replace_by(bearing, profile),
        diagnosis=bearing.condition.diagnoses.diagnosis(),
    )
    return [alert]


def clear_alarms(
    bearing: Bearing, profile: Profile, kinds: tuple[Kind, ...], reason: str, time_s: float
) -> list[Alert]:
    cleared = (set_alarm(bearing, profile, kind, "none", "none", reason, time_s) for kind in kinds)
    return [alert for alerts in cleared for alert in alerts]


def standing(bearing: Bearing, profile: Profile) -> Standing:
    condition, life = bearing.condition, bearing.forecaster.life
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
            )
        )
    fall = condition.fall if bearing.alarms["bearing"].level != "none" else None
    return Standing(
        bearing=bearing.id,
        life=bearing.life,
        alerts=tuple(alerts),
        left_range_s=min((own.time_s for own in excursions), default=None),
        times_normal=math.exp(min(max((own.above for own in excursions), default=0.0), 50)),
        fell_s=fall.time_s if fall and not fall.greased else None,
        undoable=bearing.undo and bearing.undo.command,
        projection=life and life.projection,
    )


def point(bearing: Bearing, measurement: Measurement, profile: Profile) -> Point:
    """A measurement that the bearing has just taken in, with the normal range that it had."""
    condition, normal = bearing.condition, {}
    if (source := condition.sources.get(measurement.source)) and source.count >= ENOUGH:
        layout = layout_of(source.names, profile.settings)
        usual = source.normal.range_at(condition.running.rpm, condition.running.load)
        ends = zip(layout.values(usual.bottom), layout.values(usual.top), strict=True)
        columns = zip(layout.names, layout.kinds, usual.counts, ends, strict=True)
        normal = {
            name: pair
            for name, kind, count, pair in columns
            if count and kind != "none" and name in measurement.indicators
        }
    return Point(
        bearing=bearing.id,
        life=bearing.life,
        time_s=measurement.stamp.time_s,
        source=measurement.source,
        quality=condition.quality,
        indicators=measurement.indicators,
        rpm=measurement.rpm,
        load=measurement.load,
        normal=normal,
    )


@lru_cache(maxsize=1024)  # these dates stand for many statuses
def _time(time_s: float | None) -> str | None:
    return None if time_s is None else format_time(time_s)


def _shelved_until_s(bearing: Bearing, standing: list[Alarm]) -> float | None:
    """While every alert that stands is shelved: when the first comes back."""
    if bearing.shelving is not None:
        return bearing.shelving.until_s
    ends_s = [alarm.shelving.until_s for alarm in standing if alarm.shelving]
    return min(ends_s) if ends_s and len(ends_s) == len(standing) else None


def _state(bearing: Bearing, profile: Profile) -> State:
    life = bearing.forecaster.life
    if bearing.condition.onset_s is None:
        return "learning" if bearing.condition.is_learning(profile.settings) else "healthy"
    return "limit_reached" if life is not None and life.limit_reached else "degrading"


def _quantiles(bearing: Bearing) -> Quantiles:
    life = bearing.forecaster.life
    return _NO_FORECAST if life is None else Quantiles(*life.reported_s())


def _replace_by(bearing: Bearing, profile: Profile) -> str | None:
    life, condition = bearing.forecaster.life, bearing.condition
    if life is None or condition.clock.time_s is None:
        return None
    left_s = life.quantile_s(profile.settings.risk) / condition.running.duty
    left_s = round(left_s) if left_s > 60 else round(left_s, 3)
    return format_time(condition.clock.time_s + left_s)
