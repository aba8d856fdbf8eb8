"""How high points stand above the ground, by a terrain that stays as it was when they were last drawn."""

from dataclasses import replace

import numpy as np

from jiban.core.arrays import Floats, Indices, Mask
from jiban.pointcloud.cloud import Cloud
from jiban.pointcloud.grid import Raster


class GroundHeights:
    """Keeps a copy of the terrain, which is redrawn in place on another thread. Safe on any thread."""

    def __init__(self, cloud: Cloud) -> None:
        self._cloud = cloud
        self._terrain: Raster | None = None

    def above(self, indices: Indices) -> Floats:
        """Metres; NaN where there is no terrain. Ground points are at 0, even on a cliff that no grid can follow."""
        cloud, points, terrain = self._cloud, self._cloud.points, self._terrain
        under = terrain.sample(points.x[indices], points.y[indices]) if terrain else np.float32(np.nan)
        return np.where(cloud.is_ground(cloud.classes[indices]), np.float32(0), points.z[indices] - under)

    def within(self, indices: Indices, limit: float) -> Mask:
        """Points over a void count as within, since the missing ground may be among them."""
        return ~(self.above(indices) > limit)

    def follow(self, terrain: Raster | None) -> Indices | None:
        """Take a newer terrain. Returns the points whose height may differ, or None for much of the site."""
        old, new = self._terrain, terrain and replace(terrain, values=terrain.values.copy())
        self._terrain = new
        if new is None or old is None or new.grid != old.grid:
            return np.empty(0, np.int32) if new is old else None
        differs = new.values.view(np.uint32) != old.values.view(np.uint32)  # as bits, so that NaN equals NaN
        rows, columns = (np.flatnonzero(differs.any(axis=axis)).tolist() for axis in (1, 0))
        if not rows:
            return np.empty(0, np.int32)
        part = new.grid.part((slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)))
        if part.rows * part.columns > differs.size / 50:
            return None
        return self._cloud.index.in_box(part.box.grown(part.cell))
