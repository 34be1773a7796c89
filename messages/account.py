"""The one account of each bearing and machine, from which every page and message is drawn."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

from msgspec import structs

from .levels import URGENCIES, Kind, Level, Urgency, urgency
from .machines import Member, ranked
from .outputs import Status
from .records import Handling, Standing, StandingAlert
from .times import DAY_S, format_time, parse_time

WEEK_S = 7 * DAY_S

_USUAL_ACTIONS = {"machine": "check_machine", "sensor": "check_sensor", "watch": "inspect"}
_USUAL_ACTIONS |= {"plan": "plan_replacement", "replace": "replace", "urgent": "check_now"}
_GROUPS = ("urgent", "replace", "plan", "watch", "shelved", "none")


class Account:
    """How one bearing stands."""

    __slots__ = ("alerts", "now_s", "standing", "status")

    def __init__(self, status: Status, standing: Standing | None = None, now_s: float = 0) -> None:
        self.status, self.standing, self.now_s = status, standing, now_s
        self.alerts: list[StandingAlert] = []  # the highest first
        if not status.alert == status.machine_alert == status.sensor_alert == "none":
            alerts = standing.alerts if standing and standing.alerts else _inferred(status)
            self.alerts = [_dated(alert, status) for alert in alerts]
            self.alerts.sort(key=lambda alert: (-URGENCIES.index(alert.urgency), alert.kind))

    @property
    def level(self) -> Urgency:
        return self.alerts[0].urgency if self.alerts else "none"

    @property
    def group(self) -> str:
        """The one count that it adds to: that of its highest alert that is not shelved.

        A silent sensor does not take a worn bearing off the shelf.
        """
        if not self.alerts:
            return "none"
        judged = [alert for alert in self.alerts if alert.kind != "sensor"] or self.alerts
        unshelved = (alert.urgency for alert in judged if alert.state != "shelved")
        return next(unshelved, "shelved")

    @property
    def due(self) -> str | None:
        """That of its highest alert."""
        return self.alerts[0].due if self.alerts else None

    @property
    def reason(self) -> str:
        """A status begins with the bearing's own state, though another alert may say what to do."""
        if not self.alerts or self.alerts[0].kind == "bearing":
            return self.status.reason
        return "; ".join(
            dict.fromkeys(f"{self.alerts[0].reason}; {self.status.reason}".split("; "))
        )

    @property
    def date(self) -> str | None:
        """With no alert, a fitted forecast's own date. The generic one's is always days away."""
        status = self.status
        return self.due if self.alerts or status.basis == "generic" else status.replace_by

    @property
    def overdue(self) -> bool:
        date = self.date
        return date is not None and parse_time(date) < max(self.now_s, parse_time(self.status.time))

    @property
    def out_of_date(self) -> bool:
        """Whether its validity ended longer ago than a sensor's wrong zone could explain."""
        until = self.status.valid_until
        return until is not None and until < _day_before(self.now_s)  # ISO times sort as text

    @property
    def doubt(self) -> str | None:
        """Why its state and its forecast may not hold now."""
        if self.status.quality in ("stale", "sensor_fault"):
            return self.status.quality
        return "out_of_date" if self.out_of_date else None

    def place(self) -> tuple:
        """Alerts by level, then shelved ones, then doubtful data; in each, the earliest date."""
        group, status = self.group, self.status
        return (
            _GROUPS.index(group),
            group == "none" and not self.doubt,
            self.due or status.replace_by or "~",
            math.inf if status.rul_s.p05 is None else status.rul_s.p05,
            status.bearing,
        )

    def row(self, *, indicators: bool = False) -> dict[str, object]:
        """As plain data for the page."""
        return structs.asdict(self.status) | {
            "indicators": self.status.indicators if indicators else {},
            "alerts": self.alerts,
            "action": self.alerts[0].action if self.alerts else "none",
            "reason": self.reason,
            "due": self.due,
            "date": self.date,
            "overdue": self.overdue,
            "doubt": self.doubt,
        }


@lru_cache(maxsize=4)
def _day_before(time_s: float) -> str:
    return format_time(time_s - DAY_S)


class Raised(NamedTuple):
    """An alert that stands, and on what."""

    account: Account
    alert: StandingAlert


@dataclass(frozen=True)
class Machine:
    """Bearings that share a `machine`, or one that has none."""

    name: str | None
    points: list[Account]  # the one to go to first, and then the likeliest source

    @classmethod
    def of(cls, name: str | None, points: Iterable[Account]) -> "Machine":
        by_id = {point.status.bearing: point for point in points}

        def member(point: Account) -> Member:
            standing = point.standing or Standing(bearing="", life=0)
            return Member.of(point.status, standing.left_range_s, standing.times_normal)

        # A worn bearing's neighbours feel it too. Among equal alerts, the ranking says where to go.
        likeliest = [by_id[one.bearing] for one in ranked(map(member, by_id.values()))]
        first = min(likeliest, key=_precedence, default=None)
        return cls(name, sorted(likeliest, key=lambda point: point is not first))

    @property
    def alerts(self) -> list[Raised]:
        """The one that the machine goes by first."""
        raised = (Raised(point, alert) for point in self.points for alert in point.alerts)
        return sorted(
            raised,
            key=lambda one: self.place(one.account.status.bearing, one.alert.level, one.alert.kind),
        )

    def place(self, bearing: str, level: Level, kind: Kind) -> tuple:
        """Orders its alerts in any list: the highest first, and then at the likeliest source."""
        at = self._places.get(bearing, len(self.points))
        return -URGENCIES.index(urgency(level, kind)), kind == "sensor", at, kind

    @cached_property
    def _places(self) -> dict[str, int]:
        return {point.status.bearing: at for at, point in enumerate(self.points)}


def _precedence(point: Account) -> tuple[int, bool]:
    return -URGENCIES.index(point.level), bool(point.alerts) and point.alerts[0].kind == "sensor"


def _dated(alert: StandingAlert, status: Status) -> StandingAlert:
    """Earlier releases stored no date with an alert, and the first had none in its status."""
    if alert.due_s is not None or alert.level == "watch" or alert.action == "inspect":
        return alert
    due = status.due if alert.action == status.action else None
    due = due or (status.replace_by if alert.kind == "bearing" else None)
    return structs.replace(alert, due_s=parse_time(due) if due else alert.since_s + WEEK_S)


def _inferred(status: Status) -> list[StandingAlert]:
    """The alerts of a status that comes with no standing. They have no ids."""
    levels: dict[Kind, Level] = {
        "bearing": status.alert,
        "machine": status.machine_alert,
        "sensor": status.sensor_alert,
    }
    time_s = parse_time(status.time)

    def action(level: Level, kind: Kind) -> str:
        by_level = kind == "bearing" or urgency(level, kind) == "urgent"
        return _USUAL_ACTIONS[urgency(level, kind) if by_level else kind]

    return [
        StandingAlert(
            id="",
            kind=kind,
            level=level,
            since_s=parse_time(status.alert_since) if status.alert_since else time_s,
            reason=status.reason,
            action=action(level, kind),
            acknowledged=Handling(time_s) if status.acknowledged else None,
            shelved_until_s=parse_time(status.shelved_until) if status.shelved_until else None,
        )
        for kind, level in levels.items()
        if level != "none"
    ]
