"""CSV files that Excel opens correctly and safely."""

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from jiban.core.output import whole_file


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write UTF-8 with a byte-order mark. Pass numbers as numbers; None and NaN become empty cells."""
    with whole_file(path) as partial, partial.open("w", encoding="utf-8-sig", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(header)
        writer.writerows([_cell(value) for value in row] for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value  # a spreadsheet would run it as a formula
    return None if isinstance(value, float) and math.isnan(value) else value
