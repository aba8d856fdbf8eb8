"""Lines drawn straight into pixels. Qt takes most of a second to stroke a few thousand wide, smooth outlines."""

import math
from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QPointF
from PySide6.QtGui import QColor, QImage, QPainter

from jiban.core.arrays import Bytes, Floats
from jiban.core.kernels import inlined, kernel


def joined(lines: Sequence[Floats]) -> Floats:
    """Polylines as one (n, 2) array, parted by NaN."""
    if not len(lines):
        return np.empty((0, 2))
    ends = np.cumsum([len(line) for line in lines])
    return np.insert(np.concatenate([line[:, :2] for line in lines], dtype=np.float64), ends, np.nan, axis=0)


class LinePicture:
    """A line through `x` and `y`, broken at NaN, within a panel of `size`. All lengths are in logical pixels."""

    def __init__(
        self, x: Floats, y: Floats, size: tuple[float, float], ratio: float, colour: QColor, width: float
    ) -> None:
        x, y, radius = (np.asarray(x, np.float64) * ratio, np.asarray(y, np.float64) * ratio, width * ratio / 2)
        (left, right), (top, bottom) = _span(x, radius, size[0] * ratio), _span(y, radius, size[1] * ratio)
        self._corner, self._image = QPointF(left, top) / ratio, QImage()
        if left < right and top < bottom:
            cover = np.zeros((bottom - top, right - left), np.uint8)
            _cover(x - left, y - top, float(radius), cover)
            image = QImage(cover.data, right - left, bottom - top, right - left, QImage.Format.Format_Indexed8)
            alphas = np.arange(256) * colour.alpha() // 255
            image.setColorTable((alphas << 24 | colour.rgb() & 0xFFFFFF).tolist())
            self._image = image.convertToFormat(QImage.Format.Format_ARGB32_Premultiplied)
            self._image.setDevicePixelRatio(ratio)

    def paint(self, painter: QPainter) -> None:
        painter.drawImage(self._corner, self._image)


def _span(values: Floats, radius: float, size: float) -> tuple[int, int]:
    """The pixels along one axis that a line can touch."""
    low, high = np.fmin.reduce(values, initial=size + radius + 2), np.fmax.reduce(values, initial=-radius - 2)
    return int(max(low - radius - 1, 0)), math.ceil(min(high + radius + 1, size))


@kernel
def _cover(x: Floats, y: Floats, radius: float, cover: Bytes) -> None:
    """How much of each pixel the line covers, judged by the distance of its centre."""
    for k in range(len(x) - 1):
        if not np.isfinite(x[k] + y[k] + x[k + 1] + y[k + 1]):
            continue
        if abs(x[k + 1] - x[k]) >= abs(y[k + 1] - y[k]):
            _cover_segment(x[k], y[k], x[k + 1] - x[k], y[k + 1] - y[k], radius, cover)
        else:
            _cover_segment(y[k], x[k], y[k + 1] - y[k], x[k + 1] - x[k], radius, cover.T)


@inlined
def _cover_segment(x: float, y: float, dx: float, dy: float, radius: float, cover: Bytes) -> None:
    """For one that is no steeper than 45 degrees."""
    height, width = cover.shape
    reach, inverse, slope = radius + 0.5, 1 / max(dx * dx + dy * dy, 1e-12), dy / dx if dx else 0.0
    band, full = reach * math.sqrt(1 + slope * slope), min(2 * radius, 1.0)
    first, last = min(max(min(x, x + dx) - reach + 0.5, 0.0), width), min(max(x, x + dx) + reach + 0.5, width)
    for column in range(int(first), int(max(last, 0.0))):
        across = column + 0.5 - x
        middle = y + across * slope + 0.5
        for row in range(int(min(max(middle - band, 0.0), height)), int(max(min(middle + band, height), 0.0))):
            down = row + 0.5 - y
            share = min(max((across * dx + down * dy) * inverse, 0.0), 1.0)
            covered = min(reach - math.sqrt((across - share * dx) ** 2 + (down - share * dy) ** 2), full)
            cover[row, column] = max(cover[row, column], np.uint8(255 * max(covered, 0.0)))
