"""The clustering filter's test of a place against its natural neighbours on the ground (steps 2-3 and 3-1)."""

import numpy as np

from jiban.core.arrays import Array, Floats
from jiban.core.kernels import inlined, kernel
from jiban.filters.surface import FRAME_MARGIN
from jiban.terrain.triangulation import FRAME, SCALE, locate, snap, triangulate

MOST_TIES = 256
FARTHEST = 10.0  # m; beyond this a tie allows no more height, or any roof would pass against distant ground
STEEPEST = 1.0  # the greatest gradient that is put down to the hillside


def gentle_shares(ground: Floats, places: Floats, limits: Floats) -> Floats:
    """For each place, the share of its natural neighbours that it rises above by no more than its limit of gradient.

    Gradients are taken against the neighbours' own plane, so that one limit serves town and mountain alike.
    `ground` and `places` are float32 rows of x, y and z.
    """
    xy, triangles, point_of = triangulate(ground[0].copy(), ground[1].copy(), ground[2].copy(), FRAME_MARGIN)
    heights = np.append(ground[2], np.float32(0))[point_of]
    return _shares(xy, triangles, heights, np.ascontiguousarray(places, np.float32), limits.astype(np.float32))


@inlined
def _circle_holds(xy: Array, triangles: Array, t: int, x: int, y: int) -> bool:
    total = 0.0
    for k in range(3):
        a, b, c = triangles[t, k], triangles[t, (k + 1) % 3], triangles[t, (k + 2) % 3]
        area = (xy[b, 0] - x) * (xy[c, 1] - y) - (xy[b, 1] - y) * (xy[c, 0] - x)
        total += float((xy[a, 0] - x) ** 2 + (xy[a, 1] - y) ** 2) * area
    return total > 0


@kernel
def _natural_neighbours(xy: Array, triangles: Array, start: int, x: int, y: int, stack: Array, found: Array) -> int:
    """The vertices that (x, y), in triangle `start`, would be joined to. Returns their number."""
    count, depth = 0, 0
    for k in range(3):
        stack[depth, 0], stack[depth, 1], found[count] = triangles[start, 3 + k], start, triangles[start, k]
        count, depth = count + 1, depth + 1
    while depth and count < MOST_TIES:
        depth -= 1
        t, came_from = stack[depth, 0], stack[depth, 1]
        if t < 0 or not _circle_holds(xy, triangles, t, x, y):
            continue
        for k in range(3):
            if triangles[t, 3 + k] == came_from:
                found[count] = triangles[t, k]
                count += 1
            else:
                stack[depth, 0], stack[depth, 1] = triangles[t, 3 + k], t
                depth += 1
    return count


@kernel
def _shares(xy: Array, triangles: Array, heights: Floats, places: Floats, limits: Floats) -> Floats:
    shares = np.zeros(len(limits), np.float32)
    stack, found, ties = np.empty((MOST_TIES + 3, 2), np.int32), np.empty(MOST_TIES, np.int32), np.empty((MOST_TIES, 4))
    t = len(triangles) - 1
    for i in range(len(limits)):
        x, y = snap(places[0, i]), snap(places[1, i])
        t = max(locate(xy, triangles, t, x, y), 0)
        count = 0
        for vertex in found[: _natural_neighbours(xy, triangles, t, x, y, stack, found)]:
            if vertex >= FRAME:
                east, north = (xy[vertex, 0] - x) / SCALE, (xy[vertex, 1] - y) / SCALE
                ties[count, 0], ties[count, 1], ties[count, 2] = east, north, heights[vertex] - places[2, i]
                ties[count, 3] = max(np.sqrt(east * east + north * north), 0.01)
                count += 1
        rise_east, rise_north = _lean(ties, count)
        for k in range(count):
            drop = rise_east * ties[k, 0] + rise_north * ties[k, 1] - ties[k, 2]
            shares[i] += (drop <= limits[i] * min(ties[k, 3], FARTHEST)) / count
    return shares


@kernel
def _lean(ties: Floats, count: int) -> tuple[float, float]:
    """The gradient of the plane that fits the neighbours, near ones counting most, and no steeper than `STEEPEST`."""
    w = x = y = z = xx = xy = yy = xz = yz = 0.0
    for k in range(count):
        east, north, up, weight = ties[k, 0], ties[k, 1], ties[k, 2], 1 / ties[k, 3]
        w, x, y, z = w + weight, x + weight * east, y + weight * north, z + weight * up
        xx, xy, yy = xx + weight * east * east, xy + weight * east * north, yy + weight * north * north
        xz, yz = xz + weight * east * up, yz + weight * north * up
    if count < 3:
        return 0.0, 0.0
    xx, xy, yy, xz, yz = xx - x * x / w, xy - x * y / w, yy - y * y / w, xz - x * z / w, yz - y * z / w
    damping = 0.01 * (xx + yy) + 1e-9  # neighbours in a line say nothing about the slope across it
    xx, yy = xx + damping, yy + damping
    east, north = (xz * yy - yz * xy) / (xx * yy - xy * xy), (yz * xx - xz * xy) / (xx * yy - xy * xy)
    scale = min(1.0, STEEPEST / max(np.sqrt(east * east + north * north), 1e-9))
    return east * scale, north * scale
