"""The lowest point of each square metre, and what stands over it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jiban.core.arrays import Floats, Indices, Mask
from jiban.core.kernels import in_parallel, kernel
from jiban.core.progress import Progress
from jiban.filters.blocks import Block, Blocks
from jiban.pointcloud.cells import cell_keys, lowest_by_key, lowest_in_cells
from jiban.pointcloud.points import Points

CELL = 1.0  # m
DENSE = 40  # points to a cell; more tell nothing new, so a terrestrial scan looks like a dense airborne one


def find_lowest_points(blocks: Blocks, progress: Progress) -> tuple[Indices, Floats]:
    """Each cell's lowest point, and three rows of values: the cell's points, and the rise to its second and its top."""

    def survey(block: Block) -> tuple[Indices, Floats]:
        own = blocks.within(block)
        x, y, z = blocks.positions(own)
        keys, rows, columns = cell_keys(x, y, CELL)
        lowest = lowest_by_key(keys, x, y, z, rows * columns)
        filled = np.flatnonzero(lowest >= 0)
        return own[lowest[filled]], _stacks(keys, z, lowest)[filled].T

    parts = in_parallel(survey, blocks.cut(0), progress)
    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts], axis=1)


@kernel
def _stacks(keys: Indices, z: Floats, lowest: Indices) -> Floats:
    stacks = np.zeros((len(lowest), 3), np.float32)
    for i in range(len(keys)):
        cell = keys[i]
        if i != lowest[cell]:
            rise = z[i] - z[lowest[cell]]
            stacks[cell, 1] = min(stacks[cell, 1], rise) if stacks[cell, 0] else rise
            stacks[cell, 2] = max(stacks[cell, 2], rise)
            stacks[cell, 0] = min(stacks[cell, 0] + 1, DENSE)
    return stacks


@dataclass(frozen=True, eq=False)
class LowestPoints:
    """The lowest points of one block, row by row, with the raster on which each has a cell to itself."""

    points: Points
    stacks: Floats
    keys: Indices
    rows: int
    columns: int

    @classmethod
    def of(cls, points: Points, stacks: Floats, which: Indices) -> tuple["LowestPoints", Indices]:
        """Some of the lowest points, and the order in which it holds them."""
        keys, rows, columns = cell_keys(points.x.take(which), points.y.take(which), CELL)
        slots = np.full(rows * columns, -1)
        slots[keys] = np.arange(len(keys))
        order = slots[slots >= 0]
        which = which[order]
        return cls(points[which], stacks[:, which], keys[order], rows, columns), order

    def __len__(self) -> int:
        return len(self.keys)

    @cached_property
    def xyz(self) -> Floats:
        return np.column_stack((self.points.x, self.points.y, self.points.z))

    def raster(self, values: Floats, empty: float) -> Floats:
        raster = np.full(self.rows * self.columns, empty, np.float32)
        raster[self.keys] = values
        return raster.reshape(self.rows, self.columns)

    def at_points(self, raster: Floats) -> Floats:
        return raster.take(self.keys)

    def lowest(self, among: Mask, cell: float) -> Indices:
        """Of some points, the lowest in each wider cell."""
        which, points = np.flatnonzero(among), self.points
        if cell <= CELL or len(which) == 0:
            return which
        return which[lowest_in_cells(points.x.take(which), points.y.take(which), points.z.take(which), cell)]
