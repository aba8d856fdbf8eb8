"""A classification against a reference: by point (Sithole and Vosselman 2004), and by the terrain that it gives."""

import math
from typing import NamedTuple

import numpy as np

from jiban.core.arrays import Floats, Mask
from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.pointcloud.cloud import Cloud
from jiban.pointcloud.frame import Frame
from jiban.pointcloud.grid import Grid, Raster
from jiban.pointcloud.points import Points
from jiban.terrain.tin_grid import DEFAULT_GAP, grid_tin
from jiban.terrain.voids import filled

BORDER = 2.0  # m along the survey's edge, where triangles are slivers
WIDEST_MISS = 300.0  # m of missed ground that triangles still span; beyond it the nearest height stands in
SAME_PLACE = 0.05  # m; another program may have rounded the coordinates


class Score(NamedTuple):
    """Percentages, then metres. NaN where there is nothing to measure."""

    type1: float  # of the reference's ground, the share that was missed
    type2: float  # of its other points, the share taken for ground
    total: float
    kappa: float
    dem_rmse: float
    dem_p95: float


def score(points: Points, ground: Mask, reference: Mask, cell: float = 1.0, progress: Progress | None = None) -> Score:
    """Compare two ground masks of the same points."""
    differences = difference_raster(points, ground, reference, Frame(), cell, progress).values
    errors = np.abs(differences[np.isfinite(differences)], dtype=np.float64)
    terrain = (math.sqrt(np.mean(errors**2)), float(np.percentile(errors, 95))) if len(errors) else (math.nan, math.nan)
    return Score(*point_errors(ground, reference), *terrain)


def score_cloud(cloud: Cloud, reference: Mask, cell: float = 1.0, progress: Progress | None = None) -> Score:
    """Withheld points count as neither right nor wrong."""
    if not cloud.withheld.any():
        return score(cloud.points, cloud.ground(), reference, cell, progress)
    counted = ~cloud.withheld
    return score(cloud.points[counted], cloud.ground()[counted], reference[counted], cell, progress)


def point_errors(ground: Mask, reference: Mask) -> tuple[float, float, float, float]:
    """Type I, type II and total error, and Cohen's kappa, in percent."""
    count, found, true = len(ground), int(np.count_nonzero(ground)), int(np.count_nonzero(reference))
    both = int(np.count_nonzero(ground & reference))
    wrong = found + true - 2 * both
    wrong_by_chance = (found * (count - true) + true * (count - found)) / max(count, 1)
    kappa = 100 - _percent(wrong, wrong_by_chance) if wrong else 100.0
    return _percent(true - both, true), _percent(found - both, count - true), _percent(wrong, count), kappa


def _percent(part: float, whole: float) -> float:
    return 100 * part / whole if whole else 0.0


def difference_raster(
    points: Points, ground: Mask, reference: Mask, frame: Frame, cell: float = 1.0, progress: Progress | None = None
) -> Raster:
    """The terrain of `ground` minus that of `reference`; NaN in the reference's voids and along the survey's edge."""
    progress = progress or Progress()
    grid = Grid.covering(points.box, cell, frame)
    true = _terrain(points[reference], grid, DEFAULT_GAP, progress.part(0, 0.4, tr("Comparing the terrain")))
    inner, (x, y) = points.box.grown(-BORDER), grid.centres()
    true[~inner.contains(x[None, :], y[:, None])] = np.nan
    found = _terrain(points[ground], grid, DEFAULT_GAP, progress.part(0.4, 0.8))
    if (np.isnan(found) & ~np.isnan(true)).any():  # ground that was missed altogether must count too
        found = filled(_terrain(points[ground], grid, WIDEST_MISS, progress.part(0.8, 1)))
    return Raster(found - true, grid, frame)


def _terrain(ground: Points, grid: Grid, gap: float, progress: Progress) -> Floats:
    return grid_tin(ground.x, ground.y, ground.z, grid, gap, progress)


def reference_ground(cloud: Cloud, reference: Cloud) -> Mask:
    """The reference's ground as a mask of `cloud`, which must hold the same points, in any order."""
    if len(cloud) != len(reference):
        cause = tr("it has {count:,} points and the result has {other:,}.", count=len(reference), other=len(cloud))
        raise FileError(reference.path, cause)
    ground = reference.ground()
    if not ground.any():
        raise FileError(reference.path, tr("it has no ground (class 2) to compare with."))
    ours, theirs = cloud.points, reference.points
    east, north = (
        reference.frame.origin_east - cloud.frame.origin_east,
        reference.frame.origin_north - cloud.frame.origin_north,
    )
    own, other = (ours.x, ours.y, ours.z), (theirs.x + np.float32(east), theirs.y + np.float32(north), theirs.z)
    if all(np.abs(a - b).max() <= SAME_PLACE for a, b in zip(own, other, strict=True)):
        return ground
    order, other_order = np.lexsort(own), np.lexsort(other)
    if any(np.abs(a[order] - b[other_order]).max() > SAME_PLACE for a, b in zip(own, other, strict=True)):
        raise FileError(reference.path, tr("its points are not those of the result."))
    matched = np.empty_like(ground)
    matched[order] = ground[other_order]
    return matched
