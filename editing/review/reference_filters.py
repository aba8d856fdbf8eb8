"""What other filters make of the ground. They see only each square metre's lowest point, which keeps them quick."""

from dataclasses import dataclass

import numpy as np

from jiban.core.arrays import Bytes, Mask
from jiban.core.progress import Progress
from jiban.filters.auto.method import Auto
from jiban.filters.blocks import Blocks
from jiban.filters.classify import ON_TERRAIN, Classification, classify
from jiban.filters.cluster.method import Cluster
from jiban.filters.tin.method import Tin
from jiban.pointcloud.classes import GROUND, HIGH_VEGETATION, LOW_NOISE
from jiban.pointcloud.index import CellIndex
from jiban.pointcloud.points import Points

FLOOR_CELL = 1.0  # m
# The first two lean to keep doubtful ground, and to leave it out. The others work differently, and so err elsewhere.
JUDGES = (
    Auto(ground_bias=1.5),
    Auto(ground_bias=-1.5),
    Cluster(),
    Tin(max_building_size=10, iteration_angle=20),
    Tin(max_building_size=40),
)


@dataclass(frozen=True, eq=False)
class Opinions:
    """`ground[k]` says which of the `floor` points judge k takes for ground. No edit changes them."""

    floor: Points
    ground: Mask
    index: CellIndex

    @classmethod
    def gather(cls, points: Points, classes: Bytes, withheld: Mask, progress: Progress) -> "Opinions":
        # Low noise stays in, since the only return from under a closed canopy looks just like it.
        shown = np.isin(classes, (*range(HIGH_VEGETATION + 1), LOW_NOISE, *ON_TERRAIN), kind="table") & ~withheld
        if shown.any() and not shown.all():
            points = points[shown]
        floor = points[Blocks(points).lowest(FLOOR_CELL, progress.part(0, 0.1))]
        steps, blank = np.linspace(0.1, 1, len(JUDGES) + 1), np.zeros(len(floor), np.uint8)
        ground = [
            classify(floor, blank, None, Classification(judge), progress.part(*steps[k : k + 2])) == GROUND
            for k, judge in enumerate(JUDGES)
        ]
        return cls(floor, np.array(ground), CellIndex(floor.x, floor.y, floor.box))
