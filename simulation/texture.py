"""Smooth random fields and soft edges, from which the landscape is shaped."""

import numpy as np

from jiban.core.arrays import Floats
from jiban.pointcloud.grid import Grid


def noise(random: np.random.Generator, grid: Grid, wavelength: float) -> Floats:
    """A smooth field on the grid with a spread of about 1 and features about `wavelength` metres across."""
    down, across = (_blend(count, wavelength / grid.cell / 2) for count in grid.shape)
    knots = random.standard_normal((down.shape[1], across.shape[1]), np.float32)
    return down @ knots @ across.T


def _blend(count: int, spacing: float) -> Floats:
    """Each cell's weights on a row of knots."""
    offsets = np.arange(count)[:, None] / spacing - np.arange(-2, count / spacing + 3)
    weights = np.where(np.abs(offsets) < 4, np.exp(-np.minimum(offsets**2, 16) / 1.2), 0)
    scaled: Floats = (weights / np.linalg.norm(weights, axis=1, keepdims=True)).astype(np.float32)
    return scaled


def ramp(value: Floats, start: float, end: float) -> Floats:
    """0 at `start`, easing to 1 at `end`."""
    share = np.clip((value - start) / (end - start), 0, 1)
    return np.asarray(share * share * (3 - 2 * share))


def mix(first: Floats, second: Floats | float, share: Floats) -> Floats:
    return first + (second - first) * share


def stepped(height: Floats, step: float, riser: float) -> Floats:
    """A slope cut into level treads; `riser` is the share of each step's width that climbs."""
    level = np.floor(height / step)
    return np.asarray(step * (level + ramp(height / step - level, 1 - riser, 1)))
