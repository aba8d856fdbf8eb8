"""The points themselves: LAS, LAZ and text."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from exports.deliverable import Deliverable, Site, Written
from pointcloud.arrays import Mask
from pointcloud.cloud import Cloud
from pointcloud.formats.las_build import build_las
from pointcloud.formats.las_file import LasFile
from pointcloud.formats.las_write import write_las
from pointcloud.formats.text_write import TEXT_SUFFIXES, unit_notes, write_ground, write_original, write_text
from pointcloud.language import mark, tr
from pointcloud.parameters import numbers
from pointcloud.progress import Progress


@dataclass(frozen=True)
class PointFile(Deliverable):
    name = "points"
    title = mark("Point cloud")
    hint = mark("All points or some classes. LAS and LAZ keep every field of the original.")
    ending = "_points.laz"
    formats: ClassVar = {"LAZ": (".laz",), "LAS": (".las",), "CSV": (".csv",), "XYZ": (".xyz", ".txt", ".asc")}

    classes: tuple[float, ...] = numbers(
        minimum=0, maximum=255, title=mark("Classes"), help=mark("Class numbers, such as 2, 9; empty for all")
    )

    def write(self, site: Site, path: Path, progress: Progress) -> Written:
        cloud, keep = site.cloud, site.chosen(self.classes)
        if path.suffix.lower() in TEXT_SUFFIXES:
            return Written({"points": np.count_nonzero(keep)}, write_text(cloud, path, keep, progress))
        las, notes = _joined(cloud, keep), []
        if las is None:
            las = _rebuilt(cloud, keep)
            notes.append(tr("The tiles differ in format, so only position, class, returns and intensity were kept."))
        if las.was_copc:
            notes.append(tr("{name} was written without its COPC index, as a plain file.", name=path.name))
        write_las(las, cloud.classes[keep], path, progress)
        return Written({"points": len(las)}, notes)


@dataclass(frozen=True)
class OriginalText(Deliverable):
    name = "org"
    title = mark("Original data (_org.txt)")
    hint = mark("Every point as id, east, north, height and pulse number.")
    ending = "_org.txt"
    formats: ClassVar = {"TXT": (".txt",), "CSV": (".csv",)}

    def write(self, site: Site, path: Path, progress: Progress) -> Written:
        keep = site.chosen()
        write_original(site.cloud, path, keep, progress)
        return Written({"points": np.count_nonzero(keep)}, unit_notes(site.cloud, path))


@dataclass(frozen=True)
class GroundText(OriginalText):
    name = "grd"
    title = mark("Ground data (_grd.txt)")
    hint = mark("The ground points as id, east, north and height.")
    ending = "_grd.txt"

    def write(self, site: Site, path: Path, progress: Progress) -> Written:
        keep = site.chosen() & site.ground()
        write_ground(site.cloud, path, keep, progress)
        return Written({"points": np.count_nonzero(keep)}, unit_notes(site.cloud, path))


def _joined(cloud: Cloud, keep: Mask) -> LasFile | None:
    """The kept records under one header, or None if the tiles cannot share one."""
    tiles = [tile for tile in cloud.tiles if keep[tile.span].any()]
    first = tiles[0].las
    if len(tiles) == 1 and keep[tiles[0].span].all():
        return first
    if len({(tile.las.header.point_format, tile.las.header["point_size"]) for tile in tiles}) > 1:
        return None
    scales = np.min([np.abs(tile.las.header["scales"]) for tile in tiles], axis=0).tolist()
    header, parts = first.header.changed(scales=scales), []
    for tile in tiles:
        part = replace(tile.las, rows=tile.las.rows[keep[tile.span]])
        for axis in range(3):
            steps = np.rint((part.coordinate(axis) - header["offsets"][axis]) / scales[axis])
            if np.abs(steps).max() >= 2**31:
                return None
            part.column(4 * axis, "<i4")[:] = steps
        parts.append(part.rows)
    return replace(first, header=header).with_rows(np.concatenate(parts))


def _rebuilt(cloud: Cloud, keep: Mask) -> LasFile:
    east, north, height = (np.concatenate([t.las.coordinate(axis) for t in cloud.tiles])[keep] for axis in range(3))
    points = cloud.points[keep]
    fields = {"return_number": points.return_number, "number_of_returns": points.return_count}
    return build_las(
        east, north, height, crs=cloud.frame.wkt, intensity=points.intensity, withheld=cloud.withheld[keep], **fields
    )
