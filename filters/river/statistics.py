"""What the points of each cell add up to: count, intensity, roughness and correlation."""

import math
from dataclasses import dataclass

import numpy as np

from jiban.core.arrays import Bytes, Floats, Indices, Mask
from jiban.core.errors import DataError
from jiban.core.kernels import kernel
from jiban.core.language import tr
from jiban.core.memory import free_memory
from jiban.core.progress import Progress
from jiban.pointcloud.frame import Frame
from jiban.pointcloud.grid import Grid
from jiban.pointcloud.points import Points

PAPER_CELL = 2.0  # m
WIDER_CELLS = (3.0, 4.0, 5.0, 6.0, 8.0, 10.0)
FEWEST_PULSES = 4.5  # in a usual cell; a plane takes three, and the rest measure roughness
BYTES_PER_CELL = 600
N, PULSES, X, Y, Z, XX, XY, YY, XZ, YZ, ZZ, S, SS, SZ = range(14)  # sums; S is the strength of the return


@dataclass(frozen=True, eq=False)
class Cells:
    """Arrays of the grid's shape, NaN or -1 where a cell is empty. `keys` is each point's cell, or -1 if unused."""

    grid: Grid
    points: Points
    keys: Indices
    count: Floats
    pulses: Floats  # last returns, so that a crown counts no more than open ground
    x: Floats  # the centroid
    y: Floats
    mean: Floats
    intensity: Floats
    correlation: Floats  # of height and intensity
    rms: Floats  # about the paper's surface of quarter planes
    scatter: Floats  # about the cell's own plane, unbiased; `rms` where too few points fix one
    freedom: Floats  # the degrees of freedom behind `scatter`
    lowest: Indices
    highest: Indices  # of the first returns
    low: Floats  # the height of `lowest`

    def at_points(self, chosen: Mask) -> Indices:
        """The points in the chosen cells."""
        return np.flatnonzero(np.append(chosen.ravel(), False)[self.keys])

    def share(self, chosen: Mask) -> Floats:
        """The share of each cell's points that are among the chosen ones."""
        keys = self.keys[chosen]
        counts = np.bincount(keys[keys >= 0], minlength=self.count.size).reshape(self.grid.shape)
        return np.asarray(counts / np.maximum(self.count, 1))


def usual_count(pulses: Floats) -> float:
    """Pulses in a cell of dry land. Weighing by pulses ignores water; a low quantile ignores overlapping strips."""
    counts = np.sort(pulses[pulses > 0])
    if not len(counts):
        return 1.0
    return float(counts[np.searchsorted(np.cumsum(counts), 0.3 * counts.sum())])


def measure_cells(points: Points, used: Mask, cell: float, frame: Frame | None, progress: Progress) -> Cells:
    """Statistics of the used points. With a `cell` of 0 the paper's size is widened until cells hold enough."""
    cells = _measure(points, used, Grid.covering(points.box, cell or PAPER_CELL, frame), progress)
    for wider in () if cell else WIDER_CELLS:
        if usual_count(cells.pulses) >= FEWEST_PULSES:
            break
        cells = _measure(points, used, Grid.covering(points.box, wider, frame), progress)
    return cells


def _measure(points: Points, used: Mask, grid: Grid, progress: Progress) -> Cells:
    if grid.rows * grid.columns * BYTES_PER_CELL > free_memory():
        raise DataError(tr("The area is too large for cells of {cell:g} m; choose a larger cell.", cell=grid.cell))
    place = (float(grid.west), float(grid.north), grid.cell, grid.rows, grid.columns)
    x, y, z = points.x, points.y, points.z
    keys, sums, ends = _add_up(x, y, z, points.intensity, points.return_number, points.return_count, used, place)
    progress.update(0.6)
    sums, ends = np.moveaxis(sums.reshape(*grid.shape, -1), 2, 0), np.moveaxis(ends.reshape(*grid.shape, 2), 2, 0)
    count, (east, north) = sums[N].copy(), grid.centres()
    with np.errstate(all="ignore"):
        means = sums / count
        rms = np.sqrt(_about_quarters(x, y, z, keys, np.ascontiguousarray(means[Z]), place).reshape(grid.shape) / count)
        scatter = np.sqrt(_about_plane(means) * count / (count - 3))
        spread = (means[ZZ] - means[Z] ** 2) * (means[SS] - means[S] ** 2)
        correlation = np.where(spread > 1e-9, (means[SZ] - means[S] * means[Z]) / np.sqrt(spread), 0)
    fitted = (count > 3) & np.isfinite(scatter)
    return Cells(
        grid,
        points,
        keys,
        count,
        pulses=sums[PULSES].copy(),
        x=means[X] + east,
        y=means[Y] + north[:, None],
        mean=means[Z].copy(),
        intensity=means[S].copy(),
        correlation=correlation,
        rms=rms,
        scatter=np.where(fitted, scatter, rms),
        freedom=np.where(fitted, count - 3, 0),
        lowest=ends[0],
        highest=ends[1],
        low=np.where(count > 0, z[ends[0]], np.nan).astype(np.float64),
    )


def _about_plane(means: Floats) -> Floats:
    """The variance of height that a least-squares plane leaves."""
    xx, xy, yy, xz, yz, zz = (
        means[both] - means[a] * means[b]
        for both, a, b in ((XX, X, X), (XY, X, Y), (YY, Y, Y), (XZ, X, Z), (YZ, Y, Z), (ZZ, Z, Z))
    )
    xx, yy = xx + 1e-6, yy + 1e-6  # points on one scan line fix no plane
    return np.asarray(np.maximum(zz - (yy * xz**2 - 2 * xy * xz * yz + xx * yz**2) / (xx * yy - xy**2), 0))


Place = tuple[float, float, float, int, int]


@kernel
def _add_up(
    x: Floats, y: Floats, z: Floats, intensity: Indices, number: Bytes, returns: Bytes, used: Mask, place: Place
) -> tuple[Indices, Floats, Indices]:
    west, north, cell, rows, columns = place
    keys = np.full(len(x), -1, np.int32)
    sums = np.zeros((rows * columns, SZ + 3))
    ends = np.full((rows * columns, 2), -1, np.int32)
    for i in range(len(x)):
        across, down = (x[i] - west) / cell, (north - y[i]) / cell
        if not (used[i] and 0 <= across <= columns and 0 <= down <= rows):
            continue
        row, column = min(int(down), rows - 1), min(int(across), columns - 1)
        k = keys[i] = row * columns + column
        u, v, h, s = (across - column - 0.5) * cell, (row + 0.5 - down) * cell, np.float64(z[i]), float(intensity[i])
        last = 1.0 if number[i] >= returns[i] or number[i] == 0 else 0.0
        terms = (1.0, last, u, v, h, u * u, u * v, v * v, u * h, v * h, h * h, s, s * s, s * h)
        first = sums[k, N] == 0
        for j in range(SZ + 1):
            sums[k, j] += terms[j]
        rank = h if number[i] <= 1 else h - 1e5  # a later return is the top only where there is no first
        if first or h < sums[k, SZ + 1]:
            sums[k, SZ + 1], ends[k, 0] = h, i
        if first or rank > sums[k, SZ + 2]:
            sums[k, SZ + 2], ends[k, 1] = rank, i
    return keys, sums, ends


@kernel
def _about_quarters(x: Floats, y: Floats, z: Floats, keys: Indices, mean: Floats, place: Place) -> Floats:
    """Squared heights over each quarter's plane, which joins the cell's mean to those of the two cells it touches."""
    west, north, cell, rows, columns = place
    squares = np.zeros(rows * columns)
    for i in range(len(x)):
        if keys[i] < 0:
            continue
        row, column = keys[i] // columns, keys[i] % columns
        across, down = (x[i] - west) / cell - column - 0.5, (north - y[i]) / cell - row - 0.5
        beside = mean[row, min(max(column + (1 if across > 0 else -1), 0), columns - 1)]
        beyond = mean[min(max(row + (1 if down > 0 else -1), 0), rows - 1), column]
        over = z[i] - mean[row, column]
        if not math.isnan(beside):
            over -= abs(across) * (beside - mean[row, column])
        if not math.isnan(beyond):
            over -= abs(down) * (beyond - mean[row, column])
        squares[keys[i]] += over * over
    return squares
