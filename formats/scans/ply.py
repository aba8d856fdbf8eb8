"""Reads the vertices of a PLY file, in text or binary."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from jiban.core.arrays import Array
from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.core.memory import check_room_for_points
from jiban.core.progress import Progress
from jiban.formats.choices import Choices
from jiban.formats.las.read import cut_off
from jiban.formats.source import AXES, BUILT_RECORD, Source, records_of
from jiban.formats.text.bulk import Body
from jiban.formats.text.codec import read_bytes
from jiban.formats.text.columns import ALIASES
from jiban.formats.text.headings import key_of
from jiban.formats.text.table import Table
from jiban.pointcloud.systems import known_system

LONGEST_HEADER = 1 << 20  # bytes
ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
TYPES = dict(
    zip(
        "char uchar short ushort int uint float double int8 uint8 int16 uint16 int32 uint32 float32 float64".split(),  # noqa: SIM905
        ["i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"] * 2,
        strict=True,
    )
) | {"int64": "i8", "uint64": "u8"}
ROLES = {alias: role for role, aliases in ALIASES.items() for alias in aliases if role not in (*AXES, "flag")}
ROLES |= dict(zip("xyz", AXES, strict=True))
CRS_COMMENT = "comment crs "


@dataclass
class Element:
    name: str
    count: int
    properties: list[tuple[str, str]] = field(default_factory=list)  # name and type; a list has no type

    @property
    def size(self) -> int:
        return sum(int(kind[1]) for _, kind in self.properties)


def read_ply(path: Path, choices: Choices, progress: Progress) -> Source:
    start = read_bytes(path, LONGEST_HEADER)
    end = re.search(rb"[\r\n]end_header[ \t]*(\r\n|\n|\r)", start)
    if not end:
        raise FileError(path, tr("its header is cut off or damaged."))
    lines = [line.decode("utf-8", "replace") for line in start[: end.end()].splitlines()]
    order, elements = _parse_header(path, lines)
    *before, vertices = elements
    roles = {ROLES[key_of(name)]: k for k, (name, _) in enumerate(vertices.properties) if key_of(name) in ROLES}
    if not vertices.count or not set(AXES) <= roles.keys():
        raise FileError(path, tr("it holds no points."))
    if any(not kind for element in (elements if order else [vertices]) for _, kind in element.properties):
        raise FileError(path, tr("it has lists among or before its vertices, which Jiban cannot read."))
    if order:
        offset = end.end() + sum(element.count * element.size for element in before)
        columns = _binary(path, vertices, roles, order, offset)
    else:
        columns = _text(path, vertices, roles, len(lines) + 1 + sum(element.count for element in before), progress)
    crs = known_system("".join(line.removeprefix(CRS_COMMENT) for line in lines if line.startswith(CRS_COMMENT)))
    return Source(path, records_of(path, columns, crs))


def _parse_header(path: Path, lines: list[str]) -> tuple[str, list[Element]]:
    """The byte order, and the elements up to the vertices."""
    elements: list[Element] = []
    try:
        (order,) = (ORDERS[line.split()[1]] for line in lines if line.startswith("format"))
        for word, *rest in filter(None, map(str.split, lines)):
            if word == "element":
                if elements and elements[-1].name == "vertex":
                    break
                elements.append(Element(rest[0], int(np.uint64(rest[1]))))
            elif word == "property":
                elements[-1].properties.append((rest[-1], "" if rest[0] == "list" else TYPES[rest[0]]))
    except (LookupError, ValueError, OverflowError) as error:
        raise FileError(path, tr("its header is cut off or damaged.")) from error
    return order, elements if elements and elements[-1].name == "vertex" else [Element("vertex", 0)]


def _binary(path: Path, vertices: Element, roles: dict[str, int], order: str, offset: int) -> dict[str, Array]:
    if offset + vertices.count * vertices.size > path.stat().st_size:
        raise cut_off(path, vertices.count)
    check_room_for_points(path, vertices.count, BUILT_RECORD + vertices.size)
    kinds = np.dtype([(str(k), order + kind) for k, (_, kind) in enumerate(vertices.properties)])
    with path.open("rb") as stream:
        table = np.fromfile(stream, kinds, vertices.count, offset=offset)
    return {role: table[str(k)] for role, k in roles.items()}


def _text(path: Path, vertices: Element, roles: dict[str, int], line: int, progress: Progress) -> dict[str, Array]:
    if line + vertices.count > path.stat().st_size:
        raise cut_off(path, vertices.count)
    form, width = Table(path, (), [], separator=" "), len(vertices.properties)
    body = Body(form, list(roles.values()), [True] * len(roles), width, line, "utf-8", vertices.count)
    values = body.read(progress.part(0, 0.7)).values
    if values.shape[1] < vertices.count:
        raise cut_off(path, vertices.count)
    return dict(zip(roles, values, strict=True))
