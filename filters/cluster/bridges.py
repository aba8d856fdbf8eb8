"""Finds bridge decks, which slope joins to the ground at their ends: level strips with a sheer drop on both sides."""

import numpy as np

from jiban.core.arrays import Array, Floats, Mask
from jiban.core.kernels import kernel

LEVEL = 0.7  # m that a deck may fall across its width, beside its camber
CAMBER = 0.05
CLEARANCE = 2.0  # m
SHEER = 0.8  # the gradient from cell to cell that parts a deck's edge from an embankment
WATER_AREA = 25.0  # m2 without returns
LEVEL_SHORE = 0.3  # the least share of its shore that lies within 1 m of a water level
BEARINGS = ((0, 1), (1, 0), (1, 1), (1, -1), (1, 2), (2, 1), (1, -2), (2, -1))


def find_decks(heights: Floats, ground: Mask, cell: float, widest: float) -> Mask:
    """Which of the `ground` cells are decks. `heights` are the cells' lowest, with NaN for none and all round."""
    from scipy import ndimage

    surface, bearings = _with_water(heights, cell), np.array(BEARINGS)
    spans = _raised_strips(surface, ground, float(cell), float(widest), CLEARANCE, bearings)
    if not spans.any():
        return spans
    # Toward its abutments a deck clears the banks by less, which counts only next to a span.
    near = ground & ndimage.maximum_filter(spans, 2 * int(widest / cell) + 1)
    ends = _raised_strips(surface, near, float(cell), float(widest), max(LEVEL, SHEER * cell), bearings)
    return np.asarray(ndimage.binary_propagation(spans, np.ones((3, 3)), spans | ends))


def _with_water(heights: Floats, cell: float) -> Floats:
    """Water returns nothing, so each void is laid at the height of its lowest shore."""
    from scipy import ndimage

    empty = np.isnan(heights)
    voids, count = ndimage.label(empty[1:-1, 1:-1])
    shores = ndimage.minimum_filter(np.where(empty, np.inf, heights), 3)[1:-1, 1:-1]
    levels = np.full(count + 1, np.inf, np.float32)
    np.minimum.at(levels, voids.ravel(), shores.ravel())
    on_shore = np.isfinite(shores)
    shore, low_shore = (
        np.bincount(voids[which], minlength=count + 1) for which in (on_shore, shores < levels[voids] + 1)
    )
    # A gap between flight lines or a building's shadow has no level shore.
    levels[(np.bincount(voids.ravel()) * cell**2 < WATER_AREA) | (low_shore <= LEVEL_SHORE * shore)] = np.nan
    surface = heights.copy()
    np.copyto(surface[1:-1, 1:-1], levels[voids], where=voids > 0)
    return surface


@kernel
def _to_drop(
    surface: Floats, row: int, column: int, down: int, right: int, cell: float, farthest: float, drop: float
) -> float:
    """Metres along a bearing to where the level ends in a drop; infinite if it ends in any other way."""
    steps = max(abs(down), abs(right))
    stride, level = cell * np.sqrt(down * down + right * right) / steps, surface[row, column]
    behind_wall = False  # the foot of a house or a tree is no drop, whatever lies beyond it
    for k in range(1, int(farthest / stride) + 2):
        r, c = row + int(k * down / steps), column + int(k * right / steps)
        if not (0 <= r < surface.shape[0] and 0 <= c < surface.shape[1]):
            break
        fall = level - surface[r, c]
        if fall >= drop + CAMBER * k * stride and not behind_wall:
            return float(k * stride)
        if fall > LEVEL + CAMBER * k * stride:
            break
        behind_wall = behind_wall if np.isnan(fall) else fall < -CLEARANCE
    return np.inf


@kernel
def _raised_strips(surface: Floats, ground: Mask, cell: float, widest: float, drop: float, bearings: Array) -> Mask:
    decks = np.zeros(surface.shape, np.bool_)
    for row in range(surface.shape[0]):
        for column in range(surface.shape[1]):
            if not ground[row, column]:
                continue
            crossings = 0
            for k in range(len(bearings)):
                down, right = bearings[k, 0], bearings[k, 1]
                one_way = _to_drop(surface, row, column, down, right, cell, widest, drop)
                if one_way <= widest:
                    crossings += _to_drop(surface, row, column, -down, -right, cell, widest - one_way, drop) < np.inf
            decks[row, column] = crossings >= 2
    return decks
