"""Shows what the self-check found: a ring on the relief for each place, and a notice that visits them."""

from functools import partial

import numpy as np

from jiban.app.window.workbench import Workbench
from jiban.core.language import tr
from jiban.editing.section import Section
from jiban.filters.self_check import Doubt
from jiban.pipeline.filter_run import Proposal

TOPIC, NOTES = "filter warnings", "filter"
COLOUR = "#19d3ff"
SECTION_WIDTH = 2.0  # m


class FilterWarnings:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self.doubts: list[Doubt] = []
        self._position = 0  # in the history; going back from it undoes what was warned of
        bench.state.edited.connect(lambda _: self._follow_history())

    def show(self, proposal: Proposal) -> None:
        self.doubts, self._position = proposal.doubts, self._bench.state.project.position
        if proposal.notes:
            self._bench.notices.post(NOTES, " ".join(proposal.notes), warning=True)
        if self.doubts:
            turn = np.linspace(0, 2 * np.pi, 49)
            rings = [np.c_[d.x + d.radius * np.cos(turn), d.y + d.radius * np.sin(turn)] for d in self.doubts]
            self._bench.panels.relief.set_lines(TOPIC, rings, COLOUR)
            self._post(0, tr("Show the place"), 0)

    def clear(self) -> None:
        self.doubts, self._position = [], 0
        self._bench.notices.remove(TOPIC, NOTES)
        self._bench.panels.relief.set_lines(TOPIC, [], COLOUR)

    def _follow_history(self) -> None:
        if self._bench.state.project.position < self._position:
            self.clear()

    def _post(self, number: int, button: str, following: int) -> None:
        heading = tr("Doubtful place {number} of {count}.", number=number + 1, count=len(self.doubts))
        offers = [(button, partial(self._visit, following))]
        self._bench.notices.post(TOPIC, f"{heading} {self.doubts[number].message}", offers, True, self.clear)

    def _visit(self, number: int) -> None:
        doubt, count = self.doubts[number], len(self.doubts)
        length = min(max(3 * doubt.radius, 50), 150)
        self._bench.go_to(Section.through(doubt.x, doubt.y, self._downhill(doubt), length, SECTION_WIDTH))
        self._post(number, tr("Next place") if count > 1 else tr("Show the place"), (number + 1) % count)

    def _downhill(self, doubt: Doubt) -> float:
        """The direction in which a section crosses the slope there."""
        cloud = self._bench.state.cloud
        near = cloud.index.near(doubt.x, doubt.y, 15)
        points = cloud.points[cloud.ground_among(near)]
        terms = np.c_[points.x - doubt.x, points.y - doubt.y, np.ones(len(points))]
        east, north, _ = np.linalg.lstsq(terms, points.z)[0]
        return float(np.degrees(np.arctan2(north, east)))
