"""Circles in slabs above the ground, from which stems are followed."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from jiban.core.arrays import Floats, Indices
from jiban.core.kernels import in_parallel, kernel, slices
from jiban.core.progress import Progress
from jiban.pointcloud.grid import Raster
from jiban.studies.stems.scan import Scan

# Bottom and top above the ground. Thin slabs suit leaning stems and thick ones sparse scans; the high ones
# clear undergrowth and buttresses.
SLABS = ((0.6, 0.9), (1.1, 1.5), (1.6, 1.75), (1.9, 2.3), (2.5, 2.65), (2.9, 3.3), (3.8, 4.1), (4.8, 5.1), (6.0, 6.3))
VOXEL = (0.015, 0.015, 0.05)
LINK = 0.06  # m; points in touching cells of this size form a group
TILE = 0.8  # larger groups are also searched piece by piece
LEAST_POINTS, MOST_POINTS = 12, 300
RADII = (0.015, 1.5)


class Seed(NamedTuple):
    """A place on a stem, in local metres. Lean is metres sideways per metre of height."""

    x: float
    y: float
    z: float
    radius: float
    lean_x: float
    lean_y: float
    ground: float  # roughly


def find_seeds(scan: Scan, ground: Raster, progress: Progress) -> list[Seed]:
    """The clearest first. Most stems get several, and some are no stems."""
    points = scan.cloud.points

    def slab_numbers(piece: slice) -> Indices:
        heights = points.z[piece] - ground.sample(points.x[piece], points.y[piece])
        return np.searchsorted(np.ravel(SLABS), heights).astype(np.uint8)

    numbers = np.concatenate(in_parallel(slab_numbers, slices(len(points), 1 << 16), progress.part(0, 0.3)))

    def search(slab: int) -> Floats:
        return _circles(scan.positions(scan.usable(np.flatnonzero(numbers == 2 * slab + 1))))

    circles = np.vstack(in_parallel(search, range(len(SLABS)), progress.part(0.3, 1)))
    circles = circles[np.argsort(-circles[:, 6], kind="stable")]
    circles[:, 6] = ground.sample(circles[:, 0], circles[:, 1])
    return [Seed(*row) for row in circles[np.isfinite(circles[:, 6])].round(4).tolist()]


def _circles(slab: Floats) -> Floats:
    """Rows of x, y, z, radius, lean and score."""
    if slab.shape[1] < LEAST_POINTS:
        return np.empty((0, 7))
    voxels = ((slab - slab.min(axis=1, keepdims=True)) / np.c_[list(VOXEL)]).astype(np.int64)
    slab = slab[:, np.unique(voxels[0] << 40 | voxels[1] << 16 | voxels[2], return_index=True)[1]]
    slab = slab[:, np.random.default_rng(0).permutation(slab.shape[1])]
    members, windows = _windows(slab[0], slab[1])
    order = np.argsort(windows, kind="stable")
    starts = np.flatnonzero(np.diff(windows[order], prepend=-1, append=-1))
    x, y, z = np.ascontiguousarray(slab[:, members[order]])
    circles = np.zeros((len(starts) - 1, 2, 7))
    _search_windows(x, y, z, starts, circles)
    return circles[circles[:, :, 6] > 0]


def _windows(x: Floats, y: Floats) -> tuple[Indices, Indices]:
    """Pairs of point and window. Each group is a window, and so is each of the overlapping tiles of a wide one."""
    east, north = x - x.min(), y - y.min()
    groups = _groups(east, north)
    low, high = np.full((2, groups.max() + 1), np.inf), np.zeros((2, groups.max() + 1))
    for axis, values in enumerate((east, north)):
        np.minimum.at(low[axis], groups, values)
        np.maximum.at(high[axis], groups, values)
    wide = np.flatnonzero((high - low).max(axis=0)[groups] > TILE)
    members, windows = [np.arange(len(x))], [groups.astype(np.int64)]
    for k, (across, up) in enumerate(((0, 0), (0.5, 0), (0, 0.5), (0.5, 0.5)), 1):
        column, row = (east[wide] / TILE + across).astype(np.int64), (north[wide] / TILE + up).astype(np.int64)
        members.append(wide)
        windows.append(k << 50 | column << 25 | row)
    return np.concatenate(members), np.concatenate(windows)


def _groups(east: Floats, north: Floats) -> Indices:
    row = 1 << 30
    cells, cell_of = np.unique((east / LINK).astype(np.int64) * row + (north / LINK).astype(np.int64), False, True)
    wanted = cells + np.c_[[1, row - 1, row, row + 1]]
    found = np.minimum(np.searchsorted(cells, wanted), len(cells) - 1)
    touching = cells[found] == wanted
    links = coo_array((np.ones(touching.sum()), (np.nonzero(touching)[1], found[touching])), (len(cells),) * 2)
    return np.asarray(connected_components(links, directed=False)[1][cell_of])


@kernel
def _search_windows(x: Floats, y: Floats, z: Floats, starts: Indices, circles: Floats) -> None:
    """Up to two circles a window, for twin stems. Reorders the points."""
    for window in range(len(starts) - 1):
        start, end = starts[window], min(starts[window + 1], starts[window] + MOST_POINTS)
        for k in range(2):
            circle = circles[window, k]
            if end - start >= LEAST_POINTS:
                _best_circle(x[start:end], y[start:end], z[start:end], circle)
            if circle[6] <= 0:
                break
            kept = start
            for i in range(start, end):
                dz = z[i] - circle[2]
                if math.hypot(x[i] - circle[0] - circle[4] * dz, y[i] - circle[1] - circle[5] * dz) > 1.3 * circle[3]:
                    x[kept], y[kept], z[kept] = x[i], y[i], z[i]
                    kept += 1
            end = kept


@kernel
def _best_circle(x: Floats, y: Floats, z: Floats, best: Floats) -> None:
    """Tries circles through three neighbours, upright and with the lean of the whole window."""
    count = len(x)
    middle = moment_x = moment_y = moment_z = 0.0
    for i in range(count):
        middle += z[i] / count
    for i in range(count):
        moment_x += (x[i] - x[0]) * (z[i] - middle)
        moment_y += (y[i] - y[0]) * (z[i] - middle)
        moment_z += (z[i] - middle) ** 2
    u, v, draw = np.empty(count), np.empty(count), 1
    for leaning in range(2):
        lean_x, lean_y = leaning * moment_x / (moment_z + 1e-9), leaning * moment_y / (moment_z + 1e-9)
        if math.hypot(lean_x, lean_y) > 0.9:
            break
        for i in range(count):
            u[i], v[i] = x[i] - lean_x * (z[i] - middle), y[i] - lean_y * (z[i] - middle)
        for attempt in range(30 + count // (1 + leaning)):
            first, reach = attempt % count, 0.12 * 2.5 ** (attempt % 4)
            ax = ay = bx = by = 0.0
            picked = 0
            for _ in range(60):
                draw = draw * 48271 % 2147483647  # its own generator, so that results never depend on the thread
                east, north = u[draw % count] - u[first], v[draw % count] - v[first]
                if reach**2 / 64 < east**2 + north**2 < reach**2:
                    ax, ay, bx, by = bx, by, east, north
                    picked += 1
                    if picked == 2:
                        break
            cross = 2 * (ax * by - ay * bx)
            if abs(cross) < 1e-9:
                continue
            cx = (by * (ax**2 + ay**2) - ay * (bx**2 + by**2)) / cross
            cy = (ax * (bx**2 + by**2) - bx * (ax**2 + ay**2)) / cross
            radius = math.hypot(cx, cy)
            if RADII[0] < radius < RADII[1]:
                score = _score(u, v, u[first] + cx, v[first] + cy, radius, best[6])
                if score > best[6]:
                    best[0], best[1], best[2], best[3] = u[first] + cx, v[first] + cy, middle, radius
                    best[4], best[5], best[6] = lean_x, lean_y, score


@kernel
def _score(u: Floats, v: Floats, x: float, y: float, radius: float, to_beat: float) -> float:
    """Points on the circle, less those inside and just outside it; 0 for a short arc, which a branch would give."""
    band = 0.008 + 0.07 * radius
    inner, outer, beyond = max(radius - band, 0.0) ** 2, (radius + band) ** 2, (radius + 3 * band) ** 2
    on = inside = near = 0
    for i in range(len(u)):
        square = (u[i] - x) ** 2 + (v[i] - y) ** 2
        inside += square < inner
        on += square < outer
        near += square < beyond
    on, near = on - inside, near - on
    score = on - 2.0 * inside - near
    if score <= max(to_beat, 0.75 * LEAST_POINTS, 0.3 * on):
        return 0.0
    east = north = 0.0
    for i in range(len(u)):
        if inner <= (u[i] - x) ** 2 + (v[i] - y) ** 2 < outer:
            east, north = east + u[i] - x, north + v[i] - y
    lopsided = math.hypot(east, north) / (on * radius)  # 0 for a ring, 0.64 for half of one, 0.9 for a quarter
    return score * min(1.0, (0.92 - lopsided) / 0.25)
