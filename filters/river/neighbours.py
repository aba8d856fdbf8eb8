"""Questions that a cell asks of the cells around it. NaN is no value."""

import numpy as np
from scipy import ndimage

from jiban.core.arrays import Array, Floats, Indices, Mask

EIGHT = np.ones((3, 3), np.bool_)


def beside(chosen: Mask, steps: int = 1) -> Mask:
    """The chosen cells and those within `steps` of them."""
    return np.asarray(ndimage.maximum_filter(chosen, 2 * steps + 1))


def rim_of(chosen: Mask) -> Mask:
    """The chosen cells that touch another cell, or the grid's edge."""
    return np.asarray(chosen & ~ndimage.binary_erosion(chosen, EIGHT))


def mean_around(values: Array, weights: Array, size: int = 3) -> Floats:
    total = ndimage.uniform_filter(np.where(weights > 0, values * weights, 0.0), size, mode="constant")
    weight = ndimage.uniform_filter(weights.astype(np.float64), size, mode="constant")
    return np.asarray(total / np.where(weight > 1e-6, weight, np.nan))


def median_around(values: Floats, chosen: Mask) -> Floats:
    """The median of the chosen ones among a cell and its eight neighbours."""
    padded = np.pad(np.where(chosen, values, np.nan).astype(np.float32), 1, constant_values=np.nan)
    nine = np.sort(np.lib.stride_tricks.sliding_window_view(padded, (3, 3)).reshape(*values.shape, 9))
    known = np.isfinite(nine).sum(axis=2, keepdims=True)
    return np.take_along_axis(nine, np.concatenate([(known - 1) // 2, known // 2], axis=2), 2).mean(axis=2)  # type: ignore[no-any-return]


def lowest_around(values: Floats, steps: int) -> Floats:
    least = ndimage.minimum_filter(np.where(np.isnan(values), np.inf, values), 2 * steps + 1, mode="nearest")
    return np.where(np.isinf(least), np.nan, least)


def nearest(chosen: Mask) -> tuple[Floats, tuple[Indices, Indices]]:
    """The distance in cells to the nearest chosen cell, and an index of that cell. Some cell must be chosen."""
    distance, (rows, columns) = ndimage.distance_transform_edt(~chosen, return_indices=True)
    return distance, (rows, columns)


def patches(chosen: Mask) -> tuple[Indices, Indices]:
    """A number for each connected patch, 0 outside them, and the count of cells under each number."""
    numbers, count = ndimage.label(chosen, EIGHT)
    sizes = np.bincount(numbers.ravel(), minlength=count + 1)
    sizes[0] = 0
    return numbers, sizes


def share_by_patch(numbers: Indices, holds: Mask, count: int) -> Floats:
    """For each patch number, the share of its entries for which something holds; 0 if it has none."""
    return np.bincount(numbers, holds, count) / np.maximum(np.bincount(numbers, minlength=count), 1)
