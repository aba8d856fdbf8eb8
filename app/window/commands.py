"""Every action of the window, each with its menu entry and a key that the user may change."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QMainWindow, QMenu, QWidget

from jiban.app.preferences import preference, set_preference
from jiban.app.window.theme import icon
from jiban.app.window.widgets import plain_tip
from jiban.core.language import mark, tr

MENUS = {
    "file": mark("File"),
    "edit": mark("Edit"),
    "tools": mark("Tools"),
    "ground": mark("Filter"),
    "review": mark("Review"),
    "section": mark("Section"),
    "view": mark("View"),
    "studies": mark("Studies"),
    "help": mark("Help"),
}
# A day's work, in its order. These have a menu of their own, and come first in the command box.
EVERYDAY = (
    *("open", "filter", "next_place", "tool.section", "forward", "back"),
    *("height_limit", "tool.lasso", "tool.grow", "undo", "save", "export"),
)


@dataclass(frozen=True)
class Command:
    """`keys` are the default keys, parted by `; `. One with `checked` is a switch, and `run` gets its state."""

    name: str
    menu: str  # a key of MENUS, with `/Title` for a submenu
    title: str
    keys: str
    run: Callable[..., Any]
    icon: str = ""
    tip: str = ""
    checked: bool | None = None
    needs_cloud: bool = True


class Commands:
    def __init__(self, window: QMainWindow) -> None:
        self._window = window
        self._served: list[QWidget] = [window]
        self.everyday_menu = window.menuBar().addMenu(tr("Everyday"))
        self.menus = {name: window.menuBar().addMenu(tr(title)) for name, title in MENUS.items()}
        self.all: dict[str, Command] = {}
        self._actions: dict[str, QAction] = {}
        self._own_keys = preference("keys", {})

    def __getitem__(self, name: str) -> QAction:
        return self._actions[name]

    def add(self, *commands: Command) -> None:
        """Commands added together form one group in their menu."""
        for menu in {self.menu(command.menu) for command in commands}:
            menu.addSeparator()
        for command in commands:
            self._add(command)

    def _add(self, command: Command) -> None:
        action = QAction(command.title, self._window)
        action.setObjectName(command.name)
        action.setMenuRole(QAction.MenuRole.NoRole)
        if command.icon:
            action.setIcon(icon(command.icon))
        if command.checked is None:
            action.triggered.connect(lambda: command.run())
        else:
            action.setCheckable(True)
            action.setChecked(command.checked)
            action.setIconVisibleInMenu(False)
            action.triggered.connect(lambda: command.run(action.isChecked()))
        self.all[command.name], self._actions[command.name] = command, action
        self._bind(command.name)
        self.menu(command.menu).addAction(action)
        for window in self._served:
            window.addAction(action)
        if command.name in EVERYDAY:
            self.everyday_menu.addActions([self[name] for name in self.everyday])  # each moves to the end

    @property
    def everyday(self) -> list[str]:
        return [name for name in EVERYDAY if name in self.all]

    def serve(self, window: QWidget) -> None:
        """Let every key work in another window too."""
        self._served.append(window)
        window.addActions(list(self._actions.values()))

    def place(self, name: str) -> list[str]:
        """The titles of a command's menu, and of its submenu."""
        menu, _, submenu = self.all[name].menu.partition("/")
        return [tr(MENUS[menu]), *filter(None, [submenu])]

    def menu(self, path: str) -> QMenu:
        if path not in self.menus:
            parent, _, title = path.partition("/")
            self.menus[path] = self.menus[parent].addMenu(title)
        return self.menus[path]

    def keys(self, name: str) -> list[QKeySequence]:
        text = str(self._own_keys.get(name, self.all[name].keys))
        return [QKeySequence(key) for key in text.split("; ") if key]

    def key_text(self, name: str) -> str:
        return ", ".join(key.toString(QKeySequence.SequenceFormat.NativeText) for key in self.keys(name))

    def set_key(self, name: str, key: QKeySequence) -> str | None:
        """Give a command this key. Returns the command that lost it, if one had it."""
        loser = next((other for other in self.all if other != name and key in self.keys(other)), None)
        if loser:
            self._own_keys[loser] = "; ".join(kept.toString() for kept in self.keys(loser) if kept != key)
        self._own_keys[name] = key.toString()
        self._store_keys()
        return loser

    def reset_keys(self) -> None:
        self._own_keys.clear()
        self._store_keys()

    def set_cloud_open(self, is_open: bool) -> None:
        for name, command in self.all.items():
            self[name].setEnabled(is_open or not command.needs_cloud)

    def _store_keys(self) -> None:
        set_preference("keys", self._own_keys)
        for name in self.all:
            self._bind(name)

    def _bind(self, name: str) -> None:
        command, keys = self.all[name], self.key_text(name)
        self[name].setShortcuts(self.keys(name))
        tip = plain_tip(command.title.rstrip("…") + (f" ({keys})" if keys else ""))
        self[name].setToolTip(tip + ("<br>" + plain_tip(command.tip) if command.tip else ""))
