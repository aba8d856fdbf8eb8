"""The profile's scales of distance and height. pyqtgraph's own took a fifth of the time of each step."""

import math

import numpy as np
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter

from jiban.pointcloud.box import Box
from jiban.terrain.scale import round_length

LEFT, BOTTOM, TICK = 72, 24, 4  # pixels
Align = Qt.AlignmentFlag


def ticks(low: float, high: float, most_apart: float) -> list[tuple[float, str]]:
    """Round values and their texts. Each carries the unit, since a title would cost a laptop's profile much room."""
    step = round_length(most_apart)
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    values = np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step
    return [(value, f"{value:.{decimals}f} m") for value in values.tolist()]


def paint_axes(painter: QPainter, area: QRectF, shown: Box, length: float, colour: QColor) -> None:
    """Distances are given only along the section's `length`."""
    across, up = max(area.width(), 1) / shown.width, max(area.height(), 1) / shown.height
    left, bottom = math.floor(area.left()), math.floor(area.bottom())
    lines = [QLineF(left, area.top(), left, bottom), QLineF(left, bottom, area.right(), bottom)]
    painter.setPen(colour)
    for value, text in ticks(max(shown.west, 0), min(shown.east, length + 1e-6), 170 / across):
        x = left + (value - shown.west) * across
        lines.append(QLineF(x, bottom, x, bottom + TICK))
        if x < area.right() - 16:
            painter.drawText(QRectF(x - 50, bottom + TICK, 100, BOTTOM - TICK), Align.AlignCenter, text)
    for value, text in ticks(shown.south, shown.north, 70 / up):
        y = bottom - (value - shown.south) * up
        lines.append(QLineF(left - TICK, y, left, y))
        box = QRectF(0, max(y - 10, -2), left - TICK - 3, 20)
        painter.drawText(box, Align.AlignRight | Align.AlignVCenter, text)
    painter.drawLines(lines)
