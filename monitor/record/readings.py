"""The readings that a bearing keeps, in order of time: the latest whole, and the others thinned.

A row that is let go hands its count and its running time on to the next, so no age is lost.
"""

import math
import struct
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from functools import lru_cache
from operator import attrgetter
from typing import Literal

import numpy as np
from msgspec import Struct, msgpack
from msgspec.structs import astuple

from ...messages.events import Comb, Fault, Measurement, Stamp
from ...messages.records import IMPORTED
from ...prognostics.names import bare, channel
from ..evidence.causes import READ
from ..normal.layout import layout_by
from ..settings import IndicatorSettings, Settings
from ..tuning import CLIPPED_CREST, IDLE_FALL, SILENT_INTERVALS
from .journal import Entry
from .thinning import denser_at_the_end, least_missed

_BYTES, _KEPT_SHARE = 22_000, 0.75  # the share is what a thinning leaves, so that it is seldom
_WHOLE_SHARE = 0.1  # of the rows, the latest
_MOST_SOURCES, _MOST_NAMES, _MOST_COMBS = 16, 64, 2
_MARK, _MARKS = 0.1, 3.0  # the room that one event of a kind earns, and all of them, out of 10
_AROUND_A_COMMAND = 3  # rows on each side
_SAME_TIME_S = 0.999  # an export may have cut it to seconds
_LARGEST = 3e38


class Row(Struct, array_like=True, omit_defaults=True, gc=False):
    """A measurement on the bearing's time line."""

    line_s: float
    ran_s: float  # since the row before: what it would have run, if it ran at both ends
    source: int = 0
    values: bytes = b""  # a float32 for each of the source's names
    runs: bool = False  # as it was judged
    count: int = 1  # the measurements that it stands for
    summed: bool = False  # `ran_s` is what it did run, over rows that were let go
    marks: int = 0  # turns of the evidence among those measurements
    late: bool = False  # it came after later ones, and no rebuild has taken it in
    running: bool | None = None
    rpm: float | None = None
    load: float | None = None
    turns: bool = False  # a line at shaft speed stands out
    clipped: bool = False
    pinned: bool = False  # its channels that read 0 were at a rail
    evidence: dict[Fault, float] | None = None
    combs: list[tuple[str, float, float, float, float, bool]] | None = None


_decode, _encode = msgpack.Decoder(Row).decode, msgpack.Encoder(enc_hook=float).encode
Known = Literal["same", "differs", "covered", "new"]


class Readings(Struct):
    sources: list[tuple[str, tuple[str, ...]]] = []  # each with the names that its rows keep
    rows: list[bytes] = []
    size: int = 0
    undiagnosed: str = ""  # what the latest frame lacked for a diagnosis

    def __iter__(self) -> Iterator[Row]:
        return map(_decode, self.rows)

    def row_of(
        self, measurement: Measurement, line_s: float, settings: Settings, needs: frozenset[str]
    ) -> Row:
        """`needs` are the indicators to keep beside those that are judged."""
        sent, rpm, load = measurement.indicators, measurement.rpm, measurement.load
        if measurement.frame is not None:
            self.undiagnosed = measurement.undiagnosed
        wanted, crests, shafts = _columns(tuple(sent), settings.of_indicators, needs)
        source = self._source(measurement.source, wanted)
        names = self.sources[source][1]
        values = [sent.get(name, math.nan) for name in names]
        if dead := measurement.flat + measurement.pinned:
            values = [0.0 if channel(n) in dead else v for n, v in zip(names, values, strict=True)]
        row = Row(float(line_s), 0.0, source, _packed(values), pinned=bool(measurement.pinned))
        row.running = None if measurement.running is None else bool(measurement.running)
        row.rpm = None if rpm is None else float(rpm)
        row.load = None if load is None else float(load)
        for line, whole in shafts:
            row.turns |= bool(sent[line] > sent[whole] / 2)
        for name in crests:
            row.clipped |= bool(1 <= sent[name] < CLIPPED_CREST)
        if (combs := measurement.combs) is not None:
            strongest = sorted(combs, key=lambda comb: -comb.strength)[:_MOST_COMBS]
            row.combs = [astuple(comb) for comb in strongest]
            row.evidence = None if measurement.evidence is None else {}  # it tells of a geometry
        elif measurement.evidence is not None:
            row.evidence = {fault: float(shown) for fault, shown in measurement.evidence.items()}
        return row

    def measurement(self, row: Row) -> Measurement:
        """The way back from `row_of`."""
        source, indicators = self.sources[row.source][0], self._indicators(row)
        zeros = (channel(name) for name, value in indicators.items() if row.pinned and not value)
        return Measurement(
            Stamp(row.line_s),
            indicators,
            row.rpm,
            row.running,
            source,
            pinned=tuple(dict.fromkeys(zeros)),
            evidence=row.evidence,
            load=row.load,
            combs=None if row.combs is None else tuple(Comb(*comb) for comb in row.combs),
        )

    def append(self, row: Row) -> None:
        self.rows.append(packed := _encode(row))
        self.size += len(packed)

    def put(self, index: int, row: Row) -> None:
        self.size -= len(self.rows[index])
        self.rows[index] = _encode(row)
        self.size += len(self.rows[index])

    def insert(self, row: Row, patience_s: float) -> None:
        """Share the running time of the gap that it falls in. Where that was a silence in which the
        machine was thought to stand, readings at the usual interval show that it did not.
        """
        at = bisect_right(self.rows, row.line_s, key=_line_s)
        if at < len(self.rows):
            after = _decode(self.rows[at])
            before_s = _line_s(self.rows[at - 1]) if at else -math.inf
            gap_s = after.line_s - before_s
            share, silence = after.ran_s / gap_s, gap_s > patience_s and not after.summed

            def ran_s(piece_s: float) -> float:
                return piece_s if piece_s <= patience_s and (silence or not at) else piece_s * share

            row.ran_s, row.summed = ran_s(row.line_s - before_s) if at else 0.0, after.summed
            after.ran_s = ran_s(after.line_s - row.line_s)
            self.put(at, after)
        self.rows.insert(at, _encode(row))
        self.size += len(self.rows[at])

    def known(
        self, measurement: Measurement, line_s: float, usual_s: float
    ) -> tuple[Known, float | None]:
        """What is recorded of its source for that time, and the time of the next such row, if any.

        `covered` is a stretch whose readings were let go or imported, so that no one can tell.
        """
        near_s = min(_SAME_TIME_S, usual_s / 2)
        its = {at for at, (n, _) in enumerate(self.sources) if n in (measurement.source, IMPORTED)}
        first, known = bisect_left(self.rows, line_s - near_s, key=_line_s), "new"
        for at in range(first, len(self.rows)):
            if (row := _decode(self.rows[at])).source not in its:
                continue
            imported = self.sources[row.source][0] != measurement.source
            if row.line_s <= line_s + near_s:
                kept, sent = self._indicators(row), measurement.indicators
                alike = [
                    math.isclose(value, sent[name], rel_tol=1e-5)
                    for name, value in kept.items()
                    if name in sent and value
                ]
                if imported or (alike and all(alike)):
                    return "same", row.line_s
                known = "differs" if alike else known
                continue
            gap_s = row.line_s - _line_s(self.rows[at - 1]) if at else math.inf
            heard = row.count > 1 or (imported and gap_s <= SILENT_INTERVALS * usual_s)
            return "covered" if heard and first else known, row.line_s
        return known, None

    def ends_imported(self, measurement: Measurement) -> bool:
        """Whether the last row is an import's, which a live measurement may repeat."""
        last = self.sources[_decode(self.rows[-1]).source][0] if self.rows else None
        return last == IMPORTED != measurement.source

    def is_silence(self, line_s: float, patience_s: float) -> bool:
        at = bisect_right(self.rows, line_s, key=_line_s)
        if not 0 < at < len(self.rows):
            return True
        after = _decode(self.rows[at])
        return (after.line_s - _line_s(self.rows[at - 1])) / after.count > patience_s

    def withdraw(self, from_s: float, to_s: float) -> list[Row]:
        """Take out the late rows of a stretch, as if they had never come."""
        rows, taken, owed_s = list(self), [], 0.0
        self.rows, self.size = [], 0
        for row in rows:
            if row.late and from_s <= row.line_s <= to_s:
                taken.append(row)
                owed_s += row.ran_s
            else:
                row.ran_s, owed_s = row.ran_s + owed_s if self.rows else 0.0, 0.0
                self.append(row)
        return taken

    def drop_before(self, line_s: float) -> None:
        del self.rows[: bisect_left(self.rows, line_s, key=_line_s)]
        self.size = sum(map(len, self.rows))

    def make_room(self, entries: list[Entry]) -> None:
        """Thin the rows if they outgrow what the journal leaves. Those at commands go last."""
        taken = sum([len(entry.learned) for entry in entries]) if entries else 0
        if self.size <= (room := _BYTES - taken if taken < _BYTES // 2 else _BYTES // 2):
            return
        rows = list(self)
        sources = np.array([row.source for row in rows])
        by_source = [np.flatnonzero(sources == source) for source in range(len(self.sources))]
        commands_s = [entry.line_s for entry in entries if entry.verb != "amend" or entry.to_s]
        places = _places(rows, by_source, commands_s)
        holes = np.full(len(rows), np.inf)
        for its in by_source:
            holes[its[1:-1]] = places[its[2:]] - places[its[:-2]]
        holes[-int(_WHOLE_SHARE * len(rows)) :] = np.inf
        count = math.ceil(len(rows) * (1 - _KEPT_SHARE * room / self.size))
        self._let_go(rows, least_missed(holes[1:-1], count))

    def _let_go(self, rows: list[Row], dropped: set[int]) -> None:
        owed_s, ran = None, False
        owed: dict[int, Row] = {}  # the row before, by source, if it was let go
        for at, row in enumerate(rows):
            ran_s, ran = row.ran_s if row.summed or (ran and row.runs) else 0.0, row.runs
            if before := owed.pop(row.source, None):
                row.count, row.marks = row.count + before.count, row.marks + before.marks
            if owed_s is not None or at in dropped:
                row.ran_s, row.summed = ran_s + (owed_s or 0.0), True
            if at in dropped:
                owed[row.source] = row
            elif before or owed_s is not None:
                self.rows[at] = _encode(row)
            owed_s = row.ran_s if at in dropped else None
        self.rows = [row for at, row in enumerate(self.rows) if at not in dropped]
        self.size = sum(map(len, self.rows))

    def _indicators(self, row: Row) -> dict[str, float]:
        values = np.frombuffer(row.values, "<f4").tolist()
        return {n: v for n, v in zip(self.sources[row.source][1], values, strict=False) if v == v}

    def _source(self, name: str, wanted: tuple[str, ...]) -> int:
        """Its place. With no room for a new one, that which was heard longest ago gives way."""
        for at, (known, names) in enumerate(self.sources):
            if known == name:
                if names != wanted:
                    self.sources[at] = name, tuple(dict.fromkeys(names + wanted))[:_MOST_NAMES]
                return at
        if len(self.sources) < _MOST_SOURCES:
            self.sources.append((name, wanted))
            return len(self.sources) - 1
        rows = list(self)
        latest = {row.source: at for at, row in enumerate(rows)}
        oldest = min(range(_MOST_SOURCES), key=lambda source: latest.get(source, -1))
        self._let_go(rows, {at for at, row in enumerate(rows) if row.source == oldest})
        self.sources[oldest] = name, wanted
        return oldest


def _line_s(row: bytes) -> float:
    return _decode(row).line_s


def _places(rows: list[Row], by_source: list[np.ndarray], commands_s: list[float]) -> np.ndarray:
    """An axis on which the rows should lie evenly. It is longer wherever something happened."""
    times_s, counts, marks, runs = (
        np.fromiter(map(attrgetter(name), rows), float, len(rows))
        for name in ("line_s", "count", "marks", "runs")
    )
    gaps_s = _changes(times_s) / counts
    usual_s = np.sort(gaps_s[gaps_s > 0])
    silences = gaps_s > SILENT_INTERVALS * (usual_s[len(usual_s) // 2] if len(usual_s) else 0)
    commands = np.zeros(len(rows))
    for at in np.searchsorted(times_s, commands_s).tolist():
        commands[max(at - _AROUND_A_COMMAND, 0) : at + _AROUND_A_COMMAND + 1] = 1
    # A stop or a start, as it was judged or as a rebuild may judge it.
    turns = _changes(runs) != 0
    firsts = b"".join([row.values[:4] or b"\0\0\0\0" for row in rows])
    levels = np.frombuffer(firsts, "<f4").astype(float)
    for its in by_source:
        turns[its] |= np.abs(_changes(np.log(np.fmax(levels[its], 1e-30)))) > IDLE_FALL
    places = denser_at_the_end(np.cumsum(counts) / counts.sum())
    for events in (marks, turns, silences, commands):
        places += np.cumsum(events) * min(_MARK, _MARKS / max(events.sum(), 1))
    return places


def _changes(values: np.ndarray) -> np.ndarray:
    """From the one before. The first is 0."""
    return values - np.concatenate([values[:1], values[:-1]])


def _packed(values: list[float]) -> bytes:
    try:
        return struct.pack(f"<{len(values)}f", *values)
    except OverflowError:
        return np.clip(values, -_LARGEST, _LARGEST).astype("<f4").tobytes()


@lru_cache(maxsize=1024)
def _columns(
    names: tuple[str, ...], settings: IndicatorSettings, needs: frozenset[str]
) -> tuple[tuple[str, ...], list[str], list[tuple[str, str]]]:
    """Those to keep, the crest factors, and each velocity at shaft speed with the whole one."""
    others = (*(name for name, _ in settings.limits), *needs)
    kept = {"peak_g", *READ, *map(str.lower, others)}
    more = (name for name in names if {name.lower(), bare(name).lower()} & kept)
    watched = (names[at] for at in layout_by(names, settings.kinds).watched)
    lines = (name for name in names if bare(name) == "shaft_1x_mm_s")
    pairs = ((line, f"{channel(line)}.velocity_rms_mm_s") for line in lines)
    return (
        tuple(dict.fromkeys((*watched, *more)))[:_MOST_NAMES],
        [name for name in names if bare(name) == "crest"],
        [pair for pair in pairs if pair[1] in names],
    )
