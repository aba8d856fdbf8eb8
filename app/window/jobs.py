"""Long work off the interface thread."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from PySide6.QtCore import QObject, Qt, Signal

from jiban.core.errors import Cancelled
from jiban.core.progress import Progress

Result = TypeVar("Result")


class Jobs(QObject):
    """Runs jobs one after another on a thread. `done` is called on the interface thread, and never after a cancel."""

    progressed = Signal(float, str)
    busy_changed = Signal(bool)
    retried = Signal()  # the job that last failed was started again
    failed = Signal(object)
    _called = Signal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="jiban-job")
        self._waiting: list[Progress] = []
        self._apart: set[Progress] = set()
        self._last_failed: str | None = None
        self._called.connect(self._call, Qt.ConnectionType.QueuedConnection)

    @property
    def busy(self) -> bool:
        return bool(self._waiting)

    @property
    def needs_points(self) -> bool:
        """Whether a job may be holding indices of the points in memory."""
        return any(job not in self._apart for job in self._waiting)

    def apart(self, job: Progress) -> Progress:
        """Say that a job reads its own points, so that paging may go on beside it."""
        self._apart = {job, *self._apart.intersection(self._waiting)}
        return job

    def is_waiting(self, job: Progress) -> bool:
        return job in self._waiting

    def run(
        self,
        title: str,
        work: Callable[[Progress], Result],
        done: Callable[[Result], object] | None = None,
        failed: Callable[[BaseException], object] | None = None,
        ended: Callable[[], object] | None = None,
    ) -> Progress:
        """`work` must touch no widget and change nothing in the project.

        `failed` replaces the usual message, and `ended` is called however the job ends.
        """
        progress = Progress(lambda share, text: self.progressed.emit(share, text or title))
        if title == self._last_failed:
            self._last_failed = None
            self.retried.emit()

        def start() -> Result:
            progress.update(0)
            return work(progress)

        def finish(future: Future[Result]) -> None:
            try:
                progress.check()
                result = future.result()
            except Cancelled:
                pass
            except Exception as error:
                self._last_failed = title
                (failed or self.failed.emit)(error)
            else:
                if done:
                    done(result)
            finally:
                self._waiting.remove(progress)
                if ended:
                    ended()
                self.busy_changed.emit(self.busy)

        self._waiting.append(progress)
        self.busy_changed.emit(True)
        self._thread.submit(start).add_done_callback(lambda future: self.later(lambda: finish(future)))
        return progress

    def later(self, call: Callable[[], object]) -> None:
        """From any thread, have `call` run on the interface thread."""
        self._called.emit(call)

    def cancel(self) -> None:
        for progress in self._waiting:
            progress.cancel()

    def shut_down(self) -> None:
        self.cancel()
        self._thread.shutdown(cancel_futures=True)

    def _call(self, call: Callable[[], Any]) -> None:
        call()
