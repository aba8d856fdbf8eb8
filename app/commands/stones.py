"""`jiban stones`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from jiban.app.console import REPORT_SUFFIXES, Axes, CloudIn, Decimal, Encoding, Report
from jiban.core.errors import DataError, FileError, SettingError, blaming
from jiban.core.language import tr
from jiban.core.output import check_new_folder, check_outputs
from jiban.core.progress import Progress
from jiban.formats.choices import Choices
from jiban.pipeline.outcome import Outcome

if TYPE_CHECKING:
    from jiban.formats.field.points import FieldPoints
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
Smallest = Annotated[
    Path | None, typer.Option(metavar="OUT.tif", help="Also write the smallest stone that would show, in metres.")
]
Pack = Annotated[
    Path | None, typer.Option(metavar="FOLDER", help="Also write a field pack: SIMA, CSV, GPX, KMZ and a map to print.")
]
Returned = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The team's results: the pack's CSV filled in, or points so named.")
]
Photo = Annotated[Path | None, typer.Option(metavar="FILE", help="An orthophoto for the report's cards.")]
Confidence = Annotated[float, typer.Option(metavar="0..1", help="The least confidence of a detection.")]
AllowShift = Annotated[bool, typer.Option("--allow-shift", help="Move the survey by its common shift first.")]
SizeUnit = Annotated[str, typer.Option(metavar="m|cm|mm", help="The unit of sizes whose heading names none.")]
EXAMPLE = "jiban stones quarry.laz stones.csv --field total_station.csv --report stones.html"


class GroundOutputs(NamedTuple):
    cloud: Path | None
    report: Path | None
    reach: Path | None
    smallest: Path | None
    pack: Path | None


def stones(
    source: CloudIn,
    target: StonesOut,
    field: Field = None,
    cloud_out: CloudOut = None,
    report: Report = None,
    export: Export = None,
    visit: Visit = None,
    reach: Reach = None,
    smallest: Smallest = None,
    pack: Pack = None,
    returned: Returned = None,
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
    from jiban.studies.stones.fieldwork.stakes import staked
    from jiban.studies.stones.files import SUFFIXES, write_stones
    from jiban.studies.stones.study import study_stones

    lists = [target, *(export or ()), *filter(None, [visit])]
    others = [(cloud_out, LAS_SUFFIXES), (report, REPORT_SUFFIXES), (reach, TIFF_SUFFIXES), (smallest, TIFF_SUFFIXES)]
    check_outputs([*((path, SUFFIXES) for path in lists), *others], source, field, returned, orthophoto)
    if pack:
        check_new_folder(pack)
        for path in filter(None, [*lists, *(path for path, _ in others)]):
            if path.resolve().is_relative_to(pack.resolve()):
                raise FileError(path, tr("it lies in the field pack's folder, which holds only the pack."))
    if not field and (allow_shift or (not returned and (axes or size_unit))):
        raise SettingError(tr("--allow-shift, --axes and --size-unit need --field."))
    with blaming(source):
        cloud = read_cloud(
            source,
            progress=progress.part(0, 0.15),
            choices=choices.beside_field_file(field or returned),
            refuse_grids=True,
        )
        read = partial(
            read_field_points,
            cloud=cloud,
            axes=axes,
            encoding=encoding,
            decimal=decimal,
            size_unit=size_unit,
            height=choices.height_column,
        )
        points, results = (read(path) if path else None for path in (field, returned))
        study, notes = study_stones(cloud, points, confidence, allow_shift, progress.part(0.15, 0.45)), []
        if pack or results:
            study = staked(study)
        if results:
            study, note = _with_results(cloud, study, results)
            notes.append(note)
        outputs = GroundOutputs(cloud_out, report, reach, smallest, pack)
        outcome = _write_with_ground(cloud, study, outputs, orthophoto, progress.part(0.45, 1))
        for path in lists:
            write_stones(path, study, cloud.frame, only_to_visit=path == visit)
    if points:
        notes.append(points.note())
    if study.shift.matters and not allow_shift:
        notes.append(study.shift.describe() + " " + tr("--allow-shift allows for this."))
    figures = study.summary() | ({"axes": points.axes} if points else {}) | dict(outcome.figures)
    return Outcome(figures, [*outcome.notes, *notes, *cloud.notes], outcome.details)


def _with_results(cloud: "Cloud", study: "StoneStudy", results: "FieldPoints") -> tuple["StoneStudy", str]:
    from jiban.studies.stones.fieldwork.visits import plan_visits
    from jiban.studies.stones.study import check_survey

    visits = plan_visits(study, results)
    checked, _ = check_survey(cloud, visits.new, [], False, Progress()) if visits.new else ([], None)
    return visits.applied(study, checked), visits.describe()


def _write_with_ground(
    cloud: "Cloud", study: "StoneStudy", outputs: GroundOutputs, orthophoto: Path | None, progress: Progress
) -> Outcome:
    """What needs the ground, which finding stones does not."""
    from jiban.filters.classify import classes_with_ground
    from jiban.formats.rasters.files import write_raster
    from jiban.formats.write import write_tile
    from jiban.simulation.site import is_simulated
    from jiban.studies.stones.reach import Fitness, reach_codes, size_classes, smallest_lengths
    from jiban.studies.stones.site_maps import ReportPart, site_maps
    from jiban.terrain.dem import make_dem

    classes = classes_with_ground(cloud, progress.part(0, 0.4))
    ground, struck, box = cloud.ground(classes), study.struck_points(), cloud.points.box
    parts, figures, notes = (
        [ReportPart(cloud, ground, study.stone_points(), struck)],
        dict.fromkeys(["smallest_stone", "unseen_share"]),
        [],
    )
    try:
        terrain = make_dem(cloud.points, ground, cloud.frame, progress=progress.part(0.4, 0.45))
    except DataError:  # too little ground for a terrain must not cost the list of stones
        if outputs.reach or outputs.smallest:
            raise
    else:
        sizes = size_classes(cloud.points, terrain, struck, progress.part(0.45, 0.5))
        figures, notes = Fitness.of(sizes).summary(), [Fitness.of(sizes).describe()]
    if outputs.report:
        from jiban.formats.rasters.orthophoto import read_orthophoto
        from jiban.studies.stones.report import write_stone_report

        photo = read_orthophoto(orthophoto, cloud.frame, box) if orthophoto else None
        write_stone_report(
            outputs.report, parts, study, cloud.path.name, box, photo, is_simulated(cloud), progress.part(0.5, 0.75)
        )
    details = {"good_for": notes[0] if notes else None}
    if outputs.pack:
        from jiban.studies.stones.fieldwork.pack import write_pack

        maps = site_maps(parts, box, progress.part(0.75, 0.9))
        notes += write_pack(outputs.pack, study, maps, cloud.path.name, is_simulated(cloud))
    for path, values in ((outputs.reach, reach_codes), (outputs.smallest, smallest_lengths)):
        if path:
            write_raster(values(sizes), path)
    if outputs.cloud:
        notes += write_tile(cloud.tiles[0], study.with_stones_as_ground(classes), outputs.cloud, progress.part(0.9, 1))
    return Outcome(figures, notes, details)
