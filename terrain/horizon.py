"""Openness (Yokoyama, Shirasawa and Pike 2002) and the sky-view factor (Zakšek, Oštir and Kokalj 2011).

Heights are interpolated on each ray, not taken from the nearest cell, so that a plane has an openness of 90 degrees
however steep it is.
"""

import math
from functools import lru_cache
from typing import Literal

import numpy as np

from jiban.core.arrays import Array, Floats, Mask
from jiban.core.kernels import F, inlined, kernel
from jiban.terrain.patch import Patch
from jiban.terrain.ray_scan import LANES, scan_ray

EVERY_CELL = 24  # a ray samples each cell up to twice this far; beyond, its steps grow with the distance
Measure = Literal["positive", "negative", "sky_view"]  # openness in degrees, and a factor from 0 to 1
MEASURES: tuple[Measure, ...] = ("positive", "negative", "sky_view")


def horizon(patch: Patch, radius: float, directions: int, measures: tuple[Measure, ...]) -> list[Floats]:
    """Search `radius` metres around each cell. A ray that meets no data continues the cell's own slope."""
    directions += directions % 2  # each ray needs its opposite, or a slope would look like a hollow
    offsets, weights, starts, bearings = _rays(radius, directions, patch.cell, patch.margin, patch.padded.shape[1])
    sums = np.zeros((3, *patch.shape), np.float32)
    flat = np.concatenate([patch.padded.ravel(), np.zeros(LANES, np.float32)])  # the last vector runs over the end
    wanted = np.array([measure in measures for measure in MEASURES])
    _scan(flat, patch.margin, patch.gradient, offsets, weights, starts, bearings, wanted, sums)
    degrees = np.float32(180 / math.pi / directions)
    level, per_sum = (90, 90, 1), (-degrees, degrees, np.float32(-1 / directions))
    return [level[k] + sums[k] * per_sum[k] for k in map(MEASURES.index, measures)]


@lru_cache(maxsize=32)
def _rays(radius: float, directions: int, cell: float, margin: int, stride: int) -> tuple[Array, Array, Array, Array]:
    """For each sample, the offsets of the two cells that it lies between, and their weights over its distance."""
    steps = [1]
    while (further := steps[-1] + max(1, steps[-1] // EVERY_CELL)) <= margin:
        steps.append(further)
    turns = np.arange(directions) * (2 * math.pi / directions)
    bearings = np.column_stack([np.sin(turns), np.cos(turns)])
    offsets, weights = [], []
    for east, north in bearings:
        major = max(abs(east), abs(north))
        along = np.array(steps)
        along = along[(along == 1) | (along / major <= radius / cell + 1e-6)]
        across = np.round(along * min(abs(east), abs(north)) / major, 9)
        moves = (1 if east > 0 else -1, -stride if north > 0 else stride)
        forward, sideways = moves if abs(east) >= abs(north) else moves[::-1]
        offsets.append(along[:, None] * forward + np.column_stack([np.floor(across), np.ceil(across)]) * sideways)
        weights.append(np.column_stack([1 - across % 1, across % 1]) / (along[:, None] / major * cell))
    starts = np.cumsum([0, *map(len, offsets)])
    return (
        np.vstack(offsets).astype(np.int64),
        np.vstack(weights).astype(np.float32),
        starts,
        bearings.astype(np.float32),
    )


@inlined
def _arctan(tangent: np.float32) -> np.float32:
    """Abramowitz and Stegun 4.4.47, good to 0.001 degrees. Unlike the library's, the compiler can vectorise it."""
    size = abs(tangent)
    x = F(1) / size
    x = size if size < x else x
    s = x * x
    angle = F(0.1801410) + s * (F(-0.0851330) + s * F(0.0208351))
    angle = x * (F(0.9998660) + s * (F(-0.3302995) + s * angle))
    angle = F(math.pi / 2) - angle if size > F(1) else angle
    return np.float32(np.copysign(angle, tangent))


@kernel
def _scan(
    flat: Floats,
    margin: int,
    gradient: Floats,
    offsets: Array,
    weights: Floats,
    starts: Array,
    bearings: Floats,
    wanted: Mask,
    sums: Floats,
) -> None:
    """Sum over the rays, if `wanted`: the highest angle, the lowest, and the sine of the highest if it is above 0."""
    rows, columns = sums.shape[1], sums.shape[2]
    highest, lowest = np.empty(columns + LANES, np.float32), np.empty(columns + LANES, np.float32)
    for row in range(rows):
        first = (row + margin) * (columns + 2 * margin) + margin
        eastward, northward = gradient[0, row], gradient[1, row]
        above, below, hidden = sums[0, row], sums[1, row], sums[2, row]
        for ray in range(len(bearings)):
            its_offsets, its_weights = offsets[starts[ray] : starts[ray + 1]], weights[starts[ray] : starts[ray + 1]]
            for column in range(0, columns, LANES):
                scan_ray(flat, first + column, its_offsets, its_weights, highest, lowest, column)
            east, north = bearings[ray, 0], bearings[ray, 1]
            for c in range(columns):
                own, high, low = eastward[c] * east + northward[c] * north, highest[c], lowest[c]
                highest[c], lowest[c] = (own, own) if high < low else (high, low)
            if wanted[0]:
                for c in range(columns):
                    above[c] += _arctan(highest[c])
            if wanted[1]:
                for c in range(columns):
                    below[c] += _arctan(lowest[c])
            if wanted[2]:
                for c in range(columns):
                    up = highest[c] if highest[c] > F(0) else F(0)
                    hidden[c] += up / np.sqrt(F(1) + up * up)
