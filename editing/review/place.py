"""One doubtful cell made ready to look at: the section that shows it, and the fix that is likeliest to help."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from jiban.core.arrays import Bytes, Floats, Indices, Mask
from jiban.core.progress import Progress
from jiban.editing.grow import grow_ground
from jiban.editing.project import Project
from jiban.editing.review.checked import cell_numbers, checked_cells
from jiban.editing.review.features import MARGIN, REACH, STEP, WIDEST_GAP, Comparison, sharp_terrain_of
from jiban.editing.review.forecast import forecast
from jiban.editing.review.ranking import Review
from jiban.editing.section import Section
from jiban.editing.spike import find_spike
from jiban.filters.surface import heights_above
from jiban.pointcloud.box import Box
from jiban.pointcloud.cells import lowest_in_cells
from jiban.pointcloud.classes import GROUND, HIGH_VEGETATION, LOW_NOISE, UNCLASSIFIED
from jiban.pointcloud.grid import Grid, Raster
from jiban.pointcloud.points import Points
from jiban.terrain.tin_grid import grid_block

OVERSTEP = 6.0  # m that a fix may reach beyond its cell
DIFFERENT = 0.15  # m between two terrains
ON_SURFACE, OFF_SURFACE = (
    0.05,
    0.25,
)  # m from a reference filter's terrain, at which a point joins the ground or leaves it
POSSIBLE, LIKELY = 0.2, 0.75  # shares of a fix that the forecast supports
LEAST_MERIT, CLEAR_MERIT = 0.02, 2.0  # m⁴: squared error, summed over square metres
SECTION_LENGTH, LONGEST_SECTION = 32.0, 64.0  # m
WIDTHS = (1.0, 1.5, 2.0, 3.0, 4.0, 6.0)  # m
PREVIEW_CELL = 0.25  # m


@dataclass(frozen=True, eq=False)
class Fix:
    indices: Indices
    classes: Bytes
    terrain: Raster  # as it would be
    is_likely: bool  # or else it is only the other reading of the place, for the user to decide


@dataclass(frozen=True, eq=False)
class Place:
    cell: int  # a flat index into the review's grid
    box: Box
    section: Section
    heights: tuple[float, float]  # the band that the profile should show
    fix: Fix | None

    def without_fix(self) -> "Place":
        return replace(self, fix=None) if self.fix else self


def visit(project: Project, review: Review, cell: int) -> Place:
    row, column = divmod(cell, review.grid.columns)
    box = review.grid.part((slice(row, row + 1), slice(column, column + 1))).box
    worst = float(review.cells["x"][row, column]), float(review.cells["y"][row, column])
    spot = _Spot(project, review, box)
    fix = spot.best_fix(*worst)
    if fix:
        moved = project.cloud.points[fix.indices]
        before = spot.terrain.sample(moved.x, moved.y)
        shift = np.maximum(np.abs(moved.z - before), np.abs(fix.terrain.sample(moved.x, moved.y) - before))
        k = np.argmax(np.nan_to_num(shift) * np.where(box.contains(moved.x, moved.y), 1, 0.2))
        worst = float(moved.x[k]), float(moved.y[k])
    section = spot.section_through(*worst, fix.terrain if fix else spot.terrain)
    low, high = spot.band(section, fix)
    # The profile is wide and low, so a short section would flatten steep ground.
    length = float(np.clip(4 * (high - low), section.length, LONGEST_SECTION))
    return Place(cell, box, Section.through(*worst, section.angle, length, section.width), (low, high), fix)


def _thinned(points: Points, ground: Indices, reach: Box) -> Indices:
    """Well away from the fix, a point to the square metre is enough, and the next place comes sooner."""
    if not len(ground):
        return ground
    x, y, z = points.x[ground], points.y[ground], points.z[ground]
    kept = reach.grown(OVERSTEP).contains(x, y)
    kept[lowest_in_cells(x, y, z, 1.0)] = True
    return ground[kept]


def _weigh(error: Floats, rise: Floats) -> tuple[float, float]:
    """The squared error that raising the terrain could save, and the share of the rise that the forecast supports."""
    size = float(np.sum(rise**2))
    support = -float(np.sum(error * rise)) / max(size, 1e-9)
    return 0 if support < POSSIBLE else size * (support**2 - max(support - 1, 0) ** 2), support


class _Spot:
    """A cell's surroundings, with the error that is expected there."""

    def __init__(self, project: Project, review: Review, box: Box) -> None:
        self._project, self._cloud, self._box = project, project.cloud, box
        cloud, self._reach = project.cloud, box.grown(OVERSTEP)
        near = cloud.index.in_box(self._reach.grown(REACH))
        self._ground = _thinned(cloud.points, cloud.ground_among(near), self._reach)
        self._comparison = comparison = Comparison(self._reach, cloud.points[self._ground], review.references)
        self.terrain = Raster(comparison.heights, comparison.grid, cloud.frame)
        error = forecast(comparison).error
        error, agreed = np.pad(np.kron(error, np.ones((STEP, STEP), np.float32)), int(MARGIN)), comparison.unanimous()
        self._error = np.where(agreed != 0, -0.85 * agreed, error)  # the forecast blurs a thin spike

    def best_fix(self, x: float, y: float) -> Fix | None:
        """The change that answers most of the expected error, if any does."""
        cloud, best, most = self._cloud, None, LEAST_MERIT
        for indices, classes, is_found in self._candidates(x, y):
            # A spike or a stone that was found as such touches nothing else: it wins a close contest, or an empty one.
            trust = 1.25 if is_found else 1
            free = self._is_free(indices)
            indices, classes = indices[free], classes[free]
            kept = self._ground[~np.isin(self._ground, indices)]
            ground = cloud.points[np.r_[kept, indices[classes == GROUND]]]
            if len(indices) and len(ground):
                rise = sharp_terrain_of(ground, self.terrain.grid)[0] - self.terrain.values
                merit, support = _weigh(self._error, rise)
                merit = max(merit, 2 * LEAST_MERIT * (is_found and support > 0))
                if merit * trust > most:
                    best, most = (indices, classes, ground, support), trust * merit
        if best is None:
            return None
        indices, classes, ground, support = best
        fine = Grid.covering(self._reach.grown(OVERSTEP), PREVIEW_CELL)
        after = Raster(grid_block(ground.x, ground.y, ground.z, fine, WIDEST_GAP), fine, cloud.frame)
        return Fix(indices, classes, after, support >= LIKELY and most >= CLEAR_MERIT)

    def _candidates(self, x: float, y: float) -> Iterator[tuple[Indices, Bytes, bool]]:
        """Points with their new classes, and whether a one-click tool found them."""
        if spike := find_spike(self._cloud, x, y, STEP):
            yield spike.indices, np.full(len(spike.indices), spike.new_class, np.uint8), True
        if len(grown := self._grown_at(x, y)):
            yield grown, np.full(len(grown), GROUND, np.uint8), True
        east, north = np.meshgrid(*self.terrain.grid.centres())
        in_cell, in_reach = self._box.contains(east, north), self._reach.contains(east, north)
        offers = []
        for reference, rise in zip(self._comparison.reference_grounds, self._comparison.rises, strict=True):
            for sign in (1, -1):
                patches = ndimage.label((sign * rise > DIFFERENT) & in_reach, np.ones((3, 3)))[0]
                for patch in (patches == number for number in np.setdiff1d(patches[in_cell], [0])):
                    if (merit := _weigh(self._error[patch], rise[patch])[0]) > LEAST_MERIT:
                        offers.append((merit, reference, patch))
        for _, reference, patch in sorted(offers, key=lambda offer: -offer[0])[:2]:
            yield *self._adopting(reference, ndimage.binary_dilation(patch, np.ones((3, 3)))), False

    def _grown_at(self, x: float, y: float) -> Indices:
        """Ground grown from the top of what looks like a stone."""
        cloud, grid = self._cloud, self.terrain.grid
        near = cloud.index.near(x, y, STEP)
        points = cloud.points[near]
        tops = self._comparison.stones()[grid.cells_of(points.x, points.y)]
        on_top = (tops > 0) & (np.abs(points.z - self.terrain.sample(points.x, points.y) - tops) < ON_SURFACE)
        if not on_top.any():
            return near[:0]
        seed = near[on_top][tops[on_top].argmax()]
        grown = grow_ground(cloud, seed, lambda indices: cloud.classes[indices] <= HIGH_VEGETATION)
        grown = grown[self._reach.contains(cloud.points.x[grown], cloud.points.y[grown])]
        return np.asarray(grown[(cloud.classes[grown] <= HIGH_VEGETATION) & (cloud.classes[grown] != GROUND)])

    def _adopting(self, reference: Points, patch: Mask) -> tuple[Indices, Bytes]:
        """The changes that give a patch a reference filter's terrain."""
        cloud = self._cloud
        near = cloud.index.in_box(self._reach)
        near = near[np.flatnonzero(patch[self.terrain.grid.cells_of(cloud.points.x[near], cloud.points.y[near])])]
        old = cloud.classes[near]
        above = heights_above(cloud.points[near], reference, Progress()) if len(near) else np.zeros(0)
        joins = (np.abs(above) <= ON_SURFACE) & ((old <= HIGH_VEGETATION) | (old == LOW_NOISE))
        cases = [joins, (old == GROUND) & (above > OFF_SURFACE), (old == GROUND) & (above < -2 * OFF_SURFACE)]
        new = np.select(cases, [np.uint8(code) for code in (GROUND, UNCLASSIFIED, LOW_NOISE)], old)
        return near[new != old], new[new != old]

    def _is_free(self, indices: Indices) -> Indices:
        """The user's own decisions are never second-guessed."""
        project, points = self._project, self._cloud.points
        checked = np.isin(cell_numbers(points.x[indices], points.y[indices]), checked_cells(project.notes))
        return np.flatnonzero(~(checked | project.by_hand[indices] | self._cloud.withheld[indices]))

    def section_through(self, x: float, y: float, terrain: Raster) -> Section:
        """Along the direction in which the ground changes most: across a ridge or a step, and down a slope."""
        grid = Grid.covering(Box(x, y, x, y).grown(OVERSTEP), 1.0)
        southward, eastward = np.nan_to_num(np.gradient(terrain.sample(*np.meshgrid(*grid.centres()))))
        angle = math.degrees(np.angle(np.sum((eastward - 1j * southward) ** 2))) / 2
        gaps = (self._comparison.gap * self._comparison.surveyed)[self.terrain.grid.window(grid.box)]
        gap = float(np.percentile(gaps, 75))
        width = next((width for width in WIDTHS if width >= 1 + 1.5 * gap), WIDTHS[-1])
        return Section.through(x, y, angle, SECTION_LENGTH + 2 * width, width)

    def band(self, section: Section, fix: Fix | None) -> tuple[float, float]:
        """The terrain before and after, with room for what stands just over it.

        Only the section's middle half counts: on a hillside, its ends would flatten the place itself.
        """
        x, y = np.linspace((section.x1, section.y1), (section.x2, section.y2), 80)[20:60].T
        heights = np.r_[self.terrain.sample(x, y), fix.terrain.sample(x, y) if fix else []]
        heights = np.r_[heights, self._cloud.points.z[fix.indices] if fix else []]
        low, high = float(np.nanmin(heights)), float(np.nanmax(heights))
        return low - 0.8 - 0.12 * (high - low), high + 2.5 + 0.2 * (high - low)
