"""The classes with their counts and visibility, and the choice of from and target class."""

from functools import partial

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from jiban.app.window import theme, widgets
from jiban.app.window.commands import Command
from jiban.app.window.features.survey_counts import Counting
from jiban.app.window.workbench import Workbench
from jiban.core.language import tr
from jiban.pointcloud.classes import BRIDGE, GROUND, UNCLASSIFIED, class_colour, class_name

CODE = Qt.ItemDataRole.UserRole
ANY = -1


def _title(code: int) -> str:
    return f"{code}  {class_name(code)}"


class ClassList:
    def __init__(self, bench: Workbench) -> None:
        self._bench, self._state = bench, bench.state
        state, self._counting = bench.state, bench.feature(Counting)
        self.rows = widgets.tree(tr("Hidden points are never edited"), tr("Class"), tr("Points"))
        self.rows.headerItem().setTextAlignment(1, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.rows.setRootIsDecorated(False)
        self.rows.setSelectionMode(QTreeWidget.SelectionMode.NoSelection)
        self.rows.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.rows.header().setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)
        self.rows.itemChanged.connect(self._ticked)
        self._items: dict[int, QTreeWidgetItem] = {}
        everything = widgets.button(tr("Show all"), tr("Show every class, at every height"), self._show_all)
        only = widgets.button(tr("Ground only"), tr("Hide everything but the ground"), self._show_ground)
        bench.add_side_page(tr("Classes"), widgets.page(self.rows, widgets.row(everything, only)), place=0)

        self._from = widgets.combo(tr("Tools change only points of this class"), [], self._choose_from)
        self._target = widgets.combo(tr("The class that tools give; digit keys choose it"), [], state.choose_target)
        bench.toolbar.addSeparator()
        for part in (widgets.label(tr("From class")), self._from, widgets.label("  " + tr("To class")), self._target):
            bench.toolbar.addWidget(part)
        bench.commands.add(*(self._target_command(code) for code in range(10)))
        bench.commands.add(*(self._from_command(code) for code in (None, *range(1, 10))))
        bench.commands.add(Command("ground_only", "view", tr("Ground only, or every class"), "H", self._toggle))
        state.opened.connect(self._list)
        state.paged.connect(self._list)
        self._counting.listeners.append(self._count)
        state.edited.connect(lambda _: self._count())
        state.looks_changed.connect(self._show_ticks)
        state.classes_chosen.connect(self._show_choices)

    def _target_command(self, code: int) -> Command:
        title, choose = tr("To {name}", name=class_name(code)), partial(self._state.choose_target, code)
        return Command(f"to.{code}", "edit/" + tr("To class"), title, str(code), choose)

    def _from_command(self, code: int | None) -> Command:
        title = tr("From {name}", name=class_name(code)) if code else tr("From any visible class")
        choose = partial(self._state.choose_from, code)
        return Command(f"from.{code or 'any'}", "edit/" + tr("From class"), title, f"Ctrl+{code or 0}", choose)

    def _present(self) -> list[int]:
        counts = self._counting.classes + self._state.project.class_counts  # the page knows of an edit first
        return sorted({UNCLASSIFIED, GROUND, *np.flatnonzero(counts).tolist()})

    def _list(self) -> None:
        self.rows.blockSignals(True)
        self.rows.clear()
        self._items = {code: QTreeWidgetItem(self.rows, [_title(code)]) for code in self._present()}
        for code, item in self._items.items():
            item.setData(0, CODE, code)
            item.setIcon(0, theme.swatch(class_colour(code)))
            item.setTextAlignment(1, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self._show_ticks()
        codes = sorted({*range(10), BRIDGE, self._state.cloud.high_noise_class, *self._items})
        codes = [code for code in codes if code <= self._state.cloud.highest_class]
        widgets.fill(self._from, [(tr("Any visible class"), ANY)])
        self._target.clear()
        for box in (self._from, self._target):
            for code in codes:
                box.addItem(theme.swatch(class_colour(code)), _title(code), code)
        self._show_choices()
        self._count()

    def _count(self) -> None:
        if self._present() != list(self._items):
            self._list()
        self.rows.headerItem().setText(1, tr("Points") if self._counting.is_complete else tr("Points (counting…)"))
        for code, item in self._items.items():
            item.setText(1, f"{self._counting.classes[code]:,}")

    def _show_ticks(self) -> None:
        self.rows.blockSignals(True)
        for code, item in self._items.items():
            item.setCheckState(0, Qt.CheckState.Checked if self._state.visible[code] else Qt.CheckState.Unchecked)
        self.rows.blockSignals(False)

    def _show_choices(self) -> None:
        widgets.select(self._from, ANY if self._state.from_class is None else self._state.from_class)
        widgets.select(self._target, self._state.target_class)

    def _ticked(self, item: QTreeWidgetItem, column: int) -> None:
        if column == 0:
            self._state.set_visible(item.data(0, CODE), item.checkState(0) == Qt.CheckState.Checked)

    def _choose_from(self, code: int) -> None:
        self._state.choose_from(None if code == ANY else code)

    def _show_all(self) -> None:
        self._state.visible[:], self._state.height_limit = True, None
        self._state.looks_changed.emit()

    def _show_ground(self) -> None:
        self._state.visible[:] = False
        self._state.visible[self._state.cloud.ground_classes] = True
        self._state.looks_changed.emit()

    def _toggle(self) -> None:
        if self._state.visible.all():
            self._show_ground()
        else:  # the height limit has a key of its own
            self._state.visible[:] = True
            self._state.looks_changed.emit()
