"""Keeps in the project how its files were read, so that they give the same records next time without a question."""

import shutil
import tempfile
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from editing.project import Project
from editing.project_file import MEMORY, ProjectFile
from editing.storage import is_writable, project_places
from pointcloud.errors import FileError
from pointcloud.formats.choices import Choices
from pointcloud.formats.pairs import ground_file_beside
from pointcloud.formats.text_cloud import is_ground_list

KEY = "reading"


def remember(project: Project, choices: Choices) -> None:
    """Usual files leave no record, so that looking at one leaves no project file."""
    cloud = project.cloud
    found_unasked = set() if choices.alone else {ground_file_beside(tile.path) for tile in cloud.tiles}
    named = [path for path in cloud.companions if path not in found_unasked and path.stem != cloud.path.stem]
    if choices != Choices() or named or KEY in project.memory:
        sizes = {tile.path.name: tile.path.stat().st_size for tile in cloud.tiles}
        project.memory[KEY] = {"choices": asdict(choices), "companions": list(map(str, named)), "sizes": sizes}


def choices_of(project: Project) -> Choices:
    return _choices(project.memory.get(KEY, {}))


def keep_alone(project: Project) -> None:
    """A `_grd.txt` exported beside an edited `_org.txt` must not change the records that the edits belong to."""
    cloud, choices = project.cloud, choices_of(project)
    if not choices.alone and not cloud.companions and any("_org." in tile.path.name.lower() for tile in cloud.tiles):
        with suppress(OSError):
            remember(project, replace(choices, alone=True))


def recall(paths: Sequence[Path]) -> tuple[list[Path], Choices]:
    """The files that were read with these last time, and the choices. A file of another size is a new one."""
    originals = [path for path in paths if len(paths) > 1 and not is_ground_list(path)]
    for site in filter(None, (paths, originals)):
        for place in project_places(site):
            with suppress(FileError, OSError, LookupError, TypeError, AttributeError):
                if record := _record(place, site):
                    stated = map(Path, record["companions"])
                    others = [near if (near := site[0].with_name(path.name)).exists() else path for path in stated]
                    return sorted({*paths, *(path for path in others if path.exists())}), _choices(record)
    return list(paths), Choices()


def _record(place: Path, site: Sequence[Path]) -> dict[str, Any] | None:
    if not place.is_file():
        return None
    # Opening a project file writes to it, and it may lie on a read-only disk.
    with tempfile.TemporaryDirectory(prefix="jiban-") as folder:
        in_place = is_writable(place) and is_writable(place.parent)
        with closing(ProjectFile(place if in_place else shutil.copyfile(place, Path(folder) / place.name))) as file:
            record: dict[str, Any] = file.value(MEMORY + KEY, {})
    return record if record.get("sizes") == {path.name: path.stat().st_size for path in site} else None


def _choices(record: dict[str, Any]) -> Choices:
    stored = record.get("choices", {})
    return Choices(**{name: type(usual)(stored.get(name, usual)) for name, usual in asdict(Choices()).items()})
