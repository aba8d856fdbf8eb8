"""`jiban stones`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jiban.app.console import REPORT_SUFFIXES, Axes, CloudIn, Decimal, Encoding, Report
from jiban.core.errors import SettingError, blaming
from jiban.core.language import tr
from jiban.core.output import check_outputs
from jiban.core.progress import Progress
from jiban.formats.choices import Choices
from jiban.pipeline.outcome import Outcome

if TYPE_CHECKING:
    from jiban.pointcloud.cloud import Cloud
    from jiban.studies.stones.study import StoneStudy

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
EXAMPLE = "jiban stones quarry.laz stones.csv --field total_station.csv --report stones.html"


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
    *,
    choices: Choices,
    progress: Progress,
) -> Outcome:
    """Find stones. With --field, check each surveyed stone against the cloud and recover its points."""
    from jiban.formats.catalogue import LAS_SUFFIXES
    from jiban.formats.field.points import read_field_points
    from jiban.formats.rasters.files import TIFF_SUFFIXES
    from jiban.formats.read import read_cloud
    from jiban.studies.stones.files import SUFFIXES, write_stones
    from jiban.studies.stones.study import study_stones

    lists = [target, *(export or ()), *filter(None, [visit])]
    others = [(cloud_out, LAS_SUFFIXES), (report, REPORT_SUFFIXES), (reach, TIFF_SUFFIXES)]
    check_outputs([*((path, SUFFIXES) for path in lists), *others], source, field, orthophoto)
    if not field and (allow_shift or axes or size_unit):
        raise SettingError(tr("--allow-shift, --axes and --size-unit need --field."))
    with blaming(source):
        cloud = read_cloud(
            source, progress=progress.part(0, 0.15), choices=choices.beside_field_file(field), refuse_grids=True
        )
        points = (
            read_field_points(
                field,
                cloud,
                axes,
                encoding=encoding,
                decimal=decimal,
                size_unit=size_unit,
                height=choices.height_column,
            )
            if field
            else None
        )
        study = study_stones(cloud, points, confidence, allow_shift, progress.part(0.15, 0.45))
        notes = _write_with_ground(cloud, study, cloud_out, report, reach, orthophoto, progress.part(0.45, 1))
        for path in lists:
            write_stones(path, study, cloud.frame, only_to_visit=path == visit)
    if points:
        notes.append(points.note())
    if study.shift.matters and not allow_shift:
        notes.append(study.shift.describe() + " " + tr("--allow-shift allows for this."))
    return Outcome(study.summary() | ({"axes": points.axes} if points else {}), [*notes, *cloud.notes])


def _write_with_ground(
    cloud: "Cloud",
    study: "StoneStudy",
    cloud_out: Path | None,
    report: Path | None,
    reach: Path | None,
    orthophoto: Path | None,
    progress: Progress,
) -> list[str]:
    """The outputs that need the ground, which finding stones does not."""
    if not (cloud_out or report or reach):
        return []
    from jiban.filters.classify import classes_with_ground
    from jiban.formats.write import write_tile

    classes = classes_with_ground(cloud, progress.part(0, 0.4))
    ground = cloud.ground(classes)
    if report:
        from jiban.formats.rasters.orthophoto import read_orthophoto
        from jiban.simulation.site import is_simulated
        from jiban.studies.stones.report import ReportPart, write_stone_report

        photo = read_orthophoto(orthophoto, cloud.frame, cloud.points.box) if orthophoto else None
        parts, box = [ReportPart(cloud, ground, study.stone_points())], cloud.points.box
        write_stone_report(
            report, parts, study, cloud.path.name, box, photo, is_simulated(cloud), progress.part(0.4, 0.8)
        )
    if reach:
        from jiban.formats.rasters.files import write_raster
        from jiban.studies.stones.reach import reach_map
        from jiban.terrain.dem import make_dem

        terrain = make_dem(cloud.points, ground, cloud.frame, progress=progress.part(0.8, 0.85))
        write_raster(reach_map(cloud.points, terrain, study.stone_points(), progress.part(0.85, 0.9)), reach)
    if cloud_out:
        return write_tile(cloud.tiles[0], study.with_stones_as_ground(classes), cloud_out, progress.part(0.9, 1))
    return []
