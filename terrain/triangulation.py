"""Incremental Delaunay triangulation with exact predicates.

Vertices snap to whole millimetres, so both predicates are exact for sites up to 100 km across. Four points on one
circle take the diagonal through the south-western one, which makes the result independent of insertion order.

A mesh is three arrays, so that kernels can share it:
- `xy[v]`: a vertex's position in millimetres. Vertices 0 to 3 are the corners of a frame around the data.
- `triangles[t, :3]`: its vertices, anticlockwise; `triangles[t, 3 + k]`: the neighbour opposite vertex k, or -1.
- `sizes`: the numbers of vertices and of triangles in use.
"""

import numpy as np

from jiban.core.arrays import Array, Floats, Indices
from jiban.core.kernels import inlined, kernel
from jiban.pointcloud.cells import sort_into

FRAME = 4  # vertices that belong to the frame
SCALE = 1000.0  # mesh units per metre


@inlined
def snap(metres: float) -> int:
    return int(np.floor(np.float64(metres) * SCALE + 0.5))


@kernel
def new_mesh(capacity: int, west: float, south: float, east: float, north: float) -> tuple[Array, Array, Array]:
    """An empty mesh with room for `capacity` points, all of which must lie strictly inside the frame."""
    xy = np.empty((capacity + FRAME, 2), np.int64)
    triangles = np.empty((2 * capacity + 2, 6), np.int32)
    xy[0, 0] = xy[3, 0] = snap(west)
    xy[1, 0] = xy[2, 0] = snap(east)
    xy[0, 1] = xy[1, 1] = snap(south)
    xy[2, 1] = xy[3, 1] = snap(north)
    _set(triangles, 0, 0, 1, 2, -1, 1, -1)
    _set(triangles, 1, 0, 2, 3, -1, -1, 0)
    sizes = np.empty(2, np.int64)
    sizes[0], sizes[1] = FRAME, 2
    return xy, triangles, sizes


@inlined
def _set(triangles: Array, t: int, a: int, b: int, c: int, across_a: int, across_b: int, across_c: int) -> None:
    triangles[t, 0], triangles[t, 1], triangles[t, 2] = a, b, c
    triangles[t, 3], triangles[t, 4], triangles[t, 5] = across_a, across_b, across_c


@inlined
def _side_facing(triangles: Array, t: int, neighbour: int) -> int:
    return 0 if triangles[t, 3] == neighbour else (1 if triangles[t, 4] == neighbour else 2)


@inlined
def _relink(triangles: Array, t: int, old: int, new: int) -> None:
    if t >= 0:
        triangles[t, 3 + _side_facing(triangles, t, old)] = new


@inlined
def turn(xy: Array, a: int, b: int, x: int, y: int) -> int:
    """Twice the signed area of a, b and (x, y): positive when the position is left of the line from a to b."""
    return int((xy[b, 0] - xy[a, 0]) * (y - xy[a, 1]) - (xy[b, 1] - xy[a, 1]) * (x - xy[a, 0]))


@kernel
def _in_circle(ax: int, ay: int, bx: int, by: int, cx: int, cy: int) -> bool:
    """Whether the origin lies in the circle through a, b and c, so that the diagonal b-c must give way."""
    lift_a, lift_b, lift_c = ax * ax + ay * ay, bx * bx + by * by, cx * cx + cy * cy
    area_a, area_b, area_c = bx * cy - by * cx, cx * ay - cy * ax, ax * by - ay * bx
    a, b, c = float(lift_a) * area_a, float(lift_b) * area_b, float(lift_c) * area_c
    if abs(a + b + c) > 1e-15 * (abs(a) + abs(b) + abs(c)):
        return a + b + c > 0
    # The sum is now known to be small, so arithmetic modulo 2**64 gives it exactly.
    unsigned = np.uint64
    exact = np.int64(
        unsigned(lift_a) * unsigned(area_a) + unsigned(lift_b) * unsigned(area_b) + unsigned(lift_c) * unsigned(area_c)
    )
    if exact != 0:
        return bool(exact > 0)
    row = 1 << 31
    return min(ax * row + ay, 0) < min(bx * row + by, cx * row + cy)


@inlined
def locate(xy: Array, triangles: Array, start: int, x: int, y: int) -> int:
    """Walk from triangle `start` to the one that holds (x, y), in mesh units; -1 if it is outside the frame."""
    t = start
    while t >= 0:
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        if turn(xy, b, c, x, y) < 0:
            t = triangles[t, 3]
        elif turn(xy, c, a, x, y) < 0:
            t = triangles[t, 4]
        elif turn(xy, a, b, x, y) < 0:
            t = triangles[t, 5]
        else:
            break
    return int(t)


@kernel
def insert(xy: Array, triangles: Array, sizes: Array, t: int, x: int, y: int) -> int:
    """Add (x, y), which lies in triangle `t`. Returns the new vertex, or -1 if one is already there.

    Afterwards every changed triangle, `t` among them, has the new vertex in place 0, and `triangles[t, 4]` is the
    next of them anticlockwise.
    """
    on_edge, edges = -1, 0
    for k in range(3):
        if turn(xy, triangles[t, (k + 1) % 3], triangles[t, (k + 2) % 3], x, y) == 0:
            on_edge, edges = k, edges + 1
    if edges > 1 or (edges == 1 and triangles[t, 3 + on_edge] < 0):
        return -1
    p, u, v = sizes[0], sizes[1], sizes[1] + 1
    xy[p, 0], xy[p, 1] = x, y
    sizes[0] += 1
    sizes[1] += 2
    k = max(on_edge, 0)
    a, b, c = triangles[t, k], triangles[t, (k + 1) % 3], triangles[t, (k + 2) % 3]
    over_bc, over_ca, over_ab = triangles[t, 3 + k], triangles[t, 3 + (k + 1) % 3], triangles[t, 3 + (k + 2) % 3]
    # A point on the edge b-c makes `u` flat for now; it always fails the circle test, and the flip mends it.
    _set(triangles, t, p, a, b, over_ab, u, v)
    _set(triangles, u, p, b, c, over_bc, v, t)
    _set(triangles, v, p, c, a, over_ca, t, u)
    _relink(triangles, over_bc, t, u)
    _relink(triangles, over_ca, t, v)

    # Go once round the new vertex, flipping each outer edge until it is Delaunay.
    first, here = a, t
    while True:
        b, c, beyond = triangles[here, 1], triangles[here, 2], triangles[here, 3]
        if beyond >= 0:
            k = _side_facing(triangles, beyond, here)
            d = triangles[beyond, k]
            dx, dy = xy[d, 0], xy[d, 1]
            if _in_circle(x - dx, y - dy, xy[b, 0] - dx, xy[b, 1] - dy, xy[c, 0] - dx, xy[c, 1] - dy):
                over_bd, over_dc = triangles[beyond, 3 + (k + 1) % 3], triangles[beyond, 3 + (k + 2) % 3]
                after, before = triangles[here, 4], triangles[here, 5]
                _set(triangles, here, p, b, d, over_bd, beyond, before)
                _set(triangles, beyond, p, d, c, over_dc, after, here)
                _relink(triangles, over_bd, beyond, here)
                triangles[after, 5] = beyond
                continue
        if c == first:
            return int(p)
        here = triangles[here, 4]


@kernel
def insertion_order(x: Floats, y: Floats) -> Indices:
    """An order that keeps walks short and flips few: ever denser samples, each snaking through the map."""
    count = len(x)
    west, south, east, north = np.inf, np.inf, -np.inf, -np.inf
    for i in range(count):
        west, south, east, north = min(west, x[i]), min(south, y[i]), max(east, x[i]), max(north, y[i])
    finest = max(1, int(np.sqrt(count / 3)))
    rounds = 6
    sides, offsets = np.empty(rounds, np.int64), np.zeros(rounds + 1, np.int64)
    for r in range(rounds):
        sides[r] = max(1, int(finest / 8 ** ((rounds - 1 - r) / 2)))
        offsets[r + 1] = offsets[r] + sides[r] ** 2
    keys = np.empty(count, np.int32)
    for i in range(count):
        r, lot = rounds - 1, (i * 2654435761) >> 9
        while r > 0 and lot & 7 == 0:
            r, lot = r - 1, lot >> 3
        side = sides[r]
        row = min(int((y[i] - south) / (north - south + 1e-9) * side), side - 1)
        column = min(int((x[i] - west) / (east - west + 1e-9) * side), side - 1)
        keys[i] = offsets[r] + row * side + (side - 1 - column if row & 1 else column)
    order = np.empty(count, np.int32)
    sort_into(keys, offsets[rounds], order)
    return order


@kernel
def triangulate(x: Floats, y: Floats, z: Floats, margin: float) -> tuple[Array, Array, Indices]:
    """Triangulate points inside a frame that lies `margin` metres outside them.

    Returns `xy`, `triangles` and each vertex's point (-1 for the frame). Of points that share a position, the lowest
    stands for them all.
    """
    west = south = east = north = 0.0
    for i in range(len(x)):
        if i == 0:
            west, south, east, north = x[0], y[0], x[0], y[0]
        west, south, east, north = min(west, x[i]), min(south, y[i]), max(east, x[i]), max(north, y[i])
    xy, triangles, sizes = new_mesh(len(x), west - margin, south - margin, east + margin, north + margin)
    point_of = np.full(len(x) + FRAME, -1, np.int32)
    t = int(sizes[1]) - 1
    for i in insertion_order(x, y):
        px, py = snap(x[i]), snap(y[i])
        t = locate(xy, triangles, t, px, py)
        vertex = insert(xy, triangles, sizes, t, px, py)
        if vertex >= 0:
            point_of[vertex] = i
            continue
        for k in range(3):
            vertex = triangles[t, k]
            if xy[vertex, 0] == px and xy[vertex, 1] == py and z[i] < z[point_of[vertex]]:
                point_of[vertex] = i
    return xy[: sizes[0]], triangles[: sizes[1]], point_of[: sizes[0]]
