"""`jiban score`."""

from pathlib import Path
from typing import Annotated

import typer

from jiban.core.progress import Progress
from jiban.formats.choices import Choices
from jiban.pipeline.outcome import Outcome

Result = Annotated[Path, typer.Argument(metavar="RESULT", help="The classified cloud to score.", show_default=False)]
Reference = Annotated[
    Path, typer.Argument(metavar="REFERENCE", help="The same points with trusted classes.", show_default=False)
]
Cell = Annotated[float, typer.Option(metavar="M", help="Cell size of the terrain grids.")]
EXAMPLE = "jiban score ground.laz checked.laz --json"


def score(result: Result, reference: Reference, cell: Cell = 1.0, *, choices: Choices, progress: Progress) -> Outcome:
    """Compare ground with a reference: errors by point in percent, and by terrain in metres."""
    from jiban.filters import score as scoring
    from jiban.formats.read import read_cloud

    cloud = read_cloud(result, progress=progress.part(0, 0.25), choices=choices, refuse_grids=True)
    trusted = read_cloud(reference, progress=progress.part(0.25, 0.5), choices=choices, refuse_grids=True)
    true, notes = scoring.reference_ground(cloud, trusted), list(dict.fromkeys(cloud.notes + trusted.notes))
    del trusted  # scoring needs its memory
    figures = scoring.score_cloud(cloud, true, cell, progress.part(0.5, 1))
    return Outcome(figures._asdict(), notes)
