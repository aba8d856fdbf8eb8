"""One point of each column that may be its ground, laid on a raster."""

from dataclasses import dataclass, replace

import numpy as np

from jiban.core.arrays import Array, Floats, Indices, Mask
from jiban.core.kernels import kernel
from jiban.filters.auto.columns import CELL, ROW, Columns
from jiban.pointcloud.cells import cell_keys, lowest_in_cells

THIN = 0.12  # m of scatter up to which a layer is a surface, and not foliage


@dataclass(frozen=True, eq=False)
class Candidates:
    """The candidates of one block, row by row. Each has a cell of the raster to itself."""

    source: Columns
    numbers: Indices  # of their columns
    keys: Indices
    rows: int
    columns: int
    positions: Indices
    xyz: Floats
    features: Floats  # a row of the column's features for each
    sound: Mask  # false where a column holds nothing but low noise

    @classmethod
    def lowest_of(cls, source: Columns, numbers: Indices) -> tuple["Candidates", Indices]:
        """The lowest points of some columns, and the order in which it holds those."""
        xyz = _places(source, source.starts[numbers])
        keys, rows, columns = cell_keys(xyz[:, 0].copy(), xyz[:, 1].copy(), CELL)
        slots = np.full(rows * columns, -1)
        slots[keys] = np.arange(len(keys))
        order = slots[slots >= 0]
        numbers = numbers[order]
        state = (source.starts[numbers], xyz[order], source.lowest_features[numbers], np.ones(len(order), np.bool_))
        return cls(source, numbers, keys[order], rows, columns, *state), order

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def z(self) -> Floats:
        return self.xyz[:, 2]

    @property
    def indices(self) -> Indices:
        """The candidates among the survey's points."""
        return self.source.order[self.positions]

    @property
    def is_raised(self) -> Mask:
        """Where low noise was passed over."""
        return np.asarray((self.positions != self.source.starts[self.numbers]) | ~self.sound)

    @property
    def surface_top(self) -> Floats:
        """How high the surface through each candidate rises within its cell, as it does on a rock face."""
        return np.asarray(self.z + self.features[:, ROW.layer_height] * (self.features[:, ROW.layer_thickness] < THIN))

    def copy(self) -> "Candidates":
        return replace(self, **{name: getattr(self, name).copy() for name in ("positions", "xyz", "features", "sound")})

    def move(self, which: Indices, positions: Indices) -> None:
        self.positions[which], self.xyz[which], self.sound[which] = positions, _places(self.source, positions), True
        self.features[which] = self.source.describe(self.numbers[which], positions)

    def raster(self, values: Array, empty: float) -> Floats:
        raster = np.full(self.rows * self.columns, empty, np.float32)
        _scatter(np.ascontiguousarray(values, np.float32), self.keys, raster)
        return raster.reshape(self.rows, self.columns)

    def heights(self, empty: float) -> Floats:
        """A raster of the sound candidates."""
        return self.raster(np.where(self.sound, self.z, np.float32(empty)), empty)

    def at_points(self, raster: Floats) -> Floats:
        return raster.take(self.keys)

    def lowest(self, among: Mask, cell: float) -> Indices:
        """Of some candidates, the lowest in each wider cell."""
        which = np.flatnonzero(among)
        x, y, z = (values.take(which) for values in self.xyz.T)
        return which[lowest_in_cells(x, y, z, cell)]


@kernel
def _scatter(values: Floats, keys: Indices, raster: Floats) -> None:
    for i in range(len(keys)):
        raster[np.uint32(keys[i])] = values[i]


def _places(source: Columns, positions: Indices) -> Floats:
    points, which = source.points, source.order[positions]
    return np.column_stack((points.x.take(which), points.y.take(which), points.z.take(which)))
