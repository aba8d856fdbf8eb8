"""Reads LAS and LAZ 1.0 to 1.5, and COPC."""

import math
import struct
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from jiban.core.arrays import Bytes
from jiban.core.errors import FileError, unreadable
from jiban.core.kernels import slices
from jiban.core.language import tr
from jiban.core.memory import check_room_for_points
from jiban.core.progress import Progress
from jiban.formats.las.laz_chunks import chunks_are_sound
from jiban.formats.las.laz_codec import Transfer, decompressing, piece_size
from jiban.pointcloud.records import (
    EXTENDED_HEAD,
    POINT_SIZES,
    RECORD_HEAD,
    Header,
    LasFile,
    Record,
    join_records,
    split_records,
)

LASZIP = ("laszip encoded", 22204)
MOST_POINTS_PER_BYTE = 500  # beyond what even identical points compress to


def cut_off(path: Path, count: int) -> FileError:
    cause = tr(
        "it is cut off or damaged: it holds fewer points than the {count:,} that its header promises.", count=count
    )
    return FileError(path, cause)


def read_las(path: Path, progress: Progress | None = None) -> LasFile:
    with open_las(path) as reader:
        count, size = reader.count, reader.empty.header["point_size"]
        check_room_for_points(path, count, size)
        rows = np.empty((count, size), np.uint8)
        for piece in slices(count, piece_size()):
            reader.read_into(rows[piece])
            if progress:
                progress.update(piece.stop / count)
        empty = reader.empty
    return LasFile(empty.header, empty.records, empty.padding, rows, empty.tail, empty.tail_start, empty.was_copc)


@contextmanager
def open_las(path: Path) -> Iterator["LasReader"]:
    """Open a file to read its points piece by piece."""
    try:
        stream = path.open("rb")
    except OSError as error:
        raise unreadable(path, error) from error
    with stream, ExitStack() as resources:
        yield LasReader(path, stream, resources)


class LasReader:
    """`empty` is the file without its points; `count` points follow, through `read_into`."""

    def __init__(self, path: Path, stream: BinaryIO, resources: ExitStack) -> None:
        self._path, self._stream, self._resources = path, stream, resources
        self._size = stream.seek(0, 2)
        header = self._read_header()
        between = stream.read(header["point_offset"] - len(header.raw))
        records, padding = split_records(between, header["record_count"], RECORD_HEAD)
        self.count = header.point_count
        self._laszip = self._compression(header, records) if header.compressed else None
        self._decompress: Transfer | None = None
        tail_start = self._tail_start(header)
        stream.seek(tail_start)
        tail = stream.read()
        stream.seek(header["point_offset"])

        was_copc = any(record.user == "copc" for record in records)
        if was_copc:  # its index holds byte offsets, which no longer fit once the points are written again
            extended = [r for r in split_records(tail, header["extended_count"], EXTENDED_HEAD)[0] if r.user != "copc"]
            tail = join_records(extended)
            header = header.changed(extended_count=len(extended), extended_start=tail_start if extended else 0)
        records = [r for r in records if r.user != "copc" and (r.user, r.number) != LASZIP]
        rows = np.empty((0, header["point_size"]), np.uint8)
        self.empty = LasFile(header, records, padding, rows, tail, tail_start, was_copc)

    def read_into(self, rows: Bytes) -> None:
        """Fill `rows` with the next points."""
        if self._laszip is None:
            if self._stream.readinto(rows.reshape(-1)) != rows.size:  # type: ignore[attr-defined]
                raise self._cut_off()
            return
        try:
            if self._decompress is None:
                codec = decompressing(self._path, self.empty.header["point_offset"], self._laszip, self.count)
                self._decompress = self._resources.enter_context(codec)
            self._decompress(rows.reshape(-1))
        except OSError as error:
            raise FileError(self._path, tr("its compressed points are damaged or cut off.")) from error

    def _cut_off(self) -> FileError:
        return cut_off(self._path, self.count)

    def _read_header(self) -> Header:
        self._stream.seek(0)
        start = self._stream.read(227)
        if not start:
            raise FileError(self._path, tr("the file is empty."))
        if not start.startswith(b"LASF"):
            raise FileError(self._path, tr("it is not a LAS or LAZ file."))
        header = Header(start)
        if len(start) < 227 or not 227 <= header["header_size"] <= header["point_offset"] <= self._size:
            raise FileError(self._path, tr("its header is cut off or damaged."))
        header = Header(start + self._stream.read(header["header_size"] - 227))
        major, minor = header["version"]
        if major != 1 or minor > 5:
            raise FileError(
                self._path, tr("it is LAS {version}, and Jiban reads 1.0 to 1.5.", version=f"{major}.{minor}")
            )
        numbers = (*header["scales"], *header["offsets"])
        if (
            header.point_format >= len(POINT_SIZES)
            or header["point_size"] < POINT_SIZES[header.point_format]
            or not all(math.isfinite(value) and abs(value) < 1e12 for value in numbers)
            or 0 in header["scales"]
        ):
            raise FileError(self._path, tr("its header gives an impossible point format or scale."))
        return header

    def _compression(self, header: Header, records: list[Record]) -> bytes:
        payload = next((r.payload for r in records if (r.user, r.number) == LASZIP), b"")
        if len(payload) < 40 or (len(payload) - 34) % 6:
            raise FileError(self._path, tr("it is compressed, but its LASzip record is missing or damaged."))
        compressor = int.from_bytes(payload[:2], "little")
        if self.count > (self._size - header["point_offset"]) * MOST_POINTS_PER_BYTE:
            raise self._cut_off()
        if sum(size for _, size, _ in struct.iter_unpack("<3H", payload[34:])) != header["point_size"]:
            raise FileError(self._path, tr("its header gives an impossible point format or scale."))
        if compressor > 1 and self.count and not chunks_are_sound(self._stream, self._size, header, payload):
            raise self._cut_off()
        if compressor == 1 and header.point_format > 5:
            raise FileError(self._path, tr("it is compressed, but its LASzip record is missing or damaged."))
        if compressor == 1:  # the oldest files are one long chunk, and lazrs panics on the size that they give it
            return payload[:12] + struct.pack("<I", self.count + 1) + payload[16:]
        return payload

    def _tail_start(self, header: Header) -> int:
        starts = [header["waveform_start"], header["extended_start"] if header["extended_count"] else 0]
        declared = min((s for s in starts if header["point_offset"] <= s <= self._size), default=self._size)
        if self._laszip:
            return int(declared)
        if self.count == 0:  # some writers never go back to fill the count in
            self.count = (declared - header["point_offset"]) // header["point_size"]
        end = header["point_offset"] + self.count * header["point_size"]
        if end > (declared if header["extended_count"] else self._size):
            raise self._cut_off()
        return int(end)
