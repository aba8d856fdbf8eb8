"""Small figures drawn over a panel, readable on any background."""

from itertools import accumulate

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetricsF, QPainter, QPainterPath, QPen, QPolygonF

from jiban.core.arrays import Bytes
from jiban.terrain.scale import round_length
from jiban.viewers.colouring import Legend, colour_table

INK = QColor("#ffffff")
BACKING = QColor(20, 24, 28, 195)
SECTION = "#19d3ff"
HIGHLIGHT = "#ff3df5"  # a stroke, and the points that it would take


def highlight_colours(count: int) -> Bytes:
    return np.tile(colour_table([HIGHLIGHT + "ff"]), (count, 1))


def outlined(painter: QPainter, path: QPainterPath, colour: QColor | str, width: float = 1.5) -> None:
    painter.strokePath(path, QPen(QColor(0, 0, 0, 150), width + 2))
    painter.strokePath(path, QPen(QColor(colour), width))


def polyline(points: list[QPointF], closed: bool = False) -> QPainterPath:
    path = QPainterPath()
    path.addPolygon(QPolygonF(points))
    if closed:
        path.closeSubpath()
    return path


def ring(painter: QPainter, centre: QPointF, colour: QColor | str, radius: float = 4) -> None:
    path = QPainterPath()
    path.addEllipse(centre, radius, radius)
    outlined(painter, path, colour)


def crosshair(painter: QPainter, centre: QPointF) -> None:
    for step in (QPointF(1, 0), QPointF(-1, 0), QPointF(0, 1), QPointF(0, -1)):
        outlined(painter, polyline([centre + step * 4, centre + step * 11]), INK)


def haloed_text(painter: QPainter, place: QPointF, text: str) -> None:
    font, letters = painter.font(), QPainterPath()
    font.setBold(True)
    letters.addText(place, font, text)
    halo = QPen(BACKING, 3.5)
    halo.setJoinStyle(Qt.PenJoinStyle.RoundJoin)
    painter.strokePath(letters, halo)
    painter.fillPath(letters, INK)


def labels(painter: QPainter, named: list[tuple[QPointF, str]]) -> None:
    """Texts at their places, leaving out any that would run into an earlier one."""
    font = painter.font()
    font.setBold(True)
    metrics = QFontMetricsF(font)
    taken: list[QRectF] = []
    for place, text in named:
        box = metrics.tightBoundingRect(text).translated(place).adjusted(-2, -1, 2, 1)
        if not any(box.intersects(other) for other in taken):
            taken.append(box)
            haloed_text(painter, place, text)


def _card(painter: QPainter, box: QRectF) -> None:
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(BACKING)
    painter.drawRoundedRect(box, 4, 4)
    painter.setPen(INK)


def tag_height(painter: QPainter) -> int:
    return painter.fontMetrics().height() + 6


def tag(painter: QPainter, corner: QPointF, text: str, leftward: bool = False) -> None:
    """Text on a dark card, hung from its top left corner or its top right."""
    metrics = painter.fontMetrics()
    box = QRectF(corner.x(), corner.y(), metrics.horizontalAdvance(text) + 14, tag_height(painter))
    box.translate(-box.width() * leftward, 0)
    _card(painter, box)
    painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)


def legend(painter: QPainter, area: QRectF, title: str, entries: Legend) -> None:
    metrics = painter.fontMetrics()
    line = metrics.height() + 1
    width = max(metrics.horizontalAdvance(title), *(metrics.horizontalAdvance(text) + 16 for _, text in entries)) + 16
    height = line * (len(entries) + 1) + 10
    box = QRectF(area.right() - width - 8, area.bottom() - height - 8, width, height)
    _card(painter, box)
    painter.drawText(box.topLeft() + QPointF(8, 5 + metrics.ascent()), title)
    for row, (colour, text) in enumerate(entries, 1):
        top = box.top() + 5 + row * line
        _entry(painter, QPointF(box.left() + 8, top), colour, text)


def legend_line(painter: QPainter, area: QRectF, title: str, entries: Legend) -> bool:
    """A legend in one line from the top left corner. False, with nothing drawn, if it is too long for that."""
    metrics = painter.fontMetrics()
    widths = [metrics.horizontalAdvance(title) + 12, *(metrics.horizontalAdvance(text) + 28 for _, text in entries)]
    box = QRectF(area.left() + 6, area.top() + 4, sum(widths) + 4, tag_height(painter))
    if box.right() > area.right():
        return False
    _card(painter, box)
    painter.drawText(box.topLeft() + QPointF(8, 3 + metrics.ascent()), title)
    for left, (colour, text) in zip(accumulate(widths), entries, strict=False):
        _entry(painter, box.topLeft() + QPointF(8 + left, 3), colour, text)
    return True


def _entry(painter: QPainter, corner: QPointF, colour: str, text: str) -> None:
    metrics = painter.fontMetrics()
    swatch = QRectF(corner.x(), corner.y() + (metrics.height() + 1) / 2 - 5, 10, 10)
    painter.fillRect(swatch.adjusted(-1, -1, 1, 1), QColor(255, 255, 255, 110))
    painter.fillRect(swatch, QColor(colour))
    painter.drawText(corner + QPointF(16, metrics.ascent()), text)


def scale_bar(painter: QPainter, area: QRectF, pixels_per_metre: float) -> None:
    metres = round_length(110 / pixels_per_metre)
    text, length = f"{metres:g} m", metres * pixels_per_metre
    box = QRectF(area.left() + 8, area.bottom() - 30, length + painter.fontMetrics().horizontalAdvance(text) + 24, 22)
    _card(painter, box)
    painter.drawText(box.adjusted(0, 0, -8, 0), Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter, text)
    start = QPointF(box.left() + 8, box.bottom() - 7)
    bar = [start + QPointF(x, y) for x, y in ((0, -7), (0, 0), (length, 0), (length, -7))]
    painter.strokePath(polyline(bar), QPen(INK, 1.5))


def north_arrow(painter: QPainter, area: QRectF) -> None:
    box = QRectF(area.right() - 32, area.top() + 8, 24, 42)
    _card(painter, box)
    painter.drawText(box.adjusted(0, 22, 0, 0), Qt.AlignmentFlag.AlignCenter, "N")
    tip = QPointF(box.center().x(), box.top() + 5)
    painter.fillPath(polyline([tip + QPointF(x, y) for x, y in ((0, 0), (6, 17), (0, 13), (-6, 17))], True), INK)
