"""Noise: reflections under the ground, and dust, birds and cloud above it."""

import math
from dataclasses import dataclass

import numpy as np

from filters.blocks import STRIP, Block, Blocks, cell_number, sort_by_key
from filters.cells import cell_keys
from pointcloud.arrays import Bytes, Floats, Indices
from pointcloud.kernels import kernel
from pointcloud.parameters import Parameters, count, flag, length
from pointcloud.points import Points
from pointcloud.progress import Progress

LOW, ISOLATED = 1, 2
LAYERS = 6  # times that the lowest points are peeled off
FLOOR_POINTS = 5  # this many points within FLOOR_DEPTH of each other are a surface, and not the underside of a crown
FLOOR_DEPTH = 1.0  # m
TALLEST_TREE = 60.0  # m
FEWEST_NEARBY = 12  # where the map itself is emptier than this, being alone means nothing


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

    def find_noise(self, points: Points, progress: Progress) -> Bytes:
        """`LOW`, `ISOLATED` or 0 for each point. Strays far outside the survey are isolated."""
        if not self.noise:
            return np.zeros(len(points), np.uint8)
        blocks = Blocks(points)
        reach = STRIP * math.ceil(max(self.low_radius, self.isolation) / STRIP)  # the points come nearly in this order

        def judge(near: Indices, _: Block) -> Bytes:
            x, y, z = blocks.positions(near)
            keys, rows, columns = cell_keys(x, y, reach)
            order, starts = sort_by_key(keys, rows * columns)
            x, y, z, sorted_kinds = x.take(order), y.take(order), z.take(order), np.zeros(len(x), np.uint8)
            _mark_isolated(x, y, z, starts, columns, self.isolation, self.noise_group, sorted_kinds)
            _mark_low(
                x, y, z, starts, columns, reach, (self.low_radius, self.low_depth, self.noise_group), sorted_kinds
            )
            kinds, found = np.ones(len(x), np.uint8), np.flatnonzero(sorted_kinds)
            kinds[order[found]] += sorted_kinds[found]
            return kinds

        # Strays come back as 0, so the kinds are carried one higher.
        return np.array([ISOLATED, 0, LOW, ISOLATED], np.uint8)[blocks.judge(judge, reach, np.uint8, progress)]


@kernel
def _mark_isolated(
    x: Floats, y: Floats, z: Floats, starts: Indices, columns: int, radius: float, group: int, kinds: Bytes
) -> None:
    for cell in range(len(starts) - 1):
        for i in range(starts[cell], starts[cell + 1]):
            close = 0
            for j in range(i + 1, starts[cell + 1]):  # nearly always settled by the next few points
                close += (x[j] - x[i]) ** 2 + (y[j] - y[i]) ** 2 + (z[j] - z[i]) ** 2 <= radius * radius
                if close >= group:
                    break
            if close >= group:
                continue
            close = nearby = under = 0
            for middle in (cell, cell - columns, cell + columns):
                for j in range(starts[middle - 1], starts[middle + 2]):
                    across = (x[j] - x[i]) ** 2 + (y[j] - y[i]) ** 2
                    if across <= radius * radius:
                        nearby += 1
                        under += z[j] < z[i]
                        close += across + (z[j] - z[i]) ** 2 <= radius * radius
                        if close > group:
                            break
            # A lone point beneath the others may be the only one that reached the ground: that is for the low test.
            if close <= group and nearby >= FEWEST_NEARBY and 2 * under >= nearby:
                kinds[i] = ISOLATED


@kernel
def _is_low(
    x: Floats, y: Floats, z: Floats, starts: Indices, columns: int, cell: int, i: int, rule: tuple[float, float, int]
) -> bool:
    radius, depth, group = rule
    level, floor = 0, np.inf
    for middle in (cell, cell - columns, cell + columns):
        for j in range(starts[middle - 1], starts[middle + 2]):
            if z[j] < floor and (x[j] - x[i]) ** 2 + (y[j] - y[i]) ** 2 <= radius * radius:
                if z[j] >= z[i] + depth:
                    floor = z[j]
                    continue
                level += 1
                if level > group:
                    return False
    on_floor = 0
    for middle in (cell, cell - columns, cell + columns):
        for j in range(starts[middle - 1], starts[middle + 2]):
            on_floor += floor <= z[j] < floor + FLOOR_DEPTH and (x[j] - x[i]) ** 2 + (y[j] - y[i]) ** 2 <= radius**2
    return on_floor >= FLOOR_POINTS or TALLEST_TREE < floor - z[i] < np.inf


@kernel
def _mark_low(
    x: Floats,
    y: Floats,
    z: Floats,
    starts: Indices,
    columns: int,
    width: float,
    rule: tuple[float, float, int],
    kinds: Bytes,
) -> None:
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
            for i in lowest:
                if i >= 0 and z[i] < np.inf and _is_low(x, y, z, starts, columns, cell, i, rule):
                    peeled.append((i, cell))
        for i, cell in peeled:
            kinds[i], z[i] = LOW, np.inf
            for middle in (cell - columns, cell, cell + columns):
                open_cells[middle - 1 : middle + 2] = True
