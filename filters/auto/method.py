"""`auto`: the default filter, which needs no choice of terrain. `docs/filters/auto.md` explains it."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from jiban.core.arrays import Bytes, Floats, Indices, Mask
from jiban.core.language import mark
from jiban.core.parameters import length, number
from jiban.core.progress import Progress
from jiban.filters.auto.lowest_points import LowestPoints, find_lowest_points
from jiban.filters.auto.near_surface import weigh_near_surface
from jiban.filters.auto.network import GroundModel, ground_model
from jiban.filters.auto.rounds import Biases, weigh_lowest_points
from jiban.filters.blocks import Block, Blocks
from jiban.filters.method import GroundMethod
from jiban.filters.surface import Offsets, against_surface
from jiban.pointcloud.classes import GROUND, LOW_NOISE
from jiban.pointcloud.points import Points

MARGIN = 72.0  # m of its surroundings that a block sees


@dataclass(frozen=True)
class Auto(GroundMethod):
    """Weigh each cell's lowest point against its surroundings, then every point against the surface that results."""

    name: ClassVar[str] = "auto"
    title: ClassVar[str] = mark("Automatic")
    finds_low_noise: ClassVar[bool] = True
    tunable: ClassVar[dict[str, tuple[float, ...]]] = {
        "ground_bias": (-2, -1, 0, 1, 2),
        "slope_bias": (-1.5, 0, 1.5, 3),
        "step_bias": (-3, -1.5, 0, 1.5, 3),
        "detail_bias": (-3, -1.5, 0, 1.5, 3),
        "surface_tolerance": (0.02, 0.05, 0.15, 0.3),
    }

    ground_bias: float = number(
        0.0,
        minimum=-5,
        maximum=5,
        title="Ground bias",
        help="Above 0, doubtful places become ground; below 0, they are left out",
    )
    slope_bias: float = number(
        0.0, minimum=-5, maximum=5, title="Slope bias", help="Above 0 keeps more of steep slopes, ridges and cliffs"
    )
    step_bias: float = number(
        0.0,
        minimum=-5,
        maximum=5,
        title="Step bias",
        help="Above 0 keeps platforms behind walls; below 0 removes more roofs and bridges",
    )
    detail_bias: float = number(
        0.0,
        minimum=-5,
        maximum=5,
        title="Detail bias",
        help="Above 0 keeps small bumps and sharp edges; below 0 removes more undergrowth",
    )
    surface_tolerance: float = length(
        0.05, maximum=5, title="Surface tolerance", help="All points this close to the finished surface are ground"
    )

    def extend_ground(self, points: Points, known: Mask, progress: Progress) -> Mask:
        ground: Mask = self.find_classes(points, known, math.inf, progress) == GROUND
        return ground

    def model(self) -> GroundModel:
        return ground_model()

    def find_classes(self, points: Points, known: Mask, depth: float, progress: Progress) -> Bytes:
        if len(points) == 0:
            return np.zeros(0, np.uint8)
        blocks, model = Blocks.of(points), self.model()
        lowest, stacks = find_lowest_points(blocks, progress.part(0, 0.1))
        odds = np.full(len(points), np.nan, np.float32)
        odds[lowest] = self._weigh(points[lowest], stacks, known[lowest], model, progress.part(0.1, 0.75))

        def classes_of(offsets: Offsets, own: Indices) -> Bytes:
            ground = (
                weigh_near_surface(points, own, offsets, odds, self.surface_tolerance, model.points) > -self.detail_bias
            )
            sunken = (offsets.above < -depth * (1 + offsets.slope) - 0.2 * offsets.reach) & ~ground
            return ground * np.uint8(GROUND) + sunken * np.uint8(LOW_NOISE)

        corners = points[np.flatnonzero((odds > 0) | known)]
        return against_surface(blocks, corners, classes_of, 24, np.uint8, progress.part(0.75, 1))

    def _weigh(self, lowest: Points, stacks: Floats, known: Mask, model: GroundModel, progress: Progress) -> Floats:
        """The log odds that each lowest point is ground."""
        biases = Biases(self.ground_bias, self.slope_bias, self.step_bias)

        def odds_of(near: Indices, _: Block) -> Floats:
            minima, order = LowestPoints.of(lowest, stacks, near)
            odds = np.empty(len(near), np.float32)
            odds[order] = weigh_lowest_points(minima, known[near[order]], model, biases, progress)
            return odds

        return Blocks(lowest).map(odds_of, MARGIN, np.float32, progress)
