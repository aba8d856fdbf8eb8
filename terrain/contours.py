"""Contour lines of a terrain grid."""

import math
from typing import NamedTuple

import numpy as np

from jiban.core.arrays import Floats
from jiban.core.errors import SettingError
from jiban.core.language import tr
from jiban.pointcloud.grid import Raster

MOST_LEVELS = 2000
INDEX_EVERY = 5


class Contour(NamedTuple):
    height: float  # m
    line: Floats  # (n, 2) in local metres; a closed line ends where it starts
    is_index: bool  # every fifth level, which maps draw bolder


def contours(raster: Raster, interval: float) -> list[Contour]:
    """The lines at every multiple of `interval` metres, lowest first. They stop at voids."""
    import contourpy

    if not (math.isfinite(interval) and interval > 0):
        raise SettingError(tr("The contour interval must be more than 0 m."))
    heights = np.ma.masked_invalid(raster.values)
    if min(heights.shape) < 2 or heights.count() == 0:
        return []
    low, high = float(heights.min()) / interval, float(heights.max()) / interval
    if not high - low <= MOST_LEVELS:
        raise SettingError(
            tr("Contours every {interval:g} m would be too many; choose a wider interval.", interval=interval)
        )
    tracer = contourpy.contour_generator(*raster.grid.centres(), heights, line_type=contourpy.LineType.Separate)
    levels = [(round(step * interval, 9), step % INDEX_EVERY == 0) for step in range(math.ceil(low), math.ceil(high))]
    return [Contour(level, np.asarray(line), bold) for level, bold in levels for line in tracer.lines(level)]


def round_interval(relief: float, lines: int = 40) -> float:
    """An interval of 1, 2 or 5 times a power of ten that gives at most `lines` levels over `relief` metres."""
    least = max(relief / lines, 0.1)
    power = 10.0 ** math.floor(math.log10(least))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= least)
