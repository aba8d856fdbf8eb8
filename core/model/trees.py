"""Runs boosted regression trees."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from jiban.core.arrays import Array, Floats, Indices
from jiban.core.kernels import kernel


class Trees(NamedTuple):
    """Full binary trees, a row each. Node n leads to 2n + 2 where its feature exceeds its threshold, else to 2n + 1."""

    features: Indices
    thresholds: Floats
    leaves: Floats

    @classmethod
    def of(cls, arrays: Sequence[Array]) -> Self:
        return cls(*arrays)

    @property
    def arrays(self) -> tuple[Array, ...]:
        return tuple(self)

    def __call__(self, rows: Floats) -> Floats:
        """For a row of features per example."""
        return _sum_of_leaves(np.ascontiguousarray(rows, np.float32), *self)


@kernel
def _sum_of_leaves(rows: Floats, features: Indices, thresholds: Floats, leaves: Floats) -> Floats:
    trees, forks = features.shape
    sums, nodes = np.zeros(len(rows), np.float32), np.empty(trees, np.int64)
    for i in range(len(rows)):
        for t in range(trees):
            nodes[t] = 0
        while nodes[0] < forks:  # a level of every tree at a time, so that the processor overlaps them
            for t in range(trees):
                node = nodes[t]
                nodes[t] = 2 * node + 1 + (rows[i, features[t, node]] > thresholds[t, node])
        for t in range(trees):
            sums[i] += leaves[t, nodes[t] - forks]
    return sums
