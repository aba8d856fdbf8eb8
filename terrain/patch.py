"""A piece of a terrain grid with its surroundings, and the local measures of its shape.

Every sum here runs in a fixed order around its own cell, so a cell's value never depends on where the piece was cut.
"""

import numpy as np

from jiban.core.arrays import Floats
from jiban.core.caching import cached_property
from jiban.core.kernels import kernel
from jiban.pointcloud.grid import Window


class Patch:
    """The cells of `window`, inside `margin` further cells that are NaN beyond the grid's edge."""

    def __init__(self, heights: Floats, window: Window, margin: int, cell: float) -> None:
        rows, columns = window
        self.margin, self.cell = margin, cell
        self.shape = (rows.stop - rows.start, columns.stop - columns.start)
        self.padded = np.full((self.shape[0] + 2 * margin, self.shape[1] + 2 * margin), np.nan, np.float32)
        above, before = min(margin, rows.start), min(margin, columns.start)
        known = heights[rows.start - above : rows.stop + margin, columns.start - before : columns.stop + margin]
        self.padded[margin - above :, margin - before :][: known.shape[0], : known.shape[1]] = known

    def inner(self, padded: Floats) -> Floats:
        return padded[self.margin : -self.margin, self.margin : -self.margin]

    @property
    def heights(self) -> Floats:
        return self.inner(self.padded)

    @cached_property
    def gradient(self) -> Floats:
        """Metres of rise per metre eastward and northward, on the first axis. One-sided beside a void."""
        gradient = np.empty((2, *self.shape), np.float32)
        _gradient(self.padded, self.margin, np.float32(1 / self.cell), gradient)
        return gradient


def smoothed(heights: Floats, weights: Floats) -> Floats:
    """The local mean; `weights[k]` is that of a cell k + 1 away, and the cell's own is 1.

    A neighbour counts only with its opposite, so that a slope stays where it is beside a void or an edge.
    """
    for _ in range(2):
        means = np.empty(heights.shape, np.float32)
        _smooth_columns(np.ascontiguousarray(heights), weights.astype(np.float32), means)
        heights = means.T
    return heights


@kernel
def _gradient(padded: Floats, margin: int, per_metre: np.float32, gradient: Floats) -> None:
    for row in range(gradient.shape[1]):
        for column in range(gradient.shape[2]):
            r, c = np.uint64(row + margin), np.uint64(column + margin)
            one, here = np.uint64(1), padded[r, c]
            gradient[0, row, column] = _rise(here - padded[r, c - one], padded[r, c + one] - here) * per_metre
            gradient[1, row, column] = _rise(here - padded[r + one, c], padded[r - one, c] - here) * per_metre


@kernel
def _rise(before: np.float32, after: np.float32) -> np.float32:
    before = after if np.isnan(before) else before
    after = before if np.isnan(after) else after
    return np.float32(0) if np.isnan(before) else (before + after) * np.float32(0.5)


@kernel
def _smooth_columns(heights: Floats, weights: Floats, means: Floats) -> None:
    rows, columns = heights.shape
    zero = np.float32(0)
    totals, shares = np.empty(columns, np.float32), np.empty(columns, np.float32)
    for row in range(rows):
        here = heights[row]
        for c in range(columns):
            totals[c], shares[c] = 0, 1
        for k in range(min(len(weights), row, rows - 1 - row)):
            above, below, weight = heights[row - k - 1], heights[row + k + 1], weights[k]
            for c in range(columns):
                pair = (above[c] - here[c]) + (below[c] - here[c])
                totals[c] += zero if np.isnan(pair) else weight * pair
                shares[c] += zero if np.isnan(pair) else weight + weight
        for c in range(columns):
            means[row, c] = here[c] + totals[c] / shares[c]
