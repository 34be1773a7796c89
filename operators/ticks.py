"""Keeps a tick from the bearings that it cannot change, since a touched key is stored whole."""

import math
from collections.abc import Iterable
from typing import Any

from ..messages.events import Tick


class TickFilter:
    """What a keyed step tells the step before it. It is not stored, and changes no output.

    Where the two steps run on different workers it learns nothing, and every tick passes.
    With those of a `later` step, a tick is kept back only if neither step needs it. Only steps
    with no state may lie between the two, since what waits there is counted by neither.
    """

    def __init__(self, later: "TickFilter | None" = None) -> None:
        self._later = later
        self._timeouts_s: dict[str, float] = {}
        self._on_the_way: dict[str, int] = {}  # events that may yet bring a timeout forward

    def sift(self, items: Iterable[tuple[str, Any]]) -> list[tuple[str, Any]]:
        """All but the ticks that come before their bearing's timeout."""
        passed, on_the_way = [], self._on_the_way
        for item in items:
            bearing, event = item
            if not (isinstance(event, Tick) and self._is_needless(bearing, event)):
                on_the_way[bearing] = on_the_way.get(bearing, 0) + 1
                passed.append(item)
        return passed

    def named(self, items: Iterable[tuple[str, Any]]) -> list[tuple[str, tuple[str, Any]]]:
        """What `sift` passes, each with its key inside too, since a logic is not told its key."""
        return [(item[0], item) for item in self.sift(items)]

    def took(self, bearing: str, taken: int, timeout_s: float) -> None:
        """A bearing has taken in so many events, and no tick before `timeout_s` can change it."""
        if left := self._on_the_way.pop(bearing, 0) - taken:
            self._on_the_way[bearing] = left
        if timeout_s == -math.inf:
            self._timeouts_s.pop(bearing, None)
        else:
            self._timeouts_s[bearing] = timeout_s

    def _is_needless(self, bearing: str, tick: Tick) -> bool:
        if tick.stepped_s or bearing in self._on_the_way:
            return False
        if self._later and not self._later._is_needless(bearing, tick):
            return False
        return tick.arrived_s < self._timeouts_s.get(bearing, -math.inf)
