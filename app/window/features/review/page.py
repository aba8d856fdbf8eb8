"""The Review side page."""

import math
from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QHeaderView, QPushButton, QSizePolicy, QWidget

from jiban.app.window import widgets
from jiban.app.window.commands import Commands
from jiban.app.window.features.review.progress_map import ProgressMap
from jiban.app.window.table import Column, ResultTable
from jiban.core.arrays import Indices
from jiban.core.language import tr
from jiban.pointcloud.classes import GROUND

if TYPE_CHECKING:
    from jiban.editing.review.place import Place
    from jiban.editing.review.queue import ReviewQueue

LISTED = 200


class ReviewPage(QWidget):
    chosen = Signal(int)  # a cell

    def __init__(self, commands: Commands) -> None:
        super().__init__()
        self._commands = commands
        self._listed: Indices = np.empty(0, np.int64)
        self.map = ProgressMap()
        self.map.chosen.connect(self.chosen)
        self.figures = widgets.label(wrap=True)
        self.figures.setToolTip(tr("A cell is doubtful if its terrain is expected to be more than 0.25 m out"))
        columns = [Column(tr("Reason")), Column(tr("Error (m)"), ".2f")]
        self.table = ResultTable(
            columns, tr("The cells still to check, with their expected error. Click one to go there")
        )
        self.table.chosen.connect(lambda row: self.chosen.emit(int(self._listed[row])))
        self.table.setMinimumHeight(60)
        self.table.horizontalHeader().setStretchLastSection(False)
        self.table.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.reason, self.advice = widgets.label(role="title"), widgets.label(role="muted", wrap=True)
        self.advice.setMinimumHeight(2 * self.fontMetrics().height())
        self.advice.setAlignment(Qt.AlignmentFlag.AlignTop)
        self._accept, self._keep = self._button("accept_fix", tr("Accept")), self._button("place_is_fine", tr("Fine"))
        self._next = self._button("next_place", tr("Next"), primary=True)
        more = widgets.column(*(widgets.button_for(commands[name]) for name in ("check_area", "learn")))
        more.setSpacing(0)
        summary = widgets.row(self.map, self.figures, more)
        summary.setStretch(1, 1)
        buttons = widgets.row(self._next, self._accept, self._keep)
        layout = widgets.column(summary, self.table, self.reason, self.advice, buttons, margin=8, into=self)
        layout.setSpacing(4)
        layout.setStretch(1, 1)

    def _button(self, name: str, title: str, primary: bool = False) -> QPushButton:
        action, button = self._commands[name], widgets.button(title, "", self._commands[name].trigger, primary)
        button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        button.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        button.setStyleSheet("padding: 4px 0")

        def name_key() -> None:
            key = self._commands.key_text(name)
            button.setText(f"{title} ({key})" if key else title)
            button.setToolTip(action.toolTip())

        action.changed.connect(name_key)
        name_key()
        return button

    def show_queue(self, queue: "ReviewQueue | None", place: "Place | None", has_ground: bool) -> None:
        self._next.setEnabled(has_ground)
        self._accept.setEnabled(bool(place and place.fix))
        self._keep.setEnabled(place is not None)
        self.map.setVisible(queue is not None)
        self.reason.setText("")
        if queue is None:
            self.table.set_rows([])
            waiting = tr("The cells are ranked first, which takes longer than finding the ground.")
            self.figures.setText(
                waiting if has_ground else tr("Find the ground first; then its doubtful places are listed here.")
            )
            self.advice.setText("")
            return
        self._list(queue, place)
        if place is None:
            self.advice.setText(tr("Next goes to the most doubtful place that has not been checked."))
        else:
            self._describe(queue, place)

    def _list(self, queue: "ReviewQueue", place: "Place | None") -> None:
        from jiban.editing.review.reasons import REASONS

        review, checked = queue.review, queue.checked()
        self.map.show_cells(review, checked, place.cell if place else None)
        cells, done = int(review.surveyed.sum()), int((review.surveyed & checked).sum())
        lines = (
            tr("Checked: {count:,} of {cells:,}", count=done, cells=cells),
            tr("Doubtful cells left: {count:,}", count=int((review.doubtful & ~checked).sum())),
            tr("Expected error: {error:.2f} m", error=review.error_outside(checked)),
        )
        self.figures.setText("\n".join(lines))
        self._listed = queue.waiting()[:LISTED]
        rows = [(tr(REASONS[cell["reason"]]), math.sqrt(cell["score"])) for cell in review.cells.ravel()[self._listed]]
        listed = self._listed.tolist()
        self.table.set_rows(rows, listed.index(place.cell) if place and place.cell in listed else None)
        self.table.setColumnWidth(1, self.fontMetrics().horizontalAdvance(tr("Error (m)")) + 20)

    def _describe(self, queue: "ReviewQueue", place: "Place") -> None:
        from jiban.editing.review.reasons import REASONS

        if queue.checked().ravel()[place.cell]:
            self.reason.setText(tr("Checked"))
            self.advice.setText(tr("The cell is checked; no filter will change it."))
            return
        self.reason.setText(tr(REASONS[queue.review.cells.ravel()[place.cell]["reason"]]))
        if place.fix:
            gained = int(np.count_nonzero(place.fix.classes == GROUND))
            lost = len(place.fix.classes) - gained
            text = tr("Likely fix:") if place.fix.is_likely else tr("Uncertain fix, look first:")
            text += "\n" + tr("ground points +{gained:,}, −{lost:,}", gained=gained, lost=lost)
        else:
            text = tr("No fix is suggested. Correct it by hand if need be, and mark it as fine.")
        self.advice.setText(text)
