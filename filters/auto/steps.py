"""How much of a point's height is gained by abrupt steps, walking towards it from eight directions.

A roof is reached by steps from every side, a bridge from two opposite sides, a terrace from one and a hill from none.
Steps are counted twice: any steep rise, and only rises that stand out from the slope before and after them. A wall
is both; a cliff, which goes on rising, is only the first.
"""

import numpy as np

from jiban.core.arrays import Floats, Indices, Mask
from jiban.core.kernels import F, kernel
from jiban.filters.auto.lowest_points import LowestPoints

MEASURES = 12
FROM_BOTH_SIDES = 2  # the row with the mean gain from opposite sides
MEMORY = 50.0  # m over which a step is half forgotten


def measure(minima: LowestPoints, sound: Mask, out: Floats) -> None:
    which = np.flatnonzero(sound)
    row, column = np.divmod(minima.keys[which], np.int32(minima.columns))
    gains = np.zeros((2, 8, len(minima)), np.float32)
    for k, lines in enumerate((row, column, row + column, row - column + np.int32(minima.columns))):
        _walk(minima.xyz, which, lines, minima.rows + minima.columns, gains[:, 2 * k : 2 * k + 2])
    for kind in range(2):
        one_way, other_way, rows = gains[kind, 0::2], gains[kind, 1::2], out[6 * kind :]
        both, either = np.minimum(one_way, other_way), np.maximum(one_way, other_way)
        rows[0], rows[1], rows[2] = both.min(axis=0), both.max(axis=0), both.mean(axis=0)
        rows[3], rows[4] = either.min(axis=0), either.mean(axis=0)
        rows[5] = np.minimum(gains[kind], F(1.5)).sum(axis=0)


@kernel
def _walk(xyz: Floats, which: Indices, lines: Indices, line_count: int, gains: Floats) -> None:
    """Fill `gains[kind, way, point]`. The points come row by row, so each line meets its own in order."""
    count = len(which)
    before, last = np.empty(count, np.int32), np.full(line_count, -1, np.int32)
    rise, run = np.zeros(count, np.float32), np.full(count, 1e3, np.float32)
    next_slope = np.zeros(count, np.float32)
    for n in range(count):
        before[n] = m = last[lines[n]]
        last[lines[n]] = n
        if m >= 0:
            i, j = which[n], which[m]
            run[n] = max(np.sqrt((xyz[i, 0] - xyz[j, 0]) ** 2 + (xyz[i, 1] - xyz[j, 1]) ** 2), F(0.7))
            rise[n] = xyz[i, 2] - xyz[j, 2]
            next_slope[m] = rise[n] / run[n]
    steep, abrupt, kept = np.zeros(count, np.float32), np.zeros(count, np.float32), np.zeros(count, np.float32)
    for n in range(count):
        m = before[n]
        if m >= 0:
            earlier, later, least = rise[m] / run[m], next_slope[n], F(0.4) + F(0.25) * run[n]
            excess = rise[n] - run[n] * min(max(rise[n] / run[n], min(earlier, later)), max(earlier, later))
            steep[n] = rise[n] * F(abs(rise[n]) > F(1.5) * least)
            abrupt[n] = excess * F(abs(excess) > least)
            kept[n] = max(F(0), F(1) - run[n] * F(0.7 / MEMORY))
            for kind, step in enumerate((steep[n], abrupt[n])):
                gains[kind, 0, which[n]] = max(F(0), gains[kind, 0, which[m]] * kept[n] + step)
    for n in range(count - 1, -1, -1):
        if before[n] >= 0:
            for kind, step in enumerate((steep[n], abrupt[n])):
                gains[kind, 1, which[before[n]]] = max(F(0), gains[kind, 1, which[n]] * kept[n] - step)
