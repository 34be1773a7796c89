"""What does this machine normally show? A bounded, even sample of a source's running readings.

The newest are under judgement, and do not count yet. `ranges` makes a range of those that do.
"""

import math
import struct
from functools import cached_property, lru_cache
from itertools import compress

import numpy as np
from msgspec import Struct

from .ranges import Range, Ranges
from .tuning import FEW, SAME_SPEED

MOST_ROWS = 160
# A row is the reading's number, the logarithm of its speed, its load, and a float16 for each level.
# The number is 0 if it had to count at once, as one of the first of a speed, load or indicator.
_NUMBER, _SIGNALS = struct.Struct("<I"), struct.Struct("<ef")
ROW_HEAD_BYTES = _NUMBER.size + _SIGNALS.size
_HEAD = [("number", "<u4"), ("ln_rpm", "<f2"), ("load", "<f4")]
_ABSENT = struct.pack("<e", math.nan)
# Multiples of an irrational number spread evenly, and fall into step with no cycle of a machine.
_GOLDEN, _ROOT_TWO = (math.sqrt(5) - 1) / 2, math.sqrt(2)


class Normal(Struct, dict=True):
    rows: list[bytes] = []
    trusted: list[int] = []  # for each indicator, the number of the last reading that counts
    running_in: int = 0  # readings up to this number count only where they lower the range

    def range_at(self, rpm: float | None, load: float | None) -> Range:
        if not self._ranges.signalled:
            return self._ranges.usual
        return self._ranges.at(*_SIGNALS.unpack(_signals(rpm, load)))

    def is_due(self, number: int, room: int, weight: float) -> bool:
        """Whether this reading belongs in an even sample of `room` of them all."""
        return number * _GOLDEN % 1 < min(room / number, 1) * weight

    def learn(
        self, number: int, levels: list[float], rpm: float | None, load: float | None, room: int
    ) -> None:
        """Add a reading, in the place of an old one if there is no room."""
        self.make_room(room - 1, number)
        head = _NUMBER.pack(number % 2**32) + _signals(rpm, load)
        self.rows.append(head + struct.pack(f"<{len(levels)}e", *levels))
        self._changed(self.rows[-1])

    def make_room(self, most_rows: int, seed: int) -> None:
        while len(self.rows) > most_rows:
            self._changed(self.rows.pop(self._spare_row(seed + len(self.rows))))

    def trust(self, trusted: list[int], running_in: int | None = None) -> None:
        """Let each indicator's readings count, up to these numbers."""
        self.trusted = trusted
        self.running_in = self.running_in if running_in is None else running_in
        self._changed()

    def is_crowded(self, room: int) -> bool:
        """Whether half the room is taken by rows that do not count yet, for some indicator."""
        if len(self.rows) < room / 2:
            return False
        numbers = self._table(self.rows)["number"]
        return bool(np.count_nonzero(numbers > min(self.trusted, default=0)) >= room / 2)

    def drop_waiting(self, at: int) -> None:
        """Never learn what has come since this indicator was last trusted."""
        self.keep([_number(row) <= self.trusted[at] for row in self.rows])

    def keep(self, kept: list[bool]) -> None:
        self.rows = list(compress(self.rows, kept))
        self._changed()

    def falls(self, *, at_its_speed: bool) -> tuple[np.ndarray, np.ndarray]:
        """Each row's levels, and how far they are below the top of the range. (row, indicator)"""
        table = self._table(self.rows)
        levels = table["levels"].astype(float)
        if at_its_speed:
            return levels, self._ranges.tops(table["ln_rpm"], table["load"]) - levels
        return levels, np.array(self._ranges.usual.loudest) - levels

    def thinned(self, share: float) -> "Normal":
        """A copy with an even share of the rows, and all that had to count at once."""
        kept = (not _number(row) or at * _GOLDEN % 1 < share for at, row in enumerate(self.rows))
        return Normal(list(compress(self.rows, kept)), self.trusted, self.running_in)

    def check(self) -> None:
        widest = ROW_HEAD_BYTES + 2 * len(self.trusted)
        if not all(ROW_HEAD_BYTES <= len(row) <= widest and len(row) % 2 == 0 for row in self.rows):
            raise ValueError("a row of its range is cut short")

    def _changed(self, row: bytes | None = None) -> None:
        """The range follows from the rows that count alone, so that it need not be stored."""
        if row is None or _number(row) <= max(self.trusted, default=0):
            vars(self).clear()

    def _spare_row(self, seed: int) -> int:
        """Any row, but for one of the few at its speed."""
        first = int(seed * _ROOT_TWO % 1 * len(self.rows))
        if math.isnan(_SIGNALS.unpack_from(self.rows[first], _NUMBER.size)[0]):
            return first
        speeds = self._table(self.rows)["ln_rpm"].astype(float)
        for at in (*range(first, len(speeds)), *range(first)):
            if not 0 < (np.abs(speeds - speeds[at]) <= SAME_SPEED).sum() <= FEW + 1:
                return at
        return first

    def _table(self, rows: list[bytes]) -> np.ndarray:
        count = len(self.trusted)
        width, packed = ROW_HEAD_BYTES + 2 * count, b"".join(rows)
        if len(packed) != width * len(rows):  # some are from before an indicator came
            packed = b"".join((row + _ABSENT * count)[:width] for row in rows)
        return np.frombuffer(packed, _row_type(count))

    @cached_property
    def _ranges(self) -> Ranges:
        last = max(self.trusted, default=0)
        table = self._table(self.rows)
        table = table[table["number"] <= last]
        numbers = table["number"][:, None]
        levels = np.where(
            numbers <= np.array(self.trusted, int), table["levels"].astype(float), np.nan
        )
        return Ranges(table["ln_rpm"], table["load"], levels, numbers[:, 0] > self.running_in)


@lru_cache(maxsize=64)
def _row_type(indicators: int) -> np.dtype:
    return np.dtype([*_HEAD, ("levels", "<f2", (indicators,))])


def _number(row: bytes) -> int:
    return _NUMBER.unpack_from(row)[0]


def _signals(rpm: float | None, load: float | None) -> bytes:
    ln_rpm = math.log(rpm) if rpm else math.nan
    return _SIGNALS.pack(ln_rpm, math.nan if load is None else min(abs(load), 1e30))
