"""`jiban stems`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from jiban.app.console import AsJson, CloudIn, Settings, parse_settings, progress_bar, show_result
from jiban.app.field_options import REPORT_SUFFIXES, Report
from jiban.core.output import check_outputs, check_suffix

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
) -> None:
    """Find the tree stems in a terrestrial scan, and measure their diameter, basal area, volume and sway."""
    from jiban.formats.write import read_cloud
    from jiban.studies.stems import files
    from jiban.studies.stems.comparison import compare
    from jiban.studies.stems.field_table import read_field_table, readings_of
    from jiban.studies.stems.plot import survey_stems
    from jiban.studies.stems.report import write_stem_report
    from jiban.studies.stems.settings import StemSettings

    plan = StemSettings(wood_density=wood_density or 0).with_settings(parse_settings(settings))
    check_outputs([target, report, mesh, sections], source, field)
    check_suffix(target, [".csv"])
    check_suffix(sections, [".csv"])
    check_suffix(report, REPORT_SUFFIXES)
    if mesh:
        files.check_mesh_name(mesh)
    table = read_field_table(field) if field else None
    with progress_bar() as progress:
        plot = survey_stems(read_cloud(source, progress=progress.part(0, 0.15)), plan, progress.part(0.15, 0.85))
        comparison = compare(readings_of(table, plot), plot.stems) if table else None
        if report:
            write_stem_report(plot, report, comparison, progress.part(0.85, 1))
        if mesh:
            files.write_mesh(plot, mesh)
        if sections:
            files.write_sections(plot, sections)
        files.write_stems(plot, target)
    result: dict[str, Any] = plot.totals()
    if comparison and as_json:
        result |= {"comparison": comparison.summary(), "unmatched": comparison.unmatched}
    show_result(result, as_json, plot.notes() + (comparison.sentences() if comparison else []))
