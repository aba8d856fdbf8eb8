"""Writes LAS and LAZ, changing nothing but the classes."""

import shutil
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import lazrs
import numpy as np

from jiban.core.arrays import Bytes
from jiban.core.errors import FileError
from jiban.core.kernels import slices
from jiban.core.language import tr
from jiban.core.output import whole_file
from jiban.core.progress import Progress
from jiban.formats.las.laz_codec import Transfer, compressing, piece_size
from jiban.formats.las.read import LASZIP
from jiban.pointcloud.records import POINT_SIZES, Header, LasFile, Record, join_records, with_bounds

WAVE_PACKET = 9
EXTERNAL_WAVEFORMS = 4  # a bit of the header's encoding
WAVEFORM_SUFFIXES = (".wdp", ".wdz", ".WDP", ".WDZ")


def write_las(las: LasFile, classes: Bytes, path: Path, progress: Progress | None = None) -> None:
    """Write `las` with new classes; compressed if `path` ends in `.laz`."""
    if not las.wide_classes and classes.max(initial=0) > 31:
        raise FileError(
            path, tr("class {code} does not fit this point format, which holds 0 to 31.", code=classes.max())
        )
    header, records = _truthful_header(las), list(las.records)
    laszip = _laszip_payload(header) if path.suffix.lower() == ".laz" else b""
    if laszip:
        records.append(Record.new(*LASZIP, laszip, "LASzip"))
    between = join_records(records) + las.padding
    header = header.changed(
        point_format=header.point_format | (0x80 if laszip else 0),
        record_count=len(records),
        point_offset=len(header.raw) + len(between),
    )
    with whole_file(path) as partial:
        partial.write_bytes(header.raw + between)
        with compressing(partial, header["point_offset"], laszip, len(las)) if laszip else _appending(partial) as write:
            for piece in slices(len(las), piece_size()):
                write(_classified(las, classes, piece).reshape(-1))
                if progress:
                    progress.update(piece.stop / len(las))
        _append_tail(las, header, partial)


def written_checksum(las: LasFile, classes: Bytes) -> int:
    """The CRC-32 of the records that saving with these classes gives."""
    checksum, las = 0, las.with_numbered_returns()
    for piece in slices(len(las)):
        checksum = zlib.crc32(_classified(las, classes, piece).data, checksum)
    return checksum


def carry_waveforms(las: LasFile, source: Path, path: Path) -> list[str]:
    """Copy the file of waveforms that the points refer to, which must share their file's stem. Returns notes."""
    if not las.header["encoding"] & EXTERNAL_WAVEFORMS:
        return []
    own = next(filter(Path.is_file, map(source.with_suffix, WAVEFORM_SUFFIXES)), None)
    if own is None:
        return [tr("{name} has no waveforms, since {waves} is missing.", name=path.name, waves=source.stem + ".wdp")]
    if not ((copy := path.with_suffix(own.suffix)).exists() and copy.samefile(own)):
        with whole_file(copy) as partial:
            shutil.copyfile(own, partial)
    return []


def copc_notes(las: LasFile, path: Path) -> list[str]:
    return [tr("{name} was written without its COPC index, as a plain file.", name=path.name)] if las.was_copc else []


@contextmanager
def _appending(path: Path) -> Iterator[Transfer]:
    with path.open("ab") as stream:
        yield stream.write


def _append_tail(las: LasFile, header: Header, path: Path) -> None:
    with path.open("rb+") as stream:
        moved = stream.seek(0, 2) - las.tail_start
        stream.write(las.tail)
        starts = {
            name: header[name] + moved
            for name in ("waveform_start", "extended_start")
            if header[name] and las.tail_start <= header[name] <= las.tail_start + len(las.tail)
        }
        stream.seek(0)
        stream.write(header.changed(**starts).raw)


def _laszip_payload(header: Header) -> bytes:
    extra_bytes = header["point_size"] - POINT_SIZES[header.point_format]
    payload = bytes(lazrs.LazVlr.new_for_compression(header.point_format, extra_bytes).record_data())
    # lazrs calls its wave packets version 2, which LASzip refuses; they are coded as version 1.
    items = [(kind, size, 1 if kind == WAVE_PACKET else v) for kind, size, v in struct.iter_unpack("<3H", payload[34:])]
    return payload[:34] + b"".join(struct.pack("<3H", *item) for item in items)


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
