"""The part of the History page that offers abandoned steps back."""

from functools import partial

import numpy as np
from PySide6.QtWidgets import QTreeWidgetItem

from jiban.app.window import widgets
from jiban.app.window.workbench import Workbench
from jiban.core.language import tr
from jiban.editing.abandoned import Branch, branches, repeat, return_to

TOPIC = "abandoned"


class AbandonedSteps:
    def __init__(self, bench: Workbench) -> None:
        self._bench, self._state = bench, bench.state
        self.last_undone = ""  # a step that the user has just undone by key, and need not be told about
        self.branches: list[Branch] = []
        self._known: set[str] = set()
        self._last_step = ""
        self.list = widgets.tree(tr("Steps that later edits replaced"), tr("Abandoned steps"), tr("Time"))
        self.list.setRootIsDecorated(False)
        self.list.setColumnWidth(1, 90)
        self.list.currentItemChanged.connect(self._enable)
        tip = tr("Make these hand edits again, on top of the present work")
        self._repeat = widgets.button(tr("Bring back"), tip, lambda: self._bring_back(self._chosen.key))
        tip = tr("Return to the work as it was after these steps. The steps made since are kept here")
        self._return = widgets.button(tr("Switch to them"), tip, self._switch)
        self.page = widgets.page((self.list, 1), widgets.row(self._repeat, self._return), margin=0)
        self.page.hide()
        bench.state.opened.connect(self._refresh)
        bench.state.steps_taken_in.connect(self._refresh)
        bench.state.edited.connect(lambda _: self._edited())

    @property
    def _chosen(self) -> Branch:
        return self.branches[max(self.list.currentIndex().row(), 0)]

    @property
    def _history_end(self) -> str:
        history = self._state.project.history
        return history[-1].key if history else ""

    def _edited(self) -> None:
        steps = self._state.project.abandoned
        new = [steps[key] for key in steps.keys() - self._known]
        if (steps or self._known) and (new or self._last_step != self._history_end):  # an undo alters neither
            self._refresh()
        count = sum(step.by_hand for step in new)
        if count and [step.key for step in new] != [self.last_undone] and self.branches:
            text = tr("Hand edits left behind by this step: {count}. History keeps them.", count=count)
            offer = tr("Bring back"), partial(self._bring_back, self.branches[0].key)
            self._bench.notices.post(TOPIC, text, [offer], warning=True)

    def _refresh(self) -> None:
        project, listed = self._state.project, [branch.key for branch in self.branches]
        self._known, self.branches = set(project.abandoned), branches(project)
        self._last_step = self._history_end
        if listed != [branch.key for branch in self.branches]:
            self.list.clear()
            for branch in self.branches:
                first, more = tr(branch.steps[0].label), len(branch.steps) - 1
                name = tr("{name} and {count} more", name=first, count=more) if more else first
                row = QTreeWidgetItem(self.list, [name, branch.steps[-1].time[5:16].replace("T", " ")])
                row.setToolTip(0, widgets.plain_tip(", ".join(tr(step.label) for step in branch.steps[:20])))
            if top := self.list.topLevelItem(0):
                self.list.setCurrentItem(top)
        self.page.setVisible(bool(self.branches))
        self._enable()

    def _enable(self) -> None:
        if self.branches and self.list.topLevelItemCount() == len(self.branches):
            self._repeat.setEnabled(bool(self._chosen.missing))
            self._return.setEnabled(self._chosen.can_return)

    def _bring_back(self, key: str) -> None:
        self._bench.notices.remove(TOPIC, "other work")
        project = self._state.project
        for branch in [branch for branch in self.branches if branch.key == key and branch.missing]:
            start = project.position
            repeat(project, branch)
            self._bench.sight.reveal(np.concatenate([edit.indices for edit in project.history[start:]]))
            self._bench.say(tr("Steps brought back: {count}.", count=len(branch.missing)))

    def _switch(self) -> None:
        branch = self._chosen
        self._bench.notices.remove(TOPIC, "other work")
        return_to(self._state.project, branch)
        self._bench.say(tr("Now at this step: {step}", step=tr(branch.steps[-1].label)))
