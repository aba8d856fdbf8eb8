"""`jiban check`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from jiban.app.console import AsJson, CloudIn, run_and_show
from jiban.app.field_options import Axes, Decimal, Encoding, Report
from jiban.formats.choices import Choices, FieldChoices

Field = Annotated[
    Path, typer.Argument(metavar="POINTS", help="Check points: CSV, text, xlsx or SIMA.", show_default=False)
]
Allowed = Annotated[float, typer.Option(metavar="M", help="The largest height difference that is allowed.")]
Table = Annotated[Path | None, typer.Option(metavar="OUT.csv", help="Also write a row per check point.")]


def register(cli: typer.Typer) -> None:
    cli.command("check", epilog="Example: jiban check survey.laz points.csv --tolerance 0.15 --report check.html")(
        check
    )


def check(
    source: CloudIn,
    field: Field,
    tolerance: Allowed = 0.25,
    report: Report = None,
    table: Table = None,
    axes: Axes = "",
    encoding: Encoding = "",
    decimal: Decimal = "",
    as_json: AsJson = False,
    *,
    choices: Choices,
) -> None:
    """Compare the ground with heights measured in the field: cloud minus field, in metres."""
    from jiban.pipeline.runs.check import check_file

    reading = FieldChoices(axes, encoding, decimal)
    run_and_show(as_json, partial(check_file, source, field, tolerance, report, table, reading, choices))
