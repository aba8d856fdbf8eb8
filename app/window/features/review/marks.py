"""What the review draws on the panels: checked cells, the present place, and the fix before it is accepted."""

from typing import TYPE_CHECKING

import numpy as np

from jiban.app.window.workbench import Workbench
from jiban.core.arrays import Bytes, Floats
from jiban.core.language import tr
from jiban.editing.project import Change
from jiban.editing.review.checked import PREFIX, boxes_of_cells, checked_cells
from jiban.editing.section import Section
from jiban.pointcloud.classes import GROUND
from jiban.viewers.colouring import JOINS, LEAVES, colour_table
from jiban.viewers.items import BoxesItem, PointsItem
from jiban.viewers.plot import Plot

if TYPE_CHECKING:
    from jiban.editing.review.visit import Visit

CHECKED, PRESENT, AFTER = "#1fa4d6", "#f0e442", "#2fc04f"
WASH = 0.275  # the opacity of checked cells on the relief
DOT = 6.0  # pixels
AROUND = 1.5  # m between a place and its frame in the profile
MOST_DOTS = 2500  # on the relief, which more would hide


class ReviewMarks:
    def __init__(self, bench: Workbench) -> None:
        self._bench, self._state, self._panels = bench, bench.state, bench.panels
        self._visit: Visit | None = None
        self._shows_checked = True
        bench.state.opened.connect(self._draw_checked)
        bench.state.edited.connect(self._edited)
        bench.state.terrain_changed.connect(self._terrain_changed)
        bench.state.section_changed.connect(lambda: self._draw_profile() if self._visit else None)

    def show_checked(self, shown: bool) -> None:
        self._shows_checked = shown
        self._draw_checked()

    def show_visit(self, visit: "Visit | None") -> None:
        if visit is not self._visit:
            self._visit = visit
            self._draw_visit()

    def _terrain_changed(self) -> None:
        """A page's terrain comes after the jump to it."""
        if self._visit and self._state.survey.is_paged:
            self._draw_visit()

    def _draw_visit(self) -> None:
        visit, terrain = self._visit, self._state.terrain
        sides = visit.place.outline() if visit else np.empty((0, 2, 2))
        broken = np.pad(sides, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)
        self._panels.relief.set_lines("review place", [broken] if visit else [], PRESENT, 2.0, 46)
        draped = np.dstack((sides, terrain.sample(sides[..., 0], sides[..., 1]))) if terrain else np.empty((0, 2, 3))
        level = np.ptp(draped[..., 2], axis=1) < 4  # m; down a cliff the sides would only be a scribble
        self._panels.view3d.set_overlay("review place", list(draped[level]), PRESENT)
        if visit and (fix := visit.fix) and (points := visit.moved):
            some = slice(None, None, len(fix.indices) // MOST_DOTS + 1)
            x, y = points.x[some], points.y[some]
            self._draw_dots(self._panels.relief, x, y, fix.classes[some], DOT - 2)
        else:
            self._panels.relief.set_layer("review fix", None)
        self._draw_profile()

    def _draw_profile(self) -> None:
        profile, section, visit = self._panels.profile, self._state.section, self._visit
        frames = self._frames(visit, section) if visit and section else []
        profile.set_lines("review place", frames, PRESENT, 2.0)
        meanings = [(PRESENT, tr("Doubtful place"))] if frames else []
        if not (section and visit and visit.fix and visit.after and visit.moved):
            profile.set_layer("review fix", None)
            profile.set_lines("review terrain", [])
            profile.set_legend("review", tr("Review"), meanings)
            return
        fix, points = visit.fix, visit.moved
        along, across = section.measure(points.x, points.y)
        seen = np.abs(across) <= section.width / 2
        self._draw_dots(profile, along[seen], points.z[seen], fix.classes[seen], DOT)
        x, y = np.linspace((section.x1, section.y1), (section.x2, section.y2), 600).T
        line = np.column_stack((np.linspace(0, section.length, len(x)), visit.after.sample(x, y)))
        profile.set_lines("review terrain", [line], AFTER, 2.0)
        joins = fix.classes == GROUND
        meanings = [(JOINS, tr("Becomes ground"))] if joins.any() else []
        meanings += [] if joins.all() else [(LEAVES, tr("Leaves the ground"))]
        profile.set_legend("review", tr("Suggested fix"), [*meanings, (AFTER, tr("Ground after the fix"))])

    def _frames(self, visit: "Visit", section: Section) -> list[Floats]:
        """A frame round the ground of each stretch in which the corridor crosses the place."""
        along = np.linspace(0, section.length, 400)
        lines = [
            np.linspace(section.to_map(0, across), section.to_map(section.length, across), len(along)).T
            for across in (0, -0.49 * section.width, 0.49 * section.width)
        ]
        crosses = np.any([visit.place.holds(*line) for line in lines], axis=0)
        wider = np.ones(2 * int(AROUND * len(along) / max(section.length, 2.1 * AROUND)) + 1)
        crosses = np.convolve(crosses, wider, "same") > 0
        terrains, frames = [each for each in (self._state.terrain, visit.after) if each], []
        for start, end in np.flatnonzero(np.diff(np.r_[False, crosses, False])).reshape(-1, 2):
            heights = np.ravel([each.sample(*lines[0][:, start:end]) for each in terrains])
            heights = heights[np.isfinite(heights)]
            low, high = (heights.min() - 0.6, heights.max() + 1.5) if len(heights) else visit.heights
            left, right = along[start], along[end - 1]
            frames.append(np.array([(left, low), (right, low), (right, high), (left, high), (left, low)]))
        return frames

    def _draw_dots(self, plot: Plot, u: Floats, v: Floats, classes: Bytes, diameter: float) -> None:
        dots = PointsItem(diameter, rimmed=True)
        dots.set_points(u, v, colour_table([LEAVES + "ff", JOINS + "ff"])[(classes == GROUND).astype(int)])
        plot.set_layer("review fix", dots, 45)

    def _edited(self, change: Change) -> None:
        if any(key.startswith(PREFIX) for key in change.notes):
            self._draw_checked()

    def _draw_checked(self) -> None:
        cells = checked_cells(self._state.project.notes) if self._shows_checked else np.empty(0, np.int64)
        wash = BoxesItem({CHECKED: boxes_of_cells(cells)}, WASH) if len(cells) else None
        self._panels.relief.set_layer("checked", wash, 20)
