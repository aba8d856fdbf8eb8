"""What is known of each file of a survey: at first its header, and later its points."""

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from jiban.core.errors import FileError, unreadable
from jiban.core.output import whole_file
from jiban.core.progress import Progress
from jiban.editing.survey.cache import cache_folder, digest, is_kept, trim
from jiban.formats.catalogue import LAS_SUFFIXES
from jiban.formats.choices import Choices
from jiban.formats.pairs import ground_file_beside
from jiban.formats.store import Store, Unpacking
from jiban.pointcloud.box import Box
from jiban.pointcloud.records import Header

LAYOUT = 1  # of what is cached
BYTES_PER_POINT = {".zip": 8, ".gz": 8}  # a guess, for files with no header; 30 for the rest
SPARSEST = 1e-3  # points to the square unit; a header that says less counts strays, or is wrong


@dataclass(frozen=True)
class SheetFile:
    path: Path
    key: str  # names the file as it is now, wherever it lies
    points: int = 0
    stated: Box | None = None  # by its header, in its own units
    measured: Box | None = None  # in metres of the map, once it has been read
    density: float = 0.0  # likewise
    error: str = ""
    is_away: bool = False  # it could not be reached, and may be sound

    @classmethod
    def of(cls, path: Path, choices: Choices) -> "SheetFile":
        try:
            with path.open("rb") as stream:
                state, start = os.fstat(stream.fileno()), stream.read(400)
            ground = None if path.suffix.lower() in LAS_SUFFIXES else ground_file_beside(path)
            beside = ground and (ground.stat().st_size, ground.stat().st_mtime_ns)
        except OSError as error:
            return cls(path, "", error=str(unreadable(path, error)), is_away=True)
        key = digest(LAYOUT, path.name, state.st_size, state.st_mtime_ns, start, beside, choices)
        if not (start.startswith(b"LASF") and len(start) >= 227):
            return cls(path, key, state.st_size // BYTES_PER_POINT.get(path.suffix.lower(), 30))
        header = Header(start[: max(227, int.from_bytes(start[94:96], "little"))])
        (east, west, north, south, _, _), count = header["bounds"], min(header.point_count, 500 * state.st_size)
        is_likely = east > west and north > south and count > SPARSEST * (east - west) * (north - south)
        return cls(path, key, count, Box(west, south, east, north) if is_likely else None)

    def unpacked(self, choices: Choices, progress: Progress | None = None) -> tuple["SheetFile", Store]:
        """Its store, made now unless the cache has it; and itself as measured."""
        unpacking = self.unpacking(choices)
        if not (is_kept(*unpacking.files) and unpacking.is_whole()):
            trim("points")
            try:
                unpacking.unpack(progress)
            except FileError:
                if not unpacking.is_whole():  # or else another process was quicker
                    raise
        store = unpacking.open()
        if self.measured:
            return self, store
        file = replace(
            self, points=store.points, measured=store.survey_box(), density=store.points / max(store.area(), 1)
        )
        with suppress(FileError), whole_file(cache_folder("sheets") / f"{self.key}.json", durable=False) as partial:
            partial.write_text(json.dumps([file.points, file.measured, file.density]), encoding="ascii")
        return file, store

    def unpacking(self, choices: Choices) -> Unpacking:
        return Unpacking(self.path, cache_folder("points") / self.key, choices)


def index_files(paths: Sequence[Path], choices: Choices) -> list[SheetFile]:
    """From the headers, and from what earlier readings measured."""
    folder = cache_folder("sheets")
    known, files = {path.stem for path in folder.iterdir()}, [SheetFile.of(path, choices) for path in paths]
    for k, file in enumerate(files):
        with suppress(OSError, ValueError, TypeError):
            if file.key in known:
                points, box, density = json.loads((folder / f"{file.key}.json").read_bytes())
                files[k] = replace(file, points=points, measured=Box(*box), density=density)
    return files
