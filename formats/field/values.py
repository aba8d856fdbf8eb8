"""Numbers as people type them into a field table: with units, marks for "not measured", and rows of totals."""

import re
from dataclasses import replace

import numpy as np

from jiban.core.arrays import Floats
from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.formats.text import headings
from jiban.formats.text.layout import parse_number
from jiban.formats.text.table import TOTALS, Row, Table

FARTHEST = 1e9  # m; no map reaches this far
_NOT_MEASURED = re.compile(r"[-‐–—―ー−/?]*|#?n/?a|nan|不明|未計測|欠測|なし", re.IGNORECASE)
# What instruments write for no height: runs of nines, and the ends of their number types.
_VOID = re.compile(r"-999(\.(0|9+))?|-?9{4,}(\.(0|9+))?|-3276[78]\.0|-?[\d.]+e\+\d\d+")
_TOTAL = re.compile("|".join((*TOTALS, "subtotal", "grand total", r"```\w*")), re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.*\d)\s*(mm|cm|m)")


def without_totals(table: Table) -> Table:
    """Typed tables also indent their totals, which the table reader, knowing only the first column, lets through."""
    rows = [row for row in table.rows if not _TOTAL.fullmatch(next(filter(None, row.cells), ""))]
    return replace(table, rows=rows or table.rows)


def numbers(table: Table, column: int) -> Floats:
    """A column as written; NaN where nothing was measured."""
    return np.array([_number(table, row, column, optional=True) for row in table.rows], np.float64)


def metres(table: Table, column: int | None, unit: float = 1.0, optional: bool = True) -> Floats:
    """A column of lengths. `unit`, in metres, holds where neither the cell nor the heading names one."""
    values = np.full(len(table), np.nan)
    if column is None:
        return values
    unit = table.unit(column) or unit
    for at, row in enumerate(table.rows):
        typed = _WITH_UNIT.fullmatch(row.cell(column))
        if typed and (number := parse_number(typed[1], table.decimal)) is not None:
            values[at] = number * headings.UNITS[typed[2]]
        else:
            values[at] = _number(table, row, column, optional) * unit
        if abs(values[at]) > FARTHEST:
            raise FileError(table.path, tr("line {line} has a number that is far too large.", line=row.line))
    return values


def heights(table: Table, column: int | None, unit: float = 1.0) -> Floats:
    """Like `metres`, with NaN where an instrument marks a void."""
    if column is None:
        return metres(table, None)

    def blanked(row: Row) -> Row:
        is_void = _VOID.fullmatch(repr(parse_number(row.cell(column), table.decimal)))
        return row._replace(cells=(*row.cells[:column], "", *row.cells[column + 1 :])) if is_void else row

    return metres(replace(table, rows=[blanked(row) for row in table.rows]), column, unit)


def _number(table: Table, row: Row, column: int, optional: bool) -> float:
    return np.nan if optional and _NOT_MEASURED.fullmatch(row.cell(column)) else table.number(row, column)
