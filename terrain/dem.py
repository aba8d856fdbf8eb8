"""The terrain grid of a cloud's ground points."""

import math
from dataclasses import dataclass

import numpy as np

from pointcloud.arrays import Floats, Mask
from pointcloud.box import Box
from pointcloud.errors import DataError
from pointcloud.frame import Frame
from pointcloud.language import tr
from pointcloud.parameters import Parameters, length
from pointcloud.points import Points
from pointcloud.progress import Progress
from terrain.grid import Grid, Raster
from terrain.tin_grid import DEFAULT_GAP, grid_tin

ROUND_CELLS = (0.1, 0.25, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 50.0, 100.0)
DEFAULT_CELLS = 50_000_000  # the most that a cell size chosen by Jiban may give


@dataclass(frozen=True)
class DemSettings(Parameters):
    cell: float = length(0.0, title="Cell size", help="The width of a cell; 0 chooses it from the ground's density")
    gap: float = length(
        0.0, title="Widest gap", help="Wider gaps in the ground stay empty; 0 is 40 m, or more for sparse points"
    )


def make_dem(
    points: Points, ground: Mask, frame: Frame, settings: DemSettings | None = None, progress: Progress | None = None
) -> Raster:
    """Heights in metres over the whole of `points.box`, NaN in voids."""
    settings = settings or DemSettings()
    chosen = np.flatnonzero(ground)
    chosen = chosen[points.box.contains(points.x[chosen], points.y[chosen])]
    if len(chosen) == 0:
        raise DataError(tr("There are no ground points (class 2); classify the ground first."))
    x, y, z = points.x[chosen], points.y[chosen], points.z[chosen]
    spacing = point_spacing(x, y, points.box)
    grid = Grid.covering(points.box, settings.cell or default_cell(spacing, points.box), frame)
    heights = grid_tin(x, y, z, grid, settings.gap or max(DEFAULT_GAP, 4 * spacing), progress)
    if np.isnan(heights).all():
        raise DataError(tr("The ground points are too few or too far apart to cover one cell."))
    return Raster(heights, grid, frame)


def point_spacing(x: Floats, y: Floats, box: Box) -> float:
    """The mean distance between points in metres, over the part of `box` that has any."""
    count = max(len(x), 1)
    spacing = max(math.sqrt(box.width * box.height / count), max(box.width, box.height) / count, 0.001)
    step = count // 200_000 + 1
    x, y = x[::step], y[::step]
    for _ in range(3):  # a strip across its bounding box needs a second and third look
        cell = 4 * spacing * math.sqrt(step)
        covered = len(np.unique((y // cell).astype(np.int64) * (1 << 32) + (x // cell).astype(np.int64)))
        spacing = max(min(spacing, cell * math.sqrt(covered / count)), 0.001)
    return spacing


def default_cell(spacing: float, box: Box) -> float:
    """The largest round cell that loses none of the detail in points this far apart."""
    cell = max((size for size in ROUND_CELLS if size <= 1.1 * spacing), default=ROUND_CELLS[0])
    fitting = (size for size in ROUND_CELLS if size >= cell and box.width * box.height <= DEFAULT_CELLS * size**2)
    return next(fitting, ROUND_CELLS[-1])
