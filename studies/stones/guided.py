"""Visits each surveyed stone, as Konishi did in section, and proposes the returns that hit it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jiban.core.arrays import Floats
from jiban.core.kernels import in_parallel
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.pointcloud.cloud import Cloud
from jiban.studies.stones import solid as part
from jiban.studies.stones.classifiers import stone_classifiers
from jiban.studies.stones.hits import hits_on
from jiban.studies.stones.misses import visibility_of
from jiban.studies.stones.shape import Shape, low_returns_round, measure
from jiban.studies.stones.stone import FEW_RETURNS, FOUND, LEAST_HITS, NO_RETURNS, OUTSIDE, Stone
from jiban.studies.stones.visit import CERTAIN, SurveyPriors, Visit

SIDES = 0.1  # m outside a solid's rim; the survey vouches for the stone, so its sides are taken generously
DOUBTFUL_RISE = 0.2  # m above the middle of its top that a stone may reach until it is certain


def check_stones(
    cloud: Cloud, stones: Sequence[Stone], priors: SurveyPriors, progress: Progress | None = None
) -> list[Stone]:
    """The surveyed stones with status, points and visibility."""
    progress = (progress or Progress()).part(0, 1, tr("Checking surveyed stones"))
    _ = cloud.index
    return in_parallel(lambda stone: _check(cloud, stone, priors), stones, progress)


def _check(cloud: Cloud, stone: Stone, priors: SurveyPriors) -> Stone:
    assert stone.surveyed is not None
    field = stone.surveyed.moved(0, 0, priors.height_offset)  # or plants would pass for the top
    inside = cloud.points.box.contains(np.array(field.x), np.array(field.y))
    low = low_returns_round(cloud, field.x, field.y, field.radius) if inside else None
    if low is None or not len(cloud.index.near(field.x, field.y, field.radius + 5)):
        return replace(stone, shape=None, status=OUTSIDE, visibility=visibility_of(cloud, field, math.nan, OUTSIDE))
    visit = Visit(low, field, priors)
    shape, status = _shape_and_status(cloud, visit, *visit.best_solid())
    return replace(stone, shape=shape, status=status, visibility=visibility_of(cloud, field, visit.foot, status))


def _shape_and_status(cloud: Cloud, visit: Visit, score: float, solid: Floats) -> tuple[Shape | None, str]:
    is_convincing = stone_classifiers().visit.log_odds(visit.features(score, solid)[None])[0] > 0
    solid[[part.X, part.Y]] += visit.field.x, visit.field.y
    indices, above, on_top = hits_on(cloud, visit.low, solid, visit.foot - visit.level, SIDES)
    if score < CERTAIN:
        kept = cloud.points.z[indices] < solid[part.TOP] + DOUBTFUL_RISE
        indices, above, on_top = indices[kept], above[kept], on_top[kept]
    if not on_top.any() or (score < 2 and not is_convincing):
        return None, NO_RETURNS
    if on_top.sum() >= LEAST_HITS and is_convincing:
        return measure(cloud.points, indices, above), FOUND
    return measure(cloud.points, indices[on_top], above[on_top]), FEW_RETURNS
