"""A bearing of version 1, which had a baseline for each speed and load in place of a range."""

import math
from hashlib import blake2b
from typing import Any, TypeVar

import msgspec
import numpy as np

from ..messages.history import trend
from ..messages.levels import LEVELS, Kind
from ..messages.records import Handling
from ..prognostics import Reading
from ..prognostics.names import channel, is_velocity
from . import form_1
from .alarms import Alarm, Shelving
from .bearing import Bearing
from .clock import Clock
from .condition import Condition, rows_for
from .diagnosis import Evidence as Diagnoses
from .evidence import DOSES, OUTSIDE, Excursion
from .forecaster import Forecaster
from .history import History
from .layout import layout_of
from .limits import Breach
from .running import Running
from .seeding import Seed, seeded
from .settings import Settings
from .source import Latest, SensorFault, Source
from .tuning import ENOUGH, FEW, LEAST_RISE

Working = TypeVar("Working")

_ACTIONS = {"none": "none", "watch": "inspect", "plan": "plan_replacement", "replace": "replace"}


def from_version_1(fields: dict[str, Any]) -> Bearing:
    old = msgspec.convert(fields, form_1.Bearing)
    history = _alike(old.history, History)
    history.check()
    # Shelving was by the sensor's clock, and is by the service's.
    clock = old.condition.clock
    now_s = (clock.time_s or 0.0) if clock.arrived_s is None else clock.arrived_s
    handling, shelving = Handling(now_s), None
    if old.shelved_until_s is not None:
        shelving = Shelving(old.shelved_until_s + now_s - (clock.time_s or 0.0), handling)
    bearing = Bearing(
        id=old.id,
        life=old.life,
        started_s=old.started_s,
        age_known=old.life > 1,
        condition=_condition(old, history),
        forecaster=_alike(old.forecaster, Forecaster),
        history=history,
        rebaselined_s=old.rebaselined_s,
        alarms={kind: _alarm(old, kind, history) for kind in old.alarms},
        stale=old.stale,
        indicators=old.indicators,
        command_ids=old.command_ids,
        healthy_spectra_kept=old.healthy_spectra_kept,
    )
    for alarm in bearing.standing().values():
        alarm.acknowledged = handling if old.acknowledged else None
    bearing.shelving = shelving  # it covered every alert, and was promised to
    return bearing


def _alike(old: object, kind: type[Working]) -> Working:
    """A struct that has only gained fields."""
    return msgspec.convert(old, kind, from_attributes=True)


def _alarm(old: form_1.Bearing, kind: Kind, history: History) -> Alarm:
    alarm = old.alarms[kind]
    if alarm.level == "none":
        return Alarm(reason=alarm.reason, count=alarm.count, quiet=alarm.quiet)
    key = f"{old.life}/{kind}/{alarm.count}/{old.id}".encode(errors="replace")
    # When it was raised was not stored: the onset is the nearest that is known.
    since_s = _onset_time_s(old, history) if kind == "bearing" else old.condition.clock.time_s
    return Alarm(
        level=alarm.level,
        action=_ACTIONS[alarm.level] if kind == "bearing" else f"check_{kind}",
        reason=alarm.reason,
        count=alarm.count,
        id=blake2b(key, digest_size=12).hexdigest(),
        since_s=since_s,
        quiet=alarm.quiet,
    )


def _onset_time_s(old: form_1.Bearing, history: History) -> float:
    onset_s = old.condition.onset.age_s
    if onset_s is None or not history.rows:
        return old.condition.clock.time_s or 0.0
    columns = trend(history.names, tuple(history.rows))
    return float(np.interp(onset_s, columns.age_s, columns.time_s))


def _condition(old: form_1.Bearing, history: History) -> Condition:
    was = old.condition
    running = _alike(was.running, Running)
    running.watched_s = running.running_s
    state = Condition(
        clock=_alike(was.clock, Clock),
        running=running,
        recent=was.recent,
        age_s=was.age_s,
        measurements=was.measurements,
        quality=was.quality,
        remark=was.remark,
        diagnoses=_alike(was.evidence, Diagnoses),
        onset_s=was.onset.age_s,
    )
    until_s = math.inf if was.onset.age_s is None else was.onset.age_s
    sound = [own for own in history.readings(old.rebaselined_s) if own.age_s < until_s]
    known = {name: own for name, own in was.sources.items() if own.count and own.names}
    for name, own in known.items():
        readings = [
            one for one in sound if min(known, key=lambda n: _unlike(one, known[n])) == name
        ]
        room = rows_for(other.names for other in known.values())
        source = state.sources[name] = seeded(own.names, _seeds(own, readings), room)
        record_s = was.age_s - old.rebaselined_s
        source.count = max(own.count, source.count)
        source.normal.trust([source.count] * len(own.names))
        source.first_s, source.latest_s = running.watched_s - record_s, running.watched_s
        source.gap_s = record_s / source.count
        source.calendar_s = running.calendar_s - record_s / running.duty
        if was.faults >= FEW:
            source.faults[""] = SensorFault(was.remark, was.faults)
        _keep_evidence(old, name, source, state, _onset_time_s(old, history))
    return state


def _vector(packed: bytes, source: form_1.Source) -> dict[str, float]:
    values = np.frombuffer(packed, "<f4").tolist()
    return {n: v for n, v in zip(source.names, values, strict=True) if math.isfinite(v)}


def _unlike(reading: Reading, source: form_1.Source) -> float:
    """The history does not name a reading's source, but holds the baseline that it had."""
    pairs = [(n, math.log(v / r)) for n, v in reading.raw.items() if (r := reading.relative.get(n))]
    levels = (_vector(regime.baseline.level, source) for regime in source.regimes)
    misses = (sum(abs(own[n] - v) if n in own else ENOUGH for n, v in pairs) for own in levels)
    return min(misses, default=math.inf)


def _seeds(source: form_1.Source, readings: list[Reading]) -> list[Seed]:
    """The sound readings of the history, and baselines with their noise for all that it lacks."""
    noise = _vector(source.noise, source)
    regimes = [regime for regime in source.regimes if regime.baseline.count]
    steps = np.linspace(-2, 2, ENOUGH).tolist()

    def about(regime: form_1.Regime, step: float) -> dict[str, float]:
        levels = _vector(regime.baseline.level, source).items()
        return {n: math.exp(min(level + step * noise.get(n, 0), 700)) for n, level in levels}

    seeds: list[Seed] = []
    for number, reading in enumerate(readings if regimes else ()):
        nearest = min(regimes, key=lambda own: abs((own.rpm or 0) - (reading.rpm or 0)))
        seeds.append((about(nearest, steps[number % ENOUGH]) | dict(reading.raw), reading.rpm))
    few = (
        steps
        if len(seeds) < ENOUGH and source.count >= ENOUGH
        else [0.0] * (len(regimes) > 1 or not seeds)
    )
    return seeds + [(about(regime, step), regime.rpm) for regime in regimes for step in few]


def _keep_evidence(
    old: form_1.Bearing, name: str, source: Source, state: Condition, onset_time_s: float
) -> None:
    """Stand each alert on evidence, so that it falls only as any other would."""
    was, now_s = old.condition, state.running.watched_s
    own, layout = was.sources[name], layout_of(source.names, Settings())
    rises, alarm = _vector(own.smoothed, own), old.alarms["bearing"]

    def excursion(rise: float, stage: int, dismissed: bool) -> Excursion:
        age_s = was.age_s if was.onset.age_s is None else was.onset.age_s
        doses = tuple(float(full * (at < stage)) for at, full in enumerate(DOSES))
        began_s = now_s - (was.age_s - age_s)
        kept = Excursion(age_s, onset_time_s, began_s, now_s, rise, rise, doses, stage, rise, 1)
        kept.dismissed_at = rise if dismissed else None
        return kept

    for at in layout.watched:
        indicator = source.names[at]
        rise = rises.get(indicator, 0.0)
        source.latest[indicator] = Latest(0.0, (rise, rise), downs=1)
    raised = was.onset.age_s is not None or alarm.level != "none"
    for at in layout.bearing if raised else ():
        indicator, dismissed = source.names[at], alarm.dismissed_at is not None
        rise = rises.get(indicator, 0.0)
        leads = indicator == was.onset.indicator or (
            at in layout.overall[:1] and alarm.level != "none"
        )
        if leads or (dismissed and rise > LEAST_RISE):
            stage = max(LEVELS.index(alarm.level), OUTSIDE)
            source.excursions[indicator] = excursion(rise, stage, dismissed)
    dismissed = old.alarms["machine"].dismissed_at is not None
    if (finding := was.machine.findings.get(f"shaft {name}")) and finding.standing:
        for at in layout.shaft:
            if channel(indicator := source.names[at]) == channel(finding.indicator) and is_velocity(
                indicator
            ):
                source.excursions[indicator] = excursion(
                    rises.get(indicator, 0.0), OUTSIDE, dismissed
                )
    if (finding := was.machine.findings.get(f"limit {name}")) and finding.standing:
        value = math.exp(min(finding.severity, 700))
        for which in ("C", "D" if "zone D" in finding.reason else "given")[
            : LEVELS.index(finding.level)
        ]:
            breach = Breach(finding.indicator, which, value, value, was.clock.time_s or 0.0, True)
            breach.dismissed_at = value if dismissed else None
            source.breaches[f"{which} {finding.indicator}"] = breach
