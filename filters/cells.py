"""The points of one block, laid on square cells that are counted from the local origin."""

import math

import numpy as np

from jiban.core.arrays import Floats, Indices, Mask
from jiban.core.kernels import kernel
from jiban.core.progress import Progress
from jiban.filters.blocks import STRIP, Block, Blocks, cell_number


def cell_keys(x: Floats, y: Floats, cell: float) -> tuple[Indices, int, int]:
    """Each point's cell as `row * columns + column`, then the rows and columns. A rim of empty cells lies all round."""
    west, south, east, north = (int(np.floor(float(edge) / cell)) for edge in (x.min(), y.min(), x.max(), y.max()))
    rows, columns = north - south + 3, east - west + 3
    return _keys(x, y, float(cell), west - 1, south - 1, columns), rows, columns


def lowest_in_cells(x: Floats, y: Floats, z: Floats, cell: float) -> Indices:
    """The lowest point of each cell that holds any, row by row."""
    keys, rows, columns = cell_keys(x, y, cell)
    lowest = lowest_by_key(keys, x, y, z, rows * columns)
    return lowest[lowest >= 0]


def lowest_points(blocks: Blocks, cell: float, progress: Progress) -> Indices:
    """`lowest_in_cells` for a whole survey, in the points' order. A cell that straddles two blocks is seen by both."""

    def mark_lowest(near: Indices, _: Block) -> Mask:
        lowest = np.zeros(len(near), np.bool_)
        lowest[lowest_in_cells(*blocks.positions(near), cell)] = True
        return lowest

    return np.flatnonzero(blocks.judge(mark_lowest, 0 if _divides_strip(cell) else cell, np.bool_, progress))


def _divides_strip(cell: float) -> bool:
    return math.isclose(STRIP / cell, round(STRIP / cell))


@kernel
def _keys(x: Floats, y: Floats, cell: float, west: int, south: int, columns: int) -> Indices:
    keys = np.empty(len(x), np.int32)
    for i in range(len(x)):
        keys[i] = (cell_number(y[i], cell) - south) * columns + cell_number(x[i], cell) - west
    return keys


@kernel
def lowest_by_key(keys: Indices, x: Floats, y: Floats, z: Floats, count: int) -> Indices:
    """The lowest point with each key, or -1. Position settles ties, so that the file's order does not."""
    lowest = np.full(count, -1, np.int32)
    for i in range(len(keys)):
        j = lowest[keys[i]]
        if j < 0 or z[i] < z[j] or (z[i] == z[j] and (x[i] < x[j] or (x[i] == x[j] and y[i] < y[j]))):
            lowest[keys[i]] = i
    return lowest
