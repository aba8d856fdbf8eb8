"""Progress reports and cancellation for long work."""

from collections.abc import Callable
from threading import Event

from jiban.core.errors import Cancelled
from jiban.core.language import tr


class Progress:
    """Passed into long work, which calls `update` now and then. A bare `Progress()` reports to nobody."""

    def __init__(self, report: Callable[[float, str], None] | None = None, stop: Event | None = None) -> None:
        self._report = report
        self._stop = stop or Event()

    def update(self, fraction: float, message: str = "") -> None:
        """Report the share done, 0 to 1, and raise `Cancelled` if the user has asked to stop."""
        self.check()
        if self._report:
            self._report(fraction, message)

    def check(self) -> None:
        if self._stop.is_set():
            raise Cancelled(tr("Cancelled."))

    def cancel(self) -> None:
        self._stop.set()

    def part(self, start: float, end: float, message: str = "") -> "Progress":
        """A progress for one stage, which fills `start` to `end` of this one."""
        self.update(start, message)
        return Progress(lambda share, text: self.update(start + share * (end - start), text or message), self._stop)
