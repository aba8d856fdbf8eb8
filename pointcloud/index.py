"""Points sorted once by map cell, so that a box or a corridor costs only what it holds."""

import math

import numpy as np

from jiban.core.arrays import Floats, Indices
from jiban.core.kernels import inlined, kernel
from jiban.pointcloud.box import Box
from jiban.pointcloud.cells import sort_by_key

POINTS_PER_CELL = 128


class CellIndex:
    """`order[starts[c]:starts[c + 1]]` are the points of cell `c = row * columns + column`, row 0 in the south.

    Points outside `box` count to the nearest cell.
    """

    def __init__(self, x: Floats, y: Floats, box: Box, cell: float | None = None) -> None:
        self.x, self.y, self.box = x, y, box
        wanted = max(1.0, len(x) / POINTS_PER_CELL)
        self.cell = cell or max(math.sqrt(box.width * box.height / wanted), max(box.width, box.height) / wanted, 0.01)
        self.columns = int(box.width / self.cell) + 1
        self.rows = int(box.height / self.cell) + 1
        self._lattice = (float(box.west), float(box.south), float(self.cell), self.columns, self.rows)
        keys = np.empty(len(x), np.int32)
        _keys(x, y, self._lattice, keys)
        self.order, self.starts = sort_by_key(keys, self.rows * self.columns)

    def in_box(self, box: Box) -> Indices:
        """The points inside a box, edges included, cell by cell."""
        return self.in_strip(box.west, box.centre[1], 1.0, 0.0, box.width, box.height / 2)

    def near(self, x: float, y: float, radius: float) -> Indices:
        found = self.in_box(Box(x, y, x, y).grown(radius))
        return np.extract(np.hypot(self.x[found] - x, self.y[found] - y) <= radius, found)

    def in_strip(self, x: float, y: float, dx: float, dy: float, length: float, half_width: float) -> Indices:
        """The points within `half_width` of the line that runs `length` from (x, y) along the unit vector (dx, dy)."""
        strip = (float(x), float(y), float(dx), float(dy), float(length), float(half_width))
        return _in_strip(self.x, self.y, self.order, self.starts, self._lattice, strip)


Lattice = tuple[float, float, float, int, int]


@inlined
def _place(value: float, start: float, cell: float, count: int) -> int:
    return int(min(max((value - start) / cell, 0.0), count - 1.0))


@kernel
def _keys(x: Floats, y: Floats, lattice: Lattice, keys: Indices) -> None:
    west, south, cell, columns, rows = lattice
    for i in range(len(x)):
        keys[i] = _place(y[i], south, cell, rows) * columns + _place(x[i], west, cell, columns)


@kernel
def _in_strip(
    x: Floats,
    y: Floats,
    order: Indices,
    starts: Indices,
    lattice: Lattice,
    strip: tuple[float, float, float, float, float, float],
) -> Indices:
    west, south, cell, columns, rows = lattice
    x0, y0, dx, dy, length, half = strip
    length, half = length + 1e-9, half + 1e-9  # rounding must not lose a point on the edge
    reach_x, reach_y = abs(dy) * half, abs(dx) * half
    first_column = _place(min(x0, x0 + dx * length) - reach_x, west, cell, columns)
    last_column = _place(max(x0, x0 + dx * length) + reach_x, west, cell, columns)
    first_row = _place(min(y0, y0 + dy * length) - reach_y, south, cell, rows)
    last_row = _place(max(y0, y0 + dy * length) + reach_y, south, cell, rows)
    room = 0
    for row in range(first_row, last_row + 1):
        room += starts[row * columns + last_column + 1] - starts[row * columns + first_column]
    found = np.empty(room, np.int32)
    count = 0
    for row in range(first_row, last_row + 1):
        for column in range(first_column, last_column + 1):
            offset = (south + (row + 0.5) * cell - y0) * dx - (west + (column + 0.5) * cell - x0) * dy
            if abs(offset) > half + 0.71 * cell and 0 < row < rows - 1 and 0 < column < columns - 1:
                continue
            for k in range(starts[row * columns + column], starts[row * columns + column + 1]):
                east, north = x[order[k]] - x0, y[order[k]] - y0
                if abs(north * dx - east * dy) <= half and -1e-9 <= east * dx + north * dy <= length:
                    found[count] = order[k]
                    count += 1
    return found[:count].copy()
