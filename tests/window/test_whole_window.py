"""What must hold for every part of the window, studies and dialogs included."""

import re
from pathlib import Path

import pytest
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QAbstractSpinBox,
    QComboBox,
    QDialog,
    QDockWidget,
    QLabel,
    QLineEdit,
    QSlider,
)

from docs.remake import key_page

PAGES = ("Ctrl+K", "Ctrl+Shift+K", "Ctrl+W", "Ctrl+M", "Ctrl+B", "Ctrl+E", "F1")
CONTROLS = (QAbstractButton, QComboBox, QAbstractSpinBox, QLineEdit, QSlider, QAbstractItemView)


def each_page(user):
    """Opens every side page, study and dialog in turn."""
    for tab in range(user.bench.panels.side.count()):
        user.bench.panels.side.setCurrentIndex(tab)
        yield tab
    for key in PAGES:
        user.press(key)
        yield key
        for dialog in user.window.findChildren(QDialog):
            dialog.close()


def shown(user, *kinds):
    return [widget for kind in kinds for widget in user.window.findChildren(kind) if widget.isVisible()]


def is_part_of_a_control(widget):
    return widget.objectName().startswith("qt_") or isinstance(widget.parent(), CONTROLS)


def test_the_window_opens_simple(user):
    assert shown(user, QDockWidget, QDialog) == []


def test_every_control_has_a_tooltip(user):
    bare = {
        (page, type(widget).__name__, getattr(widget, "text", str)())
        for page in each_page(user)
        for widget in shown(user, *CONTROLS)
        if not widget.toolTip() and not is_part_of_a_control(widget)
    }
    assert bare == set()


@pytest.mark.parametrize("language", ["en", "ja"])
def test_every_page_fits_a_small_laptop(start, hill, language):
    user = start(hill, language=language)
    for page in each_page(user):
        for window in (user.window, *shown(user, QDialog)):
            needed = window.minimumSizeHint()
            assert needed.width() <= 1366 and needed.height() <= 700, page


def test_no_english_shows_in_japanese(start, hill):
    user = start(hill, language="ja")
    texts = {widget.text() for _ in each_page(user) for widget in shown(user, QLabel, QAbstractButton)}
    texts |= {command.title for command in user.bench.commands.all.values()}
    assert {text for text in texts if re.search(r"\b[a-z]{3,} [a-z]{2,}\b|^[A-Z][a-z]{3,}…?$", text)} <= {"English"}


def test_the_manual_lists_the_present_keys(user):
    page = Path(__file__).parents[2] / "docs" / "keys.md"
    assert page.read_text(encoding="utf-8") == key_page(user.bench.commands), "run docs/remake.py"
