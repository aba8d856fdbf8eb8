"""Finds work on a cloud's points that is not in the project beside it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jiban.core.errors import FileError
from jiban.core.language import mark, tr
from jiban.core.output import data_folder
from jiban.editing.project import FILE_STEP, RELATIVES, Project
from jiban.editing.project_copy import ProjectCopy, own_project, saved_from
from jiban.editing.project_frame import in_frame, literal_record
from jiban.editing.reading import KEY as READING
from jiban.editing.review.checked import cells_holding, check_notes, checked_points
from jiban.editing.saved_copy import Sources, spare_projects
from jiban.editing.storage import SUFFIX, project_places, same_places, same_points, source_records
from jiban.pointcloud.cloud import Cloud


def earlier_work(cloud: Cloud, sources: Sources, held: Path | None = None) -> Project | None:
    """The work on a cloud that has no project of its own, applied to its classes.

    The cloud was moved or renamed alone, or its tiles were saved in another grouping, or the first release saved it.
    `held` is a project file that this process has open, and so must not copy.
    """
    copies = list(_read(_likely_places(cloud, sources, held), sources))
    whole = next((copy for copy in copies if same_points(copy.sources, sources)), None)
    if whole is None and not copies:
        name = cloud.path.stem.removesuffix("_ground") + SUFFIX
        whole = saved_from(cloud, [place for place in (cloud.path.resolve().with_name(name),) if place != held])
    if whole is None:
        return _from_tiles(cloud, sources, copies)
    project = _restored(whole, cloud)
    for name in (READING, "saved_as", "saved_step"):
        project.memory.pop(name, None)
    return project


def work_in_saved_copy(cloud: Cloud) -> Project | None:
    """For commands: the project of a cloud that Jiban saved, on a copy of its classes. None for any other cloud."""
    if not cloud.tiles or not cloud.path.is_file():
        return None
    cloud, sources = replace(cloud, classes=cloud.classes.copy()), source_records(cloud)
    copy = own_project(cloud, sources)
    project = _restored(copy, cloud) if copy and copy.steps else earlier_work(cloud, sources)
    return project if project and FILE_STEP in project.memory else None


def _restored(copy: ProjectCopy, cloud: Cloud) -> Project:
    has_notes = any(step.notes for step in copy.steps)
    return copy.restored_on(in_frame(cloud, copy.frame or literal_record(cloud)) if has_notes else cloud)


def relatives(cloud: Cloud, memory: Mapping[str, Any], own: Path) -> list[ProjectCopy]:
    """The other projects on these very points: of the cloud that this was saved from, or of copies saved from it."""
    sources, found = source_records(cloud, with_checksum=False), []
    named = list(memory.get(RELATIVES, ()))
    if saved := memory.get("saved_as"):  # a copy with no hand edits was given no project, but may have one by now
        named += project_places([Path(saved)])
    places = [place for name in named for place in (cloud.path.resolve().with_name(Path(name).name), Path(name))]
    for place in dict.fromkeys([*places, *project_places([tile.path for tile in cloud.tiles])]):
        with suppress(FileError, OSError):
            if place.is_file() and not place.samefile(own):
                found.append(ProjectCopy.read(place))
    return [copy for copy in found if same_places(copy.sources, sources)]


def _likely_places(cloud: Cloud, sources: Sources, held: Path | None) -> Iterator[Path]:
    """Projects whose clouds have gone, then those of saved tiles, alone or in a set, then the spares."""
    folder, private = cloud.path.resolve().parent, data_folder() / "projects"
    names = {name for path in folder.glob("*") if path.suffix != SUFFIX for name in (path.name, path.stem)}
    near = [place for place in sorted(folder.glob("*" + SUFFIX)) if place.stem not in names]
    near += [place for place in sorted(private.glob("*" + SUFFIX)) if place.name.startswith(cloud.path.stem)]
    if len(cloud.tiles) > 1:
        near += [place for tile in cloud.tiles for place in project_places([tile.path])]
    saved = []
    for place in dict.fromkeys(near):
        with suppress(FileError):
            if place != held and place.is_file():
                copy = ProjectCopy.read(place, with_edits=False)
                if not any(map(Path.exists, copy.clouds())):
                    yield place
                elif FILE_STEP in copy.memory:
                    saved.append(place)
    yield from saved
    for source in sources:
        yield from spare_projects(source["points"], source["checksum"])


def _read(places: Iterator[Path], sources: Sources) -> Iterator[ProjectCopy]:
    for place in dict.fromkeys(places):
        with suppress(FileError):  # another cloud's damaged project is no reason to stop
            theirs = ProjectCopy.read(place, with_edits=False).sources
            if any(same_points([a], [b]) for a in theirs for b in sources) and (copy := ProjectCopy.read(place)).steps:
                yield copy


def _from_tiles(cloud: Cloud, sources: Sources, copies: Sequence[ProjectCopy]) -> Project | None:
    """A history belongs to one set of tiles, so another set gets only its outcome, as one step."""
    classes, pinned, checked = cloud.classes.copy(), np.zeros(len(cloud), np.bool_), np.zeros(len(cloud), np.bool_)
    for tile, source in zip(cloud.tiles, sources, strict=True):
        fitting = ((c, k) for c in copies for k, theirs in enumerate(c.sources) if same_points([theirs], [source]))
        for copy, k in [pair for pair in fitting if FILE_STEP in pair[0].memory][:1]:
            start = sum(theirs["points"] for theirs in copy.sources[:k])
            for edit in (edit for edit in copy.edits if edit.by_hand):
                mine = (edit.indices >= start) & (edit.indices < start + source["points"])
                indices = edit.indices[mine] - start + tile.span.start
                classes[indices], pinned[indices] = edit.new[mine], True
            if cells := copy.checked_notes():
                checked[tile.span] = checked_points(in_frame(cloud, copy.frame), dict.fromkeys(cells))[tile.span]
    if not (pinned.any() or checked.any()):
        return None
    project, indices = Project(cloud), np.flatnonzero(pinned)
    notes = check_notes(cells_holding(cloud, checked), "area")
    project.append(project.draft(mark("Earlier hand edits"), indices, classes[indices], notes=notes).edit)
    project.memory |= {FILE_STEP: ""}
    return project


def kept_note(project: Project) -> str:
    return tr(
        "Points kept as they were edited or checked in the window: {count:,}.",
        count=int((project.locked() & ~project.cloud.withheld).sum()),
    )
