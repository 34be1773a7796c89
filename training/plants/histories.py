"""A recorded bearing through the monitor, with all that the scores and the report need of it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...config.file import Config
from ...connectors.recordings import Run
from ...messages.errors import SpallcastError
from ...messages.events import Command, Measurement
from ...messages.levels import Kind, Level
from ...messages.outputs import Alert, Status
from ...messages.times import parse_time
from ...messages.track_record import Fared
from ...monitor import Bearing, Profile, Settings, point, standing, step
from ...operators.profiles import Profiles
from ...prognostics.interface import Vector
from ...prognostics.models.wear import Wear
from ..hindsight import Notes, fared
from ..lives import measured
from .truth import Truth


class Change(NamedTuple):
    """An alert's new level."""

    time_s: float
    level: Level
    previous: Level
    kind: Kind = "bearing"
    reason: str = ""


class Age(NamedTuple):
    """At one measurement."""

    time_s: float
    life: int
    age_s: float
    p95_s: float | None  # of the remaining life


@dataclass(frozen=True, eq=False)
class Table:
    """One source's measurements in one life. NaN marks an absent value. Each is (measurement,)"""

    source: str
    life: int
    times_s: Vector
    rpm: Vector
    running: Vector  # 1 or 0, by the machine's own signal
    indicators: dict[str, Vector]
    normal: dict[str, Vector]  # (measurement, 2): the bottom and top of the monitor's range


@dataclass(frozen=True, eq=False)
class History:
    """What was measured of a bearing, and what spallcast said of it."""

    bearing: str
    settings: Settings
    tables: tuple[Table, ...]
    changes: tuple[Change, ...]
    repairs_s: tuple[float, ...] = ()
    ages: tuple[Age, ...] = ()
    level: Fared | None = None  # how `wear`'s forecasts of the level fared

    @property
    def times_s(self) -> Vector:
        return np.sort(np.concatenate([table.times_s for table in self.tables]))

    def outlived(self, until_s: float) -> list[bool]:
        """For each forecast, whether its p95 was less than the running time left in its life."""
        ages = [age for age in self.ages if age.time_s <= until_s]
        last_s = {age.life: age.age_s for age in ages}
        return [age.age_s + age.p95_s < last_s[age.life] for age in ages if age.p95_s is not None]


def follow_run(
    run: Run, config: Config, profiles: Profiles, truths: Mapping[str, Truth], ranges: bool
) -> list[History]:
    """Each bearing of a run, as the service would follow it if told of each repair in time."""
    followers = {}
    for name in run.bearings:
        profile = profiles(name).monitor
        known_s = {truths[name].repaired_s, profile.settings.installed_s}
        due_s = sorted(float(at_s) for at_s in known_s if at_s is not None)
        followers[name] = _Follower(Bearing(name), profile, due_s)
    for name, event in measured(run, config, lambda name: profiles(name).analysis):
        followers[name].take(event, ranges)
    return [follower.history(name) for name, follower in followers.items()]


class _Row(NamedTuple):
    time_s: float
    rpm: float | None
    running: bool | None
    indicators: Mapping[str, float]
    normal: Mapping[str, tuple[float, float]]


@dataclass
class _Follower:
    bearing: Bearing
    profile: Profile
    due_s: list[float]  # repairs that the recording has yet to pass
    rows: dict[tuple[str, int], list[_Row]] = field(default_factory=dict)  # by source and life
    changes: list[Change] = field(default_factory=list)
    ages: list[Age] = field(default_factory=list)
    notes: dict[int, Notes] = field(default_factory=dict)  # by life

    def take(self, event: Measurement | Command, ranges: bool) -> None:
        while self.due_s and isinstance(event, Measurement) and self.due_s[0] < event.stamp.time_s:
            repaired_s = self.due_s.pop(0)
            if self.ages and self.ages[0].time_s < repaired_s:  # else the record begins with it
                self.take(Command("replaced", time_s=repaired_s), ranges)
        self.bearing, outputs = step(self.bearing, event, self.profile)
        status = None
        for output in outputs:
            if isinstance(output, Status):
                status = output
            elif isinstance(output, Alert):
                time_s = parse_time(output.time)
                self.changes.append(
                    Change(time_s, output.level, output.previous, output.kind, output.reason)
                )
        if status is None or isinstance(event, Command):  # a repeat gives no status
            return
        self._note_level()
        self.ages.append(Age(event.stamp.time_s, status.life, status.age_s, status.rul_s.p95))
        normal = point(self.bearing, event, self.profile).normal if ranges else {}
        row = _Row(event.stamp.time_s, event.rpm, event.running, event.indicators, normal)
        self.rows.setdefault((event.source, status.life), []).append(row)

    def history(self, name: str) -> History:
        if not self.rows:
            raise SpallcastError(f"{name} holds no measurements: leave it out")
        return History(
            name,
            self.profile.settings,
            tuple(_table(*key, rows) for key, rows in self.rows.items()),
            tuple(self.changes),
            standing(self.bearing, self.profile).ends_s,
            tuple(self.ages),
            fared(notes.level(failed=False) for notes in self.notes.values()),
        )

    def _note_level(self) -> None:
        model, condition = self.profile.model, self.bearing.condition
        if isinstance(model, Wear) and (state := condition.forecaster.state):
            notes = self.notes.setdefault(condition.life, Notes())
            if notes.ages_s and state["age_s"] < notes.ages_s[-1]:  # the age has begun anew
                notes = self.notes[condition.life] = Notes()
            if notes.ages_s[-1:] != [state["age_s"]]:
                worn = condition.onset_s is not None
                notes.take(model, state, worn, self.profile.settings.lead_s)


def _table(source: str, life: int, rows: list[_Row]) -> Table:
    rows = sorted(rows, key=lambda row: row.time_s)
    names = dict.fromkeys(name for row in rows for name in row.indicators)
    ranged = dict.fromkeys(name for row in rows for name in row.normal)
    absent = (math.nan, math.nan)
    times_s, rpm, running = np.array([row[:3] for row in rows], float).T
    return Table(
        source,
        life,
        times_s,
        rpm,
        running,
        {name: np.array([row.indicators.get(name) for row in rows], float) for name in names},
        {name: np.array([row.normal.get(name, absent) for row in rows]) for name in ranged},
    )
