"""`jiban check`."""

from pathlib import Path
from typing import Annotated

import typer

from jiban.app.console import REPORT_SUFFIXES, Axes, CloudIn, Decimal, Encoding, Report
from jiban.core.errors import blaming
from jiban.core.language import tr
from jiban.core.output import check_outputs
from jiban.core.progress import Progress
from jiban.formats.choices import Choices
from jiban.pipeline.outcome import Outcome

Field = Annotated[
    Path, typer.Argument(metavar="POINTS", help="Check points: CSV, text, xlsx or SIMA.", show_default=False)
]
Allowed = Annotated[float, typer.Option(metavar="M", help="The largest height difference that is allowed.")]
Table = Annotated[Path | None, typer.Option(metavar="OUT.csv", help="Also write a row per check point.")]
EXAMPLE = "jiban check survey.laz points.csv --tolerance 0.15 --report check.html"


def check(
    source: CloudIn,
    field: Field,
    tolerance: Allowed = 0.25,
    report: Report = None,
    table: Table = None,
    axes: Axes = "",
    encoding: Encoding = "",
    decimal: Decimal = "",
    *,
    choices: Choices,
    progress: Progress,
) -> Outcome:
    """Compare the ground with heights measured in the field: cloud minus field, in metres."""
    from jiban.filters.classify import classes_with_ground
    from jiban.formats.field.points import read_field_points
    from jiban.formats.read import read_cloud
    from jiban.simulation.site import is_simulated
    from jiban.studies.check_points.compare import Tolerance, check_heights, write_check_table
    from jiban.studies.check_points.report import write_check_report

    tolerance = Tolerance(tolerance).tolerance
    check_outputs([(report, REPORT_SUFFIXES), (table, [".csv"])], source, field)
    with blaming(source):
        cloud = read_cloud(
            source, progress=progress.part(0, 0.25), choices=choices.beside_field_file(), refuse_grids=True
        )
        points = read_field_points(field, cloud, axes, encoding=encoding, decimal=decimal, height=choices.height_column)
        ground = cloud.ground(classes_with_ground(cloud, progress.part(0.25, 0.75)))
        result = check_heights(cloud, ground, points, progress.part(0.75, 0.8))
        if report:
            write_check_report(report, cloud, ground, result, tolerance, is_simulated(cloud), progress.part(0.8, 1))
        if table:
            write_check_table(table, result, cloud.frame, tolerance)
    summary, notes = result.summary(tolerance), [points.note()]
    if summary["skipped"]:
        notes.append(tr("Points left out, since they have no height or no ground: {count}.", count=summary["skipped"]))
    return Outcome(summary | {"axes": points.axes}, [*notes, *cloud.notes])
