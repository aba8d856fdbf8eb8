"""`jiban review`."""

from pathlib import Path
from typing import Annotated

import typer

from jiban.app.console import CloudIn
from jiban.core.progress import Progress
from jiban.formats.choices import Choices
from jiban.pipeline.outcome import Outcome

TableOut = Annotated[Path, typer.Argument(metavar="OUT.csv", help="The table of cells to write.", show_default=False)]
Cell = Annotated[float, typer.Option(metavar="M", help="Width of a cell.")]
EXAMPLE = "jiban review ground.laz queue.csv --cell 20"


def review(source: CloudIn, target: TableOut, cell: Cell = 10.0, *, choices: Choices, progress: Progress) -> Outcome:
    """List every cell of a classified cloud, most doubtful first, with the reason in words."""
    from jiban.core.errors import blaming
    from jiban.core.output import check_output
    from jiban.editing.review import ranking
    from jiban.formats.read import read_cloud

    ranking.check_cell(cell)
    check_output(target, source, suffixes=[".csv"])
    with blaming(source):
        cloud = read_cloud(source, progress=progress.part(0, 0.15), choices=choices, refuse_grids=True)
        found = ranking.review(
            cloud.points, cloud.plain_classes(), cloud.withheld, cloud.frame, cell, progress.part(0.15, 1)
        )
        found.write_csv(target, cloud.frame)
    return Outcome(found.summary(), cloud.notes)
