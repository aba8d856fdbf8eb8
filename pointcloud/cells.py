"""Points grouped by cell: the one sort behind every index, and the one search for a cell's lowest point."""

import math

import numpy as np

from jiban.core.arrays import Floats, Indices
from jiban.core.kernels import inlined, kernel


@inlined
def cell_number(value: float, cell: float) -> int:
    """The cell that holds a coordinate, counted from the local origin, so that all tiles agree."""
    return math.floor(np.float64(value) / cell)


def cell_keys(x: Floats, y: Floats, cell: float) -> tuple[Indices, int, int]:
    """Each point's cell as `row * columns + column`, then the rows and columns. A rim of empty cells lies all round."""
    west, south, east, north = (int(np.floor(float(edge) / cell)) for edge in (x.min(), y.min(), x.max(), y.max()))
    rows, columns = north - south + 3, east - west + 3
    return _keys(x, y, float(cell), west - 1, south - 1, columns), rows, columns


@kernel
def _keys(x: Floats, y: Floats, cell: float, west: int, south: int, columns: int) -> Indices:
    keys = np.empty(len(x), np.int32)
    for i in range(len(x)):
        keys[i] = (cell_number(y[i], cell) - south) * columns + cell_number(x[i], cell) - west
    return keys


def sort_by_key(keys: Indices, count: int) -> tuple[Indices, Indices]:
    """A stable counting sort: `order[starts[k]:starts[k + 1]]` have key k."""
    order = np.empty(len(keys), np.int32)  # numpy asks for huge pages, and numba does not
    return order, sort_into(keys, count, order)


@kernel
def sort_into(keys: Indices, count: int, order: Indices) -> Indices:
    """`sort_by_key` for other kernels. Fills `order`, and returns `starts`."""
    starts = np.zeros(count + 2, np.int64)
    for key in keys:
        starts[np.uint32(key + 2)] += 1
    for k in range(2, len(starts)):
        starts[k] += starts[k - 1]
    for i in range(len(keys)):
        slot = np.uint32(keys[i] + 1)
        order[np.uint32(starts[slot])] = i
        starts[slot] += 1
    return starts[:-1]


def lowest_in_cells(x: Floats, y: Floats, z: Floats, cell: float) -> Indices:
    """The lowest point of each cell that holds any, row by row."""
    if len(x) == 0:
        return np.empty(0, np.int32)
    keys, rows, columns = cell_keys(x, y, cell)
    lowest = lowest_by_key(keys, x, y, z, rows * columns)
    return lowest[lowest >= 0]


@kernel
def lowest_by_key(keys: Indices, x: Floats, y: Floats, z: Floats, count: int) -> Indices:
    """The lowest point with each key, or -1. Position settles ties, so that the file's order does not."""
    lowest = np.full(count, -1, np.int32)
    for i in range(len(keys)):
        j = lowest[keys[i]]
        if j < 0 or z[i] < z[j] or (z[i] == z[j] and (x[i] < x[j] or (x[i] == x[j] and y[i] < y[j]))):
            lowest[keys[i]] = i
    return lowest


@kernel
def height_ranges(z: Floats, order: Indices, starts: Indices) -> tuple[Floats, Floats]:
    """The least and the greatest height in each cell of a sort; inf and -inf where it is empty."""
    low, high = np.empty(len(starts) - 1, np.float32), np.empty(len(starts) - 1, np.float32)
    for cell in range(len(low)):
        least, most = np.float32(np.inf), np.float32(-np.inf)
        for k in range(starts[cell], starts[cell + 1]):
            least, most = min(least, z[order[k]]), max(most, z[order[k]])
        low[cell], high[cell] = least, most
    return low, high
