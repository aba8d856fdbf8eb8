"""Fits a solid at a surveyed position, and describes how well the returns there bear it out."""

import math
from typing import NamedTuple

import numpy as np

from jiban.core.arrays import Floats
from jiban.core.model import Feature
from jiban.studies.stones import candidates, surroundings
from jiban.studies.stones import solid as part
from jiban.studies.stones.low_returns import LowReturns, gather
from jiban.studies.stones.matching import FOOT, TOP
from jiban.studies.stones.shape import ground_offset
from jiban.studies.stones.stone import Surveyed

SWEEPS = 70
MOST_FITTED = 300  # returns
CERTAIN = 30.0  # the score of a solid
HEIGHT_DOUBT = 9.0  # what a solid that contradicts the field height must gain, in the same measure
FEATURES = (
    *candidates.FEATURES,
    *surroundings.FEATURES,
    Feature("is_sized", "", "1 if the survey gives a length"),
    Feature("has_height", "", "1 if it gives a height"),
    Feature("may_be_top", "", "1 if that may be of the top"),
    Feature("may_be_foot", "", "1 if it may be of the foot"),
    Feature("over_field", "m", "The solid's top over that height"),
    Feature("field_rise", "m", "That height over the provisional ground"),
    Feature("ground_slope", "m/m", "The gradient of the provisional ground"),
    Feature("near_returns", "returns", "Those that the solid was fitted to"),
    Feature("grounded_returns", "returns", "Those of them within 0.25 m of the provisional ground"),
    Feature("nearest_return", "m", "From the surveyed position to the nearest of them"),
    Feature("nearest_grounded", "m", "To the nearest on the ground"),
    Feature("nearest_on_top", "m", "To the nearest on the solid's top"),
    Feature("nearest_beneath", "m", "To the nearest that lies 0.3 m under the solid's top"),
    Feature("nearest_in_space", "m", "To the nearest, with the surveyed height counting twice"),
)


class SurveyPriors(NamedTuple):
    """What the stones that were detected blind say about the whole survey."""

    level: str = ""  # whether field heights are tops or feet
    height_offset: float = 0.0  # m still to be added to them
    tallness: tuple[float, float] | None = None  # the usual height over width, and its spread


class Visit:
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

    def features(self, score: float, solid: Floats) -> Floats:
        """A row of `FEATURES` for what `best_solid` gave."""
        field, near, row = self.field, self.near, np.zeros(candidates.WIDTH)
        candidates.describe_solid(solid, self.foot, near, near.shape[1], row)
        row[candidates.COLUMN.fit_score] = score
        (out, off, noise), distance = part.offsets(solid, near[0], near[1], near[2]), np.hypot(near[0], near[1])
        grounded, has_height = near[3] < 0.25, math.isfinite(field.z)
        kinds = (True, grounded, (out < 1) & (np.abs(off) < 2.5 * noise), off < -0.3)
        nearest = [distance.min(initial=3, where=kind) for kind in kinds]
        in_space = np.hypot(distance, 2 * (near[2] - field.z)).min(initial=3) if has_height else 3
        heights = np.clip([solid[part.TOP] - field.z, field.z - self.level], -6, 6) if has_height else (0, 0)
        survey = math.isfinite(field.length), has_height, self.may_be_top, self.may_be_foot, *heights
        around = self.low.around_at(np.array([field.x - self.low.west]), np.array([field.y - self.low.south]))[0]
        return np.asarray(
            np.r_[row, around, survey, math.hypot(*self.slope), len(distance), grounded.sum(), nearest, in_space]
        )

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
