"""Keeps a tick from the bearings that it cannot change, since a touched key is stored whole."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

from ..messages.events import Tick


class Sleepers:
    """What a keyed step tells the step before it. It is not stored, and changes no output.

    Where the two steps run on different workers it learns nothing, and every tick passes.
    With those of a `later` step, a tick is kept back only if neither step needs it. Only steps
    with no state may lie between the two, since what waits there is counted by neither.
    """

    def __init__(self, later: "Sleepers | None" = None) -> None:
        self._later = later
        self._wakes_s: dict[str, float] = {}
        self._on_the_way: Counter[str] = Counter()  # events that may yet bring a waking forward

    def sift(self, items: Iterable[tuple[str, Any]]) -> list[tuple[str, Any]]:
        """All but the ticks that come before their bearing wakes."""
        passed = []
        for item in items:
            bearing, event = item
            if not (isinstance(event, Tick) and self._sleeps_through(bearing, event)):
                self._on_the_way[bearing] += 1
                passed.append(item)
        return passed

    def named(self, items: Iterable[tuple[str, Any]]) -> list[tuple[str, tuple[str, Any]]]:
        """What `sift` passes, each with its key inside too, since a logic is not told its key."""
        return [(item[0], item) for item in self.sift(items)]

    def settle(self, bearing: str, taken: int, wakes_s: float) -> None:
        """A bearing has taken in so many events, and no tick before `wakes_s` can change it."""
        self._on_the_way[bearing] -= taken
        if not self._on_the_way[bearing]:
            del self._on_the_way[bearing]
        if wakes_s == -math.inf:
            self._wakes_s.pop(bearing, None)
        else:
            self._wakes_s[bearing] = wakes_s

    def _sleeps_through(self, bearing: str, tick: Tick) -> bool:
        if getattr(tick, "stepped_s", 0.0) or bearing in self._on_the_way:
            return False
        if self._later and not self._later._sleeps_through(bearing, tick):
            return False
        return tick.arrived_s < self._wakes_s.get(bearing, -math.inf)
