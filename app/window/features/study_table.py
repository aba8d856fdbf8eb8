"""A table of results that fits a study's narrow dock, and stays quick with thousands of rows."""

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHeaderView

from jiban.app.window.table import Column, ResultTable

WIDEST = 110  # pixels of a column that does not stretch
PADDING = 14
MOST_IN_PLACE = 2  # changed rows


class StudyTable(ResultTable):
    """The column numbered `stretched` gets the room that the others leave."""

    def __init__(self, columns: Sequence[Column], tip: str, stretched: int) -> None:
        super().__init__(columns, tip)
        self._shown: list[Sequence[Any]] = []
        self._narrow = [column for column in range(len(columns)) if column != stretched]
        header = self.horizontalHeader()
        header.setStretchLastSection(False)
        header.setSectionResizeMode(stretched, QHeaderView.ResizeMode.Stretch)
        header.setStyleSheet("QHeaderView::section { padding-left: 0; padding-right: 0; }")

    def set_rows(self, rows: Sequence[Sequence[Any]], current: int | None = None) -> None:
        """A row that the user has just changed keeps its place, so that the next is still the one below it."""
        if self._differs_little(rows):
            self._shown[:] = rows  # the model reads this list
            self.viewport().update()
        else:
            scrolled, self._shown = self.verticalScrollBar().value(), list(rows)
            super().set_rows(self._shown)
            self.verticalScrollBar().setValue(scrolled)
        self._fit_columns()
        if current is None:
            self.selectionModel().clear()
        else:
            self.mark(current)

    def _differs_little(self, rows: Sequence[Sequence[Any]]) -> bool:
        if len(rows) != len(self._shown):
            return False
        return sum(new != old for new, old in zip(rows, self._shown, strict=True)) <= MOST_IN_PLACE

    def _fit_columns(self) -> None:
        """Qt leaves room for a sort arrow in every heading, and then the last column would not fit."""
        metrics = self.horizontalHeader().fontMetrics()
        for column in self._narrow:
            lines = self.model().headerData(column, Qt.Orientation.Horizontal).splitlines()
            heading = max(map(metrics.horizontalAdvance, lines))
            self.setColumnWidth(column, max(heading + PADDING, min(self.sizeHintForColumn(column) + 4, WIDEST)))
