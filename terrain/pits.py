"""Fills closed hollows so that water drains, by priority flood (Barnes, Lehman and Mulla 2014)."""

import heapq

import numpy as np

from jiban.core.arrays import Floats, Indices, Mask
from jiban.core.kernels import kernel


def fill_pits(heights: Floats) -> Floats:
    """Each hollow raised to the level at which it spills. Water leaves at the grid's edge and into voids."""
    from scipy.ndimage import maximum_filter

    filled = np.pad(heights.astype(np.float32), 1, constant_values=np.nan)
    void = np.isnan(filled)
    reached = maximum_filter(void, 3)
    outlets = np.flatnonzero(reached & ~void)
    if len(outlets):
        _flood(filled.ravel(), reached.ravel(), outlets, filled.shape[1])
    return filled[1:-1, 1:-1].copy()


@kernel
def _flood(heights: Floats, reached: Mask, outlets: Indices, columns: int) -> None:
    shore = [(heights[cell], cell) for cell in outlets]
    heapq.heapify(shore)
    drowned = [outlets[0]][:0]  # at the water's present level, so they need no sorting
    while shore or drowned:
        cell = drowned.pop() if drowned else heapq.heappop(shore)[1]
        for middle in (cell - columns, cell, cell + columns):
            for other in range(middle - 1, middle + 2):
                if reached[other]:
                    continue
                reached[other] = True
                if heights[other] <= heights[cell]:
                    heights[other] = heights[cell]
                    drowned.append(other)
                else:
                    heapq.heappush(shore, (heights[other], other))
