"""Which returns hit a fitted solid."""

import numpy as np

from pointcloud.arrays import Floats, Indices
from pointcloud.cloud import Cloud
from pointcloud.kernels import kernel
from surveys.stones.floor import Floor, last_returns
from surveys.stones.solid import HALF_LENGTH, HALF_WIDTH, TILT_X, TILT_Y, TOP, X, Y, offsets

BESIDE, SIDE, ON_TOP = 0, 1, 2
OVER_TOP = 0.16  # m above the top, beyond which a return is a plant whatever the noise
OFF_GROUND = 0.13  # m


def radius_of(solid: Floats) -> float:
    return float(max(solid[HALF_LENGTH], solid[HALF_WIDTH]))


def hits_on(cloud: Cloud, floor: Floor, solid: Floats, bias: float, margin: float) -> tuple[Indices, Floats, Indices]:
    """The returns on a solid in local metres, their heights above the ground, and the part that each one hit.

    The ground lies `bias` above the floor. Sides may stand `margin` outside the solid's rim.
    """
    points = cloud.points
    near = np.sort(cloud.index.near(solid[X], solid[Y], 1.42 * radius_of(solid) + margin))
    near = last_returns(points, near[~cloud.withheld[near]])
    x, y, z = (values[near].astype(np.float64) for values in (points.x, points.y, points.z))
    above = z - floor.level_at(x, y) - bias
    parts = _parts(solid, x, y, z, above, margin)
    hit = parts != BESIDE
    return near[hit], above[hit], parts[hit]


@kernel
def _parts(solid: Floats, x: Floats, y: Floats, z: Floats, above: Floats, margin: float) -> Indices:
    placed, parts = offsets(solid, x, y, z), np.zeros(len(x), np.int8)
    rim = 1 + margin / min(solid[HALF_LENGTH], solid[HALF_WIDTH])
    for i in range(len(x)):
        out, off, noise = placed[0, i], placed[1, i], placed[2, i]
        summit = solid[TOP] + solid[TILT_X] * (x[i] - solid[X]) + solid[TILT_Y] * (y[i] - solid[Y])
        if out > rim or off > 2.5 * noise + 0.04 or z[i] > summit + OVER_TOP:
            continue
        if out < 1 and off > -2.5 * noise and above[i] > OFF_GROUND / 2:
            parts[i] = ON_TOP
        elif above[i] > OFF_GROUND:
            parts[i] = SIDE
    return parts
