"""Draws the outlines of a survey's sheets, and says which are missing, damaged or changed."""

from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtCore import QTimer

from jiban.app.window.commands import Command
from jiban.app.window.features.opening import Opening
from jiban.app.window.workbench import Workbench
from jiban.core.language import tr

COLOUR = "#5b6470"
LOOK_AGAIN = 10_000  # ms between tries at sheets that could not be read
MOST_NAMED = 3


class SheetFiles:
    def __init__(self, bench: Workbench) -> None:
        self._bench, self._state = bench, bench.state
        self._jobs = bench.quiet_jobs()
        self._drawn = -1
        self._failed: dict[Path, str] = {}
        bench.commands.add(
            Command("sheets", "view", tr("Outlines of the sheets"), "Alt+M", lambda _: self._draw(), checked=True)
        )
        self._again = QTimer(bench.window, interval=LOOK_AGAIN)
        self._again.timeout.connect(self.look_again)
        self._state.opened.connect(self._opened)
        self._state.files_read.connect(self._follow)

    def look_again(self) -> None:
        if self._failed and not self._jobs.busy:
            survey = self._state.survey
            self._jobs.run("", lambda _: survey.look_again(), lambda _: self._state.files_read.emit())

    def _opened(self) -> None:
        self._drawn, self._failed = -1, {}
        self._again.start() if self._state.survey.is_paged else self._again.stop()
        self._follow()
        project, survey = self._state.project, self._state.survey
        edited, present = (
            {part.sheet for step in project.in_force for part in step.parts},
            {p.name for p in survey.paths},
        )
        sheets = [project.sheets[number] for number in sorted(edited)] if survey.folder else []
        if gone := [sheet.name for sheet in sheets if sheet.path and sheet.name not in present]:
            text = tr(
                "Edited sheets that are not in the folder: {names}. Their edits are kept.", names=_some(gone, ", ")
            )
            self._bench.notices.post("gone", text, warning=True)

    def _follow(self) -> None:
        bench, survey = self._bench, self._state.survey
        if (stored := bench.feature(Opening).stored) and (warnings := stored.changed_sheets()):
            bench.notices.post("changed", " ".join(warnings), warning=True)
            self._state.steps_taken_in.emit()
        if survey.changes == self._drawn:
            return
        self._drawn, before = survey.changes, self._failed
        self._failed = {file.path: file.error for file in survey.files.values() if file.error}
        self._draw()
        if self._failed.keys() - before.keys():
            text = tr("Sheets left out: {count}. Their edits are kept.", count=len(self._failed))
            again = [(tr("Try again"), partial(self.look_again))] * survey.is_paged
            bench.notices.post("sheets", f"{text} {_some(list(self._failed.values()), ' ')}", again, warning=True)
        if before.keys() - self._failed.keys():
            bench.pager.reload()
            if not self._failed:
                bench.notices.remove("sheets")

    def _draw(self) -> None:
        survey = self._state.survey
        is_shown = len(survey.files) > 1 and self._bench.commands["sheets"].isChecked()
        boxes = survey.boxes() if is_shown else np.empty((0, 4))
        rings = np.c_[boxes, np.full(len(boxes), np.nan)][:, [0, 1, 2, 1, 2, 3, 0, 3, 0, 1, 4, 4]].reshape(-1, 2)
        self._bench.panels.relief.set_lines("sheets", [rings] * is_shown, COLOUR, 0.8, level=20)


def _some(texts: list[str], between: str) -> str:
    return between.join(texts[:MOST_NAMED] + ["…"] * (len(texts) > MOST_NAMED))
