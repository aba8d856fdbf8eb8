"""`jiban relief`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from jiban.app.commands.dem import Cell, dem_settings, describe, reading_cloud
from jiban.app.console import AsJson, Settings, parse_settings, progress_bar, show_result
from jiban.core.errors import SettingError
from jiban.core.language import tr

KIND_HELP = "slope, hillshade, positive-openness, negative-openness, sky-view, local-relief, red-relief, cs or vat."


def register(cli: typer.Typer) -> None:
    cli.command("relief", epilog="Example: jiban relief ground.laz relief.png --kind red-relief")(relief)


def relief(
    source: Annotated[Path, typer.Argument(metavar="IN", help="A cloud with ground points, or a GeoTIFF or LEM.")],
    output: Annotated[Path, typer.Argument(metavar="OUT", help="A .tif of values or colours, or a .png picture.")],
    kind: Annotated[str, typer.Option("--kind", metavar="KIND", help=KIND_HELP)] = "red-relief",
    radius: Annotated[float | None, typer.Option(metavar="M", help="The search radius in metres (10).")] = None,
    directions: Annotated[int | None, typer.Option(metavar="N", help="The number of directions (16).")] = None,
    cell: Cell = None,
    pairs: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Make a relief image of the ground.

    --set takes stretch (general, steep or flat), contrast, sun_azimuth and sun_height.
    """
    from jiban.formats.choices import invocation
    from jiban.formats.kinds import is_grid_file
    from jiban.formats.rasters.files import TIFF_SUFFIXES, check_raster_output, read_raster, write_raster
    from jiban.pointcloud.systems import parse_system
    from jiban.terrain.products import grid_cloud
    from jiban.terrain.relief import ReliefSettings, relief_kind, relief_raster

    chosen = relief_kind(kind)
    options = {name: value for name, value in (("radius", radius), ("directions", directions)) if value is not None}
    settings = ReliefSettings().with_settings({**options, **parse_settings(pairs)})
    gridding, choices = dem_settings(cell, {}), invocation.choices
    is_grid = is_grid_file(source) and not (choices.swap_axes or choices.reproject)  # a grid that moves is made anew
    if is_grid and cell:
        raise SettingError(tr("--cell is for clouds; a GeoTIFF keeps its own cells."))
    check_raster_output(output, source, picture=True)
    with progress_bar() as progress:
        if is_grid:
            terrain = read_raster(source)
            if choices.crs:
                terrain = replace(terrain, frame=replace(terrain.frame, wkt=parse_system(choices.crs).to_wkt()))
        else:
            with reading_cloud(source, progress.part(0, 0.6)) as (cloud, part):
                terrain = grid_cloud(cloud, "terrain", gridding, part)
        drawing = progress.part(0 if is_grid else 0.6, 0.9, tr(chosen.title))
        as_values = chosen.measure is not None and output.suffix.lower() in TIFF_SUFFIXES
        result = relief_raster(terrain, kind, settings, as_values, drawing)
        progress.update(0.9, tr("Writing {name}", name=output.name))
        write_raster(result, output, chosen.unit)
    show_result({"kind": kind, **describe(terrain, output)}, as_json)
