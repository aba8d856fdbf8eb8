"""Reads and writes clouds, choosing the format."""

from dataclasses import replace
from pathlib import Path

from jiban.core.arrays import Bytes
from jiban.core.language import tr
from jiban.core.output import check_output, check_suffix
from jiban.core.progress import Progress
from jiban.formats.choices import Choices, invocation
from jiban.formats.framing import cloud_of
from jiban.formats.las.merge import merge_las
from jiban.formats.las.write import copc_notes, write_las
from jiban.formats.read import POINT_SUFFIXES, GridReader, SiteReader
from jiban.formats.scans.write import write_e57, write_ply, write_pts
from jiban.formats.text.write import TEXT_SUFFIXES, unit_notes, write_text
from jiban.pointcloud.classes import UNCLASSIFIED
from jiban.pointcloud.cloud import Cloud, Tile

LAS_SUFFIXES = (".las", ".laz")
READ_SUFFIXES = (*POINT_SUFFIXES, ".xlsx", ".zip")
SCAN_WRITERS = {".ply": write_ply, ".pts": write_pts, ".e57": write_e57}
WRITE_SUFFIXES = (*LAS_SUFFIXES, *TEXT_SUFFIXES, *SCAN_WRITERS)


def read_cloud(
    *paths: Path, progress: Progress | None = None, choices: Choices | None = None, grids: GridReader | None = None
) -> Cloud:
    """Read one file, or several tiles as one site. `choices` default to those on the command line.

    Raises `Ambiguous` for a file that needs one more of them.
    """
    sources = SiteReader(choices or invocation.choices, grids).read(paths, progress or Progress())
    cloud = cloud_of([(source.path, source.las) for source in sources])
    notes = tuple(dict.fromkeys(note for source in sources for note in source.notes))
    if invocation.notes is not None:
        invocation.notes += notes
    return replace(cloud, companions=tuple(path for source in sources for path in source.companions), notes=notes)


def check_cloud_output(path: Path, *inputs: Path) -> None:
    check_output(path, *inputs)
    check_suffix(path, LAS_SUFFIXES)


def write_tile(tile: Tile, classes: Bytes, path: Path, progress: Progress | None = None) -> list[str]:
    """Write one tile, given the whole cloud's classes. Returns notes for the user."""
    check_cloud_output(path, tile.path)
    writing = (progress or Progress()).part(0, 1, tr("Writing {name}", name=path.name))
    write_las(tile.las, classes[tile.span], path, writing)
    return copc_notes(tile.las, path)


def check_converted_output(path: Path, *inputs: Path) -> None:
    check_output(path, *inputs)
    check_suffix(path, WRITE_SUFFIXES)


def convert_cloud(cloud: Cloud, path: Path, progress: Progress | None = None) -> list[str]:
    """Write all tiles into one file, in the format that its name ends in. Returns notes for the user."""
    check_converted_output(path, *cloud.inputs)
    suffix = path.suffix.lower()
    if suffix in LAS_SUFFIXES:
        las, notes = merge_las([tile.las for tile in cloud.tiles])
        return notes + write_tile(Tile(cloud.path, las, slice(None)), cloud.classes, path, progress)
    writing = (progress or Progress()).part(0, 1, tr("Writing {name}", name=path.name))
    if suffix in TEXT_SUFFIXES:
        notes = write_text(cloud, path, progress=writing)
    else:
        SCAN_WRITERS[suffix](cloud, path, writing)
        notes = unit_notes(cloud, path) if suffix == ".pts" else []
    keeps_classes = suffix in (".csv", ".ply") or path.name.lower().endswith(("_org.txt", "_grd.txt"))
    if not keeps_classes and cloud.classes.max() > UNCLASSIFIED:
        notes.append(tr("{name} has no classes, since its format cannot hold them.", name=path.name))
    return notes
