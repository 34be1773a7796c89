"""What a life's model was given and what it foretold, thinned: for fitting, and for a new model."""

import math
import struct
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from msgspec import Struct

from ...messages.history import ROW_HEAD, LifeRecord, trend
from ...prognostics import Life, Reading
from ...prognostics.names import bare, is_vibration
from ..normal.layout import logarithms
from .thinning import denser_at_the_end, least_missed

_MOST_BYTES = 11_000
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

    def add(
        self,
        reading: Reading,
        time_s: float,
        number: int,
        rul_s: tuple[float, ...] | None,
        needs: frozenset[str],
    ) -> None:
        if reading.onset_s is None or self.onset_s is None:
            self.onset_known_s = None if reading.onset_s is None else reading.age_s
        self.onset_s = reading.onset_s
        sent = tuple(reading.raw)
        self.names, self.considered = _chosen(self.names, self.considered, sent, needs)
        raw, relative = reading.raw.get, reading.relative.get
        values = [value for name in self.names for value in (raw(name, 0), relative(name, 0))]
        logs = logarithms(values)
        rpm = math.nan if reading.rpm is None else min(reading.rpm, _LARGEST_RPM)
        head = _HEAD.pack(time_s, reading.age_s, number % 2**32, rpm, *(rul_s or _NO_FORECAST))
        self.rows.append(head + struct.pack(f"<{len(logs)}e", *logs))
        room = _MOST_BYTES // len(self.rows[-1])
        while len(self.rows) > room and len(self.rows) > 2:
            self._thin(int(_KEPT_SHARE * room))

    def readings(self, from_age_s: float = 0.0) -> Iterator[Reading]:
        readings = _readings(self.names, tuple(self.rows), self.onset_s, self.onset_known_s)
        return (reading for reading in readings if reading.age_s >= from_age_s)

    def check(self) -> None:
        widest = _HEAD.size + 4 * len(self.names)
        if not all(_HEAD.size <= len(row) <= widest and len(row) % 4 == 0 for row in self.rows):
            raise ValueError("a row of its history is cut short")

    def move(self, by_s: float) -> None:
        heads = (_HEAD.unpack_from(row) for row in self.rows)
        self.rows = [
            _HEAD.pack(time_s + by_s, *rest) + row[_HEAD.size :]
            for (time_s, *rest), row in zip(heads, self.rows, strict=True)
        ]

    def _thin(self, count: int) -> None:
        """Space the rows evenly in age, with more of them towards the present."""
        heads = np.frombuffer(b"".join([row[: _HEAD.size] for row in self.rows]), ROW_HEAD)
        place = denser_at_the_end(heads["age_s"] / max(heads["age_s"][-1], 1e-9))
        dropped = least_missed(place[2:] - place[:-2], len(self.rows) - count)
        self.rows = [row for index, row in enumerate(self.rows) if index not in dropped]


@lru_cache(maxsize=1024)
def _chosen(
    names: tuple[str, ...], considered: int, sent: tuple[str, ...], needs: frozenset[str]
) -> tuple[tuple[str, ...], int]:
    """Keep what the model needs, the main indicators, and others only from a short summary."""
    names += tuple(sorted(needs.intersection(sent).difference(names)))
    unheard = len(sent) < 2 * len(_FIRST) and not set(sent) <= set(names)
    if len(names) >= _MOST_NAMES or not (unheard or len(sent) > considered):
        return names, considered
    new = [name for name in sent if name not in names and is_vibration(name)]
    main = [name for first in _FIRST for name in new if bare(name) == first]
    return (*names, *(main if main or names else new))[:_MOST_NAMES], max(considered, len(sent))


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
