"""SIMA, the exchange format of Japanese surveying instruments: points (A01) and outlines (D00 to D99)."""

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from pointcloud.errors import FileError
from pointcloud.formats.table import Row, Table
from pointcloud.formats.text_codec import narrow
from pointcloud.formats.text_layout import split_cells
from pointcloud.language import tr
from pointcloud.output import whole_file

HEADER = ("No", "Name", "X", "Y", "Z")
Outline = tuple[str, list[int]]  # a name, and its vertices as positions among the points
Mark = tuple[str, float, float, float]  # name, north, east, height
_RECORD = re.compile(r'\s*"?(G00|A0[01])"?\s*,', re.IGNORECASE)


def is_sima(lines: Sequence[str]) -> bool:
    """By its records, since the suffix varies. A table may well name one point A01, but not two."""
    codes = [found[1].upper() for line in lines[:200] if (found := _RECORD.match(narrow(line[:40])))]
    opened = any(narrow(line).strip(' ,"').upper() == "A00" for line in lines[:200])
    return opened or codes.count("A01") > 1 or codes[:2] == ["G00", "A01"]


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
    outlines = [(name, [_vertex(path, record, known) for record in records]) for name, records in blocks if records]
    return Table(path, HEADER, points, separator=","), outlines


def _number(record: Row) -> str:
    return record.cell(0).lstrip("0") or record.cell(0)[:1]


def _places(points: Sequence[Row]) -> dict[tuple[str, str], int]:
    """Joined files repeat their numbers, so number and name together come first."""
    known = {}
    for at, point in reversed(list(enumerate(points))):
        number, name = _number(point), point.cell(1)
        known[number, name] = known[number, ""] = known["", name] = at
    known.pop(("", ""), None)
    return known


def _vertex(path: Path, record: Row, known: dict[tuple[str, str], int]) -> int:
    number, name = _number(record), record.cell(1)
    for key in ((number, name), (number, ""), ("", name)):
        if key in known:
            return known[key]
    raise FileError(path, tr("line {line} uses a point that the file does not list.", line=record.line))


def write_sima(path: Path, site: str, marks: Iterable[Mark], outlines: Iterable[Outline] = ()) -> None:
    """Write points for staking out, north first, in CP932. Letters that CP932 lacks become question marks."""
    marks = list(marks)
    lines = [f"G00,03,{_field(site)},", "A00,"]
    for number, (name, north, east, height) in enumerate(marks, 1):
        level = f"{height:.3f}" if math.isfinite(height) else ""
        lines.append(f"A01,{number},{_field(name)},{north:.3f},{east:.3f},{level},")
    lines.append("A99,")
    for number, (name, vertices) in enumerate(outlines, 1):
        lines += [f"D00,{number},{_field(name)},1,", *(f"B01,{k + 1},{_field(marks[k][0])}," for k in vertices), "D99,"]
    with whole_file(path) as partial:
        partial.write_text("\n".join(lines) + "\n", encoding="cp932", errors="replace", newline="\r\n")


def _field(text: str) -> str:
    """SIMA has no quoting."""
    return re.sub(r'[,，"\x00-\x1f]', " ", text).strip()
