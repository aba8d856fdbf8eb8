"""What other filters make of the ground. They see only each square metre's lowest point, which keeps them quick."""

from dataclasses import dataclass

import numpy as np

from jiban.core.arrays import Bytes, Mask
from jiban.core.progress import Progress
from jiban.filters.auto.method import Auto
from jiban.filters.blocks import Blocks
from jiban.filters.classify import ON_TERRAIN, Classification, classify
from jiban.filters.cluster.method import Cluster
from jiban.filters.noise import Noise
from jiban.filters.tin.method import Tin
from jiban.pointcloud.classes import GROUND, HIGH_VEGETATION, LOW_NOISE
from jiban.pointcloud.index import CellIndex
from jiban.pointcloud.points import Points

LOWEST_CELL = 1.0  # m
# The first is biased to keep doubtful ground, the second to drop it. The others work differently, so err elsewhere.
REFERENCE_FILTERS = {
    "lenient": Auto(ground_bias=1.5),
    "strict": Auto(ground_bias=-1.5),
    "cluster": Cluster(),
    "fine_tin": Tin(max_building_size=10, iteration_angle=20),
    "coarse_tin": Tin(max_building_size=40),
}


@dataclass(frozen=True, eq=False)
class References:
    """`ground[k]` says which of the `lowest` points reference filter k takes for ground. No edit changes them."""

    lowest: Points
    ground: Mask
    index: CellIndex

    @classmethod
    def gather(cls, points: Points, classes: Bytes, withheld: Mask, progress: Progress) -> "References":
        # Low noise stays in, since the only return from under a closed canopy looks just like it.
        shown = np.isin(classes, (*range(HIGH_VEGETATION + 1), LOW_NOISE, *ON_TERRAIN), kind="table") & ~withheld
        if shown.any() and not shown.all():
            points = points[shown]
        lowest = points[Blocks(points).lowest(LOWEST_CELL, progress.part(0, 0.1))]
        steps, noise = np.linspace(0.1, 1, len(REFERENCE_FILTERS) + 1), np.zeros(len(lowest), np.uint8)
        ground = []
        for k, method in enumerate(REFERENCE_FILTERS.values()):
            # The first finds the noise, which is then hidden from the classical filters.
            plan, is_auto = Classification(method, Noise(noise=k == 0)), isinstance(method, Auto)
            found = classify(lowest, noise * np.uint8(not is_auto), None, plan, progress.part(*steps[k : k + 2]))
            noise = np.where(found > HIGH_VEGETATION, found, noise) if k == 0 else noise
            ground.append(found == GROUND)
        return cls(lowest, np.array(ground), CellIndex(lowest.x, lowest.y, lowest.box))
