"""Joins more points than memory holds into one LAS or LAZ file."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from jiban.core.arrays import Bytes, Mask
from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.core.output import whole_file
from jiban.core.progress import Progress
from jiban.formats.las.build import store_coordinates
from jiban.formats.las.merge import form_of, merge_las
from jiban.formats.las.write import carry_waveforms, classified_rows, copc_notes, writing_las
from jiban.pointcloud.cloud import Cloud
from jiban.pointcloud.records import LasFile

Selection = Callable[[Progress], Iterable[tuple[Cloud, Mask]]]  # clouds and their chosen points; each call starts over


def write_streamed(selection: Selection, path: Path, progress: Progress) -> list[str]:
    """Like `write_joined`. A first reading counts the points and finds the header that suits them all."""
    count, extremes = 0, dict[Path, LasFile]()
    for source, las, _ in _records(selection(progress.part(0, 0.3))):
        earlier = [extremes[source].rows] if source in extremes else []
        extremes[source], count = (
            _extremes(replace(las, rows=np.vstack([*earlier, _extremes(las).rows]))),
            count + len(las),
        )
    like, notes = merge_las(list(extremes.values()))
    forms = list({form_of(las, False): las for las in extremes.values()}.values())
    with whole_file(path) as partial, writing_las(like, count, partial) as write:
        for _, las, classes in _records(selection(progress.part(0.3, 1)), like.wide_classes):
            rows = merge_las([*forms, las])[0].with_numbered_returns().rows[-len(las) :] if len(forms) > 1 else las.rows
            if len(forms) > 1 or any(las.header[name] != like.header[name] for name in ("scales", "offsets")):
                coordinates = [las.coordinate(axis) for axis in range(3)]
                store_coordinates(rows, coordinates, np.array(like.header["scales"]), np.array(like.header["offsets"]))
            write(classified_rows(replace(like, rows=rows), classes, slice(None), path))
            count -= len(las)
        if count:
            raise FileError(path, tr("a sheet could no longer be read while it was being written."))
    return notes + copc_notes(like, path) + carry_waveforms(like, next(iter(extremes)), path)


def _records(chosen: Iterable[tuple[Cloud, Mask]], is_wide: bool = False) -> Iterator[tuple[Path, LasFile, Bytes]]:
    for cloud, keep in chosen:
        classes = cloud.plain_classes() if is_wide else cloud.classes
        for tile in cloud.tiles:
            if (own := keep[tile.span]).any():
                las = replace(tile.stored, rows=tile.stored.rows[own]).with_numbered_returns()
                yield tile.path, las, classes[tile.span][own]


def _extremes(las: LasFile) -> LasFile:
    """Only the points that bound it."""
    ends = [pick(las.column(4 * axis, "<i4")) for axis in range(3) for pick in (np.argmin, np.argmax)]
    return las.with_rows(las.rows[np.unique(ends)])
