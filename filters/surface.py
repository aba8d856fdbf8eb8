"""Where points lie against the triangulated surface of chosen ground points."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from filters.blocks import Block, Blocks
from filters.cells import cell_keys
from pointcloud.arrays import Array, Floats, Indices
from pointcloud.kernels import in_parallel, inlined, kernel
from pointcloud.points import Points
from pointcloud.progress import Progress
from terrain.triangulation import FRAME, SCALE, locate, snap, triangulate, turn

FRAME_MARGIN = 2000.0  # m; beyond any block, so that all its points lie inside the frame


class Offsets(NamedTuple):
    """One value per point. `above` is infinite where no ground is near."""

    x: Floats
    y: Floats
    above: Floats  # m over the surface, measured vertically
    slope: Floats  # the surface's gradient there
    reach: Floats  # m on the map to the nearest corner of the triangle
    span: Floats  # m on the map to its farthest corner
    over_top: Floats  # m over its highest corner


def against_surface(
    blocks: Blocks,
    ground: Points,
    judge: Callable[[Offsets, Indices], Array],
    margin: float,
    dtype: DTypeLike,
    progress: Progress,
) -> Array:
    """A value per point, which `judge` gives block by block from the points' offsets and their indices."""
    ground_blocks = Blocks(ground)
    values = np.zeros(len(blocks.points), dtype)

    def run(block: Block) -> None:
        own, corners = blocks.within(block), ground_blocks.within(block.grown(margin))
        x, y, z = blocks.positions(own)
        corner_x, corner_y, corner_z = ground_blocks.positions(corners)
        xy, triangles, point_of = triangulate(corner_x, corner_y, corner_z, FRAME_MARGIN)
        heights = np.append(corner_z, np.float32(0))[point_of]
        keys, rows, columns = cell_keys(x, y, 1.0)
        found = _offsets(xy, triangles, heights, _vertex_normals(xy, triangles, heights), x, y, z, keys, rows * columns)
        values[own] = judge(Offsets(x, y, *found), own)

    in_parallel(run, blocks.cut(margin / 5), progress)
    return values


def heights_above(points: Points, ground: Points, progress: Progress) -> Floats:
    """Each point's height over the ground: infinite where there is none within 48 m, and 0 for strays."""
    return against_surface(Blocks(points), ground, lambda offsets, _: offsets.above, 48.0, np.float32, progress)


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


@inlined
def _plumpness(xy: Array, a: int, b: int, c: int) -> float:
    """A triangle's width over its length."""
    longest = max(squared_reach(xy, a, xy[b, 0], xy[b, 1]), squared_reach(xy, b, xy[c, 0], xy[c, 1]))
    longest = max(longest, squared_reach(xy, c, xy[a, 0], xy[a, 1]))
    return turn(xy, a, b, xy[c, 0], xy[c, 1]) / SCALE**2 / longest


@kernel
def _vertex_normals(xy: Array, triangles: Array, heights: Floats) -> Floats:
    """Each vertex's weighted sums of gradient east and north, then the weight. Slivers count for little."""
    sums = np.zeros((len(xy), 3), np.float32)
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        if min(a, b, c) >= FRAME:
            east, north = gradient(xy, heights, a, b, c)
            weight = _plumpness(xy, a, b, c) ** 2
            for vertex in (a, b, c):
                sums[vertex, 0] += weight * east
                sums[vertex, 1] += weight * north
                sums[vertex, 2] += weight
    return sums


@kernel
def _offsets(
    xy: Array,
    triangles: Array,
    heights: Floats,
    normals: Floats,
    x: Floats,
    y: Floats,
    z: Floats,
    keys: Indices,
    cells: int,
) -> Floats:
    found = np.zeros((5, len(x)), np.float32)
    above, slope, reach, span, over_top = found[0], found[1], found[2], found[3], found[4]
    last_in_cell, t = np.full(cells, -1, np.int32), 0
    for i in range(len(x)):
        px, py = snap(x[i]), snap(y[i])
        t = locate(xy, triangles, last_in_cell[keys[i]] if last_in_cell[keys[i]] >= 0 else t, px, py)
        if t < 0 or len(xy) == FRAME:
            above[i], t = np.inf, 0
            continue
        last_in_cell[keys[i]] = t
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        vertex, least, most, top = a, np.inf, 0.0, np.float32(-np.inf)
        for corner in (a, b, c):
            if corner >= FRAME:
                squared = squared_reach(xy, corner, px, py)
                vertex, least = (corner, squared) if squared < least else (vertex, least)
                most, top = max(most, squared), max(top, heights[corner])
        if min(a, b, c) >= FRAME and (most < 9.0 or _plumpness(xy, a, b, c) > 0.05):
            east, north = gradient(xy, heights, a, b, c)
        else:  # at the survey's edge the nearest ground point's own plane is carried on
            weight = normals[vertex, 2] + 0.01
            east, north = normals[vertex, 0] / weight, normals[vertex, 1] / weight
        above[i] = z[i] - heights[vertex] - (east * (px - xy[vertex, 0]) + north * (py - xy[vertex, 1])) / SCALE
        slope[i], reach[i] = np.sqrt(east * east + north * north), np.sqrt(least)
        span[i], over_top[i] = min(np.sqrt(most), 12.0), z[i] - top
    return found
