"""Runs the stages of `auto` over a survey: columns, low noise, ground candidates, and the points near them."""

from typing import NamedTuple

import numpy as np

from jiban.core.arrays import Array, Bytes, Indices, Mask
from jiban.core.kernels import in_parallel
from jiban.core.progress import Progress
from jiban.filters.auto import classifier
from jiban.filters.auto.candidates import Candidates
from jiban.filters.auto.classifier import Classifiers
from jiban.filters.auto.columns import Columns
from jiban.filters.auto.low_noise import pass_over_low_noise
from jiban.filters.auto.near_surface import column_table, near_surface_odds, rims
from jiban.filters.auto.rounds import Bias, Verdicts, find_ground
from jiban.filters.blocks import Block, Blocks, positions_of
from jiban.filters.surface import offsets_of
from jiban.pointcloud.classes import GROUND, LOW_NOISE
from jiban.pointcloud.points import Points

MARGIN = 60.0  # m of its surroundings that a block sees
MOST_COLUMNS = 165_000  # in a block; each takes about a kilobyte
SURFACE_MARGIN = 24.0
_CHOICE = np.dtype([("position", np.int32), *((name, np.float32) for name in Verdicts._fields)])


class Chosen(NamedTuple):
    """Each column's candidate, and what was made of it."""

    positions: Indices
    verdicts: Verdicts


class Estimate(NamedTuple):
    """What `auto` makes of a survey. Every method takes its low noise from this, and is checked against it."""

    classes: Bytes  # `GROUND`, `LOW_NOISE` or 0 for every point
    candidates: Points
    verdicts: Verdicts


def choose_ground(columns: Columns, known: Mask, model: Classifiers, bias: Bias, progress: Progress) -> Chosen:
    first_known = _first_known(columns, known)

    def choose(near: Indices, _: Block) -> Array:
        lowest, order = Candidates.lowest_of(columns, near)
        candidates = pass_over_low_noise(lowest, model[classifier.LOW_NOISE])
        passed = np.flatnonzero(candidates.positions + ~candidates.sound > first_known[candidates.numbers])
        candidates.move(passed, first_known[candidates.numbers[passed]])
        choice = np.empty(len(near), _CHOICE)
        choice["position"][order] = candidates.positions
        for name, values in find_ground(candidates, known[candidates.indices], model, bias, progress)._asdict().items():
            choice[name][order] = values
        return choice

    lowest = columns.points[columns.order[columns.starts[:-1]]]
    choice = Blocks(lowest, columns.points.box).map(choose, MARGIN, _CHOICE, progress, MOST_COLUMNS)
    return Chosen(choice["position"].astype(np.int64), Verdicts(*(choice[name] for name in Verdicts._fields)))


def _first_known(columns: Columns, known: Mask) -> Indices:
    """The position of each column's lowest known ground, which no noise filter may pass; or its end."""
    first = columns.starts[1:].copy()
    if known.any():
        positions = np.flatnonzero(known[columns.order])[::-1]
        first[np.searchsorted(columns.starts, positions, "right") - 1] = positions
    return first


class PointRule(NamedTuple):
    tolerance: float  # m from the surface within which every point is ground
    least_odds: float
    low_depth: float  # m under the surface from which a point that is not ground is low noise


def classify_points(
    columns: Columns, chosen: Chosen, known: Mask, model: Classifiers, rule: PointRule, progress: Progress
) -> Bytes:
    """`GROUND`, `LOW_NOISE` or 0 for every point."""
    points, candidates = columns.points, columns.order[chosen.positions]
    is_corner = known.copy()
    is_corner[candidates[chosen.verdicts.odds > 0]] = True
    corners, classes = Blocks(points[np.flatnonzero(is_corner)], points.box), np.zeros(len(points), np.uint8)

    def classify(part: tuple[Block, slice]) -> None:
        block, span = part
        own = columns.members(span)
        near = corners.positions(corners.within(block.grown(SURFACE_MARGIN)))
        offsets = offsets_of(*near, *positions_of(points, own))
        positions, features = chosen.positions[span], columns.lowest_features[span].copy()
        raised = np.flatnonzero(positions != columns.starts[span])
        features[raised] = columns.describe(span.start + raised, positions[raised])
        x, y, z = positions_of(points, candidates[span])
        table, rim = column_table(chosen.verdicts.odds[span], z, features), rims(near, x, y)
        odds = near_surface_odds(columns, span, offsets, table, rim, rule.tolerance, model[classifier.POINTS])
        found = (odds > rule.least_odds) * np.uint8(GROUND)
        under = np.flatnonzero(offsets.above < -rule.low_depth)
        allowed = rule.low_depth * np.hypot(1, offsets.slope[under]) + 0.2 * offsets.reach[under]
        # At the survey's edge the triangles are slivers, but a column's own ground is as good a guide.
        column = np.searchsorted(columns.starts[span], columns.starts[span.start] + under, "right") - 1
        passed = (offsets.z[under] < z[column] - rule.low_depth) & (chosen.verdicts.odds[span][column] > 0)
        found[under[((offsets.above[under] < -allowed) | passed) & (found[under] == 0)]] = LOW_NOISE
        classes[own] = found

    in_parallel(classify, columns.blocks, progress)
    classes[is_corner] = GROUND
    return classes
