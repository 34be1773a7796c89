"""The fleet and its machines, as plain data for the page."""

import re
from collections import Counter
from collections.abc import Iterable

from msgspec import structs

from ..connectors.wording import alert_name, word
from ..messages.account import Account
from ..messages.levels import URGENCIES
from ..messages.outputs import Listed, Status
from .fleet import Fleet


def is_found(
    search: str,
    names: Iterable[str | None],
    words: Iterable[str | None],
    alerts: Iterable[str] = (),
) -> bool:
    """Whether each word of a search is within one of the names, or begins one of the words.

    So "1217" finds P-1217, and "acknowledged" does not find "unacknowledged". A level finds only
    the alerts of that level, and a name that has it as a whole word.
    """
    within, levels = (" ".join(filter(None, texts)).casefold() for texts in (names, alerts))
    text = " ".join(filter(None, [levels, *words])).casefold()
    starts = f" {text} {text.replace('_', ' ').replace('.', ' ')}"

    def finds(part: str) -> bool:
        if part in URGENCIES[1:]:
            return part in re.findall(r"\w+", f"{levels} {within}")
        return part in within or f" {part}" in starts

    return all(map(finds, search.casefold().split()))


def names_of(bearing: str, subject: Status | Listed) -> list[str | None]:
    return [bearing, subject.machine, *(f"{name}: {text}" for name, text in subject.labels.items())]


def matching(fleet: Fleet, search: str, group: str) -> list[Account]:
    """Those in the group, if one is given, whose row shows every word of the search."""

    def shows(account: Account) -> bool:
        status, alerts, fault = account.status, account.alerts, account.status.diagnosis.fault
        words = [
            *(status.state, status.quality, status.reason, fault, fault and word(fault)),
            *(f"{alert.state} {word(alert.action)}" for alert in alerts),
            "overdue" if account.overdue else None,
            "out of date" if account.out_of_date else None,
            "no sign of wear" if status.state == "healthy" and status.rul_s.p50 is None else None,
            None if alerts else "none normal",
        ]
        levels = [alert_name(alert.level, alert.kind) for alert in alerts]
        return is_found(search, names_of(status.bearing, status), words, levels)

    found = [
        account
        for account in fleet.accounts.values()
        if (not group or account.group == group) and (not search or shows(account))
    ]
    return sorted(found, key=Account.place)


def fleet_view(fleet: Fleet, search: str, group: str, limit: int) -> dict[str, object]:
    """The most urgent bearings that match, then those never heard, and counts over all."""
    found = matching(fleet, search, group)
    unheard = [
        _unheard_row(name, listed)
        for name, listed in fleet.unheard.items()
        if group in ("", "unheard") and is_found(search, names_of(name, listed), ["never heard"])
    ]
    counts = Counter(account.group for account in fleet.accounts.values())
    return {
        "total": len(fleet.accounts) + len(fleet.unheard),
        "counts": counts + Counter(unheard=len(fleet.unheard)),
        "matching": len(found) + len(unheard),
        "bearings": [account.row() for account in found[:limit]],
        "unheard": unheard[: max(limit - len(found), 0)],
    }


def machine_view(fleet: Fleet, machine: str) -> dict[str, object]:
    return {
        "points": [point.row(indicators=True) for point in fleet.machine(machine).points],
        "unheard": [
            _unheard_row(*one) for one in fleet.unheard.items() if one[1].machine == machine
        ],
    }


def _unheard_row(bearing: str, listed: Listed) -> dict[str, object]:
    return {"bearing": bearing, "doubt": "never_heard", **structs.asdict(listed)}
