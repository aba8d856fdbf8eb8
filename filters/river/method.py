"""The cover-aware ground as a filter."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from jiban.core.arrays import Mask
from jiban.core.language import mark
from jiban.core.parameters import length
from jiban.core.progress import Progress
from jiban.filters.method import GroundMethod
from jiban.filters.river.rules import NO_DATA, VEGETATION, WATER, CoverRules
from jiban.filters.surface import heights_above
from jiban.pointcloud.points import Points


@dataclass(frozen=True)
class RiverGround(CoverRules, GroundMethod):
    """Bare cells are ground; under plants, the points near the lowest ones that reached it; open water is not."""

    name: ClassVar[str] = "river"
    title: ClassVar[str] = mark("River bed (by land cover)")

    tolerance: float = length(
        0.15, minimum=0.01, maximum=5, title="Ground tolerance", help="How far above the ground model a point may lie"
    )

    def find_ground(self, points: Points, progress: Progress) -> Mask:
        # scipy is slow to import, and the catalogue is read at every start.
        from jiban.filters.river.cover import find_cover
        from jiban.filters.river.ground import find_footing
        from jiban.filters.river.neighbours import beside
        from jiban.filters.river.statistics import measure_cells

        if not len(points):
            return np.zeros(0, np.bool_)
        cells = measure_cells(points, np.ones(len(points), np.bool_), self.cell, None, progress.part(0, 0.25))
        cover = find_cover(cells, self).codes
        footing = find_footing(cells, cover, self, progress.part(0.35, 0.6))
        if not footing.found.any():
            return np.zeros(len(points), np.bool_)
        above = heights_above(points, footing.points(), progress.part(0.6, 1))
        bare = footing.found & (cover != VEGETATION) & (cells.scatter <= 3 * self.vegetation_roughness)
        highest = np.where(bare, np.inf, self.tolerance)
        highest[~beside((cover != WATER) & (cover != NO_DATA))] = np.nan
        return np.asarray(above <= np.append(highest.astype(np.float32), np.nan)[cells.keys])
