"""A terrain grid from the triangulation of ground points.

A triangle counts only if its circumcircle is no wider than `gap`. That leaves voids empty, and makes each cell depend
only on points within `gap` of it: blocks, tiles and updates in place all give the same heights.
"""

import numpy as np

from jiban.core.arrays import Array, Floats, Indices
from jiban.core.kernels import in_parallel, kernel
from jiban.core.progress import Progress
from jiban.pointcloud.grid import Grid, Window
from jiban.pointcloud.index import CellIndex
from jiban.terrain.triangulation import FRAME, SCALE, snap, triangulate, turn

DEFAULT_GAP = 40.0  # m; closed forest leaves holes nearly this wide between ground points
BLOCK_POINTS = 600_000


def grid_tin(
    x: Floats, y: Floats, z: Floats, grid: Grid, gap: float = DEFAULT_GAP, progress: Progress | None = None
) -> Floats:
    """Float32 heights at the cell centres, NaN in voids wider than `gap` metres and outside the points."""
    x, y, z = (np.ascontiguousarray(values, np.float32) for values in (x, y, z))
    index = CellIndex(x, y, grid.box)
    heights = np.empty(grid.shape, np.float32)
    side = np.sqrt(grid.rows * grid.columns * BLOCK_POINTS / max(len(x), 1))

    def fill(window: Window) -> None:
        part = grid.part(window)
        near = index.in_box(part.box.grown(gap))
        heights[window] = grid_block(x[near], y[near], z[near], part, gap)

    in_parallel(fill, grid.blocks(int(max(side, 6 * gap / grid.cell, 1))), progress)
    return heights


def grid_block(x: Floats, y: Floats, z: Floats, grid: Grid, gap: float) -> Floats:
    """`grid_tin` on one thread, for float32 points that were already cut to the neighbourhood of `grid`."""
    xy, triangles, point_of = triangulate(x, y, z, 2.0 * gap)
    heights = np.full(grid.shape, np.nan, np.float32)
    draw_triangles(xy, triangles, point_of, z, float(grid.west), float(grid.north), grid.cell, float(gap), heights)
    return heights


@kernel
def draw_triangles(
    xy: Array,
    triangles: Array,
    point_of: Indices,
    z: Floats,
    west: float,
    north: float,
    cell: float,
    gap: float,
    heights: Floats,
) -> None:
    rows, columns = heights.shape
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        if min(a, b, c) < FRAME:
            continue
        left = max(0, int(np.ceil(((min(xy[a, 0], xy[b, 0], xy[c, 0]) - 1) / SCALE - west) / cell - 0.5)))
        right = min(columns - 1, int(np.floor(((max(xy[a, 0], xy[b, 0], xy[c, 0]) + 1) / SCALE - west) / cell - 0.5)))
        top = max(0, int(np.ceil((north - (max(xy[a, 1], xy[b, 1], xy[c, 1]) + 1) / SCALE) / cell - 0.5)))
        bottom = min(rows - 1, int(np.floor((north - (min(xy[a, 1], xy[b, 1], xy[c, 1]) - 1) / SCALE) / cell - 0.5)))
        if left > right or top > bottom:
            continue
        area = float(turn(xy, a, b, xy[c, 0], xy[c, 1]))
        sides = 1.0
        for p, q in ((a, b), (b, c), (c, a)):
            sides *= float((xy[p, 0] - xy[q, 0]) ** 2 + (xy[p, 1] - xy[q, 1]) ** 2)
        if sides > (gap * SCALE * area) ** 2:
            continue
        za, zb, zc = float(z[point_of[a]]), float(z[point_of[b]]), float(z[point_of[c]])
        for row in range(top, bottom + 1):
            y = snap(north - (row + 0.5) * cell)
            for column in range(left, right + 1):
                x = snap(west + (column + 0.5) * cell)
                wa, wb, wc = turn(xy, b, c, x, y), turn(xy, c, a, x, y), turn(xy, a, b, x, y)
                if min(wa, wb, wc) >= 0:
                    heights[row, column] = (wa * za + wb * zb + wc * zc) / area
