"""A bounded sample of a source's running readings, even in time.

The newest are under judgement, and do not count yet. `ranges` makes a range of those that do.
"""

import math
import struct
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import compress

import numpy as np
from msgspec import Struct

from ..tuning import NEIGHBOURS, SAME_SPEED
from .ranges import Range, Ranges

_MOST_ROWS, _FEWEST_ROWS, _BYTES = 160, 32, 8000  # all sources share the last
# A row is the source's `record_s`, the logarithm of the speed, the load, and a float16 for each
# level. The time is 0 for the first of a speed, load or indicator, which count at once.
_TIME, _SIGNALS = struct.Struct("<f"), struct.Struct("<ef")
_HEAD_BYTES = _TIME.size + _SIGNALS.size
_HEAD = [("record_s", "<f4"), ("ln_rpm", "<f2"), ("load", "<f4")]
_ABSENT = struct.pack("<e", math.nan)
# Multiples of an irrational number spread evenly, and fall into step with no cycle of a machine.
_GOLDEN, _ROOT_TWO = (math.sqrt(5) - 1) / 2, math.sqrt(2)


class Normal(Struct, dict=True):
    rows: list[bytes] = []
    trusted: list[float] = []  # for each indicator, the time up to which its readings count
    running_in_s: float = 0.0  # readings up to this time count only where they lower the range
    habit_s: tuple[float, float] | None = None  # the latest, whose rows keep their share
    evicted: int = 0

    def range_at(self, rpm: float | None, load: float | None) -> Range:
        ranges = self._ranges
        return ranges.at(*_as_kept(rpm, load)) if ranges.signalled else ranges.usual

    def is_due(self, number: int, share: float, room: int) -> bool:
        """Whether a reading that stands for this share of the record belongs in the sample."""
        return number * _GOLDEN % 1 < room * share

    def learn(
        self, record_s: float, levels: list[float], rpm: float | None, load: float | None, room: int
    ) -> None:
        """Add a reading, in the place of an old one if there is no room."""
        while len(self.rows) >= room:
            self.evicted += 1
            self._changed(self.rows.pop(self._spare_row()))
        head = _TIME.pack(record_s) + _signals(rpm, load)
        self.rows.append(head + struct.pack(f"<{len(levels)}e", *levels))
        self._changed(self.rows[-1])

    def trust(self, trusted: list[float]) -> None:
        """Let each indicator's readings count, up to these times."""
        self.trusted = trusted
        self._changed()

    def drop_waiting(self, at: int) -> None:
        """Never learn what has come since this indicator was last trusted."""
        self.keep([_record_s(row) <= self.trusted[at] for row in self.rows])

    def keep(self, kept: list[bool]) -> None:
        self.rows = list(compress(self.rows, kept))
        self._changed()

    def falls(self, *, at_its_speed: bool) -> np.ndarray:
        """How far each row is below the top of the range. (row, indicator)"""
        table = self._table(self.rows)
        levels = table["levels"].astype(float)
        if at_its_speed:
            return self._ranges.tops(table["ln_rpm"], table["load"]) - levels
        return np.array(self._ranges.usual.loudest) - levels

    def check(self) -> None:
        widest = _HEAD_BYTES + 2 * len(self.trusted)
        if not all(_HEAD_BYTES <= len(row) <= widest and len(row) % 2 == 0 for row in self.rows):
            raise ValueError("a row of its range is cut short")

    def _changed(self, row: bytes | None = None) -> None:
        """The range follows from the rows that count alone, so that it need not be stored."""
        if row is None or _record_s(row) <= max(self.trusted, default=0):
            vars(self).clear()

    def _spare_row(self) -> int:
        """Any row, but for one of a habit, or of the few at its speed.

        Those that do not count yet get half the room at the most.
        """
        table, (from_s, to_s) = self._table(self.rows), self.habit_s or (0.0, 0.0)
        times_s, speeds = table["record_s"].astype(float), table["ln_rpm"].astype(float)
        spare = times_s > min(self.trusted, default=0)
        if np.count_nonzero(spare) < len(spare) / 2:
            spare = (times_s <= from_s) | (times_s > to_s)
        places = np.flatnonzero(spare).tolist() or [0]
        first = int(self.evicted * _ROOT_TWO % 1 * len(places))
        for at in (*places[first:], *places[:first]):
            alike = np.count_nonzero(np.abs(speeds - speeds[at]) <= SAME_SPEED)
            if not 0 < alike <= NEIGHBOURS + 1:
                return at
        return places[first]

    def _table(self, rows: list[bytes]) -> np.ndarray:
        count = len(self.trusted)
        width, packed = _HEAD_BYTES + 2 * count, b"".join(rows)
        if len(packed) != width * len(rows):  # some are from before an indicator came
            packed = b"".join((row + _ABSENT * count)[:width] for row in rows)
        return np.frombuffer(packed, _row_type(count))

    @cached_property
    def _ranges(self) -> Ranges:
        table, last_s = self._table(self.rows), max(self.trusted, default=0)
        times_s = table["record_s"].astype(float)
        table, times_s = table[counts := times_s <= last_s], times_s[counts]
        levels = table["levels"].astype(float)
        if min(self.trusted, default=0) < last_s:
            levels[times_s[:, None] > self.trusted] = np.nan
        return Ranges(table["ln_rpm"], table["load"], levels, times_s > self.running_in_s)


def rows_for(sources: Sequence[tuple[str, ...]]) -> int:
    """How many readings each range may keep, with sources of these names."""
    rows = _BYTES // (_HEAD_BYTES * len(sources) + 2 * sum(map(len, sources)))
    return _MOST_ROWS if rows > _MOST_ROWS else max(rows, _FEWEST_ROWS)


@lru_cache(maxsize=64)
def _row_type(indicators: int) -> np.dtype:
    return np.dtype([*_HEAD, ("levels", "<f2", (indicators,))])


def _record_s(row: bytes) -> float:
    return _TIME.unpack_from(row)[0]


@lru_cache(maxsize=64)
def _as_kept(rpm: float | None, load: float | None) -> tuple[float, float]:
    return _SIGNALS.unpack(_signals(rpm, load))


def _signals(rpm: float | None, load: float | None) -> bytes:
    ln_rpm = math.log(rpm) if rpm else math.nan
    return _SIGNALS.pack(ln_rpm, math.nan if load is None else min(abs(load), 1e30))
