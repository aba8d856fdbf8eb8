"""Small builders that give every control a tooltip, and keep users' text plain."""

import html
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSignalBlocker, QSize, Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import (
    QBoxLayout,
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QLayout,
    QLineEdit,
    QMenu,
    QPushButton,
    QScrollArea,
    QSlider,
    QTabWidget,
    QToolButton,
    QTreeWidget,
    QVBoxLayout,
    QWidget,
    QWidgetAction,
)

from jiban.app.window.theme import icon

Part = QWidget | QLayout | tuple[QWidget | QLayout, int] | None  # a number is its stretch, and None is a gap
ICON_SIZE = QSize(18, 18)


def plain_tip(text: str) -> str:
    """Qt would read a tooltip that looks like HTML as HTML."""
    return f"<qt>{html.escape(text)}</qt>"


def label(text: str = "", role: str = "", wrap: bool = False) -> QLabel:
    """`role` is `title`, `muted` or nothing."""
    widget = QLabel()
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setText(text)
    widget.setProperty("role", role)
    widget.setWordWrap(wrap)
    return widget


def button(text: str, tip: str, run: Callable[[], object], primary: bool = False) -> QPushButton:
    widget = QPushButton(text)
    widget.setToolTip(tip)
    widget.setProperty("primary", primary)
    widget.clicked.connect(lambda: run())
    return widget


def check_box(
    text: str, tip: str, toggled: Callable[[bool], object] = lambda _: None, checked: bool = False
) -> QCheckBox:
    widget = QCheckBox(text)
    widget.setToolTip(tip)
    widget.setChecked(checked)
    widget.toggled.connect(toggled)
    return widget


def switch_for(action: QAction) -> QCheckBox:
    """A check box that stands for a checkable command."""
    widget = check_box(action.text(), action.toolTip())
    widget.clicked.connect(lambda: action.trigger())
    action.toggled.connect(widget.setChecked)
    return widget


def command_button(action: QAction, text: str, primary: bool = False) -> QPushButton:
    """A command as a button, under a shorter title."""
    return button(text, action.toolTip(), action.trigger, primary)


def button_for(action: QAction) -> QToolButton:
    """A command's icon as a button."""
    widget = QToolButton()
    widget.setDefaultAction(action)
    widget.setIconSize(ICON_SIZE)
    return widget


def path_line(tip: str, ask: Callable[[], Path | None], text: str = "") -> QLineEdit:
    """A path to type, with a button that fills it from `ask`."""
    line = QLineEdit(text)
    line.setToolTip(tip)

    def browse() -> None:
        if path := ask():
            line.setText(str(path))
            line.editingFinished.emit()

    action = line.addAction(icon("open"), QLineEdit.ActionPosition.TrailingPosition)
    action.setToolTip(tip)
    action.triggered.connect(browse)
    return line


def path_text(line: QLineEdit) -> str:
    """Windows's "Copy as path" adds quotes."""
    return line.text().strip().strip('"')


def combo(tip: str, options: Iterable[tuple[str, Any]], chosen: Callable[[Any], object] = lambda _: None) -> QComboBox:
    """`options` are titles with their values. `chosen` hears of the user's choices only."""
    widget = QComboBox()
    widget.setToolTip(tip)
    widget.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
    widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    widget.setMaxVisibleItems(20)
    fill(widget, options)
    widget.activated.connect(lambda row: chosen(widget.itemData(row)))
    return widget


def fill(widget: QComboBox, options: Iterable[tuple[str, Any]], current: Any = None) -> None:
    widget.clear()
    for title, value in options:
        widget.addItem(title, value)
    select(widget, current)


def select(widget: QComboBox, value: Any) -> None:
    widget.setCurrentIndex(max(widget.findData(value), 0))


def next_value(widget: QComboBox) -> Any:
    """That of the option after the chosen one, wrapping round."""
    return widget.itemData((widget.currentIndex() + 1) % widget.count())


def slider(tip: str, low: int, high: int, moved: Callable[[int], object]) -> QSlider:
    widget = QSlider(Qt.Orientation.Horizontal)
    widget.setRange(low, high)
    widget.setToolTip(tip)
    widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    widget.valueChanged.connect(moved)
    return widget


def set_quietly(widget: QSlider | QDoubleSpinBox, value: Any) -> None:
    """Show a value without signalling it as the user's choice."""
    with QSignalBlocker(widget):
        widget.setValue(value)


def tree(tip: str, *headings: str) -> QTreeWidget:
    """Its first column gets the room that the others leave."""
    widget = QTreeWidget()
    widget.setToolTip(tip)
    widget.setHeaderLabels(headings)
    widget.header().setStretchLastSection(False)
    widget.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
    return widget


def tabs() -> QTabWidget:
    widget = QTabWidget(documentMode=True)
    widget.tabBar().setDrawBase(False)
    return widget


def popup(icon_name: str, tip: str, content: QWidget) -> QToolButton:
    """A button that drops a small panel."""
    widget = QToolButton()
    widget.setIcon(icon(icon_name))
    widget.setToolTip(tip)
    menu = QMenu(widget)
    holder = QWidgetAction(menu)
    holder.setDefaultWidget(content)
    menu.addAction(holder)
    widget.setMenu(menu)
    widget.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
    return widget


def _fill_layout(layout: QBoxLayout, parts: Iterable[Part], margin: int, spacing: int) -> None:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(spacing)
    for entry in parts:
        part, stretch = entry if isinstance(entry, tuple) else (entry, 0)
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QWidget):
            layout.addWidget(part, stretch)
        else:
            layout.addLayout(part, stretch)


def row(*parts: Part, spacing: int = 6) -> QHBoxLayout:
    layout = QHBoxLayout()
    _fill_layout(layout, parts, 0, spacing)
    return layout


def column(*parts: Part, margin: int = 0, spacing: int = 6, into: QWidget | None = None) -> QVBoxLayout:
    layout = QVBoxLayout() if into is None else QVBoxLayout(into)
    _fill_layout(layout, parts, margin, spacing)
    return layout


def page(*parts: Part, margin: int = 8, spacing: int = 6) -> QWidget:
    widget = QWidget()
    column(*parts, margin=margin, spacing=spacing, into=widget)
    return widget


def scrolling(content: QWidget) -> QScrollArea:
    area = QScrollArea()
    area.setWidget(content)
    area.setWidgetResizable(True)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    return area
