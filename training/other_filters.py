"""Grounds with the faults that other programs leave, for the review to learn from."""

import numpy as np
from scipy import ndimage

from jiban.core.arrays import Mask
from jiban.core.progress import Progress
from jiban.filters.cluster.method import Cluster
from jiban.filters.lowest_grid import LowestGrid
from jiban.filters.tin.method import Tin
from jiban.pointcloud.frame import Frame
from jiban.pointcloud.grid import Grid, Raster
from jiban.pointcloud.points import Points
from jiban.terrain.voids import filled
from training.scenes.landscape import between

Random = np.random.Generator


def by_densifying(points: Points, _: Mask, random: Random) -> Mask:
    method = Tin(
        max_building_size=between(random, 8, 60),
        iteration_angle=between(random, 6, 20),
        surface_tolerance=between(random, 0.03, 0.3),
    )
    return method.extend_ground(points, np.zeros(len(points), bool), Progress())


def by_own_method(points: Points, _: Mask, random: Random) -> Mask:
    method = (Tin(), Cluster(), LowestGrid())[random.integers(3)]
    return method.extend_ground(points, np.zeros(len(points), bool), Progress())


def _lowest(points: Points) -> Raster:
    grid = Grid.covering(points.box, 1.0)
    heights = np.full(grid.shape, np.inf, np.float32)
    np.minimum.at(heights, grid.cells_of(points.x, points.y), points.z)
    return Raster(filled(heights), grid, Frame())


def by_opening(points: Points, _: Mask, random: Random) -> Mask:
    """As morphological filters do (Pingel et al. 2013): a thick band round the lowest points that openings spare."""
    lowest, slope = _lowest(points), between(random, 0.1, 0.4)
    last, is_object = lowest.values, np.zeros(lowest.grid.shape, bool)
    for radius in range(1, random.integers(8, 22)):
        opened = ndimage.grey_opening(last, 2 * radius + 1)
        last, is_object = opened, is_object | (last - opened > slope * radius)
    surface = ndimage.uniform_filter(filled(np.where(is_object, np.nan, lowest.values)), 3)
    surface = np.where(is_object, surface, lowest.values)
    band = between(random, 0.15, 0.6) + random.uniform(0.3, 1.3) * np.hypot(*np.gradient(surface))
    height, width = (Raster(each, lowest.grid, Frame()).sample(points.x, points.y) for each in (surface, band))
    return np.asarray(np.abs(points.z - height) < width)


def by_stiff_sheet(points: Points, _: Mask, random: Random) -> Mask:
    """As a cloth does: a band round a smooth surface that is pressed up from below, and misses crests and cliffs."""
    lowest, stiffness = _lowest(points), between(random, 1, 4)
    sheet = ndimage.grey_opening(lowest.values, int(between(random, 5, 40)))
    for _round in range(12):
        sheet = np.minimum(ndimage.gaussian_filter(sheet, stiffness) + 0.25, lowest.values)
    return np.asarray(np.abs(points.z - Raster(sheet, lowest.grid, Frame()).sample(points.x, points.y)) < 0.5)


def spoilt(points: Points, truth: Mask, random: Random) -> Mask:
    """The true ground, with stray points added and a few patches wrong. Elsewhere it teaches when `auto` errs."""
    ground = truth & (random.random(len(truth)) < random.uniform(0.7, 1.5))
    ground[random.integers(len(truth), size=12)] = True
    for centre in random.integers(len(truth), size=8):
        ground[np.hypot(points.x - points.x[centre], points.y - points.y[centre]) < random.uniform(1, 6)] = centre % 2
    return ground


OTHER_FILTERS = (by_densifying, by_opening, by_stiff_sheet, by_own_method, spoilt)
