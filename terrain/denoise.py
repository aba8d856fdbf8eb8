"""Takes a scanner's noise out of dense, thick ground, and leaves edges sharp.

Noise is told from rough ground by the scatter among points a hand's width apart. Where it is large beside the points'
spacing, robust planes are fitted at the nodes of a lattice, and each point takes the height of those that it fits.
A plane never straddles a step of more than a few times the noise, so neither does the smoothing.
"""

import numpy as np

from jiban.core.arrays import Floats, Indices
from jiban.core.kernels import in_parallel, inlined, kernel
from jiban.pointcloud.box import Box
from jiban.pointcloud.cells import cell_keys, sort_by_key
from jiban.pointcloud.index import CellIndex

CELL = 0.5  # m; it holds 2 x 2 nodes, and 4 x 4 of the parts within which scatter is noise
REACH = 2.5  # m within which other points shape a point's height
TILE = 48.0  # m, done at a time
FEWEST = 12.0  # points to the square metre
LEAST_NOISE = 0.012  # m
NOISY = 0.2  # the noise over the points' spacing at which smoothing sets in; it is whole at 1.5 times this
SLOPE_ERROR = 0.03  # that a plane's radius is chosen to leave
OUTLIER = 3.5  # times the noise
EAST, NORTH, NOISE, STRENGTH, RADIUS = range(5)  # what is known of a cell; the first two are gradients


def denoised(x: Floats, y: Floats, z: Floats) -> Floats:
    """The heights of ground points. Sparse or clean ground keeps its own, exactly."""
    if len(x) < 100:
        return z
    box = Box.around(x, y)
    corner = (np.floor(box.west / TILE) * TILE, np.floor(box.south / TILE) * TILE)
    index, heights = (
        CellIndex(x, y, Box(*corner, box.east, box.north), max(TILE, box.width / 2000, box.height / 2000)),
        z.copy(),
    )

    def smooth(tile: int) -> None:
        own = index.order[index.starts[tile] : index.starts[tile + 1]]
        around = Box.around(x[own], y[own])
        if (
            np.bincount(cell_keys(x[own], y[own], 4 * CELL)[0]).max() < FEWEST
        ):  # a quarter of the least that is smoothed
            return
        near = np.sort(index.in_box(around.grown(REACH)))
        keys, rows, columns = cell_keys(x[near], y[near], CELL)
        order, starts = sort_by_key(keys, rows * columns)
        east, north, up = (values[near[order]].astype(np.float64) for values in (x, y, z))
        cells = _pool(_fit_cells(east, north, up, starts).reshape(rows, columns, -1), starts)
        if cells[..., STRENGTH].any():
            west, south = (np.floor(values.min() / CELL) * CELL - CELL for values in (east, north))
            east, north, fitted = east - west, north - south, np.empty(len(near))
            fitted[order] = _settle(east, north, up, cells, _fit_nodes(east, north, up, starts, cells))
            heights[own] = fitted[np.searchsorted(near, own)]

    in_parallel(smooth, np.flatnonzero(np.diff(index.starts)).tolist())
    return heights


@inlined
def _plane(sums: Floats, ridge: float) -> tuple[float, float, float]:
    """The height at the origin and the gradients, from the sums of `_add`. `ridge` pulls the gradients to 0."""
    x, y, z = sums[1] / sums[0], sums[2] / sums[0], sums[3] / sums[0]
    xx, xy, yy = sums[4] - x * sums[1] + ridge, sums[5] - x * sums[2], sums[6] - y * sums[2] + ridge
    xz, yz, spread = sums[7] - x * sums[3], sums[8] - y * sums[3], xx * yy - xy * xy
    east, north = (xz * yy - yz * xy) / spread, (yz * xx - xz * xy) / spread
    return z - east * x - north * y, east, north


@inlined
def _add(sums: Floats, x: float, y: float, z: float, weight: float) -> None:
    for k, term in enumerate((1.0, x, y, z, x * x, x * y, y * y, x * z, y * z)):
        sums[k] += weight * term


@inlined
def _biweight(miss: float, noise: float) -> float:
    return max(1 - (miss / (OUTLIER * noise)) ** 2, 0.0) ** 2


@kernel
def _fit_cells(x: Floats, y: Floats, z: Floats, starts: Indices) -> Floats:
    """Each cell's gradients and noise; NaN with under five points."""
    cells, sums, parts = np.full((len(starts) - 1, 3), np.nan), np.empty(9), np.empty((16, 2))
    for cell in range(len(cells)):
        first, count = starts[cell], starts[cell + 1] - starts[cell]
        if count < 5:
            continue
        west, south = np.floor(x[first] / CELL) * CELL, np.floor(y[first] / CELL) * CELL
        sums[:], parts[:], squares = 0, 0, 0.0
        for i in range(first, first + count):
            _add(sums, x[i] - west, y[i] - south, z[i], 1.0)
        height, east, north = _plane(sums, 1e-3)
        for i in range(first, first + count):
            miss = z[i] - height - east * (x[i] - west) - north * (y[i] - south)
            part = int((x[i] - west) * 4 / CELL) * 4 + int((y[i] - south) * 4 / CELL)
            parts[part, 0], parts[part, 1], squares = parts[part, 0] + 1, parts[part, 1] + miss, squares + miss**2
        within, freedom = squares, float(count)
        for points, total in parts:
            within, freedom = within - total**2 / max(points, 1), freedom - (points > 0)
        # With few points to a part, the scatter about the whole plane stands in.
        variance = (max(within, 0.0) + 4 * squares / (count - 3)) / (freedom + 4)
        cells[cell, EAST], cells[cell, NORTH], cells[cell, NOISE] = east, north, np.sqrt(variance)
    return cells


@kernel
def _pool(fits: Floats, starts: Indices) -> Floats:
    """Medians over the cells round each, which an edge does not upset; and how to smooth there."""
    rows, columns, _ = fits.shape
    cells, values = np.zeros((rows, columns, 5)), np.empty((3, 25))
    for row in range(1, rows - 1):
        for column in range(1, columns - 1):
            fitted = points = filled = 0
            for r in range(max(row - 2, 0), min(row + 3, rows)):
                for c in range(max(column - 2, 0), min(column + 3, columns)):
                    count = starts[r * columns + c + 1] - starts[r * columns + c]
                    points, filled = points + count, filled + (count > 0)
                    if count >= 5:
                        values[0, fitted], values[1, fitted], values[2, fitted] = fits[r, c]
                        fitted += 1
            density = points / max(filled, 1) / CELL**2
            least = max(LEAST_NOISE, NOISY / np.sqrt(max(density, 1.0)))
            if fitted < 4 or density < FEWEST or 2 * (values[NOISE, :fitted] > least).sum() <= fitted:
                continue
            for k in range(3):
                cells[row, column, k] = np.median(values[k, :fitted])
            noise = cells[row, column, NOISE]
            cells[row, column, STRENGTH] = min(2 * (noise / least - 1), 1.0)
            radius = np.sqrt(2.5 * noise / (SLOPE_ERROR * np.sqrt(np.pi * density)))
            cells[row, column, RADIUS] = min(max(radius, 0.25), 1.0)
    return cells


@kernel
def _fit_nodes(x: Floats, y: Floats, z: Floats, starts: Indices, cells: Floats) -> Floats:
    """The height and gradients of each node's plane, or NaN. A node is the centre of a quarter of a cell."""
    rows, columns, _ = cells.shape
    nodes, sums, near = np.full((2 * rows, 2 * columns, 3), np.nan), np.empty(9), np.empty((len(x) + 1, 4))
    for row in range(2 * rows):
        for column in range(2 * columns):
            east, north, noise, strength, radius = cells[row // 2, column // 2]
            if strength <= 0:
                continue
            u, v, count, nearest = (column + 0.5) * CELL / 2, (row + 0.5) * CELL / 2, 0, 0
            left, right = max(int((u - radius) / CELL), 0), min(int((u + radius) / CELL) + 1, columns)
            for r in range(max(int((v - radius) / CELL), 0), min(int((v + radius) / CELL) + 1, rows)):
                for i in range(starts[r * columns + left], starts[r * columns + right]):
                    dx, dy = x[i] - u, y[i] - v
                    near[count, 0], near[count, 1], near[count, 2] = dx, dy, z[i] - east * dx - north * dy
                    near[count, 3] = 1 - (dx * dx + dy * dy) / radius**2
                    nearest = count if near[count, 3] > near[nearest, 3] else nearest
                    count += near[count, 3] > 0
            height, more_east, more_north = near[nearest, 2], 0.0, 0.0  # the nearest point picks the side of an edge
            for width in (1.3, 1.0, 1.0):
                sums[:] = 0
                for n in range(count):
                    miss = near[n, 2] - height - more_east * near[n, 0] - more_north * near[n, 1]
                    _add(sums, near[n, 0], near[n, 1], near[n, 2], near[n, 3] * _biweight(miss, width * noise))
                if sums[0] > 0:
                    height, more_east, more_north = _plane(sums, 0.05 * sums[0] * radius**2)
            if sums[0] > 1.5:
                nodes[row, column, 0], nodes[row, column, 1] = height, east + more_east
                nodes[row, column, 2] = north + more_north
    return nodes


@kernel
def _settle(x: Floats, y: Floats, z: Floats, cells: Floats, nodes: Floats) -> Floats:
    heights = z.copy()
    for i in range(len(x)):
        _, _, noise, strength, _ = cells[int(y[i] / CELL), int(x[i] / CELL)]
        u, v, total, weights = x[i] * 2 / CELL - 0.5, y[i] * 2 / CELL - 0.5, 0.0, 0.0
        for row in range(int(v), int(v) + 2 * (strength > 0)):
            for column in range(int(u), int(u) + 2):
                height, east, north = nodes[row, column]
                miss = height + (east * (u - column) + north * (v - row)) * CELL / 2 - z[i]
                if not np.isnan(miss):
                    weight = (1 - abs(u - column)) * (1 - abs(v - row)) * _biweight(miss, 1.4 * noise)
                    total, weights = total + weight * miss, weights + weight
        heights[i] += strength * total / (weights + 1e-4)
    return heights
