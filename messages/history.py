"""One life's thinned history, as the monitor keeps it and the archive mirrors it."""

from dataclasses import dataclass

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from .events import Found

HISTORY_VERSION = 1

# A row is this head, then two float16 for each name: the logarithms of the indicator and of its
# ratio to the baseline (good to 0.2%). NaN is an absent value, and so is what a short row lacks.
ROW_HEAD = np.dtype(
    [("time_s", "<f8"), ("age_s", "<f8"), ("number", "<u4"), ("rpm", "<f4"), ("rul_s", "<f4", 5)]
)


class LifeRecord(Struct, frozen=True, kw_only=True):
    """A life so far, or a closed one. A later record of the same bearing and life replaces it."""

    version: int = HISTORY_VERSION
    bearing: str
    life: int
    started_s: float
    age_s: float
    age_known: bool = False  # the age counts from its fitting, and not from its first measurement
    onset_s: float | None  # an age
    onset_known_s: float | None  # the age at which the monitor first knew of that onset
    ended_s: float | None = None  # set, with `found`, once the life is closed
    found: Found | None = None
    by: str | None = None
    note: str | None = None
    names: tuple[str, ...]
    rows: tuple[bytes, ...]


@dataclass(frozen=True)
class Trend:
    """A record's rows as columns, oldest first. NaN marks an absent value."""

    time_s: NDArray[np.float64]
    age_s: NDArray[np.float64]
    number: NDArray[np.float64]  # of the measurement in its life, from 1
    rpm: NDArray[np.float64]
    rul_s: NDArray[np.float64]  # (row, 5): p05 to p95
    raw: dict[str, NDArray[np.float64]]
    relative: dict[str, NDArray[np.float64]]


def trend(names: tuple[str, ...], rows: tuple[bytes, ...]) -> Trend:
    """Unpack the rows of a `LifeRecord`."""
    heads = np.frombuffer(b"".join(row[: ROW_HEAD.itemsize] for row in rows), ROW_HEAD)
    logs = np.full((len(rows), 2 * len(names)), np.nan)
    for index, row in enumerate(rows):
        values = np.frombuffer(row, "<f2", offset=ROW_HEAD.itemsize)
        logs[index, : len(values)] = values
    levels = np.exp(logs)
    return Trend(
        time_s=heads["time_s"].astype(float),
        age_s=heads["age_s"].astype(float),
        number=heads["number"].astype(float),
        rpm=heads["rpm"].astype(float),
        rul_s=heads["rul_s"].astype(float),
        raw={name: levels[:, 2 * column] for column, name in enumerate(names)},
        relative={name: levels[:, 2 * column + 1] for column, name in enumerate(names)},
    )
