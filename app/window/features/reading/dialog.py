"""The form of all choices about reading a file."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QDialog, QFormLayout, QLineEdit, QWidget

from jiban.app.window import widgets
from jiban.core.errors import SettingError
from jiban.core.language import tr
from jiban.formats.choices import UNITS, Choices
from jiban.formats.text.columns import parse_roles
from jiban.pointcloud.systems import AUTO, parse_system, system_of_sheet, title_of, zone_systems

ENCODINGS = {"Shift_JIS (CP932)": "cp932", "UTF-8": "utf-8", "UTF-16": "utf-16", "EUC-JP": "euc_jp"}


class ReadingDialog(QDialog):
    """`now` is the system that the cloud has at present, if it has one."""

    def __init__(
        self, parent: QWidget, name: str, now: str | None, choices: Choices, chosen: Callable[[Choices], object]
    ) -> None:
        super().__init__(parent)
        self._chosen, self._literal = chosen, choices.literal
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(tr("Coordinate system and reading"))
        self.setMinimumWidth(680)
        sheet = None if now or choices.crs else system_of_sheet(name)
        self.crs = _system_box(
            tr("The system that the points are in. Choose a zone, or type a code such as EPSG:6677."),
            [(tr("As the file says"), "")],
            choices.crs or sheet or "",
        )
        self.reproject = _system_box(
            tr("Compute new coordinates in this system. Heights stay as they are."),
            [(tr("Do not project"), ""), (tr("The nearest zone, if it is in degrees"), AUTO)],
            choices.reproject,
        )
        self.swap = widgets.check_box(
            tr("Swap east and north"), tr("For a file that has north first"), checked=choices.swap_axes
        )
        self.pair = widgets.check_box(
            tr("Take the ground from the _grd.txt beside an _org.txt"),
            tr("The two open as one cloud"),
            checked=not choices.alone,
        )
        self.columns = QLineEdit(choices.columns, placeholderText=tr("Automatic, or such as id,north,east,z"))
        self.columns.setToolTip(
            tr("east, north, z, id, intensity, red, green, blue, class, pulse or skip, in the file's order")
        )
        automatic = (tr("Automatic"), "")
        units = [(tr("As the file says"), ""), *((unit, unit) for unit in UNITS)]
        self.units = _box(tr("The unit of a file that names none, or a wrong one"), units, choices.units)
        self.up = _box(tr("Phone apps and 3D programs often put Y up"), [automatic, ("Z", "z"), ("Y", "y")], choices.up)
        self.decimal = _box(tr("Decimal mark"), [automatic, ("1234.5", "point"), ("1234,5", "comma")], choices.decimal)
        self.encoding = _box(tr("Text encoding"), [automatic, *ENCODINGS.items()], choices.encoding)
        self.message = widgets.label(
            tr("The zone is suggested by the sheet's name.") if sheet else "", "muted", wrap=True
        )
        self._lay_out(f"{name}   {now}" if now else name)

    def _lay_out(self, title: str) -> None:
        form = QFormLayout()
        form.addRow(tr("Coordinate system"), self.crs)
        form.addRow("", self.swap)
        form.addRow(tr("Unit of the file"), self.units)
        form.addRow(tr("Upward axis"), self.up)
        form.addRow(tr("Project to"), self.reproject)
        form.addRow(widgets.label(tr("Text files"), "muted"))
        form.addRow(tr("Columns"), self.columns)
        form.addRow(tr("Decimal mark"), self.decimal)
        form.addRow(tr("Text encoding"), self.encoding)
        form.addRow("", self.pair)
        confirm = widgets.button(tr("Apply"), tr("Read the cloud this way; the file is not changed"), self._apply, True)
        confirm.setDefault(True)
        buttons = widgets.row(None, confirm, widgets.button(tr("Cancel"), tr("Cancel"), self.reject))
        widgets.column(widgets.label(title, wrap=True), form, self.message, buttons, margin=14, into=self)

    def _apply(self) -> None:
        choices = Choices(
            encoding=self.encoding.currentData(),
            decimal=self.decimal.currentData(),
            columns=self.columns.text().strip(),
            crs=_system(self.crs),
            swap_axes=self.swap.isChecked(),
            reproject=_system(self.reproject),
            alone=not self.pair.isChecked(),
            units=self.units.currentData(),
            up=self.up.currentData(),
            literal=self._literal,
        )
        try:
            if choices.columns:
                parse_roles(choices.columns)
            if choices.crs:
                parse_system(choices.crs)
            if choices.reproject not in ("", AUTO):
                parse_system(choices.reproject, flat=True)
        except SettingError as error:
            self.message.setText(str(error))
            return
        self.accept()
        self._chosen(choices)


def _box(tip: str, options: list[tuple[str, str]], current: str) -> QComboBox:
    is_listed = any(value == current for _, value in options)
    box = widgets.combo(tip, options if is_listed else [*options, (current, current)])
    widgets.select(box, current)
    return box


def _system_box(tip: str, first: list[tuple[str, str]], current: str) -> QComboBox:
    box = _box(tip, [*first, *((title_of(system), system) for system in zone_systems())], current)
    box.setEditable(True)
    box.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
    box.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    return box


def _system(box: QComboBox) -> str:
    """The chosen item's system, or else what was typed."""
    row = box.findText(box.currentText())
    return str(box.itemData(row)) if row >= 0 else box.currentText().strip()
