"""Opens a terrain grid as a cloud of ground points, one at the centre of each cell."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from jiban.core.memory import check_room_for_points
from jiban.core.progress import Progress
from jiban.formats.choices import Choices
from jiban.formats.las.build import DEGREE_SCALE, build_scaled, exact_scales, extents
from jiban.formats.las.crs import Reference
from jiban.formats.source import BUILT_RECORD, Layout, Source
from jiban.pointcloud.classes import GROUND


def read_grid_points(path: Path, choices: Choices, progress: Progress) -> Source:
    from jiban.formats.rasters.files import read_raster

    raster = read_raster(path, choices)
    frame, known = raster.frame, ~np.isnan(raster.values)
    check_room_for_points(path, int(np.count_nonzero(known)), BUILT_RECORD + 24)
    east, north = frame.to_file(*raster.grid.centres())
    crs = frame.crs()
    reference = (
        Reference.of(crs) if crs and (crs.is_projected or crs.is_geographic) else Reference()
    )  # the units that LAS can declare
    coordinates = [
        np.broadcast_to(east * (frame.unit / reference.unit), known.shape)[known],
        np.broadcast_to(north[:, None] * (frame.unit / reference.unit), known.shape)[known],
        raster.values[known].astype(np.float64) / reference.height_unit,
    ]
    scales = [*([DEGREE_SCALE] * 2 if reference.in_degrees else exact_scales(coordinates)[:2]), 1e-3]
    las = build_scaled(coordinates, extents(coordinates), scales, reference.wkt, {"classification": np.uint8(GROUND)})
    return Source(path, las, Layout.GRID, names_unit=True)


def read_lem_points(path: Path, choices: Choices, progress: Progress) -> Source:
    from jiban.formats.rasters.lem import lem_files

    source = read_grid_points(path, choices, progress)
    return replace(source, companions=tuple(file for file in lem_files(path) if file != path))
