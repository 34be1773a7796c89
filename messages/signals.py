"""The latest speed, load and running signal of each machine, for as long as each counts."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median
from typing import Literal

from msgspec import Struct

Kind = Literal["rpm", "load", "running"]
KINDS: tuple[Kind, ...] = ("rpm", "load", "running")

_PATIENCE = 5  # usual intervals of silence after which a signal lapses
_LEAST_PATIENCE_S = 2.0
_KEPT = 6  # arrivals, from which a pace is told
_STEADY = 1.5  # the longest of those intervals over the shortest
_BACKLOG = 0.05  # of the usual interval: what comes faster had been queued


class Signal(Struct, frozen=True):
    """A machine's speed, load or running state, for the bearing of that id and all under it."""

    time_s: float
    rpm: float | None
    running: bool | None
    load: float | None = None
    on_change: bool | None = None  # None: the config does not say whether it is sent only then
    redelivered: bool = False


class Pace(Struct, array_like=True):
    """How often a signal comes.

    One that is sent only on change says nothing while it holds, so it must never lapse. A signal
    shows that a clock sends it by repeating its value, or by going up and down at a steady pace.
    A drive's ramp also reports at a steady pace, but in one direction.
    """

    arrived_s: float
    gaps_s: list[float] = []
    values: list[float] = []
    periodic: bool = False

    def hear(self, value: float, signal: Signal, now_s: float) -> None:
        gap_s, self.arrived_s = now_s - self.arrived_s, now_s
        if signal.redelivered:
            return
        if gap_s > _BACKLOG * median(self.gaps_s or [0.0]):
            self.gaps_s = [*self.gaps_s, gap_s][1 - _KEPT :]
        self.values = [*self.values, float(value)][-_KEPT:]
        # Twice, since a sender repeats itself once whenever it connects again.
        repeats = sum(one == other for one, other in pairwise(self.values)) >= 2
        self.periodic |= repeats or (not isinstance(value, bool) and self._wavers_steadily())
        if signal.on_change is not None:
            self.periodic = not signal.on_change

    def has_lapsed(self, now_s: float) -> bool:
        if not (self.periodic and self.gaps_s):
            return False
        return now_s - self.arrived_s > max(_PATIENCE * median(self.gaps_s), _LEAST_PATIENCE_S)

    def _wavers_steadily(self) -> bool:
        rises = [one < other for one, other in pairwise(self.values)]
        turns = sum(one != other for one, other in pairwise(rises))
        return turns >= 2 and max(self.gaps_s, default=1) <= _STEADY * min(self.gaps_s, default=0)


class Signals(Struct):
    """By the id that a signal addresses."""

    rpm: dict[str, float] = {}
    load: dict[str, float] = {}
    running: dict[str, bool] = {}
    paces: dict[Kind, dict[str, Pace]] = {}

    def has_room(self, address: str, most: int) -> bool:
        tables = (self.rpm, self.load, self.running)
        return all(address in table or len(table) < most for table in tables)

    def hear(self, address: str, signal: Signal, now_s: float) -> None:
        for kind in KINDS:
            if (value := getattr(signal, kind)) is not None:
                getattr(self, kind)[address] = value
                paces = self.paces.setdefault(kind, {})
                paces.setdefault(address, Pace(now_s)).hear(value, signal, now_s)

    def nearest(self, kind: Kind, addresses: Sequence[str], now_s: float) -> str | None:
        """The first of these whose signal still counts."""
        values, paces = getattr(self, kind), self.paces.get(kind, {})
        for address in addresses:
            if address in values and not (address in paces and paces[address].has_lapsed(now_s)):
                return address
        return None

    def drop(self, kind: Kind) -> None:
        getattr(self, kind).clear()
        self.paces.pop(kind, None)

    def shift(self, by_s: float) -> None:
        for paces in self.paces.values():
            for pace in paces.values():
                pace.arrived_s += by_s


def addresses(bearing: str, machine: str | None) -> list[str]:
    """The ids under which a signal reaches a bearing, nearest first: its own, its machine's, and
    those above it."""
    found = [bearing, machine] if machine else [bearing]
    while bearing := bearing.rpartition("/")[0]:
        found.append(bearing)
    return found
