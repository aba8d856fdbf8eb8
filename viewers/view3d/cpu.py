"""Draws points without OpenGL."""

import numpy as np

from jiban.core.arrays import Array, Floats
from jiban.core.kernels import kernel
from jiban.viewers.view3d.camera import Projection
from jiban.viewers.view3d.point_cache import Batch
from jiban.viewers.view3d.renderer import Buffers, Dots


class CpuRenderer:
    name = "cpu"

    def begin(self, projection: Projection, dots: Dots, far: float) -> None:
        shape = int(projection.height), int(projection.width)
        self._buffers = Buffers(np.zeros(shape, np.uint32), np.full(shape, np.inf, np.float32))
        self._matrix, self._reach = tuple(projection.matrix.ravel().tolist()), (projection.near, far)
        self._dots = tuple(map(float, dots))

    def draw(self, batch: Batch) -> None:
        _draw_dots(batch.places, batch.colours, self._matrix, self._reach, self._dots, *self._buffers)

    def finish(self) -> Buffers:
        return self._buffers

    def close(self) -> None:
        """Holds nothing but memory."""


@kernel
def _draw_dots(
    places: Floats,
    packed: Floats,
    m: tuple[float, ...],
    reach: tuple[float, float],
    dots: tuple[float, ...],
    colours: Array,
    depths: Floats,
) -> None:
    height, width = depths.shape
    for i in range(len(packed)):
        x, y, z = places[i, 0], places[i, 1], places[i, 2]
        depth = m[8] * x + m[9] * y + m[10] * z + m[11]
        if not reach[0] < depth < reach[1]:
            continue
        nearness = 1 / depth
        across = (m[0] * x + m[1] * y + m[2] * z + m[3]) * nearness
        down = (m[4] * x + m[5] * y + m[6] * z + m[7]) * nearness
        if not (0 <= across < width and 0 <= down < height):
            continue
        radius = min(max(dots[0] * places[i, 3] * nearness, dots[1]), dots[2]) / 2
        limit = max(radius * radius, 0.5)  # the smallest dots are square, or they could miss every pixel
        colour, stored = np.uint32(packed[i]), np.float32(depth)
        left, right = int(max(across - radius + 0.5, 0.0)), min(int(across + radius + 0.5), width)
        for row in range(int(max(down - radius + 0.5, 0.0)), min(int(down + radius + 0.5), height)):
            room = limit - (row + 0.5 - down) ** 2
            for column in range(left, right):
                at = np.uint64(row), np.uint64(column)  # unsigned, which spares the test for negative indices
                wins = (stored < depths[at]) & ((column + 0.5 - across) ** 2 <= room)
                depths[at] = stored if wins else depths[at]
                colours[at] = colour if wins else colours[at]
