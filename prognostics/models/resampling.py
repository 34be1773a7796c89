"""Drawing from weighted particles."""

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.intp]


def residual_stratified(weights: np.ndarray, generator: np.random.Generator) -> Indices:
    """Parents for as many particles again: whole copies first, the remainder by strata."""
    count = len(weights)
    expected = weights * (count / weights.sum(dtype=np.float64))
    copies = expected.astype(np.intp)
    left = count - int(copies.sum())
    strata = np.arange(left) + generator.random(left)
    drawn = np.searchsorted(np.cumsum(expected - copies), strata)
    return np.concatenate([np.repeat(np.arange(count), copies), np.minimum(drawn, count - 1)])


def inverse_cdf(log_weights: np.ndarray, uniforms: np.ndarray) -> Indices:
    """One particle of each row for each of that row's uniforms. (row, particle), (row, draw)"""
    rows, count = log_weights.shape
    totals = np.exp(log_weights - log_weights.max(axis=1, keepdims=True)).cumsum(axis=1)
    offsets = np.arange(rows)[:, None]  # lays the rows end to end, so that one search serves all
    found = np.searchsorted(
        (totals / totals[:, -1:] + offsets).ravel(), uniforms + offsets, "right"
    )
    return np.minimum(found - offsets * count, count - 1)
