"""`jiban dem`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.console import AsJson, CloudIn, Settings, parse_settings, progress_bar, show_result
from pointcloud.errors import DataError, FileError, SettingError
from pointcloud.language import tr
from pointcloud.progress import Progress

if TYPE_CHECKING:
    from terrain.dem import DemSettings
    from terrain.grid import Raster

Cell = Annotated[
    float | None, typer.Option(metavar="M", help="The cell size in metres. By default it suits the ground's density.")
]


def register(cli: typer.Typer) -> None:
    cli.command("dem", epilog="Example: jiban dem ground.laz terrain.tif --cell 0.5")(dem)


def dem(
    source: CloudIn,
    output: Annotated[Path, typer.Argument(metavar="OUT.tif", help="The GeoTIFF to write.", show_default=False)],
    cell: Cell = None,
    pairs: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Make a terrain grid from the ground points (class 2). Voids stay empty."""
    from terrain.raster_files import check_raster_output, write_raster

    settings = dem_settings(cell, parse_settings(pairs))
    check_raster_output(output, source)
    with progress_bar() as progress:
        raster = grid_cloud(source, settings, progress)
        write_raster(raster, output)
    show_result(describe(raster, output), as_json)


def dem_settings(cell: float | None, others: dict[str, Any]) -> "DemSettings":
    from terrain.dem import DemSettings

    if cell is not None and not cell > 0:
        raise SettingError(tr("The cell size must be more than 0 m."))
    return DemSettings(cell=cell or 0).with_settings(others)


def grid_cloud(source: Path, settings: "DemSettings", progress: Progress) -> "Raster":
    from pointcloud.classes import GROUND
    from pointcloud.files import read_cloud
    from terrain.dem import make_dem

    cloud = read_cloud(source, progress=progress.part(0, 0.4))
    gridding = progress.part(0.4, 1, tr("Making the terrain grid"))
    try:
        return make_dem(cloud.points, (cloud.classes == GROUND) & ~cloud.withheld, cloud.frame, settings, gridding)
    except DataError as error:
        raise FileError(source, str(error)) from error


def describe(raster: "Raster", output: Path) -> dict[str, Any]:
    import numpy as np

    grid = raster.grid
    size = {"cell": grid.cell, "columns": grid.columns, "rows": grid.rows}
    return {"output": output, **size, "empty_cells": np.isnan(raster.values).sum(), "crs": raster.frame.crs_label()}
