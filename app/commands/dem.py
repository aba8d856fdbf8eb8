"""`jiban dem`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from jiban.app.console import AsJson, CloudIn, Settings, parse_settings, run_and_show
from jiban.formats.choices import Choices

PRODUCT_HELP = "terrain, surface, canopy-height, density, ground-density, repaired-surface."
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
    product: Annotated[str, typer.Option(metavar="NAME", help=PRODUCT_HELP)] = "terrain",
    pairs: Settings = None,
    as_json: AsJson = False,
    *,
    choices: Choices,
) -> None:
    """Make a terrain grid from the ground points (class 2). Voids stay empty.

    --set takes gap, power and smoothing; for the repaired surface also outlines and threshold.
    """
    from jiban.pipeline.runs.grids import grid_file

    options = {"method": method, "fill_pits": fill_pits, **parse_settings(pairs)}
    run_and_show(as_json, partial(grid_file, source, output, product, cell, options, choices))
