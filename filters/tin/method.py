"""Progressive TIN densification (Axelsson 2000), with the parameter names of TerraScan."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from jiban.core.arrays import Floats, Indices, Mask
from jiban.core.language import mark
from jiban.core.parameters import angle, flag, length
from jiban.core.progress import Progress
from jiban.filters.blocks import STRIP, Block, Blocks
from jiban.filters.method import GroundMethod
from jiban.filters.surface import near_surface
from jiban.filters.tin.growth import Limits, grow
from jiban.pointcloud.box import Box
from jiban.pointcloud.cells import lowest_in_cells
from jiban.pointcloud.points import Points


@dataclass(frozen=True)
class Tin(GroundMethod):
    """Start from the lowest point of each wide cell, and keep adding points that lie close to the triangles."""

    name: ClassVar[str] = "tin"
    title: ClassVar[str] = mark("Progressive TIN")

    max_building_size: float = length(
        30.0, minimum=1, maximum=240, title="Max building size", help="Width of the cells whose lowest points are seeds"
    )
    terrain_angle: float = angle(88.0, minimum=1, title="Terrain angle", help="Steepest slope that the ground may have")
    iteration_angle: float = angle(
        10.0,
        minimum=0.1,
        maximum=60,
        title="Iteration angle",
        help="Largest angle between a triangle and a new point, seen from its corners",
    )
    iteration_distance: float = length(
        1.4, minimum=0.01, maximum=20, title="Iteration distance", help="Farthest a new point may lie from its triangle"
    )
    edge_length: float = length(
        1.0, minimum=0.2, maximum=24, title="Stop edge length", help="Triangles with shorter edges are not split"
    )
    mirror: bool = flag(
        True, title="Mirror test", help="At a break of slope, also try a point's mirror image about the nearest corner"
    )
    surface_tolerance: float = length(
        0.3, maximum=5, title="Surface tolerance", help="All points this close to the finished surface are ground"
    )

    def extend_ground(self, points: Points, known: Mask, progress: Progress) -> Mask:
        blocks = Blocks.of(points)
        cell = STRIP / math.ceil(STRIP / (0.75 * self.edge_length))
        is_chosen = known.copy()
        is_chosen[blocks.lowest(cell, progress.part(0, 0.1))] = True
        chosen = np.flatnonzero(is_chosen)
        candidates, seeded = Blocks(points[chosen]), known[chosen]
        limits = Limits(
            math.tan(math.radians(self.terrain_angle)),
            math.sin(math.radians(self.iteration_angle)),
            self.iteration_distance,
            self.edge_length,
            self.mirror,
        )

        # A site narrower than two cells would have one seed, and a single seed cannot tell which way the land slopes.
        seed_cell = min(self.max_building_size, max(points.box.width / 2, points.box.height / 2, 1.0))

        def densify(near: Indices, _: Block) -> Mask:
            x, y, z = candidates.positions(near)
            ground = seeded[near]
            ground[_seeds(x, y, z, seed_cell)] = True
            return grow(x, y, z, ground, limits, progress)

        margin = max(2 * self.max_building_size, 48)
        corners = chosen[candidates.map(densify, margin, np.bool_, progress.part(0.1, 0.75))]
        ground = near_surface(blocks, points[corners], self.surface_tolerance, progress.part(0.75, 1))
        ground[corners] = True
        return ground


def _seeds(x: Floats, y: Floats, z: Floats, size: float) -> Indices:
    """Each cell's lowest point. A sliver at the survey's edge might be all roof, so it joins the cell beside it."""
    box = Box.around(x, y)
    return lowest_in_cells(_drawn_in(x, box.west, box.east, size), _drawn_in(y, box.south, box.north, size), z, size)


def _drawn_in(values: Floats, low: float, high: float, size: float) -> Floats:
    first = round(low / size)
    last = max(first, round(high / size) - 1)
    return np.clip(values, np.float32((first + 0.01) * size), np.float32((last + 0.99) * size))
