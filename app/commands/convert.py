"""`jiban convert`."""

from pathlib import Path
from typing import Annotated

import typer

from jiban.core.progress import Progress
from jiban.formats.choices import Choices
from jiban.pipeline.outcome import Outcome

Sources = Annotated[
    list[Path], typer.Argument(metavar="IN...", help="A cloud, a zip or a terrain grid; several are joined.")
]
Target = Annotated[
    Path,
    typer.Argument(metavar="OUT", help=".las, .laz, .xyz, .asc, .txt, .csv, .ply, .pts, .e57, _org.txt or _grd.txt."),
]
EXAMPLE = "jiban convert 09LD1234_org.txt 09LD1234.laz --crs 9"


def convert(sources: Sources, target: Target, *, choices: Choices, progress: Progress) -> Outcome:
    """Write the same points in the format that OUT's name ends in."""
    from jiban.core.output import check_output
    from jiban.formats.placing import Purpose
    from jiban.formats.read import read_cloud
    from jiban.formats.write import WRITE_SUFFIXES, convert_cloud

    check_output(target, *sources, suffixes=WRITE_SUFFIXES)
    cloud = read_cloud(*sources, progress=progress.part(0, 0.5), choices=choices, purpose=Purpose.COPYING)
    notes = convert_cloud(cloud, target, progress.part(0.5, 1))
    return Outcome({"points": len(cloud), "crs": cloud.frame.crs_label(), "output": target}, [*notes, *cloud.notes])
