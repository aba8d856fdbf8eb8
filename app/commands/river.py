"""`jiban river`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from jiban.app.console import AsJson, CloudIn, Settings, parse_settings, run_and_show
from jiban.app.field_options import Decimal, Encoding
from jiban.formats.choices import Choices, FieldChoices


def _file(text: str) -> Any:
    return typer.Option(metavar="FILE", help=text, show_default=False)


def register(cli: typer.Typer) -> None:
    example = "Example: jiban river reach.laz results --samples d50.csv --set section_spacing=25"
    cli.command("river", epilog=example)(river)


def river(
    source: CloudIn,
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where the results go.", show_default=False)],
    preset: Annotated[str, typer.Option(metavar="NAME", help="adaptive, or the limits of the paper.")] = "adaptive",
    centreline: Annotated[Path | None, _file("A table of points along the river, in order.")] = None,
    samples: Annotated[Path | None, _file("A table of gravel samples with a d50 column, to calibrate alpha.")] = None,
    levels: Annotated[Path | None, _file("Surveyed water levels to compare.")] = None,
    ground_points: Annotated[Path | None, _file("Surveyed ground points to compare.")] = None,
    axes: Annotated[str, typer.Option(metavar="ORDER", help="north-first or east-first, for those tables.")] = "",
    encoding: Encoding = "",
    decimal: Decimal = "",
    pairs: Settings = None,
    as_json: AsJson = False,
    *,
    choices: Choices,
) -> None:
    """Survey a river: land cover, ground, water level, gravel size, vegetation height and cross-sections.

    --set takes cell, reach, alpha, footprint, section_spacing, section_length and the limits of the cover table.
    """
    from jiban.pipeline.runs.river import river_of_file
    from jiban.studies.river.settings import RiverSettings

    settings = RiverSettings().with_settings({"rules": preset} | parse_settings(pairs))
    tables, reading = (centreline, samples, levels, ground_points), FieldChoices(axes, encoding, decimal)
    run_and_show(as_json, partial(river_of_file, source, folder, *tables, settings, reading, choices))
