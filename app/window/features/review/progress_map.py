"""The whole site in small: what has been checked, and how doubtful the rest is."""

from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from jiban.app.window import theme
from jiban.app.window.features.review.marks import CHECKED, PRESENT
from jiban.core.language import tr
from jiban.pointcloud.grid import Grid
from jiban.viewers import painting
from jiban.viewers.colouring import colour_table, shade
from jiban.viewers.items import as_qimage

if TYPE_CHECKING:
    from jiban.editing.review.queue import Overview

SIDE = 76  # pixels
REDDEST = (0.2, 1.0)  # m of expected error at the top of the ramp, which follows the worst cell within these


class ProgressMap(QWidget):
    chosen = Signal(float, float)  # a position

    def __init__(self) -> None:
        super().__init__()
        self.setFixedSize(SIDE, SIDE)
        self.setToolTip(tr("Blue is checked, and the redder a cell, the more doubtful. Click to go there"))
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self._pixels = np.zeros((1, 1, 4), np.uint8)
        self._surveyed = np.zeros((1, 1), np.bool_)
        self._grid = Grid(0, 0, 1, 1, 1)
        self._present: tuple[float, float] | None = None

    def show_cells(self, overview: "Overview", present: tuple[float, float] | None) -> None:
        ramp, (grid, errors, checked) = (theme.colour("line").name(), "#e69f00", "#d4351c"), overview
        top = float(np.clip(np.nan_to_num(errors).max(), *REDDEST))
        self._pixels = shade(errors, top / 5, top, ramp)
        self._pixels[checked] = colour_table([CHECKED + "ff"])
        self._surveyed, self._grid, self._present = np.isfinite(errors), grid, present
        self.update()

    def _site(self) -> tuple[QRectF, float]:
        """Where the site is drawn, and the pixels to a cell."""
        rows, columns = self._surveyed.shape
        scale = SIDE / max(rows, columns)
        return QRectF((SIDE - columns * scale) / 2, (SIDE - rows * scale) / 2, columns * scale, rows * scale), scale

    def paintEvent(self, event: QPaintEvent) -> None:
        site, scale = self._site()
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), theme.colour("base"))
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, scale < 1)
            painter.drawImage(site, as_qimage(self._pixels))
            if self._present is not None:
                (x, y), grid = self._present, self._grid
                painter.setRenderHint(QPainter.RenderHint.Antialiasing)
                painting.ring(
                    painter, site.topLeft() + QPointF(x - grid.west, grid.north - y) * scale / grid.cell, PRESENT
                )

    def mousePressEvent(self, event: QMouseEvent) -> None:
        site, scale = self._site()
        at, (rows, columns) = (event.position() - site.topLeft()) / scale, self._surveyed.shape
        if 0 <= at.y() < rows and 0 <= at.x() < columns and self._surveyed[int(at.y()), int(at.x())]:
            grid = self._grid
            self.chosen.emit(grid.west + at.x() * grid.cell, grid.north - at.y() * grid.cell)
