"""A life's readings, thinned to a bounded size, and the way back from them to readings."""

import math
import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from ..messages.history import ROW_HEAD, LifeRecord, trend
from ..prognostics import Life, Reading
from ..prognostics.names import bare, is_vibration

MOST_BYTES = 11_000
_KEPT_SHARE = 0.8  # after thinning, so that it is seldom needed
_MOST_NAMES = 18
_FIRST = (
    "rms_g",
    "velocity_rms_mm_s",
    "kurtosis",
    "envelope_rms_g",
    "band_2000_7000_g",
    "peak_g",
)
_HEAD = struct.Struct("<ddIf5f")
_NO_FORECAST = (math.nan,) * 5
_LARGEST_RPM = 1e9


class History(Struct):
    names: tuple[str, ...] = ()
    rows: list[bytes] = []
    considered: int = 0  # how many indicators the longest reading so far has had
    onset_s: float | None = None
    onset_known_s: float | None = None
    withdrawn: tuple[float, float, float] | None = None  # the last onset, known from, until

    def add(
        self,
        reading: Reading,
        time_s: float,
        number: int,
        rul_s: tuple[float, ...] | None,
        needs: frozenset[str],
        room_bytes: int = MOST_BYTES,
    ) -> None:
        if reading.onset_s is None and self.onset_s is not None and self.onset_known_s is not None:
            self.withdrawn = self.onset_s, self.onset_known_s, reading.age_s
        if reading.onset_s is None or self.onset_s is None:
            self.onset_known_s = None if reading.onset_s is None else reading.age_s
        self.onset_s = reading.onset_s
        self._choose_names(reading, needs)
        raw, relative = reading.raw.get, reading.relative.get
        values = [value for name in self.names for value in (raw(name, 0), relative(name, 0))]
        logs = [math.log(value) if value > 0 else math.nan for value in values]
        rpm = math.nan if reading.rpm is None else min(reading.rpm, _LARGEST_RPM)
        head = _HEAD.pack(time_s, reading.age_s, number % 2**32, rpm, *(rul_s or _NO_FORECAST))
        self.rows.append(head + struct.pack(f"<{len(logs)}e", *logs))
        self.fit_into(room_bytes)

    def fit_into(self, budget_bytes: int) -> None:
        room = budget_bytes // len(self.rows[-1]) if self.rows else 0
        while len(self.rows) > max(room, 2):
            self._thin(int(_KEPT_SHARE * room))

    def readings(self, from_age_s: float = 0.0) -> Iterator[Reading]:
        readings = _readings(self.names, tuple(self.rows), self.onset_s, self.onset_known_s)
        return (reading for reading in readings if reading.age_s >= from_age_s)

    def check(self) -> None:
        widest = _HEAD.size + 4 * len(self.names)
        if not all(_HEAD.size <= len(row) <= widest and len(row) % 4 == 0 for row in self.rows):
            raise ValueError("a row of its history is cut short")

    def moved(self, first: int, time_s: float, age_s: float, number: int) -> list[bytes]:
        """The rows from this one on, with these added to their times, ages and numbers."""
        rows = []
        for row in self.rows[first:]:
            at_s, aged_s, numbered, *rest = _HEAD.unpack_from(row)
            head = _HEAD.pack(
                at_s + time_s, max(aged_s + age_s, 0), (numbered + number) % 2**32, *rest
            )
            rows.append(head + row[_HEAD.size :])
        return rows

    def cut_at(self, time_s: float) -> "Cut | None":
        """Take off what came from this time on, if anything did."""
        columns = trend(self.names, tuple(self.rows))
        kept = len(self.rows)
        while kept and columns.time_s[kept - 1] >= time_s:
            kept -= 1
        if kept == len(self.rows):
            return None
        age_s, number = 0.0, 1
        if kept:
            around = slice(kept - 1, kept + 1)
            # A bearing is changed during a stop, so running time is placed as late as it can be.
            ages_s = columns.age_s[around]
            age_s = float(max(ages_s[0], ages_s[1] - (columns.time_s[kept] - time_s)))
            numbered = np.interp(time_s, columns.time_s[around], columns.number[around])
            number = math.ceil(round(numbered, 6))
        later = History(self.names, self.moved(kept, 0.0, -age_s, 1 - number), self.considered)
        del self.rows[kept:]
        if self.onset_known_s is None or self.onset_known_s > age_s:
            self.onset_s = self.onset_known_s = None
            if self.withdrawn and self.withdrawn[1] <= age_s <= self.withdrawn[2]:
                self.onset_s, self.onset_known_s, _ = self.withdrawn
        return Cut(age_s, number, later)

    def extend(self, later: "History", age_s: float, number: int, usual: dict[str, float]) -> None:
        """Add another history's readings after this age and number, against these usual levels."""
        columns = trend(later.names, tuple(later.rows))
        for row, reading in enumerate(later.readings()):
            relative = {name: v / usual[name] for name, v in reading.raw.items() if usual.get(name)}
            own = Reading(age_s + reading.age_s, reading.raw, relative, self.onset_s, reading.rpm)
            numbered = number + int(columns.number[row])
            self.add(own, float(columns.time_s[row]), numbered, None, frozenset())

    def _choose_names(self, reading: Reading, needs: frozenset[str]) -> None:
        """Keep what the model needs, the main indicators, and others only from a short summary."""
        names = self.names
        if needs:
            names += tuple(sorted((needs & reading.raw.keys()).difference(names)))
        unheard = len(reading.raw) < 2 * len(_FIRST) and not reading.raw.keys() <= set(names)
        if len(names) < _MOST_NAMES and (unheard or len(reading.raw) > self.considered):
            self.considered = max(self.considered, len(reading.raw))
            new = [name for name in reading.raw if name not in names and is_vibration(name)]
            main = [name for first in _FIRST for name in new if bare(name) == first]
            others = [name for name in new if name not in main and (not main and not names)]
            names = (*names, *main, *others)[:_MOST_NAMES]
        self.names = names

    def _thin(self, count: int) -> None:
        """Space the rows evenly in age, with more of them towards the present."""
        heads = np.frombuffer(b"".join(row[: _HEAD.size] for row in self.rows), ROW_HEAD)
        share = heads["age_s"] / max(heads["age_s"][-1], 1e-9)
        place = 4 * share - np.log(1.003 - np.minimum(share, 1))
        dropped: set[int] = set()
        for index in (np.argsort(place[2:] - place[:-2], kind="stable") + 1).tolist():
            if len(self.rows) - len(dropped) <= count:
                break
            if index - 1 not in dropped and index + 1 not in dropped:
                dropped.add(index)
        self.rows = [row for index, row in enumerate(self.rows) if index not in dropped]


class Cut(NamedTuple):
    age_s: float  # at the cut
    number: int  # of the first measurement after it
    later: History  # with ages and numbers counted from there


def life_of(record: LifeRecord) -> Life:
    """A life from the archive, to fit on. One that is still running counts as `unknown`."""
    readings = _readings(record.names, record.rows, record.onset_s, record.onset_known_s)
    return Life(
        list(readings),
        record.age_s,
        record.found or "unknown",
        age_known=record.age_known or record.life > 1,
    )


def _readings(
    names: tuple[str, ...], rows: tuple[bytes, ...], onset_s: float | None, known_s: float | None
) -> Iterator[Reading]:
    columns = trend(names, rows)

    def present(values: dict[str, np.ndarray], row: int) -> dict[str, float]:
        return {name: value for name in names if (value := float(values[name][row])) == value}

    for row, (age_s, rpm) in enumerate(
        zip(columns.age_s.tolist(), columns.rpm.tolist(), strict=True)
    ):
        yield Reading(
            age_s=age_s,
            raw=present(columns.raw, row),
            relative=present(columns.relative, row),
            onset_s=onset_s if known_s is not None and age_s >= known_s else None,
            rpm=rpm if rpm == rpm else None,
        )
