"""The terrain of one piece of a site beside the judges' terrains, and the signs of error that can be read off them."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import ndimage

from jiban.core.arrays import Floats, Mask
from jiban.editing.review.reference_filters import Opinions
from jiban.pointcloud.box import Box
from jiban.pointcloud.frame import Frame
from jiban.pointcloud.grid import Grid, Raster
from jiban.pointcloud.points import Points
from jiban.terrain.tin_grid import DEFAULT_GAP, draw_triangles
from jiban.terrain.triangulation import triangulate
from jiban.terrain.voids import filled

STEP = 2  # m between the places at which the error is estimated
MARGIN = 16.0  # m of surroundings that the signs take in
REACH = MARGIN + 24.0  # m within which points shape those surroundings
WIDEST_GAP = 300.0  # m that triangles span; ground that is missing altogether must count too
NEEDLE = 0.4  # m; more than rough ground explains
STONE_HEIGHTS = (0.3, 2.5)  # m
FAR = 15.0  # m at which distances stop counting


def terrain_of(ground: Points, grid: Grid) -> tuple[Floats, Mask]:
    """Heights in every cell (NaN if there is no ground at all), and the voids that a terrain model would leave."""
    mesh = (*triangulate(ground.x, ground.y, ground.z, 2 * WIDEST_GAP), ground.z, float(grid.west), float(grid.north))
    heights = np.full(grid.shape, np.nan, np.float32)
    draw_triangles(*mesh, grid.cell, DEFAULT_GAP, heights)
    void = np.isnan(heights)
    if void.any():
        draw_triangles(*mesh, grid.cell, WIDEST_GAP, heights)
    if np.isnan(heights).all():
        heights[grid.cells_of(ground.x, ground.y)] = ground.z
    return filled(heights), void


def sharp_terrain_of(ground: Points, grid: Grid) -> tuple[Floats, Mask]:
    """`terrain_of`, where a spike or pit so thin that it misses every cell's centre still shifts its own cell."""
    heights, void = terrain_of(ground, grid)
    inside = grid.box.grown(-grid.cell).contains(ground.x, ground.y)
    cells, z = np.ravel_multi_index(grid.cells_of(ground.x[inside], ground.y[inside]), grid.shape), ground.z[inside]
    low, high = (extreme(heights, 3).take(cells) for extreme in (ndimage.minimum_filter, ndimage.maximum_filter))
    excess = z - np.clip(z, low, high)
    needles = np.flatnonzero(np.abs(excess) > NEEDLE)
    points_in_cell = np.bincount(cells, minlength=heights.size)[cells[needles]]
    heights.ravel()[cells[needles]] += excess[needles] / np.sqrt(np.minimum(points_in_cell, 16) + 1)
    return heights, void


def _mean(values: Floats | Mask, size: int) -> Floats:
    return np.asarray(ndimage.uniform_filter(values, size, np.float32, mode="nearest"))


def _rms(values: Floats, size: int) -> Floats:
    return np.asarray(np.sqrt(np.maximum(_mean(values * values, size), 0)))


def _distance_to(cells: Mask) -> Floats:
    distance = ndimage.distance_transform_edt(~cells) if cells.any() else np.full(cells.shape, FAR)
    return np.asarray(np.minimum(distance, FAR), np.float32)


class Evidence:
    """Rasters of 1 m cells over `box` and its margin. `ground` must reach `REACH` beyond the box."""

    def __init__(self, box: Box, ground: Points, opinions: Opinions) -> None:
        self.places = Grid.covering(box, STEP)
        self.grid = grid = Grid.covering(self.places.box.grown(MARGIN), 1.0)
        near = opinions.index.in_box(self.places.box.grown(REACH))
        self.ground, self.floor = ground, opinions.floor[near]
        self.judged = [self.floor[taken] for taken in opinions.ground[:, near]]
        lowest, unscanned = terrain_of(self.floor, grid)
        self.has_floor = self._holding(self.floor)
        self.surveyed = ~unscanned | self.has_floor
        heights, self.void = sharp_terrain_of(ground, grid)
        self.heights = np.nan_to_num(heights if len(ground) else lowest)
        self.under_floor = np.nan_to_num(lowest - self.heights)
        judged = [(sharp_terrain_of if k < 2 else terrain_of)(points, grid) for k, points in enumerate(self.judged)]
        self.rises = [np.nan_to_num(theirs - self.heights) for theirs, _ in judged]  # how far each would raise it
        self._judged_voids = [void for _, void in judged[:2]]

    def at_places(self, values: Floats | Mask) -> Floats:
        """The mean round each place."""
        margin = int(MARGIN)
        inner = values[margin:-margin, margin:-margin].astype(np.float32)
        return np.asarray((inner[::2, ::2] + inner[1::2, ::2] + inner[::2, 1::2] + inner[1::2, 1::2]) / 4)

    @cached_property
    def gap(self) -> Floats:
        """Metres to the nearest ground point."""
        return _distance_to(self._holding(self.ground))

    @cached_property
    def slope(self) -> Floats:
        return np.asarray(np.hypot(*np.gradient(self.heights)))

    @cached_property
    def left_out(self) -> Floats:
        """Metres from the terrain up to the lowest point of each cell that has no ground; `FAR` elsewhere."""
        floor, over = self.floor, np.full(self.grid.shape, FAR, np.float32)
        above = floor.z - Raster(self.heights, self.grid, Frame()).sample(floor.x, floor.y)
        seen = np.isfinite(above)
        over[self.grid.cells_of(floor.x[seen], floor.y[seen])] = above[seen]
        over[self.gap == 0] = FAR
        return over

    def unanimous(self) -> Floats:
        """How far all the judges would raise the terrain, or lower it."""
        rise = np.maximum(np.min(self.rises, axis=0), 0) + np.minimum(np.max(self.rises, axis=0), 0)
        # They share the faults of seeing only lowest points: a little low on rough ground, and astray at the edge.
        return np.asarray(rise * ((np.abs(rise) > NEEDLE) & ndimage.minimum_filter(self.surveyed, 7)))

    def stones(self) -> Floats:
        """The height of small, smooth, solid things that were left out. Cars look the same."""
        low = (self.left_out > STONE_HEIGHTS[0]) & (self.left_out < STONE_HEIGHTS[1])
        tops = np.where(low, self.left_out, np.float32(0))
        share = np.maximum(_mean(low, 3), 0.01)
        scatter = _mean(tops**2, 3) / share - (_mean(tops, 3) / share) ** 2
        solid = (
            (share > 0.2)
            & (scatter < 0.25**2)
            & (ndimage.minimum_filter(self.left_out, 3) > 0)
            & (ndimage.maximum_filter(self.gap, 3) < 3)
        )
        return np.asarray(tops * solid)

    def bump(self, size: int) -> Floats:
        """Height over the mean of a square this wide."""
        return self.heights - _mean(self.heights, size)

    @cached_property
    def first_guess(self) -> Floats:
        """A rough squared error at each place, which the learned trees then scale."""
        lenient, strict = np.square(self.rises[:2])
        # One judge alone may be tens of metres out on a ridge or a roof, so its word counts for less and less.
        alone = 0.1 * np.sqrt(lenient + strict + 0.25) - 0.05 + 0.02 * np.minimum(np.square(self.rises[2:]), 1).sum(0)
        unseen = (np.minimum(self.gap, 4) * (0.01 + 0.08 * np.minimum(_mean(self.slope, 5), 1.5))) ** 2
        agreed = 0.6 * np.minimum(lenient, strict)
        return self.at_places(agreed + alone + 0.1 * self.bump(5) ** 2 + unseen) + np.float32(1e-3)

    def signs(self) -> Floats:
        """A row of measures for each place. Changing them needs `benchmarks.review_train` to be run again."""
        rasters = (*self._disputes(), *self._shapes(), *self._coverage())
        scale = np.sqrt(self.first_guess)
        shares = [self.at_places(rise) / scale for rise in (*self.rises, self.bump(5))]
        return np.stack([scale, *shares, *map(self.at_places, rasters)], axis=-1).reshape(scale.size, -1)

    def _disputes(self) -> Iterator[Floats]:
        for rise in self.rises:
            yield from (rise, _rms(rise, 9))
        yield from (np.minimum(*self.rises[:2]), np.maximum(*self.rises[:2]), np.median(self.rises, axis=0))
        yield from (_rms(rise - _mean(rise, 11), 3) for rise in self.rises[:3])
        floor = np.minimum(self.under_floor, 10)
        yield from (floor, _mean(floor, 9), ndimage.minimum_filter(floor, 5), _rms(floor - _mean(floor, 3), 5))

    def _shapes(self) -> Iterator[Floats]:
        rough = self.bump(3)
        yield from (_rms(rough, 3), _rms(rough, 11), self.bump(7), self.bump(21), _rms(self.bump(9), 9))
        yield from (self.slope, ndimage.maximum_filter(self.slope, 7), _mean(self.slope, 21))
        yield from (self.heights - ndimage.grey_opening(self.heights, size) for size in (5, 15))
        yield from (ndimage.grey_closing(self.heights, size) - self.heights for size in (5, 15))
        yield from (_rms(self.bump(5), 5) / (_rms(self.bump(5), 25) + 0.02), self.bump(13) * np.minimum(self.gap, 3))

    def _coverage(self) -> Iterator[Floats | Mask]:
        yield from (self.gap, _mean(self.gap, 11), _distance_to(self.has_floor), _distance_to(~self.surveyed))
        yield from (self.void, *self._judged_voids)
        for size in (5, 21):
            yield _mean(self.gap == 0, size) / (_mean(self.has_floor, size) + 0.01)
        yield _mean(self.has_floor, 21) / (_mean(self.surveyed, 21) + 0.01)
        yield from (ndimage.minimum_filter(self.left_out, size) for size in (3, 9))

    def _holding(self, points: Points) -> Mask:
        inside, cells = self.grid.box.contains(points.x, points.y), np.zeros(self.grid.shape, np.bool_)
        cells[self.grid.cells_of(points.x[inside], points.y[inside])] = True
        return cells
