"""The main window. It holds the workbench and builds the features; they do the work."""

from pathlib import Path

from PySide6.QtCore import QEvent, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QMainWindow, QStackedWidget

from jiban.app.window import widgets
from jiban.app.window.features.all import FEATURES
from jiban.app.window.features.opening import Opening
from jiban.app.window.start_screen import StartScreen
from jiban.app.window.theme import application_icon
from jiban.app.window.workbench import Workbench
from jiban.core.paths import reachable


class MainWindow(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.setWindowTitle("Jiban")
        self.setWindowIcon(application_icon())
        self.setAcceptDrops(True)
        self.bench = bench = Workbench(self)
        bench.state.opened.connect(self._show_panels)
        for feature in FEATURES:
            bench.features.append(feature(bench))
        self._pages = QStackedWidget()
        self._pages.addWidget(StartScreen(bench.feature(Opening)))
        self._pages.addWidget(bench.panels)
        self.setCentralWidget(widgets.page(bench.notices, (self._pages, 1), margin=0, spacing=0))
        self.setStatusBar(bench.status)
        bench.commands.set_cloud_open(False)
        bench.toolbar.hide()
        bench.say("")

    def _show_panels(self) -> None:
        self.bench.commands.set_cloud_open(True)
        self.bench.toolbar.show()
        self._pages.setCurrentWidget(self.bench.panels)
        self.bench.panels.profile.setFocus()

    def event(self, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Show, QEvent.Type.WindowUnblocked):
            # With no window manager, as on a bare remote X server, nobody else hands the keyboard over.
            QTimer.singleShot(0, self, self.activateWindow)
        return super().event(event)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(any(url.isLocalFile() for url in event.mimeData().urls()))

    def dropEvent(self, event: QDropEvent) -> None:
        paths = [reachable(Path(url.toLocalFile())) for url in event.mimeData().urls() if url.isLocalFile()]
        self.bench.jobs.later(lambda: self.bench.feature(Opening).take_dropped(paths))  # frees the file manager

    def closeEvent(self, event: QCloseEvent) -> None:
        opening = self.bench.feature(Opening)
        if not opening.may_leave(then=self.close):
            event.ignore()
            return
        self.bench.shut_down()
        opening.close_project()
