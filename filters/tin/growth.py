"""The passes of progressive TIN densification, on one block."""

from typing import NamedTuple

import numpy as np

from jiban.core.arrays import Array, Floats, Indices, Mask
from jiban.core.kernels import inlined, kernel
from jiban.core.progress import Progress
from jiban.filters.surface import gradient, squared_reach
from jiban.pointcloud.box import Box
from jiban.terrain.triangulation import FRAME, SCALE, insert, locate, new_mesh, snap

RING_STEP = 12.0  # m between virtual points, and from them to the data
STEEP = 1.0  # gradient
MIRROR_REACH = 8.0  # m; farther from a corner, its far side says little about a point


class Limits(NamedTuple):
    steepest: float  # tangent of the terrain angle
    sine: float  # of the iteration angle
    distance: float
    edge: float
    mirror: bool


class Mesh(NamedTuple):
    xy: Array
    triangles: Array
    sizes: Array
    heights: Floats  # per vertex
    changed: Mask  # per triangle, since it was last tried
    lenders: Floats  # per virtual vertex: the squared distance to the ground point whose height it has borrowed


def grow(x: Floats, y: Floats, z: Floats, seeds: Mask, limits: Limits, progress: Progress) -> Mask:
    """The seeds, and all points that densification joins to them."""
    ground, first = seeds.copy(), np.flatnonzero(seeds)
    mesh = _ringed_mesh(x, y, z, first)
    homes = np.zeros(len(x), np.int32)  # a triangle at or near each point
    _add(mesh, x, y, z, first, homes)
    waiting: Indices = np.flatnonzero(~ground)
    everything = True
    homes[:] = -1
    while len(waiting):
        progress.check()
        if everything:  # mirror images and borrowed heights can change while a point's own triangle does not
            mesh.changed[:] = True
        best, waiting = _best_in_triangles(mesh, x, y, z, waiting, ground, homes, limits)
        if everything and len(best) == 0:
            break
        _add(mesh, x, y, z, best, homes)
        ground[best], everything = True, len(best) == 0
    return ground


def _ringed_mesh(x: Floats, y: Floats, z: Floats, seeds: Indices) -> Mesh:
    """A mesh of virtual points round the data, so that every real point lies in a triangle."""
    box = Box.around(x, y)
    west, south, east, north = (np.floor(np.array(box) / RING_STEP) + np.array([-1, -1, 2, 2])) * RING_STEP
    grid_x, grid_y = np.meshgrid(np.arange(west, east + 1, RING_STEP), np.arange(south, north + 1, RING_STEP))
    rim = (grid_x == west) | (grid_x == east) | (grid_y == south) | (grid_y == north)
    ring_x, ring_y = grid_x[rim].astype(np.float32), grid_y[rim].astype(np.float32)
    some = seeds[:: len(seeds) // 2000 + 1]
    squared = (ring_x[:, None] - x[some]) ** 2 + (ring_y[:, None] - y[some]) ** 2
    xy, triangles, sizes = new_mesh(len(x) + len(ring_x), *box.grown(1000.0))
    lenders = np.zeros(FRAME + len(ring_x), np.float32)
    mesh = Mesh(xy, triangles, sizes, np.zeros(len(xy), np.float32), np.ones(len(triangles), np.bool_), lenders)
    _add(mesh, ring_x, ring_y, z[some[squared.argmin(axis=1)]], np.arange(len(ring_x)), np.zeros(len(ring_x), np.int32))
    lenders[FRAME:] = squared.min(axis=1)
    return mesh


@kernel
def _add(mesh: Mesh, x: Floats, y: Floats, z: Floats, which: Indices, homes: Indices) -> None:
    xy, triangles, sizes, heights, changed, lenders = mesh
    for i in which:
        px, py = snap(x[i]), snap(y[i])
        first = t = locate(xy, triangles, homes[i], px, py)
        vertex = insert(xy, triangles, sizes, t, px, py)
        while vertex >= 0:
            heights[vertex], changed[t], other = z[i], True, triangles[t, 1]
            if other < len(lenders) and squared_reach(xy, other, px, py) < lenders[other]:
                heights[other], lenders[other] = z[i], squared_reach(xy, other, px, py)
            t = triangles[t, 4]
            if t == first:
                break


@inlined
def _offset(xy: Array, triangles: Array, heights: Floats, t: int, x: int, y: int, z: float) -> tuple[float, float]:
    """A point's height over a triangle's plane, and the plane's gradient."""
    a = triangles[t, 0]
    east, north = gradient(xy, heights, a, triangles[t, 1], triangles[t, 2])
    return z - heights[a] - (east * (x - xy[a, 0]) + north * (y - xy[a, 1])) / SCALE, np.sqrt(east**2 + north**2)


@kernel
def _best_in_triangles(
    mesh: Mesh, x: Floats, y: Floats, z: Floats, waiting: Indices, ground: Mask, homes: Indices, limits: Limits
) -> tuple[Indices, Indices]:
    """The lowest acceptable point of each changed triangle, and the points that are still worth trying."""
    xy, triangles, sizes, heights, changed, _ = mesh
    best, lowest = np.full(sizes[1], -1, np.int32), np.empty(sizes[1], np.float32)
    kept = t = 0
    for i in waiting:
        if ground[i]:
            continue
        waiting[kept] = i
        kept += 1
        if homes[i] >= 0 and not changed[homes[i]]:
            continue
        px, py = snap(x[i]), snap(y[i])
        homes[i] = t = locate(xy, triangles, homes[i] if homes[i] >= 0 else t, px, py)
        longest, reach, nearest, too_steep = 0.0, np.inf, 0, False
        for k in range(3):
            corner, following = triangles[t, k], triangles[t, (k + 1) % 3]
            longest = max(longest, squared_reach(xy, corner, xy[following, 0], xy[following, 1]))
            across = np.sqrt(squared_reach(xy, corner, px, py))
            too_steep |= abs(z[i] - heights[corner]) > limits.steepest * across
            nearest, reach = (corner, across) if across < reach else (nearest, reach)
        if longest < limits.edge**2:
            kept -= 1
            continue
        offset, slope = _offset(xy, triangles, heights, t, px, py, np.float64(z[i]))
        # Square to a near-vertical triangle everything is close, and walls would be climbed.
        offset /= np.sqrt(1 + min(slope, STEEP) ** 2)
        if too_steep or (best[t] >= 0 and offset >= lowest[t]):
            continue
        allowed = min(limits.distance, limits.sine * reach)
        fits = offset <= allowed
        if not fits and limits.mirror and reach < MIRROR_REACH:
            mx, my, mz = 2 * xy[nearest, 0] - px, 2 * xy[nearest, 1] - py, 2.0 * heights[nearest] - z[i]
            mirrored, slope = _offset(xy, triangles, heights, locate(xy, triangles, t, mx, my), mx, my, mz)
            fits = abs(mirrored) <= allowed and slope < STEEP
        if fits:
            best[t], lowest[t] = i, offset
    chosen, count = np.empty(kept, np.int64), 0
    for i in waiting[:kept]:
        changed[homes[i]] = False
        if best[homes[i]] == i:
            chosen[count] = i
            count += 1
    return chosen[:count], waiting[:kept]
