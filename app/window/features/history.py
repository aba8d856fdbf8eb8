"""Undo, redo, the list of steps, and the edit log."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QTreeWidgetItem

from jiban.app.preferences import USER_NAME, preference, set_preference
from jiban.app.window import dialogs, theme, widgets
from jiban.app.window.commands import Command
from jiban.app.window.features.abandoned_steps import AbandonedSteps
from jiban.app.window.workbench import Workbench
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.editing.edit_log import write_edit_log, write_hand_edited_points
from jiban.editing.merging.authors import who_made
from jiban.editing.project import Change, Project
from jiban.editing.step import login_name
from jiban.editing.survey.survey import Survey
from jiban.pointcloud.classes import GROUND


class History:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self._listed: list[str] = []
        self._position = 0
        export_steps = partial(self._export, write_edit_log, "edit_log")
        export_points = partial(self._export, write_hand_edited_points, "hand_edits")
        bench.commands.add(
            Command("undo", "edit", tr("Undo"), "Ctrl+Z", lambda: self._step(-1), "undo"),
            Command("redo", "edit", tr("Redo"), "Ctrl+Shift+Z; Ctrl+Y", lambda: self._step(1), "redo"),
        )
        bench.commands.add(
            Command("history", "edit", tr("Show the history"), "Ctrl+H", lambda: bench.show_side_page(self.page)),
            Command("edit_log", "edit", tr("Export the edit log…"), "Ctrl+L", export_steps),
            Command("edited_points", "edit", tr("Export the hand-edited points…"), "Ctrl+Shift+L", export_points),
            Command("user_name", "edit", tr("Set your name…"), "Ctrl+Alt+N", self._ask_name, needs_cloud=False),
        )
        bench.toolbar.addSeparator()
        bench.toolbar.addActions([bench.commands["undo"], bench.commands["redo"]])
        tip = tr("Click a step to go back or forward to it")
        self.steps = widgets.tree(tip, tr("Step"), tr("Points"), tr("Time"), tr("Who"))
        self.steps.setRootIsDecorated(False)
        self.steps.setUniformRowHeights(True)
        self.steps.setColumnWidth(1, 68)
        self.steps.setColumnWidth(2, 46)
        self.steps.setColumnWidth(3, 60)
        QTreeWidgetItem(self.steps, [tr("As opened")])
        self.steps.itemClicked.connect(self._jump)
        export = widgets.button(tr("Export the edit log…"), tr("A CSV file of every step"), export_steps)
        self.abandoned = AbandonedSteps(bench)
        self.page = widgets.page((self.steps, 3), (self.abandoned.page, 2), export)
        bench.add_side_page(tr("History"), self.page, place=9)
        bench.state.opened.connect(self._use_name)
        bench.state.opened.connect(self._list)
        bench.state.edited.connect(lambda _: self._list())
        bench.state.edited.connect(self._warn_of_replaced_ground)

    def _ask_name(self) -> None:
        question = tr("Your name, as History and the edit log will show it from now on:")
        name = dialogs.ask_text(self._bench.window, question, preference(USER_NAME, "") or login_name())
        if name is not None:
            set_preference(USER_NAME, name.strip())
            self._use_name()

    def _use_name(self) -> None:
        if self._bench.state.is_open:
            self._bench.state.project.author = preference(USER_NAME, "") or login_name()

    def _step(self, by: int) -> None:
        if stroke := self._bench.tools.drawing:
            (stroke.take_back if by < 0 else stroke.put_back)()
            return
        project = self._bench.state.project
        start = project.position
        project.go_to(start + by)
        if project.position != start:
            edit = project.history[min(start, project.position)]
            self.abandoned.last_undone = edit.key if by < 0 else ""
            if edit.by_hand:
                self._bench.sight.reveal(edit.indices, edit.box if self._bench.state.survey.is_paged else None)
            name = tr(edit.label)
            self._bench.say(tr("Undone: {step}", step=name) if by < 0 else tr("Redone: {step}", step=name))

    def _jump(self, item: QTreeWidgetItem) -> None:
        self.abandoned.last_undone = ""
        self._bench.state.project.go_to(self.steps.indexOfTopLevelItem(item))
        self._bench.say(tr("Now at this step: {step}", step=item.text(0)))

    def _warn_of_replaced_ground(self, change: Change) -> None:
        """A cloud from another computer or program may hold hand edits that nothing here records."""
        project, notices = self._bench.state.project, self._bench.notices
        if len(change.indices):
            notices.remove("replaced")
        if project.position != 1 or (edit := project.history[0]).by_hand or change.indices is not edit.indices:
            return
        had_ground = project.class_counts[GROUND] > edit.class_gains[GROUND]
        if had_ground and not project.is_saved_copy and not project.abandoned:
            text = tr("The filter replaced the ground that came with the file, and any hand edits made elsewhere.")
            notices.post("replaced", text, [(tr("Undo"), partial(project.go_to, 0))])

    def _list(self) -> None:
        """Touches only the rows that changed, since a day's work has thousands."""
        project = self._bench.state.project
        history = project.history
        while self._listed and (
            len(self._listed) > len(history) or self._listed[-1] != history[len(self._listed) - 1].key
        ):
            self.steps.takeTopLevelItem(len(self._listed))
            self._listed.pop()
        first = min(self._position, project.position, len(self._listed))
        for edit in history[len(self._listed) :]:
            name = tr(edit.label) + (f" ({edit.settings['method']})" if "method" in edit.settings else "")
            who = who_made(edit)
            row = QTreeWidgetItem(
                self.steps, [name, f"{edit.changed_count:,}" if edit.changed_count else "", edit.time[11:16], who]
            )
            row.setToolTip(0, widgets.plain_tip(name))
            row.setToolTip(3, widgets.plain_tip(who))
            self._listed.append(edit.key)
        for step in range(first, len(history) + 1):
            if item := self.steps.topLevelItem(step):
                item.setForeground(0, theme.colour("text" if step <= project.position else "muted"))
                if step == project.position:
                    self.steps.setCurrentItem(item)
        self._position = project.position

    def _export(self, write: Callable[[Project, Path, Survey, Progress], None], name: str) -> None:
        project, survey = self._bench.state.project.snapshot(), self._bench.state.survey
        self._bench.export(
            tr("Export the edit log"),
            f"_{name}.csv",
            {"CSV": [".csv"]},
            lambda to, progress: write(project, to, survey, progress),
        )
