"""A bearing's latest measurements, in a form that is cheap to add to and to write."""

import math
import zlib
from array import array
from itertools import chain

import numpy as np
from msgspec import msgpack

from ...messages.records import Point
from .blocks import LEAST, LEVEL, NORMAL_HIGH, NORMAL_LOW, QUALITIES, Block, measured

# A source, its indicators, and those of them that have a normal range.
_Layout = tuple[str, tuple[str, ...], tuple[str, ...]]
_decode = msgpack.Decoder(list[tuple[_Layout, bytes, bytes]]).decode
_QUALITY_CODES = {quality: code for code, quality in enumerate(QUALITIES)}
_CONDITIONS = ("rpm", "load")


class Points:
    """For each layout, the times, and rows of the quality, speed, load, levels and ranges."""

    __slots__ = ("_runs", "count", "size_bytes")

    def __init__(self) -> None:
        self._runs: dict[_Layout, tuple[array, array]] = {}
        self.count = self.size_bytes = 0

    def add(self, point: Point) -> None:
        times, rows = self._run((point.source, tuple(point.indicators), tuple(point.normal)))
        row = [
            _QUALITY_CODES[point.quality],
            math.nan if point.rpm is None else point.rpm,
            math.nan if point.load is None else point.load,
            *point.indicators.values(),
            *chain.from_iterable(point.normal.values()),
        ]
        times.append(point.time_s)
        rows.fromlist(row)
        self.count += 1
        self.size_bytes += 8 + 4 * len(row)

    def extend(self, other: "Points") -> None:
        for layout, (more_times, more_rows) in other._runs.items():
            times, rows = self._run(layout)
            times += more_times
            rows += more_rows
        self.count += other.count
        self.size_bytes += other.size_bytes

    def copy(self) -> "Points":
        twin = Points()
        twin.extend(self)
        return twin

    def pack(self) -> bytes:
        runs = [(key, times.tobytes(), rows.tobytes()) for key, (times, rows) in self._runs.items()]
        return zlib.compress(msgpack.encode(runs), 1)

    def add_packed(self, body: bytes) -> None:
        for layout, packed_times, packed_rows in _decode(zlib.decompress(body)):
            times, rows = self._run(layout)
            times.frombytes(packed_times)
            rows.frombytes(packed_rows)

    def blocks(self) -> dict[str, list[Block]]:
        """By source."""
        found: dict[str, list[Block]] = {}
        for (source, names, ranged), (times, flat) in self._runs.items():
            rows = np.array(flat, np.float32).reshape(len(times), -1).T
            block = measured(np.array(times), rows[0], (*_CONDITIONS, *names))
            levels, ranges = np.split(rows[1:], [len(block.names)])
            block.values[:, LEVEL] = levels
            block.values[:, LEAST:] = levels[:, None]
            for name, low, high in zip(ranged, ranges[::2], ranges[1::2], strict=True):
                if name in names:
                    block.values[block.names.index(name), [NORMAL_LOW, NORMAL_HIGH]] = low, high
            given = [n for n, row in zip(_CONDITIONS, levels, strict=False) if (row == row).any()]
            found.setdefault(source, []).append(block.only({*given, *names}))
        return found

    def _run(self, layout: _Layout) -> tuple[array, array]:
        return self._runs.get(layout) or self._runs.setdefault(layout, (array("d"), array("f")))
