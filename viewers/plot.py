"""What the relief panel and the profile share: navigation, lines, marks, a legend and the cursor."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, QRectF, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QTransform
from PySide6.QtWidgets import QGraphicsView

from jiban.core.arrays import Floats
from jiban.pointcloud.box import Box
from jiban.viewers import painting
from jiban.viewers.colouring import Legend
from jiban.viewers.items import LinesItem, PointsItem
from jiban.viewers.lines import joined

MOST_LABELS = 40


class _Navigation(pg.ViewBox):
    """The left button belongs to the tools, so the other two pan."""

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        event.accept()
        shift = self.mapToView(event.lastPos()) - self.mapToView(event.pos())
        self.translateBy(x=shift.x(), y=shift.y())
        self.sigRangeChangedManually.emit([True, True])


class Plot(pg.PlotWidget):
    hovered = Signal(object)  # (u, v) in the plot's coordinates, or None

    def __init__(self, name: str) -> None:
        super().__init__(viewBox=_Navigation(enableMenu=False, defaultPadding=0), enableMenu=False)
        self.setObjectName(name)
        self.setViewportUpdateMode(QGraphicsView.ViewportUpdateMode.FullViewportUpdate)
        self.setAcceptDrops(False)
        self.setMinimumSize(160, 110)
        self.plotItem.hideButtons()
        for side in ("left", "bottom"):
            self.plotItem.hideAxis(side)
        self.plotItem.layout.setContentsMargins(0, 0, 0, 0)
        self.text_colour = QColor("gray")
        self.view_box = self.plotItem.vb
        self.view_box.disableAutoRange()
        self.caption = ""
        self._layers: dict[str, Any] = {}
        self._marks: dict[str, tuple[Floats, str, Sequence[str]]] = {}
        self._legends: dict[str, tuple[str, Legend]] = {}
        self._cursor: tuple[float, float] | None = None
        self._highlight = PointsItem(4)
        self.set_layer("highlight", self._highlight, 50)

    @property
    def surface(self) -> Any:
        return self.viewport()

    @property
    def shown(self) -> Box:
        (west, east), (south, north) = self.view_box.state["viewRange"]
        return Box(west, south, east, north)

    @property
    def area(self) -> QRectF:
        """Where the data is drawn, in the surface's pixels."""
        return QRectF(self.view_box.geometry())

    def show_box(self, box: Box) -> None:
        west, south, east, north = map(float, box)  # pyqtgraph's limits overflow float32
        self.view_box.setRange(xRange=(west, east), yRange=(south, north), padding=0)

    def to_screen(self) -> QTransform:
        shown, area = self.shown, self.area
        across, up = max(area.width(), 1) / shown.width, max(area.height(), 1) / shown.height
        return QTransform(across, 0, 0, -up, area.left() - shown.west * across, area.top() + shown.north * up)

    def to_data(self, position: QPointF) -> tuple[float, float]:
        point = self.to_screen().inverted()[0].map(position)
        return point.x(), point.y()

    def set_colours(self, background: QColor, text: QColor) -> None:
        self.setBackground(background)
        self.text_colour = text

    def set_layer(self, name: str, item: Any, level: float = 0) -> None:
        """Show a graphics item under a name, in place of the last one; None removes it."""
        if name in self._layers:
            self.view_box.removeItem(self._layers.pop(name))
        if item is not None:
            self._layers[name] = item
            self.view_box.addItem(item, ignoreBounds=True)
            item.setZValue(level)

    def set_lines(
        self, name: str, lines: Sequence[Floats], colour: str = "#ffffff", width: float = 1.5, level: float = 30
    ) -> None:
        """Polylines of shape (n, 2); NaN breaks a line."""
        if not len(lines):
            self.set_layer(name, None)
            return
        if not isinstance(self._layers.get(name), LinesItem):
            self.set_layer(name, LinesItem())
        self._layers[name].setZValue(level)
        self._layers[name].set_line(joined(lines), QColor(colour), width)

    def set_marks(self, name: str, places: Floats | None, colour: str = "#ffffff", labels: Sequence[str] = ()) -> None:
        """Small rings at (n, 2) places. Their labels show once few enough are in view."""
        self._marks[name] = (np.empty((0, 2)) if places is None else np.reshape(places, (-1, 2)), colour, labels)
        self.viewport().update()

    def change_legend(self, name: str, title: str, entries: Legend) -> None:
        """As `set_legend`, but one that is already there keeps its turn."""
        self._legends[name] = (title, entries)

    def raise_legend(self, name: str) -> None:
        self.set_legend(name, *self._legends.get(name, ("", ())))

    def set_legend(self, name: str, title: str = "", entries: Legend = ()) -> None:
        """Of the legends that have entries, the one set last is shown."""
        self._legends.pop(name, None)
        if entries:
            self._legends[name] = (title, entries)
        self.viewport().update()

    def set_highlight(self, u: Floats, v: Floats) -> None:
        self._highlight.set_points(u, v, painting.highlight_colours(len(u)))

    def set_cursor(self, place: tuple[float, float] | None) -> None:
        if place != self._cursor:
            self._cursor = place
            self.viewport().update()

    def clear_layers(self, *kept: str) -> None:
        for name in set(self._layers) - {"highlight", *kept}:
            self.set_layer(name, None)
        self._marks.clear()
        self._legends.clear()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        super().mouseMoveEvent(event)
        self.hovered.emit(self.to_data(event.position()))

    def leaveEvent(self, event: QEvent) -> None:
        super().leaveEvent(event)
        self.hovered.emit(None)

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        with QPainter(self.viewport()) as painter:
            self.paint_margins(painter)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setClipRect(self.area)
            self._paint_marks(painter)
            self.paint_over(painter)
            if self._cursor:
                painting.crosshair(painter, self.to_screen().map(QPointF(*self._cursor)))
            if legends := [legend for legend in self._legends.values() if legend[1]]:
                self.paint_legend(painter, *legends[-1])
            if self.caption:
                painting.tag(painter, self.area.topLeft() + QPointF(8, 8), self.caption)

    def paint_margins(self, painter: QPainter) -> None:
        """Draw in pixels around the data."""

    def paint_legend(self, painter: QPainter, title: str, entries: Legend) -> None:
        painting.legend(painter, self.area, title, entries)

    def paint_over(self, painter: QPainter) -> None:
        """Draw in pixels on top of the data."""

    def _paint_marks(self, painter: QPainter) -> None:
        named = []
        for places, colour, labels in self._marks.values():
            to_screen = self.to_screen()
            in_view = np.flatnonzero(self.shown.contains(places[:, 0], places[:, 1]))
            for k in in_view[:: len(in_view) // 1000 + 1]:
                centre = to_screen.map(QPointF(*places[k]))
                painting.ring(painter, centre, colour)
                if len(labels) and len(in_view) <= MOST_LABELS:
                    named.append((centre + QPointF(7, -5), labels[k]))
        painting.labels(painter, named)
