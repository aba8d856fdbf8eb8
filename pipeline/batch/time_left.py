"""The progress of a batch, with the time left."""

import math
import time

from jiban.core.language import tr
from jiban.core.progress import Progress

READING_SHARE = 0.15  # of a whole run, roughly


class TimeLeft:
    """Work is counted in any unit. The time left comes from the work done in this run, not from what was skipped."""

    def __init__(self, progress: Progress) -> None:
        self._progress, self._text = progress, ""
        self.begin(0, 0, 0)

    def begin(self, start: float, end: float, work: float) -> None:
        """A part of the run that fills `start` to `end` of the bar."""
        self._start, self._end, self._total = start, end, max(work, 1)
        self._done = self._skipped = 0.0
        self._began = self._last = time.monotonic()

    def stage(self, text: str) -> None:
        self._text = text
        self.show()

    def advance(self, work: float, skipped: bool = False) -> None:
        if skipped:
            self._skipped += work
        else:
            self._done, self._last = self._done + work, time.monotonic()

    def show(self, has_workers: bool = True) -> None:
        share = min((self._done + self._skipped) / self._total, 1)
        text = self._text if has_workers else tr("Waiting for a worker to join the scheduler")
        if has_workers and self._done:
            left = (1 - share + (1 - self._end) / (self._end - self._start)) * self._total
            seconds = left / self._done * (self._last - self._began) - (time.monotonic() - self._last)
            text += " - " + _in_words(seconds)
        self._progress.update(self._start + share * (self._end - self._start), text)


def _in_words(seconds: float) -> str:
    hours, minutes = divmod(math.ceil(max(seconds, 1) / 60), 60)
    if hours:
        return tr("about {hours} h {minutes} min left", hours=hours, minutes=minutes)
    return tr("about {minutes} min left", minutes=minutes)
