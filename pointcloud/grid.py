"""Square cells on the map, and values laid on them."""

import math
from dataclasses import dataclass

import numpy as np

from jiban.core.arrays import Array, Floats, Indices
from jiban.core.errors import SettingError
from jiban.core.language import tr
from jiban.pointcloud.box import Box
from jiban.pointcloud.frame import Frame

MAX_CELLS = 400_000_000
Window = tuple[slice, slice]  # rows, columns


@dataclass(frozen=True)
class Grid:
    """Cells in local metres. Row 0 is the northern one, and a value belongs to its cell's centre."""

    west: float
    north: float
    cell: float
    rows: int
    columns: int

    @classmethod
    def covering(cls, box: Box, cell: float, frame: Frame | None = None) -> "Grid":
        """The grid over a box whose lines lie on whole multiples of `cell`, in map coordinates if a frame is given."""
        if not (math.isfinite(cell) and cell > 0):
            raise SettingError(tr("The cell size must be more than 0 m."))
        east, north = (frame.origin_east, frame.origin_north) if frame else (0.0, 0.0)
        left, bottom = math.floor((box.west + east) / cell), math.floor((box.south + north) / cell)
        columns = max(1, math.ceil((box.east + east) / cell) - left)
        rows = max(1, math.ceil((box.north + north) / cell) - bottom)
        if rows * columns > MAX_CELLS:
            raise SettingError(
                tr(
                    "Cells of {cell:g} m would make a grid of {cells:,} cells, and the limit is {limit:,}; "
                    "choose a larger cell.",
                    cell=cell,
                    cells=rows * columns,
                    limit=MAX_CELLS,
                )
            )
        return cls(left * cell - east, (bottom + rows) * cell - north, float(cell), rows, columns)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def box(self) -> Box:
        return Box(self.west, self.north - self.rows * self.cell, self.west + self.columns * self.cell, self.north)

    def centres(self) -> tuple[Floats, Floats]:
        """The x of each column and the y of each row."""
        return (
            self.west + (np.arange(self.columns) + 0.5) * self.cell,
            self.north - (np.arange(self.rows) + 0.5) * self.cell,
        )

    def cells_of(self, x: Floats, y: Floats) -> tuple[Indices, Indices]:
        """Row and column of each position; positions outside get the nearest cell."""
        rows = np.clip((self.north - y) / self.cell, 0, self.rows - 1).astype(np.int32)
        return rows, np.clip((x - self.west) / self.cell, 0, self.columns - 1).astype(np.int32)

    def window(self, box: Box) -> Window:
        """The cells that a box touches; empty if it misses the grid."""
        rows = np.clip([(self.north - box.north) // self.cell, (self.north - box.south) // self.cell + 1], 0, self.rows)
        columns = np.clip(
            [(box.west - self.west) // self.cell, (box.east - self.west) // self.cell + 1], 0, self.columns
        )
        return slice(int(rows[0]), int(rows[1])), slice(int(columns[0]), int(columns[1]))

    def part(self, window: Window) -> "Grid":
        rows, columns = window
        west, north = self.west + columns.start * self.cell, self.north - rows.start * self.cell
        return Grid(west, north, self.cell, rows.stop - rows.start, columns.stop - columns.start)

    def blocks(self, size: int, within: Window | None = None) -> list[Window]:
        """The grid, or a window of it, cut into windows of at most `size` cells a side."""
        rows, columns = within or (slice(0, self.rows), slice(0, self.columns))
        return [
            (slice(row, min(row + size, rows.stop)), slice(column, min(column + size, columns.stop)))
            for row in range(rows.start, rows.stop, size)
            for column in range(columns.start, columns.stop, size)
        ]


@dataclass(frozen=True, eq=False)
class Raster:
    """Values on a grid: float32 with NaN for no data (heights in metres), codes, or RGBA bytes on a third axis."""

    values: Array
    grid: Grid
    frame: Frame

    def blank(self, grid: Grid) -> "Raster":
        """The same kind of values on another grid, with no data."""
        empty = np.nan if self.values.dtype.kind == "f" else 0
        return Raster(np.full(grid.shape + self.values.shape[2:], empty, self.values.dtype), grid, self.frame)

    def paste(self, part: "Raster", box: Box) -> None:
        """Give each cell whose centre is in a box the nearest value of `part`. Boxes that abut share no cell."""
        (x, y), box = self.grid.centres(), box.clipped(part.grid.box)
        columns = np.flatnonzero((x >= box.west) & (x < box.east))
        rows = np.flatnonzero((y >= box.south) & (y < box.north))
        self.values[np.ix_(rows, columns)] = part.values[np.ix_(*part.grid.cells_of(x[columns], y[rows]))]

    def sample(self, x: Floats, y: Floats) -> Floats:
        """Bilinear values at positions; NaN outside the grid and where all four cells are empty."""
        grid = self.grid
        row = np.clip((grid.north - y) / grid.cell - 0.5, 0, grid.rows - 1)
        column = np.clip((x - grid.west) / grid.cell - 0.5, 0, grid.columns - 1)
        top, left = row.astype(np.int32), column.astype(np.int32)
        down, right = (row - top).astype(np.float32), (column - left).astype(np.float32)
        total, weights = np.zeros(down.shape, np.float32), np.zeros(down.shape, np.float32)
        for rows, row_weight in ((top, 1 - down), (np.minimum(top + 1, grid.rows - 1), down)):
            for columns, column_weight in ((left, 1 - right), (np.minimum(left + 1, grid.columns - 1), right)):
                values = self.values[rows, columns]
                weight = np.where(np.isnan(values), 0, row_weight * column_weight)
                total += weight * np.nan_to_num(values)
                weights += weight
        known = grid.box.contains(x, y) & (weights > 0)
        return np.where(known, total / np.where(known, weights, 1), np.float32(np.nan))
