"""Gives a cloud that Jiban writes a project of its own, so that it knows its hand edits and checked cells."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from jiban.core.arrays import Mask
from jiban.core.errors import FileError
from jiban.core.language import mark, tr
from jiban.core.output import data_folder, whole_file
from jiban.editing.abandoned import REPEATS, take_in
from jiban.editing.project import FILE_STEP, RELATIVES, Project
from jiban.editing.project_copy import ProjectCopy
from jiban.editing.project_file import Damaged, ProjectFile
from jiban.editing.project_frame import frame_record, same_frame
from jiban.editing.reading import KEY as READING
from jiban.editing.storage import SUFFIX, project_places, same_places, set_aside, source_record
from jiban.formats.las.write import written_checksum
from jiban.pointcloud.cloud import Cloud

SPARES_SIZE = 1 << 30  # bytes; beyond this the oldest spare projects go
PINS = {REPEATS: "input"}  # the settings of the step that only pins what the input had pinned
Sources = list[dict[str, Any]]


@contextmanager
def recording_copy(project: Project, paths: Sequence[Path], own: Path | None = None) -> Iterator[list[str]]:
    """Wraps the writing of a project's tiles to `paths`. Yields notes for the user.

    `project` must be a snapshot: it takes in the work that was done on the files written over, and the copy's
    project file joins its relatives. `own` is its file, if this process has that open.
    """
    place, old = _place_for(paths, own)
    if old and old.in_window:
        raise FileError(paths[0], tr("it is open in a Jiban window; close it there, or choose another name."))
    if not (place.exists() or any(step.by_hand for step in project.steps())):
        yield []
        return
    sources = [
        source_record(path, tile.stored, written_checksum(tile.stored, project.classes[tile.span]))
        for tile, path in zip(project.cloud.tiles, paths, strict=True)
    ]
    notes, fits = [], old is not None and same_places(old.sources, sources)
    if old and fits and take_in(project, old.steps, same_frame(old.frame, frame_record(project.cloud))):
        notes.append(tr("The hand edits that were made in the old {name} are kept in History.", name=paths[0].name))
    project.memory[RELATIVES] = list(dict.fromkeys([*project.memory.get(RELATIVES, ()), str(place)]))
    copy = _as_saved(project, sources, own)
    with suppress(OSError, FileError):  # first, so that it also serves if the process dies between the other two
        _keep_spare(copy, sources)
    yield notes
    if place.exists() and not fits:
        notes.append(tr("The old project is kept as {name}.", name=set_aside(place).name))
    is_new = not place.exists()
    _write(copy, sources, place)
    if is_new and any(step.by_hand for step in copy.steps()):
        text = tr("{project} beside it records the hand edits; take it along to another computer.", project=place.name)
        notes.append(text)


def pinned_project(cloud: Cloud, pinned: Mask) -> Project:
    """A project that knows only which points were settled by hand."""
    project, indices = Project(cloud), np.flatnonzero(pinned)
    if len(indices):
        project.append(project.draft(mark("Earlier hand edits"), indices, cloud.classes[indices], settings=PINS).edit)
    return project


def spare_projects(points: int, checksum: int | None = None) -> list[Path]:
    """The spare projects of saved tiles with this many points, and these records."""
    found = []
    for pointer in sorted(_spares().glob(f"{points}-{'*' if checksum is None else checksum}.txt")):
        with suppress(OSError, ValueError):
            found.append(_spares() / pointer.read_text(encoding="ascii"))
    return [path for path in found if path.is_file()]


def _spares() -> Path:
    return data_folder() / "saved"


def _place_for(paths: Sequence[Path], own: Path | None) -> tuple[Path, ProjectCopy | None]:
    """Where the window will look for the project of these files, and what is there now."""
    *beside, private = project_places(paths)
    places = [place for place in (private, *beside) if place != own]
    for place in filter(Path.is_file, places):
        try:
            old = ProjectCopy.read(place)
        except Damaged:
            return place, None
        names = [source["name"] for source in old.sources]
        if names == [path.name for path in paths] or not names or not (place.parent / names[0]).exists():
            return place, old
    return next((place for place in beside if not place.exists()), private), None


def _as_saved(project: Project, sources: Sources, own: Path | None) -> Project:
    copy = project.snapshot()
    reading = copy.memory.pop(READING, {}).get("choices", {})
    for name in ("saved_as", "saved_step"):
        copy.memory.pop(name, None)
    copy.memory[FILE_STEP] = project.classes_step
    copy.memory[RELATIVES] += [str(own)] if own else []
    if any(tile.original for tile in project.cloud.tiles):  # these choices were not written into the records
        kept = {"up": reading.get("up", ""), "units": "" if reading.get("crs") else reading.get("units", "")}
        copy.memory[READING] = {"choices": kept, "companions": []}
    return copy


def _write(project: Project, sources: Sources, place: Path) -> None:
    if READING in project.memory:
        paths = [Path(source["path"]) for source in sources]
        project.memory[READING]["sizes"] = {path.name: path.stat().st_size for path in paths if path.exists()}
    place.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(place) as partial:
        with closing(ProjectFile(partial)) as file:
            file.store(project, sources=sources, frame=frame_record(project.cloud))
        Path(f"{place}-wal").unlink(missing_ok=True)  # left by a crash, and of the file that this replaces


def _keep_spare(project: Project, sources: Sources) -> None:
    """In the user's data folder, by content, for a cloud that is moved or renamed without its project."""
    names = [f"{source['points']}-{source['checksum']}" for source in sources]
    spare = _spares() / f"{names[0]}+{len(names) - 1}-{sum(source['checksum'] for source in sources)}{SUFFIX}"
    _write(project, sources, spare)
    for name in names:
        (_spares() / f"{name}.txt").write_text(spare.name, encoding="ascii")
    size = spare.stat().st_size
    for other in sorted(set(_spares().glob("*" + SUFFIX)) - {spare}, key=lambda path: -path.stat().st_mtime):
        if (size := size + other.stat().st_size) > SPARES_SIZE:
            other.unlink()
