"""The returns near the ground, with their heights above a provisional ground surface.

That surface comes from positions alone, so that no result depends on what a ground filter made of a stone.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from jiban.core.arrays import Bytes, Floats, Indices
from jiban.core.kernels import inlined, kernel
from jiban.pointcloud.box import Box
from jiban.pointcloud.cells import height_ranges, lowest_by_key
from jiban.pointcloud.points import Points
from jiban.studies.stones.surroundings import surroundings
from jiban.terrain.voids import filled

WIDEST = 7  # m; anything narrower stands on the provisional ground, and anything wider is terrain
CEILING = 4.5  # m above the provisional ground; higher returns say nothing about a stone
SPLIT = 4  # a square metre keeps the lowest return of each of SPLIT x SPLIT parts, which bounds the work on dense scans


class LowReturns(NamedTuple):
    """Last returns sorted by 1 m cell, row 0 in the south. `x` and `y` are measured from the corner (west, south)."""

    west: float
    south: float
    level: Floats  # the provisional ground's height at each cell's centre
    around: Floats  # see `surroundings`
    starts: Indices
    x: Floats
    y: Floats
    z: Floats
    above: Floats

    def around_at(self, x: Floats, y: Floats) -> Floats:
        """A row of the surroundings' features for each position, measured from the corner."""
        rows, columns = (np.clip(v, 0, n - 1).astype(np.int32) for v, n in zip((y, x), self.level.shape, strict=True))
        return np.asarray(self.around[:, rows, columns].T)

    def level_at(self, x: Floats, y: Floats) -> Floats:
        """The provisional ground under positions in local metres."""
        return _levels(self.level, (x - self.west).astype(np.float32), (y - self.south).astype(np.float32))


def last_returns(points: Points, indices: Indices) -> Indices:
    """A stone ends the pulse. Files whose return numbers make no sense keep all their points."""
    last = _last(indices, points.return_number, points.return_count)
    return last if len(last) >= 0.1 * len(indices) else indices


def find_low_returns(points: Points, indices: Indices, box: Box) -> LowReturns:
    """The low returns in a box, from the (one or more) points in it."""
    west, south = float(np.floor(box.west)), float(np.floor(box.south))
    shape = (int(box.north - south) + 2, int(box.east - west) + 2)
    keys, diagonal, z = _parts(points.x, points.y, points.z, indices, west, south, *shape)
    lowest = lowest_by_key(keys, diagonal, diagonal, z, shape[0] * shape[1] * SPLIT**2)
    x, y, z, starts = _packed(points.x, points.y, points.z, indices, west, south, lowest)
    level, above, order = np.zeros(shape, np.float32), z, np.arange(len(z), dtype=np.int32)
    for width, blur in ((WIDEST - 2, 7), (WIDEST, 3)):  # the first round takes out the slope, which would hide a stone
        level += _opened(height_ranges(above, order, starts)[0].reshape(shape), width, blur)
        above = z - _levels(level, x, y)
    return LowReturns(west, south, level, surroundings(level, above, starts), *_near_ground(x, y, z, above, starts))


def _opened(lowest: Floats, width: int, blur: int) -> Floats:
    eroded = filled(ndimage.minimum_filter(lowest, width, mode="nearest"))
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
def _last(indices: Indices, number: Bytes, total: Bytes) -> Indices:
    last, count = np.empty(len(indices) + 1, np.int32), 0
    for i in indices:
        last[count] = i
        count += (number[i] >= total[i]) | (number[i] == 0)
    return last[:count]


@kernel
def _levels(level: Floats, x: Floats, y: Floats) -> Floats:
    levels = np.empty(len(x), np.float32)
    for i in range(len(x)):
        levels[i] = level_under(level, x[i], y[i])
    return levels


@kernel
def _parts(
    x: Floats, y: Floats, z: Floats, indices: Indices, west: float, south: float, rows: int, columns: int
) -> tuple[Indices, Floats, Floats]:
    """For each point, a key that keeps the parts of a cell together; x + y, which settles ties; and z."""
    keys, values = np.empty(len(indices), np.int32), np.empty((2, len(indices)), np.float32)
    for n, i in enumerate(indices):
        u = min(max(int((x[i] - west) * SPLIT), 0), columns * SPLIT - 1)
        v = min(max(int((y[i] - south) * SPLIT), 0), rows * SPLIT - 1)
        keys[n] = ((v // SPLIT) * columns + u // SPLIT) * SPLIT**2 + (v % SPLIT) * SPLIT + u % SPLIT
        values[0, n], values[1, n] = x[i] + y[i], z[i]
    return keys, values[0], values[1]


@kernel
def _packed(
    x: Floats, y: Floats, z: Floats, indices: Indices, west: float, south: float, lowest: Indices
) -> tuple[Floats, Floats, Floats, Indices]:
    """The lowest points of the parts that have one, and where each cell's begin. Overwrites `lowest`."""
    starts, count = np.zeros(len(lowest) // SPLIT**2 + 1, np.int32), 0
    for cell in range(len(starts) - 1):
        for part in range(cell * SPLIT**2, (cell + 1) * SPLIT**2):
            k = lowest[part]
            lowest[count] = k
            count += k >= 0
        starts[cell + 1] = count
    kept = np.empty((3, count), np.float32)
    for n in range(count):
        i = indices[lowest[n]]
        kept[0, n], kept[1, n], kept[2, n] = x[i] - west, y[i] - south, z[i]
    return kept[0], kept[1], kept[2], starts


@kernel
def _near_ground(
    x: Floats, y: Floats, z: Floats, above: Floats, starts: Indices
) -> tuple[Indices, Floats, Floats, Floats, Floats]:
    """Packs the arrays in place."""
    firsts, count = np.zeros(len(starts), np.int32), 0
    for cell in range(len(starts) - 1):
        for i in range(starts[cell], starts[cell + 1]):
            x[count], y[count], z[count], above[count] = x[i], y[i], z[i], above[i]
            count += (above[i] > -1.0) & (above[i] < CEILING)
        firsts[cell + 1] = count
    return firsts, x[:count], y[:count], z[:count], above[:count]


@kernel
def gather(low: LowReturns, x: float, y: float, radius: float, near: Floats) -> int:
    """Fill the rows of `near` with east, north, z and `above`, about (x, y). Returns their count."""
    rows, columns = low.level.shape
    left, right = min(max(int(x - radius), 0), columns - 1), min(max(int(x + radius), 0), columns - 1)
    starts, xs, ys, zs, above, count = low.starts, low.x, low.y, low.z, low.above, 0
    for row in range(max(int(y - radius), 0), min(int(y + radius) + 1, rows)):
        for i in range(starts[row * columns + left], starts[row * columns + right + 1]):
            east, north = xs[i] - x, ys[i] - y
            near[0, count], near[1, count], near[2, count], near[3, count] = east, north, zs[i], above[i]
            count += (east * east + north * north < radius * radius) & (count < near.shape[1] - 1)
    return count
