"""The drawing thread: a quick picture of the newest scene at once, and the final one when things are quiet."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QOffscreenSurface

from jiban.core.arrays import Indices
from jiban.viewers.view3d.cpu import CpuRenderer
from jiban.viewers.view3d.drawing import Drawing
from jiban.viewers.view3d.scene import Picture, Scene

QUIET = 0.16  # seconds without input before refining


class _Superseded(Exception):
    """The picture in hand is no longer wanted."""


class Worker(QObject):
    """Its public methods are for the interface thread, and all but `picture_now` and `stop` return at once."""

    drawn = Signal(object)  # Picture
    failed = Signal(object, object)  # Scene, Exception

    def __init__(self) -> None:
        super().__init__()
        self._drawing = Drawing()
        self._changed = threading.Condition()
        self._scene: Scene | None = None  # waiting to be drawn
        self._wants_quick = False
        self._recoloured: list[Indices | None] = []
        self._tasks: list[Callable[[], None]] = []
        self._quiet_at = 0.0
        self._stopping = False
        self._surface: QOffscreenSurface | None = None
        self._thread = threading.Thread(target=self._run, name="jiban-3d", daemon=True)
        self._thread.start()

    @property
    def renderer_name(self) -> str:
        return self._drawing.renderer.name

    def show(self, scene: Scene, quick: bool = True) -> None:
        with self._changed:
            self._scene, self._wants_quick = scene, self._wants_quick or quick
            self.hold_off()
            self._changed.notify()

    def recolour(self, scene: Scene, changed: Indices | None) -> None:
        """After a local edit the old picture stays until the final one is ready, so that the view does not blink."""
        with self._changed:
            self._recoloured.append(changed)
            self.show(scene, quick=changed is None)

    def hold_off(self) -> None:
        """Leave the processor to the user's gesture for a moment."""
        self._quiet_at = time.monotonic() + QUIET

    def use_opengl(self) -> None:
        if not self._stopping:
            self._surface = surface = QOffscreenSurface()  # Qt wants this made on the interface thread
            surface.create()
            self._send(lambda: self._start_opengl(surface))

    def picture_now(self, scene: Scene) -> Picture:
        if self._stopping:
            raise RuntimeError("the 3D view has been shut down")
        answer: Future[Picture] = Future()

        def draw() -> None:
            try:
                answer.set_result(self._picture(scene, True, lambda: None))
            except Exception as error:
                answer.set_exception(error)

        self._send(draw)
        return answer.result()

    def stop(self) -> None:
        with self._changed:
            self._stopping = True
            self._changed.notify()
        self._thread.join()
        self._surface = None

    def _send(self, task: Callable[[], None]) -> None:
        with self._changed:
            self._tasks.append(task)
            self._changed.notify()

    def _is_wanted_elsewhere(self) -> bool:
        return bool(self._stopping or self._scene or self._tasks)

    def _run(self) -> None:
        while self._take_turn():
            pass
        self._drawing.use(CpuRenderer())
        self._drawing.prepare(Scene(), [])

    def _take_turn(self) -> bool:
        with self._changed:
            self._changed.wait_for(self._is_wanted_elsewhere)
            if self._stopping:
                return False
            tasks, scene, quick = self._tasks, self._scene, self._wants_quick
            self._tasks, self._scene, self._wants_quick = [], None, False
        for task in tasks:
            task()
        if scene:
            self._draw(scene, quick)
        return True

    def _draw(self, scene: Scene, quick: bool) -> None:
        try:
            if quick:
                self.drawn.emit(self._picture(scene, False, lambda: None))
            self._give_way()
            self.drawn.emit(self._picture(scene, True, self._give_way))
        except _Superseded:
            with self._changed:
                self._scene = self._scene or scene
        except Exception as error:  # the thread must outlive a fault; the interface reports it
            self.failed.emit(scene, error)

    def _give_way(self) -> None:
        with self._changed:
            if self._changed.wait_for(self._is_wanted_elsewhere, max(0.0, self._quiet_at - time.monotonic())):
                raise _Superseded

    def _picture(self, scene: Scene, final: bool, give_way: Callable[[], None]) -> Picture:
        with self._changed:
            recoloured, self._recoloured = self._recoloured, []
        self._drawing.prepare(scene, recoloured)
        try:
            return self._drawing.picture(scene, final, give_way)
        except RuntimeError as error:
            if isinstance(self._drawing.renderer, CpuRenderer):
                raise
            self._fall_back(error)
            return self._drawing.picture(scene, final, give_way)

    def _start_opengl(self, surface: QOffscreenSurface) -> None:
        try:
            from jiban.viewers.view3d.opengl import OpenGlRenderer

            self._drawing.use(OpenGlRenderer(surface))
        except Exception as error:  # vispy raises many kinds when a library is missing
            self._fall_back(error)

    def _fall_back(self, error: Exception) -> None:
        logging.getLogger(__name__).info("OpenGL failed, so the 3D view is drawn on the CPU: %s", error)
        self._drawing.use(CpuRenderer())
