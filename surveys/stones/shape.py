"""A stone as the cloud shows it: its points, and the outline and sizes that they give."""

import math
from dataclasses import dataclass

import numpy as np

from pointcloud.arrays import Floats, Indices, Mask
from pointcloud.box import Box
from pointcloud.classes import HIGH_NOISE, HIGH_VEGETATION, LOW_NOISE
from pointcloud.cloud import Cloud
from pointcloud.points import Points
from surveys.stones.floor import WIDEST, Floor, find_floor, gather, last_returns

_ANGLES = np.arange(48) * math.pi / 24
_DIRECTIONS = np.c_[np.cos(_ANGLES), np.sin(_ANGLES)]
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


def floor_in(cloud: Cloud, box: Box) -> Floor | None:
    """None where the box holds no points."""
    inside = cloud.index.in_box(box)
    inside = last_returns(cloud.points, inside[~cloud.withheld[inside]])
    return find_floor(cloud.points, inside, box) if len(inside) else None


def floor_round(cloud: Cloud, x: float, y: float, radius: float) -> Floor | None:
    return floor_in(cloud, Box(x, y, x, y).grown(radius + 1.5 * WIDEST))


def floor_bias(floor: Floor, x: float, y: float, radius: float) -> float:
    """How far the ground round a stone lies above the floor, which follows the very lowest returns."""
    near = np.empty((4, 2400))
    east, north, _, above = near[:, : gather(floor, x - floor.west, y - floor.south, radius + 1.5, near)]
    low = np.sort(above[(above < 0.45) & (east * east + north * north > radius * radius)])
    return float(low[len(low) // 3]) if len(low) else 0.0


def measure(points: Points, indices: Indices, above: Floats) -> Shape:
    """The shape of one or more points, given their heights above the ground."""
    places, z = np.stack([points.x[indices], points.y[indices]], axis=1).astype(np.float64), points.z[indices]
    outline, length, width, angle = spread_of(places)
    # The outermost returns fall short of the rim, and the more so the fewer they are.
    margin = max(0.4 * (length + width) / 2, 0.15) * len(indices) ** (-2 / 3)
    outline = outline + margin * _DIRECTIONS[::2]
    x, y = ((outline.min(axis=0) + outline.max(axis=0)) / 2).tolist()
    east, north = (outline - (x, y)).T
    area = float(east[:-1] @ north[1:] - east[1:] @ north[:-1] + east[-1] * north[0] - east[0] * north[-1]) / 2
    middle = np.argsort(np.hypot(places[:, 0] - x, places[:, 1] - y))[: min(max(len(z) // 6, 1), 9)]
    top, height = float(z[middle].mean(dtype=np.float64)), max(float(above[middle].mean()), 0.0)
    sizes = length + 2 * margin, width + 2 * margin, height, area * max(float(above.mean()), 0.0)
    return Shape(indices, outline, x, y, top, *sizes, angle)


def spread_of(places: Floats) -> tuple[Floats, float, float, float]:
    """The outermost of (n, 2) places, and the length, width and angle of the smallest rectangle round them."""
    along = places @ _DIRECTIONS.T
    reach = along.max(axis=0)
    sides = reach[:24] + reach[24:]
    k = int(np.argmin((sides[:12] + 0.01) * (sides[12:] + 0.01)))
    long, short = (k, k + 12) if sides[k] >= sides[k + 12] else (k + 12, k)
    return places[along[:, ::2].argmax(axis=0)], float(sides[long]), float(sides[short]), 7.5 * long


def shape_of(cloud: Cloud, indices: Indices) -> Shape | None:
    """The shape of any chosen points; None if there are none."""
    x, y = cloud.points.x[indices], cloud.points.y[indices]
    box = Box.around(x, y)
    radius = max(box.width, box.height) / 2
    floor = floor_round(cloud, *box.centre, radius) if len(indices) else None
    if floor is None:
        return None
    above = cloud.points.z[indices] - floor.level_at(x, y) - floor_bias(floor, *box.centre, radius + 0.2)
    return measure(cloud.points, np.asarray(indices, np.int32), above)
