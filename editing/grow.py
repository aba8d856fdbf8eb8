"""Grows ground from one true ground point, over the ridge, bank or stone that it lies on.

It is progressive TIN densification (Axelsson 2000) that spreads only from neighbour to neighbour, and that may also
carry on the plane of what it has grown, since a flat top lies far above any triangle that reaches down from it.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from filters.blocks import Blocks
from filters.cells import lowest_in_cells
from filters.surface import Offsets, against_surface, heights_above
from pointcloud.arrays import Floats, Indices, Mask
from pointcloud.classes import GROUND, HIGH_NOISE, LOW_NOISE
from pointcloud.cloud import Cloud
from pointcloud.points import Points
from pointcloud.progress import Progress
from terrain.triangulation import FRAME, triangulate

Editable = Callable[[Indices], Mask]  # which of these points a tool may change

REACH = (3.0, 10.0, 25.0)  # m: in the densest scans, usually, and in the sparsest
POINTS = (300, 40_000)  # the fewest and the most that the usual reach may hold
CELLS = 50  # to the reach at most, which bounds the passes
NOISE = 0.05  # m by which hard surfaces scatter
SKIN = 0.08  # m from the finished surface within which all points join it
RISE = 0.22  # per metre from a triangle's nearest corner: about 12 degrees
BEND = 0.16  # per metre from a neighbour's plane
OVERHANG = 2.5  # a point that stands this steeply over another is not on a surface
FOOT = 0.12  # m from the old ground, where growth has arrived and ends


def grow_ground(cloud: Cloud, seed: int, editable: Editable) -> Indices:
    """The points to make ground, `seed` among them."""
    near, reach = _surroundings(cloud, seed)
    points, is_ground = cloud.points[near], cloud.classes[near] == GROUND
    is_seed, away = near == seed, np.hypot(points.x - cloud.points.x[seed], points.y - cloud.points.y[seed])
    last = (points.return_number >= points.return_count) | (points.return_number == 0)
    free = editable(near) & ~is_ground & last & (away <= reach)
    spacing = math.sqrt(math.pi * away.max() ** 2 / max(np.count_nonzero(last), 1))

    lowest = lowest_in_cells(points.x, points.y, points.z, max(0.6 * spacing, reach / CELLS))
    floor = np.union1d(lowest[free[lowest] | is_ground[lowest]], np.flatnonzero(is_seed))
    growth = _Growth(points[floor], is_ground[floor], is_seed[floor], max(spacing, reach / CELLS))
    grown = floor[growth.run()]

    is_ground[grown] = True
    close = np.flatnonzero(free & ~is_ground)
    beside = KDTree(_plan(points[grown])).query(_plan(points[close]), distance_upper_bound=growth.spacing)[0]
    close = close[np.isfinite(beside)]
    if len(close):
        close = close[np.abs(heights_above(points[close], points[is_ground], Progress())) <= SKIN]
    return np.asarray(near[np.union1d(grown, close)])


def _surroundings(cloud: Cloud, seed: int) -> tuple[Indices, float]:
    """The points that shape the growth, and how far it may go."""
    x, y = float(cloud.points.x[seed]), float(cloud.points.y[seed])
    density = len(cloud.index.near(x, y, REACH[0])) / (math.pi * REACH[0] ** 2)
    least, most = (math.sqrt(count / (math.pi * max(density, 0.1))) for count in POINTS)
    reach = min(max(min(max(REACH[1], least), most), REACH[0]), REACH[2])
    near = cloud.index.near(x, y, 1.3 * reach)
    near = near[~cloud.withheld[near] & ~np.isin(cloud.classes[near], (LOW_NOISE, HIGH_NOISE))]
    return np.union1d(near[:: len(near) // (4 * POINTS[1]) + 1], [seed]), reach


def _plan(points: Points) -> Floats:
    return np.column_stack((points.x, points.y))


class _Growth:
    """Works on the lowest points, each of which is old ground or may join it."""

    def __init__(self, floor: Points, old: Mask, seed: Mask, spacing: float) -> None:
        self.spacing = spacing
        self._floor, self._old, self._grown = floor, old, seed.copy()
        _, triangles, point_of = triangulate(floor.x, floor.y, floor.z, 1000.0)
        edges = np.column_stack((triangles[:, :3].ravel(), triangles[:, [1, 2, 0]].ravel()))
        self._from, self._to = point_of[edges[edges.min(axis=1) >= FRAME]].T
        self._east, self._north, self._up = (v[self._to] - v[self._from] for v in (floor.x, floor.y, floor.z))
        self._run = np.hypot(self._east, self._north)
        self._short = self._run < 5 * spacing

        # The seed may hide behind a lower point at its own position, so it is given its neighbours by distance too.
        self._beside_seed = np.hypot(floor.x - floor.x[seed], floor.y - floor.y[seed]) < spacing
        over_old = np.abs(heights_above(floor, floor[old], Progress())) if old.any() else np.full(len(floor), np.inf)
        self._spreads = seed | (over_old > FOOT) | (over_old[seed] <= FOOT)
        self._overhangs = self._any_at(self._to, self._up > 2 * NOISE + OVERHANG * self._run)

    def run(self) -> Mask:
        while True:
            outward = (self._grown & self._spreads)[self._from] & self._short
            waiting = (self._any_at(self._to, outward) | self._beside_seed) & ~self._grown & ~self._old
            joining = waiting & self._continues_plane(outward)
            if waiting.any():
                joining[waiting] |= self._fits_triangles(waiting) & ~self._overhangs[waiting]
            if not joining.any():
                return self._grown
            self._grown |= joining

    def _any_at(self, ends: Indices, edges: Mask) -> Mask:
        return np.bincount(ends[edges], minlength=len(self._floor)) > 0

    def _fits_triangles(self, waiting: Mask) -> Mask:
        def fits(offsets: Offsets, _: Indices) -> Mask:
            square = offsets.above / np.hypot(1, np.minimum(offsets.slope, 1.5))
            return np.asarray(square <= NOISE + RISE * np.minimum(offsets.reach, 3 * self.spacing))

        ground = self._floor[self._old | self._grown]
        return against_surface(Blocks(self._floor[waiting]), ground, fits, 48, np.bool_, Progress())

    def _continues_plane(self, outward: Mask) -> Mask:
        """Each grown point's plane is fitted to its grown neighbours, and is level where they say nothing."""
        inner = self._grown[self._from] & self._grown[self._to] & self._short
        east, north, up = self._east, self._north, self._up
        ee, nn, en, eu, nu = (
            np.bincount(self._from[inner], (a * b)[inner], len(self._floor))
            for a, b in ((east, east), (north, north), (east, north), (east, up), (north, up))
        )
        ee, nn = ee + 0.2 * self.spacing**2, nn + 0.2 * self.spacing**2
        to_east, to_north = (eu * nn - nu * en) / (ee * nn - en**2), (nu * ee - eu * en) / (ee * nn - en**2)
        miss = np.abs(up - to_east[self._from] * east - to_north[self._from] * north)
        return self._any_at(self._to, outward & (miss <= NOISE + BEND * self._run))
