"""Opens a terrain grid as a cloud of ground points, one at the centre of each cell."""

from pathlib import Path

import numpy as np

from pointcloud.classes import GROUND
from pointcloud.cloud import Cloud
from pointcloud.files import read_cloud
from pointcloud.formats.choices import Choices
from pointcloud.formats.kinds import kind_of
from pointcloud.formats.las_build import build_scaled, exact_scales, extents
from pointcloud.formats.las_crs import Reference
from pointcloud.formats.source import BUILT_RECORD, Layout, Source
from pointcloud.memory import check_room_for_points
from pointcloud.progress import Progress


def read_site(*paths: Path, progress: Progress | None = None, choices: Choices | None = None) -> Cloud:
    """Like `read_cloud`, and takes terrain grids too."""
    return read_cloud(*paths, progress=progress, choices=choices, grids=read_grid_points)


def read_grid_points(path: Path) -> Source:
    from terrain.lem import lem_files
    from terrain.raster_files import read_raster

    raster = read_raster(path)
    frame, known = raster.frame, ~np.isnan(raster.values)
    check_room_for_points(path, int(np.count_nonzero(known)), BUILT_RECORD + 24)
    east, north = frame.to_file(*raster.grid.centres())
    crs = frame.crs()
    reference = Reference.of(crs) if crs and crs.is_projected else Reference()  # the units that LAS can declare
    coordinates = [
        np.broadcast_to(east * (frame.unit / reference.unit), known.shape)[known],
        np.broadcast_to(north[:, None] * (frame.unit / reference.unit), known.shape)[known],
        raster.values[known].astype(np.float64) / reference.height_unit,
    ]
    scales = [*exact_scales(coordinates)[:2], 1e-3]
    las = build_scaled(coordinates, extents(coordinates), scales, reference.wkt, {"classification": np.uint8(GROUND)})
    others = tuple(file for file in lem_files(path) if file != path) if kind_of(path) == "lem" else ()
    return Source(path, las, Layout.GRID, companions=others)
