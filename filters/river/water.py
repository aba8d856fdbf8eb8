"""Which cells are water: few returns, of odd strength, in a place that lies low and level."""

import numpy as np
import shapely
from scipy import ndimage

from jiban.core.arrays import Floats, Mask
from jiban.filters.river.neighbours import (
    EIGHT,
    beside,
    lowest_around,
    mean_around,
    nearest,
    patches,
    rim_of,
    share_by_patch,
)
from jiban.filters.river.rules import Limits
from jiban.filters.river.statistics import Cells
from jiban.terrain.voids import filled

SMALLEST_BODY = 80.0  # m2
SHORE_REACH = 10.0  # m along the shore in which some pulse gets under the crowns
HINTERLAND = 20.0  # m of land that must rise from the water
RISE = 0.1  # m
CALM = 0.08  # m of scatter, or of height between neighbouring cells, that waves may cause
NEARLY_LEVEL = 0.35  # m over the lowest cell nearby


def surveyed_area(cells: Cells) -> Mask:
    """The convex outline of the points. Empty cells beyond it were never scanned."""
    held = cells.count > 0
    rows = np.flatnonzero(held.any(axis=1))
    first, last = held[rows].argmax(axis=1), held.shape[1] - 1 - held[rows, ::-1].argmax(axis=1)
    outline = shapely.multipoints(np.c_[np.r_[first, last], np.r_[rows, rows]]).convex_hull.buffer(0.3, quad_segs=1)
    shapely.prepare(outline)
    return np.asarray(shapely.contains_xy(outline, np.arange(held.shape[1]), np.arange(held.shape[0])[:, None]))


def odd_intensity(cells: Cells, limits: Limits) -> Mask:
    """Shallows are darker than any land, and waves brighter. With no intensity, nothing speaks against water."""
    return ~((cells.intensity >= limits.dark) & (cells.intensity <= limits.bright))


def water_by_table(cells: Cells, limits: Limits, surveyed: Mask) -> Mask:
    water = surveyed & ((cells.count == 0) | ((cells.pulses < limits.water_count) & odd_intensity(cells, limits)))
    whole = ndimage.binary_erosion(surveyed, EIGHT)  # cells on the outline are only partly scanned
    return np.asarray(water & beside(water & whole))


def find_water(cells: Cells, limits: Limits, surveyed: Mask, labelled: Mask) -> Mask:
    """The paper's signs of water, taken over neighbouring cells. `labelled` cells are water by their class."""
    whole = ndimage.binary_erosion(surveyed, EIGHT)  # cells on the outline are only partly scanned
    around = mean_around(cells.pulses, whole)
    few, odd = cells.pulses < limits.water_count, odd_intensity(cells, limits)
    calm = surveyed & _calm(cells)
    still = calm & odd & _level(cells)
    core = whole & ((few & (around < 0.5 * limits.water_count)) | (still & (around < 1.25 * limits.water_count)))
    numbers, sizes = patches(core)
    core = (sizes >= 3)[numbers] | labelled
    if not core.any():
        return core
    # Still water straight under the scanner returns every pulse.
    water = ndimage.binary_propagation(core, EIGHT, core | (whole & still & np.isfinite(limits.dark)))
    shallows = surveyed & (few | (calm & odd & np.isfinite(limits.dark)))
    water = ndimage.binary_dilation(water, EIGHT, 2, shallows)
    numbers, sizes = patches(~water)
    awash = share_by_patch(numbers.ravel(), calm.ravel(), len(sizes)) > 0.7
    water |= surveyed & (awash & (sizes * cells.grid.cell**2 < SMALLEST_BODY))[numbers]
    return _real_bodies(cells, water, labelled)


def _calm(cells: Cells) -> Mask:
    """Smooth cells that are about as low as anything near them."""
    lowest = lowest_around(cells.mean, round(SHORE_REACH / cells.grid.cell))
    smooth = np.where(cells.freedom > 0, cells.scatter, cells.mean - cells.low) < CALM
    return np.asarray((cells.count == 0) | (smooth & (cells.mean - lowest < NEARLY_LEVEL)))


def _level(cells: Cells) -> Mask:
    return np.asarray(~(-lowest_around(-cells.mean, 1) - lowest_around(cells.mean, 1) > CALM * cells.grid.cell / 2))


def _real_bodies(cells: Cells, water: Mask, labelled: Mask) -> Mask:
    """Drops shadows, dark roofs and gaps in the survey: the land does not rise from those on every side."""
    cell = cells.grid.cell
    numbers, sizes = patches(water)
    large = (sizes * cell**2 >= SMALLEST_BODY) & (sizes >= 8)
    water = large[numbers]
    if not water.any():
        return water | labelled
    distance, closest = nearest(water)
    land = ~water & (cells.count > 0) & (distance > 1.5) & (distance <= max(HINTERLAND / cell, 4))
    over = (cells.low - shore_floor(cells, water, SHORE_REACH)[closest])[land]
    body = numbers[closest][land]
    rises = (share_by_patch(body, over > RISE, len(sizes)) > 0.5) & (
        share_by_patch(body, over < -0.3, len(sizes)) < 0.2
    )
    # The space between far-flung parts of a cloud has neither returns nor much of a shore.
    rim = rim_of(water)
    shore = share_by_patch(numbers[rim], beside(~water & (cells.count > 0))[rim], len(sizes))
    rises &= (shore > 0.25) | (share_by_patch(numbers[water], cells.count[water] > 0, len(sizes)) > 0.01)
    named = share_by_patch(numbers[water], labelled[water], len(sizes)) > 0.02
    return np.asarray((large & (rises | named))[numbers] | labelled)


def shore_floor(cells: Cells, water: Mask, reach: float) -> Floats:
    """A rough water level for every cell: the lowest return on or beside the water within `reach` metres."""
    return filled(lowest_around(np.where(beside(water), cells.low, np.nan), max(round(reach / cells.grid.cell), 1)))
