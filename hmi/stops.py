"""The planned stops: the replacements of each, and those that are due before it."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from ..messages.times import DAY_S, format_time, parse_time
from .fleet import Fleet


class Replacement(NamedTuple):
    bearing: str
    designation: str | None
    due: str
    chance: float | None  # that it lasts until its next stop


@dataclass
class Stop:
    time: str
    jobs: list[Replacement] = field(default_factory=list)
    too_late_for: list[Replacement] = field(default_factory=list)

    @property
    def stock(self) -> list[tuple[str, int]]:
        """How many of each designation its jobs need."""
        return sorted(Counter(job.designation for job in self.jobs if job.designation).items())


def stops_of(fleet: Fleet) -> list[Stop]:
    """Those ahead that have a job, or come too late for one."""
    stops: dict[float, Stop] = {}
    for name, account in sorted(fleet.accounts.items()):
        alert = next((alert for alert in account.alerts if alert.kind == "bearing"), None)
        if not (alert and (standing := account.standing) and (due := alert.due)):
            continue
        job = Replacement(name, standing.designation, due, account.status.chance_to_next_stop)
        due_s = parse_time(due)
        ahead_s = [stop_s for stop_s in standing.stops_s if stop_s + DAY_S > fleet.now_s]
        if due_s in ahead_s:
            stops.setdefault(due_s, Stop(due)).jobs.append(job)
        elif ahead_s and due_s < ahead_s[0]:
            stops.setdefault(ahead_s[0], Stop(format_time(ahead_s[0]))).too_late_for.append(job)
    return [stops[time_s] for time_s in sorted(stops)]
