"""Light from the depth buffer alone, since points have no normals.

Eye-dome shading (Boucheny 2009) darkens a pixel by how far it lies behind its neighbours, which draws edges. A side
light on the smoothed depths, with darker hollows, shows the gentle slopes and tree crowns that it misses.
"""

import numpy as np

from jiban.core.arrays import Array, Floats
from jiban.core.kernels import inlined, kernel
from jiban.viewers.view3d.renderer import Buffers

STRENGTH = 0.13
STEEPEST = 22.0  # pixel widths of depth per pixel, beyond which an edge gets no darker
BRIGHTEST = 1.12
SIDE_LIGHT = 0.62
HOLLOW = 0.2
HOLLOW_REACH = 4  # patches
SMOOTH_SLOPE = 5.0  # a steeper step in depth is an edge, not a surface


def shade(buffers: Buffers, focal: float, reach: int, dot: float, background: int) -> Array:
    """Opaque RGBA pixels as uint32.

    Neighbours are `reach` pixels away, and a typical dot is `dot` pixels wide; with 0 there is no side light.
    `background` has red in its lowest byte.
    """
    pixels = np.empty_like(buffers.colours)
    _close_gaps(*buffers, reach)
    patch = max(2 * reach, round(0.8 * dot))
    means = np.pad(_mean_depths(buffers.depths, patch), HOLLOW_REACH, constant_values=np.nan)
    lights = _side_light(means, focal / patch, SIDE_LIGHT if dot else 0.0)
    padded = np.pad(buffers.depths, reach, "edge")
    _shade(*buffers, padded, reach, focal / reach, np.pad(lights, 1, "edge"), patch, background, pixels)
    return pixels


@kernel
def _mean_depths(depths: Floats, patch: int) -> Floats:
    """The mean of each square of `patch` pixels, NaN where empty."""
    height, width = depths.shape
    means = np.full(((height - 1) // patch + 1, (width - 1) // patch + 1), np.nan, np.float32)
    for top in range(0, height, patch):
        for left in range(0, width, patch):
            total, count = 0.0, 0
            for row in range(top, min(top + patch, height)):
                for column in range(left, min(left + patch, width)):
                    if depths[row, column] < np.inf:
                        total, count = total + depths[row, column], count + 1
            means[top // patch, left // patch] = total / count
    return means


@inlined
def _slope(before: float, own: float, after: float, scale: float) -> float:
    """Depth gained per unit across, from the sides that lie on the same surface; NaN if neither does."""
    first, second = (own - before) * scale / own, (after - own) * scale / own
    first_on, second_on = abs(first) < SMOOTH_SLOPE, abs(second) < SMOOTH_SLOPE
    return ((first if first_on else 0.0) + (second if second_on else 0.0)) / (int(first_on) + int(second_on))


@inlined
def _hollowness(means: Floats, row: int, column: int, scale: float) -> float:
    """How far a patch lies behind the lines that join the patches around it; 0 on any plane."""
    own, total, far, slant = means[row, column], 0.0, HOLLOW_REACH, HOLLOW_REACH - 1
    for down, right in ((0, far), (far, 0), (slant, slant), (slant, -slant)):
        between = (means[row - down, column - right] + means[row + down, column + right]) / 2
        sunk = (own - between) * scale / own / far
        total += 0.0 if np.isnan(sunk) else min(max(sunk, -0.4), 3.0)
    return total / 4


@kernel
def _side_light(means: Floats, scale: float, strength: float) -> Floats:
    """A lamp above the viewer's left shoulder. Level ground seen from the home view keeps its own colour."""
    edge = HOLLOW_REACH
    lights = np.ones((means.shape[0] - 2 * edge, means.shape[1] - 2 * edge), np.float32)
    for row in range(edge, means.shape[0] - edge):
        for column in range(edge, means.shape[1] - edge):
            own = means[row, column]
            if np.isnan(own):
                continue
            right = _slope(means[row, column - 1], own, means[row, column + 1], scale)
            down = _slope(means[row - 1, column], own, means[row + 1, column], scale)
            facing = (0.3 - 0.66 * right - 0.69 * down) / np.sqrt(1 + right * right + down * down)
            lit = 1.0 if np.isnan(facing) else 1 + strength * (max(facing, 0.0) - 0.72)
            lights[row - edge, column - edge] = lit / (1 + HOLLOW * _hollowness(means, row, column, scale))
    return lights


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


@inlined
def _enlarge_row(lights: Floats, row: int, patch: int, into: Floats) -> None:
    """One row of pixels from the bordered patches, bilinearly."""
    step = 1 / patch
    top = int((row + 0.5) * step + 0.5)
    down = (row + 0.5) * step + 0.5 - top
    for left in range(lights.shape[1] - 1):
        first = lights[top, left] + (lights[top + 1, left] - lights[top, left]) * down
        second = lights[top, left + 1] + (lights[top + 1, left + 1] - lights[top, left + 1]) * down
        start = left * patch - patch // 2
        for column in range(max(start, 0), min(start + patch, len(into))):
            into[column] = first + (second - first) * ((column + 0.5) * step + 0.5 - left)


@kernel
def _shade(
    colours: Array,
    depths: Floats,
    padded: Floats,
    reach: int,
    scale: float,
    lights: Floats,
    patch: int,
    background: int,
    pixels: Array,
) -> None:
    height, width = depths.shape
    behind, lamp = np.empty(width, np.float32), np.empty(width, np.float32)
    zero, steepest, per_depth = np.float32(0), np.float32(STEEPEST), np.float32(scale)
    for row in range(height):
        own = depths[row]
        behind[:] = 0
        _enlarge_row(lights, row, patch, lamp)
        for down, right in ((1, 0), (1, 2), (0, 1), (2, 1)):
            other = padded[row + down * reach, right * reach :]
            for column in range(width):
                rise = (own[column] - other[column]) * per_depth / own[column]
                behind[column] += (rise if rise < steepest else steepest) if rise > zero else zero
        for column in range(width):
            light = (
                lamp[column] * np.float32(BRIGHTEST * 256) / (np.float32(1) + np.float32(STRENGTH / 4) * behind[column])
            )
            colour, factor = np.int32(colours[row, column]), np.int32(light)
            red = min(int((colour & 255) * factor >> 8), 255)
            green = min(int((colour >> 8 & 255) * factor >> 8), 255)
            blue = min(int((colour >> 16 & 255) * factor >> 8), 255)
            pixels[row, column] = (red | green << 8 | blue << 16 if own[column] < np.inf else background) | 255 << 24
