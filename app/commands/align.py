"""`jiban align`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from jiban.app.console import Axes, CloudIn
from jiban.core.errors import SettingError, blaming
from jiban.core.language import tr
from jiban.core.output import check_output
from jiban.core.progress import Progress
from jiban.formats.choices import Choices
from jiban.pipeline.outcome import Outcome

ScanIn = Annotated[
    Path,
    typer.Argument(metavar="SCAN", help="A cloud, or an OBJ or GLB mesh, in its own coordinates.", show_default=False),
]
Target = Annotated[Path, typer.Argument(metavar="OUT", help="The scan's points: .las, .laz, .ply, .e57 or text.")]
Near = Annotated[str, typer.Option(metavar="EAST,NORTH", help="Where the scan's middle belongs, to about 5 m.")]
PairsIn = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Place it by three or more rows of: name, scan x, y, z, east, north, height."),
]
Scale = Annotated[bool, typer.Option("--scale", help="Find the scan's scale too, as photogrammetry needs.")]
EXAMPLE = "jiban align stone.glb quarry.laz stone.laz --near=86512,-139204"


def align(
    scan: ScanIn,
    source: CloudIn,
    target: Target,
    near: Near = "",
    pairs: PairsIn = None,
    scale: Scale = False,
    axes: Axes = "",
    *,
    choices: Choices,
    progress: Progress,
) -> Outcome:
    """Put a phone, SLAM or photogrammetric scan into a survey. --columns and --units describe SCAN."""
    from dataclasses import replace

    from jiban.formats.close_range import in_file_coordinates, read_scan, write_scan
    from jiban.formats.field.point_pairs import read_pairs
    from jiban.formats.read import read_cloud
    from jiban.formats.write import WRITE_SUFFIXES
    from jiban.studies.scans.by_pairs import place_by_pairs
    from jiban.studies.scans.by_shape import place_by_shape, search_box

    check_output(target, scan, source, pairs, suffixes=WRITE_SUFFIXES)
    if not (near or pairs):
        raise SettingError(tr("Give the scan's rough position with --near, or pairs of points with --pairs."))
    place = _parse_place(near) if near else None
    own = read_scan(scan, choices, progress.part(0, 0.15))
    with blaming(source):
        of_survey = replace(choices, columns="", units="", up="")
        cloud = read_cloud(source, progress=progress.part(0.15, 0.3), choices=of_survey)
    check_output(target, *cloud.inputs)
    frame, unit = cloud.frame, None if scale else own.unit
    place = place and frame.to_local(*place)
    with blaming(pairs or scan):
        if pairs:
            box = search_box(place) if place else cloud.points.box
            given = read_pairs(
                pairs, frame, box, axes, unit=own.unit, encoding=choices.encoding, decimal=choices.decimal
            )
            placed = place_by_pairs(own.sample(), cloud, given, unit)
        else:
            assert place
            placed = place_by_shape(own.sample(), cloud, place, unit, progress.part(0.3, 0.85))
    notes = write_scan(own, placed.matrix, frame, target, progress.part(0.85, 1))
    figures = {"points": len(own.points), "rms": round(placed.rms, 4), "scale": placed.scale, "output": target}
    details = {
        "matrix": in_file_coordinates(placed.matrix, frame).tolist(),
        "returns": placed.misfit.on if placed.misfit else 0,
        "beneath": placed.misfit.beneath if placed.misfit else 0,
        "pairs": [{"name": name, "misfit": round(off, 4), "used": used} for name, off, used in placed.pairs],
        "warnings": placed.warnings(),
    }
    return Outcome(figures, [*placed.warnings(), *notes, *cloud.notes], details)


def _parse_place(text: str) -> tuple[float, float]:
    try:
        east, north = map(float, text.split(","))
    except ValueError:
        east = north = math.nan
    if not (abs(east) < 1e9 and abs(north) < 1e9):
        raise SettingError(tr("{option} needs {form}, not '{text}'.", option="--near", form="EAST,NORTH", text=text))
    return east, north
