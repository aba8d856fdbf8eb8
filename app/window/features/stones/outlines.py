"""The stones' outlines on a map. Qt strokes a line even when it is out of view, so only those near the view are set."""

from collections.abc import Sequence

import numpy as np

from jiban.core.arrays import Floats
from jiban.formats.field.columns import LARGEST_STONE
from jiban.studies.stones.stone import COLOURS
from jiban.viewers.relief import MapView

SHADOW = "#90000000"


class Outlines:
    def __init__(self, view: MapView) -> None:
        self._view = view
        view.view_box.sigRangeChanged.connect(lambda *_: self._follow_view())
        self.show([], [])

    def show(self, rings: Sequence[Floats], statuses: Sequence[str]) -> None:
        self._rings, self._statuses = rings, statuses
        self._places = np.array([ring[0, :2] for ring in rings]).reshape(-1, 2)
        self._draw()

    def _follow_view(self) -> None:
        """Drawn again once a stone in view is missing, or most of those drawn are far out of it."""
        in_view = self._view.shown.grown(LARGEST_STONE).contains(*self._places.T)
        if (in_view & ~self._drawn).any() or self._drawn.sum() > 20 * in_view.sum() + 100:
            self._draw()

    def _draw(self) -> None:
        shown = self._view.shown
        self._drawn = shown.grown(LARGEST_STONE + shown.width / 2).contains(*self._places.T)
        near = np.flatnonzero(self._drawn).tolist()
        self._view.set_lines("stones shadow", [self._rings[k] for k in near], SHADOW, 3)
        for status, colour in COLOURS.items():
            rings = [self._rings[k] for k in near if self._statuses[k] == status]
            self._view.set_lines(f"stones {status}", rings, colour, 1.5)
