"""Returns that could lie on top of a stone: off the floor, with nothing beneath them and others beside them."""

import numpy as np

from pointcloud.arrays import Floats, Indices
from pointcloud.kernels import inlined, kernel
from surveys.stones.floor import Floor

LOWEST, HIGHEST = 0.25, 3.8  # m above the floor
REACH = 1.2  # m within which neighbours count
LEAST_CLEARING = 0.3  # m to the nearest return that got beneath
LEAST_COMPANY = 3  # returns on one surface, the seed included
SEEDS_PER_CELL = 3


@inlined
def _rise(floor: Floor, i: int, j: int) -> float:
    """How far `j` is above `i`, on a top that lies anywhere between level and parallel to the slope."""
    level, sloping = floor.z[j] - floor.z[i], floor.above[j] - floor.above[i]
    return float(max(min(level, sloping), 0.0) + min(max(level, sloping), 0.0))


@kernel
def _clearing(floor: Floor, i: int, first: int, last: int, clear: float) -> float:
    """The distance to the nearest of some returns that passed beneath `i`, if that is less than `clear`."""
    for j in range(first, last):
        squared = (floor.x[j] - floor.x[i]) ** 2 + (floor.y[j] - floor.y[i]) ** 2
        if squared < clear * clear and _rise(floor, i, j) < -0.14 - 0.3 * np.sqrt(squared):
            clear = np.sqrt(squared)
    return clear


@kernel
def _company(floor: Floor, i: int, first: int, last: int, clear: float) -> int:
    count = 0
    for j in range(first, last):
        squared = (floor.x[j] - floor.x[i]) ** 2 + (floor.y[j] - floor.y[i]) ** 2
        if squared < clear * clear and abs(_rise(floor, i, j)) < 0.07 + 0.18 * np.sqrt(squared):
            count += 1
    return count


@kernel
def find_seeds(floor: Floor) -> tuple[Floats, Floats]:
    """For each return, how well it suits as a seed (0 for not at all), and the radius that is clear beneath it."""
    rows, columns = floor.level.shape
    starts: Indices = floor.starts
    merit, radius = np.zeros(len(floor.x), np.float32), np.zeros(len(floor.x), np.float32)
    for cell in range(rows * columns):
        row, column = divmod(cell, columns)
        left, right, tried = max(column - 1, 0), min(column + 1, columns - 1) + 1, 0
        size = starts[cell + 1] - starts[cell]
        for k in range(size):
            i = starts[cell] + (size // 2 + k * 29) % size  # a prime stride spreads the tries over the cell
            if not LOWEST < floor.above[i] < HIGHEST or tried == SEEDS_PER_CELL:
                continue
            clear = _clearing(floor, i, starts[cell], starts[cell + 1], REACH)
            if clear < LEAST_CLEARING:
                continue
            tried += 1
            company = 0
            for r in range(max(row - 1, 0), min(row + 2, rows)):
                clear = _clearing(floor, i, starts[r * columns + left], starts[r * columns + right], clear)
            for r in range(max(row - 1, 0), min(row + 2, rows)):
                company += _company(floor, i, starts[r * columns + left], starts[r * columns + right], clear)
            if clear >= LEAST_CLEARING and company >= LEAST_COMPANY:
                merit[i], radius[i] = company * min(floor.above[i], 1.0) * np.sqrt(clear), clear
    return merit, radius
