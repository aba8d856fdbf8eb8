"""`jiban stems`."""

from pathlib import Path
from typing import Annotated

import typer

from jiban.app.console import REPORT_SUFFIXES, CloudIn, Report, Settings, parse_settings
from jiban.core.output import check_outputs
from jiban.core.progress import Progress
from jiban.formats.choices import Choices
from jiban.pipeline.outcome import Outcome

TableOut = Annotated[Path, typer.Argument(metavar="OUT.csv", help="The table of stems to write.", show_default=False)]
Mesh = Annotated[Path | None, typer.Option(metavar="OUT.ply", help="Also write the stems as a .ply or .obj mesh.")]
Sections = Annotated[Path | None, typer.Option(metavar="OUT.csv", help="Also write a row for every 5 cm section.")]
Field = Annotated[Path | None, typer.Option(metavar="FILE", help="Compare with tape or felled-tree measurements.")]
Density = Annotated[float | None, typer.Option(metavar="KG/M3", help="Gives stem biomass.")]
EXAMPLE = "jiban stems plot.laz stems.csv --report stems.html --wood-density 380"


def stems(
    source: CloudIn,
    target: TableOut,
    report: Report = None,
    mesh: Mesh = None,
    sections: Sections = None,
    field: Field = None,
    wood_density: Density = None,
    settings: Settings = None,
    *,
    choices: Choices,
    progress: Progress,
) -> Outcome:
    """Find the tree stems in a terrestrial scan, and measure their diameter, basal area, volume and sway."""
    from jiban.formats.read import read_cloud
    from jiban.studies.stems import files
    from jiban.studies.stems.comparison import compare
    from jiban.studies.stems.field_table import read_field_table, readings_of
    from jiban.studies.stems.plot import survey_stems
    from jiban.studies.stems.report import write_stem_report
    from jiban.studies.stems.settings import StemSettings

    plan = StemSettings(wood_density=wood_density or 0).with_settings(parse_settings(settings))
    tables = [(target, [".csv"]), (sections, [".csv"])]
    check_outputs([*tables, (report, REPORT_SUFFIXES), (mesh, files.MESH_SUFFIXES)], source, field)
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
