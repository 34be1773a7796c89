"""The accounts of all bearings, as the archive has them."""

import statistics
import time
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from ..connectors.archive import Archive
from ..messages.account import Account, Machine
from ..messages.outputs import Listed
from ..messages.times import parse_time


@dataclass(frozen=True)
class Fleet:
    """Every bearing at one moment."""

    accounts: dict[str, Account]
    listed: Mapping[str, Listed]
    now_s: float

    @classmethod
    def of(cls, archive: Archive, listed: Mapping[str, Listed]) -> "Fleet":
        statuses, standings = archive.statuses(), archive.standings()
        # Later than now, if most sensors say so, as in the demo or on a box whose clock is unset.
        usual = statistics.median_low([status.time for status in statuses.values()] or ["0"])
        now_s = max(time.time(), parse_time(usual))
        accounts = {
            name: Account(one, standings.get(name), now_s) for name, one in statuses.items()
        }
        return cls(accounts, listed, now_s)

    @cached_property
    def unheard(self) -> dict[str, Listed]:
        return {name: self.listed[name] for name in sorted(self.listed.keys() - self.accounts)}

    @cached_property
    def _by_machine(self) -> dict[str | None, list[Account]]:
        points: dict[str | None, list[Account]] = {}
        for account in self.accounts.values():
            points.setdefault(account.status.machine, []).append(account)
        return points

    def alerted(self) -> list[Machine]:
        """The machines on which an alert stands."""
        keys = dict.fromkeys(self.key_of(name) for name, one in self.accounts.items() if one.alerts)
        return [
            self.machine(name) if name else Machine(None, [self.accounts[bearing or ""]])
            for name, bearing in keys
        ]

    def key_of(self, bearing: str) -> tuple[str | None, str | None]:
        """The same for the bearings of one `Machine`."""
        machine = self.accounts[bearing].status.machine if bearing in self.accounts else None
        return machine, None if machine else bearing

    def machine(self, name: str) -> Machine:
        return Machine.of(name, self._by_machine.get(name, ()))
