"""The returns near the forest floor, with their heights above it.

The floor is found here, from positions alone, so that no result depends on what a ground filter made of a stone.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pointcloud.arrays import Floats, Indices
from pointcloud.box import Box
from pointcloud.kernels import inlined, kernel
from pointcloud.points import Points

WIDEST = 7  # m; anything narrower stands on the floor, and anything wider is terrain
CEILING = 4.5  # m above the floor; higher returns say nothing about a stone
SPLIT = 5  # a square metre keeps the lowest return of each of SPLIT x SPLIT parts, which bounds the work on dense scans


class Floor(NamedTuple):
    """Last returns sorted by 1 m cell, row 0 in the south. `x` and `y` are measured from the corner (west, south)."""

    west: float
    south: float
    level: Floats  # the floor's height at each cell's centre
    starts: Indices
    x: Floats
    y: Floats
    z: Floats
    above: Floats

    def level_at(self, x: Floats, y: Floats) -> Floats:
        """The floor under positions in local metres."""
        return _levels(self.level, np.asarray(x, np.float64) - self.west, np.asarray(y, np.float64) - self.south)


def last_returns(points: Points, indices: Indices) -> Indices:
    """A stone ends the pulse. Files whose return numbers make no sense keep all their points."""
    number = points.return_number[indices]
    last = indices[(number >= points.return_count[indices]) | (number == 0)]
    return last if len(last) >= 0.1 * len(indices) else indices


def find_floor(points: Points, indices: Indices, box: Box) -> Floor:
    """The floor in a box, from the (one or more) points in it."""
    west, south = float(np.floor(box.west)), float(np.floor(box.south))
    shape = (int(box.north - south) + 2, int(box.east - west) + 2)
    x, y, z = points.x[indices] - np.float32(west), points.y[indices] - np.float32(south), points.z[indices]
    x, y, z, starts = _thin(x, y, z, *shape)
    level = np.zeros(shape, np.float32)
    for width, blur in ((WIDEST - 2, 7), (WIDEST, 3)):  # the first round takes out the slope, which would hide a stone
        level += _opened(_lowest(x, y, z, starts, level), width, blur)
    return Floor(west, south, level, *_near_floor(x, y, z, starts, level))


def _opened(lowest: Floats, width: int, blur: int) -> Floats:
    eroded = ndimage.minimum_filter(lowest, width, mode="nearest")
    empty = np.isinf(eroded)
    if empty.any():
        eroded = eroded[tuple(ndimage.distance_transform_edt(empty, return_distances=False, return_indices=True))]
    opened = ndimage.maximum_filter(eroded, width, mode="nearest")
    # Closing fills the one-cell pits that low noise digs.
    closed = ndimage.grey_closing(opened, 3, mode="nearest")
    return np.asarray(ndimage.uniform_filter(closed, blur, mode="nearest"))


@inlined
def level_under(level: Floats, x: float, y: float) -> float:
    u, v = min(max(x - 0.5, 0.0), level.shape[1] - 1.001), min(max(y - 0.5, 0.0), level.shape[0] - 1.001)
    column, row = int(u), int(v)
    u, v = u - column, v - row
    south = level[row, column] + u * (level[row, column + 1] - level[row, column])
    north = level[row + 1, column] + u * (level[row + 1, column + 1] - level[row + 1, column])
    return float(south + v * (north - south))


@kernel
def _levels(level: Floats, x: Floats, y: Floats) -> Floats:
    levels = np.empty(len(x))
    for i in range(len(x)):
        levels[i] = level_under(level, x[i], y[i])
    return levels


@kernel
def _thin(x: Floats, y: Floats, z: Floats, rows: int, columns: int) -> tuple[Floats, Floats, Floats, Indices]:
    parts = SPLIT * SPLIT
    lowest = np.full(rows * columns * parts, -1, np.int32)
    for i in range(len(x)):
        u, v = min(max(int(x[i] * SPLIT), 0), columns * SPLIT - 1), min(max(int(y[i] * SPLIT), 0), rows * SPLIT - 1)
        part = ((v // SPLIT) * columns + u // SPLIT) * parts + (v % SPLIT) * SPLIT + u % SPLIT
        j = lowest[part]
        if j < 0 or z[i] < z[j] or (z[i] == z[j] and x[i] + y[i] < x[j] + y[j]):  # ties ignore the points' order
            lowest[part] = i
    kept, starts, count = np.empty((3, len(x)), np.float32), np.zeros(rows * columns + 1, np.int32), 0
    for cell in range(rows * columns):
        for part in range(cell * parts, (cell + 1) * parts):
            k = lowest[part]
            if k >= 0:
                kept[0, count], kept[1, count], kept[2, count] = x[k], y[k], z[k]
                count += 1
        starts[cell + 1] = count
    return kept[0, :count], kept[1, :count], kept[2, :count], starts


@kernel
def _lowest(x: Floats, y: Floats, z: Floats, starts: Indices, level: Floats) -> Floats:
    """Each cell's least height over `level`; infinite where it is empty."""
    lowest = np.full(level.size, np.inf, np.float32)
    for cell in range(level.size):
        for i in range(starts[cell], starts[cell + 1]):
            lowest[cell] = min(lowest[cell], z[i] - level_under(level, x[i], y[i]))
    return lowest.reshape(level.shape)


@kernel
def _near_floor(
    x: Floats, y: Floats, z: Floats, starts: Indices, level: Floats
) -> tuple[Indices, Floats, Floats, Floats, Floats]:
    kept, firsts, count = np.empty((4, len(x)), np.float32), np.zeros(len(starts), np.int32), 0
    for cell in range(level.size):
        for i in range(starts[cell], starts[cell + 1]):
            above = z[i] - level_under(level, x[i], y[i])
            if -1.0 < above < CEILING:
                kept[0, count], kept[1, count], kept[2, count], kept[3, count] = x[i], y[i], z[i], above
                count += 1
        firsts[cell + 1] = count
    return firsts, kept[0, :count], kept[1, :count], kept[2, :count], kept[3, :count]


@kernel
def gather(floor: Floor, x: float, y: float, radius: float, near: Floats) -> int:
    """Fill the rows of `near` with east, north, z and height above the floor, about (x, y). Returns their count."""
    rows, columns = floor.level.shape
    left, right = min(max(int(x - radius), 0), columns - 1), min(max(int(x + radius), 0), columns - 1)
    count = 0
    for row in range(max(int(y - radius), 0), min(int(y + radius) + 1, rows)):
        for i in range(floor.starts[row * columns + left], floor.starts[row * columns + right + 1]):
            east, north = floor.x[i] - x, floor.y[i] - y
            if east * east + north * north < radius * radius and count < near.shape[1]:
                near[0, count], near[1, count], near[2, count], near[3, count] = east, north, floor.z[i], floor.above[i]
                count += 1
    return count
