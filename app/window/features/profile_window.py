"""Moves the profile into a window of its own, for a second monitor."""

from PySide6.QtCore import QByteArray, QEvent, QObject, Qt, QTimer, Signal
from PySide6.QtGui import QCloseEvent, QGuiApplication
from PySide6.QtWidgets import QWidget

from jiban.app.preferences import preference, set_preference
from jiban.app.window import widgets
from jiban.app.window.commands import Command
from jiban.app.window.workbench import Workbench
from jiban.core.language import tr

PREFERENCE = "profile window"  # its geometry while it is apart, and otherwise empty


class _Window(QWidget):
    closed = Signal()

    def closeEvent(self, event: QCloseEvent) -> None:
        self.closed.emit()


class ProfileWindow(QObject):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench.window)
        self._bench, self._panels = bench, bench.panels
        self.window = _Window(bench.window, Qt.WindowType.Window)
        self.window.setWindowTitle(f"{tr('Profile')} - Jiban")
        self.window.closed.connect(lambda: self.set_apart(False))
        self._layout = widgets.column(into=self.window)
        self._sizes: list[int] = []
        title, tip = tr("Profile in its own window"), tr("On the second monitor, if there is one")
        bench.commands.add(Command("profile_apart", "view", title, "F11", self.set_apart, "window", tip, checked=False))
        bench.commands.serve(self.window)
        self._panels.headers["profile"].add_right(bench.commands["profile_apart"])
        bench.window.installEventFilter(self)
        bench.state.opened.connect(lambda: QTimer.singleShot(0, self, self._restore))

    @property
    def is_apart(self) -> bool:
        return self._panels.profile.window() is self.window

    def set_apart(self, apart: bool) -> None:
        self._bench.commands["profile_apart"].setChecked(apart)
        if apart == self.is_apart:
            return
        panels = self._panels
        if apart:
            self._sizes = panels.sizes()
            self._layout.addWidget(panels.profile_frame)
            self._place()
        else:
            panels.addWidget(panels.profile_frame)
            panels.setSizes(self._sizes)
            self.window.hide()
            set_preference(PREFERENCE, "")
        panels.profile_frame.show()
        panels.profile.window().activateWindow()
        panels.profile.setFocus()

    def _place(self) -> None:
        main, kept = self._bench.window, preference(PREFERENCE, "")
        other = next((screen for screen in QGuiApplication.screens() if screen is not main.screen()), None)
        if other and kept and self.window.restoreGeometry(QByteArray.fromBase64(kept.encode())):
            self.window.show()
        elif other:
            self.window.setScreen(other)
            self.window.setGeometry(other.availableGeometry().adjusted(40, 60, -40, -60))
            self.window.showMaximized()
        else:
            self.window.setGeometry(main.geometry().adjusted(30, main.height() // 2, -30, -30))
            self.window.showNormal()

    def _restore(self) -> None:
        """A laptop that has left its desk starts with the profile in the main window."""
        if preference(PREFERENCE, "") and len(QGuiApplication.screens()) > 1:
            self.set_apart(True)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Hide and not event.spontaneous() and self.window.isVisible():
            set_preference(PREFERENCE, bytes(self.window.saveGeometry().toBase64().data()).decode())
            self.window.hide()
        return False
