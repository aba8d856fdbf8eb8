"""Compares a file's ground with check points."""

from pathlib import Path

from jiban.core.errors import blaming
from jiban.core.language import tr
from jiban.core.output import check_outputs, check_suffix
from jiban.core.progress import Progress
from jiban.filters.classify import ground_mask
from jiban.formats.choices import Choices, FieldChoices
from jiban.formats.field.points import read_field_points
from jiban.formats.read import read_cloud
from jiban.pipeline.outcome import Outcome
from jiban.pipeline.runs import REPORT_SUFFIXES
from jiban.simulation.site import is_simulated
from jiban.studies.check_points.compare import Tolerance, check_heights, write_check_table
from jiban.studies.check_points.report import write_check_report


def check_file(
    source: Path,
    field: Path,
    tolerance: float,
    report: Path | None,
    table: Path | None,
    reading: FieldChoices,
    choices: Choices,
    progress: Progress,
) -> Outcome:
    tolerance = Tolerance(tolerance).tolerance
    check_outputs([report, table], source, field)
    check_suffix(report, REPORT_SUFFIXES)
    check_suffix(table, [".csv"])
    with blaming(source):
        cloud = read_cloud(source, progress=progress.part(0, 0.25), choices=choices, refuse_grids=True)
        points = read_field_points(field, cloud, **reading._asdict())
        ground = ground_mask(cloud, progress.part(0.25, 0.75))
        result = check_heights(cloud, ground, points, progress.part(0.75, 0.8))
        if report:
            write_check_report(report, cloud, ground, result, tolerance, is_simulated(cloud), progress.part(0.8, 1))
        if table:
            write_check_table(table, result, cloud.frame, tolerance)
    summary, notes = result.summary(tolerance), [points.note()]
    if summary["skipped"]:
        notes.append(tr("Points left out, since they have no height or no ground: {count}.", count=summary["skipped"]))
    return Outcome(summary | {"axes": points.axes}, [*notes, *cloud.notes])
