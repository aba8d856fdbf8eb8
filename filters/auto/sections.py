"""Each point against pairs of opposite places round it, which cancels the slope.

Unlike an opening, these counts are not upset by a few deep places: a street stays a street beside a stairwell.
"""

import numpy as np

from jiban.core.arrays import Floats, Indices
from jiban.core.kernels import F, kernel
from jiban.core.model import Feature, columns_of
from jiban.filters.auto.candidates import Candidates
from jiban.filters.auto.openings import spread

RADII = (5, 11, 20, 34)  # cells
PAIRS = 8
_EACH = (
    Feature("lower", "", "Share of the places that are 1.5 m lower"),
    Feature("higher", "", "Share that are 1.5 m higher, less those with no point"),
    Feature("crest", "m", "Greatest fall on both sides"),
    Feature("least", "m", "Least height over the middle of a pair"),
    Feature("mean", "m", "Mean of those heights"),
)
ROW = columns_of(_EACH)
FEATURES = tuple(Feature(f"{name}_{r}m", unit, f"{text}, {r} m away") for r in RADII for name, unit, text in _EACH)


def measure(candidates: Candidates, out: Floats) -> None:
    heights = candidates.heights(np.inf)
    for radius in (1, 2):  # sparse surveys leave most cells empty
        heights = np.where(np.isinf(heights), spread(heights, radius, np.minimum), heights)
    rim = max(RADII)
    padded, own = np.pad(heights, rim, constant_values=np.inf), candidates.raster(candidates.z, 0)
    turns, width = np.arange(PAIRS) * np.pi / PAIRS, padded.shape[1]
    for radius, rows in zip(RADII, np.split(out, len(RADII)), strict=True):
        shifts = (np.rint(radius * np.sin(turns)) * width + np.rint(radius * np.cos(turns))).astype(np.int64)
        _compare(own, padded.reshape(-1), rim, shifts, candidates.keys, rows)


@kernel
def _compare(own: Floats, padded: Floats, rim: int, shifts: Indices, keys: Indices, out: Floats) -> None:
    rows, columns = own.shape
    sums, point = np.empty((7, columns), np.float32), 0
    seen, lower, higher, crest, pairs, least, total = sums[0], sums[1], sums[2], sums[3], sums[4], sums[5], sums[6]
    for row in range(rows):
        start, here = (row + rim) * (columns + 2 * rim) + rim, own[row]
        sums[:] = 0
        crest[:], least[:] = -30, 30
        for shift in shifts:
            one, other = padded[start + shift :], padded[start - shift :]
            for c in range(columns):
                a, b = here[c] - one[c], here[c] - other[c]
                seen[c] += F(a > -1e9) + F(b > -1e9)
                lower[c] += F(a > 1.5) + F(b > 1.5)
                higher[c] += F(a < -1.5) + F(b < -1.5)
            for c in range(columns):
                a, b = here[c] - one[c], here[c] - other[c]
                crest[c] = max(crest[c], min(a, b))
                least[c] = min(least[c], (a + b) * F(0.5) if a + b > -1e9 else F(30))
            for c in range(columns):
                middle = here[c] - (one[c] + other[c]) * F(0.5)
                pairs[c] += F(middle > -1e9)
                total[c] += min(max(middle, F(-3)), F(3)) * F(middle > -1e9)
        while point < len(keys) and keys[point] < (row + 1) * columns:
            c = keys[point] - row * columns
            places, paired = max(seen[c], F(1)), F(pairs[c] > 0)
            out[ROW.lower, point], out[ROW.higher, point] = (
                lower[c] / places,
                (higher[c] - F(2 * PAIRS) + seen[c]) / places,
            )
            out[ROW.crest, point], out[ROW.least, point] = crest[c] * paired, least[c] * paired
            out[ROW.mean, point] = total[c] / max(pairs[c], F(1))
            point += 1
