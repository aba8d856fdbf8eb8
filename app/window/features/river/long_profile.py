"""The water level against distance downstream, linked to the map."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt

from jiban.app.window import theme
from jiban.app.window.features.river.overlays import FIELD_COLOURS
from jiban.app.window.state import State
from jiban.core.language import tr
from jiban.pointcloud.box import Box
from jiban.studies.river.layers import BANK_COLOURS
from jiban.studies.river.levels import BANKS, Profile
from jiban.studies.river.survey import RiverSurvey
from jiban.viewers.painting import SECTION
from jiban.viewers.plot import Plot

LEAST_RANGE = 0.5  # m of height, so that still water looks still


class LongProfile(Plot):
    """The pointer is shared with the other panels, and a click cuts a section there."""

    def __init__(self, state: State, go_to: Callable[[float], object]) -> None:
        super().__init__("long_profile")
        self._state, self._go_to = state, go_to
        self._profile: Profile | None = None
        self.setToolTip(tr("The long profile of the water. Click to cut a cross-section there."))
        self.set_colours(theme.colour("canvas"), theme.colour("muted"))
        self.setMinimumHeight(160)
        for side, title in (("bottom", tr("Distance downstream (m)")), ("left", tr("Water level (m)"))):
            self.plotItem.getAxis(side).enableAutoSIPrefix(False)
            self.plotItem.getAxis(side).setStyle(maxTickLevel=0)
            self.plotItem.setLabel(side, title)
        self.scene().sigMouseClicked.connect(self._clicked)
        self.hovered.connect(self._hovered)
        state.cursor_moved.connect(self._follow)

    def show_survey(self, survey: RiverSurvey | None) -> None:
        self.clear_layers()
        profile = self._profile = survey.profile if survey and survey.profile and survey.profile.levels else None
        self.caption = "" if profile else tr("No water levels")
        if not (survey and profile):
            return
        heights = [one.level for one in profile.levels]
        for bank, colour in BANK_COLOURS.items():
            self.set_lines(bank, [np.column_stack(profile.of(bank))], colour, 2)
        if check := survey.checks.get("levels"):
            known = np.flatnonzero(np.isfinite(check.found))
            places = np.c_[profile.centreline.locate(check.field.x, check.field.y)[0], check.field.values][known]
            self.set_marks("surveyed", places, FIELD_COLOURS["levels"])
            heights += places[:, 1].tolist()
        low, high, length = min(heights), max(heights), profile.centreline.length
        spare = max(0.08 * (high - low), (LEAST_RANGE - high + low) / 2)
        self.show_box(Box(-0.02 * length, low - spare, 1.02 * length, high + spare))

    def paint_over(self, painter: Any) -> None:
        """The key goes top right, the corner that a falling river leaves empty."""
        for row, (bank, colour) in enumerate(BANK_COLOURS.items() if self._profile else ()):
            painter.setPen(pg.mkColor(colour))
            place = self.area.adjusted(0, 4 + row * painter.fontMetrics().height(), -8, 0)
            painter.drawText(place, Qt.AlignmentFlag.AlignRight, "— " + tr(BANKS[bank]))

    def mark(self, distance: float | None) -> None:
        """Show where the profile's section crosses."""
        shown = distance is not None and self._profile is not None
        self.set_layer("section", pg.InfiniteLine(distance, pen=pg.mkPen(SECTION)) if shown else None, 20)

    def _clicked(self, event: Any) -> None:
        if self._profile and event.button() == Qt.MouseButton.LeftButton:
            self._go_to(float(np.clip(self.to_data(event.scenePos())[0], 0, self._profile.centreline.length)))

    def _hovered(self, place: tuple[float, float] | None) -> None:
        if self._profile and place:
            x, y = self._profile.centreline.to_map(place[0], np.zeros(1))
            self._state.cursor_moved.emit((float(x[0]), float(y[0]), float(self._profile.at(np.array(place[0])))))
        else:
            self._state.cursor_moved.emit(None)

    def _follow(self, place: tuple[float, float, float] | None) -> None:
        if self._profile and place and self.isVisible():
            distance = self._profile.centreline.locate(np.array(place[:1]), np.array(place[1:2]))[0]
            self.set_cursor((float(distance[0]), float(self._profile.at(distance)[0])))
        else:
            self.set_cursor(None)
