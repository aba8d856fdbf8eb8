"""`auto`: the default filter, which needs no choice of terrain. `docs/filters/auto.md` explains it."""

import math
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from jiban.core.arrays import Mask
from jiban.core.language import mark
from jiban.core.model import Network
from jiban.core.parameters import length, number
from jiban.core.progress import Progress
from jiban.filters.auto.classifier import Classifiers
from jiban.filters.auto.columns import Columns
from jiban.filters.auto.estimate import Estimate, PointRule, choose_ground, classify_points
from jiban.filters.auto.model import classifiers_of, ground_networks
from jiban.filters.auto.rounds import Bias, Verdicts
from jiban.filters.blocks import Blocks
from jiban.filters.method import GroundMethod
from jiban.pointcloud.classes import GROUND
from jiban.pointcloud.points import Points


@dataclass(frozen=True)
class Auto(GroundMethod):
    """Choose a candidate in each column, classify those by their surroundings, then every point by the surface."""

    name: ClassVar[str] = "auto"
    title: ClassVar[str] = mark("Automatic")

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

    learned: Classifiers = field(default_factory=dict, compare=False)  # from a user's corrections, for one site

    def extend_ground(self, points: Points, known: Mask, progress: Progress) -> Mask:
        return np.asarray(self.estimate(points, known, math.inf, progress).classes == GROUND)

    def estimate(self, points: Points, known: Mask, low_depth: float, progress: Progress) -> Estimate:
        """`known` points are ground. Others that lie `low_depth` metres under the surface are low noise."""
        if len(points) == 0:
            return Estimate(np.zeros(0, np.uint8), points, Verdicts(*np.zeros((3, 0), np.float32)))
        columns = Columns.of(Blocks.of(points), progress.part(0, 0.1))
        return self.estimate_columns(columns, known, low_depth, progress.part(0.1, 1))

    def estimate_columns(self, columns: Columns, known: Mask, low_depth: float, progress: Progress) -> Estimate:
        model = {**classifiers_of(self.networks()), **self.learned}
        chosen = choose_ground(columns, known, model, self.bias, progress.part(0, 0.7))
        classes = classify_points(columns, chosen, known, model, self.rule(low_depth), progress.part(0.7, 1))
        return Estimate(classes, columns.points[columns.order[chosen.positions]], chosen.verdicts)

    def networks(self) -> dict[str, Network]:
        return ground_networks()

    @property
    def bias(self) -> Bias:
        return Bias(self.ground_bias, self.slope_bias, self.step_bias)

    def rule(self, low_depth: float) -> PointRule:
        return PointRule(self.surface_tolerance, -self.detail_bias, low_depth)
