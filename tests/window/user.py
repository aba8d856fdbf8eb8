"""Works the real window with mouse and key events."""

import time

import numpy as np
from PySide6.QtCore import QEvent, QPoint, QPointF, Qt
from PySide6.QtGui import QCursor, QImage, QKeySequence, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QApplication

from jiban.app.window import dialogs
from jiban.app.window.features.opening import Opening
from jiban.app.window.launch import Launcher, Request

LEFT = Qt.MouseButton.LeftButton


class User:
    """Put the answers to coming dialogs in `answers`: a path for a file, a number or None for a choice."""

    def __init__(self, files, language="en", patch=setattr, **options):
        self.answers, self.questions = [], []
        patch(dialogs, "ask_files", lambda *a, **k: np.ravel([self._answer(*a)]).tolist())
        for name in ("ask_target", "ask_folder", "ask_choice", "ask_text"):
            patch(dialogs, name, self._answer)
        self.launcher = Launcher(Request(list(files), language=language, **options))
        self.window.resize(1366, 768)
        QTest.qWaitForWindowExposed(self.window)
        QCursor.setPos(self.window.mapToGlobal(QPoint(2, 2)))  # a tool's key goes to the panel under the real pointer
        self.settle()

    def _answer(self, parent, question, *_):
        self.questions.append(question)
        return self.answers.pop(0)

    @property
    def window(self):
        return self.launcher.window

    @property
    def bench(self):
        return self.window.bench

    @property
    def state(self):
        return self.bench.state

    @property
    def project(self):
        return self.state.project

    def settle(self, timeout=240):
        """Wait until all jobs are done and drawn. The first wait includes compiling."""
        end, calm = time.monotonic() + timeout, 0
        while calm < 2:
            assert time.monotonic() < end, "the window never came to rest"
            QApplication.processEvents()
            time.sleep(0.002)
            calm = calm + 1 if self.bench.is_settled() else 0

    def quit(self):
        self.bench.feature(Opening).leave_checks.clear()
        if self.window.isVisible():
            self.window.close()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)

    def press(self, *keys, settle=True):
        """Keys such as "Ctrl+Z" go to whatever has the focus."""
        if QApplication.activeWindow() is not self.window:
            self.window.activateWindow()
            QTest.qWaitForWindowActive(self.window)
        for key in keys:
            chord = QKeySequence(key)[0]
            QTest.keyClick(self.window.windowHandle(), chord.key(), chord.keyboardModifiers())
            if settle:
                self.settle()

    def pixel(self, panel, place):
        """Where a place in a panel's own coordinates is in the window. The 3D view's are pixels."""
        view = getattr(self.bench.panels, panel)
        point = QPointF(*place) if panel == "view3d" else view.to_screen().map(QPointF(*place))
        return view.surface.mapTo(self.window, point).toPoint()

    def hover(self, panel, place):
        QTest.mouseMove(self.window.windowHandle(), self.pixel(panel, place))

    def drag(self, panel, *places, button=LEFT, release=True, settle=True):
        handle, pixels = self.window.windowHandle(), [self.pixel(panel, place) for place in places]
        QTest.mouseMove(handle, pixels[0])
        QTest.mousePress(handle, button, pos=pixels[0])
        for pixel in pixels[1:]:
            QTest.mouseMove(handle, pixel, 20)
        if release:
            QTest.mouseRelease(handle, button, pos=pixels[-1])
        if settle:
            self.settle()

    def click(self, panel, *places):
        for place in places:
            self.hover(panel, place)
            self.settle()
            self.drag(panel, place)

    def lasso(self, panel, left, bottom, right, top, **options):
        self.drag(panel, (left, bottom), (right, bottom), (right, top), (left, top), **options)

    def scroll(self, panel, place, notches):
        surface = getattr(self.bench.panels, panel).surface
        at = QPointF(surface.mapFrom(self.window, self.pixel(panel, place)))
        nothing = (Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase, False)
        wheel = QWheelEvent(at, surface.mapToGlobal(at), QPoint(), QPoint(0, 120 * notches), *nothing)
        QApplication.sendEvent(surface, wheel)
        self.settle()

    def push(self, text, within=None):
        """Click the visible button with this text."""
        buttons = (within or self.window).findChildren(QAbstractButton)
        QTest.mouseClick(next(b for b in buttons if b.text() == text and b.isVisible()), LEFT)
        self.settle()

    def pixels(self, panel):
        return pixels_of(getattr(self.bench.panels, panel))

    def count_colour(self, panel, colour):
        return count_colour(getattr(self.bench.panels, panel), colour)


def pixels_of(widget):
    """What a widget shows, as RGB rows."""
    image = widget.grab().toImage().convertToFormat(QImage.Format.Format_RGBA8888)
    return np.array(image.constBits()).reshape(image.height(), -1, 4)[:, : image.width(), :3].astype(int)


def count_colour(widget, colour, within=40):
    return int((np.abs(pixels_of(widget) - list(bytes.fromhex(colour[1:]))).sum(axis=2) < within).sum())
