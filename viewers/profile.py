"""The profile: a corridor's points seen from the side."""

from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QPainter

from jiban.core.arrays import Bytes, Floats, Mask
from jiban.core.language import tr
from jiban.editing.section import Corridor
from jiban.viewers import axes, framing, painting
from jiban.viewers.colouring import Legend
from jiban.viewers.items import PointsItem
from jiban.viewers.plot import Plot

MOST_DRAWN = 400_000
FADE_STEPS = 4


class ProfileView(Plot):
    def __init__(self) -> None:
        super().__init__("profile")
        self.plotItem.layout.setContentsMargins(axes.LEFT, 4, 8, axes.BOTTOM)
        self.view_box.setLimits(minXRange=0.05, minYRange=0.01, maxXRange=1e6, maxYRange=1e6)
        self.corridor: Corridor | None = None
        self.fades = True
        self.remark = ""  # shown beside the scale
        self._waiting = ""
        self.points = PointsItem()
        self.set_layer("points", self.points, 35)
        self._exaggeration: float | None = None
        self._zoomed = False
        self._is_ground: Mask = np.empty(0, np.bool_)
        self._is_drawn: Mask = np.empty(0, np.bool_)
        self._last_ground: tuple[Floats, Floats] | None = None  # of the last section that had points
        self._field_points: dict[str, tuple[Floats, str, Sequence[str], float]] = {}
        self.view_box.sigRangeChangedManually.connect(self._zoomed_by_hand)
        self.view_box.sigResized.connect(self._resized)

    @property
    def exaggeration(self) -> float:
        to_screen = self.to_screen()
        return abs(to_screen.m22() / to_screen.m11())

    def set_exaggeration(self, factor: float | None) -> None:
        """None fills the panel with all the points, whatever the factor."""
        self._exaggeration = factor
        self.view_box.setAspectLocked(factor is not None, 1 / (factor or 1))
        self.fit()

    def set_corridor(self, corridor: Corridor, is_ground: Mask) -> None:
        """A section of the same length keeps the zoom, and the view follows the ground up or down."""
        last, self.corridor = self.corridor, corridor
        self._is_ground, self._is_drawn = is_ground, np.ones(len(is_ground), np.bool_)
        for name, marks in self._field_points.items():
            self._mark_near(name, *marks)
        if last is None or abs(corridor.section.length - last.section.length) > 1e-6:
            self.fit()
        elif not self._zoomed or self._last_ground is None:
            self.fit(steady=True)
        elif len(is_ground):
            before, self._last_ground = self._last_ground, framing.ground_points(corridor, is_ground)
            old, new = (framing.ground_level(*ground, self.shown) for ground in (before, self._last_ground))
            self.view_box.translateBy(y=new - old)

    def set_field_points(self, name: str, places: Floats, colour: str, labels: Sequence[str], reach: float = 0) -> None:
        """Mark those of (n, 3) places on the site that lie in the corridor, or within `reach` m of its centre line."""
        self._field_points[name] = places, colour, labels, reach
        self._mark_near(name, places, colour, labels, reach)

    def _mark_near(self, name: str, places: Floats, colour: str, labels: Sequence[str], reach: float) -> None:
        if self.corridor:
            section = self.corridor.section
            along, across = section.measure(places[:, 0], places[:, 1])
            near = (np.abs(across) <= max(section.width / 2, reach)) & (along >= 0) & (along <= section.length)
            self.set_marks(name, np.c_[np.where(near, along, np.nan), places[:, 2]], colour, labels)

    def set_point_colours(self, colours: Bytes, is_ground: Mask) -> None:
        """RGBA for each of the corridor's points; alpha 0 hides one. The ground is drawn on top."""
        corridor = self.corridor
        if corridor is None:
            return
        self._is_ground, self._is_drawn = is_ground, colours[:, 3] > 0
        depth = np.clip(np.abs(corridor.across) * (2 / corridor.section.width), 0, 0.999)
        colours = colours.copy()
        if self.backgroundBrush().color().lightness() > 128:  # the pale classes would vanish
            colours[:, :3] -= colours[:, :3] // 6
        if self.fades:
            colours[:, 3] = colours[:, 3] * (1 - 0.65 * depth * depth)
        rank = (is_ground * FADE_STEPS + (1 - depth) * (FADE_STEPS - 0.001)).astype(np.uint8)
        order = np.argsort(rank, kind="stable")[:: len(rank) // MOST_DRAWN + 1]
        self.points.set_points(corridor.along[order], corridor.height[order], colours.take(order, axis=0))

    def fit(self, steady: bool = False) -> None:
        """Show the whole section. `steady` keeps the scale if it still suits, so that stepping does not flicker."""
        self._zoomed = False
        corridor, area, last = self.corridor, self.area, self.shown if steady else None
        if corridor is None:
            return
        shape = max(area.height(), 1) / max(area.width(), 1) / (self._exaggeration or 1)
        heights = np.array([self.shown.centre[1]])
        if len(corridor.height):
            self._last_ground = framing.ground_points(corridor, self._is_ground)
            heights = self._last_ground[1] if self._exaggeration else corridor.height
        elif steady:
            return
        frame = framing.on_ground if self._exaggeration else framing.on_all
        self.show_box(frame(corridor.section.length, heights, shape, last))

    def room_to_exaggerate(self) -> float:
        """The largest factor at which all the ground fits the panel, with the section at its full width."""
        if self.corridor is None or self._last_ground is None:
            return 1.0
        low, high = framing.height_range(self._last_ground[1])
        shown = self.corridor.section.length * self.area.height() / max(self.area.width(), 1)
        return shown * (1 - framing.FOOT - framing.HEAD) / max(high - low, 0.01)

    def show_heights(self, low: float, high: float) -> None:
        """Zoom to a band of heights, such as the few metres round a stone."""
        self.fit()
        length = self.corridor.section.length if self.corridor else 1.0
        margin = framing.END_MARGIN * length
        self.show_box(self.shown._replace(west=-margin, south=low, east=length + margin, north=high))
        self._zoomed = True

    def set_waiting(self, text: str) -> None:
        """Say that more points are on their way."""
        if text != self._waiting:
            self._waiting = text
            self.viewport().update()

    def why_blank(self) -> str:
        """What to tell the user when no point is to be seen."""
        corridor = self.corridor
        if corridor is None or self._waiting:
            return self._waiting
        if not len(corridor.height):
            return tr("There are no points in this section. Move it onto the cloud, or widen it.")
        if not self._is_drawn.any():
            return tr("Every point in this section is hidden.")
        if not (self._is_drawn & self.shown.contains(corridor.along, corridor.height)).any():
            return tr("The points are out of view. Choose “Show the whole section”.")
        return ""

    def paint_margins(self, painter: QPainter) -> None:
        length = self.corridor.section.length if self.corridor else 0.0
        axes.paint_axes(painter, self.area, self.shown, length, self.text_colour)

    def paint_over(self, painter: QPainter) -> None:
        if self.corridor is None:
            return
        area, to_screen = self.area, self.to_screen()
        for letter, along in (("A", 0.0), ("B", self.corridor.section.length)):
            painting.tag(painter, QPointF(to_screen.map(QPointF(along, 0)).x() - 11, area.bottom() - 26), letter)
        painting.tag(painter, area.topRight() + QPointF(-4, 4), self._scale_text(), leftward=True)
        if reason := self.why_blank():
            painter.setPen(self.text_colour)
            painter.drawText(area, Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap, reason)

    def paint_legend(self, painter: QPainter, title: str, entries: Legend) -> None:
        """In a line along the top where there is room, since the ground is at the bottom."""
        taken = painter.fontMetrics().horizontalAdvance(self._scale_text()) + 24
        if not painting.legend_line(painter, self.area.adjusted(0, 0, -taken, 0), title, entries):
            painting.legend(painter, self.area.adjusted(0, 0, -30, 0), title, entries)

    def _scale_text(self) -> str:
        scale = exaggeration_title(round(self.exaggeration, 2))
        return f"{self.remark}   {scale}" if self.remark else scale

    def _zoomed_by_hand(self) -> None:
        self._zoomed = True

    def _resized(self) -> None:
        if not self._zoomed:
            self.fit()


def exaggeration_title(factor: float) -> str:
    return tr("True scale") if factor == 1 else tr("Heights ×{factor:.2g}", factor=factor)
