"""Eye-dome shading (Boucheny 2009): a pixel darkens by how far it lies behind its neighbours."""

import numpy as np

from pointcloud.arrays import Array, Floats
from pointcloud.kernels import kernel
from viewers.view3d.renderer import Buffers

STRENGTH = 0.13
STEEPEST = 22.0  # pixel widths of depth per pixel, beyond which an edge gets no darker
BRIGHTEST = 1.1


def shade(buffers: Buffers, focal: float, reach: int, background: int) -> Array:
    """Opaque RGBA pixels as uint32. Neighbours are `reach` pixels away; `background` has red in its lowest byte."""
    pixels = np.empty_like(buffers.colours)
    _close_gaps(*buffers, reach)
    _shade(*buffers, np.pad(buffers.depths, reach, "edge"), reach, focal / reach, background, pixels)
    return pixels


@kernel
def _close_gaps(colours: Array, depths: Floats, reach: int) -> None:
    """Fill pinholes that have points on both sides, through which the background would sparkle."""
    height, width = depths.shape
    before = depths.copy()
    for row in range(reach, height - reach):
        for column in range(reach, width - reach):
            if before[row, column] < np.inf:
                continue
            pairs, source = 0, (row, column)
            for down, right in ((0, reach), (reach, 0), (reach, reach), (reach, -reach)):
                if max(before[row - down, column - right], before[row + down, column + right]) < np.inf:
                    pairs, source = pairs + 1, (row + down, column + right)
            if pairs >= 2:
                depths[row, column], colours[row, column] = before[source], colours[source]


@kernel
def _shade(
    colours: Array, depths: Floats, padded: Floats, reach: int, scale: float, background: int, pixels: Array
) -> None:
    height, width = depths.shape
    behind = np.empty(width, np.float32)
    zero, steepest, per_depth = np.float32(0), np.float32(STEEPEST), np.float32(scale)
    for row in range(height):
        own = depths[row]
        behind[:] = 0
        for down, right in ((1, 0), (1, 2), (0, 1), (2, 1)):
            other = padded[row + down * reach, right * reach :]
            for column in range(width):
                rise = (own[column] - other[column]) * per_depth / own[column]
                behind[column] += (rise if rise < steepest else steepest) if rise > zero else zero
        for column in range(width):
            light = np.float32(BRIGHTEST * 256) / (np.float32(1) + np.float32(STRENGTH / 4) * behind[column])
            colour, factor = np.int32(colours[row, column]), np.int32(light)
            red = min((colour & 255) * factor >> 8, 255)
            green = min((colour >> 8 & 255) * factor >> 8, 255)
            blue = min((colour >> 16 & 255) * factor >> 8, 255)
            pixels[row, column] = (red | green << 8 | blue << 16 if own[column] < np.inf else background) | 255 << 24
