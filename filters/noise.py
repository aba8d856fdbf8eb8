"""Noise: reflections under the ground, and dust, birds and cloud above it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jiban.core.arrays import Bytes, Floats, Indices, Mask
from jiban.core.kernels import kernel
from jiban.core.parameters import Parameters, count, flag, length
from jiban.core.progress import Progress
from jiban.filters.blocks import STRIP, Block, Blocks
from jiban.pointcloud.cells import cell_keys, cell_number, sort_by_key
from jiban.pointcloud.points import Points

LOW, ISOLATED = 1, 2
LAYERS = 6  # times that the lowest points are peeled off
SURFACE_POINTS = 5  # this many within SURFACE_DEPTH of each other are a surface, and not the underside of a crown
SURFACE_DEPTH = 1.0  # m
TALLEST_TREE = 60.0  # m
FEWEST_NEARBY = 12  # where the map itself is emptier than this, being alone means nothing


class Cells(NamedTuple):
    """`order[starts[c]:starts[c + 1]]` are the points of cell `c = row * columns + column`."""

    order: Indices
    starts: Indices
    columns: int


@dataclass(frozen=True)
class Noise(Parameters):
    """Low points lie under everything near them; isolated points have almost nothing near them."""

    noise: bool = flag(True, title="Classify noise", help="Find low and isolated points before the ground")
    low_depth: float = length(
        0.7, minimum=0.05, maximum=100, title="Low point depth", help="How far a low point lies under its neighbours"
    )
    low_radius: float = length(
        5.0, minimum=0.5, maximum=24, title="Low point radius", help="How far away those neighbours may be"
    )
    isolation: float = length(
        10.0, minimum=0.5, maximum=48, title="Isolation distance", help="Empty space around an isolated point"
    )
    noise_group: int = count(
        2, minimum=1, maximum=50, title="Noise group size", help="Most points that may lie together and still be noise"
    )

    def find_noise(self, points: Points, progress: Progress, low: bool = True) -> Bytes:
        """`ISOLATED`, `LOW` if that is wanted, or 0 for each point. Strays far outside the survey are isolated."""
        if not self.noise:
            return np.zeros(len(points), np.uint8)
        blocks = Blocks.of(points)
        reach = STRIP * math.ceil(max(self.low_radius, self.isolation) / STRIP)  # the points come nearly in this order

        def find(near: Indices, _: Block) -> Bytes:
            x, y, z = blocks.positions(near)
            kinds, lonely = np.ones(len(x), np.uint8), _seem_alone(x, y, z, self.isolation, self.noise_group)
            keys, rows, columns = cell_keys(x, y, reach)
            order, starts = sort_by_key(keys, rows * columns)
            cells, suspects = Cells(order, starts, columns), np.flatnonzero(lonely)
            kinds[suspects[_are_isolated(x, y, z, cells, suspects, keys, self.isolation, self.noise_group)]] += ISOLATED
            if low:
                rule = (self.low_radius, self.low_depth, self.noise_group)
                sunken = _peel_low(x.take(order), y.take(order), z.take(order), starts, columns, reach, rule)
                kinds[order[sunken]] = 1 + LOW
            return kinds

        # The kinds are carried one higher, because strays come back as 0; theirs wraps round to the highest.
        return np.minimum(blocks.map(find, reach, np.uint8, progress) - np.uint8(1), np.uint8(ISOLATED))


@kernel
def _seem_alone(x: Floats, y: Floats, z: Floats, radius: float, group: int) -> Mask:
    """A quick first look: most points have company among the next few in the list."""
    close, limit = np.zeros(len(x), np.int32), np.float32(radius * radius)
    for start in range(0, len(x), 4096):
        own_x, own_y, own_z, counts = x[start:], y[start:], z[start:], close[start:]
        for shift in range(1, group + 12):
            next_x, next_y, next_z = own_x[shift:], own_y[shift:], own_z[shift:]
            for i in range(min(4096, len(next_x))):
                east, north, up = next_x[i] - own_x[i], next_y[i] - own_y[i], next_z[i] - own_z[i]
                counts[i] += np.int32(east * east + north * north + up * up < limit)
    return close < group


@kernel
def _are_isolated(
    x: Floats, y: Floats, z: Floats, cells: Cells, suspects: Indices, keys: Indices, radius: float, group: int
) -> Mask:
    order, starts, columns = cells
    isolated = np.zeros(len(suspects), np.bool_)
    for n, i in enumerate(suspects):
        close = nearby = under = 0
        for step in (0, -1, 1, -columns, columns, -columns - 1, -columns + 1, columns - 1, columns + 1):
            for j in order[starts[keys[i] + step] : starts[keys[i] + step + 1]]:
                if close > group:
                    break
                across = (x[j] - x[i]) ** 2 + (y[j] - y[i]) ** 2
                nearby += across <= radius * radius
                under += (across <= radius * radius) & (z[j] < z[i])
                close += across + (z[j] - z[i]) ** 2 <= radius * radius
        # A lone point beneath the others may be the only one that reached the ground: that is for the low test.
        isolated[n] = close <= group and nearby >= FEWEST_NEARBY and 2 * under >= nearby
    return isolated


@kernel
def _is_low(
    x: Floats, y: Floats, z: Floats, starts: Indices, columns: int, cell: int, i: int, rule: tuple[float, float, int]
) -> bool:
    radius, depth, group = rule
    level, heights = 0, [z[i]][:0]
    for middle in (cell, cell - columns, cell + columns):
        for j in range(starts[middle - 1], starts[middle + 2]):
            if z[j] < z[i] + depth and (x[j] - x[i]) ** 2 + (y[j] - y[i]) ** 2 <= radius * radius:
                level += 1
                if level > group:
                    return False
    for middle in (cell, cell - columns, cell + columns):
        for j in range(starts[middle - 1], starts[middle + 2]):
            if z[i] + depth <= z[j] < np.inf and (x[j] - x[i]) ** 2 + (y[j] - y[i]) ** 2 <= radius * radius:
                heights.append(z[j])
    surface = z[i]
    for skipped in range(LAYERS):  # other low points may lie in between, if the surface is the clearer for it
        under, surface, on_surface = surface, np.float32(np.inf), 0
        for height in heights:
            surface = min(surface, height) if height > under else surface
        for height in heights:
            on_surface += surface <= height < surface + SURFACE_DEPTH
        if on_surface >= SURFACE_POINTS * (1 + 2 * skipped) or TALLEST_TREE < surface - z[i] < np.inf:
            return True
    return False


@kernel
def _peel_low(
    x: Floats,
    y: Floats,
    z: Floats,
    starts: Indices,
    columns: int,
    width: float,
    rule: tuple[float, float, int],
) -> Mask:
    """Peel off low points, a layer at a time; the height of each becomes infinite.

    A cell is cut into parts that fit within the radius, so that only the lowest point of each need be tried.
    """
    parts = int(1.42 * width / rule[0]) + 1
    lowest, open_cells = np.empty(parts * parts, np.int64), np.ones(len(starts) - 1, np.bool_)
    for _ in range(LAYERS):
        peeled = [(0, 0)][:0]
        for cell in range(len(starts) - 1):
            if not open_cells[cell] or starts[cell] == starts[cell + 1]:
                continue
            open_cells[cell] = False
            lowest[:] = -1
            west, south = (width * cell_number(x[starts[cell]], width), width * cell_number(y[starts[cell]], width))
            scale = parts / width * (1 - 1e-9)
            for j in range(starts[cell], starts[cell + 1]):
                part = int((y[j] - south) * scale) * parts + int((x[j] - west) * scale)
                if lowest[part] < 0 or z[j] < z[lowest[part]]:
                    lowest[part] = j
            for part in range(len(lowest)):
                i = int(lowest[part])
                if i >= 0 and z[i] < np.inf and _is_low(x, y, z, starts, columns, cell, i, rule):
                    peeled.append((i, cell))
        for i, cell in peeled:
            z[i] = np.inf
            for middle in (cell - columns, cell, cell + columns):
                open_cells[middle - 1] = open_cells[middle] = open_cells[middle + 1] = True
    return np.isinf(z)
