"""Where points lie against the triangulated surface of chosen ground points."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from jiban.core.arrays import Array, Floats, Indices, Mask
from jiban.core.kernels import in_parallel, inlined, kernel
from jiban.core.progress import Progress
from jiban.filters.blocks import Block, Blocks
from jiban.pointcloud.cells import cell_keys
from jiban.pointcloud.points import Points
from jiban.terrain.triangulation import FRAME, SCALE, locate, snap, triangulate, turn

FRAME_MARGIN = 2000.0  # m; wider than any block with its margin, so that all its points lie inside the frame


class Offsets(NamedTuple):
    """One value per point. `above` is infinite where no ground is near."""

    x: Floats
    y: Floats
    z: Floats
    above: Floats  # m over the surface, measured vertically
    slope: Floats  # the surface's gradient there
    reach: Floats  # m on the map to the nearest corner of the triangle
    span: Floats  # m on the map to its farthest corner
    over_top: Floats  # m over its highest corner


def against_surface(
    blocks: Blocks,
    ground: Points,
    rate: Callable[[Offsets, Indices], Array],
    margin: float,
    dtype: DTypeLike,
    progress: Progress,
) -> Array:
    """A value per point, which `rate` gives block by block from the points' offsets and their indices."""
    ground_blocks = Blocks(ground)
    values = np.zeros(len(blocks.points), dtype)

    def run(block: Block) -> None:
        own, corners = blocks.within(block), ground_blocks.within(block.grown(margin))
        values[own] = rate(offsets_of(*ground_blocks.positions(corners), *blocks.positions(own)), own)

    in_parallel(run, blocks.cut(margin / 5), progress)
    return values


def offsets_of(corner_x: Floats, corner_y: Floats, corner_z: Floats, x: Floats, y: Floats, z: Floats) -> Offsets:
    found = np.zeros((5, len(x)), np.float32)
    if len(corner_x) == 0:
        found[0] = np.inf
        return Offsets(x, y, z, *found)
    xy, triangles, point_of = triangulate(corner_x, corner_y, corner_z, FRAME_MARGIN)
    keys, rows, columns = cell_keys(x, y, 1.0)
    _locate_all(xy, triangles, x, y, keys, rows * columns)
    corners = np.column_stack((corner_x, corner_y, corner_z)).take(point_of, axis=0)
    _measure(*_facets(xy, triangles, np.ascontiguousarray(corners[:, 2])), corners, keys, x, y, z, found)
    return Offsets(x, y, z, *found)


def heights_above(points: Points, ground: Points, progress: Progress) -> Floats:
    """Each point's height over the ground: infinite where there is none within 48 m, and 0 for strays."""
    return against_surface(Blocks.of(points), ground, lambda offsets, _: offsets.above, 48.0, np.float32, progress)


def near_surface(blocks: Blocks, ground: Points, tolerance: float, progress: Progress) -> Mask:
    """All points within `tolerance` of the ground, and a little more on slopes, where heights scatter more."""

    def is_near(offsets: Offsets, _: Indices) -> Mask:
        return np.asarray(np.abs(offsets.above) <= tolerance * np.hypot(1, np.minimum(offsets.slope, 1)))

    return against_surface(blocks, ground, is_near, 24.0, np.bool_, progress)


@inlined
def gradient(xy: Array, heights: Floats, a: int, b: int, c: int) -> tuple[float, float]:
    """The rise of a triangle per metre east, and per metre north."""
    per_area = SCALE / turn(xy, a, b, xy[c, 0], xy[c, 1])
    to_b, to_c = np.float64(heights[b]) - heights[a], np.float64(heights[c]) - heights[a]
    east = (to_b * (xy[c, 1] - xy[a, 1]) - to_c * (xy[b, 1] - xy[a, 1])) * per_area
    return east, (to_c * (xy[b, 0] - xy[a, 0]) - to_b * (xy[c, 0] - xy[a, 0])) * per_area


@inlined
def squared_reach(xy: Array, vertex: int, x: int, y: int) -> float:
    """Square metres from a vertex to a position in mesh units."""
    return float((xy[vertex, 0] - x) ** 2 + (xy[vertex, 1] - y) ** 2) / SCALE**2


@kernel
def _locate_all(xy: Array, triangles: Array, x: Floats, y: Floats, keys: Indices, cells: int) -> None:
    """Replace each point's cell by its triangle. A walk starts where the last one in that cell ended."""
    last_in_cell, t = np.full(cells, -1, np.int32), 0
    for i in range(len(x)):
        cell = np.uint32(keys[i])
        t = locate(xy, triangles, last_in_cell[cell] if last_in_cell[cell] >= 0 else t, snap(x[i]), snap(y[i]))
        keys[i] = last_in_cell[cell] = t


@kernel
def _facets(xy: Array, triangles: Array, heights: Floats) -> tuple[Indices, Floats, Floats]:
    """Each triangle's real corners and its gradient, then each vertex's gradient.

    A triangle that touches the frame, or a long sliver along the survey's edge, has a gradient of NaN.
    """
    real, gradients = np.empty((len(triangles), 3), np.uint32), np.full((len(triangles), 2), np.nan, np.float32)
    sums = np.zeros((len(xy), 3), np.float32)
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        for k in range(3):
            real[t, k] = triangles[t, k] if triangles[t, k] >= FRAME else max(a, b, c)
        if min(a, b, c) >= FRAME:
            longest = max(squared_reach(xy, a, xy[b, 0], xy[b, 1]), squared_reach(xy, b, xy[c, 0], xy[c, 1]))
            longest = max(longest, squared_reach(xy, c, xy[a, 0], xy[a, 1]))
            plumpness = turn(xy, a, b, xy[c, 0], xy[c, 1]) / SCALE**2 / longest  # its width over its length
            east, north = gradient(xy, heights, a, b, c)
            if longest < 3.0**2 or plumpness > 0.05:
                gradients[t, 0], gradients[t, 1] = east, north
            for vertex in (a, b, c):
                sums[vertex, 0] += plumpness**2 * east
                sums[vertex, 1] += plumpness**2 * north
                sums[vertex, 2] += plumpness**2
    for vertex in range(len(xy)):
        sums[vertex, 0] /= sums[vertex, 2] + 0.01
        sums[vertex, 1] /= sums[vertex, 2] + 0.01
    return real, gradients, sums


@kernel
def _measure(
    real: Indices,
    gradients: Floats,
    vertex_gradients: Floats,
    corners: Floats,
    triangle_of: Indices,
    x: Floats,
    y: Floats,
    z: Floats,
    found: Floats,
) -> None:
    for i in range(len(x)):
        t = np.uint32(triangle_of[i])
        a, b, c = real[t, 0], real[t, 1], real[t, 2]
        to_a = (x[i] - corners[a, 0]) ** 2 + (y[i] - corners[a, 1]) ** 2
        to_b = (x[i] - corners[b, 0]) ** 2 + (y[i] - corners[b, 1]) ** 2
        to_c = (x[i] - corners[c, 0]) ** 2 + (y[i] - corners[c, 1]) ** 2
        least, vertex, east, north = min(to_a, to_b, to_c), min(a, b, c), gradients[t, 0], gradients[t, 1]
        if np.isnan(east):  # the nearest ground point's own plane is carried on
            vertex = a if to_a == least else (b if to_b == least else c)
            east, north = vertex_gradients[vertex, 0], vertex_gradients[vertex, 1]
        rise = east * (x[i] - corners[vertex, 0]) + north * (y[i] - corners[vertex, 1])
        found[0, i], found[1, i] = z[i] - corners[vertex, 2] - rise, np.sqrt(east * east + north * north)
        found[2, i], found[3, i] = np.sqrt(least), min(np.sqrt(max(to_a, to_b, to_c)), np.float32(12))
        found[4, i] = z[i] - max(corners[a, 2], corners[b, 2], corners[c, 2])
