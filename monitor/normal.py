"""What does this machine normally show, at this speed and load?

The answer comes from a bounded, even sample of a source's running readings. For each indicator,

    level = slopes . (ln speed, ln load) + a local mean at that speed and load + a residual,

and its range is the residuals' middle and top. The newest readings are under judgement, and do
not count yet. A level is a logarithm (see `Layout.levels`), and NaN where it is absent.
"""

import math
import struct
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np
from msgspec import Struct

from .tuning import ENOUGH, FEW, NEGLIGIBLE, SAME_LOAD, SAME_SPEED, TOP

MOST_ROWS = 160
ROW_HEAD_BYTES = 10
# A row is the reading's number, its speed and load, and a float16 for each level. The number is 0
# for a reading that had to count at once, as the first of its speed, its load or an indicator.
_HEAD = struct.Struct("<Ief")
_NO_SIGNALS = _HEAD.pack(0, math.nan, math.nan)[4:]
_HEADS = np.dtype([("number", "<u4"), ("ln_rpm", "<f2"), ("load", "<f4")])
# Multiples of an irrational number spread evenly, and fall into step with no cycle of a machine.
_GOLDEN, _ROOT_TWO = (math.sqrt(5) - 1) / 2, math.sqrt(2)
_WIDTHS = np.array([SAME_SPEED, SAME_LOAD])


@dataclass(frozen=True)
class Range:
    """One level for each indicator. NaN until it has been seen."""

    bottom: list[float]
    middle: list[float]
    top: list[float]
    counts: list[int]  # of the readings behind each
    loudest: list[float]  # the top over all speeds and loads


@dataclass(frozen=True)
class _Regression:
    """How the levels move with speed and load. A place is the two, in units of their widths."""

    places: np.ndarray  # (row, 2)
    centre: np.ndarray  # (2,)
    slopes: np.ndarray  # (2, indicator)
    residuals: np.ndarray  # (row, indicator), 0 where they do not count
    counted: np.ndarray  # (row, indicator)

    def shifts(self, places: np.ndarray, *, leave_own_out: bool = False) -> np.ndarray:
        """(place, 2) -> (place, indicator)"""
        weights = np.exp(-((places[:, None] - self.places) ** 2).sum(axis=-1))
        if leave_own_out:
            np.fill_diagonal(weights, 0)
        local = weights @ self.residuals / (weights @ self.counted + 1 / FEW)
        return (places - self.centre) @ self.slopes + local


class Normal(Struct, dict=True):
    rows: list[bytes] = []
    trusted: list[int] = []  # for each indicator, the number of the last reading that counts
    running_in: int = 0  # readings up to this number count only where they lower the range

    def range_at(self, rpm: float | None, load: float | None) -> Range:
        usual, regression = self._fitted
        if regression is None:
            return usual
        shift = regression.shifts(self._place(rpm, load)[None])[0]
        bottom, middle, top = (shift + np.array([usual.bottom, usual.middle, usual.top])).tolist()
        return Range(bottom, middle, top, usual.counts, usual.loudest)

    def strangeness(self, rpm: float | None, load: float | None, room: int) -> float:
        """How far the speed or the load is from `FEW` that count. Up to 1 is the same.

        Where `room` rows could not cover the whole span so finely, the same is wider.
        """
        regression = self._fitted[1]
        if not self.rows:
            return 0.0
        if regression is None:
            places = self._places[:1]
        else:
            places = regression.places[regression.counted.any(axis=1)]
        distances = np.abs(places - self._place(rpm, load))
        if len(distances) >= FEW:
            distances = np.partition(distances, FEW - 1, axis=0)[FEW - 1 : FEW]
        farthest = distances.max(axis=0, initial=0.0)
        if farthest.max() > 1:
            farthest /= np.maximum(FEW * np.ptp(places, axis=0) / room, 1)
        return float(farthest.max())

    def is_due(self, number: int, room: int, weight: float) -> bool:
        """Whether this reading belongs in an even sample of `room` of them all."""
        return number * _GOLDEN % 1 < min(room / number, 1) * weight

    def learn(
        self, number: int, levels: list[float], rpm: float | None, load: float | None, room: int
    ) -> None:
        """Add a reading, in the place of an old one if there is no room."""
        ln_rpm = math.log(rpm) if rpm else math.nan
        head = _HEAD.pack(
            number % 2**32, ln_rpm, math.nan if load is None else min(abs(load), 1e30)
        )
        self.make_room(room - 1, number)
        self.rows.append(head + struct.pack(f"<{len(levels)}e", *levels))
        self._changed()

    def make_room(self, most_rows: int, seed: int) -> None:
        while len(self.rows) > most_rows:
            del self.rows[self._spare_row(seed + len(self.rows))]
            self._changed()

    def trust(self, trusted: list[int], running_in: int | None = None) -> None:
        """Let each indicator's readings count, up to these numbers."""
        widened = len(trusted) != len(self.trusted)
        self.trusted = trusted
        self.running_in = self.running_in if running_in is None else running_in
        if widened:
            self._changed()
        vars(self).pop("_fitted", None)

    def waiting(self) -> int:
        """How many rows do not count yet, for one indicator or more."""
        return int((self._table[0]["number"] > min(self.trusted, default=0)).sum())

    def drop_waiting(self, at: int) -> None:
        """Never learn what has come since this indicator was last trusted."""
        self.keep((self._table[0]["number"] <= self.trusted[at]).tolist())

    def keep(self, kept: list[bool]) -> None:
        self.rows = [row for row, keep in zip(self.rows, kept, strict=True) if keep]
        self._changed()

    def falls(self, *, at_its_speed: bool) -> np.ndarray:
        """How far each row is below the top of the range. (row, indicator)"""
        usual, regression = self._fitted
        if regression is None or not at_its_speed:
            return np.array(usual.loudest) - self.levels()
        return np.array(usual.top) + regression.shifts(regression.places) - self.levels()

    def levels(self) -> np.ndarray:
        """(row, indicator)"""
        return self._table[1]

    def thinned(self, share: float) -> "Normal":
        """A copy with an even share of the rows, and all that had to count at once."""
        numbers = self._table[0]["number"].tolist()
        kept = (not number or at * _GOLDEN % 1 < share for at, number in enumerate(numbers))
        return Normal(list(compress(self.rows, kept)), self.trusted, self.running_in)

    def check(self) -> None:
        widest = _HEAD.size + 2 * len(self.trusted)
        if not all(_HEAD.size <= len(row) <= widest and len(row) % 2 == 0 for row in self.rows):
            raise ValueError("a row of its range is cut short")

    def _changed(self) -> None:
        vars(self).clear()  # the cached properties

    def _spare_row(self, seed: int) -> int:
        """Any row, but for one of the few at its speed."""
        first = int(seed * _ROOT_TWO % 1 * len(self.rows))
        if not self._has_signals:
            return first
        speeds = self._places[:, 0]
        crowded = (np.abs(speeds[:, None] - speeds) <= 1).sum(axis=1) > FEW + 1
        return (first + int(np.roll(crowded, -first).argmax())) % len(self.rows)

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray]:
        width = _HEAD.size + 2 * len(self.trusted)
        absent = struct.pack("<e", math.nan) * len(self.trusted)
        rows = b"".join(self.rows)
        if len(rows) != width * len(self.rows):  # some are from before an indicator came
            rows = b"".join((row + absent)[:width] for row in self.rows)
        table = np.frombuffer(rows, [("head", _HEADS), ("levels", "<f2", (len(self.trusted),))])
        return table["head"], table["levels"].astype(float)

    @cached_property
    def _has_signals(self) -> bool:
        return any(row[4 : _HEAD.size] != _NO_SIGNALS for row in self.rows)

    @cached_property
    def _signals(self) -> tuple[np.ndarray, np.ndarray, float]:
        """Each row's place, NaN where it is unknown; what then stands in; and the least load."""
        heads = self._table[0]
        # Added to every load, so that no load at all has a logarithm too.
        least = NEGLIGIBLE * float(np.fmax.reduce(heads["load"], initial=0.0)) + 1e-30
        places = (
            np.stack([heads["ln_rpm"], np.log(heads["load"].astype(float) + least)], 1) / _WIDTHS
        )
        # A signal that begins late names the speed or load at which the machine had been running.
        first = (
            places[np.argmax(np.isfinite(places), axis=0), [0, 1]] if len(places) else np.zeros(2)
        )
        return places, first, least

    @cached_property
    def _places(self) -> np.ndarray:
        places, first, _ = self._signals
        return np.where(np.isnan(places), np.nan_to_num(first), places)

    def _place(self, rpm: float | None, load: float | None) -> np.ndarray:
        _, (first_speed, first_load), least = self._signals
        speed = math.log(rpm) / SAME_SPEED if rpm else first_speed
        loaded = first_load if load is None else math.log(abs(load) + least) / SAME_LOAD
        known = [(speed, first_speed), (loaded, first_load)]
        return np.array([0.0 if math.isnan(first) else value for value, first in known])

    @cached_property
    def _fitted(self) -> tuple[Range, _Regression | None]:
        (heads, levels), regression, loudest = self._table, None, None
        numbers = heads["number"][:, None]
        counted = (numbers <= np.array(self.trusted, int)) & ~np.isnan(levels)
        if self._has_signals and np.ptp(self._places, axis=0).any():
            loudest = _quantiles(levels, counted)[0][2].tolist()
            regression = _regress(self._places, levels, counted)
            levels = levels - regression.shifts(self._places, leave_own_out=True)
        whole, counts = _quantiles(levels, counted)
        if (later := counted & (numbers > self.running_in)).sum() < counts.sum():
            settled, enough = _quantiles(levels, later)
            whole = np.where(enough >= ENOUGH, np.fmin(whole, settled), whole)
        bottom, middle, top = whole.tolist()
        return Range(bottom, middle, top, counts.tolist(), loudest or top), regression


def _regress(places: np.ndarray, levels: np.ndarray, counted: np.ndarray) -> _Regression:
    """Ridge regression: a speed that hardly varies moves nothing."""
    rows = counted.any(axis=1)
    centre = places[rows].mean(axis=0) if rows.any() else places[0]
    design = (places - centre) * rows[:, None]
    means = np.where(counted, levels, 0).sum(axis=0) / np.maximum(counted.sum(axis=0), 1)
    centred = np.where(counted, levels - means, 0)
    squares = np.einsum("ri,rj,rk->ijk", counted.astype(float), design, design) + FEW * np.eye(2)
    slopes = np.linalg.solve(squares, (centred.T @ design)[..., None])[..., 0].T
    residuals = np.where(counted, centred - design @ slopes, 0)
    return _Regression(places, centre, slopes, residuals, counted.astype(float))


def _quantiles(levels: np.ndarray, counted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bottom, middle and top of each column, and its count. (3, indicator), (indicator,)"""
    counts = counted.sum(axis=0)
    if not len(levels):
        return np.full((3, len(counts)), np.nan), counts
    ordered = np.sort(np.where(counted, levels, np.nan), axis=0)
    # Rounded inwards, so that among few readings one knock does not set the top.
    lasts = [max(count - 1, 0) for count in counts.tolist()]
    ranks = (
        np.array([(n - int(TOP * n), n // 2, int(TOP * n)) for n in lasts], int).reshape(-1, 3).T
    )
    return ordered[ranks, np.arange(len(counts))], counts
