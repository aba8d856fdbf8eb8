"""Starts the window."""

import sys
import threading
from dataclasses import dataclass, field
from pathlib import Path

from PySide6.QtCore import QByteArray, QLibraryInfo, QLocale, QSize, QTimer, QTranslator
from PySide6.QtWidgets import QApplication

from jiban.app.compile_ahead import warm_up_filter
from jiban.app.preferences import preference, set_preference, usual_language
from jiban.app.problems import keeping_log, watching_for_crash
from jiban.app.window.features.opening import Opening
from jiban.app.window.features.saving import Saving
from jiban.app.window.garbage import collecting_on_interface_thread
from jiban.app.window.main_window import MainWindow
from jiban.app.window.theme import apply_theme
from jiban.core.compiling import compiling_told_to
from jiban.core.errors import FileError
from jiban.core.language import current_language, set_language, tr
from jiban.core.output import whole_file
from jiban.editing.section import Section
from jiban.formats.choices import Choices

USUAL_SIZE, SCREENSHOT_SIZE = (1600, 960), (1366, 768)


@dataclass(frozen=True)
class Request:
    """What the command line asked of the window. `section` is in the file's coordinates, with its width in metres."""

    files: list[Path] = field(default_factory=list)
    section: list[float] | None = None
    output: Path | None = None
    language: str | None = None
    screenshot: Path | None = None
    sample: bool = False
    choices: Choices = Choices()


class Launcher:
    """Owns the main window, and builds it anew when the theme or the language changes."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self.failure: BaseException | None = None
        self._qt_words = QTranslator()
        set_language(request.language or usual_language(QLocale.system().uiLanguages()[0]))
        self.window = self._build()
        room = self.window.screen().availableGeometry()
        self.window.resize(room.size().boundedTo(QSize(*USUAL_SIZE)))
        if request.screenshot and QApplication.platformName() == "offscreen":
            self.window.resize(*SCREENSHOT_SIZE)
        elif not request.screenshot:
            self.window.restoreGeometry(QByteArray.fromBase64(preference("geometry", "").encode()))
        self.window.show()
        self._watch = QTimer(interval=100)
        self._watch.timeout.connect(self._shoot_when_drawn)
        opening = self.window.bench.feature(Opening)
        opening.first_choices, opening.first_section = request.choices, request.section
        if request.sample:
            opening.open_sample(self._opened)
        elif request.files:
            opening.open(request.files, self._opened, self._fail if request.screenshot else None)
        if request.screenshot:
            self._watch.start()

    def _build(self) -> MainWindow:
        QApplication.removeTranslator(self._qt_words)
        folder = QLibraryInfo.path(QLibraryInfo.LibraryPath.TranslationsPath)
        if self._qt_words.load(f"qtbase_{current_language()}", folder):
            QApplication.installTranslator(self._qt_words)
        apply_theme(preference("theme", "system"))
        window = MainWindow()
        window.bench.state.rebuild_wanted.connect(self._rebuild)
        return window

    def _rebuild(self) -> None:
        old = self.window
        stored, target = old.bench.feature(Opening).hand_over(), old.bench.feature(Saving).target
        study = old.bench.study_command()
        self.window = self._build()
        self.window.setGeometry(old.normalGeometry())
        self.window.setWindowState(old.windowState())
        self.window.show()
        old.close()
        QTimer.singleShot(1000, old, old.deleteLater)  # the key that asked for this is still down in it
        if stored:
            self.window.bench.feature(Opening).adopt(stored)
            self.window.bench.feature(Saving).target = target
        if study:
            self.window.bench.commands[study].trigger()

    def _opened(self) -> None:
        bench, request = self.window.bench, self._request
        bench.feature(Saving).target = request.output
        if request.section:
            frame, (e1, n1, e2, n2, width) = bench.state.cloud.frame, request.section
            bench.state.set_section(Section(*frame.to_local(e1, n1), *frame.to_local(e2, n2), width))
            bench.pager.when_loaded(bench.panels.profile.fit)

    def report(self, error: BaseException) -> None:
        if self._request.screenshot:
            self._fail(error)
        else:
            self.window.bench.notices.report(error)

    def report_from_thread(self, error: BaseException | None) -> None:
        if error and not isinstance(error, SystemExit):
            self.window.bench.jobs.later(lambda: self.report(error))

    def _fail(self, error: BaseException) -> None:
        self.failure = self.failure or error
        self._leave()

    def _shoot_when_drawn(self) -> None:
        if self._request.screenshot and self.window.bench.is_settled():
            with whole_file(self._request.screenshot) as partial:
                if not self.window.grab().save(str(partial), "PNG"):
                    raise FileError(self._request.screenshot, tr("the picture could not be written."))
            self._leave()

    def _leave(self) -> None:
        self._watch.stop()
        self.window.bench.feature(Opening).leave_checks.clear()
        self.window.close()
        QApplication.exit()


def prepare_application() -> None:
    application = QApplication.instance() or QApplication(["jiban"])
    application.setApplicationName("Jiban")
    sys.setswitchinterval(0.001)  # the interface thread waits this long for the GIL after each call into Qt


def run_window(request: Request) -> None:
    """Returns when the window has closed. With `--screenshot`, any error ends it and is raised."""
    prepare_application()
    with keeping_log(), watching_for_crash(), collecting_on_interface_thread():
        _run(request)


def _run(request: Request) -> None:
    launcher = Launcher(request)
    sys.excepthook = lambda kind, error, trace: launcher.report(error)
    threading.excepthook = lambda failure: launcher.report_from_thread(failure.exc_value)
    if not request.screenshot:
        if not preference("geometry", "") and launcher.window.screen().availableGeometry().height() <= USUAL_SIZE[1]:
            launcher.window.showMaximized()  # or its title bar would push the status line off a laptop's screen
        threading.Thread(target=warm_up_filter, daemon=True).start()
    try:
        with compiling_told_to(lambda text: launcher.window.bench.status.compiling.emit(text)):
            QApplication.exec()
    finally:
        sys.excepthook, threading.excepthook = sys.__excepthook__, threading.__excepthook__
    if launcher.failure:
        raise launcher.failure
    if not request.screenshot:
        set_preference("geometry", bytes(launcher.window.saveGeometry().toBase64().data()).decode())
