"""A period in review, for a manager: its alerts, what was found, and which were false."""

from dataclasses import dataclass

from ..connectors.archive import Archive
from ..messages.history import LifeRecord
from ..messages.times import parse_time
from .episodes import Episode, episodes_since
from .fleet import Fleet


@dataclass(frozen=True)
class Replacement:
    life: LifeRecord
    ended_s: float
    warning: Episode | None  # the bearing's alert that stood at its end


@dataclass(frozen=True)
class FalseAlert:
    episode: Episode
    time_s: float
    verdict: str
    by: str | None
    note: str | None


@dataclass(frozen=True)
class Review:
    since_s: float
    raised: list[Episode]
    replacements: list[Replacement]
    false_alerts: list[FalseAlert]


def review_of(archive: Archive, fleet: Fleet, period_s: float) -> Review:
    """The period reaches back from the latest measurement, so an idle box still has a report."""
    latest = max((account.status.time for account in fleet.accounts.values()), default=None)
    since_s = min(fleet.now_s, parse_time(latest) if latest else fleet.now_s) - period_s
    episodes = episodes_since(archive, fleet, since_s)
    ended = [(life, life.ended_s) for life in archive.lives() if life.ended_s is not None]
    replacements = [
        Replacement(life, ended_s, _warning(episodes, life, ended_s))
        for life, ended_s in ended
        if ended_s >= since_s
    ]
    false_alerts = [
        FalseAlert(
            one.warning, one.ended_s, "replaced, and found sound", one.life.by, one.life.note
        )
        for one in replacements
        if one.warning and one.warning.level != "watch" and one.life.found == "sound"
    ]

    def felt_a_neighbour(episode: Episode) -> bool:
        return any(
            fleet.key_of(life.bearing) == fleet.key_of(episode.bearing)
            for life, ended_s in ended
            if life.found != "sound" and life.bearing != episode.bearing
            if episode.raised_s <= ended_s <= episode.ended_s
        )

    for episode in episodes:
        dismissal = next((act for act in episode.acts if act.command == "dismiss"), None)
        if dismissal and not episode.standing and not felt_a_neighbour(episode):
            said = ("dismissed", dismissal.by, dismissal.note)
            false_alerts.append(FalseAlert(episode, dismissal.time_s, *said))
    return Review(
        since_s,
        sorted((one for one in episodes if one.raised_s >= since_s), key=lambda one: -one.raised_s),
        sorted(replacements, key=lambda one: -one.ended_s),
        sorted(false_alerts, key=lambda one: -one.time_s),
    )


def _warning(episodes: list[Episode], life: LifeRecord, ended_s: float) -> Episode | None:
    for episode in episodes:
        if (episode.bearing, episode.kind) == (life.bearing, "bearing"):
            end = episode.ended_by  # the replacement may have been dated later since
            by_it = end is not None and end.life == life.life and end.reason.startswith("replaced")
            if episode.raised_s < ended_s and (by_it or round(ended_s, 6) <= episode.ended_s):
                return episode
    return None
