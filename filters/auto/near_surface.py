"""Decides which of the other points, close to the surface through the lowest ground points, are ground too.

That surface runs under rough rock and cuts the corners of banks, while undergrowth stands just as close above it. So
each point is weighed by how the points round it are spread over the surface.
"""

import numpy as np

from jiban.core.arrays import Floats, Indices
from jiban.core.kernels import F, kernel, slices
from jiban.filters.auto.lowest_points import CELL, DENSE
from jiban.filters.auto.network import Classifier
from jiban.filters.surface import Offsets
from jiban.pointcloud.cells import cell_keys
from jiban.pointcloud.points import Points

WIDER_CELL = 3.0  # m
SPREAD = 6  # sums kept for each cell
MEASURES = 10 + 2 * SPREAD


def weigh_near_surface(
    points: Points, own: Indices, offsets: Offsets, odds: Floats, surely: float, classifier: Classifier
) -> Floats:
    """The log odds of the points `own`. `odds` holds those of lowest points, and NaN for all others."""
    x, y = offsets.x, offsets.y
    fine, rows, columns = cell_keys(x, y, CELL)
    wide, wide_rows, wide_columns = cell_keys(x, y, WIDER_CELL)
    own_odds = odds.take(own)
    result, square, unsure = _sort_out(offsets.above, offsets.slope, own_odds, F(surely))
    cell_odds = np.zeros(rows * columns, np.float32)
    are_lowest = np.flatnonzero(~np.isnan(own_odds))
    cell_odds[fine[are_lowest]] = own_odds[are_lowest]
    spreads = _spread(fine, square, rows * columns), _spread(wide, square, wide_rows * wide_columns)
    by_point = (offsets.above, square, offsets.slope, offsets.reach, offsets.span, offsets.over_top)
    for piece in slices(len(unsure), 1 << 12):
        some = unsure[piece]
        which, measures = own.take(some), np.empty((MEASURES, len(some)), np.float32)
        _collect(by_point, own_odds, cell_odds, (fine, wide), spreads, some, measures)
        number = points.return_number.take(which)
        measures[8], measures[9] = number > 1, number < points.return_count.take(which)
        result[some] = classifier(np.empty((0, 0), np.float32), which, measures)
    return result


@kernel
def _collect(
    by_point: tuple[Floats, ...],
    odds: Floats,
    cell_odds: Floats,
    keys: tuple[Indices, Indices],
    spreads: tuple[Floats, Floats],
    some: Indices,
    measures: Floats,
) -> None:
    for k, values in enumerate(by_point):
        for n in range(len(some)):
            measures[k, n] = values[np.uint32(some[n])]
    for n in range(len(some)):
        measures[6, n], measures[7, n] = cell_odds[keys[0][some[n]]], np.isnan(odds[some[n]])
    for size in range(2):
        cells, spread = keys[size], spreads[size]
        for k in range(SPREAD):
            for n in range(len(some)):
                measures[10 + size * SPREAD + k, n] = spread[np.uint32(cells[np.uint32(some[n])]), k]


@kernel
def _sort_out(above: Floats, slope: Floats, odds: Floats, surely: float) -> tuple[Floats, Floats, Indices]:
    """Infinite odds where there is no doubt; each point's distance square to the surface; and the doubtful points."""
    result, square = np.empty(len(above), np.float32), np.empty(len(above), np.float32)
    unsure, count = np.empty(len(above) + 1, np.int64), 0
    for i in range(len(above)):
        square[i] = above[i] / np.sqrt(F(1) + slope[i] * slope[i])
        ground = (odds[i] > 0) | (abs(above[i]) <= surely)
        result[i] = np.inf if ground else -np.inf
        unsure[count] = i
        count += (not ground) & (abs(square[i]) < F(0.7) + min(slope[i], F(2)))
    return result, square, unsure[:count]


@kernel
def _spread(keys: Indices, square: Floats, cells: int) -> Floats:
    """Per cell: its points, the highest, the shares within 0.08, 0.25 and 1 m, and the mean height of those last."""
    sums = np.zeros((cells, SPREAD), np.float32)
    for i in range(len(keys)):
        cell, height = np.uint32(keys[i]), min(max(square[i], F(-5)), F(5))
        sums[cell, 0] += F(1)
        sums[cell, 1] = max(sums[cell, 1], height)
        sums[cell, 2] += F(abs(height) < 0.08)
        sums[cell, 3] += F(abs(height) < 0.25)
        sums[cell, 4] += F(abs(height) < 1)
        sums[cell, 5] += F(abs(height) < 1) * height
    for c in range(cells):
        count, low = max(sums[c, 0], F(1)), max(sums[c, 4], F(1))
        sums[c, 0], sums[c, 4], sums[c, 5] = min(count, F(DENSE)), low / count, sums[c, 5] / low
        sums[c, 2], sums[c, 3] = sums[c, 2] / low, sums[c, 3] / low
    return sums
