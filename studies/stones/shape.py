"""A stone as the cloud shows it: its points, and the outline and sizes that they give."""

import math
from dataclasses import dataclass

import numpy as np

from jiban.core.arrays import Floats, Indices, Mask
from jiban.core.kernels import kernel
from jiban.pointcloud.box import Box
from jiban.pointcloud.classes import HIGH_NOISE, HIGH_VEGETATION, LOW_NOISE
from jiban.pointcloud.cloud import Cloud
from jiban.pointcloud.points import Points
from jiban.studies.stones.low_returns import WIDEST, LowReturns, find_low_returns, gather, last_returns

_COS, _SIN = np.cos(np.arange(48) * math.pi / 24), np.sin(np.arange(48) * math.pi / 24)
# What a ground filter may have made of a stone; key points and overlap too. A roof or a bridge is no stone.
_OPEN_CLASSES = np.isin(np.arange(256), [*range(HIGH_VEGETATION + 1), LOW_NOISE, 8, 12, HIGH_NOISE])


@dataclass(frozen=True, eq=False)
class Shape:
    """In local metres. `z` is the top at the centre, `height` how far that is above the ground round about."""

    indices: Indices
    outline: Floats  # (n, 2), not closed
    x: float
    y: float
    z: float
    length: float
    width: float
    height: float
    volume: float  # m3 above the ground, roughly
    angle: float  # of the long axis, in degrees anticlockwise from east


def may_be_stone(cloud: Cloud, indices: Indices) -> Mask:
    return np.asarray(_OPEN_CLASSES[cloud.classes[indices]] & ~cloud.withheld[indices])


def low_returns_in(cloud: Cloud, box: Box) -> LowReturns | None:
    """None where the box holds no points."""
    inside = cloud.index.in_box(box)
    inside = last_returns(cloud.points, np.compress(~cloud.withheld.take(inside), inside))
    return find_low_returns(cloud.points, inside, box) if len(inside) else None


def low_returns_round(cloud: Cloud, x: float, y: float, radius: float) -> LowReturns | None:
    return low_returns_in(cloud, Box(x, y, x, y).grown(radius + 1.5 * WIDEST))


@kernel
def ground_offset(low: LowReturns, x: float, y: float, radius: float) -> float:
    """How far the ground round a stone lies above the provisional ground, which follows the very lowest returns."""
    near, tally = np.empty((4, 2400), np.float32), np.zeros(75)  # centimetres, from 30 under the provisional ground
    for i in range(gather(low, x - low.west, y - low.south, radius + 1.5, near)):
        if near[3, i] < 0.44 and near[0, i] ** 2 + near[1, i] ** 2 > radius * radius:
            tally[max(int(100 * near[3, i] + 30), 0)] += 1
    wanted = tally.sum() / 3
    for k in range(len(tally) if wanted else 0):
        wanted -= tally[k]
        if wanted < 0:
            return (k - 29.5) / 100
    return 0.0


def measure(points: Points, indices: Indices, above: Floats) -> Shape:
    """The shape of one or more points, given their heights above the ground."""
    return Shape(np.sort(indices), *_measure(points.x[indices], points.y[indices], points.z[indices], above))


@kernel
def _measure(
    x: Floats, y: Floats, z: Floats, above: Floats
) -> tuple[Floats, float, float, float, float, float, float, float, float]:
    outline, length, width, angle = spread_of(x, y)
    # The outermost returns fall short of the rim, and the more so the fewer they are.
    margin = max(0.4 * (length + width) / 2, 0.15) * len(x) ** (-2 / 3)
    for k in range(len(outline)):
        outline[k, 0], outline[k, 1] = outline[k, 0] + margin * _COS[2 * k], outline[k, 1] + margin * _SIN[2 * k]
    middle_x, middle_y = (outline[0, 0] + outline[12, 0]) / 2, (outline[6, 1] + outline[18, 1]) / 2
    area = top = height = weights = mean = 0.0
    for k in range(len(outline)):
        area += (outline[k - 1, 0] - outline[k, 0]) * (outline[k - 1, 1] + outline[k, 1] - 2 * middle_y) / 2
    for i in range(len(x)):  # the top and the height are those of the points near the middle
        weight = (0.02 * (width + 0.3) ** 2 + (x[i] - middle_x) ** 2 + (y[i] - middle_y) ** 2) ** -3
        top, height, weights, mean = top + weight * z[i], height + weight * above[i], weights + weight, mean + above[i]
    sizes = length + 2 * margin, width + 2 * margin, max(height / weights, 0.0), area * max(mean / len(x), 0.0)
    return outline, middle_x, middle_y, top / weights, sizes[0], sizes[1], sizes[2], sizes[3], angle


@kernel
def spread_of(x: Floats, y: Floats) -> tuple[Floats, float, float, float]:
    """The outermost positions in 24 directions, and the length, width and angle of the least rectangle round them."""
    outline, reach = np.empty((24, 2)), np.empty(48)
    for k in range(48):
        reach[k], farthest = -np.inf, 0
        for i in range(len(x)):
            if x[i] * _COS[k] + y[i] * _SIN[k] > reach[k]:
                reach[k], farthest = x[i] * _COS[k] + y[i] * _SIN[k], i
        if k % 2 == 0:
            outline[k // 2, 0], outline[k // 2, 1] = x[farthest], y[farthest]
    length, width, angle = 1e9, 1e9, 0.0
    for k in range(24):
        along, across = reach[k] + reach[k + 24], reach[k + 12] + reach[(k + 36) % 48]
        if along >= across and (along + 0.01) * (across + 0.01) < (length + 0.01) * (width + 0.01):
            length, width, angle = along, across, 7.5 * k
    return outline, length, width, angle


def shape_of(cloud: Cloud, indices: Indices) -> Shape | None:
    """The shape of any chosen points; None if there are none."""
    x, y = cloud.points.x[indices], cloud.points.y[indices]
    box = Box.around(x, y)
    radius = max(box.width, box.height) / 2
    low = low_returns_round(cloud, *box.centre, radius) if len(indices) else None
    if low is None:
        return None
    above = cloud.points.z[indices] - low.level_at(x, y) - ground_offset(low, *box.centre, radius + 0.2)
    return measure(cloud.points, np.asarray(indices, np.int32), above.astype(np.float64))
