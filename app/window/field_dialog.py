"""Imports field points, with a preview on the relief of the columns and the axis order that were chosen."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import QDialog, QFormLayout

from jiban.app.window import dialogs, theme, widgets
from jiban.app.window.table import Column, ResultTable
from jiban.app.window.workbench import Workbench
from jiban.core.errors import JibanError
from jiban.core.language import mark, tr
from jiban.editing.survey.visits import spanning
from jiban.formats.choices import Ambiguous
from jiban.formats.field.columns import degree_columns, find_columns
from jiban.formats.field.points import (
    AXES,
    FIELD_SUFFIXES,
    SIZE_UNITS,
    FieldFile,
    FieldPoints,
    choose_axes,
    place_points,
    read_field_file,
)
from jiban.formats.text.heights import which_height
from jiban.pointcloud.box import Box
from jiban.viewers.relief import MapView

COLOUR = "#19d3ff"
SIZE = QSize(920, 640)
SHOWN_ROWS, SHOWN_COLUMNS, MOST_NAMED = 50, 40, 20
ROLES = {
    "name": mark("Point name"),
    "first": mark("X coordinate"),
    "second": mark("Y coordinate"),
    "height": mark("Elevation"),
    "length": mark("Stone length"),
    "width": mark("Stone width"),
}
Contents = TypeVar("Contents")
Use = Callable[[FieldPoints], object]


def import_field_points(bench: Workbench, title: str, use: Use, sizes: bool = False) -> None:
    """Ask for a file, show the preview, and call `use` if the user accepts it."""
    import_field_file(bench, title, read_field_file, lambda file: FieldDialog(bench, title, file, use, sizes).open())


def import_field_file(
    bench: Workbench,
    title: str,
    read: Callable[..., Contents],
    use: Callable[[Contents], object],
    suffixes: Sequence[str] = FIELD_SUFFIXES,
) -> None:
    """Ask for a file, and `read` it in a job. Each doubt is put to the user, and comes back to `read` as a keyword."""
    path = dialogs.ask_file(bench.window, title, {tr("Field data"): suffixes})
    if path is None:
        return
    answers: dict[str, str] = {}

    def attempt() -> None:
        bench.jobs.run(tr("Reading {name}", name=path.name), lambda _: read(path, **answers), use, failed)

    def failed(error: BaseException) -> None:
        if not isinstance(error, Ambiguous):
            bench.notices.report(error)
            return
        if (chosen := dialogs.ask_choice(bench.window, error.question, list(error.answers.values()))) is not None:
            answers[error.option] = list(error.answers)[chosen]
            attempt()

    attempt()


class FieldDialog(QDialog):
    def __init__(self, bench: Workbench, title: str, file: FieldFile, use: Use, sizes: bool) -> None:
        columns = find_columns(file.table)
        super().__init__(bench.window)
        self.setWindowTitle(f"{title}: {file.table.path.name}")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._cloud, self._file, self._size_unit = spanning(bench.state.survey, bench.state.cloud), file, ""
        self._columns = columns if sizes else replace(columns, length=None, width=None)
        self.points: FieldPoints | None = None
        self.map = MapView("field_preview")
        self.map.set_colours(theme.colour("canvas"), theme.colour("muted"))
        self.map.set_image("relief", bench.state.relief)
        self.map.setToolTip(tr("Where the field points land on the cloud"))
        self.message = widgets.label(wrap=True)
        orders = [(tr("Choose…"), ""), *((tr(name), axes) for axes, name in AXES.items())]
        self.axes = widgets.combo(tr("Which direction the X coordinate measures"), orders, lambda _: self._preview())
        self._accept = widgets.button(tr("Import"), tr("Use the points as they are shown"), self.accept, primary=True)
        self._accept.setDefault(True)
        cancel = widgets.button(tr("Cancel"), tr("Import nothing"), self.reject)
        upper = widgets.row(widgets.column(self._form(sizes), None), (self.map, 1))
        lower = widgets.row((self.message, 1), self._accept, cancel)
        widgets.column(upper, self._rows(), lower, margin=12, into=self)
        self.accepted.connect(lambda: self.points and use(self.points))
        self.resize(SIZE.boundedTo(self.screen().availableSize() * 0.85))  # a laptop at 150% is 720 high
        self._choose_axes()

    def _headings(self) -> list[str]:
        table = self._file.table
        return [
            (table.header[k] if k < len(table.header) else "") or tr("Column {number}", number=k + 1)
            for k in range(min(table.width, SHOWN_COLUMNS))
        ]

    def _form(self, sizes: bool) -> QFormLayout:
        form, columns = QFormLayout(), [(heading[:24], k) for k, heading in enumerate(self._headings())]
        for role, title in list(ROLES.items())[: None if sizes else 4]:
            options = columns if role in ("first", "second") else [(tr("(none)"), None), *columns]
            box = widgets.combo(tr("The column that holds this"), options, partial(self._set_column, role))
            box.setObjectName(role)
            widgets.select(box, getattr(self._columns, role))
            form.addRow(tr(title), box)
        if sizes:
            units = [(tr("As in the heading"), ""), *((unit, unit) for unit in SIZE_UNITS)]
            tip = tr("The unit of the sizes, if their heading names none")
            form.addRow(tr("Unit of sizes"), widgets.combo(tip, units, self._set_size_unit))
        form.addRow(tr("Axis order"), self.axes)
        return form

    def _rows(self) -> ResultTable:
        headings = self._headings()
        table = ResultTable([Column(heading) for heading in headings], tr("The first rows of the file"))
        table.set_rows([[row.cell(k) for k in range(len(headings))] for row in self._file.table.rows[:SHOWN_ROWS]])
        table.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        for column in range(len(headings)):
            table.setColumnWidth(column, table.columnWidth(column) + 16)  # or long numbers run into each other
        table.setFixedHeight(150)
        return table

    def _set_column(self, role: str, column: int | None) -> None:
        change: dict[str, Any] = {role: column} | ({"geoid": None, "rival_heights": ()} if role == "height" else {})
        self._columns = replace(self._columns, **change)
        if role in ("first", "second"):
            pair = {self._columns.first, self._columns.second}
            self._columns = replace(self._columns, in_degrees=pair == set(degree_columns(self._file.table) or ()))
            self._choose_axes()
        else:
            self._preview()

    def _set_size_unit(self, unit: str) -> None:
        self._size_unit = unit
        self._preview()

    def _choose_axes(self) -> None:
        try:
            widgets.select(self.axes, choose_axes(self._file, self._columns, self._cloud))
        except JibanError:
            widgets.select(self.axes, "")
        self._preview()

    def _preview(self) -> None:
        self.points, box = None, self._cloud.points.box
        try:
            axes = self.axes.currentData() or choose_axes(self._file, self._columns, self._cloud)
            self.points = points = place_points(self._file, self._columns, self._cloud, axes, self._size_unit)
            text = tr("Points on the cloud: {on:,} of {count:,}.", on=points.count_on(box), count=len(points))
            if points.outlines:
                text += " " + tr("Outlines: {count:,}.", count=len(points.outlines))
            text += "\n" + points.note()
            if rivals := self._columns.rival_heights:
                doubt = which_height(self._file.table, rivals).doubt
                text += "\n" + tr("{name}: {doubt}. Choose above.", name=points.path.name, doubt=doubt)
        except Ambiguous as error:
            text = tr("{name}: {doubt}. Choose above.", name=error.path.name, doubt=error.doubt)
        except JibanError as error:
            text = str(error)
        self.message.setText(text)
        self._accept.setEnabled(self.points is not None)
        self._draw(box)

    def _draw(self, box: Box) -> None:
        points, corners = self.points, np.array(box)[[[0, 1], [2, 1], [2, 3], [0, 3], [0, 1]]]
        places = np.c_[points.x, points.y] if points else np.empty((0, 2))
        outlines = [places[[*vertices, vertices[0]]] for _, vertices in points.outlines] if points else []
        self.map.set_lines("cloud", [corners], theme.colour("muted").name(), 1)
        self.map.set_lines("outlines", outlines, COLOUR)
        self.map.set_marks(
            "field", None if outlines else places, COLOUR, points.names if points and len(points) <= MOST_NAMED else ()
        )
        self.map.show_box(box.grown(0.04 * max(box.width, box.height, 1)))
