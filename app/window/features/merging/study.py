"""Steps through the places where people disagree, and settles them."""

from functools import partial

import numpy as np

from jiban.app.window.features.merging.page import DifferencesPage
from jiban.app.window.features.studies import Study
from jiban.app.window.workbench import Workbench
from jiban.core.arrays import Floats, Indices
from jiban.core.errors import DataError
from jiban.core.language import tr
from jiban.editing.merging.differences import Difference, Voice, open_differences, settle
from jiban.pointcloud.box import Box
from jiban.viewers.colouring import colour_table
from jiban.viewers.items import PointsItem
from jiban.viewers.plot import Plot

COLOUR, LAYER = "#ff5fd2", "differences"
DOT, MOST_DOTS = 6.0, 20_000  # pixels; and how many are drawn


class Differences(Study):
    command = "differences"
    page: DifferencesPage

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self.differences: list[Difference] = []
        self.current: Difference | None = None
        self.page = DifferencesPage(self._settle)
        self.page.table.chosen.connect(lambda row: self._go_to(self.differences[row]))
        self._state.edited.connect(lambda _: self._list() if self.is_shown else None)
        for signal in (self._state.section_changed, self._state.paged):
            signal.connect(lambda: self._draw() if self.current else None)

    def _enter(self) -> None:
        self._list()
        self.page.table.step(1)

    def _leave(self) -> None:
        self._forget()
        self._show([])

    def _forget(self) -> None:
        self.current = None

    def _list(self) -> None:
        self._show(open_differences(self._state.project))

    def _show(self, differences: list[Difference]) -> None:
        row = next((k for k, each in enumerate(differences) if self.current and each.key == self.current.key), None)
        self.differences, self.current = differences, None if row is None else differences[row]
        self.page.show_differences(differences, row)
        self._bench.panels.relief.set_marks(LAYER, np.array([each.box.centre for each in differences]), COLOUR)
        self._draw()

    def _go_to(self, difference: Difference) -> None:
        self.current, heights = difference, difference.note["heights"]
        self.page.show_one(difference)
        self._bench.go_to(difference.section(), heights and (heights[0] - 2, heights[1] + 2))

    def _indices(self, difference: Difference) -> Indices:
        indices = self._state.project.numbering.indices_of(difference.numbers)
        return indices[indices >= 0]

    def _draw(self) -> None:
        panels, section = self._bench.panels, self._state.section
        if not (self.current and section):
            for plot in (panels.relief, panels.profile):
                plot.set_layer(LAYER, None)
            panels.profile.set_legend(LAYER)
            return
        indices = self._indices(self.current)
        points = self._state.cloud.points[indices[:: len(indices) // MOST_DOTS + 1]]
        along, across = section.measure(points.x, points.y)
        seen = np.abs(across) <= section.width / 2
        _draw_dots(panels.relief, points.x, points.y)
        _draw_dots(panels.profile, along[seen], points.z[seen])
        panels.profile.set_legend(LAYER, tr("Differences"), [(COLOUR, tr("Classed differently"))])

    def _settle(self, voice: Voice | None) -> None:
        if self.current:
            self._bench.pager.with_area(self.current.box, partial(self._settle_loaded, self.current.key, voice))

    def _settle_loaded(self, key: str, voice: Voice | None) -> None:
        if not (difference := self.current) or difference.key != key:
            return
        middle, row = Box(*difference.box.centre, *difference.box.centre), self.differences.index(difference)
        if self._bench.sight.allows(self._indices(difference), box=middle, show=partial(self._go_to, difference)):
            try:
                settle(self._state.project, difference, voice)
            except DataError as error:
                self._bench.notices.report(error)
                return
            if self.differences:
                self.page.table.mark(row := row % len(self.differences))
                self._go_to(self.differences[row])


def _draw_dots(plot: Plot, u: Floats, v: Floats) -> None:
    dots = PointsItem(DOT, rimmed=True)
    dots.set_points(u, v, colour_table([COLOUR + "ff"])[np.zeros(len(u), np.intp)])
    plot.set_layer(LAYER, dots, 45)
