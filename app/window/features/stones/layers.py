"""Draws the stones and the reach map in the three panels."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from jiban.app.window.features.stones.close_view import CHOSEN, PROPOSED
from jiban.app.window.features.stones.outlines import Outlines
from jiban.app.window.workbench import Workbench
from jiban.core.arrays import Bytes, Floats, Indices
from jiban.core.language import tr
from jiban.editing.stores.stones import in_memory
from jiban.pointcloud.classes import GROUND, UNCLASSIFIED, class_colour
from jiban.pointcloud.grid import Raster
from jiban.studies.stones.matching import places_of
from jiban.studies.stones.reach import reach_image, reach_legend
from jiban.studies.stones.stone import ACCEPTED, COLOURS, FOUND, REJECTED, STATUSES, Stone
from jiban.studies.stones.study import StoneStudy
from jiban.viewers.colouring import Colouring, colour_table


class Layers:
    def __init__(self, bench: Workbench) -> None:
        self._bench, self._state, self._panels = bench, bench.state, bench.panels
        self._stones: list[Stone] = []
        self._places: Floats = np.empty((0, 2))  # of those
        self._drawn: Sequence[object] = []
        self._chosen: Stone | None = None
        self._proposed: Indices = np.empty(0, np.int32)
        self._is_colouring = False
        self._outlines = [Outlines(view) for view in (bench.panels.relief, bench.panels.photo)]
        bench.state.section_changed.connect(self._draw_profile)

    def show(self, study: StoneStudy | None) -> None:
        """None takes everything away."""
        self._stones = [s for s in study.listed if s.surveyed or s.verdict != REJECTED] if study else []
        self._places = places_of(self._stones)
        self._draw_outlines()
        entries = []
        if study and study.surveyed:
            titles = {status: tr(title) for status, title in STATUSES.items()} | {"": tr("To visit")}
            entries = [
                (COLOURS[key], title) for key, title in titles.items() if any(s.colour_key == key for s in self._stones)
            ]
        self._panels.photo.set_legend("stones", tr("Stones"), entries)
        if not self._panels.photo.isVisible() or not entries:
            self._panels.relief.set_legend("stones", tr("Stones"), entries if self._chosen is None else ())
        self._colour_points(study is not None)

    def _draw_outlines(self) -> None:
        """A verdict moves no outline, and thousands of them take long to draw again."""
        drawn = [(stone.colour_key, stone.surveyed, stone.shape) for stone in self._stones]
        if drawn == self._drawn:
            return
        self._drawn, rings = drawn, self._rings(self._stones)
        statuses = [stone.colour_key for stone in self._stones]
        for outlines in self._outlines:
            outlines.show(rings, statuses)
        for status, colour in COLOURS.items():
            some = [ring for ring, own in zip(rings, statuses, strict=True) if own == status]
            self._panels.view3d.set_overlay(f"stones {status}", some, colour)

    def choose(self, stone: Stone | None) -> None:
        self._chosen = stone
        rings = self._rings([stone] if stone else [], measured=True)
        place, names = (np.array([stone.known.x, stone.known.y]), [stone.label]) if stone else (None, [])
        for view in (self._panels.relief, self._panels.photo):
            view.set_lines("chosen stone", rings, CHOSEN, 1.5)
            view.set_marks("chosen stone", place, CHOSEN, names)
            if stone:
                view.set_legend("stones")  # close up, it would hide the stone
        has_solid = stone and stone.shape and stone.status in ("", FOUND)  # which the close view draws
        self._panels.view3d.set_overlay("chosen stone", [] if has_solid else rings, CHOSEN, 2.5)
        self._draw_profile()

    def heights_of(self, stones: Sequence[Stone]) -> Floats:
        """Each one's top if the cloud shows it; else the field height, or the terrain's."""
        x, y, z = np.array([(at.x, at.y, at.z) for s in stones if (at := s.shape or s.known)]).reshape(-1, 3).T
        if (terrain := self._state.terrain) and (unknown := ~np.isfinite(z)).any():
            z[unknown] = terrain.sample(x[unknown], y[unknown])
        return np.asarray(z)

    def _rings(self, stones: Sequence[Stone], measured: bool = False) -> list[Floats]:
        """Closed outlines, at their stones' heights."""
        outlines = [_outline(stone, measured) for stone in stones]
        if not outlines:
            return []
        sizes = np.array([len(outline) + 1 for outline in outlines])
        vertices = np.concatenate([part for outline in outlines for part in (outline, outline[:1])])
        vertices = np.column_stack([vertices, np.repeat(self.heights_of(stones), sizes)])
        return [vertices[start:end] for start, end in pairwise([0, *np.cumsum(sizes).tolist()])]

    def _colour_points(self, shown: bool) -> None:
        """Proposed points stand out until they have a verdict; accepted ones are ground like any other."""
        waiting = [stone.indices for stone in self._stones if stone.verdict not in (ACCEPTED, REJECTED)]
        state = self._state
        indices = in_memory(state.project, np.concatenate([np.empty(0, np.int64), *waiting]))
        if not shown:
            state.remove_colouring("stones")
        elif "stones" not in state.colourings or not np.array_equal(indices, self._proposed):
            proposed, by_class = np.zeros(len(state.cloud), np.bool_), state.colourings["class"].colours
            proposed[indices] = True

            def colours(which: Indices) -> Bytes:
                return np.where(proposed[which, None], colour_table([PROPOSED]), by_class(which))

            legend = [(PROPOSED, tr("Proposed stone")), (class_colour(GROUND), tr("Ground"))]
            legend.append((class_colour(UNCLASSIFIED), tr("Not ground")))
            state.add_colouring(Colouring("stones", tr("Stones"), colours, legend), not self._is_colouring)
        self._proposed, self._is_colouring = indices, shown

    def _draw_profile(self) -> None:
        section, profile = self._state.section, self._panels.profile
        if section is None:
            return
        along, across = section.measure(*self._places.T)
        near = np.flatnonzero((along >= 0) & (along <= section.length) & (np.abs(across) <= section.width / 2 + 0.5))
        marked = {stone: along[k] for k in near if (stone := self._stones[k]).surveyed}
        tops = zip(marked.items(), self.heights_of(list(marked)), strict=True)
        places = [(at, s.known.z if math.isfinite(s.known.z) else top) for (s, at), top in tops]
        profile.set_marks("stones", np.array(places), CHOSEN, [stone.name for stone in marked])

    def show_reach(self, sizes: Raster | None) -> None:
        entries = [(colour[:7], title) for colour, title in reach_legend()[1:]]
        self._panels.relief.set_image("reach", sizes and reach_image(sizes), smooth=False)
        self._panels.relief.set_legend("reach", tr("Smallest stone that shows"), entries if sizes else ())


def _outline(stone: Stone, measured: bool) -> Floats:
    if stone.surveyed and not (measured and stone.shape):
        return stone.surveyed.drawn_outline()
    return (stone.shape or stone.known).outline
