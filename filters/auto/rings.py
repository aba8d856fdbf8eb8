"""A point against its ring: the nearest supporting point in each of eight directions.

A ring widens by itself where points are few, always surrounds its point, and never holds it. So the same measures
serve dense and sparse surveys, and a point taken for ground is classified again by the others alone.
"""

import numpy as np

from jiban.core.arrays import Floats, Indices
from jiban.core.kernels import F, kernel
from jiban.core.model import Feature, columns_of
from jiban.filters.auto.candidates import Candidates

STEPS = ((0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1), (-1, 0), (-1, 1))  # rows and columns, anticlockwise
# A point and its distance share one integer, so that the least is the nearest. A cell is 5 wide and 7 across.
INDEX_BITS = 21
NOBODY = 5 * 48 << INDEX_BITS  # rings end at 48 cells

FEATURES = (
    Feature("residual", "m", "Height over the ring's plane"),
    Feature("slope", "", "That plane's gradient"),
    Feature("roughness", "m", "The ring's scatter about it"),
    Feature("spacing", "m", "Harmonic mean distance to the ring"),
    Feature("angle", "", "The residual over the spacing, as a progressive TIN tests it"),
    Feature("steepest", "", "Steepest fall to a point of the ring"),
    Feature("gentlest", "", "Gentlest such fall"),
    Feature("drop", "m", "Greatest fall"),
    Feature("missing", "", "Directions with no point"),
    Feature("level", "", "Points that are about level with it"),
    Feature("over_pairs_least", "m", "Least height over the line between two opposite points"),
    Feature("over_pairs_most", "m", "Greatest such height"),
)
WITH_TRENDS = (
    *FEATURES,
    Feature("trend_best", "m", "Least miss of the line through two supports on one side"),
    Feature("trend_second", "m", "The second least"),
    Feature("trend_mean", "m", "Mean height over those lines"),
)
ROW, ROWS = columns_of(WITH_TRENDS), len(WITH_TRENDS)


def find(candidates: Candidates, supports: Indices, which: Indices, twice: bool = False) -> tuple[Indices, Indices]:
    """Eight rows of ring points, -1 for none; and if `twice`, the next supporting point beyond each."""
    return _rings(candidates.keys, candidates.rows, candidates.columns, supports, which, twice)


def measure(candidates: Candidates, supports: Indices, which: Indices, out: Floats) -> Indices:
    """Fill `out`: the rows of `FEATURES` or `WITH_TRENDS`, with a column for each of `which`. Returns the rings."""
    rings, beyond = find(candidates, supports, which, len(out) == ROWS)
    compare(candidates.xyz, candidates.xyz.take(which, axis=0), rings, beyond, out)
    return rings


@kernel
def _rings(
    keys: Indices, rows: int, columns: int, supports: Indices, which: Indices, twice: bool
) -> tuple[Indices, Indices]:
    own, nearest = np.full(rows * columns, NOBODY, np.int32), np.full(rows * columns, NOBODY, np.int32)
    for i in supports:
        own[keys[i]] = i
    rings, beyond = np.empty((8, len(which)), np.int32), np.empty((8, len(which) if twice else 0), np.int32)
    for k in range(8):
        _sweep(own, nearest, rows, columns, STEPS[(k + 1) // 2 * 2 % 8], STEPS[k // 2 * 2 + 1])
        step = STEPS[k][0] * columns + STEPS[k][1]
        for n in range(len(which)):
            found = nearest[np.uint32(keys[np.uint32(which[n])] + step)]
            rings[k, n] = found & ((1 << INDEX_BITS) - 1) if found < NOBODY else -1
        for n in range(beyond.shape[1]):
            found = nearest[np.uint32(keys[np.uint32(max(rings[k, n], 0))] + step)]
            beyond[k, n] = found & ((1 << INDEX_BITS) - 1) if found < NOBODY and rings[k, n] >= 0 else -1
    return rings, beyond


@kernel
def _sweep(
    own: Indices, nearest: Indices, rows: int, columns: int, straight: tuple[int, int], slanted: tuple[int, int]
) -> None:
    """For each cell, the nearest support in the wedge between two directions."""
    across, along, width = np.int32(7 << INDEX_BITS), np.int32(5 << INDEX_BITS), columns - 2
    for r in range(1, rows - 1):
        start = (rows - 1 - r if slanted[0] > 0 else r) * columns + 1
        here, mine = nearest[start : start + width], own[start : start + width]
        diagonal = nearest[start + slanted[0] * columns + slanted[1] :]
        for c in range(width):
            here[c] = min(mine[c], np.int32(diagonal[c] + across))
        if straight[0]:
            ahead = nearest[start + straight[0] * columns :]
            for c in range(width):
                here[c] = min(here[c], np.int32(ahead[c] + along))
        else:
            carried = np.int32(NOBODY)
            for c in range(width):
                place = np.uint32(width - 1 - c if straight[1] > 0 else c)
                here[place] = carried = min(here[place], np.int32(carried + along))


CHUNK = 136  # points measured together, in loops plain enough for the compiler to vectorise
FAR = F(1e4)


@kernel
def compare(xyz: Floats, centres: Floats, rings: Indices, beyond: Indices, out: Floats) -> None:
    near, far = np.zeros((8, 4, CHUNK), np.float32), np.zeros((8, 4, CHUNK), np.float32)
    plane, found = np.zeros((3, CHUNK), np.float32), np.zeros((ROWS, CHUNK), np.float32)
    for start in range(0, len(centres), CHUNK):
        count = min(CHUNK, len(centres) - start)
        _gather(xyz, centres, rings, start, count, near)
        _fit_planes(near, plane)
        _against_planes(near, plane, found)
        if beyond.shape[1]:
            _gather(xyz, centres, beyond, start, count, far)
            _follow_trends(near, far, plane, found)
        for row in range(len(out)):
            target = out[row, start:]
            for n in range(count):
                target[n] = found[row, n]


@kernel
def _gather(xyz: Floats, centres: Floats, rings: Indices, start: int, count: int, near: Floats) -> None:
    """Each ring point's offsets east, north and up from its centre, and its nearness: 1 / distance, or 0 for none."""
    flat, places = near.reshape(-1), xyz.reshape(-1)
    for n in range(np.uint32(count)):
        x, y, z = centres[start + n, 0], centres[start + n, 1], centres[start + n, 2]
        for k in range(np.uint32(8)):
            point = rings[k, np.uint32(start) + n]
            j, at, there = np.uint32(3 * max(point, 0)), np.uint32(k * 4 * CHUNK + n), F(point >= 0)
            flat[at], flat[at + CHUNK] = (places[j] - x) * there, (places[j + 1] - y) * there
            flat[at + 2 * CHUNK], flat[at + 3 * CHUNK] = (places[j + 2] - z) * there, there
    for k in range(0, 32 * CHUNK, 4 * CHUNK):
        ring = flat[k:]
        for n in range(CHUNK):
            ring[3 * CHUNK + n] /= np.sqrt(ring[n] * ring[n] + ring[CHUNK + n] * ring[CHUNK + n] + F(0.04))


@kernel
def _fit_planes(near: Floats, plane: Floats) -> None:
    """Each ring's plane, weighted by nearness: its height at the centre, and its gradients east and north."""
    flat, fitted = near.reshape(-1), plane.reshape(-1)
    for n in range(CHUNK):
        total, sx, sy, sz, sxx, sxy, syy, sxz, syz = F(1e-9), F(0), F(0), F(0), F(0), F(0), F(0), F(0), F(0)
        for k in range(0, 32 * CHUNK, 4 * CHUNK):
            x, y, z, w = flat[k + n], flat[k + CHUNK + n], flat[k + 2 * CHUNK + n], flat[k + 3 * CHUNK + n]
            total, sx, sy, sz = total + w, sx + w * x, sy + w * y, sz + w * z
            sxx, sxy, syy, sxz, syz = (
                sxx + w * x * x,
                sxy + w * x * y,
                syy + w * y * y,
                sxz + w * x * z,
                syz + w * y * z,
            )
        share = F(1) / total
        mx, my, mz = sx * share, sy * share, sz * share
        xx, xy, yy = sxx * share - mx * mx, sxy * share - mx * my, syy * share - my * my
        xz, yz = sxz * share - mx * mz, syz * share - my * mz
        damping = F(0.002) * (xx + yy) + F(0.01)  # a ring in one line has no slope across it
        xx, yy = xx + damping, yy + damping
        scale = F(1) / (xx * yy - xy * xy)
        east, north = (xz * yy - yz * xy) * scale, (yz * xx - xz * xy) * scale
        fitted[n], fitted[CHUNK + n], fitted[2 * CHUNK + n] = mz - east * mx - north * my, east, north


@kernel
def _against_planes(near: Floats, plane: Floats, found: Floats) -> None:
    flat, fitted, out = near.reshape(-1), plane.reshape(-1), found.reshape(-1)
    for n in range(CHUNK):
        height, east, north = fitted[n], fitted[CHUNK + n], fitted[2 * CHUNK + n]
        total, squares, present, level = F(1e-9), F(0), F(0), F(0)
        steepest, gentlest, drop, least, most = -FAR, FAR, -FAR, FAR, -FAR
        for k in range(0, 16 * CHUNK, 4 * CHUNK):  # opposite pairs
            weights, between, both = F(1e-9), F(0), True
            for j in (k + n, k + 16 * CHUNK + n):
                z, w = flat[j + 2 * CHUNK], flat[j + 3 * CHUNK]
                rise = z - east * flat[j] - north * flat[j + CHUNK]
                absent = F(0) if w > 0 else FAR
                squares, present = squares + w * (rise - height) * (rise - height), present + F(w > 0)
                level += F((w > 0) & ((abs(z) - F(0.15)) * w < F(0.1)))
                steepest, gentlest = max(steepest, -z * w - absent), min(gentlest, -z * w + absent)
                weights, between, both, drop = weights + w, between - w * rise, both & (w > 0), max(drop, -z - absent)
            total, between, absent = total + weights, between / weights, F(0) if both else FAR
            least, most = min(least, between + absent), max(most, between - absent)
        slope, spacing = np.sqrt(east * east + north * north), present / total if present else F(48)
        paired = least < FAR / F(2)
        out[ROW.residual * CHUNK + n], out[ROW.slope * CHUNK + n] = -height, slope
        out[ROW.roughness * CHUNK + n], out[ROW.spacing * CHUNK + n] = np.sqrt(squares / total), spacing
        out[ROW.angle * CHUNK + n] = F(-4) * height / (spacing * np.sqrt(F(1) + slope * slope))
        out[ROW.steepest * CHUNK + n] = steepest if present else F(0)
        out[ROW.gentlest * CHUNK + n] = gentlest if present else F(0)
        out[ROW.drop * CHUNK + n] = drop if present else F(0)
        out[ROW.missing * CHUNK + n], out[ROW.level * CHUNK + n] = F(8) - present, level
        out[ROW.over_pairs_least * CHUNK + n] = least if paired else -height
        out[ROW.over_pairs_most * CHUNK + n] = most if paired else -height


@kernel
def _follow_trends(near: Floats, far: Floats, plane: Floats, found: Floats) -> None:
    """How the point continues the line through two supports on one side, as ground does at a break of slope."""
    first, second, fitted, out = near.reshape(-1), far.reshape(-1), plane.reshape(-1), found.reshape(-1)
    for n in range(CHUNK):
        east, north = fitted[CHUNK + n], fitted[2 * CHUNK + n]
        best, next_best, total, weights = F(30), F(30), F(0), F(1e-9)
        for k in range(0, 32 * CHUNK, 4 * CHUNK):
            j = k + n
            rise = first[j + 2 * CHUNK] - east * first[j] - north * first[j + CHUNK]
            further = second[j + 2 * CHUNK] - east * second[j] - north * second[j + CHUNK]
            w, far_w = first[j + 3 * CHUNK], second[j + 3 * CHUNK]
            miss = (further - rise) * far_w / max(w - far_w, F(0.5) * far_w + F(1e-9)) - rise
            size = abs(miss) if far_w > 0 else F(30)
            best, next_best = min(best, size), min(next_best, max(best, size))
            total, weights = total + far_w * miss, weights + far_w
        out[ROW.trend_best * CHUNK + n], out[ROW.trend_second * CHUNK + n] = best, next_best
        out[ROW.trend_mean * CHUNK + n] = total / weights
