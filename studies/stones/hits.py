"""Which returns hit a fitted solid."""

import numpy as np

from jiban.core.arrays import Floats, Indices, Mask
from jiban.core.kernels import kernel
from jiban.pointcloud.box import Box
from jiban.pointcloud.cloud import Cloud
from jiban.studies.stones.low_returns import LowReturns, last_returns, level_under
from jiban.studies.stones.shape import may_be_stone
from jiban.studies.stones.solid import HALF_LENGTH, HALF_WIDTH, SQUARENESS, TILT_X, TILT_Y, TOP, X, Y, offsets

OVER_TOP = 0.16  # m above the top, beyond which a return is a plant whatever the noise
OFF_GROUND = 0.13  # m


def radius_of(solid: Floats) -> float:
    return float(max(solid[HALF_LENGTH], solid[HALF_WIDTH]))


def hits_on(cloud: Cloud, low: LowReturns, solid: Floats, bias: float, margin: float) -> tuple[Indices, Floats, Mask]:
    """The returns on a solid in local metres, their heights above the ground, and which are on its top.

    The ground lies `bias` above the provisional ground. Sides may stand `margin` outside the solid's rim.
    """
    points = cloud.points
    reach = (1 + 0.42 * solid[SQUARENESS]) * radius_of(solid) + 2 * margin
    near = cloud.index.in_box(Box(solid[X], solid[Y], solid[X], solid[Y]).grown(reach))
    near = last_returns(points, near[may_be_stone(cloud, near)])
    return _hits(low, solid, near, points.x[near], points.y[near], points.z[near], bias, margin)


@kernel
def _hits(
    low: LowReturns, solid: Floats, near: Indices, x: Floats, y: Floats, z: Floats, bias: float, margin: float
) -> tuple[Indices, Floats, Mask]:
    placed, level, count = offsets(solid, x, y, z), low.level, 0
    hits, heights, on_top = np.empty(len(x), np.int32), np.empty(len(x)), np.empty(len(x), np.bool_)
    rim = 1 + margin / min(solid[HALF_LENGTH], solid[HALF_WIDTH])
    for i in range(len(x)):
        out, off, noise = placed[0, i], placed[1, i], placed[2, i]
        summit = solid[TOP] + solid[TILT_X] * (x[i] - solid[X]) + solid[TILT_Y] * (y[i] - solid[Y])
        if out > rim or off > 2.5 * noise + 0.04 or z[i] > summit + OVER_TOP:
            continue
        above = z[i] - level_under(level, x[i] - low.west, y[i] - low.south) - bias
        hits[count], heights[count] = near[i], above
        on_top[count] = out < 1 and off > -2.5 * noise and above > OFF_GROUND / 2
        count += on_top[count] or above > OFF_GROUND
    return hits[:count], heights[:count], on_top[:count]
