"""How much of a point's height is gained by abrupt steps, walking towards it from eight directions.

A roof is reached by steps from every side, a bridge from two opposite sides, a terrace from one and a hill from none.
Steps are counted in three ways: any steep rise; rises that stand out from the slope before and after them; and rises
with no scanned surface in between. A wall is all three; a cliff, which goes on rising, is only the first.
"""

import numpy as np

from jiban.core.arrays import Floats, Indices
from jiban.core.kernels import F, kernel
from jiban.core.model import Feature
from jiban.filters.auto.candidates import Candidates

MEMORY = 50.0  # m over which a step is half forgotten
KINDS = ("steep", "abrupt", "unscanned")
_SUMMARIES = {
    "both_least": "Least gain from both of two opposite sides",
    "both_most": "Greatest such gain",
    "both_mean": "Mean of those",
    "either_least": "Least gain from either of two opposite sides",
    "either_mean": "Mean of those",
    "sum": "Sum over eight sides, of at most 1.5 m each",
}
FEATURES = tuple(
    Feature(f"{kind}_{name}", "m", f"{text}, by {kind} steps") for kind in KINDS for name, text in _SUMMARIES.items()
)


def measure(candidates: Candidates, out: Floats) -> None:
    which, tops = np.flatnonzero(candidates.sound), candidates.surface_top
    row, column = np.divmod(candidates.keys[which], np.int32(candidates.columns))
    gains = np.zeros((len(KINDS), 8, len(candidates)), np.float32)
    for k, lines in enumerate((row, column, row + column, row - column + np.int32(candidates.columns))):
        _walk(candidates.xyz, tops, which, lines, candidates.rows + candidates.columns, gains[:, 2 * k : 2 * k + 2])
    for gain, rows in zip(gains, np.split(out, len(KINDS)), strict=True):
        both, either = np.minimum(gain[0::2], gain[1::2]), np.maximum(gain[0::2], gain[1::2])
        rows[0], rows[1], rows[2] = both.min(axis=0), both.max(axis=0), both.mean(axis=0)
        rows[3], rows[4], rows[5] = either.min(axis=0), either.mean(axis=0), np.minimum(gain, F(1.5)).sum(axis=0)


@kernel
def _walk(xyz: Floats, tops: Floats, which: Indices, lines: Indices, line_count: int, gains: Floats) -> None:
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
    steps, kept = np.zeros((count, 3), np.float32), np.zeros(count, np.float32)
    for n in range(count):
        m = before[n]
        if m >= 0:
            i, j = np.uint32(which[n]), np.uint32(which[m])
            earlier, later, least = rise[m] / run[m], next_slope[n], F(0.4) + F(0.25) * run[n]
            excess = rise[n] - run[n] * min(max(rise[n] / run[n], min(earlier, later)), max(earlier, later))
            unscanned = max(xyz[i, 2] - tops[j], F(0)) - max(xyz[j, 2] - tops[i], F(0))
            steps[n, 0] = rise[n] * F(abs(rise[n]) > F(1.5) * least)
            steps[n, 1] = excess * F(abs(excess) > least)
            steps[n, 2] = unscanned * F(abs(unscanned) > F(2.5) * least)
            kept[n] = max(F(0), F(1) - run[n] * F(0.7 / MEMORY))
            for kind in range(3):
                gains[kind, 0, i] = max(F(0), gains[kind, 0, j] * kept[n] + steps[n, kind])
    for n in range(count - 1, -1, -1):
        if before[n] >= 0:
            i, j = np.uint32(which[n]), np.uint32(which[before[n]])
            for kind in range(3):
                gains[kind, 1, j] = max(F(0), gains[kind, 1, i] * kept[n] - steps[n, kind])
