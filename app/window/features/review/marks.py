"""What the review draws on the panels: checked cells, the present cell, and the fix before it is accepted."""

from typing import TYPE_CHECKING

import numpy as np

from jiban.app.window.workbench import Workbench
from jiban.core.arrays import Bytes, Floats
from jiban.core.language import tr
from jiban.editing.project import Change
from jiban.editing.review.checked import CELL, PREFIX, cell_centres, checked_cells
from jiban.pointcloud.box import Box
from jiban.pointcloud.classes import GROUND
from jiban.pointcloud.grid import Grid, Raster
from jiban.viewers.colouring import JOINS, LEAVES, colour_table
from jiban.viewers.items import PointsItem
from jiban.viewers.plot import Plot

if TYPE_CHECKING:
    from jiban.editing.review.place import Place

CHECKED, PRESENT, AFTER = "#1fa4d6", "#f0e442", "#2fc04f"
WASH = "46"  # the opacity of checked cells on the relief
DOT = 6.0  # pixels


class ReviewMarks:
    def __init__(self, bench: Workbench) -> None:
        self._bench, self._state, self._panels = bench, bench.state, bench.panels
        self._place: Place | None = None
        self._shows_checked = True
        bench.state.opened.connect(self._draw_checked)
        bench.state.edited.connect(self._edited)
        bench.state.section_changed.connect(lambda: self._draw_profile() if self._place else None)

    def show_checked(self, shown: bool) -> None:
        self._shows_checked = shown
        self._draw_checked()

    def show_place(self, place: "Place | None") -> None:
        if place is self._place:
            return
        self._place, points = place, self._state.cloud.points
        outlines = [_outline(place.box)] if place else []
        self._panels.relief.set_lines("review cell", outlines, PRESENT)
        terrain = self._state.terrain
        draped = [np.column_stack((line, terrain.sample(*line.T))) for line in outlines if terrain]
        self._panels.view3d.set_overlay("review cell", [line[np.isfinite(line[:, 2])] for line in draped], PRESENT)
        if fix := place and place.fix:
            self._draw_dots(self._panels.relief, points.x[fix.indices], points.y[fix.indices], fix.classes, DOT - 2)
        else:
            self._panels.relief.set_layer("review fix", None)
        self._draw_profile()

    def _draw_profile(self) -> None:
        profile, section, fix = self._panels.profile, self._state.section, self._place and self._place.fix
        if not (fix and section):
            profile.set_layer("review fix", None)
            profile.set_lines("review terrain", [])
            profile.set_legend("review")
            return
        points = self._state.cloud.points[fix.indices]
        along, across = section.measure(points.x, points.y)
        seen = np.abs(across) <= section.width / 2
        self._draw_dots(profile, along[seen], points.z[seen], fix.classes[seen], DOT)
        x, y = np.linspace((section.x1, section.y1), (section.x2, section.y2), 600).T
        line = np.column_stack((np.linspace(0, section.length, len(x)), fix.terrain.sample(x, y)))
        profile.set_lines("review terrain", [line], AFTER, 2.0)
        joins = fix.classes == GROUND
        meanings = [(JOINS, tr("Becomes ground"))] if joins.any() else []
        meanings += [] if joins.all() else [(LEAVES, tr("Leaves the ground"))]
        profile.set_legend("review", tr("Suggested fix"), [*meanings, (AFTER, tr("Ground after the fix"))])

    def _draw_dots(self, plot: Plot, u: Floats, v: Floats, classes: Bytes, diameter: float) -> None:
        dots = PointsItem(diameter, rimmed=True)
        dots.set_points(u, v, colour_table([LEAVES + "ff", JOINS + "ff"])[(classes == GROUND).astype(int)])
        plot.set_layer("review fix", dots, 45)

    def _edited(self, change: Change) -> None:
        if any(key.startswith(PREFIX) for key in change.notes):
            self._draw_checked()

    def _draw_checked(self) -> None:
        x, y = cell_centres(checked_cells(self._state.project.notes))
        wash = None
        if len(x) and self._shows_checked:
            grid = Grid.covering(Box.around(x, y), CELL)
            wash = Raster(np.zeros((*grid.shape, 4), np.uint8), grid, self._state.cloud.frame)
            wash.values[grid.cells_of(x, y)] = colour_table([CHECKED + WASH])
        self._panels.relief.set_image("checked", wash, 20, smooth=False)


def _outline(box: Box) -> Floats:
    """With enough vertices to lie on the terrain in 3D."""
    corners = np.array(box)[[[0, 1], [2, 1], [2, 3], [0, 3], [0, 1]]]
    return np.column_stack([np.interp(np.linspace(0, 4, 41), range(5), values) for values in corners.T])
