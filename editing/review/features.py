"""The terrain of one piece of a site beside the reference filters' terrains, and the features read off them."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from jiban.core.arrays import Floats, Mask
from jiban.core.caching import cached_property
from jiban.core.model import Feature
from jiban.editing.review.reference_filters import REFERENCE_FILTERS, References
from jiban.pointcloud.box import Box
from jiban.pointcloud.frame import Frame
from jiban.pointcloud.grid import Grid, Raster
from jiban.pointcloud.points import Points
from jiban.terrain.tin_grid import DEFAULT_GAP, draw_triangles
from jiban.terrain.triangulation import triangulate
from jiban.terrain.voids import filled

STEP = 2  # m between the places at which the error is estimated
MARGIN = 16.0  # m of surroundings that the features take in
REACH = MARGIN + 24.0  # m within which points shape those surroundings
WIDEST_GAP = 300.0  # m that triangles span; ground that is missing altogether must count too
NEEDLE = 0.4  # m; more than rough ground explains
STONE_HEIGHTS = (0.3, 2.5)  # m
FAR = 15.0  # m at which distances stop counting

_RELATIVE = (*(f"rise_{name}" for name in REFERENCE_FILTERS), "bump_5m")
_TEXTURED = ("lenient", "strict", "cluster")
_RISES = {"": "How far the `{}` reference would raise the terrain", "_rms": "Root mean square of that over 9 m"}
FEATURES = (
    Feature("baseline_error", "m", "A rule-of-thumb error, which the trees scale"),
    *(Feature(f"relative_{name}", "", f"`{name}` over the baseline error") for name in _RELATIVE[:-1]),
    Feature("relative_bump_5m", "", "Height over the mean terrain of a 5 m square, over the baseline error"),
    *(
        Feature(f"rise_{name}{end}", "m", text.format(name))
        for name in REFERENCE_FILTERS
        for end, text in _RISES.items()
    ),
    Feature("least_auto_rise", "m", "The lesser of the lenient and the strict rise"),
    Feature("most_auto_rise", "m", "The greater of them"),
    Feature("median_rise", "m", "The median rise of all references"),
    *(
        Feature(f"rise_{name}_texture", "m", "Local root mean square of that rise less its 11 m mean")
        for name in _TEXTURED
    ),
    Feature("lowest", "m", "Height of the surface of lowest points over the terrain, up to 10 m"),
    Feature("lowest_mean", "m", "Its mean over 9 m"),
    Feature("lowest_least", "m", "Its minimum over 5 m"),
    Feature("lowest_texture", "m", "Root mean square over 5 m of that height less its 3 m mean"),
    *(
        Feature(f"roughness_{n}m", "m", f"Root mean square over {n} m of the terrain less its 3 m mean")
        for n in (3, 11)
    ),
    *(Feature(f"bump_{n}m", "m", f"Height over the mean terrain of a {n} m square") for n in (7, 21)),
    Feature("undulation", "m", "Root mean square over 9 m of the terrain less its 9 m mean"),
    Feature("slope", "m/m", "The terrain's gradient"),
    Feature("slope_most", "m/m", "Its maximum over 7 m"),
    Feature("slope_mean", "m/m", "Its mean over 21 m"),
    *(Feature(f"above_opening_{n}m", "m", f"Height over the terrain opened with a {n} m window") for n in (5, 15)),
    *(Feature(f"below_closing_{n}m", "m", f"Depth under the terrain closed with a {n} m window") for n in (5, 15)),
    Feature("roughness_contrast", "", "Roughness over 5 m, over that over 25 m"),
    Feature("bump_in_gap", "m²", "Height over the 13 m mean, times the gap up to 3 m"),
    Feature("gap", "m", "Distance to the nearest ground point"),
    Feature("gap_mean", "m", "Its mean over 11 m"),
    Feature("to_points", "m", "Distance to the nearest point of any class"),
    Feature("to_edge", "m", "Distance to unsurveyed land"),
    Feature("void", "", "Share of the place that a terrain model would leave empty"),
    *(Feature(f"void_{name}", "", f"The same for the `{name}` reference") for name in ("lenient", "strict")),
    *(Feature(f"ground_share_{n}m", "", f"Of the cells with points in {n} m, the share with ground") for n in (5, 21)),
    Feature("scanned_share", "", "Of the surveyed cells in 21 m, the share with points"),
    *(
        Feature(f"left_out_{n}m", "m", f"Least height in {n} m of a cell's lowest point that is not ground")
        for n in (3, 9)
    ),
)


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


class Comparison:
    """Rasters of 1 m cells over `box` and its margin. `ground` must reach `REACH` beyond the box."""

    def __init__(self, box: Box, ground: Points, references: References) -> None:
        self.places = Grid.covering(box, STEP)
        self.grid = grid = Grid.covering(self.places.box.grown(MARGIN), 1.0)
        near = references.index.in_box(self.places.box.grown(REACH))
        self.ground, self.lowest = ground, references.lowest[near]
        self.reference_grounds = [self.lowest[taken] for taken in references.ground[:, near]]
        minimum, unscanned = terrain_of(self.lowest, grid)
        self.has_points = self._holding(self.lowest)
        self.surveyed = ~unscanned | self.has_points
        heights, self.void = sharp_terrain_of(ground, grid)
        self.heights = np.nan_to_num(heights if len(ground) else minimum)
        self.up_to_lowest = np.nan_to_num(minimum - self.heights)
        terrains = [
            (sharp_terrain_of if k < 2 else terrain_of)(points, grid) for k, points in enumerate(self.reference_grounds)
        ]
        self.rises = [np.nan_to_num(theirs - self.heights) for theirs, _ in terrains]  # how far each would raise it
        self.reference_voids = [void for _, void in terrains[:2]]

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
        lowest, over = self.lowest, np.full(self.grid.shape, FAR, np.float32)
        above = lowest.z - Raster(self.heights, self.grid, Frame()).sample(lowest.x, lowest.y)
        seen = np.isfinite(above)
        over[self.grid.cells_of(lowest.x[seen], lowest.y[seen])] = above[seen]
        over[self.gap == 0] = FAR
        return over

    def unanimous(self) -> Floats:
        """How far all the reference filters would raise the terrain, or lower it."""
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
    def baseline(self) -> Floats:
        """A rough squared error at each place, which the learned trees then scale."""
        lenient, strict = np.square(self.rises[:2])
        # One filter alone may be tens of metres out on a ridge or a roof, so it counts for less and less.
        alone = 0.1 * np.sqrt(lenient + strict + 0.25) - 0.05 + 0.02 * np.minimum(np.square(self.rises[2:]), 1).sum(0)
        unseen = (np.minimum(self.gap, 4) * (0.01 + 0.08 * np.minimum(_mean(self.slope, 5), 1.5))) ** 2
        agreed = 0.6 * np.minimum(lenient, strict)
        return self.at_places(agreed + alone + 0.1 * self.bump(5) ** 2 + unseen) + np.float32(1e-3)

    def features(self) -> Floats:
        """A row of `FEATURES` for each place."""
        scale = np.sqrt(self.baseline)
        columns = {name: self.at_places(raster) for name, raster in _rasters(self)} | {"baseline_error": scale}
        columns |= {f"relative_{name}": columns[name] / scale for name in _RELATIVE}
        return np.stack([columns[feature.name] for feature in FEATURES], axis=-1).reshape(scale.size, -1)

    def _holding(self, points: Points) -> Mask:
        inside, cells = self.grid.box.contains(points.x, points.y), np.zeros(self.grid.shape, np.bool_)
        cells[self.grid.cells_of(points.x[inside], points.y[inside])] = True
        return cells


def _rasters(site: Comparison) -> Iterator[tuple[str, Floats | Mask]]:
    for name, rise in zip(REFERENCE_FILTERS, site.rises, strict=True):
        yield from ((f"rise_{name}", rise), (f"rise_{name}_rms", _rms(rise, 9)))
        if name in _TEXTURED:
            yield f"rise_{name}_texture", _rms(rise - _mean(rise, 11), 3)
    yield from (("least_auto_rise", np.minimum(*site.rises[:2])), ("most_auto_rise", np.maximum(*site.rises[:2])))
    yield "median_rise", np.median(site.rises, axis=0)

    lowest = np.minimum(site.up_to_lowest, 10)
    yield from (("lowest", lowest), ("lowest_mean", _mean(lowest, 9)))
    yield "lowest_least", ndimage.minimum_filter(lowest, 5)
    yield "lowest_texture", _rms(lowest - _mean(lowest, 3), 5)

    heights, bumps = site.heights, {size: site.bump(size) for size in (3, 5, 7, 9, 13, 21)}
    yield from ((f"bump_{size}m", bumps[size]) for size in (5, 7, 21))
    yield from ((f"roughness_{size}m", _rms(bumps[3], size)) for size in (3, 11))
    yield "undulation", _rms(bumps[9], 9)
    yield from (("slope", site.slope), ("slope_mean", _mean(site.slope, 21)))
    yield "slope_most", ndimage.maximum_filter(site.slope, 7)
    yield from ((f"above_opening_{size}m", heights - ndimage.grey_opening(heights, size)) for size in (5, 15))
    yield from ((f"below_closing_{size}m", ndimage.grey_closing(heights, size) - heights) for size in (5, 15))
    yield "roughness_contrast", _rms(bumps[5], 5) / (_rms(bumps[5], 25) + 0.02)
    yield "bump_in_gap", bumps[13] * np.minimum(site.gap, 3)

    yield from (("gap", site.gap), ("gap_mean", _mean(site.gap, 11)))
    yield from (("to_points", _distance_to(site.has_points)), ("to_edge", _distance_to(~site.surveyed)))
    yield from zip(("void", "void_lenient", "void_strict"), (site.void, *site.reference_voids), strict=True)
    for size in (5, 21):
        yield f"ground_share_{size}m", _mean(site.gap == 0, size) / (_mean(site.has_points, size) + 0.01)
    yield "scanned_share", _mean(site.has_points, 21) / (_mean(site.surveyed, 21) + 0.01)
    yield from ((f"left_out_{size}m", ndimage.minimum_filter(site.left_out, size)) for size in (3, 9))
