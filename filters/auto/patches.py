"""Smooth patches of the candidates' surface, and whether their edges fall away or rise (Sithole and Vosselman 2005)."""

import numpy as np

from jiban.core.arrays import Floats, Indices
from jiban.core.kernels import F, inlined, kernel
from jiban.core.model import Feature
from jiban.filters.auto.candidates import Candidates

PAVED, NATURAL = (0.15, 0.15, False), (0.3, 0.5, True)  # the step, the slope, and whether rock faces join
FEATURES = (
    Feature("width", "m", "Root of the patch's area"),
    Feature("falling", "", "Share of its edge that falls"),
    Feature("rising", "", "Share that rises"),
    Feature("fall", "m", "Mean fall at its edge"),
    Feature("rise", "m", "Mean rise"),
)
WIDE = 6000.0  # square metres; a larger patch runs far out of the block, so what is known of the whole of it fades


class Patches:
    """Neighbours join where they differ by less than `step` metres plus `slope` times their distance."""

    def __init__(self, candidates: Candidates, rings: Indices, step: float, slope: float, over_faces: bool) -> None:
        tops = candidates.surface_top if over_faces else candidates.z.copy()
        self._labels = join(candidates.xyz, tops, rings, F(step), F(slope))
        counts = np.bincount(self._labels)
        area, links, *edges = _sums(candidates.xyz, rings, self._labels, len(counts)).T
        fading = 1 / (1 + (area / WIDE) ** 4)
        self._weights = fading / counts
        rows = [np.sqrt(np.minimum(area, WIDE)), *(edge * fading / np.maximum(links, 1) for edge in edges)]
        self._rows = np.array(rows, np.float32)

    def measures(self, which: Indices) -> list[Floats]:
        """The rows of `FEATURES` for some candidates."""
        labels = self._labels.take(which)
        return [row.take(labels) for row in self._rows]

    def mean(self, values: Floats) -> Floats:
        means: Floats = np.bincount(self._labels, values) * self._weights
        return means.astype(np.float32).take(self._labels)


@inlined
def _root(parents: Indices, i: int) -> int:
    while parents[i] != i:
        parents[i] = parents[parents[i]]
        i = parents[i]
    return i


@kernel
def join(xyz: Floats, tops: Floats, rings: Indices, step: float, slope: float) -> Indices:
    """The number of each point's patch."""
    parents = np.arange(len(xyz))
    for i in range(len(xyz)):
        mine = _root(parents, i)
        for k in range(4, 8):  # the other four are met from their side
            j = rings[k, i]
            if j >= 0:
                across = np.sqrt((xyz[i, 0] - xyz[j, 0]) ** 2 + (xyz[i, 1] - xyz[j, 1]) ** 2)
                if across < 6 and max(xyz[i, 2] - tops[j], xyz[j, 2] - tops[i]) < step + slope * across:
                    theirs = _root(parents, int(j))
                    parents[max(mine, theirs)] = min(mine, theirs)
                    mine = min(mine, theirs)
    labels, count = np.empty(len(xyz), np.int64), 0
    for i in range(len(xyz)):
        labels[i] = count if parents[i] == i else labels[parents[i]]
        count += parents[i] == i
    return labels


@kernel
def _sums(xyz: Floats, rings: Indices, labels: Indices, count: int) -> Floats:
    """Per patch: its area, the links that leave it, those that fall and that rise, and their falls and rises."""
    edges = np.zeros((count, 6))
    for i in range(len(xyz)):
        links = falling = rising = falls = rises = area = F(0)
        for k in range(8):
            j = np.uint32(rings[k, i] if rings[k, i] >= 0 else i)
            area += min((xyz[i, 0] - xyz[j, 0]) ** 2 + (xyz[i, 1] - xyz[j, 1]) ** 2, F(24))
            leaves = F(labels[j] != labels[i])
            fall = leaves * min(max(xyz[i, 2] - xyz[j, 2], F(-15)), F(15))
            links, falling, rising = links + leaves, falling + F(fall > 0.5), rising + F(fall < -0.5)
            falls, rises = falls + max(fall, F(0)), rises - min(fall, F(0))
        edges[labels[i], 0] += area / 12  # on a full raster the squared links add up to 12
        if links:
            for k, value in enumerate((links, falling, rising, falls, rises), 1):
                edges[labels[i], k] += value
    return edges
