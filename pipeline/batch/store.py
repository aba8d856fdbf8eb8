"""A file's points unpacked onto the shared disk and sorted by square, so that any part is cheap to read.

Without it, each file would be decompressed once for every neighbour that borrows a margin.
"""

from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jiban.core.arrays import Array, Bytes, Floats, Indices, Mask
from jiban.core.errors import NoPoints
from jiban.core.kernels import slices
from jiban.core.output import whole_file
from jiban.formats.catalogue import LAS_SUFFIXES
from jiban.formats.choices import Choices
from jiban.formats.framing import frame_of
from jiban.formats.las.read import open_las
from jiban.formats.placing import needs_projecting, shape_doubt
from jiban.formats.read import read_cloud
from jiban.formats.source import Source as ReadFile
from jiban.pipeline.batch.corrections import Correction
from jiban.pointcloud.box import Box
from jiban.pointcloud.frame import Frame
from jiban.pointcloud.records import RECORD_HEAD, Header, LasFile, join_records, split_records

SQUARE = 10.0  # m
PIECE = 500_000  # points; few enough that the allocator reuses their memory
GLIMPSE = 50_000  # points
EXTRA = 10  # bytes after each record: its number in the file (8), its class, and whether it is locked
RUN = np.dtype([("column", "<i4"), ("row", "<i4"), ("count", "<i4")])


class Piece(NamedTuple):
    """Some points of a file. `classes` include what was edited in the window."""

    las: LasFile
    numbers: Indices
    classes: Bytes
    locked: Mask


@dataclass(frozen=True)
class Source:
    """A cloud file, and where its store lies."""

    path: Path
    place: Path
    corrections: tuple[Correction, ...] = ()
    choices: Choices = Choices()

    def unpack(self) -> list[str]:
        """Make the store, a piece at a time where the file is plain LAS or LAZ. Returns notes for the user."""
        if self.corrections or not self._is_plain():
            cloud = read_cloud(self.path, choices=self.choices, refuse_grids=True)
            locked = np.zeros(len(cloud), np.bool_)
            notes = [note for correction in self.corrections for note in correction.apply(cloud, locked, self.choices)]
            self.keep(pieces_of(cloud.tiles[0].las, cloud.classes, locked), cloud.frame, bool(cloud.tiles[0].original))
            return [*cloud.notes, *notes]
        self.keep(_streamed(self.path))
        return []

    def _is_plain(self) -> bool:
        """Whether its records can be worked on as they are, going by the first of them."""
        choices = self.choices
        if choices.crs or choices.swap_axes or choices.reproject or choices.units or choices.up:
            return False
        if self.path.suffix.lower() not in LAS_SUFFIXES:
            return False
        with closing(_streamed(self.path, GLIMPSE)) as pieces:
            first = next(pieces, None)
        return not first or not (needs_projecting(first.las) or shape_doubt(ReadFile(self.path, first.las), choices))

    def keep(self, pieces: Iterable[Piece], frame: Frame | None = None, is_moved: bool = False) -> None:
        """`is_moved` says that the pieces were turned, scaled or projected for work."""
        runs, boxes, buffers, las = [], list[Box](), list[Box](), None
        with whole_file(self._points, durable=False) as partial, partial.open("wb") as stream:
            for piece in pieces:
                las, frame = piece.las, frame or frame_of(self.path, piece.las)
                east, north = (las.coordinate(axis) * frame.map_unit for axis in range(2))
                order, counted = _sorted_by_square(east, north)
                numbers = piece.numbers.astype("<i8")[:, None].view(np.uint8)
                stream.write(np.column_stack([las.rows, numbers, piece.classes, piece.locked]).take(order, 0).data)
                runs.append(counted)
                buffers.append(Box.around(east, north))
                if (own := ~las.withheld()).any():  # a withheld buffer is no part of the tile
                    boxes.append(buffers[-1] if own.all() else Box.around(east[own], north[own]))
            if las is None or frame is None:
                raise NoPoints(self.path)
        boxes = boxes or buffers
        texts = {"header": las.header.raw, "between": join_records(las.records) + las.padding, "tail": las.tail}
        with whole_file(self._directory, durable=False) as partial:
            np.savez(
                partial,
                runs=np.concatenate(runs),
                box=np.r_[np.min(boxes, axis=0)[:2], np.max(boxes, axis=0)[2:]],
                counts=[len(las.records), las.tail_start, las.was_copc, las.is_built, is_moved],
                units=[frame.map_unit, frame.height_unit, frame.scale],
                wkt=frame.wkt,
                **{name: np.frombuffer(data, np.uint8) for name, data in texts.items()},  # type: ignore[arg-type]
            )

    def open(self) -> "Store":
        with np.load(self._directory) as stored:
            record_count, tail_start, was_copc, is_built, is_moved = stored["counts"].tolist()
            header, tail = Header(stored["header"].tobytes()), stored["tail"].tobytes()
            records, padding = split_records(stored["between"].tobytes(), record_count, RECORD_HEAD)
            rows = np.empty((0, header["point_size"]), np.uint8)
            empty = LasFile(header, records, padding, rows, tail, tail_start, bool(was_copc), bool(is_built))
            unit, height_unit, scale = stored["units"].tolist()
            frame = Frame(0, 0, unit * scale, height_unit, str(stored["wkt"]), scale)
            return Store(self._points, empty, frame, stored["runs"], Box(*stored["box"].tolist()), bool(is_moved))

    def discard(self) -> None:
        for file in (self._directory, self._points):
            file.unlink(missing_ok=True)

    @property
    def _points(self) -> Path:
        return self.place.with_suffix(".points")

    @property
    def _directory(self) -> Path:
        return self.place.with_suffix(".npz")


@dataclass(frozen=True, eq=False)
class Store:
    """`runs` lists the stretches of the file in order, each in one square. Boxes are in the map's metres."""

    file: Path
    empty: LasFile
    frame: Frame
    runs: Array
    box: Box
    is_moved: bool

    def runs_in(self, box: Box) -> Mask:
        return Box(*(edge // SQUARE for edge in box)).contains(self.runs["column"], self.runs["row"])

    def read(self, chosen: Mask) -> Iterator[Piece]:
        """The points of the chosen runs."""
        size, starts = self.empty.rows.shape[1], np.r_[0, np.cumsum(self.runs["count"], dtype=np.int64)]
        stretches = starts[np.flatnonzero(np.diff(chosen, prepend=False, append=False))].reshape(-1, 2)
        held, count = [], 0
        with self.file.open("rb") as stream:
            for start, stop in stretches.tolist():
                stream.seek(start * (size + EXTRA))
                for part in slices(stop - start, PIECE // 2):
                    held.append(stream.read((part.stop - part.start) * (size + EXTRA)))
                    count += part.stop - part.start
                    if count >= PIECE // 2:
                        yield self._piece(b"".join(held))
                        held, count = [], 0
        if held:
            yield self._piece(b"".join(held))

    def _piece(self, data: bytes) -> Piece:
        table = np.frombuffer(data, np.uint8).reshape(-1, self.empty.rows.shape[1] + EXTRA)
        numbers = table[:, -EXTRA:-2].view("<i8")[:, 0]
        return Piece(replace(self.empty, rows=table[:, :-EXTRA]), numbers, table[:, -2], table[:, -1].view(np.bool_))


def pieces_of(las: LasFile, classes: Bytes, locked: Mask) -> Iterator[Piece]:
    for part in slices(len(las), PIECE):
        yield Piece(replace(las, rows=las.rows[part]), np.arange(part.start, part.stop), classes[part], locked[part])


def _streamed(path: Path, size: int = PIECE) -> Generator[Piece, None, None]:
    with open_las(path) as reader:
        for part in slices(reader.count, size):
            las = replace(reader.empty, rows=np.empty((part.stop - part.start, reader.empty.rows.shape[1]), np.uint8))
            reader.read_into(las.rows)
            yield Piece(las, np.arange(part.start, part.stop), las.classes(), np.zeros(len(las), np.bool_))


def _sorted_by_square(east: Floats, north: Floats) -> tuple[Indices, Array]:
    columns, rows = (np.floor(values / SQUARE).clip(-(2**30), 2**30).astype(np.int64) for values in (east, north))
    keys = (rows << 32) + columns
    order = np.argsort(keys)
    firsts = np.r_[0, np.flatnonzero(np.diff(keys[order])) + 1]
    runs = np.empty(len(firsts), RUN)
    runs["column"], runs["row"] = columns[order[firsts]], rows[order[firsts]]
    runs["count"] = np.diff(firsts, append=len(order))
    return order, runs
