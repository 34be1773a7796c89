"""What a notification says."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from urllib.parse import urlencode

from ...messages.account import Machine
from ...messages.levels import URGENCIES, Level
from ...messages.outputs import Alert
from ...messages.quoting import printable
from ...messages.records import StandingAlert
from ..wording import alert_name, date, local, moment, sentence, why, word
from .queues import Notice

# Users' labels and names are cut, so that one alert alone is short enough for any chat.
_LONGEST_TITLE, _LONGEST_LINE = 150, 500
_ENDED = " (the alert has ended since)"


@dataclass(frozen=True)
class Notification:
    title: str
    body: str
    level: Level


def by_machine(notices: Sequence[Notice]) -> list[list[Notice]]:
    """In the order given, among machines and within each."""
    machines: dict[tuple[str | None, str | None], list[Notice]] = {}
    for notice in notices:
        alert = notice.alert
        key = (alert.machine, None if alert.machine else alert.bearing)
        machines.setdefault(key, []).append(notice)
    return list(machines.values())


def notification(
    notices: Sequence[Notice], machines: Mapping[str | None, Machine], url: str | None, zone: tzinfo
) -> Notification:
    """One message for these alerts, of which the first is the most urgent."""
    groups = [_in_order(group, machines[group[0].alert.machine]) for group in by_machine(notices)]
    if len(groups) == 1:
        title, lines = _of_machine(groups[0], machines[notices[0].alert.machine], url, zone)
    else:
        of_sensors = all(notice.alert.kind == "sensor" for notice in notices)
        title, lines = _of_sensors(notices, zone) if of_sensors else _digest(groups, zone)
        lines += ["", f"{url}#/alerts"] if url else []
    body = "\n".join(map(printable, lines))
    return Notification(printable(title)[:_LONGEST_TITLE], body, notices[0].alert.level)


def _in_order(notices: Sequence[Notice], machine: Machine) -> list[Notice]:
    def place(notice: Notice) -> tuple:
        return notice.ended, machine.place(
            notice.alert.bearing, notice.alert.level, notice.alert.kind
        )

    return sorted(notices, key=place)


def _of_machine(
    notices: Sequence[Notice], machine: Machine, url: str | None, zone: tzinfo
) -> tuple[str, list[str]]:
    """The action, the date, the reason and a link, for each alert."""
    lines, first = [], notices[0].alert
    for notice in notices:
        alert = notice.alert
        labels = ", ".join(f"{name}: {text}" for name, text in alert.labels.items())
        raised = f"{moment(alert.time, zone)} {local(alert.time, zone):%Z}"
        lines += [
            "",
            _cut(f"{alert.bearing} ({labels})" if labels else alert.bearing),
            f"Action: {_headline(notice, zone)}",
            f"Alert: {alert_name(alert.level, alert.kind)}, raised {raised}",
            _cut(f"Reason: {why(alert.action, alert.reason, zone)}"),
        ]
        if url:
            lines.append(f"{url}#/?{urlencode({'bearing': alert.bearing}, errors='replace')}")
    # A neighbour may alert days after the worn bearing that it feels, and alone in its message.
    for point, job in machine.alerts[:1] if first.kind != "sensor" else ():
        if all(notice.alert.bearing != point.status.bearing for notice in notices):
            lines += ["", _cut(f"Go first to {point.status.bearing}: {_task(job, zone)}")]
    return f"{_headline(notices[0], zone)}: {first.machine or first.bearing}", lines[1:]


def _digest(machines: Sequence[Sequence[Notice]], zone: tzinfo) -> tuple[str, list[str]]:
    """A line for each alert."""
    notices = [notice for machine in machines for notice in machine]
    lines = []
    for notice in notices:
        reason = why(notice.alert.action, notice.alert.reason, zone)
        lines.append(_cut(f"{_headline(notice, zone)}: {_subject(notice)}. {reason}"))
    levels = Counter(notice.urgency for notice in notices)
    counts = ", ".join(f"{levels[level]} {level}" for level in URGENCIES[::-1] if levels[level])
    title = f"Alerts on {len(machines)} machines: {counts}"
    return f"Urgent. {title}" if levels["urgent"] else title, lines


def _of_sensors(notices: Sequence[Notice], zone: tzinfo) -> tuple[str, list[str]]:
    """Each reason once, above its sensors: those of a gateway fall silent together."""
    subjects: dict[str, list[str]] = {}
    for notice in notices:
        reason = sentence(notice.alert.reason, zone) + (_ENDED if notice.ended else "")
        subjects.setdefault(reason, []).append(f"- {_subject(notice)}")
    lines = [_cut(line) for reason, names in subjects.items() for line in (reason, *names)]
    return f"Check {len(notices)} sensors, or the gateway that they share", lines


def _subject(notice: Notice) -> str:
    alert = notice.alert
    return f"{alert.bearing} of {alert.machine}" if alert.machine else alert.bearing


def _headline(notice: Notice, zone: tzinfo) -> str:
    return word(notice.alert.action) + _ENDED if notice.ended else _task(notice.alert, zone)


def _task(alert: Alert | StandingAlert, zone: tzinfo) -> str:
    if alert.action == "check_now":
        return f"Urgent. {word(alert.action)}"
    return f"{word(alert.action)} by {date(alert.due, zone)}" if alert.due else word(alert.action)


def _cut(line: str) -> str:
    return line if len(line) <= _LONGEST_LINE else f"{line[:_LONGEST_LINE]}…"
