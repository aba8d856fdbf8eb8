"""`jiban relief`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from jiban.app.commands.dem import Cell
from jiban.app.console import AsJson, Settings, parse_settings, run_and_show
from jiban.formats.choices import Choices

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
    *,
    choices: Choices,
) -> None:
    """Make a relief image of the ground.

    --set takes stretch (general, steep or flat), contrast, sun_azimuth and sun_height.
    """
    from jiban.pipeline.runs.grids import relief_file

    options = {name: value for name, value in (("radius", radius), ("directions", directions)) if value is not None}
    run_and_show(as_json, partial(relief_file, source, output, kind, cell, options | parse_settings(pairs), choices))
