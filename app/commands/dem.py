"""`jiban dem`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jiban.app.console import AsJson, CloudIn, Settings, parse_settings, progress_bar, show_result
from jiban.core.errors import SettingError, blaming
from jiban.core.language import tr
from jiban.core.parameters import unknown_name
from jiban.core.progress import Progress

if TYPE_CHECKING:
    from jiban.filters.lowest_grid import LowestGrid
    from jiban.pointcloud.cloud import Cloud
    from jiban.pointcloud.grid import Raster
    from jiban.terrain.dem import DemSettings

# Each product's unit, as `write_raster` takes it.
PRODUCTS = {
    "terrain": "height",
    "surface": "height",
    "canopy-height": "metre",
    "density": "points/m2",
    "ground-density": "points/m2",
    "repaired-surface": "height",
}
REPAIRS = ("outlines", "threshold")
Cell = Annotated[
    float | None, typer.Option(metavar="M", help="The cell size in metres. By default it suits the ground's density.")
]


def register(cli: typer.Typer) -> None:
    cli.command("dem", epilog="Example: jiban dem ground.laz terrain.tif --cell 0.5")(dem)


def dem(
    source: CloudIn,
    output: Annotated[Path, typer.Argument(metavar="OUT.tif", help="The GeoTIFF to write.", show_default=False)],
    cell: Cell = None,
    method: Annotated[str, typer.Option(metavar="NAME", help="tin, idw, spline or kriging.")] = "tin",
    fill_pits: Annotated[bool, typer.Option("--fill-pits", help="Raise closed hollows until water drains.")] = False,
    product: Annotated[str, typer.Option(metavar="NAME", help=", ".join(PRODUCTS) + ".")] = "terrain",
    pairs: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Make a terrain grid from the ground points (class 2). Voids stay empty.

    --set takes gap, power and smoothing; for the repaired surface also outlines and threshold.
    """
    from jiban.filters.lowest_grid import LowestGrid
    from jiban.formats.rasters.files import check_raster_output, write_raster
    from jiban.terrain.products import grid_cloud

    if product not in PRODUCTS:
        raise unknown_name(tr("product"), product, PRODUCTS)
    changes = {"method": method, "fill_pits": fill_pits, **parse_settings(pairs)}
    repairs = {name: changes.pop(name) for name in REPAIRS if name in changes and product == "repaired-surface"}
    settings, repair = dem_settings(cell, changes), LowestGrid().with_settings(repairs)
    check_raster_output(output, source)
    with progress_bar() as progress, reading_cloud(source, progress) as (cloud, gridding):
        if product == "repaired-surface":
            raster, notes = _repaired(cloud, repair, settings, gridding), repair.notes(cloud.points)
        else:
            raster, notes = grid_cloud(cloud, product, settings, gridding), []
        write_raster(raster, output, PRODUCTS[product])
    show_result(describe(raster, output), as_json, notes)


def dem_settings(cell: float | None, others: dict[str, Any]) -> "DemSettings":
    from jiban.terrain.dem import DemSettings

    if cell is not None and not cell > 0:
        raise SettingError(tr("The cell size must be more than 0 m."))
    return DemSettings(cell=cell or 0).with_settings(others)


@contextmanager
def reading_cloud(source: Path, progress: Progress) -> Iterator[tuple["Cloud", Progress]]:
    """The cloud and a progress for gridding it. Complaints about its points are given the file's name."""
    from jiban.formats.rasters.as_points import read_site

    cloud = read_site(source, progress=progress.part(0, 0.4))
    with blaming(source):
        yield cloud, progress.part(0.4, 1, tr("Making the terrain grid"))


def _repaired(cloud: "Cloud", repair: "LowestGrid", settings: "DemSettings", progress: Progress) -> "Raster":
    from jiban.filters.noise import Noise

    points = cloud.points[cloud.real()]
    points = points[Noise().find_noise(points, progress.part(0, 0.3)) == 0]
    return repair.repaired_surface(points, cloud.frame, settings, progress.part(0.3, 1))


def describe(raster: "Raster", output: Path) -> dict[str, Any]:
    import numpy as np

    grid = raster.grid
    size = {"cell": grid.cell, "columns": grid.columns, "rows": grid.rows}
    return {"output": output, **size, "empty_cells": np.isnan(raster.values).sum(), "crs": raster.frame.crs_label()}
