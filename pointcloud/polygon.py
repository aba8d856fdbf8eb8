"""Which positions lie in a drawn outline or near a drawn line."""

import numpy as np

from jiban.core.arrays import Floats, Indices, Mask
from jiban.core.kernels import kernel

BANDS = 256


def inside_polygon(x: Floats, y: Floats, vertices: Floats) -> Mask:
    """By winding, so that a lasso which overlaps itself keeps all that it went round. NaN is outside."""
    if len(vertices) < 3 or np.ptp(vertices[:, 1]) == 0:
        return np.zeros(len(x), np.bool_)
    start = np.ascontiguousarray(vertices, np.float64)
    end = np.roll(start, -1, axis=0)
    # Each position tests only the edges that cross its horizontal band.
    levels = np.linspace(start[:, 1].min(), start[:, 1].max(), BANDS + 1)[:, None]
    slack = (levels[1] - levels[0]) * 1e-6
    low, high = np.minimum(start[:, 1], end[:, 1]), np.maximum(start[:, 1], end[:, 1])
    bands, edges = np.nonzero((low <= levels[1:] + slack) & (high >= levels[:-1] - slack))
    firsts = np.searchsorted(bands, np.arange(BANDS + 1))
    return _winds(_single(x), _single(y), np.c_[start, end][edges], firsts, levels[0, 0], levels[-1, 0])


def near_polyline(x: Floats, y: Floats, vertices: Floats, distance: float) -> Mask:
    line = np.ascontiguousarray(vertices, np.float64)
    low, high = line.min(axis=0) - distance, line.max(axis=0) + distance
    near = (x >= low[0]) & (x <= high[0]) & (y >= low[1]) & (y <= high[1])
    near[near] = _near(_single(x[near]), _single(y[near]), line, float(distance))
    return np.asarray(near)


def _single(values: Floats) -> Floats:
    return np.ascontiguousarray(values, np.float32)


@kernel
def _winds(x: Floats, y: Floats, edges: Floats, firsts: Indices, low: float, high: float) -> Mask:
    inside = np.zeros(len(x), np.bool_)
    for i in range(len(x)):
        if not low <= y[i] <= high:
            continue
        band = min(int((y[i] - low) / (high - low) * BANDS), BANDS - 1)
        winding = 0
        for e in range(firsts[band], firsts[band + 1]):
            x1, y1, x2, y2 = edges[e, 0], edges[e, 1], edges[e, 2], edges[e, 3]
            side = (x2 - x1) * (y[i] - y1) - (y2 - y1) * (x[i] - x1)
            if y1 <= y[i] < y2 and side > 0:
                winding += 1
            elif y2 <= y[i] < y1 and side < 0:
                winding -= 1
        inside[i] = winding != 0
    return inside


@kernel
def _near(x: Floats, y: Floats, line: Floats, distance: float) -> Mask:
    near = np.zeros(len(x), np.bool_)
    for k in range(len(line)):
        x1, y1 = line[max(k - 1, 0), 0], line[max(k - 1, 0), 1]
        dx, dy = line[k, 0] - x1, line[k, 1] - y1
        inverse = 1 / max(dx * dx + dy * dy, 1e-30)
        for i in range(len(x)):
            share = min(max(((x[i] - x1) * dx + (y[i] - y1) * dy) * inverse, 0.0), 1.0)
            near[i] |= (x[i] - x1 - share * dx) ** 2 + (y[i] - y1 - share * dy) ** 2 <= distance * distance
    return near
