"""Support in three dimensions: how many candidates nearby lie level with a point, under it and just over it.

The slope is taken away first. Ground has company on its sheet and little beneath it; noise has no sheet.
"""

import numpy as np

from jiban.core.arrays import Floats, Indices
from jiban.core.kernels import F, kernel
from jiban.core.model import Feature, columns_of
from jiban.filters.auto.candidates import Candidates
from jiban.filters.auto.openings import LocalMean, spread

RADIUS = 4  # cells
FEATURES = (
    Feature("over_trend", "m", "Height over the smoothed lower envelope"),
    Feature("filled", "", "Share of the cells within 4 m that hold a candidate"),
    Feature("level_30cm", "", "Share of those candidates that are level with the point to 0.3 m"),
    Feature("level_1m", "", "Share level to 1 m"),
    Feature("under_1m", "", "Share more than 1 m lower"),
    Feature("over_3m", "", "Share 1 to 3 m higher"),
)
ROW = columns_of(FEATURES)


class Sheets:
    def __init__(self, candidates: Candidates) -> None:
        eroded = spread(candidates.heights(np.inf), 2, np.minimum)
        closed = spread(spread(np.where(np.isinf(eroded), -np.inf, eroded), 3, np.maximum), 3, np.minimum)
        envelope, mean = candidates.at_points(closed), LocalMean(candidates, 4)
        self._trend = mean(mean(np.where(np.isinf(envelope), candidates.z, envelope)))
        levelled = candidates.raster(np.where(candidates.sound, candidates.z - self._trend, np.inf), np.inf)
        self._padded, self._keys = np.pad(levelled, RADIUS, constant_values=np.inf), candidates.keys

    def measure(self, which: Indices, z: Floats, out: Floats) -> None:
        """For points at heights `z` in the cells of some candidates."""
        _count(self._padded, self._keys.take(which), z - self._trend.take(which), out)


@kernel
def _count(padded: Floats, keys: Indices, heights: Floats, out: Floats) -> None:
    width, flat = padded.shape[1], padded.reshape(-1)
    side = 2 * RADIUS + 1
    window = np.full(side * side + 15, np.inf, np.float32)  # a length that vectors divide
    for n in range(len(keys)):
        corner = np.uint32(keys[n] + keys[n] // (width - 2 * RADIUS) * 2 * RADIUS)
        for row in range(side):
            for column in range(side):
                window[row * side + column] = flat[corner + np.uint32(row * width + column)]
        window[side * side // 2] = np.inf
        height = heights[n]
        filled = fine = level = under = over = np.int32(0)
        for k in range(len(window)):
            rise = window[k] - height
            filled, fine = np.int32(filled + (rise < F(1e9))), np.int32(fine + (abs(rise) < F(0.3)))
            level, under = np.int32(level + (abs(rise) < F(1))), np.int32(under + (rise <= F(-1)))
            over = np.int32(over + (abs(rise - F(2)) <= F(1)))
        share = F(1) / F(max(filled, 1))
        out[ROW.over_trend, n], out[ROW.filled, n] = height, F(filled) / F(side * side - 1)
        out[ROW.level_30cm, n], out[ROW.level_1m, n] = fine * share, level * share
        out[ROW.under_1m, n], out[ROW.over_3m, n] = under * share, over * share
