"""Writes points as text: the Japanese `_org.txt`, `_grd.txt` and grid CSV, and plain columns.

Coordinates are the file's own, east first. Lines end in CRLF.
"""

import codecs
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from jiban.core.arrays import Array, Bytes, Floats, Indices, Mask
from jiban.core.errors import FileError
from jiban.core.kernels import kernel, slices
from jiban.core.language import tr
from jiban.core.output import check_output, whole_file
from jiban.core.progress import Progress
from jiban.formats.las.join import Selection
from jiban.pointcloud.cloud import Cloud, Tile

TEXT_SUFFIXES = (".txt", ".csv", ".xyz", ".asc")
CSV_COLUMNS = ("east", "north", "height", "class")
ORIGINAL, GROUND, TABLE = "_org.txt", "_grd.txt", ".csv"  # layouts, by the endings that ask for them
PIECE = 1 << 17
EMPTY = -(2**62)
MOST_DECIMALS = 6


def write_text(cloud: Cloud, path: Path, keep: Mask | None = None, progress: Progress | None = None) -> list[str]:
    """Write the layout that the name asks for, and return notes for the user.

    `*_org.txt` and `*_grd.txt` are those layouts, `.csv` has a header and the class, and the rest are `east north z`.
    """
    check_output(path, *(tile.path for tile in cloud.tiles))
    chosen = [(cloud, np.ones(len(cloud), np.bool_) if keep is None else keep)]
    return write_selection(lambda _: chosen, path, layout_of(path), progress or Progress())[1]


def layout_of(path: Path) -> str:
    return next((layout for layout in (ORIGINAL, GROUND, TABLE) if path.name.lower().endswith(layout)), "")


def write_selection(selection: Selection, path: Path, layout: str, progress: Progress) -> tuple[int, list[str]]:
    """Returns the count of lines, and notes. A first reading finds the decimals that suit all the clouds.

    `ORIGINAL` is `id,east,north,z,pulse number`, and `GROUND` is `id,east,north,z` of the ground points.
    """
    decimals, withheld, count, clouds = [0, 0, 0], 0, 0, 0
    for cloud, keep in selection(progress.part(0, 0.2)):
        decimals, withheld = np.maximum(decimals, _decimals(cloud)).tolist(), withheld + int(cloud.withheld.sum())
        count += int(np.count_nonzero(keep & (cloud.ground() if layout == GROUND else ~cloud.withheld)))
        clouds += 1
    if layout == GROUND and not count:
        raise FileError(path, tr("there are no ground points to write; classify the ground first."))
    ids, writing = _own_ids(cloud) if layout == ORIGINAL and clouds == 1 else None, progress.part(0.2, 1)

    def pieces() -> Iterator[list[Array]]:
        for part, keep in selection(writing):
            keep = keep & part.ground() if layout == GROUND else keep
            for which, xyz in point_pieces(part, keep, writing if clouds == 1 else None):
                if layout == ORIGINAL:
                    yield [
                        *([] if ids is None else [ids[which]]),
                        *xyz,
                        np.maximum(part.points.return_number[which], 1),
                    ]
                else:
                    yield [*xyz, part.classes[which]] if layout == TABLE else xyz

    if layout in (ORIGINAL, GROUND):
        write_pieces(
            path, _numbered(pieces()) if ids is None else pieces(), [0, *decimals] + [0] * (layout == ORIGINAL)
        )
    elif layout == TABLE:
        write_pieces(path, pieces(), [*decimals, 0], start=_heading(CSV_COLUMNS))
    else:
        write_pieces(path, pieces(), decimals, delimiter=" ")
    return count, unit_notes(cloud, path) + _withheld_notes(withheld, path)


def withheld_notes(cloud: Cloud, path: Path) -> list[str]:
    return _withheld_notes(int(np.count_nonzero(cloud.withheld)), path)


def _withheld_notes(count: int, path: Path) -> list[str]:
    return (
        [tr("{name} cannot mark withheld points, so they were left out ({count:,}).", name=path.name, count=count)]
        if count
        else []
    )


def unit_notes(cloud: Cloud, path: Path) -> list[str]:
    if cloud.frame.map_unit == cloud.frame.height_unit == 1:
        return []
    return [tr("{name} keeps the cloud's own units, which are not metres; text cannot record that.", name=path.name)]


def _own_ids(cloud: Cloud) -> Array | None:
    """The numbers that the points were read with, unless some lack one or share one, as those of two sheets do."""
    each = [ids for tile in cloud.tiles if (ids := tile.las.ids()) is not None]
    if len(each) < len(cloud.tiles):
        return None
    numbers = np.concatenate(each)
    return numbers if (np.diff(np.sort(numbers)) >= 1).all() else None


def write_grid_csv(
    path: Path, east: Floats, north: Floats, heights: Floats, flags: Array, progress: Progress | None = None
) -> None:
    """`id,east,north,z,flag` at the centres of columns (`east`) and rows (`north`). Cells of NaN are left out."""

    def pieces() -> Iterator[list[Array]]:
        for band in slices(len(north), PIECE // len(east) + 1):
            rows, columns = np.nonzero(~np.isnan(heights[band]))
            yield [east[columns], north[band][rows], heights[band][rows, columns], flags[band][rows, columns]]
            (progress or Progress()).update(band.stop / len(north))

    places = 2 if _whole(np.r_[east, north] * 100) else 3
    write_pieces(path, _numbered(pieces()), [0, places, places, 2, 0])


def write_columns(
    path: Path, columns: Sequence[Array], decimals: Sequence[int], delimiter: str = ",", header: Sequence[str] = ()
) -> None:
    """Write columns of numbers, each with its count of decimals. NaN is an empty cell."""
    pieces = ([column[piece] for column in columns] for piece in slices(len(columns[0]), PIECE))
    write_pieces(path, pieces, decimals, delimiter, _heading(header, delimiter) if header else b"")


def _heading(names: Sequence[str], delimiter: str = ",") -> bytes:
    """With a byte-order mark, for Excel."""
    return codecs.BOM_UTF8 + delimiter.join(names).encode("utf-8") + b"\r\n"


def write_pieces(
    path: Path, pieces: Iterable[Sequence[Array]], decimals: Sequence[int], delimiter: str = ",", start: bytes = b""
) -> None:
    """Like `write_columns`, for columns that come a piece at a time. `start` goes before them."""
    places = np.array(decimals, np.int64)
    with whole_file(path) as partial, partial.open("wb") as stream:
        stream.write(start)
        for columns in pieces:
            scaled = np.rint(np.column_stack(columns) * 10.0**places)
            scaled[~(np.abs(scaled) < -EMPTY)] = EMPTY
            text = np.empty(scaled.size * 23, np.uint8)
            stream.write(text[_format_backwards(scaled.astype(np.int64), places, ord(delimiter), text) :].data)


def point_pieces(cloud: Cloud, keep: Mask | None, progress: Progress | None) -> Iterator[tuple[Indices, list[Array]]]:
    """Indices and exact coordinates, which come from the records: the working arrays are only float32.

    Withheld points are left out, since only LAS can mark them.
    """
    if cloud.withheld.any():
        keep = ~cloud.withheld if keep is None else keep & ~cloud.withheld
    for tile in cloud.tiles:
        for piece in slices(len(tile.las), PIECE):
            which = np.arange(piece.start, piece.stop) + tile.span.start
            kept = slice(None) if keep is None else keep[which]
            yield which[kept], [tile.las.coordinate(axis, piece)[kept] for axis in range(3)]
            (progress or Progress()).update((tile.span.start + piece.stop) / len(cloud))


def _numbered(pieces: Iterable[list[Array]]) -> Iterator[list[Array]]:
    done = 0
    for columns in pieces:
        yield [np.arange(done + 1, done + len(columns[0]) + 1), *columns]
        done += len(columns[0])


def _decimals(cloud: Cloud) -> list[int]:
    return [max(_places(tile, axis) for tile in cloud.tiles) for axis in range(3)]


def _places(tile: Tile, axis: int) -> int:
    """The fewest decimals, from two, that lose nothing."""
    sample = tile.las.coordinate(axis, slice(None, None, len(tile.las) // 10_000 + 1))
    return next((places for places in range(2, MOST_DECIMALS) if _whole(sample * 10**places)), MOST_DECIMALS)


def _whole(values: Floats) -> bool:
    return bool(np.abs(values - np.rint(values)).max() < 1e-3)


@kernel
def _format_backwards(numbers: Indices, places: Indices, delimiter: int, text: Bytes) -> int:
    """Fill `text` from its end, since digits come out last first. Returns where the text starts."""
    at = len(text)
    for row in range(numbers.shape[0] - 1, -1, -1):
        text[at - 2], text[at - 1] = 13, 10
        at -= 2
        for column in range(numbers.shape[1] - 1, -1, -1):
            number = numbers[row, column]
            if number != EMPTY:
                rest, digits = np.uint64(abs(number)), 0
                while rest > 0 or digits <= places[column]:
                    if digits > 0 and digits == places[column]:
                        at -= 1
                        text[at] = 46
                    at -= 1
                    text[at] = np.uint64(48) + rest % np.uint64(10)
                    rest //= np.uint64(10)
                    digits += 1
                if number < 0:
                    at -= 1
                    text[at] = 45
            if column > 0:
                at -= 1
                text[at] = delimiter
    return at
