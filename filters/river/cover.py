"""The cover table: water, vegetation, gravel or other, for each cell."""

from dataclasses import dataclass

import numpy as np

from jiban.core.arrays import Bytes, Floats, Mask
from jiban.filters.river.ground import standing_out
from jiban.filters.river.neighbours import beside, lowest_around, mean_around, median_around, nearest, patches
from jiban.filters.river.rules import GRAVEL, NO_DATA, OTHER, VEGETATION, WATER, CoverRules, Limits
from jiban.filters.river.statistics import Cells, usual_count
from jiban.filters.river.water import find_water, shore_floor, surveyed_area, water_by_table
from jiban.pointcloud import classes as codes

PAPER = Limits(water_count=4, dark=220, bright=600, gravel_roughness=0.01, land_count=6.8, noise=0)
SURELY_PLANTS = 3.0  # times the vegetation roughness; no gravel or break of slope is this rough
OVER_NOISE = 1.7  # times the scanner's scatter, from which a cell counts as gravel
NOISIEST = 0.02  # m; if even the smoothest cells are rougher, they are gravel themselves
STEEPEST_BAR = 0.3
SMALLEST_BAR = 40.0  # m2


@dataclass(frozen=True, eq=False)
class Cover:
    codes: Bytes
    surveyed: Mask
    limits: Limits


def find_cover(cells: Cells, rules: CoverRules, classes: Bytes | None = None) -> Cover:
    """Adaptive rules take classes of water, buildings and bridges, where the points have them, at their word."""
    surveyed, limits = surveyed_area(cells), _limits(cells, rules)
    if rules.by_paper:
        water = water_by_table(cells, limits, surveyed)
        plants = (cells.rms >= rules.vegetation_roughness) & (cells.correlation <= rules.correlation)
        return Cover(_first_match(surveyed, water, plants, cells.rms >= limits.gravel_roughness), surveyed, limits)
    labelled = built = np.zeros(cells.grid.shape, np.bool_)
    if classes is not None:
        labelled = cells.share(classes == codes.WATER) > 0.5
        built = cells.share((classes == codes.BUILDING) | (classes == codes.BRIDGE)) > 0.3
    water = find_water(cells, limits, surveyed, labelled)
    land = (cells.count > 0) & ~water
    plants = land & _vegetation(cells, rules, land)
    built = built | _roofs(cells, rules, water, land & ~plants)
    gravel = _gravel(cells, rules, limits, water, land & ~plants & ~built)
    cover = _first_match(land | water, water, plants & ~built, gravel)
    missed = surveyed & (cover == NO_DATA) & (mean_around(land, surveyed) > 0.5)  # by chance no pulse fell there
    if missed.any():
        cover[missed] = cover[nearest(land)[1]][missed]
    return Cover(cover, surveyed, limits)


def _first_match(known: Mask, water: Mask, plants: Mask, gravel: Mask) -> Bytes:
    return np.select([~known, water, plants, gravel], [NO_DATA, WATER, VEGETATION, GRAVEL], OTHER).astype(np.uint8)


def _limits(cells: Cells, rules: CoverRules) -> Limits:
    found = PAPER if rules.by_paper else _limits_of_cloud(cells, rules)
    strengths = cells.intensity[cells.count > 0]
    recorded = np.ptp(strengths) > 0
    return Limits(
        rules.water_count or found.water_count,
        (rules.dark or found.dark) if recorded else np.nan,
        (rules.bright or found.bright) if recorded else np.nan,
        rules.gravel_roughness or found.gravel_roughness,
        usual_count(cells.pulses),
        found.noise,
    )


def _limits_of_cloud(cells: Cells, rules: CoverRules) -> Limits:
    usual = usual_count(cells.pulses)
    full = (cells.pulses >= 0.8 * usual) & (cells.freedom > 0)
    bare = full & (cells.scatter < SURELY_PLANTS * rules.vegetation_roughness)
    if bare.sum() < 20:
        return Limits(0.55 * usual, 0, 65535, PAPER.gravel_roughness, usual, 0)
    least, middle, most = np.percentile(cells.intensity[bare], (1, 50, 99.5)).tolist()
    # The tenth percentile of pooled cells lies a little under the scatter of the smoothest surface.
    noise = 1.1 * float(np.percentile(pooled_scatter(cells, bare)[bare], 10))
    gravel = float(np.clip(OVER_NOISE * noise, 0.006, 1.25 * NOISIEST))
    return Limits(0.55 * usual, max(least, 0.52 * middle), most, gravel, usual, noise if noise < NOISIEST else 0)


def pooled_scatter(cells: Cells, chosen: Mask) -> Floats:
    """Roughness over a cell and its chosen neighbours; seven points alone give it only to a third."""
    typical = median_around(cells.scatter, chosen)
    ordinary = chosen & (cells.scatter <= 3 * typical)  # not a tuft, or a break of slope
    pooled = np.sqrt(np.maximum(mean_around(cells.scatter**2, cells.freedom * ordinary), 0))
    return np.where(np.isnan(pooled), typical, pooled)


def _vegetation(cells: Cells, rules: CoverRules, land: Mask) -> Mask:
    """Slightly rough cells may be grass or cobbles. Grass is darker at its tips; stones are not."""
    limit = rules.vegetation_roughness
    scatter = np.where(cells.freedom > 0, cells.scatter, np.minimum(cells.rms, 2 * (cells.mean - cells.low)))
    tall = land & (scatter >= SURELY_PLANTS * limit)
    rough = land & ~tall
    typical, correlation = median_around(cells.scatter, rough), mean_around(cells.correlation, cells.count * rough)
    grass = (typical >= limit) & ((correlation < -0.2) | (typical >= 2 * limit)) & (correlation <= rules.correlation)
    among_plants = (mean_around(tall, land) > 0.6) & ((cells.scatter >= limit) | (cells.freedom < 3))
    # A step or a wall is rough too, but nothing in its cell stands above the bare ground at its top.
    bare = rough & ~grass & ~among_plants & (cells.freedom > 1) & (cells.scatter < limit)
    top_of_bare = -lowest_around(np.where(bare, -cells.mean, np.nan), 1)
    step = cells.points.z[cells.highest] <= top_of_bare + SURELY_PLANTS * limit
    return np.asarray(((tall | among_plants) & ~step) | grass)


def _roofs(cells: Cells, rules: CoverRules, water: Mask, bare: Mask) -> Mask:
    """Smooth things that stand high, with the cells of their walls."""
    numbers, sizes = patches(bare & standing_out(cells, rules, water))
    return beside((sizes >= 3)[numbers])


def _gravel(cells: Cells, rules: CoverRules, limits: Limits, water: Mask, bare: Mask) -> Mask:
    gravel = bare & (median_around(cells.scatter, bare & (cells.freedom > 0)) >= 0.92 * limits.gravel_roughness)
    gravel = bare & (mean_around(gravel, bare) > 0.5)
    if min(cells.grid.shape) > 1:
        gravel &= ~(np.hypot(*np.gradient(np.where(bare, cells.mean, np.nan), cells.grid.cell)) > STEEPEST_BAR)
    if water.any():
        over_water = cells.low - shore_floor(cells, water, 10)[nearest(water)[1]]
        gravel &= over_water <= rules.bar_height
        # Crops and mown grass are as rough, so a patch away from the water must reach down to the river bed.
        numbers, sizes = patches(gravel)
        bed = beside(water, 2) | (over_water <= rules.bar_height / 2)
        gravel &= (np.bincount(numbers[bed], minlength=len(sizes)) > 0)[numbers]
    numbers, sizes = patches(gravel)
    return np.asarray((sizes * cells.grid.cell**2 >= SMALLEST_BAR)[numbers])
