"""Smooth patches of the minimum surface, and whether their edges fall away or rise (Sithole and Vosselman 2005)."""

import numpy as np

from jiban.core.arrays import Floats, Indices
from jiban.core.kernels import F, inlined, kernel
from jiban.filters.auto.lowest_points import LowestPoints

MEASURES = 5
WIDE = 6000.0  # square metres; a larger patch runs far out of the block, so what is known of the whole of it fades


class Patches:
    """Neighbours join where they differ by less than `step` metres plus `slope` times their distance."""

    def __init__(self, minima: LowestPoints, rings: Indices, spacing: Floats, step: float, slope: float) -> None:
        self._labels = join(minima.xyz, rings, F(step), F(slope))
        self._counts = np.maximum(np.bincount(self._labels), 1)
        self._area = np.bincount(self._labels, np.minimum(spacing, 4) ** 2)
        self._fading = 1 / (1 + (self._area / WIDE) ** 4)
        self._edges = _edges(minima.xyz, rings, self._labels, len(self._area))

    def measures(self) -> list[Floats]:
        """Each point's patch: its width, the shares of its edge that fall and that rise, its mean fall and rise."""
        edge = self._fading / np.maximum(self._edges[:, 0], 1)
        rows = [np.sqrt(np.minimum(self._area, WIDE)), *(self._edges[:, k] * edge for k in (1, 2, 3, 4))]
        return [row.astype(np.float32).take(self._labels) for row in rows]

    def mean(self, values: Floats) -> Floats:
        means: Floats = np.bincount(self._labels, values) * self._fading / self._counts
        return means.astype(np.float32).take(self._labels)


@inlined
def _root(parents: Indices, i: int) -> int:
    while parents[i] != i:
        parents[i] = parents[parents[i]]
        i = parents[i]
    return i


@kernel
def join(xyz: Floats, rings: Indices, step: float, slope: float) -> Indices:
    """The number of each point's patch."""
    parents = np.arange(len(xyz))
    for i in range(len(xyz)):
        mine = _root(parents, i)
        for k in range(4, 8):  # the other four are met from their side
            j = rings[k, i]
            if j >= 0:
                across = np.sqrt((xyz[i, 0] - xyz[j, 0]) ** 2 + (xyz[i, 1] - xyz[j, 1]) ** 2)
                if across < 6 and abs(xyz[i, 2] - xyz[j, 2]) < step + slope * across:
                    theirs = _root(parents, int(j))
                    parents[max(mine, theirs)] = min(mine, theirs)
                    mine = min(mine, theirs)
    labels, count = np.empty(len(xyz), np.int64), 0
    for i in range(len(xyz)):
        labels[i] = count if parents[i] == i else labels[parents[i]]
        count += parents[i] == i
    return labels


@kernel
def _edges(xyz: Floats, rings: Indices, labels: Indices, count: int) -> Floats:
    """Per patch: links that leave it, those that fall, those that rise, and the sums of their falls and rises."""
    edges = np.zeros((count, 5))
    for i in range(len(xyz)):
        links = falling = rising = falls = rises = F(0)
        for k in range(8):
            j = np.uint32(rings[k, i] if rings[k, i] >= 0 else i)
            leaves = F(labels[j] != labels[i])
            fall = leaves * min(max(xyz[i, 2] - xyz[j, 2], F(-15)), F(15))
            links, falling, rising = links + leaves, falling + F(fall > 0.5), rising + F(fall < -0.5)
            falls, rises = falls + max(fall, F(0)), rises - min(fall, F(0))
        if links:
            for k, value in enumerate((links, falling, rising, falls, rises)):
                edges[labels[i], k] += value
    return edges
