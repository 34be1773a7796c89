"""An alert as one thing, from when it is raised until it ends, with all that people did to it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from ..connectors.archive import Archive
from ..connectors.archive.journal import in_force
from ..messages.levels import LEVELS, Kind, Level
from ..messages.outputs import Alert
from ..messages.records import JournalEntry, StandingAlert
from ..messages.times import format_time, parse_time
from .fleet import Fleet

_HANDLING = ("acknowledge", "shelve", "unshelve", "dismiss")


@dataclass
class Episode:
    bearing: str
    kind: Kind
    steps: list[Alert] = field(default_factory=list)  # each change of level, but the last to `none`
    ended_by: Alert | None = None
    standing: StandingAlert | None = None
    acts: list[JournalEntry] = field(default_factory=list)

    @property
    def raised_s(self) -> float:
        if self.steps:
            return parse_time(self.steps[0].time)
        return self.standing.since_s if self.standing else -math.inf

    @property
    def ended_s(self) -> float:
        """One with no recorded end that no longer stands, as after a restore, ends at its last."""
        return math.inf if self.standing else parse_time((self.ended_by or self.steps[-1]).time)

    @property
    def shown(self) -> StandingAlert | Alert:
        """As it stands, or as it was at its highest."""
        return self.standing or max(reversed(self.steps), key=lambda one: LEVELS.index(one.level))

    @property
    def level(self) -> Level:
        return self.shown.level

    @property
    def state(self) -> str:
        return self.standing.state if self.standing else "gone"

    def is_meant_by(self, entry: JournalEntry) -> bool:
        if entry.alert:
            return entry.alert in (one.id for one in (*self.steps, self.shown))
        covered = entry.command != "dismiss" or self.kind != "sensor"
        return covered and self.raised_s <= round(entry.time_s, 6) <= self.ended_s


def episodes_of(alerts: Iterable[Alert], journal: Iterable[JournalEntry]) -> list[Episode]:
    """From changes of level, in their order. One that an `undo` has brought back goes on."""
    given: dict[tuple[str, str | None], str] = {}
    undone_s: dict[tuple[str, str], float] = {}  # when, by the bearing and the command's own time
    for entry in journal:
        given[entry.bearing, entry.key or entry.command] = format_time(entry.time_s)
        if entry.undone and (time := given.get((entry.bearing, entry.target or entry.undone))):
            undone_s[entry.bearing, time] = entry.time_s
    episodes: list[Episode] = []
    latest: dict[tuple[str, Kind], Episode] = {}
    for alert in alerts:
        episode = latest.get(key := (alert.bearing, alert.kind))
        if alert.level == "none":
            if episode and not episode.ended_by:
                episode.ended_by = alert
            continue
        end = episode and episode.ended_by
        is_back = end and parse_time(alert.time) <= undone_s.get((end.bearing, end.time), -math.inf)
        if episode is None or not (is_back or (alert.previous != "none" and not end)):
            episodes.append(episode := Episode(*key))
        latest[key], episode.ended_by = episode, None
        episode.steps.append(alert)
    return episodes


def episodes_since(archive: Archive, fleet: Fleet, since_s: float, most: int = -1) -> list[Episode]:
    """Those that stand, and those that ended from a time on, by the `most` latest changes."""
    recent = archive.alerts(format_time(since_s), most)
    earliest = {(alert.bearing, alert.kind): alert for alert in reversed(recent)}
    stands: dict[tuple[str, Kind], StandingAlert] = {
        (name, alert.kind): alert for name, one in fleet.accounts.items() for alert in one.alerts
    }
    # These began before that.
    older = {key[0] for key, alert in earliest.items() if alert.previous != "none"}
    older |= {key[0] for key in stands.keys() - earliest.keys()}
    journal = archive.journal(of={key[0] for key in (*earliest, *stands)})
    newer = (alert for alert in recent if alert.bearing not in older)
    episodes = episodes_of([*archive.alerts(of=older), *newer], journal)
    unended = {(one.bearing, one.kind): one for one in episodes if not one.ended_by}
    for key, alert in stands.items():
        if key not in unended:
            episodes.append(unended.setdefault(key, Episode(*key)))
        unended[key].standing = alert
    episodes = [one for one in episodes if one.ended_s >= since_s]
    by_bearing: dict[str, list[Episode]] = {}
    for episode in episodes:
        by_bearing.setdefault(episode.bearing, []).append(episode)
    for entry in in_force(journal):
        for episode in by_bearing.get(entry.bearing, ()) if entry.command in _HANDLING else ():
            if episode.is_meant_by(entry):
                episode.acts.append(entry)
    return episodes
