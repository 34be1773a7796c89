"""The week's plan: one job for each machine, by its date, and what changed since last week."""

from dataclasses import dataclass
from typing import Literal

from ..connectors.archive import Archive
from ..messages.account import WEEK_S, Account, Machine
from ..messages.levels import URGENCIES, Kind, Urgency, highest, urgency
from ..messages.outputs import Alert
from ..messages.records import StandingAlert
from ..messages.times import format_time, parse_time
from .fleet import Fleet
from .stops import Stop, stops_of
from .track_record import in_sentences

Period = Literal["urgent", "overdue", "this_week", "later", "undated"]
PERIODS: dict[Period, str] = {
    "urgent": "Urgent",
    "overdue": "Overdue",
    "this_week": "This week",
    "later": "Later",
    "undated": "To look at",
}
_MOST_SHOWN = 300  # jobs of one period, on the page; the CSV has them all


@dataclass(frozen=True)
class Job:
    machine: str | None
    account: Account  # of the point to go to first
    alert: StandingAlert  # its highest
    others: list[tuple[str, StandingAlert]]  # the machine's other alerts, with their bearings
    level: Urgency
    due: str | None
    period: Period
    level_before: Urgency  # a week ago
    due_before: str | None

    @property
    def change(self) -> Literal["new", "risen", "fallen", "earlier", "later", "same"]:
        if self.level_before == "none":
            return "new"
        if self.level != self.level_before:
            risen = URGENCIES.index(self.level) > URGENCIES.index(self.level_before)
            return "risen" if risen else "fallen"
        if not (self.due and self.due_before) or self.due == self.due_before:
            return "same"
        return "earlier" if self.due < self.due_before else "later"


@dataclass(frozen=True)
class Plan:
    now_s: float
    jobs: list[Job]
    closed: list[Alert]  # what ended a `plan` or `replace` within the week, newest first
    stops: list[Stop]
    track_record: list[str]

    @property
    def changed(self) -> int:
        return sum(job.change != "same" for job in self.jobs) + len(self.closed)

    def periods(self) -> dict[Period, list[Job]]:
        """Every one, but `urgent` only if it has a job."""
        return {
            key: jobs
            for key in PERIODS
            if (jobs := [job for job in self.jobs if job.period == key]) or key != "urgent"
        }


def plan_of(archive: Archive, fleet: Fleet) -> Plan:
    week_ago = format_time(fleet.now_s - WEEK_S)
    recent = archive.alerts(week_ago)
    before: dict[str, dict[Kind, Urgency]] = {
        name: {alert.kind: alert.urgency for alert in account.alerts}
        for name, account in fleet.accounts.items()
        if account.alerts
    }
    for alert in reversed(recent):
        before.setdefault(alert.bearing, {})[alert.kind] = urgency(alert.previous, alert.kind)
    dues_before = archive.dues_at(week_ago)

    def job(machine: Machine) -> Job:
        (account, alert), *others = machine.alerts
        bearings = [point.status.bearing for point in machine.points]
        was_due = before[bearings[0]].get(alert.kind, "none") != "none"
        return Job(
            machine=machine.name,
            account=account,
            alert=alert,
            others=[(point.status.bearing, other) for point, other in others],
            level=account.level,
            due=account.due,
            period="urgent" if account.level == "urgent" else _period(account.due, fleet.now_s),
            level_before=highest(one for name in bearings for one in before.get(name, {}).values()),
            due_before=dues_before.get(bearings[0]) if was_due else None,
        )

    jobs = [job(machine) for machine in fleet.alerted()]
    jobs.sort(key=_place)
    dated = ("plan", "replace")
    closed = {
        alert.bearing: alert
        for alert in recent
        if alert.kind == "bearing" and alert.previous in dated and alert.level not in dated
        if not (now := fleet.accounts.get(alert.bearing)) or now.status.alert not in dated
    }
    newest_first = sorted(closed.values(), key=lambda one: -parse_time(one.time))
    record = in_sentences(archive.track_record())
    return Plan(fleet.now_s, jobs, newest_first, stops_of(fleet), record)


def _place(job: Job) -> tuple:
    return job.level != "urgent", job.due or "~", -URGENCIES.index(job.level), job.alert.since_s


def _period(due: str | None, now_s: float) -> Period:
    if due is None:
        return "undated"
    left_s = parse_time(due) - now_s
    return "overdue" if left_s < 0 else "this_week" if left_s < WEEK_S else "later"


def plan_view(plan: Plan) -> dict[str, object]:
    def shown(job: Job) -> dict[str, object]:
        return vars(job) | {"account": job.account.row(), "change": job.change}

    return {
        "periods": [
            {
                "period": key,
                "name": PERIODS[key],
                "total": len(jobs),
                "jobs": [shown(job) for job in jobs[:_MOST_SHOWN]],
            }
            for key, jobs in plan.periods().items()
        ],
        "changed": plan.changed,
        "closed": plan.closed,
        "stops": [vars(stop) | {"stock": stop.stock} for stop in plan.stops],
        "track_record": plan.track_record,
    }
