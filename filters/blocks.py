"""A survey cut into square blocks, so that filters use every core, stay in cache and skip empty land."""

import math
from collections.abc import Callable
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import DTypeLike

from jiban.core.arrays import Array, Floats, Indices, Mask
from jiban.core.errors import DataError
from jiban.core.kernels import in_parallel, kernel, slices
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.pointcloud.box import Box
from jiban.pointcloud.cells import cell_number, lowest_in_cells, sort_by_key
from jiban.pointcloud.points import Points

STRIP = 12.0  # m; blocks and their margins are whole numbers of strips, counted from the local origin
BLOCK_POINTS = 500_000
WIDEST_BLOCK = 528.0  # m
MOST_SQUARES = 100_000_000


class Block(NamedTuple):
    """Ranges of strips; the east and north ones lie just outside."""

    west: int
    south: int
    east: int
    north: int

    def grown(self, margin: float) -> "Block":
        strips = math.ceil(margin / STRIP)
        return Block(self.west - strips, self.south - strips, self.east + strips, self.north + strips)


class Blocks:
    """Points sorted by square. Only strips that hold points are kept, so distant sites cost nothing.

    Stray points outside `box`, by default the points' own, belong to no block.
    """

    def __init__(self, points: Points, box: Box | None = None) -> None:
        self.points = points
        box = box or points.box
        first_column, first_row = math.floor(box.west / STRIP), math.floor(box.south / STRIP)
        shape = math.floor(box.east / STRIP) - first_column + 1, math.floor(box.north / STRIP) - first_row + 1
        _check_spread(max(shape))
        used_columns, used_rows = np.zeros(shape[0], np.bool_), np.zeros(shape[1], np.bool_)
        pieces = slices(len(points), max(1 << 20, len(points) // 4 + 1))
        in_parallel(lambda s: _mark_strips(points.x[s], first_column, used_columns), pieces)
        in_parallel(lambda s: _mark_strips(points.y[s], first_row, used_rows), pieces)
        self._columns, self._rows = np.flatnonzero(used_columns) + first_column, np.flatnonzero(used_rows) + first_row
        squares = len(self._columns) * len(self._rows)
        _check_spread(squares)
        ranks = (np.cumsum(used_columns) - 1, np.cumsum(used_rows) - 1)
        keys = np.empty(len(points), np.int32)
        in_parallel(lambda s: _square_keys(points.x[s], points.y[s], box, ranks[0], ranks[1], keys[s]), pieces)
        self._order, self._starts = sort_by_key(keys, squares + 1)

    @classmethod
    def of(cls, points: Points) -> "Blocks":
        """The blocks of these points; the same ones for as long as a caller holds them, so that stages sort once."""
        blocks = _in_use.get(id(points))
        if blocks is None:
            blocks = _in_use[id(points)] = cls(points)
        return blocks

    def within(self, block: Block) -> Indices:
        """The points of a block, square by square."""
        return np.concatenate([np.empty(0, np.int64), *self._runs(block)])

    def count(self, block: Block) -> int:
        return sum(map(len, self._runs(block)))

    def _runs(self, block: Block) -> list[Indices]:
        left, right = np.searchsorted(self._columns, (block.west, block.east))
        rows = np.arange(*np.searchsorted(self._rows, (block.south, block.north))) * len(self._columns)
        return [self._order[self._starts[row + left] : self._starts[row + right]] for row in rows]

    def cut(self, margin: float, most: float = math.inf) -> list[Block]:
        """The blocks that hold points: small enough to share out, yet wide beside their margin.

        `most` is about as many points as a block may hold, where the work needs much memory for each.
        """
        filled = np.flatnonzero(np.diff(self._starts[:-1]))
        if len(filled) == 0:
            return []
        side = min(max(STRIP * math.sqrt(BLOCK_POINTS * len(filled) / len(self.points)), 10 * margin), WIDEST_BLOCK)
        side = min(side, STRIP * math.sqrt(most * len(filled) / len(self.points)))
        rows, columns = np.divmod(filled, len(self._columns))
        (wests, width), (souths, height) = _even_cuts(self._columns[columns], side), _even_cuts(self._rows[rows], side)
        corners = sorted(set(zip(souths.tolist(), wests.tolist(), strict=True)))
        return [Block(west, south, west + width, south + height) for south, west in corners]

    def map(
        self,
        work: Callable[[Indices, Block], Array],
        margin: float,
        dtype: DTypeLike,
        progress: Progress,
        most: float = math.inf,
    ) -> Array:
        """A value per point, 0 for strays. `work` values the points of a block and its margin; the block's are kept."""
        values = np.zeros(len(self.points), dtype)

        def run(block: Block) -> None:
            parts = [self.within(part) for part in (block, *_surround(block, margin))]
            values[parts[0]] = work(np.concatenate(parts), block)[: len(parts[0])]

        in_parallel(run, self.cut(margin, most), progress)
        return values

    def lowest(self, cell: float, progress: Progress) -> Indices:
        """The lowest point of each cell, in the points' order. A cell that straddles two blocks is seen by both."""

        def mark_lowest(near: Indices, _: Block) -> Mask:
            lowest = np.zeros(len(near), np.bool_)
            lowest[lowest_in_cells(*self.positions(near), cell)] = True
            return lowest

        margin = 0 if math.isclose(STRIP / cell, round(STRIP / cell)) else cell
        return np.flatnonzero(self.map(mark_lowest, margin, np.bool_, progress))

    def positions(self, which: Indices) -> tuple[Floats, Floats, Floats]:
        return positions_of(self.points, which)


def positions_of(points: Points, which: Indices) -> tuple[Floats, Floats, Floats]:
    found = np.empty((3, len(which)), np.float32)
    _gather(points.x, points.y, points.z, which, found)
    return found[0], found[1], found[2]


# By the identity of their points, which the blocks keep alive.
_in_use: WeakValueDictionary[int, Blocks] = WeakValueDictionary()


def _check_spread(count: int) -> None:
    if count > MOST_SQUARES:
        raise DataError(tr("The points are scattered too widely to be one survey; check their coordinates."))


def _even_cuts(strips: Indices, side: float) -> tuple[Indices, int]:
    """The first strip of each strip's block, and the strips to a block."""
    first, count = int(strips.min()), int(np.ptp(strips)) + 1
    width = math.ceil(count / math.ceil(count * STRIP / side))
    return first + (strips - first) // width * width, width


def _surround(block: Block, margin: float) -> list[Block]:
    outer = block.grown(margin)
    sides = [outer._replace(north=block.south), outer._replace(south=block.north)]
    sides += [block._replace(west=outer.west, east=block.west), block._replace(west=block.east, east=outer.east)]
    return sides if margin else []


@kernel
def _gather(x: Floats, y: Floats, z: Floats, which: Indices, found: Floats) -> None:
    for n in range(len(which)):
        i = np.uint32(which[n])
        found[0, n], found[1, n], found[2, n] = x[i], y[i], z[i]


@kernel
def _mark_strips(values: Floats, first: int, used: Mask) -> None:
    for value in values:
        strip = cell_number(value, STRIP) - first
        if 0 <= strip < len(used) and not used[strip]:
            used[strip] = True


@kernel
def _square_keys(x: Floats, y: Floats, box: Box, column_ranks: Indices, row_ranks: Indices, keys: Indices) -> None:
    first_column, first_row = cell_number(box.west, STRIP), cell_number(box.south, STRIP)
    columns, rows = column_ranks[-1] + 1, row_ranks[-1] + 1
    for i in range(len(x)):
        keys[i] = rows * columns
        if box.west <= x[i] <= box.east and box.south <= y[i] <= box.north:
            row = row_ranks[cell_number(y[i], STRIP) - first_row]
            keys[i] = row * columns + column_ranks[cell_number(x[i], STRIP) - first_column]
