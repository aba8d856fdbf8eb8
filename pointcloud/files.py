"""Reads and writes clouds, choosing the format."""

from pathlib import Path

from pointcloud.arrays import Bytes
from pointcloud.cloud import Cloud, Tile
from pointcloud.errors import FileError
from pointcloud.formats.las_read import read_las
from pointcloud.formats.las_write import write_las
from pointcloud.language import tr
from pointcloud.output import check_output
from pointcloud.progress import Progress

READ_SUFFIXES = (".las", ".laz")


def read_cloud(*paths: Path, progress: Progress | None = None) -> Cloud:
    """Read one file, or several tiles as one site."""
    progress = progress or Progress()
    files = []
    for k, path in enumerate(paths):
        reading = progress.part(k / len(paths), (k + 1) / len(paths), tr("Reading {name}", name=path.name))
        files.append((path, read_las(path, reading)))
    return Cloud.from_files(files)


def check_cloud_output(path: Path, *inputs: Path) -> None:
    check_output(path, *inputs)
    if path.suffix.lower() not in (".las", ".laz"):
        raise FileError(path, tr("the name must end in .las or .laz."))


def write_tile(tile: Tile, classes: Bytes, path: Path, progress: Progress | None = None) -> list[str]:
    """Write one tile, given the whole cloud's classes. Returns notes for the user."""
    check_cloud_output(path, tile.path)
    writing = (progress or Progress()).part(0, 1, tr("Writing {name}", name=path.name))
    write_las(tile.las, classes[tile.span], path, writing)
    if tile.las.was_copc:
        return [tr("{name} was written without its COPC index, as a plain file.", name=path.name)]
    return []
