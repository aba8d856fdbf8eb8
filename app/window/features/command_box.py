"""A box that finds any command by name, and runs it."""

from PySide6.QtCore import QEvent, QObject, QPoint, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QApplication, QDialog, QLineEdit, QTreeWidgetItem, QWidget

from jiban.app.window import theme, widgets
from jiban.app.window.command_search import CommandSearch
from jiban.app.window.commands import Command, Commands
from jiban.app.window.workbench import Workbench
from jiban.core.language import tr

NAME = Qt.ItemDataRole.UserRole
LIST_KEYS = (Qt.Key.Key_Up, Qt.Key.Key_Down, Qt.Key.Key_PageUp, Qt.Key.Key_PageDown)


class CommandBox:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        title, tip = tr("Find a command…"), tr("Type part of its name, in English or Japanese")
        bench.commands.add(Command("find", "help", title, "F3; /", self.show, "search", tip, needs_cloud=False))
        self._button = widgets.button_for(bench.commands["find"])
        self._button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self._button.setStyleSheet("padding: 0 6px")
        bench.window.menuBar().setCornerWidget(self._button)

    def show(self) -> None:
        bench = self._bench
        in_profile = bench.panels.profile.isActiveWindow() and QApplication.activeWindow() is not bench.window
        over = bench.panels.profile.window() if in_profile else bench.window
        dialog = CommandDialog(bench.commands, over)
        dialog.move(over.mapToGlobal(QPoint((over.width() - dialog.width()) // 2, 40)))
        dialog.open()
        dialog.activateWindow()


class CommandDialog(QDialog):
    """A dialog, not a popup: an input method cannot type Japanese into one of those."""

    def __init__(self, commands: Commands, parent: QWidget) -> None:
        super().__init__(parent)
        self._commands, self._search = commands, CommandSearch(commands)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(commands.all["find"].title.rstrip("…"))
        self.resize(640, 430)
        self.finished.connect(parent.activateWindow)
        self.entry = QLineEdit(placeholderText=commands.all["find"].tip)
        self.entry.setToolTip(commands.all["find"].tip)
        self.entry.textChanged.connect(self._list)
        self.entry.installEventFilter(self)
        self.rows = widgets.tree(tr("Click a command, or press Enter, to run it"), tr("Action"), tr("Menu"), tr("Key"))
        self.rows.setRootIsDecorated(False)
        self.rows.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.rows.setColumnWidth(1, 170)
        self.rows.setColumnWidth(2, 140)
        self.rows.itemClicked.connect(self._run)
        self.note = widgets.label(role="muted", wrap=True)
        self.rows.currentItemChanged.connect(self._explain)
        widgets.column(self.entry, (self.rows, 1), self.note, margin=10, into=self)
        self._list("")

    def _list(self, text: str) -> None:
        commands = self._commands
        self.rows.clear()
        for name in sorted(self._search.find(text), key=lambda name: not commands[name].isEnabled()):
            title = commands.all[name].title + ("  ✓" if commands[name].isChecked() else "")
            item = QTreeWidgetItem(self.rows, [title, " > ".join(commands.place(name)), commands.key_text(name)])
            item.setData(0, NAME, name)
            for column in (1, 2) if commands[name].isEnabled() else (0, 1, 2):
                item.setForeground(column, theme.colour("muted"))
        if first := self.rows.topLevelItem(0):
            self.rows.setCurrentItem(first)
        else:
            self.note.setText(tr("No command has that name."))

    def _explain(self, item: QTreeWidgetItem | None) -> None:
        if item:
            name = item.data(0, NAME)
            usable = self._commands[name].isEnabled()
            self.note.setText(self._commands.all[name].tip if usable else tr("This cannot be used just now."))

    def _run(self, item: QTreeWidgetItem | None) -> None:
        if item and (action := self._commands[item.data(0, NAME)]).isEnabled():
            self.accept()
            action.trigger()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not (isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress):
            return False
        if event.key() in LIST_KEYS:
            self.rows.keyPressEvent(event)
        elif event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._run(self.rows.currentItem())
        else:
            return False
        return True
