"""Catches left-button gestures on any panel, and draws them while they are made."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QEvent, QLineF, QObject, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPen, QTransform, QWheelEvent
from PySide6.QtWidgets import QWidget

from jiban.editing.stroke import Shape, Stroke
from jiban.viewers import painting
from jiban.viewers.painting import HIGHLIGHT

CLICKED: tuple[Shape, ...] = ("polygon", "path")  # built vertex by vertex; the rest are dragged
FREEHAND: tuple[Shape, ...] = ("lasso", "brush")
CLOSING_DISTANCE = 8  # pixels
STROKE_KEYS = (Qt.Key.Key_Escape, Qt.Key.Key_Backspace, Qt.Key.Key_Return, Qt.Key.Key_Enter)


class StrokeCatcher(QWidget):
    """A clear sheet over a panel. Vertices are kept in the panel's coordinates, so panning and zooming keep them."""

    moved = Signal(object)  # the Stroke so far, or None once it has ended
    aimed = Signal(object)  # the Stroke that a click would make now, or None once the pointer has left
    finished = Signal(object)

    def __init__(self, surface: QWidget, to_screen: Callable[[], QTransform] = QTransform) -> None:
        super().__init__(surface)
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.resize(surface.size())
        self._surface, self._to_screen = surface, to_screen
        self._shape: Shape | None = None
        self._vertices: list[QPointF] = []
        self._taken_back: list[QPointF] = []
        self._pointer: QPointF | None = None
        self.wheel: Callable[[float], bool] | None = None
        self.radius = 14.0  # of the brush and the near-line band, in pixels
        surface.setMouseTracking(True)
        surface.installEventFilter(self)

    def set_shape(self, shape: Shape | None) -> None:
        """None leaves the left button to the panel."""
        self._shape = shape
        self._surface.setCursor(Qt.CursorShape.CrossCursor if shape else Qt.CursorShape.ArrowCursor)
        self.cancel()

    @property
    def is_drawing(self) -> bool:
        return bool(self._vertices)

    def take_back(self) -> None:
        """Drop the last corner; or the whole stroke, if it is dragged or has no other."""
        if self._shape in CLICKED and len(self._vertices) > 1:
            self._taken_back.append(self._vertices.pop())
            self._report()
        else:
            self.cancel()

    def put_back(self) -> None:
        if self._taken_back:
            self._vertices.append(self._taken_back.pop())
            self._report()

    def cancel(self) -> None:
        self._taken_back.clear()
        if self._vertices:
            self._vertices = []
            self.moved.emit(None)
        self.update()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        kind = event.type()
        if kind == QEvent.Type.Resize:
            self.resize(self._surface.size())
        elif kind == QEvent.Type.Leave:
            self._pointer = None
            self.update()
            if self._shape == "click":
                self.aimed.emit(None)
        elif isinstance(event, QWheelEvent) and self.wheel and not event.modifiers():
            self.aimed.emit(self._stroke([self._to_data(event.position())]))
            return self.wheel(event.angleDelta().y() / 120)
        if self._shape is None or not isinstance(event, QMouseEvent):
            return False
        if kind == QEvent.Type.MouseMove:
            self._move(event.position())
            return False  # the panel still reports the cursor, and pans
        if event.button() != Qt.MouseButton.LeftButton:
            return False
        if kind == QEvent.Type.MouseButtonRelease:
            self._release(event.position())
        elif kind == QEvent.Type.MouseButtonDblClick and self._shape in CLICKED and self._vertices:
            self._finish()
        else:
            self._press(event.position())
        return True

    def event(self, event: QEvent) -> bool:
        if not (isinstance(event, QKeyEvent) and self._vertices and event.key() in STROKE_KEYS):
            return super().event(event)
        event.accept()  # as a shortcut override, this keeps the key from the window's commands
        if event.type() == QEvent.Type.KeyPress:
            if event.key() == Qt.Key.Key_Backspace:
                self.take_back()
            elif event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
                self._finish()
            else:
                self.cancel()
        return True

    def _to_data(self, position: QPointF) -> QPointF:
        return QPointF(self._to_screen().inverted()[0].map(position))

    def _pixels_from(self, vertex: int, position: QPointF) -> float:
        return QLineF(self._to_screen().map(self._vertices[vertex]), position).length()

    def _press(self, position: QPointF) -> None:
        self.setFocus()
        self._taken_back.clear()
        self._pointer = position
        if self._shape == "polygon" and len(self._vertices) > 2 and self._pixels_from(0, position) < CLOSING_DISTANCE:
            self._finish()
            return
        self._vertices = [*(self._vertices if self._shape in CLICKED else []), self._to_data(position)]
        self._report()

    def _move(self, position: QPointF) -> None:
        self._pointer = position
        if self._vertices and self._shape in FREEHAND:
            if self._pixels_from(-1, position) >= 2:
                self._vertices.append(self._to_data(position))
        elif self._vertices and self._shape not in CLICKED:
            self._vertices[1:] = [self._to_data(position)]
        if self._vertices:
            self._report()
        elif self._shape == "brush":
            self.update()
        elif self._shape == "click":
            self.aimed.emit(self._stroke([self._to_data(position)]))

    def _release(self, position: QPointF) -> None:
        if not self._vertices or self._shape in CLICKED:
            return
        if self._shape != "click":
            self._vertices[len(self._vertices) if self._shape in FREEHAND else 1 :] = [self._to_data(position)]
        extent = painting.polyline([self._to_screen().map(vertex) for vertex in self._vertices]).boundingRect()
        if self._shape in ("click", "brush") or max(extent.width(), extent.height()) >= 3:
            self._finish()
        else:
            self.cancel()

    def _so_far(self) -> list[QPointF]:
        follows = self._shape in CLICKED and self._pointer is not None and self._vertices
        return self._vertices + ([self._to_data(self._pointer)] if follows and self._pointer is not None else [])

    def _stroke(self, vertices: list[QPointF]) -> Stroke:
        scale = self._to_screen()
        reach = (self.radius / abs(scale.m11()), self.radius / abs(scale.m22()))
        return Stroke(self._shape or "click", np.array([(vertex.x(), vertex.y()) for vertex in vertices]), reach)

    def _report(self) -> None:
        self.moved.emit(self._stroke(self._so_far()))
        self.update()

    def _finish(self) -> None:
        stroke = self._stroke(self._vertices)
        self.cancel()
        if len(stroke.vertices) >= {"polygon": 3, "path": 2}.get(stroke.shape, 1):
            self.finished.emit(stroke)

    def paintEvent(self, event: QPaintEvent) -> None:
        points = [self._to_screen().map(vertex) for vertex in self._so_far()]
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if self._shape == "brush" and self._pointer is not None:
                painting.ring(painter, self._pointer, HIGHLIGHT, self.radius)
            if points and self._shape != "click":
                self._paint_stroke(painter, points)

    def _paint_stroke(self, painter: QPainter, points: list[QPointF]) -> None:
        wash = QColor(HIGHLIGHT)
        wash.setAlpha(30)
        first, last = points[0], points[-1]
        if self._shape == "rectangle":
            points = [first, QPointF(last.x(), first.y()), last, QPointF(first.x(), last.y())]
        closed = self._shape in ("lasso", "polygon", "rectangle")
        path = painting.polyline(points, closed)
        if closed:
            path.setFillRule(Qt.FillRule.WindingFill)
            painter.fillPath(path, wash)
        elif self._shape in ("above", "below"):
            edge = 0 if self._shape == "above" else QRectF(self.rect()).bottom()
            painter.fillPath(
                painting.polyline([*points, QPointF(last.x(), edge), QPointF(first.x(), edge)], True), wash
            )
        elif self._shape in ("brush", "near"):
            round_ends = (Qt.PenStyle.SolidLine, Qt.PenCapStyle.RoundCap, Qt.PenJoinStyle.RoundJoin)
            painter.strokePath(path, QPen(wash, 2 * self.radius, *round_ends))
        if self._shape != "brush":
            painting.outlined(painter, path, HIGHLIGHT)
        for point in points[: len(self._vertices)] if self._shape in CLICKED else ():
            painting.ring(painter, point, HIGHLIGHT, 3)
