"""Reads columns of numbers from a text file of any size, on all cores."""

import codecs
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jiban.core.arrays import Bytes, Floats, Indices, Mask
from jiban.core.errors import FileError
from jiban.core.kernels import in_parallel
from jiban.core.language import tr
from jiban.core.memory import check_room_for_points
from jiban.core.progress import Progress
from jiban.formats.choices import Choices
from jiban.formats.source import BUILT_RECORD
from jiban.formats.text.codec import LONGEST_LINE, decode_lines, find_encoding, narrow, read_bytes, too_long
from jiban.formats.text.kernel import BLANK, ODD, READ, count_lines, parse_lines
from jiban.formats.text.layout import is_number, split_cells
from jiban.formats.text.table import Row, Table, is_remark, parse_table

PIECE = 1 << 21  # bytes
START = 1 << 19  # bytes to learn the layout from; more than the longest line in any encoding
START_LINES = 600


class Piece(NamedTuple):
    offset: int
    size: int
    first: int  # the number of lines before it


class Numbers(NamedTuple):
    values: Floats  # a row for each column that was asked for; NaN where an optional cell is empty
    kept: Mask  # for each line of the file, whether it is in `values`

    def line(self, item: int) -> int:
        return int(np.flatnonzero(self.kept)[item]) + 1


def start_of(path: Path, encoding: str = "") -> list[str]:
    """The first lines of a file."""
    data = read_bytes(path, START)
    lines = decode_lines(path, data, encoding)
    return lines[: min(START_LINES, len(lines) - (len(data) == START))]


def sample_table(path: Path, choices: Choices) -> Table:
    return parse_table(path, start_of(path, choices.encoding), choices.decimal)


@dataclass(frozen=True)
class Body:
    """What to take from the lines of a file, of which `sample` holds the first."""

    sample: Table
    columns: Sequence[int]
    required: Sequence[bool]
    width: int  # a number beyond this many cells makes a line bad
    first_line: int
    encoding: str = ""
    most_lines: int | None = None

    def read(self, progress: Progress) -> Numbers:
        path = self.sample.path
        with _byte_wide(path, self.encoding) as (plain, encoding):
            pieces, count = _pieces(path, plain, self.most_lines and self.first_line - 1 + self.most_lines, progress)
            check_room_for_points(path, count, BUILT_RECORD + 8 * len(self.columns))
            values, states = np.empty((len(self.columns), count)), np.full(count, BLANK, np.uint8)
            values[~np.array(self.required)] = np.nan
            in_parallel(lambda piece: self._read_piece(plain, encoding, piece, values, states), pieces, progress)
        skipped = min(self.first_line - 1, count)
        states[:skipped] = BLANK
        kept = states == READ
        end = skipped + np.count_nonzero(kept)
        return Numbers(values[:, skipped:end] if kept[skipped:end].all() else values.compress(kept, axis=1), kept)

    def _read_piece(self, plain: Path, encoding: str, piece: Piece, values: Floats, states: Bytes) -> None:
        with plain.open("rb") as stream:
            stream.seek(piece.offset)
            data = text = stream.read(piece.size)
        if not data.isascii():
            encoding = encoding or find_encoding(self.sample.path, data)
            text = narrow(data.decode(encoding, "replace")).encode()
        text += b"" if text.endswith(b"\n") else b"\n"
        slots = np.full(self.width, -1)
        slots[list(self.columns)] = np.arange(len(self.columns))
        marks = ord(self.sample.separator), ord(self.sample.decimal)
        letters = np.frombuffer(text, np.uint8)
        parse_lines(letters, *marks, slots, np.array(self.required), LONGEST_LINE, values, piece.first, states)
        odd: Indices = np.flatnonzero(states[piece.first : piece.first + count_lines(letters)] == ODD)
        odd = odd[odd + piece.first >= self.first_line - 1]
        lines = data.splitlines() if len(odd) else []
        for at in odd.tolist():
            numbers = self._read_odd(piece.first + at + 1, lines[at].decode(encoding or "utf-8", "replace"))
            states[piece.first + at] = READ if numbers else BLANK
            values[:, piece.first + at] = numbers or np.nan

    def _read_odd(self, line: int, text: str) -> list[float]:
        """The numbers of a line that the kernel left; none for a remark, and an error for a bad row."""
        table = self.sample
        if len(text) > LONGEST_LINE:
            raise too_long(table.path, line)
        row = Row(line, split_cells(text.rstrip("\x1a"), table.separator))
        if not row.cells or is_remark(row.cells, table.header):
            return []
        numbers = [table.number(row, k, optional=not must) for k, must in zip(self.columns, self.required, strict=True)]
        if len(row.cells) > self.width and is_number(row.cells[self.width]):
            cause = tr(
                "line {line} has {count} values, where the others have {usual}.",
                line=line,
                count=len(row.cells),
                usual=self.width,
            )
            raise FileError(table.path, cause)
        return numbers


@contextmanager
def _byte_wide(path: Path, given: str) -> Iterator[tuple[Path, str]]:
    """A file whose digits and line ends are single bytes, and its encoding if its start shows that."""
    start = read_bytes(path, START)
    encoding = find_encoding(path, start, given)
    if "\n1".encode(encoding).removeprefix(codecs.BOM_UTF8) == b"\n1":
        yield path, "" if start.isascii() and not given else encoding
        return
    with tempfile.TemporaryDirectory(prefix="jiban-") as folder:
        plain = Path(folder) / "plain.txt"
        with (
            path.open(encoding=encoding, errors="replace", newline="") as wide,
            plain.open("w", encoding="utf-8", errors="replace", newline="") as copy,
        ):
            shutil.copyfileobj(wide, copy)
        yield plain, "utf-8"


def _pieces(path: Path, plain: Path, most_lines: int | None, progress: Progress) -> tuple[list[Piece], int]:
    """Pieces that end with a line, and the number of lines, which is known before any memory is taken."""
    pieces, offset, lines = [], 0, 0
    with plain.open("rb") as stream:
        while (data := stream.read(PIECE)) and (most_lines is None or lines < most_lines):
            progress.check()
            size = len(data) if len(data) < PIECE else data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, -1) + 1
            if not size:
                raise too_long(path, lines + 1)
            pieces.append(Piece(offset, size, lines))
            lines += count_lines(np.frombuffer(data, np.uint8, size))
            offset = stream.seek(offset + size)
    return pieces, lines if most_lines is None else min(lines, most_lines)
