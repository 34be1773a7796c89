"""Regression forests as plain numbers: scikit-learn grows them, and numpy alone reads them."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from msgspec import Struct

from ....messages.errors import how_to_install
from ...interface import ModelError, Vector

TREES, DEPTH, LEAF_ROWS = 30, 6, 3
FOLDS = 5  # each tree is blind to one fold of the bearings, and so can be tested on it
_SPLITS, _LEAVES = 2**DEPTH - 1, 2**DEPTH


class Forest(Struct, frozen=True, forbid_unknown_fields=True, dict=True):
    """Full binary trees, end to end. Node `n` goes on to `2n + 1`, or past its cut to `2n + 2`."""

    inputs: tuple[int, ...]
    cuts: tuple[float, ...]
    leaves: tuple[float, ...]

    def __post_init__(self) -> None:
        trees = len(self.leaves) // _LEAVES
        sizes = (len(self.inputs), len(self.cuts), len(self.leaves))
        if not trees or sizes != (trees * _SPLITS, trees * _SPLITS, trees * _LEAVES):
            raise ValueError(f"a forest is not made of whole trees of depth {DEPTH}")
        if min(self.inputs) < 0:
            raise ValueError("a tree reads an indicator that is not there")

    @classmethod
    def of(cls, trees: list[Any]) -> Self:
        """Lay out scikit-learn's trees. A leaf above full depth is repeated down to it."""
        inputs, cuts, leaves = [], [], []
        for tree in (tree.tree_ for tree in trees):
            nodes = np.zeros(1, int)
            for _ in range(DEPTH):
                inputs += np.maximum(tree.feature[nodes], 0).tolist()
                cuts += tree.threshold[nodes].tolist()
                children = np.column_stack([tree.children_left[nodes], tree.children_right[nodes]])
                nodes = np.where(children < 0, nodes[:, None], children).ravel()
            leaves += tree.value[nodes, 0, 0].tolist()
        return cls(tuple(inputs), tuple(cuts), tuple(leaves))

    def votes(self, features: Vector) -> Vector:
        """Each tree's estimate for one reading. (feature,) -> (tree,)"""
        inputs, cuts, leaves = self._arrays
        past_cut = features[inputs] > cuts
        trees = np.arange(len(leaves))
        nodes = np.zeros_like(trees)
        for _ in range(DEPTH):
            nodes = 2 * nodes + 1 + past_cut[trees, nodes]
        return leaves[trees, nodes - _SPLITS]

    @cached_property
    def _arrays(self) -> tuple[np.ndarray, Vector, Vector]:
        inputs, cuts = np.reshape(self.inputs, (-1, _SPLITS)), np.reshape(self.cuts, (-1, _SPLITS))
        return inputs, cuts, np.reshape(self.leaves, (-1, _LEAVES))


def grow(features: Vector, targets: Vector, bearings: np.ndarray) -> tuple[list[Any], Vector]:
    """Trees in which every bearing weighs alike, and each row's estimate by those blind to it."""
    try:
        from sklearn.tree import DecisionTreeRegressor
    except ImportError:
        raise ModelError(
            f"fitting `hierarchical` needs scikit-learn: {how_to_install('fit')}"
        ) from None

    _, groups, counts = np.unique(bearings, return_inverse=True, return_counts=True)
    folds, generator = min(FOLDS, len(counts)), np.random.default_rng(0)
    trees, sums, votes = [], np.zeros(len(targets)), np.zeros(len(targets))
    for number in range(TREES):
        blind = groups % folds == number % folds
        rows = generator.choice(np.flatnonzero(~blind), int((~blind).sum()))
        tree = DecisionTreeRegressor(
            max_depth=DEPTH, min_samples_leaf=LEAF_ROWS, max_features=1 / 3, random_state=number
        )
        trees.append(tree.fit(features[rows], targets[rows], 1 / counts[groups[rows]]))
        sums[blind] += tree.predict(features[blind])
        votes[blind] += 1
    return trees, sums / votes
