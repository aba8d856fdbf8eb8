"""Writes LAS and LAZ, changing nothing but the classes."""

import shutil
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import lazrs
import numpy as np

from jiban.core.arrays import Bytes, Floats
from jiban.core.errors import FileError
from jiban.core.kernels import slices
from jiban.core.language import tr
from jiban.core.output import whole_file
from jiban.core.progress import Progress
from jiban.formats.las.laz_codec import Transfer, compressing, piece_size
from jiban.formats.las.read import LASZIP, open_las
from jiban.pointcloud.records import POINT_SIZES, Header, LasFile, Record, join_records, with_bounds, with_counts

WAVE_PACKET = 9
EXTERNAL_WAVEFORMS = 4  # a bit of the header's encoding
WAVEFORM_SUFFIXES = (".wdp", ".wdz", ".WDP", ".WDZ")


def write_las(las: LasFile, classes: Bytes, path: Path, progress: Progress | None = None) -> None:
    """Write `las` with new classes; compressed if `path` ends in `.laz`."""
    with whole_file(path) as partial, writing_las(las, len(las), partial) as write:
        for piece in slices(len(las), piece_size()):
            write(classified_rows(las, classes, piece, path))
            if progress:
                progress.update(piece.stop / len(las))


def rewrite_las(
    source: Path, path: Path, reclassify: Callable[[Bytes, slice], Bytes], count: int, checksum: int, progress: Progress
) -> tuple[int, list[str]]:
    """`write_las` for a file of any size, which must still have this count and checksum.

    `reclassify` gets the classes of each piece. Returns the checksum of what was written, and notes for the user.
    """
    before = after = 0
    with whole_file(path) as partial, open_las(source) as reader, writing_las(reader.empty, count, partial) as write:
        if reader.count != count:
            raise changed_file(source)
        for piece in slices(count, piece_size()):
            las = replace(reader.empty, rows=np.empty((piece.stop - piece.start, reader.empty.rows.shape[1]), np.uint8))
            reader.read_into(las.rows)
            write(rows := classified_rows(las, reclassify(las.classes(), piece), slice(None), path))
            before, after = zlib.crc32(las.rows.data, before), zlib.crc32(rows.data, after)
            progress.update(piece.stop / count)
        if before != checksum:
            raise changed_file(source)
    return after, copc_notes(reader.empty, path) + carry_waveforms(reader.empty, source, path)


def changed_file(path: Path) -> FileError:
    return FileError(path, tr("it has changed since it was opened; open the survey again."))


@contextmanager
def writing_las(like: LasFile, count: int, path: Path) -> Iterator[Callable[[Bytes], None]]:
    """Yields a function that takes the next records. The header stays, unless it would make others lose points."""
    header, records = like.header, list(like.records)
    laszip = _laszip_payload(header) if path.suffix.lower() == ".laz" else b""
    if laszip:
        records.append(Record.new(*LASZIP, laszip, "LASzip"))
    between = join_records(records) + like.padding
    header = header.changed(
        point_format=header.point_format | (0x80 if laszip else 0),
        record_count=len(records),
        point_offset=len(header.raw) + len(between),
    )
    path.write_bytes(header.raw + between)
    is_miscounted, by_return, bounds = header.point_count != count, np.zeros(16, np.int64), list[Floats]()

    def write(rows: Bytes) -> None:
        piece = replace(like, rows=rows)
        bounds.extend(np.reshape(piece.bounds(), (2, 3)))
        if is_miscounted:
            by_return[:] += np.bincount(piece.returns()[0], minlength=16)
        transfer(rows.reshape(-1))

    with compressing(path, header["point_offset"], laszip, count) if laszip else _appending(path) as transfer:
        yield write
    least, most = (np.min(bounds, 0), np.max(bounds, 0)) if bounds else np.zeros((2, 3))
    stated, slack = np.array(header["bounds"]), np.abs(header["scales"])
    if is_miscounted:
        header = with_counts(header, count, by_return[1:].tolist())
    if is_miscounted or not ((least >= stated[1::2] - slack).all() and (most <= stated[::2] + slack).all()):
        header = with_bounds(header, [*least.tolist(), *most.tolist()])
    _append_tail(like, header, path)


def written_checksum(las: LasFile, classes: Bytes) -> int:
    """The CRC-32 of the records that saving with these classes gives."""
    checksum, las = 0, las.with_numbered_returns()
    for piece in slices(len(las)):
        checksum = zlib.crc32(classified_rows(las, classes, piece).data, checksum)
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


def classified_rows(las: LasFile, classes: Bytes, piece: slice, path: Path | None = None) -> Bytes:
    rows, classes = las.rows[piece].copy(), classes[piece]
    if las.wide_classes:
        rows[:, 16] = classes
    elif path and (highest := classes.max(initial=0)) > 31:
        raise FileError(path, tr("class {code} does not fit this point format, which holds 0 to 31.", code=highest))
    else:
        rows[:, 15] = rows[:, 15] & 0xE0 | classes
    return rows
