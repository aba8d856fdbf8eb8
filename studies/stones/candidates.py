"""The closer look that a promising top surface gets: a solid is fitted to it, and measured against the returns."""

import numpy as np

from jiban.core.arrays import Floats
from jiban.core.kernels import kernel
from jiban.core.model import Feature, columns_of
from jiban.studies.stones import top_surfaces
from jiban.studies.stones.low_returns import LowReturns, gather, level_under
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
    anneal,
    log_likelihood_ratio,
    offsets,
    usual_prior,
    weigh_heights,
)
from jiban.studies.stones.top_surfaces import COLUMN as TOP_COLUMN
from jiban.studies.stones.top_surfaces import bin_of, histogram_features, ranks, sector, sector_features

SWEEPS = 16
MOST_FITTED = 96  # returns; more add time and no certainty
RINGS = (0.7, 1.0, 1.4)
BANDS = (-5.0, -2.2, -1.0, 1.0, 2.2, 5.0)  # in units of the expected noise

FEATURES = (
    Feature("fit_score", "", "Log likelihood ratio of the fitted returns, plus the log prior of the shape"),
    Feature("likelihood_ratio", "", "Log of how much likelier all returns are with the solid than without"),
    Feature("hits", "returns", "Returns on the solid's top"),
    Feature("hit_residual", "m", "Their root mean square distance from it"),
    Feature("hit_density", "1/m²", "Hits over its area"),
    Feature("solid_half_length", "m", "Half its long axis"),
    Feature("solid_half_width", "m", "Half its short axis"),
    Feature("solid_height", "m", "Its top over the provisional ground"),
    Feature("solid_tilt", "m/m", "The gradient of its top"),
    Feature("shift", "m", "How far fitting moved its centre"),
    Feature("squareness", "", "Its plan, from 0 for an ellipse to 1 for a rectangle"),
    Feature("dome", "m", "The fall to its rim that goes by the square of the radius"),
    Feature("shoulder", "m", "The fall to its rim that goes by the eighth power"),
    Feature("noise", "m", "The fitted scatter of returns about its top"),
    Feature("lower_share", "", "Share of the returns beside it that are over 0.15 m lower than its rim"),
    Feature("ratio_per_hit", "", "The log likelihood ratio over the hits"),
    *histogram_features("solid", RINGS, BANDS, "times the noise"),
    Feature("neighbour_step", "dm", "Mean height step from an inner return to its nearest neighbour"),
    Feature("neighbour_distance", "m", "Mean distance between those two"),
    Feature("small_steps", "returns", "Those steps up to 0.06 m"),
    Feature("medium_steps", "returns", "Those of 0.06 to 0.14 m"),
    Feature("large_steps", "returns", "Those over 0.14 m"),
    *sector_features("greatest_fall", "m", "Greatest fall from its top to a return within 1.5 m of the rim"),
    *sector_features("mean_fall", "m", "Mean fall from its tilted top to those returns"),
    *sector_features("beside", "returns", "The number of those returns"),
)
COLUMN, WIDTH = columns_of(FEATURES), len(FEATURES)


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
            row[COLUMN.solid_ring0_band0 + ring * (len(BANDS) + 1) + band] += 1
        if out < 0.9 and abs(off) < 2.2:
            on, squares = on + 1, squares + placed[1, i] ** 2
        if 1 < out < 1.8:
            beside, lower = beside + 1, lower + (placed[1, i] < -0.15)
    area = np.pi * solid[HALF_LENGTH] * solid[HALF_WIDTH]
    ratio = log_likelihood_ratio(solid, near, count)
    row[COLUMN.likelihood_ratio], row[COLUMN.ratio_per_hit] = ratio, ratio / (on + 1)
    row[COLUMN.hits], row[COLUMN.hit_residual], row[COLUMN.hit_density] = on, np.sqrt(squares / max(on, 1)), on / area
    row[COLUMN.solid_half_length] = max(solid[HALF_LENGTH], solid[HALF_WIDTH])
    row[COLUMN.solid_half_width] = min(solid[HALF_LENGTH], solid[HALF_WIDTH])
    row[COLUMN.solid_height], row[COLUMN.solid_tilt] = solid[TOP] - foot, np.hypot(solid[TILT_X], solid[TILT_Y])
    row[COLUMN.shift], row[COLUMN.squareness] = np.hypot(solid[X], solid[Y]), solid[SQUARENESS]
    row[COLUMN.dome], row[COLUMN.shoulder], row[COLUMN.noise] = solid[DOME], solid[SHOULDER], solid[NOISE]
    row[COLUMN.lower_share] = lower / (beside + 1)


@kernel
def _smoothness(near: Floats, placed: Floats, row: Floats) -> None:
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
        row[COLUMN.neighbour_step] += 10 * min(step, 0.25) / count
        row[COLUMN.neighbour_distance] += np.sqrt(least) / count
        row[COLUMN.small_steps + (step > 0.06) + (step > 0.14)] += 1


@kernel
def _falls_all_round(solid: Floats, near: Floats, placed: Floats, row: Floats) -> None:
    """Whether it stands free: on each side, the greatest and the mean fall. A bank or a ledge goes on to one side."""
    falls, counts = np.zeros((2, top_surfaces.SECTORS)), np.zeros(top_surfaces.SECTORS)
    for i in range(placed.shape[1]):
        east, north, out = near[0, i] - solid[X], near[1, i] - solid[Y], placed[0, i]
        if out > 1.05 and np.hypot(east, north) * (1 - 1 / out) < 1.5:
            s, fall = sector(east, north), solid[TOP] - near[2, i]
            leaning = fall + solid[TILT_X] * east + solid[TILT_Y] * north
            falls[0, s] = max(falls[0, s], fall) if counts[s] else fall
            falls[1, s] += (leaning - falls[1, s]) / (counts[s] + 1)
            counts[s] += 1
    ranks(falls[0], row, COLUMN.greatest_fall_least)
    ranks(falls[1], row, COLUMN.mean_fall_least)
    ranks(counts, row, COLUMN.beside_least)


@kernel
def describe_solid(solid: Floats, foot: float, near: Floats, count: int, row: Floats) -> None:
    """Fill a row of zeros with all the `FEATURES` but the first."""
    placed = offsets(solid, near[0, :count], near[1, :count], near[2, :count])
    _describe(solid, foot, near, count, placed, row)
    _smoothness(near, placed, row)
    _falls_all_round(solid, near, placed, row)


@kernel
def fit_solids(low: LowReturns, tops: Floats) -> tuple[Floats, Floats]:
    """A solid for each top surface, placed from the corner of `low`, and a row of features for each."""
    solids, rows = np.zeros((len(tops), SIZE)), np.zeros((len(tops), WIDTH))
    near, close = np.empty((6, 2400), np.float32), np.empty((6, MOST_FITTED), np.float32)
    for k in range(len(tops)):
        top, solid, level = tops[k], solids[k], low.level
        x, y, radius = top[top_surfaces.X], top[top_surfaces.Y], top[TOP_COLUMN.half_length]
        count = gather(low, x, y, radius + 2.6, near)
        weigh_heights(near, count, radius + 0.3, 2.0)
        prior = usual_prior(
            (level_under(level, x + 2, y) - level_under(level, x - 2, y)) / 4,
            (level_under(level, x, y + 2) - level_under(level, x, y - 2)) / 4,
        )
        prior[1, X] = prior[1, Y] = 0.6
        foot = level_under(level, x, y)
        solid[TOP] = top[top_surfaces.Z]
        solid[TILT_X], solid[TILT_Y] = top[top_surfaces.TILT_X], top[top_surfaces.TILT_Y]
        solid[HALF_LENGTH], solid[HALF_WIDTH] = 1.15 * radius + 0.05, 1.15 * top[TOP_COLUMN.half_width] + 0.1
        solid[ANGLE], solid[SQUARENESS], solid[NOISE] = top[top_surfaces.ANGLE], 0.3, 0.055
        solid[DOME], solid[SHOULDER] = 0.15 * min(radius, 1.5), 0.2 * min(radius, 1.5)
        fitted = _closest(near, count, 1.2 * radius + 0.8, close)
        rows[k, COLUMN.fit_score] = anneal(solid, prior, foot, close, fitted, SWEEPS)
        describe_solid(solid, foot, near, count, rows[k])
        solid[X], solid[Y] = solid[X] + x, solid[Y] + y
    return solids, rows
