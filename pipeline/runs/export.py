"""Writes a deliverable of a file, or of the project that the window keeps for it."""

from collections.abc import Sequence
from pathlib import Path

from jiban.core.errors import blaming
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.editing.project_copy import project_beside, sources_of
from jiban.editing.reading import recall
from jiban.editing.storage import SUFFIX
from jiban.formats.choices import Choices
from jiban.formats.read import read_cloud
from jiban.pipeline.outcome import Outcome
from jiban.pipeline.products.deliverable import Deliverable, Site


def export_file(
    deliverable: Deliverable,
    source: Path,
    output: Path,
    area: Sequence[Sequence[float]] | None,
    section: Sequence[float] | None,
    with_edits: bool,
    choices: Choices,
    progress: Progress,
) -> Outcome:
    paths = sources_of(source) if source.suffix.lower() == SUFFIX else [source]
    deliverable.check_output(output, source, *paths)
    paths, recalled = recall(paths, choices) if with_edits else (paths, choices)
    cloud = read_cloud(*paths, progress=progress.part(0, 0.3), choices=recalled)
    project, notes = project_beside(cloud) if with_edits else (None, [])
    site = Site(cloud, project.history if project else None, choices=choices).within(area, section)
    with blaming(source):
        written = deliverable.export(site, output, progress.part(0.3, 1))
    if project is None:
        notes.append(tr("No project was used: the classes are the file's own."))
    figures = {"kind": deliverable.name, "output": output, "used_project": project is not None, **written.figures}
    return Outcome(figures, [*notes, *written.notes, *cloud.notes])
