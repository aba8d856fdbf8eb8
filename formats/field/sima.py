"""SIMA, the exchange format of Japanese surveying instruments: points (A01) and outlines (D00 to D99)."""

import math
import re
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.core.output import whole_file
from jiban.formats.text.codec import narrow
from jiban.formats.text.layout import split_cells
from jiban.formats.text.table import Row, Table

HEADER = ("No", "Name", "X", "Y", "Z")
Outline = tuple[str, list[int]]  # a name, and its vertices as positions among the points
Mark = tuple[str, float, float, float]  # name, north, east, height
_RECORD = re.compile(r"A00,*$|A01,\d+,[^,]*,[^,]+,[^,]+")


def is_sima(lines: Sequence[str]) -> bool:
    """By its records, since the suffix varies. One record is not enough: a table may well name a point A01."""
    plain = (re.sub(r'[\s"]', "", narrow(line[:200])).upper() for line in lines[:200])
    return sum(bool(_RECORD.match(line)) or line.startswith("G00,") for line in plain) > 1


def parse_sima(path: Path, lines: Sequence[str]) -> tuple[Table, list[Outline]]:
    """The points as a table under `HEADER`, and the outlines. Other records, routes among them, are skipped."""
    points: list[Row] = []
    blocks: list[tuple[str, list[Row]]] = []
    in_outline = False
    for line, text in enumerate(lines, 1):
        code, *cells = split_cells(text, ",") or ("",)
        code, record = code.upper(), Row(line, tuple(cells))
        if code == "A01":
            points.append(Row(line, record.cells[: len(HEADER)]))
        elif code == "B01" and in_outline:
            blocks[-1][1].append(record)
        elif code == "D00":
            blocks.append((record.cell(1) or record.cell(0) or str(len(blocks) + 1), []))
        if code in ("D00", "D99", "F00"):
            in_outline = code == "D00"
    if not points:
        raise FileError(path, tr("it holds no SIMA points (A01 records)."))
    known = _places(points)
    outlines = [(name, [_vertex(path, each, points, known) for each in records]) for name, records in blocks if records]
    return Table(path, HEADER, points, separator=","), outlines


def _number(record: Row) -> str:
    return record.cell(0).lstrip("0") or record.cell(0)[:1]


def _places(points: Sequence[Row]) -> dict[tuple[str, str], list[int]]:
    """The positions of the points by number and name together, and by each alone."""
    known = defaultdict(list)
    for at, point in enumerate(points):
        number, name = _number(point), point.cell(1)
        for key in {(number, name), (number, ""), ("", name)} - {("", "")}:
            known[key].append(at)
    return known


def _vertex(path: Path, record: Row, points: Sequence[Row], known: dict[tuple[str, str], list[int]]) -> int:
    """Joined files repeat their numbers, so the last such point before the record is meant."""
    number, name = _number(record), record.cell(1)
    for key in ((number, name), (number, ""), ("", name)):
        if found := known.get(key):
            return found[max(bisect(found, record.line, key=lambda at: points[at].line) - 1, 0)]
    raise FileError(path, tr("line {line} uses a point that the file does not list.", line=record.line))


def write_sima(
    path: Path, site: str, marks: Iterable[Mark], outlines: Iterable[Outline] = (), numbers: Sequence[int] = ()
) -> None:
    """Write points for staking out, north first, in CP932. Letters that CP932 lacks become question marks."""
    marks = list(marks)
    numbers = numbers or range(1, len(marks) + 1)
    lines = [f"G00,03,{_field(site)},", "A00,"]
    for number, (name, north, east, height) in zip(numbers, marks, strict=True):
        level = f"{height:.3f}" if math.isfinite(height) else ""
        lines.append(f"A01,{number},{_field(name)},{north:.3f},{east:.3f},{level},")
    lines.append("A99,")
    for number, (name, vertices) in enumerate(outlines, 1):
        lines += [
            f"D00,{number},{_field(name)},1,",
            *(f"B01,{numbers[k]},{_field(marks[k][0])}," for k in vertices),
            "D99,",
        ]
    with whole_file(path) as partial:
        partial.write_text("\n".join(lines) + "\n", encoding="cp932", errors="replace", newline="\r\n")


def _field(text: str) -> str:
    """SIMA has no quoting."""
    return re.sub(r'[,，"\x00-\x1f]', " ", text).strip()
