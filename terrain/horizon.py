"""Openness (Yokoyama, Shirasawa and Pike 2002) and the sky-view factor (Zakšek, Oštir and Kokalj 2011).

Heights are interpolated on each ray, not taken from the nearest cell, so that a plane has an openness of 90 degrees
however steep it is.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jiban.core.arrays import Array, Floats
from jiban.core.kernels import inlined, kernel
from jiban.terrain.patch import Patch

EVERY_CELL = 24  # a ray samples each cell up to twice this far; beyond, its steps grow with the distance


class Horizon(NamedTuple):
    positive: Floats  # openness in degrees
    negative: Floats
    sky_view: Floats  # 0 to 1


def horizon(patch: Patch, radius: float, directions: int) -> Horizon:
    """Search `radius` metres around each cell. A ray that meets no data continues the cell's own slope."""
    directions += directions % 2  # each ray needs its opposite, or a slope would look like a hollow
    offsets, weights, starts, bearings = _rays(radius, directions, patch.cell, patch.margin, patch.padded.shape[1])
    sums = np.zeros((3, *patch.shape), np.float32)
    _scan(patch.padded.ravel(), patch.margin, patch.gradient, offsets, weights, starts, bearings, sums)
    degrees = np.float32(180 / math.pi / directions)
    return Horizon(90 - sums[0] * degrees, 90 + sums[1] * degrees, 1 - sums[2] / np.float32(directions))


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
    single = np.float32
    size = abs(tangent)
    x = min(size, single(1) / size)
    s = x * x
    angle = single(0.1801410) + s * (single(-0.0851330) + s * single(0.0208351))
    angle = x * (single(0.9998660) + s * (single(-0.3302995) + s * angle))
    angle = single(math.pi / 2) - angle if size > 1 else angle
    return -angle if tangent < 0 else angle


@kernel
def _scan(
    flat: Floats,
    margin: int,
    gradient: Floats,
    offsets: Array,
    weights: Floats,
    starts: Array,
    bearings: Floats,
    sums: Floats,
) -> None:
    """Sum over the rays the highest angle, the lowest angle, and the sine of the highest where it is above 0."""
    rows, columns = sums.shape[1], sums.shape[2]
    highest, lowest = np.empty(columns, np.float32), np.empty(columns, np.float32)
    index = np.uint64  # an unsigned index needs no test for wrapping, which lets the loops vectorise
    for row in range(rows):
        first = (row + margin) * (columns + 2 * margin) + margin
        for ray in range(len(bearings)):
            for c in range(columns):
                highest[c], lowest[c] = -np.inf, np.inf
            for k in range(starts[ray], starts[ray + 1]):
                a, b, weight_a, weight_b = first + offsets[k, 0], first + offsets[k, 1], weights[k, 0], weights[k, 1]
                for c in range(columns):
                    here = flat[index(first + c)]
                    tangent = (flat[index(a + c)] - here) * weight_a + (flat[index(b + c)] - here) * weight_b
                    highest[c] = tangent if tangent > highest[c] else highest[c]  # false for NaN
                    lowest[c] = tangent if tangent < lowest[c] else lowest[c]
            east, north = bearings[ray, 0], bearings[ray, 1]
            for c in range(columns):
                own = gradient[0, row, c] * east + gradient[1, row, c] * north
                blind = highest[c] < lowest[c]
                highest[c], lowest[c] = own if blind else highest[c], own if blind else lowest[c]
            for c in range(columns):
                sums[0, row, c] += _arctan(highest[c])
            for c in range(columns):
                sums[1, row, c] += _arctan(lowest[c])
            for c in range(columns):
                up = max(highest[c], np.float32(0))
                sums[2, row, c] += up / np.sqrt(np.float32(1) + up * up)
