"""The ground of a plot: roughly everywhere, to know where to look for stems, and exactly at the foot of each."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from jiban.core.arrays import Floats
from jiban.pointcloud.cells import lowest_in_cells
from jiban.pointcloud.grid import Raster
from jiban.studies.stems.scan import LAYER, Scan
from jiban.terrain.voids import filled

STEEPEST = 1.3  # rise over run
GENTLE = 0.45
APRON = 1.0  # m of ground round a stem that gives its base
PATCH = 0.2
LEAST_PATCHES = 12


class GroundPlane(NamedTuple):
    """A plane through (x, y, z)."""

    x: float
    y: float
    z: float
    slope_x: float
    slope_y: float

    def at(self, x: Floats, y: Floats) -> Floats:
        return self.z + self.slope_x * (x - self.x) + self.slope_y * (y - self.y)


def rough_ground(scan: Scan) -> Raster:
    """Good to a few decimetres. Under a tree that was cut out without ground it is level with the tree's base."""
    lowest, cell = _lowest_supported(scan), scan.grid.cell
    low = lowest <= _cones(lowest, STEEPEST * cell) + 2 * LAYER
    low &= np.isfinite(lowest)
    # The underside of a crown with no ground below it is an island high above the rest.
    islands, _ = ndimage.label(low, np.ones((3, 3)))
    low &= np.isin(islands, islands[low & (lowest <= _cones(lowest, GENTLE * cell) + 0.5)])
    if not low.any():
        return Raster(np.full(lowest.shape, scan.bottom, np.float32), scan.grid, scan.cloud.frame)
    heights = ndimage.median_filter(filled(np.where(low, lowest, np.nan)), 3, mode="nearest")
    return Raster(heights.astype(np.float32), scan.grid, scan.cloud.frame)


def _lowest_supported(scan: Scan) -> Floats:
    """Each column's lowest point that has two more close above it, which a stray reflection has not."""
    starts = scan.column_starts()
    lowest = np.full(len(starts) - 1, np.inf)
    waiting = np.arange(len(lowest))
    for skipped in range(12):
        waiting = waiting[starts[waiting] + skipped + 2 < starts[waiting + 1]]
        first = starts[waiting] + skipped
        supported = scan.keys[first + 2] - scan.keys[first] <= 2
        lowest[waiting[supported]] = scan.cloud.points.z[scan.order[first[supported]]]
        waiting = waiting[~supported]
    return lowest.reshape(scan.grid.shape)


def _cones(heights: Floats, rise: float) -> Floats:
    """The highest surface under `heights` that rises by at most `rise` from cell to cell."""
    for _ in range(2):
        ramp = rise * np.arange(heights.shape[1])
        heights = np.minimum.accumulate(heights - ramp, axis=1) + ramp
        heights = (np.minimum.accumulate((heights + ramp)[:, ::-1], axis=1)[:, ::-1] - ramp).T
    return heights


def ground_plane_around(scan: Scan, x: float, y: float, radius: float, rough: float) -> GroundPlane | None:
    """The ground round a stem of this radius, from class 2 where there is some; None if none was scanned."""
    near = scan.usable(scan.within(x, y, 1.3 * radius + APRON, rough - 2, rough + 2, 5000))
    east, north, z = scan.positions(near) - np.c_[[x, y, 0]]
    clear = np.hypot(east, north) > 1.3 * radius + 0.05
    classified = clear & scan.cloud.is_ground(scan.cloud.classes[near])
    terms = np.column_stack([np.ones(len(z)), east, north])
    for chosen in (classified, clear):
        # North before east keeps the patches in columns, the order that the random planes are drawn in.
        lowest = np.flatnonzero(chosen)[lowest_in_cells(north[chosen], east[chosen], z[chosen], PATCH)]
        if len(lowest) >= LEAST_PATCHES and (plane := _lowest_plane(terms[lowest], z[lowest])) is not None:
            # The lowest points lie under the ground by its noise.
            rise = (z - terms @ plane)[chosen]
            plane[0] += np.median(rise[np.abs(rise) <= max(0.05, np.abs(rise).min())])
            return GroundPlane(x, y, *plane.tolist())
    return None


def _lowest_plane(terms: Floats, z: Floats) -> Floats | None:
    """The plane that most patches lie on, with few under it; the rest are shrubs and logs."""
    triples = np.random.default_rng(0).integers(0, len(z), (60, 3))
    triples = triples[np.abs(np.linalg.det(terms[triples])) > 0.05]
    planes = np.linalg.solve(terms[triples], z[triples][..., None])[..., 0]
    planes = planes[np.hypot(planes[:, 1], planes[:, 2]) < STEEPEST]
    if not len(planes):
        return None
    rise = z - planes @ terms.T
    on = np.abs(rise) < 0.08
    best = on[np.argmax(on.sum(axis=1) - (rise < -0.15).sum(axis=1))]
    if best.sum() < max(LEAST_PATCHES, len(z) // 4):
        return None
    return np.asarray(np.linalg.lstsq(terms[best], z[best])[0])
