"""The closer look that a promising cap gets: a solid is fitted to it, and measured against the returns."""

import numpy as np

from jiban.core.arrays import Floats
from jiban.core.kernels import kernel
from jiban.studies.stones import top_surfaces as cap_row
from jiban.studies.stones.low_returns import Floor, gather, level_under
from jiban.studies.stones.solid import (
    ANGLE,
    DOME,
    HALF_LENGTH,
    HALF_WIDTH,
    NOISE,
    SHOULDER,
    SIZE,
    SQUARENESS,
    TILT_X,
    TILT_Y,
    TOP,
    X,
    Y,
    evidence,
    offsets,
    settle,
    usual_prior,
    weigh_heights,
)
from jiban.studies.stones.top_surfaces import bin_of, ranks, sector

SWEEPS = 16
MOST_FITTED = 96  # returns; more add time and no certainty
RINGS = (0.7, 1.0, 1.4)
BANDS = (-5.0, -2.2, -1.0, 1.0, 2.2, 5.0)  # in units of the expected noise
_TABLE = 16
_SKIN = _TABLE + len(RINGS) * (len(BANDS) + 1)
_SKIRT = _SKIN + 5
WIDTH = _SKIRT + 12


@kernel
def _closest(near: Floats, count: int, radius: float, close: Floats) -> int:
    """Copy an even sample of the returns within `radius`."""
    within = kept = 0
    for i in range(count):
        within += near[0, i] ** 2 + near[1, i] ** 2 < radius * radius
    due, share = 0.5, min(MOST_FITTED / max(within, 1), 1.0)
    for i in range(count):
        if near[0, i] ** 2 + near[1, i] ** 2 < radius * radius:
            due += share
            if due >= 1 and kept < MOST_FITTED:
                for row in range(5):
                    close[row, kept] = near[row, i]
                due, kept = due - 1, kept + 1
    return kept


@kernel
def _describe(solid: Floats, foot: float, near: Floats, count: int, placed: Floats, row: Floats) -> None:
    on = squares = lower = beside = 0.0
    for i in range(count):
        out, off = placed[0, i], placed[1, i] / placed[2, i]
        ring, band = bin_of(out, RINGS), bin_of(off, BANDS)
        if ring < len(RINGS):
            row[_TABLE + ring * (len(BANDS) + 1) + band] += 1
        if out < 0.9 and abs(off) < 2.2:
            on, squares = on + 1, squares + placed[1, i] ** 2
        if 1 < out < 1.8:
            beside, lower = beside + 1, lower + (placed[1, i] < -0.15)
    area = np.pi * solid[HALF_LENGTH] * solid[HALF_WIDTH]
    row[1], row[2], row[3], row[4] = evidence(solid, near, count), on, np.sqrt(squares / max(on, 1)), on / area
    row[5], row[6] = max(solid[HALF_LENGTH], solid[HALF_WIDTH]), min(solid[HALF_LENGTH], solid[HALF_WIDTH])
    row[7], row[8], row[9] = solid[TOP] - foot, np.hypot(solid[TILT_X], solid[TILT_Y]), np.hypot(solid[X], solid[Y])
    row[10], row[11], row[12], row[13] = solid[SQUARENESS], solid[DOME], solid[SHOULDER], solid[NOISE]
    row[14], row[15] = lower / (beside + 1), row[1] / (on + 1)


@kernel
def _skin(near: Floats, placed: Floats, row: Floats) -> None:
    """How much each return differs from its nearest neighbour. Rock is smooth at that range, however lumpy it is."""
    inner, count = np.empty(MOST_FITTED, np.int32), 0
    for i in range(placed.shape[1]):
        if placed[0, i] < 0.85 and -0.5 < placed[1, i] < 0.3 and count < MOST_FITTED:
            inner[count], count = i, count + 1
    for i in inner[:count]:
        least, step = 1.0, 0.1
        for j in inner[:count]:
            squared = (near[0, i] - near[0, j]) ** 2 + (near[1, i] - near[1, j]) ** 2
            if i != j and squared < least:
                least, step = squared, abs(placed[1, i] - placed[1, j])
        row[_SKIN] += 10 * min(step, 0.25) / count
        row[_SKIN + 1] += np.sqrt(least) / count
        row[_SKIN + 2 + (step > 0.06) + (step > 0.14)] += 1


@kernel
def _skirt(solid: Floats, near: Floats, placed: Floats, row: Floats) -> None:
    """Whether it stands free: on each side, the greatest and the mean fall. A bank or a ledge goes on to one side."""
    falls, counts = np.zeros((2, cap_row.SECTORS)), np.zeros(cap_row.SECTORS)
    for i in range(placed.shape[1]):
        east, north, out = near[0, i] - solid[X], near[1, i] - solid[Y], placed[0, i]
        if out > 1.05 and np.hypot(east, north) * (1 - 1 / out) < 1.5:
            s, fall = sector(east, north), solid[TOP] - near[2, i]
            leaning = fall + solid[TILT_X] * east + solid[TILT_Y] * north
            falls[0, s] = max(falls[0, s], fall) if counts[s] else fall
            falls[1, s] += (leaning - falls[1, s]) / (counts[s] + 1)
            counts[s] += 1
    ranks(falls[0], row, _SKIRT)
    ranks(falls[1], row, _SKIRT + 4)
    ranks(counts, row, _SKIRT + 8)


@kernel
def try_solids(floor: Floor, caps: Floats) -> tuple[Floats, Floats]:
    """A solid for each cap, placed from the floor's corner, and a row of measures for each."""
    solids, rows = np.zeros((len(caps), SIZE)), np.zeros((len(caps), WIDTH))
    near, close = np.empty((6, 2400), np.float32), np.empty((6, MOST_FITTED), np.float32)
    for k in range(len(caps)):
        cap, solid, level = caps[k], solids[k], floor.level
        x, y, radius = cap[cap_row.X], cap[cap_row.Y], cap[cap_row.HALF_LENGTH]
        count = gather(floor, x, y, radius + 2.6, near)
        weigh_heights(near, count, radius + 0.3, 2.0)
        prior = usual_prior(
            (level_under(level, x + 2, y) - level_under(level, x - 2, y)) / 4,
            (level_under(level, x, y + 2) - level_under(level, x, y - 2)) / 4,
        )
        prior[1, X] = prior[1, Y] = 0.6
        foot = level_under(level, x, y)
        solid[TOP], solid[TILT_X], solid[TILT_Y] = cap[cap_row.Z], cap[cap_row.TILT_X], cap[cap_row.TILT_Y]
        solid[HALF_LENGTH], solid[HALF_WIDTH] = 1.15 * radius + 0.05, 1.15 * cap[cap_row.HALF_WIDTH] + 0.1
        solid[ANGLE], solid[SQUARENESS], solid[NOISE] = cap[cap_row.ANGLE], 0.3, 0.055
        solid[DOME], solid[SHOULDER] = 0.15 * min(radius, 1.5), 0.2 * min(radius, 1.5)
        rows[k, 0] = settle(solid, prior, foot, close, _closest(near, count, 1.2 * radius + 0.8, close), SWEEPS)
        placed = offsets(solid, near[0, :count], near[1, :count], near[2, :count])
        _describe(solid, foot, near, count, placed, rows[k])
        _skin(near, placed, rows[k])
        _skirt(solid, near, placed, rows[k])
        solid[X], solid[Y] = solid[X] + x, solid[Y] + y
    return solids, rows
