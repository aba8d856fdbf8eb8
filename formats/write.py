"""Writes clouds, in the format that the name ends in."""

from pathlib import Path

import numpy as np

from jiban.core.arrays import Bytes, Mask
from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.core.output import check_output
from jiban.core.progress import Progress
from jiban.formats.catalogue import FORMATS, LAS_SUFFIXES
from jiban.formats.las.merge import merge_las
from jiban.formats.las.write import carry_waveforms, copc_notes, write_las
from jiban.formats.text.write import TEXT_SUFFIXES, unit_notes, withheld_notes, write_text
from jiban.pointcloud.classes import UNCLASSIFIED
from jiban.pointcloud.cloud import Cloud, Tile

WRITERS = {suffix: each for each in FORMATS.values() if each.write for suffix in each.suffixes}
WRITE_SUFFIXES = (*LAS_SUFFIXES, *TEXT_SUFFIXES, *WRITERS)


def check_cloud_output(path: Path, *inputs: Path) -> None:
    check_output(path, *inputs, suffixes=LAS_SUFFIXES)
    if path.stem.lower().endswith(".copc"):
        raise FileError(path, tr("Jiban writes plain LAZ, not COPC; leave .copc out of the name."))


def write_tile(tile: Tile, classes: Bytes, path: Path, progress: Progress | None = None) -> list[str]:
    """Write one tile, given the whole cloud's classes. Returns notes for the user."""
    check_cloud_output(path, tile.path)
    writing = (progress or Progress()).part(0, 1, tr("Writing {name}", name=path.name))
    write_las(tile.stored.with_numbered_returns(), classes[tile.span], path, writing)
    return copc_notes(tile.stored, path) + carry_waveforms(tile.stored, tile.path, path)


def write_joined(cloud: Cloud, path: Path, keep: Mask | None = None, progress: Progress | None = None) -> list[str]:
    """Write the points of all tiles, or those in `keep`, into one LAS or LAZ file. Returns notes for the user."""
    check_cloud_output(path, *cloud.inputs)
    keep = np.ones(len(cloud), np.bool_) if keep is None else keep
    tiles = [tile for tile in cloud.tiles if keep[tile.span].any()]
    las, notes = merge_las(
        [t.stored if keep[t.span].all() else t.stored.with_rows(t.stored.rows[keep[t.span]]) for t in tiles]
    )
    classes = cloud.plain_classes() if las.wide_classes else cloud.classes
    return notes + write_tile(Tile(tiles[0].path, las, slice(None)), classes[keep], path, progress)


def convert_cloud(cloud: Cloud, path: Path, progress: Progress | None = None) -> list[str]:
    """Write all tiles into one file, in the format that its name ends in. Returns notes for the user."""
    check_output(path, *cloud.inputs, suffixes=WRITE_SUFFIXES)
    suffix = path.suffix.lower()
    if suffix in LAS_SUFFIXES:
        return write_joined(cloud, path, None, progress)
    writing = (progress or Progress()).part(0, 1, tr("Writing {name}", name=path.name))
    if (chosen := WRITERS.get(suffix)) and chosen.write:
        chosen.write(cloud, path, writing)
        notes, keeps_classes = withheld_notes(cloud, path), chosen.keeps_classes
        notes += unit_notes(cloud, path) if suffix == ".pts" or (suffix == ".ply" and not cloud.frame.wkt) else []
    else:
        notes = write_text(cloud, path, progress=writing)
        keeps_classes = suffix == ".csv" or path.name.lower().endswith(("_org.txt", "_grd.txt"))
    if not keeps_classes and cloud.classes.max() > UNCLASSIFIED:
        notes.append(tr("{name} has no classes, since its format cannot hold them.", name=path.name))
    return notes
