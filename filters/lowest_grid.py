"""The lowest-point grid filter of the Tsukuriyama burial mound survey (chapter 9 of its report)."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from jiban.core.arrays import Floats, Indices, Mask
from jiban.core.language import mark, tr
from jiban.core.parameters import length, lengths
from jiban.core.progress import Progress
from jiban.filters.blocks import STRIP, Blocks
from jiban.filters.method import GroundMethod
from jiban.filters.surface import Offsets, against_surface, near_surface
from jiban.pointcloud.cells import cell_keys, height_ranges, sort_by_key
from jiban.pointcloud.frame import Frame
from jiban.pointcloud.grid import Raster
from jiban.pointcloud.points import Points
from jiban.terrain.dem import DemSettings, make_dem, point_spacing

LAYER_GAP = 2.0  # m of height within one small cell that show a pulse has passed under something
LAYERED_SHARE = 0.15


@dataclass(frozen=True)
class LowestGrid(GroundMethod):
    """Keep each cell's lowest point, then drop spikes that stand above coarser outlines."""

    name: ClassVar[str] = "lowest-grid"
    title: ClassVar[str] = mark("Lowest-point grid")

    cell: float = length(0.5, minimum=0.1, maximum=50, title="Cell size", help="Width of the finest cell")
    outlines: tuple[float, ...] = lengths(
        1, 2, 3, 4, minimum=0.1, maximum=100, title="Outline cells", help="Cell widths of the outline surfaces"
    )
    threshold: float = length(
        0.5, minimum=0.01, maximum=50, title="Threshold", help="Height above an outline at which a point is a tree"
    )
    surface_tolerance: float = length(
        0.2, maximum=5, title="Surface tolerance", help="All points this close to the finished surface are ground"
    )

    def find_ground(self, points: Points, progress: Progress) -> Mask:
        blocks = Blocks(points)
        lowest, nodes = self._repair(blocks, progress.part(0, 0.7))
        ground = near_surface(blocks, nodes, min(self.surface_tolerance, self.threshold), progress.part(0.7, 1))
        ground[lowest] = nodes.z == points.z[lowest]
        return ground

    def repaired_surface(
        self, points: Points, frame: Frame, settings: DemSettings | None = None, progress: Progress | None = None
    ) -> Raster:
        """The paper's own result: the lowest points, with each spike pressed down onto the outline under it."""
        progress, settings = progress or Progress(), settings or DemSettings()
        _, nodes = self._repair(Blocks(points), progress.part(0, 0.7))
        settings = replace(settings, cell=settings.cell or self.cell)
        return make_dem(nodes, np.ones(len(nodes), np.bool_), frame, settings, progress.part(0.7, 1))

    def notes(self, points: Points) -> list[str]:
        if not looks_like_photogrammetry(points):
            return []
        return [
            tr(
                "This cloud looks like photogrammetry: it has one surface, with no points under it. "
                "The lowest-point grid cannot remove trees from such a cloud."
            )
        ]

    def _repair(self, blocks: Blocks, progress: Progress) -> tuple[Indices, Points]:
        """Each finest cell's lowest point, and copies of them with the spikes lowered."""
        lowest = blocks.lowest(self.cell, progress.part(0, 0.2))
        finest = blocks.points[lowest]
        if len(finest) == 0:
            return lowest, finest
        fine_blocks, widths = Blocks(finest), sorted({w for w in self.outlines if w > self.cell}, reverse=True)
        outline = None
        for k, width in enumerate([*widths, self.cell]):
            step = progress.part(0.2 + 0.8 * k / (len(widths) + 1), 0.2 + 0.8 * (k + 1) / (len(widths) + 1))
            nodes = finest if width == self.cell else finest[fine_blocks.lowest(width, step.part(0, 0.2))]
            if outline is not None:
                nodes = self._pressed_down(nodes, outline, widths[k - 1], step.part(0.2, 1))
            outline = nodes
        return lowest, nodes

    def _pressed_down(self, nodes: Points, outline: Points, width: float, progress: Progress) -> Points:
        def excess(offsets: Offsets, _: Indices) -> Floats:
            return np.where(np.isfinite(offsets.above) & (offsets.above > self.threshold), offsets.above, 0)

        margin = max(STRIP, 3 * width)
        return replace(nodes, z=nodes.z - against_surface(Blocks(nodes), outline, excess, margin, np.float32, progress))


def looks_like_photogrammetry(points: Points) -> bool:
    """No pulse has a second return, and hardly anywhere do points lie over one another."""
    if len(points) < 100 or (points.return_number > 1).any():
        return False
    box = points.box
    inside = points[box.contains(points.x, points.y)]
    cell = max(3 * point_spacing(inside.x, inside.y, box), (box.width * box.height / 4e6) ** 0.5, 0.1)
    keys, rows, columns = cell_keys(inside.x, inside.y, cell)
    low, high = height_ranges(inside.z, *sort_by_key(keys, rows * columns))
    depths = (high - low)[np.isfinite(low)]
    return bool(np.mean(depths > LAYER_GAP + 1.5 * cell) < LAYERED_SHARE)  # a steep slope alone spans some height
