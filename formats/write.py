"""Writes clouds, in the format that the name ends in."""

from pathlib import Path

from jiban.core.arrays import Bytes
from jiban.core.language import tr
from jiban.core.output import check_output
from jiban.core.progress import Progress
from jiban.formats.catalogue import FORMATS, LAS_SUFFIXES
from jiban.formats.las.merge import merge_las
from jiban.formats.las.write import copc_notes, write_las
from jiban.formats.text.write import TEXT_SUFFIXES, unit_notes, write_text
from jiban.pointcloud.classes import UNCLASSIFIED
from jiban.pointcloud.cloud import Cloud, Tile

WRITERS = {suffix: each for each in FORMATS.values() if each.write for suffix in each.suffixes}
WRITE_SUFFIXES = (*LAS_SUFFIXES, *TEXT_SUFFIXES, *WRITERS)


def check_cloud_output(path: Path, *inputs: Path) -> None:
    check_output(path, *inputs, suffixes=LAS_SUFFIXES)


def write_tile(tile: Tile, classes: Bytes, path: Path, progress: Progress | None = None) -> list[str]:
    """Write one tile, given the whole cloud's classes. Returns notes for the user."""
    check_cloud_output(path, tile.path)
    writing = (progress or Progress()).part(0, 1, tr("Writing {name}", name=path.name))
    write_las(tile.las, classes[tile.span], path, writing)
    return copc_notes(tile.las, path)


def convert_cloud(cloud: Cloud, path: Path, progress: Progress | None = None) -> list[str]:
    """Write all tiles into one file, in the format that its name ends in. Returns notes for the user."""
    check_output(path, *cloud.inputs, suffixes=WRITE_SUFFIXES)
    suffix = path.suffix.lower()
    if suffix in LAS_SUFFIXES:
        las, notes = merge_las([tile.las for tile in cloud.tiles])
        return notes + write_tile(Tile(cloud.path, las, slice(None)), cloud.classes, path, progress)
    writing = (progress or Progress()).part(0, 1, tr("Writing {name}", name=path.name))
    if (chosen := WRITERS.get(suffix)) and chosen.write:
        chosen.write(cloud, path, writing)
        notes, keeps_classes = unit_notes(cloud, path) if suffix == ".pts" else [], chosen.keeps_classes
    else:
        notes = write_text(cloud, path, progress=writing)
        keeps_classes = suffix == ".csv" or path.name.lower().endswith(("_org.txt", "_grd.txt"))
    if not keeps_classes and cloud.classes.max() > UNCLASSIFIED:
        notes.append(tr("{name} has no classes, since its format cannot hold them.", name=path.name))
    return notes
