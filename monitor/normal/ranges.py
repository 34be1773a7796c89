"""The normal range at any speed and load, from the readings that count. For each indicator,

    level = slopes . (ln speed, ln load) + a local mean at that speed and load + a residual,

and its range is the bottom, middle and top of the residuals. A level is a logarithm (see
`Layout.levels`), and NaN where it is absent. A place is a speed and a load, in their widths.
"""

import math

import numpy as np
from msgspec import Struct

from ..tuning import FIRST_READINGS, NEIGHBOURS, SAME_LOAD, SAME_SPEED, TOP
from .layout import Layout

_LEAST_LOAD = 0.02  # of the largest
_REMEMBERED = 8  # ranges, since a speed mostly takes the same few values


class Range(Struct):
    """One level for each indicator. NaN until it has been seen."""

    bottom: list[float]
    middle: list[float]
    top: list[float]
    counts: list[int]  # of the readings behind each
    loudest: list[float]  # the top over all speeds and loads
    distances: tuple[float, float] = (0.0, 0.0)  # to the `NEIGHBOURS` nearest speeds, and loads
    spans: tuple[float, float] = (0.0, 0.0)  # of all speeds, and loads
    _shown: tuple[Layout, dict[str, tuple[float, float]]] | None = None

    def shown(self, layout: Layout) -> dict[str, tuple[float, float]]:
        """The bottom and the top in each indicator's unit. Many readings share the result."""
        if self._shown is None or self._shown[0] is not layout:
            bottom, top, names = layout.values(self.bottom), layout.values(self.top), layout.names
            ends = {names[at]: (bottom[at], top[at]) for at in layout.ranged if self.counts[at]}
            self._shown = layout, ends
        return self._shown[1]

    def strangeness(self, room: int) -> float:
        """How far the speed or the load is from those that it has learned. Up to 1 is the same.

        Where `room` readings could not cover the whole span so finely, the same is wider.
        """
        (speed, load), (speeds, loads) = self.distances, self.spans
        return max(
            speed / max(NEIGHBOURS * speeds / room, 1), load / max(NEIGHBOURS * loads / room, 1)
        )


class Ranges:
    def __init__(
        self, ln_rpms: np.ndarray, loads: np.ndarray, levels: np.ndarray, settled: np.ndarray
    ) -> None:
        """`levels` is (reading, indicator), the others (reading,). `settled`: past running-in."""
        # Added to every load, so that no load at all has a logarithm too.
        self._least_load = _LEAST_LOAD * float(np.fmax.reduce(loads, initial=0.0)) + 1e-30
        # A signal that begins late names the speed or load at which the machine had been running.
        self._first = [
            next((v for v in signal.tolist() if v == v), math.nan) for signal in (ln_rpms, loads)
        ]
        self.signalled = not all(map(math.isnan, self._first))
        self._known: dict[tuple[float, float], Range] = {}
        self._places = self._place(ln_rpms, loads) if self.signalled else np.zeros((1, 2))
        speeds, loaded = (self._places.max(axis=0) - self._places.min(axis=0)).tolist()
        self._moves = bool(speeds or loaded)

        whole, counts = _quantiles(levels)
        loudest = whole[2].tolist()
        if self._moves:
            self._regress(levels)
            levels = levels - self._shifts(self._places, leave_own_out=True)
            whole, _ = _quantiles(levels)
        if FIRST_READINGS <= np.count_nonzero(settled) < len(settled):
            later, enough = _quantiles(levels[settled])
            whole = np.where(np.array(enough) >= FIRST_READINGS, np.fmin(whole, later), whole)
        self._lines = whole
        bottom, middle, top = whole.tolist()
        self.usual = Range(
            bottom, middle, top, counts, loudest if self._moves else top, spans=(speeds, loaded)
        )

    def at(self, ln_rpm: float, load: float) -> Range:
        """Only where it is `signalled`. NaN is a signal that was not sent."""
        key = (ln_rpm if ln_rpm == ln_rpm else math.inf, load if load == load else math.inf)
        if key not in self._known:
            if len(self._known) >= _REMEMBERED:
                self._known.clear()
            self._known[key] = self._moved(self._place(np.array([ln_rpm]), np.array([load])))
        return self._known[key]

    def tops(self, ln_rpms: np.ndarray, loads: np.ndarray) -> np.ndarray:
        """(reading,), (reading,) -> (reading, indicator), or just (indicator,)"""
        return self._lines[2] + (self._shifts(self._place(ln_rpms, loads)) if self._moves else 0.0)

    def _moved(self, place: np.ndarray) -> Range:
        distances = np.sort(np.abs(self._places - place), axis=0)
        speed, load = distances[min(NEIGHBOURS, len(distances)) - 1].tolist()
        usual = self.usual
        bottom, middle, top = usual.bottom, usual.middle, usual.top
        if self._moves:
            bottom, middle, top = (self._lines + self._shifts(place)).tolist()
        return Range(bottom, middle, top, usual.counts, usual.loudest, (speed, load), usual.spans)

    def _place(self, ln_rpms: np.ndarray, loads: np.ndarray) -> np.ndarray:
        """(reading,), (reading,) -> (reading, 2)"""
        places = np.zeros((len(ln_rpms), 2))
        ln_rpm, load = self._first
        if not math.isnan(ln_rpm):
            places[:, 0] = np.where(np.isnan(ln_rpms), ln_rpm, ln_rpms.astype(float)) / SAME_SPEED
        if not math.isnan(load):
            loads = np.where(np.isnan(loads), load, loads.astype(float))
            places[:, 1] = np.log(loads + self._least_load) / SAME_LOAD
        return places

    def _regress(self, levels: np.ndarray) -> None:
        """Ridge regression: a speed that hardly varies moves nothing."""
        counted = ~np.isnan(levels)
        self._counted, self._centre = counted.astype(float), self._places.mean(axis=0)
        design = self._places - self._centre
        means = np.where(counted, levels, 0).sum(axis=0) / np.maximum(counted.sum(axis=0), 1)
        centred = np.where(counted, levels - means, 0)
        products = (design[:, :, None] * design[:, None, :]).reshape(-1, 4)
        squares = (self._counted.T @ products).reshape(-1, 2, 2) + NEIGHBOURS * np.eye(2)
        self._slopes = np.linalg.solve(squares, (centred.T @ design)[..., None])[..., 0].T
        self._residuals = np.where(counted, centred - design @ self._slopes, 0)

    def _shifts(self, places: np.ndarray, *, leave_own_out: bool = False) -> np.ndarray:
        """(place, 2) -> (place, indicator)"""
        apart = [np.subtract.outer(places[:, axis], self._places[:, axis]) for axis in (0, 1)]
        weights = np.exp(-(apart[0] ** 2) - apart[1] ** 2)
        if leave_own_out:
            np.fill_diagonal(weights, 0)
        local = weights @ self._residuals / (weights @ self._counted + 1 / NEIGHBOURS)
        return (places - self._centre) @ self._slopes + local


def _quantiles(levels: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """The bottom, middle and top of each column, (3, indicator), and how many values it has."""
    if not len(levels):
        return np.full((3, levels.shape[1]), np.nan), [0] * levels.shape[1]
    ordered = np.sort(levels, axis=0)
    if not math.isnan(ordered[-1].sum()):  # all are there
        last = len(levels) - 1
        top = int(TOP * last)
        return ordered[[last - top, last // 2, top]], [last + 1] * levels.shape[1]
    counts = (levels == levels).sum(axis=0)
    last = np.maximum(counts - 1, 0)
    top = (TOP * last).astype(int)  # rounded inwards, so that among few, one knock does not set it
    ranks = np.array([last - top, last // 2, top])
    return ordered[ranks, np.arange(len(counts))], counts.tolist()
