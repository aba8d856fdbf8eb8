"""The cloud in square blocks, each ordered so that its first points are an even sample of it.

A level of detail is then just a count for each block.
"""

import itertools
import math

import numpy as np
from scipy import ndimage

from jiban.core.arrays import Array, Floats, Indices, Mask
from jiban.core.kernels import kernel
from jiban.pointcloud.cells import height_ranges
from jiban.pointcloud.index import CellIndex
from jiban.pointcloud.points import Points
from jiban.viewers.view3d.camera import Projection

BLOCK_COUNT = 1500
SMALLEST_SIDE = 3  # index cells
GOLDEN = (math.sqrt(5) - 1) / 2
CORNERS = np.array(list(itertools.product((False, True), repeat=3)))


class Blocks:
    def __init__(self, points: Points, index: CellIndex) -> None:
        self.points, self.index = points, index
        self.side = max(SMALLEST_SIDE, round(math.sqrt(index.rows * index.columns / BLOCK_COUNT)))
        self.columns = -(-index.columns // self.side)
        shape = index.rows, index.columns
        in_cells = np.diff(index.starts).reshape(shape)
        low, high = (values.reshape(shape) for values in height_ranges(points.z, index.order, index.starts))
        self.counts = self._by_block(np.add, in_cells)
        self.starts: Indices = np.cumsum(self.counts) - self.counts
        self.areas = self._by_block(np.add, (in_cells > 0) * index.cell**2)
        rows, columns = np.divmod(np.arange(len(self.counts)), self.columns)
        span = self.side * index.cell
        west, south = index.box.west + columns * span, index.box.south + rows * span
        bottom, top = np.where(self.counts, [self._by_block(np.minimum, low), self._by_block(np.maximum, high)], 0)
        self.least, self.most = (
            np.column_stack([west, south, bottom]),
            np.column_stack([west + span, south + span, top]),
        )
        self._lowest, self._highest = _envelope(low, high, in_cells == 0)

    def _by_block(self, combine: np.ufunc, cells: Array) -> Array:
        for axis in (0, 1):
            cells = combine.reduceat(cells, np.arange(0, cells.shape[axis], self.side), axis=axis)
        return cells.ravel()

    def _cells_of(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        index = self.index
        rows = np.clip((y.astype(np.float64) - index.box.south) / index.cell, 0, index.rows - 1)
        return rows, np.clip((x.astype(np.float64) - index.box.west) / index.cell, 0, index.columns - 1)

    def holding(self, indices: Indices) -> Indices:
        """The block of each point."""
        rows, columns = self._cells_of(self.points.x[indices], self.points.y[indices])
        return rows.astype(np.int64) // self.side * self.columns + columns.astype(np.int64) // self.side

    def height_range_at(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Roughly how low and how high the points are at some positions, without the noise."""
        cells = np.array(self._cells_of(x, y)) - 0.5
        lowest, highest = (
            ndimage.map_coordinates(z, cells, order=1, mode="nearest") for z in (self._lowest, self._highest)
        )
        return lowest, highest

    def members(self, first: Indices, last: Indices) -> Indices:
        """The cloud's indices of each block's points from `first` up to `last`, block after block."""
        index = self.index
        return _members(index.order, index.starts, index.rows, index.columns, self.side, self.counts, first, last)

    def screen_areas(self, projection: Projection, raised: float = 0.0) -> Floats:
        """About how many pixels each block covers; 0 out of sight. Its points may be `raised` by some metres."""
        seen = projection.homogeneous(
            np.where(CORNERS, (self.most + np.array([0, 0, raised]))[:, None], self.least[:, None])
        )
        across, down, depth = seen.transpose(2, 0, 1)
        sides = across, down, projection.width * depth - across, projection.height * depth - down
        hidden: Mask = np.any([(side < 0).all(axis=1) for side in sides], axis=0)
        nearest = np.maximum(np.median(depth, axis=1), self.side * self.index.cell / 2)
        return np.where(hidden, 0, self.areas * (projection.focal / nearest) ** 2)

    def share_out(self, budget: int, areas: Floats) -> Indices:
        """How many points of each block to draw, so that `budget` points lie evenly over the picture."""
        wanted = np.where(areas > 0, self.counts, 0)
        if wanted.sum() <= budget:
            return wanted
        seen = np.flatnonzero(wanted)
        seen = seen[np.argsort(wanted[seen] / areas[seen])]
        # The sparsest blocks are drawn whole; the rest share what is left by area.
        per_pixel = (budget - np.cumsum(wanted[seen]) + wanted[seen]) / np.cumsum(areas[seen][::-1])[::-1]
        counts: Indices = np.minimum(wanted, np.ceil(areas * per_pixel.max())).astype(np.int64)
        return counts


def _envelope(low: Floats, high: Floats, empty: Mask) -> tuple[Floats, Floats]:
    nearest = tuple(ndimage.distance_transform_edt(empty, return_distances=False, return_indices=True))
    return ndimage.median_filter(low[nearest], 3), ndimage.median_filter(high[nearest], 3)


@kernel
def _members(
    order: Indices, starts: Indices, rows: int, columns: int, side: int, counts: Indices, first: Indices, last: Indices
) -> Indices:
    """Steps through each block by the golden share of its length, which visits every point once, and evenly."""
    total = 0
    for block in range(len(counts)):
        total += last[block] - first[block]
    found, filled = np.empty(total, np.int64), 0
    across = (columns + side - 1) // side
    ends, shifts = np.empty(side, np.int64), np.empty(side, np.int64)
    for block in range(len(counts)):
        if last[block] == first[block]:
            continue
        south, west, held = block // across * side, block % across * side, 0
        for k in range(min(side, rows - south)):
            row = (south + k) * columns
            shifts[k] = starts[row + west] - held
            held += starts[row + min(west + side, columns)] - starts[row + west]
            ends[k] = held
        stride = int(held * GOLDEN) + 1
        while math.gcd(stride, held) != 1:
            stride += 1
        at = first[block] * stride % held
        for _ in range(last[block] - first[block]):
            k = 0
            while at >= ends[k]:
                k += 1
            found[filled] = order[at + shifts[k]]
            filled += 1
            at += stride - held if at + stride >= held else stride
    return found
