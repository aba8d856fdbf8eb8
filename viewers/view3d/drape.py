"""The terrain as a solid surface with an image on it, drawn into either renderer's buffers."""

import math
from dataclasses import dataclass

import numpy as np

from jiban.core.arrays import Array, Bytes, Floats
from jiban.core.caching import cached_property
from jiban.core.kernels import inlined, kernel
from jiban.pointcloud.grid import Raster
from jiban.viewers.view3d.camera import Projection
from jiban.viewers.view3d.renderer import Buffers

EARTH = (200.0, 184.0, 156.0)  # where there is no image
# The pixel across and down, 1 / depth, and the image's column and row over depth.
Corner = tuple[float, float, float, float, float]


@dataclass(frozen=True, eq=False)
class Drape:
    heights: Raster
    image: Raster | None  # RGBA

    @cached_property
    def _texture(self) -> Bytes:
        """Without an image the surface is bare earth, lit from the north-west."""
        if self.image:
            return np.ascontiguousarray(self.image.values, np.uint8)
        z = np.pad(self.heights.values, 1, "edge") / np.float32(2 * self.heights.grid.cell)
        east, south = np.nan_to_num(z[1:-1, 2:] - z[1:-1, :-2]), np.nan_to_num(z[2:, 1:-1] - z[:-2, 1:-1])
        light = 0.45 + 0.7 * np.clip((0.71 + 0.5 * (east + south)) / np.sqrt(1 + east**2 + south**2), 0, 1)
        return np.dstack([*((light * level).astype(np.uint8) for level in EARTH), np.full(light.shape, 255, np.uint8)])

    def draw(self, projection: Projection, most_cells: int, buffers: Buffers) -> None:
        """Draw a mesh of at most `most_cells` cells. The image keeps its full detail however coarse the mesh."""
        grid, picture = self.heights.grid, (self.image or self.heights).grid
        step = math.ceil(math.sqrt(grid.rows * grid.columns / most_cells))
        x, y = (np.ascontiguousarray(values[::step]) for values in grid.centres())
        z = np.ascontiguousarray(self.heights.values[::step, ::step], np.float32)
        columns, rows = (x - picture.west) / picture.cell - 0.5, (picture.north - y) / picture.cell - 0.5
        _draw_mesh(x, y, z, columns, rows, projection.matrix, projection.near, self._texture, *buffers)


@kernel
def _draw_mesh(
    x: Floats,
    y: Floats,
    z: Floats,
    columns: Floats,
    rows: Floats,
    m: Floats,
    near: float,
    texture: Bytes,
    colours: Array,
    depths: Floats,
) -> None:
    seen = np.empty((2, len(x), 5))
    for j in range(len(y)):
        now, last = j % 2, 1 - j % 2
        for i in range(len(x)):
            depth = m[2, 0] * x[i] + m[2, 1] * y[j] + m[2, 2] * z[j, i] + m[2, 3]
            nearness = 1 / depth if depth > near else np.nan
            for axis in range(2):
                seen[now, i, axis] = (
                    m[axis, 0] * x[i] + m[axis, 1] * y[j] + m[axis, 2] * z[j, i] + m[axis, 3]
                ) * nearness
            seen[now, i, 2], seen[now, i, 3], seen[now, i, 4] = nearness, columns[i] * nearness, rows[j] * nearness
        for k in range(2 * len(x) - 2 if j else 0):
            i = k // 2
            third = _corner(seen, last, i + 1) if k % 2 else _corner(seen, now, i)
            _fill(_corner(seen, last, i), _corner(seen, now, i + 1), third, texture, colours, depths)


@inlined
def _corner(seen: Floats, row: int, i: int) -> Corner:
    return seen[row, i, 0], seen[row, i, 1], seen[row, i, 2], seen[row, i, 3], seen[row, i, 4]


@inlined
def _fill(a: Corner, b: Corner, c: Corner, texture: Bytes, colours: Array, depths: Floats) -> None:
    area = (b[0] - a[0]) * (c[1] - a[1]) - (c[0] - a[0]) * (b[1] - a[1])
    if abs(area) > 1e-12:  # not so for NaN: a void, or a corner behind the camera
        height, width = depths.shape
        left, right = int(max(min(a[0], b[0], c[0]) + 0.5, 0.0)), int(min(max(a[0], b[0], c[0]) + 0.5, width))
        for row in range(int(max(min(a[1], b[1], c[1]) + 0.5, 0.0)), int(min(max(a[1], b[1], c[1]) + 0.5, height))):
            for column in range(left, right):
                across, down = column + 0.5 - a[0], row + 0.5 - a[1]
                of_b = (across * (c[1] - a[1]) - (c[0] - a[0]) * down) / area
                of_c = ((b[0] - a[0]) * down - across * (b[1] - a[1])) / area
                of_a = 1 - of_b - of_c
                depth = 1 / (of_a * a[2] + of_b * b[2] + of_c * c[2])
                if min(of_a, of_b, of_c) >= -1e-9 and depth < depths[row, column]:
                    u, v = of_a * a[3] + of_b * b[3] + of_c * c[3], of_a * a[4] + of_b * b[4] + of_c * c[4]
                    depths[row, column], colours[row, column] = depth, _colour_at(texture, u * depth, v * depth)


@inlined
def _colour_at(texture: Bytes, column: float, row: float) -> int:
    """Bilinear, and bare earth where the image is clear or does not reach."""
    height, width = texture.shape[0], texture.shape[1]
    inside = -0.5 <= column <= width - 0.5 and -0.5 <= row <= height - 0.5
    column, row = min(max(column, 0.0), width - 1.0), min(max(row, 0.0), height - 1.0)
    left, top = int(column), int(row)
    right, bottom = min(left + 1, width - 1), min(top + 1, height - 1)
    cover = texture[int(row + 0.5), int(column + 0.5), 3] / 255 if inside else 0.0
    colour = 0
    for band in range(3):
        upper = texture[top, left, band] * (left + 1 - column) + texture[top, right, band] * (column - left)
        lower = texture[bottom, left, band] * (left + 1 - column) + texture[bottom, right, band] * (column - left)
        level = upper + (lower - upper) * (row - top)
        colour |= int(EARTH[band] + (level - EARTH[band]) * cover) << 8 * band
    return colour
