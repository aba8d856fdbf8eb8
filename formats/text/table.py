"""The one reader of text and Excel tables."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jiban.core.arrays import Floats
from jiban.core.caching import cached_property
from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.formats.text.codec import decode_lines, narrow, read_bytes
from jiban.formats.text.headings import KNOWN, UNITS, key_of, remarks_of, unit_of
from jiban.formats.text.layout import count_numbers, find_decimal, find_separator, parse_number, split_cells
from jiban.formats.text.workbook import is_workbook, workbook_rows

LARGEST_TABLE = 64 << 20  # bytes; clouds are read in bulk and have no such limit
SAMPLE_ROWS = 300  # enough to get past the titles
LONGEST_CELL = 8  # lines
TOTALS = ("合計", "総計", "小計", "計", "平均", "total", "totals", "sum", "average", "mean")


class NoTable(FileError):
    """A text that is something else, such as the read-me of a zip."""


class Row(NamedTuple):
    line: int  # counted from 1, as an editor or Excel shows it
    cells: tuple[str, ...]  # trimmed, with full-width characters narrowed and no empty cells at the end

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    """Rows of data. Titles, comments, totals and empty rows are gone; every other row is here, good or bad."""

    path: Path
    header: tuple[str, ...]  # empty if the file has none
    rows: list[Row]
    decimal: str = "."
    separator: str = ""  # empty for a workbook
    titles: tuple[Row, ...] = ()

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def width(self) -> int:
        return max([len(self.header), *(len(row.cells) for row in self.rows)])

    def find(self, *aliases: str) -> int | None:
        """The column headed by the earliest of these names, in any case, width or unit; see `headings`."""
        keys = [key_of(heading) for heading in self.header]
        named = (keys.index(key) for alias in aliases if (key := key_of(alias)) and key in keys)
        # "X(北)" is found as north too; a lone letter in brackets is more often a unit.
        words = {key_of(alias) for alias in aliases if len(alias) > 1 or not alias.isascii()}
        remarked = (
            k
            for k, text in enumerate(self.header)
            if keys[k] in ("x", "y", "x座標", "y座標") and words & set(remarks_of(text))
        )
        return next(named, next(remarked, None))

    def unit(self, column: int) -> float | None:
        """Metres in the unit that a column's heading names, if it names one."""
        return unit_of(self.header[column]) if column < len(self.header) else None

    def texts(self, column: int) -> list[str]:
        return [row.cell(column) for row in self.rows]

    def is_numeric(self, column: int) -> bool:
        """Whether most filled cells are numbers, so that one bad row does not change a column's meaning."""
        filled = [cell for row in self.rows[:SAMPLE_ROWS] if (cell := row.cell(column))]
        return bool(filled) and 2 * count_numbers(filled) >= len(filled)

    def number(self, row: Row, column: int, *, optional: bool = False) -> float:
        """A cell's number as written, or NaN for an empty `optional` cell. An error names file, line and value."""
        cell = row.cell(column)
        if (value := parse_number(cell, self.decimal)) is not None:
            return value
        if cell:
            shown = "".join(c if c.isprintable() else "?" for c in cell[:40])
            raise FileError(
                self.path, tr('line {line} has "{value}" where a number belongs.', line=row.line, value=shown)
            )
        if not optional:
            raise FileError(
                self.path, tr("line {line} has no value in column {column}.", line=row.line, column=column + 1)
            )
        return float("nan")

    def numbers(self, column: int, *, optional: bool = False) -> Floats:
        return np.array([self.number(row, column, optional=optional) for row in self.rows], np.float64)


def read_table(path: Path, *, encoding: str = "", decimal: str = "") -> Table:
    """Read a text file, or the first sheet with numbers of an xlsx. Raises `Ambiguous` if it needs an option."""
    data = read_bytes(path, LARGEST_TABLE + 1)
    if len(data) > LARGEST_TABLE:
        raise FileError(path, tr("it is over {size} MB, which is too large for a table.", size=LARGEST_TABLE >> 20))
    if is_workbook(path, data):
        return table_of(path, [Row(*row) for row in workbook_rows(path, data)], "", decimal)
    return parse_table(path, decode_lines(path, data, encoding), decimal)


def parse_table(path: Path, lines: Sequence[str], decimal: str = "") -> Table:
    separator = find_separator(lines)
    return table_of(path, list(_rows(lines, separator)), separator, decimal)


def _rows(lines: Sequence[str], separator: str) -> Iterator[Row]:
    at = 0
    while at < len(lines):
        end = _end_of_row(lines, at, separator)
        if cells := split_cells(" ".join(lines[at:end]), separator):
            yield Row(at + 1, cells)
        at = end


def _end_of_row(lines: Sequence[str], at: int, separator: str) -> int:
    """Excel quotes a cell that holds line breaks; but a stray quote must not swallow the rows after it."""
    if lines[at].count('"') % 2 and lines[at].rpartition('"')[0].rstrip(" ")[-1:] in ("", separator):
        for end in range(at + 1, min(at + LONGEST_CELL, len(lines))):
            if count_numbers(split_cells(lines[end].partition('"')[0], separator)) >= 2:
                break
            if '"' in lines[end] and lines[end].count('"') % 2:
                return end + 1
    return at + 1


def table_of(path: Path, rows: list[Row], separator: str, decimal: str = "") -> Table:
    header, start = _find_header(rows[:SAMPLE_ROWS], separator)
    body = [row for row in rows[start:] if not is_remark(row.cells, header)]
    if not body:
        raise NoTable(path, tr("it holds no rows of numbers."))
    mark = find_decimal(path, [row.cells for row in body[: 10 * SAMPLE_ROWS]], separator, decimal)
    return Table(path, header, body, mark, separator, tuple(rows[:start]))


def is_remark(cells: Sequence[str], header: Sequence[str]) -> bool:
    """A comment, totals, or the header again where files were joined. "#1" may well be a point's name."""
    if cells[0].startswith(("//", "# ")) or cells[0] == "#" or cells[0].casefold() in TOTALS:
        return True
    if cells[0].startswith("#") and not cells[0].endswith(("!", "?", "N/A")):  # Excel's errors are bad values
        return count_numbers(cells) < 2
    return bool(header) and key_of("".join(cells)) == key_of("".join(header))


def _find_header(rows: list[Row], separator: str) -> tuple[tuple[str, ...], int]:
    """The headings, and the position of the first row of data."""
    shapes = [Shape(0 if is_remark(row.cells, ()) else count_numbers(row.cells), len(row.cells)) for row in rows]
    usual = _usual(shapes)
    if usual is None:
        return (), len(rows)
    for at, row in enumerate(rows[:-1]):
        header = _headings(row.cells, separator, usual.width)
        if not count_numbers(header) and sum(key_of(heading) in KNOWN for heading in header) >= 2:
            below = _usual(shapes[at + 1 :])
            if below and not (below.numbers >= 3 and below in shapes[:at]):  # or else data would pass for titles
                return _with_units(header, rows, at + 1)
    # With no telling names, any row with a few numbers is data, to be reported if it is bad.
    first = next(at for at, shape in enumerate(shapes) if shape.numbers >= min(usual.numbers, 2))
    has_units = first > 1 and _is_units(rows[first - 1])
    header = _headings(rows[first - 1 - has_units].cells, separator, usual.width) if first else ()
    if separator != " " and first and shapes[first - 1] == (1, usual.width):
        return (), first - 1
    fits = len(header) == usual.width or (separator != " " and len(header) > usual.width)
    if not fits or count_numbers(header):
        return (), first
    return _with_units(header, rows, first - 1) if has_units else (header, first)


class Shape(NamedTuple):
    numbers: int
    width: int


def _usual(shapes: Sequence[Shape]) -> Shape | None:
    counted = Counter(shape for shape in shapes if shape.numbers)
    return max(counted, key=lambda shape: (min(shape.numbers, 2), counted[shape], shape.numbers), default=None)


def _headings(cells: tuple[str, ...], separator: str, width: int) -> tuple[str, ...]:
    words = [narrow(cells[0]).lstrip("#/ ") or ("" if separator == " " else cells[0]), *cells[1:]]
    if separator != " ":
        return tuple(words)
    joined: list[str] = []
    words = [word for word in words if word]
    for at, word in enumerate(words):  # spaces also fall within "X (m)" and "Point name"
        too_many = len(joined) + len(words) - at > width
        if joined and (word[0] in "([" or (too_many and key_of(f"{joined[-1]} {word}") in KNOWN)):
            joined[-1] += " " + word
        else:
            joined.append(word)
    return tuple(joined)


def _with_units(header: tuple[str, ...], rows: list[Row], start: int) -> tuple[tuple[str, ...], int]:
    """Takes in a row of units under the headings, and passes the count of points that some programs put there."""
    below = rows[start]
    if _is_units(below):
        units = [below.cell(k).strip("()[]-") for k in range(len(header))]
        return tuple(f"{name} ({unit})" if unit else name for name, unit in zip(header, units, strict=True)), start + 1
    return header, start + (len(below.cells) == 1 and below.cells[0].isdecimal() and len(header) > 2)


def _is_units(row: Row) -> bool:
    return all(cell.strip("()[]-").casefold() in ("", *UNITS) for cell in row.cells)
