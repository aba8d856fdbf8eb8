"""`jiban stems`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from jiban.app.console import AsJson, CloudIn, Settings, parse_settings, run_and_show
from jiban.app.field_options import Report
from jiban.formats.choices import Choices

TableOut = Annotated[Path, typer.Argument(metavar="OUT.csv", help="The table of stems to write.", show_default=False)]
Mesh = Annotated[Path | None, typer.Option(metavar="OUT.ply", help="Also write the stems as a .ply or .obj mesh.")]
Sections = Annotated[Path | None, typer.Option(metavar="OUT.csv", help="Also write a row for every 5 cm section.")]
Field = Annotated[Path | None, typer.Option(metavar="FILE", help="Compare with tape or felled-tree measurements.")]
Density = Annotated[float | None, typer.Option(metavar="KG/M3", help="Gives stem biomass.")]


def register(cli: typer.Typer) -> None:
    cli.command("stems", epilog="Example: jiban stems plot.laz stems.csv --report stems.html --wood-density 380")(stems)


def stems(
    source: CloudIn,
    target: TableOut,
    report: Report = None,
    mesh: Mesh = None,
    sections: Sections = None,
    field: Field = None,
    wood_density: Density = None,
    settings: Settings = None,
    as_json: AsJson = False,
    *,
    choices: Choices,
) -> None:
    """Find the tree stems in a terrestrial scan, and measure their diameter, basal area, volume and sway."""
    from jiban.pipeline.runs.stems import stems_of_file
    from jiban.studies.stems.settings import StemSettings

    plan = StemSettings(wood_density=wood_density or 0).with_settings(parse_settings(settings))
    run_and_show(as_json, partial(stems_of_file, source, target, report, mesh, sections, field, plan, choices))
