"""The fleet's alerts, in the manner of ISA-18.2's alarm summary: one entry for each trouble."""

from collections import Counter
from collections.abc import Iterable
from itertools import chain, groupby

from ..connectors.archive import Archive
from ..connectors.wording import alert_name, word
from .episodes import Episode, episodes_since
from .fleet import Fleet
from .views import is_found, names_of

_MOST_PAST = 2000  # changes of level that are read for the page
_STATES = ("unacknowledged", "acknowledged", "shelved", "gone")  # the most pressing first
# So many sensors that fail, each within this long of the one before, have a common cause.
_MANY_SENSORS, _TOGETHER_S = 3, 3600.0

Entry = list[Episode]


def entries(episodes: Iterable[Episode], fleet: Fleet) -> list[Entry]:
    """A machine's alerts that stand, or that stood together, are one. So are a dead gateway's."""
    runs: dict[object, list[Entry]] = {}
    until_s: dict[object, float] = {}
    for episode in sorted(episodes, key=_since_s):
        of_sensor, stands = episode.kind == "sensor", episode.standing is not None
        key = stands, None if of_sensor else fleet.key_of(episode.bearing)
        if key not in runs or _since_s(episode) > until_s[key]:
            runs.setdefault(key, []).append([])
        runs[key][-1].append(episode)
        reach_s = _since_s(episode) + _TOGETHER_S if of_sensor else episode.ended_s
        until_s[key] = max(until_s.get(key, reach_s), reach_s)
    found: list[Entry] = []
    for run in chain.from_iterable(runs.values()):
        apart = run[0].kind == "sensor" and len(run) < _MANY_SENSORS
        found += [[one] for one in run] if apart else [run]
    return found


def _in_order(entry: Entry, fleet: Fleet) -> Entry:
    if entry[0].kind == "sensor":  # of many machines
        return entry
    machine = fleet.machine(fleet.key_of(entry[0].bearing)[0] or "")
    return sorted(entry, key=lambda one: machine.place(one.bearing, one.level, one.kind))


def _since_s(episode: Episode) -> float:
    return episode.standing.since_s if episode.standing else episode.raised_s


def state_of(entry: Entry) -> str:
    return min((episode.state for episode in entry), key=_STATES.index)


def unacknowledged(fleet: Fleet) -> int:
    """How many entries wait for a person."""
    standing = [
        Episode(name, alert.kind, standing=alert)
        for name, account in fleet.accounts.items()
        for alert in account.alerts
    ]
    return [state_of(entry) for entry in entries(standing, fleet)].count("unacknowledged")


def alerts_view(
    archive: Archive, fleet: Fleet, show: str, hours: int | None, search: str, limit: int
) -> dict[str, object]:
    """The urgent first, and then by their latest news."""

    def is_wanted(episode: Episode) -> bool:
        account, alert, end = fleet.accounts.get(episode.bearing), episode.shown, episode.ended_by
        words = [episode.state, word(alert.action), alert.reason, end and end.reason]
        words += [text for act in episode.acts for text in (act.by, act.note)]
        if stands := episode.standing:
            handled = filter(None, (stands.acknowledged, stands.shelved))
            words += [text for act in handled for text in (act.by, act.note)]
        names = names_of(episode.bearing, account.status) if account else [episode.bearing]
        return is_found(search, names, words, [alert_name(alert.level, alert.kind)])

    def place(entry: Entry) -> tuple[bool, float]:
        urgent = any(one.state in _STATES[:2] and one.shown.action == "check_now" for one in entry)
        return not urgent, -max(_since_s(one) if one.standing else one.ended_s for one in entry)

    def shown(episode: Episode) -> dict[str, object]:
        account, alert = fleet.accounts.get(episode.bearing), episode.shown
        return {
            "bearing": episode.bearing,
            "life": account and account.status.life,
            **{name: getattr(alert, name) for name in ("id", "kind", "level", "action", "reason")},
            "raised_s": episode.raised_s,
            "steps": [
                {"time": next(steps).time, "level": level}
                for level, steps in groupby(episode.steps, lambda step: step.level)
            ],
            "state": episode.state,
            "standing": episode.standing,
            "acts": episode.acts,
            "ended_by": episode.ended_by,
        }

    since_s = fleet.now_s - 3600 * hours if hours else 0
    found = entries(episodes_since(archive, fleet, since_s, _MOST_PAST), fleet)
    found = [entry for entry in found if not search or any(map(is_wanted, entry))]
    chosen = sorted((entry for entry in found if show in ("", state_of(entry))), key=place)
    return {
        "total": len(found),
        "counts": Counter(map(state_of, found)),
        "matching": len(chosen),
        "entries": [
            {
                "machine": fleet.key_of(entry[0].bearing)[0],
                "state": state_of(entry),
                "alerts": [shown(episode) for episode in entry],
            }
            for entry in (_in_order(entry, fleet) for entry in chosen[:limit])
        ],
    }
