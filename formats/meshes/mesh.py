"""A triangle mesh, and points spread over its faces."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from jiban.core.arrays import Floats, Indices
from jiban.core.errors import FileError
from jiban.core.language import tr

LARGEST_FILE = 1 << 30  # bytes
MOST_VERTICES, MOST_TRIANGLES = 20_000_000, 40_000_000


@dataclass(frozen=True, eq=False)
class Mesh:
    vertices: Floats  # (n, 3), in the file's order
    triangles: Indices  # (m, 3)
    colours: Floats | None = None  # (n, 3)


def too_large(path: Path) -> FileError:
    return FileError(path, tr("it is too large a mesh; save it with less detail."))


def missing_vertex(path: Path) -> FileError:
    return FileError(path, tr("a face in it names a vertex that it does not have."))


def sample_faces(vertices: Floats, triangles: Indices, count: int) -> Floats:
    """Evenly by area, and the same each time. Empty if the faces have no area."""
    random = np.random.default_rng(0)
    if len(triangles) > 2 * count:
        triangles = triangles[random.integers(len(triangles), size=2 * count)]
    a, b, c = vertices[triangles.T]
    areas = np.linalg.norm(np.cross(b - a, c - a), axis=1)
    if not areas.sum() > 0:
        return np.empty((0, 3))
    chosen = np.repeat(np.arange(len(areas)), random.multinomial(count, areas / areas.sum()))
    u, v = random.random((2, count, 1))
    u = np.sqrt(u)
    return np.asarray((1 - u) * a[chosen] + u * (1 - v) * b[chosen] + u * v * c[chosen])
