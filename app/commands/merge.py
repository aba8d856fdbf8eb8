"""`jiban merge`."""

from pathlib import Path
from typing import Annotated

import typer

from jiban.app.preferences import USER_NAME, preference
from jiban.core.progress import Progress
from jiban.formats.choices import Choices
from jiban.pipeline.outcome import Outcome

Own = Annotated[Path, typer.Argument(metavar="IN", help="A cloud, a folder of sheets, or a project.")]
Others = Annotated[
    list[Path], typer.Argument(metavar="OTHER.jiban...", help="Projects made on copies of IN, or folders of them.")
]
EXAMPLE = "jiban merge survey.laz north/survey.jiban south/survey.jiban"


def merge(source: Own, others: Others, *, choices: Choices, progress: Progress) -> Outcome:
    """Add the hand edits, checked cells and stones in other people's projects to IN's own, as one undoable step."""
    from jiban.pipeline.merge import merge_projects

    return merge_projects(source, others, choices, progress, preference(USER_NAME, ""))
