"""Visits each surveyed stone, as Konishi did in section, and proposes the returns that hit it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jiban.core.arrays import Floats
from jiban.core.kernels import in_parallel
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.pointcloud.cloud import Cloud
from jiban.studies.stones import solid as part
from jiban.studies.stones.hits import hits_on
from jiban.studies.stones.low_returns import LowReturns, gather
from jiban.studies.stones.matching import FOOT, TOP
from jiban.studies.stones.misses import visibility_of
from jiban.studies.stones.shape import Shape, ground_offset, low_returns_round, measure
from jiban.studies.stones.stone import FEW_RETURNS, FOUND, LEAST_HITS, NO_RETURNS, OUTSIDE, Stone, Surveyed

SWEEPS = 70
MOST_FITTED = 300  # returns
SIDES = 0.1  # m outside a solid's rim; the survey vouches for the stone, so its sides are taken generously
CONVINCING, CERTAIN = 9.5, 30.0  # scores of a solid; plants alone seldom reach the first
DOUBTFUL_RISE = 0.2  # m above the middle of its top that a stone may reach until it is certain
HEIGHT_DOUBT = 9.0  # what a solid that contradicts the field height must gain, in the same measure


class SurveyPriors(NamedTuple):
    """What the stones that were detected blind say about the whole survey."""

    level: str = ""  # whether field heights are tops or feet
    height_offset: float = 0.0  # m still to be added to them
    tallness: tuple[float, float] | None = None  # the usual height over width, and its spread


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
    visit = _Visit(low, field, priors)
    shape, status = _shape_and_status(cloud, visit, *visit.best_solid())
    return replace(stone, shape=shape, status=status, visibility=visibility_of(cloud, field, visit.foot, status))


def _shape_and_status(cloud: Cloud, visit: "_Visit", score: float, solid: Floats) -> tuple[Shape | None, str]:
    solid[[part.X, part.Y]] += visit.field.x, visit.field.y
    indices, above, on_top = hits_on(cloud, visit.low, solid, visit.foot - visit.level, SIDES)
    if score < CERTAIN:
        kept = cloud.points.z[indices] < solid[part.TOP] + DOUBTFUL_RISE
        indices, above, on_top = indices[kept], above[kept], on_top[kept]
    if not on_top.any() or score < 2:
        return None, NO_RETURNS
    # With no size to keep to, a solid can spread over low plants and gather a little from each of many returns.
    needed = CONVINCING if math.isfinite(visit.field.length) else max(CONVINCING, 6 + 0.55 * min(on_top.sum(), 60))
    if on_top.sum() >= LEAST_HITS and score >= needed:
        return measure(cloud.points, indices, above), FOUND
    return measure(cloud.points, indices[on_top], above[on_top]), FEW_RETURNS


class _Visit:
    """The returns round one surveyed stone, and what the survey leads us to expect of them."""

    def __init__(self, low: LowReturns, field: Surveyed, priors: SurveyPriors) -> None:
        self.low, self.field, self.tallness, level = low, field, priors.tallness, priors.level
        around = low.level_at(field.x + np.array([0, 2, -2, 0, 0]), field.y + np.array([0, 0, 0, 2, -2]))
        self.level, self.slope = float(around[0]), ((around[1] - around[2]) / 4, (around[3] - around[4]) / 4)
        self.width = field.width if math.isfinite(field.width) else 1.6 * field.radius
        self.foot = self.level + ground_offset(low, field.x, field.y, field.radius)
        rise = field.z - self.foot
        self.may_be_foot = level == FOOT or not abs(rise) > 0.25 or (level != TOP and rise < 0)
        self.may_be_top = level != FOOT and (0.15 < rise < 6 or (level == TOP and -30 < rise < 6))
        # Under closed crowns the provisional ground may rest on plants, and only the survey knows the true one.
        if level == FOOT and -30 < field.mean_z - self.foot < -0.2:
            self.foot = field.mean_z
        elif self.may_be_top and rise < 0.3 * self.width and len(self._returns()[0]) and not self._is_bare():
            self.foot = field.z - 0.5 * self.width
        self.near = self._sample()

    def _returns(self) -> Floats:
        near, x, y = np.empty((6, 8000), np.float32), self.field.x - self.low.west, self.field.y - self.low.south
        return near[:, : gather(self.low, x, y, self.field.radius + 3, near)].copy()

    def _is_bare(self) -> bool:
        """Whether so many returns lie on the provisional ground that it must be the ground."""
        return bool(np.sum(self._returns()[3] < self.foot - self.level + 0.15) > 25)

    def _sample(self) -> Floats:
        near = self._returns()
        near[3] += max(self.level - self.foot, 0)
        part.weigh_heights(near, near.shape[1], self.field.radius + 0.1, 5.0)
        reach = self.field.radius + (1.0 if math.isfinite(self.field.length) else 2.0)
        near = near[:, np.hypot(near[0], near[1]) < reach]
        return np.ascontiguousarray(near[:, :: near.shape[1] // MOST_FITTED + 1])

    def best_solid(self) -> tuple[float, Floats]:
        """Its score, and the solid, placed from the surveyed position."""
        field, tries = self.field, []
        if self.may_be_top:
            single = len(field.outline) == 1  # of several points, none need be on the summit
            tries += self._tries(field.z + (0 if single else 0.1), 0.06 if single else 0.25, 0)
        if not tries or max(score for score, _ in tries) < HEIGHT_DOUBT or self.may_be_foot:
            doubt = 0 if not tries else HEIGHT_DOUBT / 2 if self.may_be_foot else HEIGHT_DOUBT
            free = [
                each
                for share in (0.3, 0.45, 0.6, 0.8)
                for each in self._tries(self.foot + share * self.width, 1e6, doubt)
            ]
            highest = math.inf if self.may_be_foot or not tries else field.z + 0.15
            tries += [each for each in free if each[1][part.TOP] < highest]
        if self.tallness and math.isfinite(field.width) and max(score for score, _ in tries) < CERTAIN:
            # With few returns and no top to go by, a solid much taller than its neighbours rests on plants.
            usual, spread = (share * self.width for share in self.tallness)
            tries = self._tries(self.foot + usual, spread, 0)
        return max(tries, key=lambda each: each[0])

    def _tries(self, top: float, spread: float, doubt: float) -> list[tuple[float, Floats]]:
        prior, tries = self._prior(), []
        prior[:, part.TOP] = top, spread
        for turn in (0.0,) if math.isfinite(self.field.angle) else (0.0, math.pi / 3, -math.pi / 3):
            solid = prior[0].copy()
            solid[part.ANGLE] += turn
            solid[[part.DOME, part.SHOULDER, part.NOISE]] = 0.1 * self.width, 0.2 * self.width, 0.07
            tries.append((part.anneal(solid, prior, self.foot, self.near, self.near.shape[1], SWEEPS) - doubt, solid))
        return tries

    def _prior(self) -> Floats:
        field, prior = self.field, part.usual_prior(*self.slope)
        sized, corners = math.isfinite(field.length), len(field.outline)
        prior[1, [part.X, part.Y]] = (0.1 + 0.12 * field.radius) if sized else 0.35
        if sized:
            # A few points on a stone span less than the stone does.
            grown, doubt = (1.1, 0.15) if 1 < corners < 6 else (1.0, 0.04)
            prior[:, part.HALF_LENGTH] = max(grown * field.radius, 0.15), 0.03 + doubt * field.radius
            doubt = doubt if math.isfinite(field.width) else 0.2
            prior[:, part.HALF_WIDTH] = max(grown * self.width / 2, 0.12), 0.03 + doubt * self.width / 2
        if math.isfinite(field.angle):
            prior[:, part.ANGLE] = math.radians(field.angle), 0.3
        return prior
