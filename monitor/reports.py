"""A bearing's status and alerts, as they are published."""

from hashlib import blake2b

from ..messages.outputs import LEVELS, Alert, Kind, Level, Quantiles, State, Status
from ..messages.times import format_time
from .bearing import Bearing
from .reasons import status_reason
from .settings import Profile

_NO_FORECAST = Quantiles()


def status(bearing: Bearing, profile: Profile) -> Status:
    condition, alarms, life = bearing.condition, bearing.alarms, bearing.forecaster.life
    time_s, patience_s = condition.clock.time_s or 0.0, condition.clock.patience_s()
    shelved_s = bearing.shelved_until_s
    return Status(
        bearing=bearing.id,
        life=bearing.life,
        labels=profile.settings.labels,
        machine=profile.settings.machine,
        time=format_time(time_s),
        valid_until=None if patience_s is None else format_time(time_s + patience_s),
        age_s=condition.age_s,
        measurements=condition.measurements,
        state=_state(bearing),
        quality="stale" if bearing.stale else condition.quality,
        rul_s=_quantiles(bearing),
        replace_by=_replace_by(bearing, profile),
        alert=alarms["bearing"].level,
        alert_code=LEVELS.index(alarms["bearing"].level),
        machine_alert=alarms["machine"].level,
        sensor_alert=alarms["sensor"].level,
        acknowledged=bearing.acknowledged,
        shelved_until=None if shelved_s is None else format_time(shelved_s),
        reason=status_reason(bearing, profile),
        indicators=bearing.indicators,
        diagnosis=condition.evidence.diagnosis(),
        model=profile.model.name,
        basis=profile.basis if life is None else life.basis,
    )


def set_alarm(
    bearing: Bearing, profile: Profile, kind: Kind, level: Level, reason: str, time_s: float
) -> list[Alert]:
    """Put an alarm at a level. Gives an alert if that is a change."""
    alarm = bearing.alarms[kind]
    previous, alarm.level, alarm.reason = alarm.level, level, reason
    if level == previous:
        return []
    alarm.count += 1
    risen = LEVELS.index(level) > LEVELS.index(previous)
    if risen or all(other.level == "none" for other in bearing.alarms.values()):
        bearing.acknowledged = False
    key = f"{bearing.life}/{kind}/{alarm.count}/{bearing.id}".encode(errors="replace")
    alert = Alert(
        id=blake2b(key, digest_size=12).hexdigest(),
        bearing=bearing.id,
        life=bearing.life,
        labels=profile.settings.labels,
        machine=profile.settings.machine,
        time=format_time(time_s),
        kind=kind,
        level=level,
        previous=previous,
        shelved=bearing.shelved_until_s is not None,
        reason=reason,
        rul_s=_quantiles(bearing),
        replace_by=_replace_by(bearing, profile),
        diagnosis=bearing.condition.evidence.diagnosis(),
    )
    return [alert]


def _state(bearing: Bearing) -> State:
    life = bearing.forecaster.life
    if bearing.condition.onset.age_s is None:
        return "learning" if bearing.condition.learning else "healthy"
    return "limit_reached" if life is not None and life.limit_reached else "degrading"


def _quantiles(bearing: Bearing) -> Quantiles:
    life = bearing.forecaster.life
    return _NO_FORECAST if life is None else Quantiles(*life.reported_s())


def _replace_by(bearing: Bearing, profile: Profile) -> str | None:
    life, condition = bearing.forecaster.life, bearing.condition
    if life is None or condition.clock.time_s is None:
        return None
    left_s = life.quantile_s(profile.settings.risk) / condition.running.duty
    return format_time(condition.clock.time_s + round(left_s, 0 if left_s > 60 else 3))
