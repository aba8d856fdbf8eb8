"""A sortable, read-only table of results."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, QSortFilterProxyModel, Qt, Signal
from PySide6.QtWidgets import QTableView

Place = QModelIndex | QPersistentModelIndex
Role = Qt.ItemDataRole


class Column(NamedTuple):
    title: str
    form: str = ""  # a format such as ".2f" for numbers; empty for text


class _Rows(QAbstractTableModel):
    def __init__(self, columns: Sequence[Column]) -> None:
        super().__init__()
        self.columns = columns
        self.rows: Sequence[Sequence[Any]] = ()

    def rowCount(self, parent: Place | None = None) -> int:
        return len(self.rows)

    def columnCount(self, parent: Place | None = None) -> int:
        return len(self.columns)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Role.DisplayRole) -> Any:
        shown = role == Role.DisplayRole and orientation == Qt.Orientation.Horizontal
        return self.columns[section].title if shown else None

    def data(self, index: Place, role: int = Role.DisplayRole) -> Any:
        value, form = self.rows[index.row()][index.column()], self.columns[index.column()].form
        missing = value is None or (form and math.isnan(value))
        if role == Role.DisplayRole:
            return "" if missing else format(value, form)
        if role == Role.UserRole:  # padding makes S2 sort before S10
            return (
                (-math.inf if missing else float(value))
                if form
                else re.sub(r"\d+", lambda n: n[0].zfill(12), str(value))
            )
        if role == Role.TextAlignmentRole and form:
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        return None


class ResultTable(QTableView):
    """Rows are numbered as they were given, however the user has sorted them."""

    chosen = Signal(int)

    def __init__(self, columns: Sequence[Column], tip: str) -> None:
        super().__init__()
        self._rows = _Rows(columns)
        self._sorted = QSortFilterProxyModel(self)
        self._sorted.setSourceModel(self._rows)
        self._sorted.setSortRole(Role.UserRole)
        self.setModel(self._sorted)
        self.setToolTip(tip)
        self.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.horizontalHeader().setStretchLastSection(True)
        self.horizontalHeader().setResizeContentsPrecision(50)
        self.setSortingEnabled(True)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # the keys belong to the window's commands
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 7)
        self.clicked.connect(lambda index: self.chosen.emit(self._sorted.mapToSource(index).row()))

    @property
    def current(self) -> int | None:
        index = self._sorted.mapToSource(self.currentIndex())
        return index.row() if index.isValid() else None

    def set_rows(self, rows: Sequence[Sequence[Any]], current: int | None = None) -> None:
        """None and NaN show as empty. `current` is marked, without emitting `chosen`."""
        self._rows.beginResetModel()
        self._rows.rows = rows
        self._rows.endResetModel()
        self.resizeColumnsToContents()
        if current is not None:
            self.mark(current)

    def mark(self, row: int) -> None:
        self.setCurrentIndex(self._sorted.mapFromSource(self._rows.index(row, 0)))

    def step(self, by: int) -> None:
        """Choose the next or the previous row as sorted, wrapping round."""
        if count := self._sorted.rowCount():
            start = self.currentIndex().row() if self.current is not None else min(0, -by)
            self.setCurrentIndex(self._sorted.index((start + by) % count, 0))
            self.chosen.emit(self.current)
