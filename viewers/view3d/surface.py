"""The widget that shows the latest picture, and turns mouse gestures into camera moves."""

from collections.abc import Callable

from PySide6.QtCore import QEvent, QPointF, QRect, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QWidget

from jiban.viewers.view3d.camera import Position
from jiban.viewers.view3d.marks import Marks, paint_compass
from jiban.viewers.view3d.scene import Picture, Scene

DEGREES_PER_PIXEL = 0.35
ZOOM_PER_NOTCH = 0.8


class Surface(QWidget):
    steered = Signal(object)  # Camera
    hovered = Signal(object)  # Position or None
    reshaped = Signal()

    def __init__(self, scene: Callable[[], Scene], parent: QWidget) -> None:
        super().__init__(parent)
        self.setObjectName("view3d_surface")
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)  # the right button pans
        self.picture: Picture | None = None
        self.marks = Marks()
        self._scene = scene
        self._dragged_from: QPointF | None = None
        self._held_depth = self._pivot_depth = 1.0

    def position_at(self, pixel: QPointF) -> Position | None:
        return self.picture.position_at(pixel.x(), pixel.y()) if self.picture else None

    def _depth_at(self, pixel: QPointF) -> float:
        """The depth of what is seen at a pixel, or else that of the camera's target."""
        projection, position = self._scene().projection, self.position_at(pixel)
        depth = float(projection.matrix[2] @ (*position, 1)) if position else 0.0
        return depth if depth > projection.near else projection.camera.distance

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(event.rect(), QColor(*self._scene().background))
            if picture := self.picture:
                scene = picture.scene
                painter.translate((self.width() - scene.width) // 2, (self.height() - scene.height) // 2)
                painter.drawImage(QRect(0, 0, scene.width, scene.height), picture.image)
                self.marks.paint(painter, picture)
                if scene.source or scene.drape:
                    paint_compass(painter, scene.projection)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.reshaped.emit()

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.DevicePixelRatioChange:
            self.reshaped.emit()
        return super().event(event)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._dragged_from = event.position()
        self._held_depth = self._depth_at(event.position())
        self._pivot_depth = self._depth_at(QPointF(self.width() / 2, self.height() / 2))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if not event.buttons():
            self._dragged_from = None

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._dragged_from is None or not event.buttons():
            self._dragged_from = None
            self.hovered.emit(self.position_at(event.position()))
            return
        moved, self._dragged_from = event.position() - self._dragged_from, event.position()
        projection = self._scene().projection
        if event.buttons() == Qt.MouseButton.LeftButton and not event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            # Panning leaves the target in the air, so turn about what is seen in the middle instead.
            camera = projection.camera.pivoting_at(self._pivot_depth)
            self.steered.emit(camera.orbited(moved.x() * DEGREES_PER_PIXEL, moved.y() * DEGREES_PER_PIXEL))
        else:
            metres = -self._held_depth / projection.focal
            self.steered.emit(projection.camera.shifted(moved.x() * metres, moved.y() * metres))

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if event.button() != Qt.MouseButton.LeftButton:
            self.mousePressEvent(event)
        elif position := self.position_at(event.position()):
            self.steered.emit(self._scene().camera.aimed(position, self._depth_at(event.position())))

    def wheelEvent(self, event: QWheelEvent) -> None:
        projection, pixel = self._scene().projection, event.position()
        anchor = projection.position(pixel.x(), pixel.y(), self._depth_at(pixel))
        self.steered.emit(projection.camera.zoomed(ZOOM_PER_NOTCH ** (event.angleDelta().y() / 120), anchor))

    def leaveEvent(self, event: QEvent) -> None:
        self.hovered.emit(None)
