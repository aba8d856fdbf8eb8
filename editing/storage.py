"""Finds a cloud's project file, and restores the project from it."""

import hashlib
import os
import secrets
import shutil
import sys
import zlib
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.core.output import data_folder
from jiban.editing.abandoned import take_in
from jiban.editing.edit import packed_line
from jiban.editing.project import Project
from jiban.editing.project_file import Damaged, ProjectFile
from jiban.editing.project_frame import carried_view, frame_record, in_frame, literal_record, same_frame
from jiban.pointcloud.cloud import Cloud
from jiban.pointcloud.records import LasFile

SUFFIX = ".jiban"
PLACES_SAMPLE = 100_000  # points; part of the project format


def project_places(sources: Sequence[Path]) -> list[Path]:
    """Where the project of these tiles may lie, the usual place first."""
    first = sources[0].resolve()
    site = f"+{len(sources) - 1}-{_digest(*(source.name for source in sources))}" if len(sources) > 1 else ""
    private = data_folder() / "projects" / f"{first.stem}{site}-{_digest(str(first))}{SUFFIX}"
    return [first.with_name(first.stem + site + SUFFIX), first.with_name(first.name + site + SUFFIX), private]


def source_records(cloud: Cloud, with_checksum: bool = True) -> list[dict[str, Any]]:
    """What a project file holds to know its tiles by."""
    return [
        source_record(t.path, t.stored, zlib.crc32(t.stored.rows.data) if with_checksum else 0) for t in cloud.tiles
    ]


def source_record(path: Path, las: LasFile, checksum: int) -> dict[str, Any]:
    places = zlib.crc32(las.rows[:: len(las) // PLACES_SAMPLE + 1, :12].tobytes())
    return {"name": path.name, "path": str(path.resolve()), "points": len(las), "checksum": checksum, "places": places}


def same_places(first: list[dict[str, Any]], second: list[dict[str, Any]]) -> bool:
    """Whether two lists of `source_records` are of the same points in the same order, with whatever classes."""
    return all([a.get(key) for a in first] == [b.get(key) for b in second] for key in ("points", "places"))


def same_points(first: list[dict[str, Any]], second: list[dict[str, Any]]) -> bool:
    """Whether two lists of `source_records` are of the very same points, under whatever names."""
    return all([a.get(key) for a in first] == [b.get(key) for b in second] for key in ("points", "checksum"))


class StoredProject:
    """A project with the file that records it. `warnings` tell the user what was set aside on opening."""

    def __init__(self, cloud: Cloud, held: Path | None = None) -> None:
        """`held` is the project file of another cloud, which this process has open."""
        self.project = Project(cloud)
        self.warnings: list[str] = []
        self.sources = source_records(cloud)
        self._position = 0
        self.file = self._open(held)
        self.project.resume(self._position)

    def take_up(self, project: Project) -> None:
        """Go on with work that was found elsewhere, in place of an empty history."""
        take_in(project, self.project.abandoned.values())
        self.project = project

    def store(self) -> None:
        """Record the project as it is now. Raises `FileError` if the disk is full; nothing in memory is lost."""
        self.file.store(self.project, sources=self.sources, frame=frame_record(self.project.cloud))

    def close(self) -> None:
        """Looking at a cloud leaves no file behind."""
        with suppress(FileError):
            self.store()
        self.file.close()
        if not (self.project.history or self.project.abandoned) and set(self.project.memory) <= {"view"}:
            with suppress(OSError):
                self.file.path.unlink()

    def _open(self, held: Path | None) -> ProjectFile:
        *beside, private = project_places([tile.path for tile in self.project.cloud.tiles])
        can_write_beside = _takes_files(beside[0].parent)
        for place in (private, *beside):
            if place == held or not place.exists():
                continue
            if place != private and not (can_write_beside and _is_writable(place)):
                place = _copy(place, private)  # a project on a read-only disk goes on in a copy
            if file := self._resume(place):
                return file
        place = next((place for place in beside if can_write_beside and not place.exists()), private)
        place.parent.mkdir(parents=True, exist_ok=True)
        return ProjectFile(place)

    def _resume(self, place: Path) -> ProjectFile | None:
        """Restore the project from `place`, or else move that file out of the way unless it is a neighbour's."""
        try:
            with ExitStack() as unless_restored:
                file = unless_restored.enter_context(closing(ProjectFile(place)))
                stored = file.value("sources", [])
                if same_points(stored, self.sources) or not stored:
                    self._restore(file)
                    unless_restored.pop_all()
                    return file
                names = [source["name"] for source in stored]
                if names != [source["name"] for source in self.sources] and (place.parent / names[0]).exists():
                    return None  # such as the project of the .las beside this .laz
                cause = tr("The cloud has changed since its project was recorded, so the edits were not applied.")
                if same_places(stored, self.sources):  # it was classified again
                    steps = [*packed_line(list(file.edits())), *file.abandoned().values()]
                    if take_in(
                        self.project, steps, same_frame(file.value("frame", {}), frame_record(self.project.cloud))
                    ):
                        cause += " " + tr("History offers the hand edits back.")
        except Damaged:
            self._position = len(self.project.history)
            cause = tr("The project file is damaged. Steps recovered from it: {count}.", count=self._position)
        self.warnings.append(cause + " " + tr("The old project is kept as {name}.", name=set_aside(place).name))
        return None

    def _restore(self, file: ProjectFile) -> None:
        project = self.project
        project.history.clear()
        for edit in file.edits():
            if not edit.lies_within(len(project.cloud)):
                raise Damaged(file.path)
            project.prepare(edit)
            project.history.append(edit)
        project.memory = file.memory()
        project.abandoned |= file.abandoned()
        for edit in project.history:
            project.abandoned.pop(edit.key, None)
        self._position = file.value("position", 0)
        if file.value("sources"):
            self._settle_frame(file)

    def _settle_frame(self, file: ProjectFile) -> None:
        project, cloud = self.project, self.project.cloud
        try:
            old = file.value("frame", {}) or literal_record(cloud)
            if same_frame(old, frame_record(cloud)):
                return
            if not any(step.notes for step in project.steps()):
                project.memory["view"] = carried_view(project.memory.get("view", {}), old, cloud)
                return
            project.cloud = in_frame(cloud, old)
        except (LookupError, TypeError, AttributeError) as error:
            raise Damaged(file.path) from error
        for edit in project.history:
            project.prepare(edit)
        self.warnings.append(
            tr(
                "So that its marks stay in place, this project keeps the coordinates that it was begun in, and its "
                "lengths and slopes may be wrong. Press F2 and Apply to measure truly."
            )
        )


def _digest(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode(errors="replace")).hexdigest()[:8]


def _takes_files(folder: Path) -> bool:
    """Only trying tells on Windows, which calls Desktop and Documents read-only, and a locked share writable."""
    probe = folder / f".jiban-{secrets.token_hex(4)}.probe"
    try:
        probe.touch(exist_ok=False)
    except OSError:
        return False
    with suppress(OSError):
        probe.unlink()
    return sys.platform == "win32" or _is_writable(folder)


def _is_writable(path: Path) -> bool:
    if sys.platform == "win32":  # elsewhere, closing a handle would drop this process's lock on the file
        try:
            path.open("rb+").close()
        except OSError:
            return False
    # The mode counts too, so that an administrator respects what was made read-only.
    return os.access(path, os.W_OK) and bool(path.stat().st_mode & 0o222)


def _copy(place: Path, copy: Path) -> Path:
    copy.parent.mkdir(parents=True, exist_ok=True)
    with suppress(FileNotFoundError):
        shutil.copyfile(f"{place}-wal", f"{copy}-wal")
    return shutil.copyfile(place, copy)


def set_aside(place: Path) -> Path:
    kept = place.with_name(f"{place.name}-{datetime.now():%Y%m%d-%H%M%S-%f}.old")
    place.rename(kept)
    with suppress(FileNotFoundError):
        Path(f"{place}-wal").rename(f"{kept}-wal")
    return kept
