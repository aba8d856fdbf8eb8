"""What users did to tiles in the window, taken from copies of their project files."""

import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from jiban.core.arrays import Mask
from jiban.core.errors import FileError
from jiban.core.kernels import slices
from jiban.core.language import tr
from jiban.core.output import data_folder
from jiban.editing.project_copy import ProjectCopy, open_note
from jiban.editing.project_frame import FrameRecord, in_frame, literal_record
from jiban.editing.reading import choices_in
from jiban.editing.review.checked import checked_points
from jiban.editing.saved_copy import PINS, spare_projects
from jiban.editing.storage import SUFFIX
from jiban.formats.catalogue import LAS_SUFFIXES
from jiban.formats.choices import Choices
from jiban.formats.las.read import open_las
from jiban.formats.read import read_cloud
from jiban.pointcloud.cloud import Cloud

FILTERED, BY_HAND = 1, 2


@dataclass(frozen=True)
class Correction:
    """One project's work on one tile. Its arrays lie in `file`, where every worker can reach them."""

    project: str
    file: Path
    digest: int
    checksum: int  # of the points that it was recorded on
    time: str
    site: tuple[Path, ...]
    checked: tuple[str, ...]  # the notes of checked cells
    choices: Choices
    frame: FrameRecord = field(compare=False)

    def apply(self, cloud: Cloud, locked: Mask, choices: Choices) -> list[str]:
        """Change the cloud's classes and `locked` in place. Returns notes for the user."""
        if zlib.crc32(cloud.tiles[0].stored.rows.data) != self.checksum:
            return [tr("The project {name} was recorded on other points, so it was not used.", name=self.project)]
        with np.load(self.file) as stored:
            classes, how = stored["classes"], stored["how"]
        fixed = how == BY_HAND
        if self.checked:  # cells are counted from the origin of the whole site
            frame = self.frame or literal_record(cloud if len(self.site) == 1 else _leading_tile(self.site, choices))
            fixed |= checked_points(in_frame(cloud, frame), dict.fromkeys(self.checked))
        np.copyto(cloud.classes, classes, where=(how > 0) & (fixed | ~locked))
        locked |= fixed
        return []


@dataclass
class Corrections:
    """By each tile's resolved path: its corrections, oldest first; notes; and why its project cannot be read."""

    of: dict[Path, list[Correction]] = field(default_factory=lambda: defaultdict(list))
    notes: dict[Path, list[str]] = field(default_factory=lambda: defaultdict(list))
    errors: dict[Path, str] = field(default_factory=dict)


def find_corrections(tiles: Sequence[Path], scratch: Path, are_outputs: bool = False) -> Corrections:
    """Look beside the tiles, and where the window keeps the projects of read-only folders.

    Of outputs, only what a user did since the batch wrote them counts.
    """
    found, wanted = Corrections(), set(tiles)
    private = data_folder() / "projects"
    for place in sorted(file for folder in {private, *(t.parent for t in tiles)} for file in folder.glob("*" + SUFFIX)):
        try:
            site = [path.resolve() for path in ProjectCopy.read(place, with_edits=False).clouds()]
            if wanted.isdisjoint(site):
                continue
            copy = ProjectCopy.read(place)
        except FileError as error:  # only its name still says whose it is
            named = (place.stem, place.stem.rpartition("+")[0])
            found.errors |= {t: str(error) for t in tiles if t.parent == place.parent and {t.stem, t.name} & set(named)}
            continue
        if are_outputs and all(edit.settings == PINS for edit in copy.edits) and copy.edits:
            continue
        for tile in wanted.intersection(site) if copy.in_window else ():
            found.notes[tile].append(open_note(place))
        for tile, correction in _split(copy, site, wanted, scratch):
            found.of[tile] = sorted([*found.of[tile], correction], key=lambda each: each.time)
    for tile in () if are_outputs else sorted(wanted - found.errors.keys()):
        if tile.suffix.lower() in LAS_SUFFIXES and not found.of.get(tile):
            with suppress(FileError):  # reading the tile will say more
                found.of[tile] += _from_spare(tile, scratch)
    return found


def _from_spare(tile: Path, scratch: Path) -> list[Correction]:
    """For a saved copy that came without its project."""
    with open_las(tile) as reader:
        if not spare_projects(reader.count):
            return []
        checksum = 0
        for part in slices(reader.count):
            rows = np.empty((part.stop - part.start, reader.empty.rows.shape[1]), np.uint8)
            reader.read_into(rows)
            checksum = zlib.crc32(rows.data, checksum)
    for copy in map(ProjectCopy.read, spare_projects(reader.count, checksum)):
        site = [tile if source["checksum"] == checksum else Path(source["path"]) for source in copy.sources]
        return [correction for _, correction in _split(copy, site, {tile}, scratch)]
    return []


def _split(copy: ProjectCopy, site: list[Path], wanted: set[Path], scratch: Path) -> Iterator[tuple[Path, Correction]]:
    ends = np.cumsum([0, *(source["points"] for source in copy.sources)])
    classes, how = np.zeros((2, ends[-1]), np.uint8)
    for edit in copy.taken_back():
        classes[edit.indices], how[edit.indices] = edit.old, FILTERED
    for edit in copy.edits:
        classes[edit.indices], how[edit.indices] = edit.new, BY_HAND if edit.by_hand else FILTERED
    checked = copy.checked_notes()
    for k, (tile, source) in enumerate(zip(site, copy.sources, strict=True)):
        span = slice(ends[k], ends[k + 1])
        if tile in wanted and (checked or how[span].any()):
            digest = zlib.crc32(classes[span].data, zlib.crc32(how[span].data, zlib.crc32(repr(checked).encode())))
            file = scratch / f"edits-{digest:08x}-{source['points']}.npz"
            np.savez(file, classes=classes[span], how=how[span])
            recorded = (
                source.get("checksum", 0),
                copy.edits[-1].time if copy.edits else "",
                tuple(site),
                checked,
                choices_in(copy),
                copy.frame,
            )
            yield tile, Correction(copy.path.name, file, digest, *recorded)


def _leading_tile(site: Sequence[Path], choices: Choices) -> Cloud:
    """The tile that gave a site its frame: the first with a coordinate system, or else the first."""
    clouds = (read_cloud(path, choices=choices) for path in site)
    return next((cloud for cloud in clouds if cloud.frame.wkt), None) or read_cloud(site[0], choices=choices)
