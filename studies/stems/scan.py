"""A scan sorted into columns and layers, so that a short piece of a stem costs only what it holds."""

import math

import numpy as np

from jiban.core.arrays import Array, Floats, Indices
from jiban.core.kernels import in_parallel, kernel, slices
from jiban.pointcloud.classes import HIGH_NOISE, LOW_NOISE
from jiban.pointcloud.cloud import Cloud
from jiban.pointcloud.grid import Grid

COLUMN = 0.5  # m
LAYER = 0.1
MOST_COLUMNS = 4_000_000
MOST_LAYERS = 30_000
KEY_BITS, INDEX_BITS = 33, 31
_NOT_NOISE = ~np.isin(np.arange(256), (LOW_NOISE, HIGH_NOISE))


class Scan:
    """`keys` are `column * layers + layer`, ascending, and `order` holds the cloud's index for each."""

    def __init__(self, cloud: Cloud) -> None:
        self.cloud = cloud
        points, box = cloud.points, cloud.points.box
        middle = float(np.median(points.z[:: len(points) // 10_000 + 1]))
        self.bottom = max(float(points.z.min()), middle - MOST_LAYERS * LAYER / 2)
        self.layers = min(int((float(points.z.max()) - self.bottom) / LAYER) + 1, MOST_LAYERS)
        most = min(MOST_COLUMNS, 2**KEY_BITS // self.layers)
        cell = max(COLUMN, 1.5 * math.sqrt(box.width * box.height / most), 8 * max(box.width, box.height) / most)
        self.grid = Grid.covering(box, cell)
        # One sort of key and index packed together is several times quicker than an argsort.
        self.keys = np.empty(len(points), np.uint64)
        in_parallel(self._pack, slices(len(points), 1 << 17))
        self.keys.sort()
        self.order = (self.keys & np.uint64(2**INDEX_BITS - 1)).astype(np.int32)
        self.keys >>= np.uint64(INDEX_BITS)
        self.keys = self.keys.view(np.int64)

    def _pack(self, piece: slice) -> None:
        points = self.cloud.points
        rows, columns = self.grid.cells_of(points.x[piece], points.y[piece])
        layers = np.clip((points.z[piece] - self.bottom) / LAYER, 0, self.layers - 1).astype(np.int64)
        keys = (rows.astype(np.int64) * self.grid.columns + columns) * self.layers + layers
        self.keys[piece] = (keys << INDEX_BITS | np.arange(piece.start, piece.stop)).view(np.uint64)

    def column_starts(self) -> Indices:
        """Where each column begins in `keys`, and where the last one ends."""
        return np.searchsorted(self.keys, np.arange(self.grid.rows * self.grid.columns + 1) * self.layers)

    def usable(self, indices: Indices) -> Indices:
        """Without noise and withheld points, as the classes are now."""
        classes = self.cloud.classes[indices]
        return indices.compress(_NOT_NOISE[classes] & ~self.cloud.withheld[indices])

    def within(self, x: float, y: float, radius: float, low: float, high: float, most: int = 1 << 30) -> Indices:
        """The points of an upright cylinder, noise too, thinned evenly to at most `most`."""
        grid, points = self.grid, self.cloud.points
        lattice = (grid.west, grid.north, grid.cell, self.bottom, grid.rows, grid.columns, self.layers)
        cylinder = (float(x), float(y), float(radius), float(low), float(high))
        return _within(points.x, points.y, points.z, self.keys, self.order, lattice, cylinder, most)

    def positions(self, indices: Indices) -> Floats:
        """Rows x, y and z."""
        points = self.cloud.points
        return np.array([points.x[indices], points.y[indices], points.z[indices]], np.float64)

    def sample(self, x: float, y: float, radius: float, low: float, high: float, most: int) -> Floats:
        """Rows x, y and z of the usable points of an upright cylinder."""
        return self.positions(self.usable(self.within(x, y, radius, low, high, most)))


@kernel
def _first_at_least(keys: Array, key: int) -> int:
    low, high = 0, len(keys)
    while low < high:
        middle = (low + high) // 2
        if keys[middle] < key:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _within(
    xs: Floats,
    ys: Floats,
    zs: Floats,
    keys: Array,
    order: Indices,
    lattice: tuple[float, float, float, float, int, int, int],
    cylinder: tuple[float, float, float, float, float],
    most: int,
) -> Indices:
    west, north, cell, base, rows, columns, layers = lattice
    x, y, radius, low, high = cylinder
    bottom, top = max(int((low - base) / LAYER - 0.01), 0), min(int((high - base) / LAYER + 0.01) + 1, layers)
    spans, room = [], 0
    for row in range(max(int((north - y - radius) / cell), 0), min(int((north - y + radius) / cell) + 1, rows)):
        for column in range(max(int((x - radius - west) / cell), 0), min(int((x + radius - west) / cell) + 1, columns)):
            key = (row * columns + column) * layers
            spans.append((_first_at_least(keys, key + bottom), _first_at_least(keys, key + top)))
            room += max(spans[-1][1] - spans[-1][0], 0)
    found, count = np.empty(room, np.int32), 0
    for start, end in spans:
        for k in range(start, end, room // (16 * most) + 1):
            i = order[k]
            if low <= zs[i] < high and (xs[i] - x) ** 2 + (ys[i] - y) ** 2 <= radius**2:
                found[count] = i
                count += 1
    kept = min(count, most)
    for k in range(kept):
        found[k] = found[k * count // kept]
    return found[:kept]
