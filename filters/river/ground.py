"""The cover-aware ground: the mean height of bare cells, the lowest point under plants, and straight lines between."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from jiban.core.arrays import Bytes, Floats, Mask
from jiban.core.progress import Progress
from jiban.filters.river.neighbours import beside, lowest_around
from jiban.filters.river.rules import NO_DATA, VEGETATION, WATER, CoverRules
from jiban.filters.river.statistics import Cells
from jiban.filters.river.water import shore_floor
from jiban.pointcloud.points import Points
from jiban.terrain.tin_grid import grid_tin
from jiban.terrain.voids import filled

# Each round: the window's width in metres, and how far above its plane a lowest point may lie.
ROUNDS = ((18, 0.5), (18, 0.4), (18, 0.3), (10, 0.3), (10, 0.3), (6, 0.3), (6, 0.3), (6, 0.3), (6, 0.3))
CREST = 6.0  # m that bare ground is followed in under plants
CREST_HEIGHT = 0.8  # m over the plane; a thicket level with the bank behind it stands higher
CREST_STEP = 0.2  # m from one cell to the next
FAR_WEIGHT = 1e-3  # of the widest window, which only matters where the narrow one holds no ground


@dataclass(frozen=True, eq=False)
class Footing:
    """At most one place on the ground in each cell. Arrays have the grid's shape."""

    x: Floats
    y: Floats
    z: Floats
    found: Mask

    def points(self) -> Points:
        return Points.of(self.x[self.found], self.y[self.found], self.z[self.found])


def find_footing(cells: Cells, cover: Bytes, rules: CoverRules, progress: Progress) -> Footing:
    """The cells whose pulses reached the ground. The others are thickets, crowns, roofs and open water."""
    water = cover == WATER
    hidden = (cover == VEGETATION) | (cells.scatter > 3 * rules.vegetation_roughness)
    x = np.where(hidden, cells.points.x[cells.lowest], cells.x)
    y = np.where(hidden, cells.points.y[cells.lowest], cells.y)
    z = np.where(hidden, cells.low, cells.mean)
    held = cells.count > 0
    found = held & ~standing_out(cells, rules, water)
    sure = found & ~hidden
    if (held & hidden).any():
        place = [np.where(held, values - np.nanmean(values), 0) for values in (x, y, z)]
        terms = _plane_terms(*place)
        for k, (width, tolerance) in enumerate(ROUNDS):
            progress.update(k / len(ROUNDS))
            if k < 4:
                far = FAR_WEIGHT * _smoothed(terms * found, rules.window / cells.grid.cell)
            over, slope = _over_planes(_smoothed(terms * found, width / cells.grid.cell) + far, *place)
            found = sure | (held & hidden & (over <= tolerance * (1 + 3 * np.minimum(slope, 1))))
        found |= _level_with(
            sure, np.where(sure | (held & (over <= CREST_HEIGHT)), z, np.nan), round(CREST / cells.grid.cell)
        )
    return Footing(x, y, z, found)


def _level_with(sure: Mask, z: Floats, steps: int) -> Mask:
    """Cells that carry on level from bare ground. A plane cuts off the crest of a wooded bank; this gives it back."""
    for _ in range(steps):
        known = np.where(sure, z, np.nan)
        sure = sure | (np.abs(z + lowest_around(-known, 1)) <= CREST_STEP)
    return sure


def classified_footing(cells: Cells, ground: Mask) -> Footing:
    """The centroid of each cell's ground points, for a cloud that has them already."""
    which = np.flatnonzero(ground & (cells.keys >= 0))
    keys, points = cells.keys[which], cells.points
    count = np.bincount(keys, minlength=cells.count.size).reshape(cells.grid.shape)
    x, y, z = (
        np.bincount(keys, values[which], count.size).reshape(count.shape) / np.maximum(count, 1)
        for values in (points.x, points.y, points.z)
    )
    return Footing(x, y, z, count > 0)


def ground_heights(cells: Cells, cover: Bytes, footing: Footing, rules: CoverRules, progress: Progress) -> Floats:
    """Float32 heights at the cell centres. The bed under water is not measured, so it is NaN."""
    places = footing.points()
    heights = np.full(cells.grid.shape, np.nan, np.float32)
    if len(places) >= 3:
        heights = grid_tin(places.x, places.y, places.z, cells.grid, 1.5 * rules.window, progress)
    rim = np.isnan(heights) & beside(footing.found, 4)  # centres just outside the outermost places
    heights[rim] = filled(np.where(np.isnan(heights) & footing.found, footing.z, heights))[rim]
    heights[(cover == WATER) | (cover == NO_DATA)] = np.nan
    return heights


def standing_out(cells: Cells, rules: CoverRules, water: Mask) -> Mask:
    """Widens a window cell by cell. What drops at once by more than loose ground can stand is no ground."""
    cell = cells.grid.cell
    surface = cells.low
    if water.any():  # so that a bridge has something to stand above
        surface = np.where(water & (cells.count == 0), shore_floor(cells, water, 50), surface)
    surface = filled(surface)
    step = 1.7 * max(cell, 1.0) * math.tan(math.radians(rules.repose))  # a square widens by more at its corners
    high = np.zeros(cells.grid.shape, np.bool_)
    for steps in range(1, max(round(rules.window / 2 / cell), 2) + 1):
        opened = -lowest_around(-lowest_around(surface, steps), steps)
        high |= surface - opened > step
        surface = opened
    return high


def _plane_terms(x: Floats, y: Floats, z: Floats) -> Floats:
    return np.stack([np.ones_like(x), x, y, z, x * x, x * y, y * y, x * z, y * z])


def _smoothed(terms: Floats, cells: float) -> Floats:
    size = max(int(cells) // 2 * 2 + 1, 3)
    for _ in range(2):
        terms = ndimage.uniform_filter(terms, (1, size, size), mode="constant")
    return terms


def _over_planes(sums: Floats, x: Floats, y: Floats, z: Floats) -> tuple[Floats, Floats]:
    """Each place's height over the plane that fits the ground around it, and that plane's gradient."""
    with np.errstate(all="ignore"):
        mx, my, mz, xx, xy, yy, xz, yz = sums[1:] / np.where(sums[0] > 1e-9, sums[0], np.nan)
        xx, xy, yy, xz, yz = xx - mx * mx + 0.05, xy - mx * my, yy - my * my + 0.05, xz - mx * mz, yz - my * mz
        east, north = (xz * yy - yz * xy) / (xx * yy - xy * xy), (yz * xx - xz * xy) / (xx * yy - xy * xy)
    return z - mz - east * (x - mx) - north * (y - my), np.hypot(east, north)
