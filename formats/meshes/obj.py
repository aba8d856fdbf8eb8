"""Reads the vertices and faces of a Wavefront OBJ file."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from jiban.core.arrays import Floats, Indices
from jiban.core.errors import FileError, NoPoints
from jiban.core.language import tr
from jiban.core.memory import check_room_for_points
from jiban.core.progress import Progress
from jiban.formats.meshes.mesh import LARGEST_FILE, MOST_TRIANGLES, MOST_VERTICES, Mesh, missing_vertex, too_large

PIECE = 1 << 22  # bytes, and the longest line
_KIND = re.compile(rb"\n[ \t]*([vf])[ \t]")
_VERTEX, _FACE = (re.compile(rb"\n[ \t]*" + kind + rb"[ \t]([^\n#]*)") for kind in (b"v", b"f"))
_END = b" inf "  # of a line, once lines are joined


def read_obj(path: Path, progress: Progress) -> Mesh:
    if path.stat().st_size > LARGEST_FILE:
        raise too_large(path)
    check_room_for_points(path, path.stat().st_size // 60, 100)
    triangles: list[Indices] = [np.empty((0, 3), np.int64)]
    vertices, count, faces = [], 0, 0
    try:
        for text in _pieces(path, progress):
            is_vertex = np.frombuffer(b"".join(_KIND.findall(text)), np.uint8) == ord("v")
            vertices.append(_vertices(_VERTEX.findall(text)))
            triangles.append(_triangles(path, _FACE.findall(text), count + np.cumsum(is_vertex)[~is_vertex]))
            count, faces = count + len(vertices[-1]), faces + len(triangles[-1])
            if count > MOST_VERTICES or faces > MOST_TRIANGLES:
                raise too_large(path)
    except ValueError as error:
        raise FileError(path, tr("a vertex or a face in it is cut off, or is not made of numbers.")) from error
    if not count:
        raise NoPoints(path)
    table, corners = np.concatenate(vertices), np.concatenate(triangles)
    if len(corners) and (corners.min() < 0 or corners.max() >= count):
        raise missing_vertex(path)
    return Mesh(table[:, :3], corners, table[:, 3:] if np.isfinite(table[:, 3:]).all() else None)


def _pieces(path: Path, progress: Progress) -> Iterator[bytes]:
    """Whole lines, each after a line feed."""
    rest, size = b"\n", path.stat().st_size
    with path.open("rb") as stream:
        while piece := stream.read(PIECE):
            progress.update(stream.tell() / size)
            text = rest + piece.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            text = text.replace(b"\\\n", b" ")
            end = text.rfind(b"\n")
            if len(rest := text[end:]) > PIECE:
                raise ValueError
            yield text[:end]
    yield rest


def _numbers(lines: bytes, count: int) -> tuple[Floats, Indices, Indices]:
    """The numbers of some joined lines, where each line starts among them, and how many it has: three or more."""
    values = np.array(list(map(float, lines.split())))
    ends = np.flatnonzero(~np.isfinite(values))
    starts = np.r_[0, ends[:-1] + 1]
    if len(ends) != count or (ends - starts).min() < 3:
        raise ValueError
    return values, starts, ends - starts


def _vertices(lines: list[bytes]) -> Floats:
    """Position and colour, which is NaN where there is none."""
    table = np.full((len(lines), 6), np.nan)
    if lines:
        values, starts, sizes = _numbers(_END.join(lines) + _END, len(lines))
        width = 6 if sizes.min() >= 6 else 3
        table[:, :width] = values[starts[:, None] + np.arange(width)]
    return table


def _triangles(path: Path, lines: list[bytes], vertices_before: Indices) -> Indices:
    """A polygon becomes a fan. A negative number counts back from the last vertex before its face."""
    if not lines:
        return np.empty((0, 3), np.int64)
    values, starts, sizes = _numbers(re.sub(rb"/\S*", b"", _END.join(lines) + _END), len(lines))
    face = np.repeat(np.arange(len(lines)), sizes - 2)
    first, step = starts[face], np.arange(len(face)) - (np.cumsum(sizes - 2) - (sizes - 2))[face]
    corners = values[np.c_[first, first + step + 1, first + step + 2]]
    if np.abs(corners).max() > MOST_VERTICES or (corners % 1).any():
        raise missing_vertex(path)
    return np.where(corners < 0, corners + vertices_before[face, None], corners - 1).astype(np.int64)
