"""What `particle` learns from past bearings: how fast the level rises at each level.

The logarithm of the level is cut into equal cells. A bearing's pace in a cell is the time it took
to cross it, per unit of log level: the paper's rate over a step `dt` is `a = exp(dt / pace)`.
"""

import math
from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from msgspec import Meta, Struct

from ...interface import ModelError, Vector
from ...stored import Positive

CELLS = 12
SMOOTHING_CELLS = 1.0  # neighbours share their bearings, since a cell has few of its own

# Before any run is seen: paces differ by this much in logarithm between bearings, and a bearing's
# pace carries over this much to the next cell. Each belief weighs as much as one run.
PRIOR_SPREAD, PRIOR_PERSISTENCE = 0.7, 0.7
# The paper bounds rates by the extremes seen. A few runs have not shown the extremes yet.
BOUND_MARGIN = 1.0

LogPace = Annotated[float, Meta(ge=-50, le=50)]
Path = tuple[Vector, Vector]  # ages, and the logarithm of a level that never falls


class RateMap(Struct, frozen=True, forbid_unknown_fields=True):
    """The law of a bearing's log pace in each cell. The outer cells extend without end."""

    lowest_log_level: float
    cell_width: Positive
    means: tuple[LogPace, ...]
    spreads: tuple[Annotated[float, Meta(gt=0, le=50)], ...]
    bounds: tuple[LogPace, LogPace]
    persistence: Annotated[float, Meta(ge=0, lt=1)]  # correlation from one cell to the next
    bearings: Annotated[int, Meta(ge=1)]

    def __post_init__(self) -> None:
        if not self.means or len(self.means) != len(self.spreads):
            raise ValueError("the rate map needs one mean and one spread for each cell")
        if self.bounds[0] > self.bounds[1]:
            raise ValueError("the rate map's bounds are the wrong way round")

    def cell(self, log_level: float) -> int:
        position = (log_level - self.lowest_log_level) / self.cell_width
        return int(min(max(position, 0), len(self.means) - 1))

    @classmethod
    def fit(cls, paths: Sequence[Path], highest_log_level: float) -> Self:
        """Learn the map from where the paths start up to the given level."""
        lowest = min(float(logs[0]) for _, logs in paths)
        if highest_log_level <= lowest:
            raise ModelError(
                "every run is past the threshold as soon as it degrades: give a higher one"
            )
        edges = np.linspace(lowest, highest_log_level, CELLS + 1)
        paces, shares = np.array([_crossings(path, edges) for path in paths]).transpose(1, 0, 2)
        if not shares.any():
            raise ModelError("the indicator never rises in these runs: choose another one")
        seen = paces[shares > 0]
        cells = np.arange(CELLS)
        # The small floor lets a cell that no bearing came near borrow from all the others.
        kernel = np.exp(-0.5 * ((cells[:, None] - cells) / SMOOTHING_CELLS) ** 2) + 1e-6
        kernel /= kernel.sum(axis=0)
        counts = shares.sum(axis=0) @ kernel
        means = (shares * paces).sum(axis=0) @ kernel / counts
        squares = (shares * (paces - means) ** 2).sum(axis=0) @ kernel
        spreads = np.sqrt((squares + PRIOR_SPREAD**2) / (np.maximum(counts - 1, 0) + 1))
        return cls(
            lowest_log_level=lowest,
            cell_width=float(edges[1] - edges[0]),
            means=tuple(means.tolist()),
            spreads=tuple(spreads.tolist()),
            bounds=(float(seen.min()) - BOUND_MARGIN, float(seen.max()) + BOUND_MARGIN),
            persistence=_persistence((paces - means) / spreads, shares),
            bearings=int(shares.any(axis=1).sum()),
        )


def _crossings(path: Path, edges: Vector) -> tuple[Vector, Vector]:
    """The log pace in each cell, and the share of that cell which the path crossed."""
    ages_s, logs = path
    reached = np.clip(edges, logs[0], logs[-1])
    after = np.searchsorted(logs, reached)
    before = np.maximum(after - 1, 0)
    part = (reached - logs[before]) / np.maximum(logs[after] - logs[before], 1e-12)
    spent_s = np.diff(ages_s[before] + part * (ages_s[after] - ages_s[before]))
    risen = np.diff(reached)
    crossed = (risen > 0) & (spent_s > 0)
    paces = np.divide(spent_s, risen, out=np.ones_like(risen), where=crossed)
    return np.log(paces), crossed * risen / np.diff(edges)


def _persistence(scores: Vector, shares: Vector) -> float:
    """The `p` for which `p ** distance` best fits the correlations between cells. (bearing, cell)

    All distances count, since neighbours alone hide a lasting pace behind each crossing's noise.
    """
    distances = abs(np.arange(CELLS)[:, None] - np.arange(CELLS))
    weighted = shares * scores / math.sqrt(np.average(scores**2, weights=shares) + 1e-9)
    counts = shares.T @ shares + 1
    correlations = (weighted.T @ weighted + PRIOR_PERSISTENCE**distances) / counts
    choices = np.arange(0, 1, 0.01)
    misfits = counts * (choices[:, None, None] ** distances - correlations) ** 2
    return float(choices[misfits.sum(axis=(1, 2)).argmin()])


def future_shocks(rates: RateMap, particles: int) -> np.ndarray:
    """What chance adds to a particle's standard score over the next cells. (cell, particle)

    Every forecast uses these same draws, so that quantiles move with the bearing, not with luck.
    """
    generator = np.random.default_rng(0)
    draws = generator.standard_normal((len(rates.means), particles))
    shocks = np.zeros_like(draws)
    for step in range(1, len(shocks)):
        shocks[step] = rates.persistence * shocks[step - 1]
        shocks[step] += math.sqrt(1 - rates.persistence**2) * draws[step]
    shocks[1:] += draws[0] / math.sqrt(rates.bearings)  # the map's own error, common to all cells
    return shocks.astype(np.float32)
