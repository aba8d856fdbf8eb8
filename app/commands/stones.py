"""`jiban stones`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from jiban.app.console import AsJson, CloudIn, run_and_show
from jiban.app.field_options import Axes, Decimal, Encoding, Report
from jiban.formats.choices import Choices, FieldChoices

StonesOut = Annotated[
    Path, typer.Argument(metavar="OUT", help="The stones: .csv, .geojson, .gpkg, .dxf or .sim.", show_default=False)
]
Field = Annotated[Path | None, typer.Option(metavar="FILE", help="Surveyed stones: CSV, text, xlsx or SIMA.")]
CloudOut = Annotated[
    Path | None, typer.Option("--cloud", metavar="OUT.laz", help="Also write the cloud, with the stones as ground.")
]
Export = Annotated[list[Path] | None, typer.Option(metavar="FILE", help="Write OUT in one more format; repeatable.")]
Visit = Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the detections that nobody surveyed.")]
Reach = Annotated[Path | None, typer.Option(metavar="OUT.tif", help="Also write the reach map.")]
Photo = Annotated[Path | None, typer.Option(metavar="FILE", help="An orthophoto for the report's cards.")]
Confidence = Annotated[float, typer.Option(metavar="0..1", help="The least confidence of a detection.")]
AllowShift = Annotated[bool, typer.Option("--allow-shift", help="Move the survey by its common shift first.")]
SizeUnit = Annotated[str, typer.Option(metavar="m|cm|mm", help="The unit of sizes whose heading names none.")]


def register(cli: typer.Typer) -> None:
    example = "Example: jiban stones quarry.laz stones.csv --field total_station.csv --report stones.html"
    cli.command("stones", epilog=example)(stones)


def stones(
    source: CloudIn,
    target: StonesOut,
    field: Field = None,
    cloud_out: CloudOut = None,
    report: Report = None,
    export: Export = None,
    visit: Visit = None,
    reach: Reach = None,
    orthophoto: Photo = None,
    confidence: Confidence = 0.5,
    allow_shift: AllowShift = False,
    axes: Axes = "",
    size_unit: SizeUnit = "",
    encoding: Encoding = "",
    decimal: Decimal = "",
    as_json: AsJson = False,
    *,
    choices: Choices,
) -> None:
    """Find stones. With --field, check each surveyed stone against the cloud and recover its points."""
    from jiban.pipeline.runs.stones import StoneOutputs, stones_of_file

    outputs = StoneOutputs([target, *(export or ())], visit, cloud_out, report, reach, orthophoto)
    survey = (field, FieldChoices(axes, encoding, decimal), size_unit, allow_shift)
    run_and_show(as_json, partial(stones_of_file, source, outputs, confidence, *survey, choices))
