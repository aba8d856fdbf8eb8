"""Returns that could lie on top of a stone: off the floor, with nothing beneath them and others beside them."""

from typing import Any

import numpy as np

from jiban.core.arrays import Floats, Indices
from jiban.core.kernels import inlined, kernel
from jiban.studies.stones.low_returns import Floor

F = np.float32
LOWEST, HIGHEST = 0.25, 3.8  # m above the floor
REACH = 1.2  # m within which neighbours count
LEAST_CLEARING = 0.3  # m to the nearest return that got beneath
LEAST_COMPANY = 3  # returns on one surface, the seed included
TRIES = 2  # in each square metre
MOST_NEIGHBOURS = 256

# A seed's row of measures.
CLEARING = 0
WIDTH = 13


@inlined
def _rise(level: Any, sloping: Any) -> Any:
    """How far one return is above another, on a top that lies anywhere between level and parallel to the slope."""
    return max(min(level, sloping), F(0)) + min(max(level, sloping), F(0))


@kernel
def _tries(floor: Floor) -> tuple[Indices, Indices, Floats]:
    """A few returns of each cell that no other in it undercuts, their cells, and each cell's least height."""
    starts, x, y, z, above = floor.starts, floor.x, floor.y, floor.z, floor.above
    tries, cells, count = np.empty(len(x), np.int32), np.empty(len(x), np.int32), 0
    lowest = np.full(floor.level.size, HIGHEST, np.float32)
    for cell in range(floor.level.size):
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
def _measure(floor: Floor, tries: Indices, cells: Indices, lowest: Floats) -> tuple[Indices, Floats]:
    starts, x, y, z, above = floor.starts, floor.x, floor.y, floor.z, floor.above
    rows, columns = floor.level.shape
    seeds, measures, count = np.empty(len(tries), np.int32), np.zeros((len(tries), WIDTH), np.float32), 0
    distances, rises = np.empty(MOST_NEIGHBOURS, np.float32), np.empty(MOST_NEIGHBOURS, np.float32)
    for k in range(len(tries)):
        i, (row, column), near, clear = tries[k], divmod(cells[k], columns), 0, F(REACH)
        if not (2 <= row < rows - 2 and 2 <= column < columns - 2):
            continue
        for step in (0, -1, 1):
            middle = cells[k] + step * columns
            for j in range(starts[middle - 1], starts[middle + 2] if clear >= LEAST_CLEARING else 0):
                distance = np.sqrt((x[j] - x[i]) ** 2 + (y[j] - y[i]) ** 2)
                rise = _rise(z[j] - z[i], above[j] - above[i])
                clear = min(clear, distance + F(9) * (rise >= F(-0.14) - F(0.3) * distance))
                distances[near], rises[near] = distance, rise
                near += distance < F(REACH)
        company = level = under = over = 0
        roughness = F(0)
        for n in range(near if clear >= LEAST_CLEARING else 0):
            on = abs(rises[n]) < F(0.07) + F(0.18) * distances[n]
            level, company, roughness = (
                level + on,
                company + (on & (distances[n] < clear)),
                roughness + on * abs(rises[n]),
            )
            under, over = under + (rises[n] < F(-0.3)), over + ((rises[n] > F(0.15)) & (rises[n] < F(0.6)))
        if company >= LEAST_COMPANY:
            seed = measures[count]
            seed[CLEARING], seed[1], seed[2], seed[3], seed[4], seed[5] = clear, above[i], company, level, under, over
            seed[6], seed[7], seed[8], seed[9] = near, roughness / level, lowest[cells[k]], company / clear**2
            seed[10], seed[11], seed[12] = _falls(lowest, cells[k], columns, above[i])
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


def find_seeds(floor: Floor) -> tuple[Indices, Floats]:
    """Seeds, as positions among the floor's returns, and a row of measures for each."""
    return _measure(floor, *_tries(floor))
