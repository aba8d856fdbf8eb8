"""The profile: a corridor's points seen from the side."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF
from PySide6.QtGui import QPainter

from jiban.core.arrays import Bytes, Floats, Mask
from jiban.core.language import tr
from jiban.editing.section import Corridor
from jiban.pointcloud.box import Box
from jiban.viewers import painting
from jiban.viewers.items import PointsItem
from jiban.viewers.plot import Plot

MOST_FITTED_EXAGGERATION = 5.0
MOST_DRAWN = 400_000
FADE_STEPS = 4


class _DistanceAxis(pg.AxisItem):
    """The ticks carry the unit, since a title would cost a laptop's profile a seventh of its height."""

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [f"{text} m" for text in super().tickStrings(values, scale, spacing)]


class ProfileView(Plot):
    legend_margin = 30

    def __init__(self) -> None:
        super().__init__("profile")
        self.plotItem.setAxisItems({"bottom": _DistanceAxis("bottom")})
        for side in ("bottom", "left"):
            axis = self.plotItem.getAxis(side)
            axis.enableAutoSIPrefix(False)
            axis.setStyle(maxTickLevel=1, maxTextLevel=1)
        self.plotItem.getAxis("left").setLabel(tr("Height (m)"))
        self.plotItem.getAxis("left").setWidth(62)
        self.plotItem.layout.setContentsMargins(6, 4, 8, 4)
        self.view_box.setLimits(minXRange=0.05, minYRange=0.01, maxXRange=1e6, maxYRange=1e6)
        self.corridor: Corridor | None = None
        self.fades = True
        self.points = PointsItem()
        self.set_layer("points", self.points, 35)
        self._exaggeration: float | None = None
        self._zoomed = False
        self._field_points: dict[str, tuple[Floats, str, Sequence[str], float]] = {}
        self.view_box.sigRangeChangedManually.connect(self._zoomed_by_hand)
        self.view_box.sigResized.connect(self._resized)

    @property
    def exaggeration(self) -> float:
        return abs(self.to_screen().m22() / self.to_screen().m11())

    def set_exaggeration(self, factor: float | None) -> None:
        """None fills the panel, whatever the factor."""
        self._exaggeration = factor
        self.view_box.setAspectLocked(factor is not None, 1 / (factor or 1))
        self.fit()

    def set_corridor(self, corridor: Corridor | None) -> None:
        """A section of the same length keeps the zoom, and the view follows the ground up or down."""
        last, self.corridor = self.corridor, corridor
        for name, marks in self._field_points.items():
            self._mark_near(name, *marks)
        if corridor is None or last is None or abs(corridor.section.length - last.section.length) > 1e-6:
            self.fit()
        elif self._zoomed:
            self.view_box.translateBy(y=float(np.nan_to_num(self._ground_level(corridor) - self._ground_level(last))))
        else:
            self.fit(steady=True)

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

    def set_point_colours(self, colours: Bytes, on_top: Mask) -> None:
        """RGBA for each of the corridor's points; alpha 0 hides one."""
        corridor = self.corridor
        if corridor is None:
            return
        depth = np.clip(np.abs(corridor.across) * (2 / corridor.section.width), 0, 0.999)
        colours = colours.copy()
        if self.backgroundBrush().color().lightness() > 128:  # the pale classes would vanish
            colours[:, :3] -= colours[:, :3] // 6
        if self.fades:
            colours[:, 3] = colours[:, 3] * (1 - 0.65 * depth * depth)
        rank = (on_top * FADE_STEPS + (1 - depth) * (FADE_STEPS - 0.001)).astype(np.uint8)
        order = np.argsort(rank, kind="stable")[:: len(rank) // MOST_DRAWN + 1]
        self.points.set_points(corridor.along[order], corridor.height[order], colours.take(order, axis=0))

    def fit(self, steady: bool = False) -> None:
        """Show the whole section. `steady` keeps the scale if it still suits, so that stepping does not flicker."""
        self._zoomed = False
        if self.corridor is None or not len(self.corridor.height):
            return
        length, area = self.corridor.section.length, self.area
        low, high = _height_range(self.corridor.height)
        flattest = length * area.height() / max(area.width(), 1) / MOST_FITTED_EXAGGERATION
        span = max((high - low) * 1.15, flattest, 0.1)
        if steady and 0.7 * self.shown.height < span < 1.1 * self.shown.height:
            span = self.shown.height
        self.show_box(Box(-0.015 * length, (low + high - span) / 2, 1.015 * length, (low + high + span) / 2))

    def show_heights(self, low: float, high: float) -> None:
        """Zoom to a band of heights, such as the few metres round a stone."""
        self.fit()
        self.show_box(self.shown._replace(south=low, north=high))
        self._zoomed = True

    def paint_over(self, painter: QPainter) -> None:
        if self.corridor is None:
            return
        for letter, along in (("A", 0.0), ("B", self.corridor.section.length)):
            x = self.to_screen().map(QPointF(along, 0)).x()
            painting.tag(painter, QPointF(x - 11, self.area.bottom() - 26), letter)
        text = tr("Heights ×{factor:.2g}", factor=self.exaggeration)
        painting.tag(painter, self.area.topRight() + QPointF(-4, 4), text, leftward=True)

    def _ground_level(self, corridor: Corridor) -> float:
        shown = self.shown
        middle = corridor.height[np.abs(corridor.along - shown.centre[0]) < shown.width / 4]
        return float(np.percentile(middle, 3)) if len(middle) else np.nan

    def _zoomed_by_hand(self) -> None:
        self._zoomed = True

    def _resized(self) -> None:
        if not self._zoomed:
            self.fit()


def _height_range(heights: Floats) -> tuple[float, float]:
    """All the heights, except noise so far off that it would flatten the rest."""
    low, high = np.percentile(heights[:: len(heights) // 5000 + 1], (0.5, 99))
    near = heights[(heights >= low - (high - low) - 1) & (heights <= high + (high - low) / 2 + 1)]
    return float(near.min()), float(near.max())
