"""The line at the foot of the window: a hint or result, progress with Cancel, and the place under the cursor."""

import math

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QProgressBar, QSizePolicy, QStatusBar

from jiban.app.window import widgets
from jiban.app.window.jobs import Jobs
from jiban.app.window.state import State
from jiban.core.language import tr


class StatusLine(QStatusBar):
    compiling = Signal(str)  # from any thread: why the running job is slow

    def __init__(self, state: State, jobs: Jobs) -> None:
        super().__init__()
        self._state = state
        self.setSizeGripEnabled(False)
        self.setContentsMargins(6, 0, 6, 0)
        self.message, self.place, self._stage = widgets.label(), widgets.label(role="muted"), widgets.label()
        self.message.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._bar = QProgressBar(maximum=1000, textVisible=False)
        self._bar.setFixedWidth(180)
        self.cancel = widgets.button(tr("Cancel"), tr("Stop the running job; nothing will be changed"), jobs.cancel)
        self.cancel.setStyleSheet("padding: 0 10px")
        self.setFixedHeight(self.fontMetrics().height() + 12)
        self.addPermanentWidget(self.message, 1)
        for part in (self._stage, self._bar, self.cancel, self.place):
            self.addPermanentWidget(part)
        self._show_job(False)
        jobs.busy_changed.connect(self._show_job)
        jobs.progressed.connect(self._show_progress)
        self.compiling.connect(self._stage.setText)
        state.cursor_moved.connect(self._show_place)

    def _show_job(self, busy: bool) -> None:
        for part in (self._stage, self._bar, self.cancel):
            part.setVisible(busy)

    def _show_progress(self, share: float, stage: str) -> None:
        self._bar.setValue(round(share * 1000))
        self._stage.setText(stage)

    def _show_place(self, place: tuple[float, float, float] | None) -> None:
        if place is None:
            self.place.clear()
            return
        east, north = self._state.cloud.frame.to_file(place[0], place[1])
        text = tr("East {east:.2f}   North {north:.2f}", east=east, north=north)
        self.place.setText(text if math.isnan(place[2]) else text + "   " + tr("Height {z:.2f} m", z=place[2]))
