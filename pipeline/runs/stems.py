"""Measures the stems in a file."""

from pathlib import Path

from jiban.core.output import check_outputs, check_suffix
from jiban.core.progress import Progress
from jiban.formats.choices import Choices
from jiban.formats.read import read_cloud
from jiban.pipeline.outcome import Outcome
from jiban.pipeline.runs import REPORT_SUFFIXES
from jiban.studies.stems import files
from jiban.studies.stems.comparison import compare
from jiban.studies.stems.field_table import read_field_table, readings_of
from jiban.studies.stems.plot import survey_stems
from jiban.studies.stems.report import write_stem_report
from jiban.studies.stems.settings import StemSettings


def stems_of_file(
    source: Path,
    target: Path,
    report: Path | None,
    mesh: Path | None,
    sections: Path | None,
    field: Path | None,
    plan: StemSettings,
    choices: Choices,
    progress: Progress,
) -> Outcome:
    check_outputs([target, report, mesh, sections], source, field)
    check_suffix(target, [".csv"])
    check_suffix(sections, [".csv"])
    check_suffix(report, REPORT_SUFFIXES)
    if mesh:
        files.check_mesh_name(mesh)
    table = read_field_table(field, encoding=choices.encoding, decimal=choices.decimal) if field else None
    cloud = read_cloud(source, progress=progress.part(0, 0.15), choices=choices, refuse_grids=True)
    plot = survey_stems(cloud, plan, progress.part(0.15, 0.85))
    comparison = compare(readings_of(table, plot), plot.stems) if table else None
    if report:
        write_stem_report(plot, report, comparison, progress.part(0.85, 1))
    if mesh:
        files.write_mesh(plot, mesh)
    if sections:
        files.write_sections(plot, sections)
    files.write_stems(plot, target)
    details = {"comparison": comparison.summary(), "unmatched": comparison.unmatched} if comparison else {}
    return Outcome(
        plot.totals(), [*plot.notes(), *(comparison.sentences() if comparison else []), *cloud.notes], details
    )
