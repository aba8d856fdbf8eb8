"""The relief panel: a map of rasters, with the section on it."""

import dataclasses

from PySide6.QtCore import QEvent, QLineF, QObject, QPointF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter

from jiban.editing.section import Section
from jiban.pointcloud.grid import Raster
from jiban.viewers import painting
from jiban.viewers.items import RasterItem
from jiban.viewers.plot import Plot

GRIP = 9  # pixels within which a handle is caught
SHORTEST_DRAG = 6
WIDTH_HANDLE_GAP = 16
FIRST_WIDTH = 2.0  # m


class MapView(Plot):
    def __init__(self, name: str = "relief") -> None:
        super().__init__(name)
        self.view_box.setAspectLocked(True)
        self.view_box.setLimits(minXRange=0.2, maxXRange=1e6)
        self.section: Section | None = None
        self.remarks: dict[str, str] = {}  # what was chosen for the user, shown above the scale bar
        self.swipe: float | None = None
        self._swipe_titles = ("", "")

    @property
    def pixels_per_metre(self) -> float:
        return self.to_screen().m11()

    def set_section(self, section: Section | None) -> None:
        self.section = section
        self.viewport().update()

    def set_remark(self, name: str, text: str) -> None:
        self.remarks[name] = text
        self.viewport().update()

    def set_image(
        self, name: str, raster: Raster | None, level: float = 10, smooth: bool = True, blend: bool = False
    ) -> None:
        """Show an RGBA raster. The relief is at levels 1 to 4; one whose name starts with `before` is swiped."""
        self.set_layer(name, raster and RasterItem(raster, smooth, blend), level)
        self.set_swipe(self.swipe)

    def set_swipe(self, share: float | None, titles: tuple[str, str] | None = None) -> None:
        self.swipe, self._swipe_titles = share, titles or self._swipe_titles
        for name, item in self._layers.items():
            if name.startswith("before"):
                item.left_of, item.hides_lower = share or 0.0, name == "before overview"
        self.viewport().update()

    def handles(self) -> dict[str, QPointF]:
        if self.section is None:
            return {}
        section, to_screen = self.section, self.to_screen()
        side = section.width / 2 + WIDTH_HANDLE_GAP / self.pixels_per_metre
        places = {"start": (0, 0), "end": (section.length, 0), "width": (section.length / 2, side)}
        return {name: to_screen.map(QPointF(*section.to_map(*place))) for name, place in places.items()}

    def paint_over(self, painter: QPainter) -> None:
        area = self.area
        if self.section:
            self._paint_section(painter, self.section)
        if self.swipe is not None:
            x = area.left() + area.width() * self.swipe
            painting.outlined(painter, painting.polyline([QPointF(x, area.top()), QPointF(x, area.bottom())]), "white")
            painting.ring(painter, QPointF(x, area.center().y()), "white", 8)
            painting.tag(painter, QPointF(x - 6, area.top() + 56), self._swipe_titles[0], leftward=True)
            painting.tag(painter, QPointF(x + 6, area.top() + 56), self._swipe_titles[1])
        painting.scale_bar(painter, area, self.pixels_per_metre)
        for row, text in enumerate(filter(None, self.remarks.values())):
            painting.tag(painter, area.bottomLeft() + QPointF(8, -32 - (row + 1) * painting.tag_height(painter)), text)
        painting.north_arrow(painter, area)

    def _paint_section(self, painter: QPainter, section: Section) -> None:
        outline = self.to_screen().map(painting.polyline([QPointF(*corner) for corner in section.corners()], True))
        painter.fillPath(outline, QColor(25, 211, 255, 35))
        painting.outlined(painter, outline, painting.SECTION, 1.2)
        for name, place in self.handles().items():
            painter.setPen(QColor(0, 0, 0, 170))
            painter.setBrush(QColor(painting.SECTION))
            radius = 4 if name == "width" else 7
            painter.drawEllipse(place, radius, radius)
            letter = {"start": "A", "end": "B"}.get(name, "")
            painter.setPen(QColor("black"))
            painter.drawText(place - QPointF(painter.fontMetrics().tightBoundingRect(letter).center()), letter)


class MapDrags(QObject):
    """Left drags on the map: the swipe's divider, and with `cuts_sections` drawing, moving, turning and widening."""

    section_dragged = Signal(object)
    section_dropped = Signal()

    def __init__(self, view: MapView) -> None:
        super().__init__(view)
        self._view = view
        self.cuts_sections = True
        self._grip = ""
        self._pressed_at = QPointF()
        self._original: Section | None = None
        view.surface.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not isinstance(event, QMouseEvent):
            return False
        kind, left = event.type(), event.button() == Qt.MouseButton.LeftButton
        if kind == QEvent.Type.MouseMove:
            if self._grip:
                self._drag(event.position())
            elif self.cuts_sections:
                shapes = {"new": Qt.CursorShape.CrossCursor, "swipe": Qt.CursorShape.SplitHCursor}
                self._view.surface.setCursor(shapes.get(self._grip_at(event.position()), Qt.CursorShape.SizeAllCursor))
            return bool(self._grip)
        if left and kind == QEvent.Type.MouseButtonRelease and self._grip:
            self._drag(event.position())
            self._grip = ""
            if self._view.section != self._original:
                self.section_dropped.emit()
            return True
        if left and kind != QEvent.Type.MouseButtonRelease:
            self._grip, self._pressed_at = self._grip_at(event.position()), event.position()
            self._original = self._view.section
            return bool(self._grip)
        return False

    def _grip_at(self, position: QPointF) -> str:
        view, section = self._view, self._view.section
        if view.swipe is not None and abs(position.x() - view.area.width() * view.swipe) < GRIP:
            return "swipe"
        if not self.cuts_sections:
            return ""
        for name, place in view.handles().items():
            if QLineF(place, position).length() <= GRIP:
                return name
        if section:
            along, across = section.measure(*view.to_data(position))
            if 0 <= along <= section.length and abs(across) <= max(section.width / 2, 4 / view.pixels_per_metre):
                return "move"
        return "new"

    def _drag(self, position: QPointF) -> None:
        view, old = self._view, self._original
        if self._grip == "swipe":
            view.set_swipe(min(max(position.x() / view.area.width(), 0.01), 0.99))
            return
        (x0, y0), (x, y) = view.to_data(self._pressed_at), view.to_data(position)
        if self._grip == "new" or old is None:
            section = Section(x0, y0, x, y, old.width if old else FIRST_WIDTH)
        elif self._grip == "move":
            section = Section(old.x1 + x - x0, old.y1 + y - y0, old.x2 + x - x0, old.y2 + y - y0, old.width)
        elif self._grip == "width":
            section = old.with_width(old.width + 2 * (old.measure(x, y)[1] - old.measure(x0, y0)[1]))
        else:
            section = (
                dataclasses.replace(old, x1=x, y1=y) if self._grip == "start" else dataclasses.replace(old, x2=x, y2=y)
            )
        if section.length * view.pixels_per_metre >= SHORTEST_DRAG and section != view.section:
            self.section_dragged.emit(section)
