"""Returns that could lie on top of a stone: off the ground, with nothing beneath them and others beside them."""

from typing import Any

import numpy as np

from jiban.core.arrays import Floats, Indices
from jiban.core.kernels import F, inlined, kernel
from jiban.core.model import Feature, columns_of
from jiban.studies.stones.low_returns import LowReturns

LOWEST, HIGHEST = 0.25, 3.8  # m above the provisional ground
REACH = 1.2  # m within which neighbours count
LEAST_CLEARANCE = 0.3  # m to the nearest return that got beneath
LEAST_SUPPORT = 3  # returns on one surface, the seed included
TRIES = 2  # in each square metre
MOST_NEIGHBOURS = 256

FEATURES = (
    Feature("clearance", "m", "Distance to the nearest return that got beneath the seed"),
    Feature("height", "m", "Height over the provisional ground"),
    Feature("support", "returns", "Neighbours level with the seed, within its clearance"),
    Feature("level_neighbours", "returns", "Neighbours level with the seed"),
    Feature("lower_neighbours", "returns", "Neighbours more than 0.3 m under it"),
    Feature("higher_neighbours", "returns", "Neighbours 0.15 to 0.6 m over it"),
    Feature("neighbours", "returns", "All returns within 1.2 m"),
    Feature("roughness", "m", "Mean height difference of the level neighbours"),
    Feature("cell_lowest", "m", "Height of the lowest return in its square metre"),
    Feature("support_density", "1/m²", "Support over the squared clearance"),
    Feature("least_fall", "m", "Least of the falls to the lowest return on each of four sides"),
    Feature("greatest_fall", "m", "Greatest of those falls"),
    Feature("mean_fall", "m", "Mean of those falls"),
)
COLUMN, WIDTH = columns_of(FEATURES), len(FEATURES)


@inlined
def _rise(level: Any, sloping: Any) -> Any:
    """How far one return is above another, on a top that lies anywhere between level and parallel to the slope."""
    return max(min(level, sloping), F(0)) + min(max(level, sloping), F(0))


@kernel
def _tries(low: LowReturns) -> tuple[Indices, Indices, Floats]:
    """A few returns of each cell that no other in it undercuts, their cells, and each cell's least height."""
    starts, x, y, z, above = low.starts, low.x, low.y, low.z, low.above
    tries, cells, count = np.empty(len(x), np.int32), np.empty(len(x), np.int32), 0
    lowest = np.full(low.level.size, HIGHEST, np.float32)
    for cell in range(low.level.size):
        first, size, tried = starts[cell], starts[cell + 1] - starts[cell], 0
        i = first + size // 2
        for _ in range(size):
            lowest[cell] = min(lowest[cell], above[i])
            if LOWEST < above[i] < HIGHEST and tried < TRIES:
                for j in range(first, first + size):
                    close = (x[j] - x[i]) ** 2 + (y[j] - y[i]) ** 2 < F(0.45**2)
                    if close and _rise(z[j] - z[i], above[j] - above[i]) < F(-0.27):
                        break
                else:
                    tries[count], cells[count], count, tried = i, cell, count + 1, tried + 1
            i = first + (i - first + 29) % size  # a prime stride spreads the tries over the cell
    return tries[:count], cells[:count], lowest


@kernel
def _measure(low: LowReturns, tries: Indices, cells: Indices, lowest: Floats) -> tuple[Indices, Floats]:
    starts, x, y, z, above = low.starts, low.x, low.y, low.z, low.above
    rows, columns = low.level.shape
    seeds, measures, count = np.empty(len(tries), np.int32), np.zeros((len(tries), WIDTH), np.float32), 0
    distances, rises = np.empty(MOST_NEIGHBOURS, np.float32), np.empty(MOST_NEIGHBOURS, np.float32)
    for k in range(len(tries)):
        i, (row, column), near, clear = tries[k], divmod(cells[k], columns), 0, F(REACH)
        if not (2 <= row < rows - 2 and 2 <= column < columns - 2):
            continue
        for step in (0, -1, 1):
            middle = cells[k] + step * columns
            for j in range(starts[middle - 1], starts[middle + 2] if clear >= LEAST_CLEARANCE else 0):
                distance = np.sqrt((x[j] - x[i]) ** 2 + (y[j] - y[i]) ** 2)
                rise = _rise(z[j] - z[i], above[j] - above[i])
                clear = min(clear, distance + F(9) * (rise >= F(-0.14) - F(0.3) * distance))
                distances[near], rises[near] = distance, rise
                near += distance < F(REACH)
        support = level = under = over = 0
        roughness = F(0)
        for n in range(near if clear >= LEAST_CLEARANCE else 0):
            on = abs(rises[n]) < F(0.07) + F(0.18) * distances[n]
            level, support, roughness = (
                level + on,
                support + (on & (distances[n] < clear)),
                roughness + on * abs(rises[n]),
            )
            under, over = under + (rises[n] < F(-0.3)), over + ((rises[n] > F(0.15)) & (rises[n] < F(0.6)))
        if support >= LEAST_SUPPORT:
            seed = measures[count]
            seed[COLUMN.clearance], seed[COLUMN.height], seed[COLUMN.cell_lowest] = clear, above[i], lowest[cells[k]]
            seed[COLUMN.support], seed[COLUMN.support_density] = support, support / clear**2
            seed[COLUMN.neighbours], seed[COLUMN.level_neighbours] = near, level
            seed[COLUMN.lower_neighbours], seed[COLUMN.higher_neighbours] = under, over
            seed[COLUMN.roughness] = roughness / level
            falls = _falls(lowest, cells[k], columns, above[i])
            seed[COLUMN.least_fall], seed[COLUMN.greatest_fall], seed[COLUMN.mean_fall] = falls
            seeds[count], count = i, count + 1
    return seeds[:count], measures[:count]


@inlined
def _falls(lowest: Floats, cell: int, columns: int, above: float) -> tuple[Any, Any, Any]:
    """The least, greatest and mean fall from a seed to the lowest return on each of its four sides."""
    least, most, total = F(9), F(-9), F(0)
    for side in range(4):
        out, aside = (columns if side < 2 else 1) * (1 if side % 2 else -1), 1 if side < 2 else columns
        far = cell + 2 * out
        fall = F(above - min(lowest[cell + out], lowest[far], lowest[far - aside], lowest[far + aside]))
        least, most, total = min(least, fall), max(most, fall), total + fall
    return least, most, total / F(4)


def find_seeds(low: LowReturns) -> tuple[Indices, Floats]:
    """Seeds, as positions among the low returns, and a row of features for each."""
    return _measure(low, *_tries(low))
