"""Writes LAS and LAZ, changing nothing but the classes."""

from pathlib import Path

import lazrs
import numpy as np

from pointcloud.arrays import Bytes
from pointcloud.errors import FileError
from pointcloud.formats.las_file import POINT_SIZES, Header, LasFile, Record, join_records, with_bounds
from pointcloud.formats.las_read import LASZIP, piece_size
from pointcloud.kernels import slices
from pointcloud.language import tr
from pointcloud.output import whole_file
from pointcloud.progress import Progress


def write_las(las: LasFile, classes: Bytes, path: Path, progress: Progress | None = None) -> None:
    """Write `las` with new classes; compressed if `path` ends in `.laz`."""
    if not las.wide_classes and classes.max(initial=0) > 31:
        raise FileError(
            path, tr("class {code} does not fit this point format, which holds 0 to 31.", code=classes.max())
        )
    header, records = _truthful_header(las), list(las.records)
    laszip = None
    if path.suffix.lower() == ".laz":
        extra_bytes = header["point_size"] - POINT_SIZES[header.point_format]
        laszip = lazrs.LazVlr.new_for_compression(header.point_format, extra_bytes)
        records.append(Record.new(*LASZIP, laszip.record_data(), "LASzip"))
    between = join_records(records) + las.padding
    header = header.changed(
        point_format=header.point_format | (0x80 if laszip else 0),
        record_count=len(records),
        point_offset=len(header.raw) + len(between),
    )
    with whole_file(path) as partial, partial.open("wb") as stream:
        stream.write(header.raw + between)
        try:
            compressor = lazrs.ParLasZipCompressor(stream, laszip) if laszip else None
            write = compressor.compress_many if compressor else stream.write
            for piece in slices(len(las), piece_size()):
                write(_classified(las, classes, piece).reshape(-1))
                if progress:
                    progress.update(piece.stop / len(las))
            if compressor:
                compressor.done()
        except lazrs.LazrsError as error:  # how lazrs reports a full disk
            raise OSError(str(error)) from error
        moved = stream.seek(0, 2) - las.tail_start
        stream.write(las.tail)
        starts = {
            name: header[name] + moved
            for name in ("waveform_start", "extended_start")
            if header[name] and las.tail_start <= header[name] <= las.tail_start + len(las.tail)
        }
        stream.seek(0)
        stream.write(header.changed(**starts).raw)


def _classified(las: LasFile, classes: Bytes, piece: slice) -> Bytes:
    rows = las.rows[piece].copy()
    if las.wide_classes:
        rows[:, 16] = classes[piece]
    else:
        rows[:, 15] = rows[:, 15] & 0xE0 | classes[piece]
    return rows


def _truthful_header(las: LasFile) -> Header:
    """The header as it was, unless its count or bounds would make other programs lose points."""
    if las.header.point_count != len(las):
        return las.with_rows(las.rows).header
    bounds, stated = np.array(las.bounds()), np.array(las.header["bounds"])
    slack = np.abs(las.header["scales"])
    if (bounds[:3] >= stated[1::2] - slack).all() and (bounds[3:] <= stated[::2] + slack).all():
        return las.header
    return with_bounds(las.header, bounds.tolist())
