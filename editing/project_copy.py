"""Reads project files for other programs than the window. It changes, locks and sets aside nothing."""

import re
import shutil
import sqlite3
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from jiban.core.errors import FileError, unreadable
from jiban.core.language import tr
from jiban.editing.edit import Edit, PackedEdit, packed_line
from jiban.editing.project import FILE_STEP, Project, held_by_file
from jiban.editing.project_file import Damaged, ProjectFile
from jiban.editing.review.checked import PREFIX
from jiban.editing.storage import SUFFIX, project_places, same_points, source_records
from jiban.pointcloud.cloud import Cloud

ATTEMPTS = 5


@dataclass(frozen=True, eq=False)
class ProjectCopy:
    """A project file as it was a moment ago. `sources` has each tile's `name`, `path`, `points` and `checksum`."""

    path: Path
    sources: list[dict[str, Any]]
    edits: list[Edit]  # those in force
    memory: dict[str, Any]
    in_window: bool
    frame: dict[str, Any]  # see `project_frame`; empty in the first projects
    undone: list[Edit]
    abandoned: dict[str, PackedEdit]

    @classmethod
    def read(cls, path: Path, with_edits: bool = True) -> "ProjectCopy":
        """Never call this in the process that has the project open: on POSIX, closing any handle drops its lock."""
        with TemporaryDirectory(prefix="jiban-") as folder:
            try:
                in_window = _is_locked(path)
                with closing(ProjectFile(_copied(path, Path(folder)))) as file:
                    edits, abandoned = (list(file.edits()), file.abandoned()) if with_edits else ([], {})
                    sources, frame, position = (
                        file.value("sources", []),
                        file.value("frame", {}),
                        file.value("position", 0),
                    )
                    copy = cls(
                        path, sources, edits[:position], file.memory(), in_window, frame, edits[position:], abandoned
                    )
                total = sum(source["points"] for source in copy.sources)
            except OSError as error:
                raise unreadable(path, error) from error
            except (TypeError, KeyError) as error:
                raise Damaged(path) from error
        if not all(edit.lies_within(total) for edit in edits):
            raise Damaged(path)
        return copy

    @property
    def steps(self) -> list[PackedEdit]:
        return [*packed_line([*self.edits, *self.undone]), *self.abandoned.values()]

    def taken_back(self) -> list[Edit]:
        """The edits that a saved copy's file holds and that are no longer in force, the last first."""
        held = held_by_file(self.steps, self.memory, sum(source["points"] for source in self.sources))
        in_force = {edit.key for edit in self.edits}
        return [edit for edit in held if edit.key not in in_force]

    def checked_notes(self) -> tuple[str, ...]:
        notes = {key: new for edit in self.edits for key, (_, new) in edit.notes.items()}
        return tuple(sorted(key for key, value in notes.items() if key.startswith(PREFIX) and value is not None))

    def clouds(self) -> list[Path]:
        """Where its tiles are now: beside it if they are there, since the two may have been moved or renamed."""
        if not self.sources:
            raise Damaged(self.path)
        namesake = self.path.with_suffix(Path(self.sources[0]["name"]).suffix)
        if len(self.sources) == 1 and namesake.is_file():
            return [namesake]
        return [near if (near := self.path.parent / s["name"]).exists() else Path(s["path"]) for s in self.sources]

    def restored_on(self, cloud: Cloud) -> Project:
        """The project on a cloud that it fits, whose classes it changes."""
        project = Project(cloud)
        project.history, project.abandoned = [*self.edits, *self.undone], dict(self.abandoned)
        project.memory = dict(self.memory)
        for edit in project.history:
            project.prepare(edit)
        project.resume(len(self.edits))
        return project

    def applied_to(self, cloud: Cloud) -> Project:
        """The same, with only the steps in force as its history."""
        project = self.restored_on(cloud)
        del project.history[project.position :]
        return project


def sources_of(path: Path) -> list[Path]:
    """The clouds to open for a project file. Refuses a stray copy, since they would open with other work, or none."""
    clouds = ProjectCopy.read(path, with_edits=False).clouds()
    places = project_places(clouds)
    if all(map(Path.exists, clouds)) and not any(place.exists() and place.samefile(path) for place in places):
        cause = tr(
            "to use this project, put it beside {cloud} under the name {name}.", cloud=clouds[0], name=places[0].name
        )
        raise FileError(path, cause)
    return clouds


def other_projects(tiles: Sequence[Path], held: Path | None) -> list[Path]:
    """Projects with edits to some of these tiles, made while they were open alone or with other tiles."""
    own, names, found = {*project_places(tiles), held}, {tile.name for tile in tiles}, []
    alone = [place for tile in tiles for place in project_places([tile])]
    for place in filter(Path.is_file, sorted({*alone, *tiles[0].parent.glob("*+*" + SUFFIX)} - own)):
        with suppress(FileError):
            if names & {source["name"] for source in ProjectCopy.read(place, with_edits=False).sources}:
                found.append(place)
    return found


def project_beside(cloud: Cloud) -> tuple[Project | None, list[str]]:
    """The cloud's stored project, applied to its classes, if it has one; and notes that say what was used."""
    *beside, private = project_places([tile.path for tile in cloud.tiles])
    notes = []
    for place in filter(Path.is_file, (private, *beside)):
        copy = ProjectCopy.read(place)
        if same_points(copy.sources, source_records(cloud)):
            return copy.applied_to(cloud), [_used_note(copy), *([open_note(place)] if copy.in_window else [])]
        notes.append(tr("The project {name} was recorded on other points, so it was not used.", name=place.name))
    if saved := saved_from(cloud, sorted(cloud.path.parent.glob("*" + SUFFIX))):
        return saved.applied_to(cloud), [_used_note(saved)]
    return None, notes


def own_project(cloud: Cloud, sources: list[dict[str, Any]]) -> ProjectCopy | None:
    """The one that the window would open, if it can be read."""
    *beside, private = project_places([tile.path for tile in cloud.tiles])
    for place in filter(Path.is_file, (private, *beside)):
        with suppress(FileError):
            if same_points((copy := ProjectCopy.read(place)).sources, sources):
                return copy
    return None


def saved_from(cloud: Cloud, places: Iterable[Path]) -> ProjectCopy | None:
    """A saved file may have no project of its own, but its original's, if among `places`, says how it was made."""
    for place in filter(Path.is_file, places):
        with suppress(FileError):  # a neighbour's damaged project is no reason to stop
            if ProjectCopy.read(place, with_edits=False).memory.get("saved_as") != str(cloud.path.resolve()):
                continue
            copy = ProjectCopy.read(place)
            keys, step = ["", *(edit.key for edit in copy.edits)], copy.memory.get("saved_step")
            if step not in keys or sum(s["points"] for s in copy.sources) != len(cloud):
                continue
            end = keys.index(step)
            while end < len(copy.edits) and not copy.edits[end].changed_count:  # such as cells checked since
                end += 1
            saved = replace(
                copy, edits=copy.edits[:end], undone=[], abandoned={}, memory=copy.memory | {FILE_STEP: step}
            )
            if (saved.applied_to(replace(cloud, classes=cloud.classes.copy())).classes == cloud.classes).all():
                return saved
    return None


def _used_note(copy: ProjectCopy) -> str:
    return tr("The project {name} was used (steps: {count}).", name=copy.path.name, count=len(copy.edits))


def open_note(place: Path) -> str:
    return tr("{name} is open in a window; its edits up to now were used.", name=place.name)


def _log(path: Path) -> Path:
    return path.with_name(path.name + "-wal")


def _is_locked(path: Path) -> bool:
    """A log means a window, or a crash. Asking in exclusive mode keeps SQLite from making its shared-memory file."""
    if not _log(path).exists():
        return False
    # An empty host, then the path: SQLite wants even a Windows share's server in the path.
    address = "file://" + re.sub("^//(?=/)", "", path.resolve().as_uri().removeprefix("file:"))
    try:
        with closing(sqlite3.connect(address + "?mode=ro", uri=True, timeout=0)) as database:
            database.execute("PRAGMA locking_mode = EXCLUSIVE")
            database.execute("PRAGMA user_version")
    except sqlite3.Error as error:
        return error.sqlite_errorname.startswith("SQLITE_BUSY")
    return False


def _copied(path: Path, folder: Path) -> Path:
    """The file and its log, copied again if a window wrote to them meanwhile."""
    for _ in range(ATTEMPTS):
        before = _state(path)
        copy = shutil.copyfile(path, folder / path.name)
        _log(copy).unlink(missing_ok=True)
        with suppress(FileNotFoundError):
            shutil.copyfile(_log(path), _log(copy))
        if _state(path) == before:
            return copy
    raise FileError(path, tr("this project is open in another Jiban window; close that one first."))


def _state(path: Path) -> list[tuple[int, int]]:
    return [(file.stat().st_size, file.stat().st_mtime_ns) for file in (path, _log(path)) if file.exists()]
