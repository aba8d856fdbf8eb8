"""Messages above the panels. They never block the work, and may offer something to do."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QBoxLayout, QFrame, QPushButton, QToolButton, QWidget

from jiban.app.problems import LOG_NAME, log
from jiban.app.window import widgets
from jiban.app.window.theme import icon
from jiban.core.errors import Cancelled, JibanError
from jiban.core.language import tr
from jiban.core.output import data_folder
from jiban.core.paths import familiar

Offer = tuple[str, Callable[[], object]]
VIEWABLE = (".html", ".pdf", ".png", ".svg", ".gif", ".webp")
MOST_SHOWN = 2
READING_TIME = 5.0  # s
NEWS, OFFER, WARNING = range(3)


@dataclass
class _Notice:
    frame: QFrame
    weight: int
    shown_at: float | None = None


class Notices(QWidget):
    """One notice for each topic; a new one replaces the last.

    The newest shows, with the weightiest of the others. The rest wait behind a button, and come up as those are closed.
    Only mere news ever goes unasked: once it has been on show long enough to read, the next notice takes its place.
    """

    def __init__(self) -> None:
        super().__init__()
        self._column = widgets.column(spacing=1, into=self)
        self._notices: dict[str, _Notice] = {}
        self.texts: dict[str, str] = {}
        self.help_with_surprises: Sequence[Offer] = ()  # offered with an error that Jiban did not expect
        self.more = QPushButton(self)
        self.more.setCheckable(True)
        self.more.setToolTip(tr("Show or fold the messages that are waiting"))
        self.more.clicked.connect(self._arrange)
        self.more.hide()

    @property
    def shown(self) -> list[str]:
        return [topic for topic, notice in self._notices.items() if not notice.frame.isHidden()]

    def post(
        self,
        topic: str,
        text: str,
        offers: Sequence[Offer] = (),
        warning: bool = False,
        closed: Callable[[], object] | None = None,
    ) -> None:
        """Taking an offer removes the notice. `closed` runs if the user closes it instead."""
        self.remove(topic, *(other for other, notice in self._notices.items() if _is_stale(notice)))
        frame = QFrame()
        frame.setObjectName("notice")
        frame.setProperty("warning", warning)
        message = widgets.label(text, wrap=True)
        message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        layout = widgets.row((message, 1))
        layout.setContentsMargins(12, 4, 6, 4)
        for k, (title, run) in enumerate(offers):
            layout.addWidget(widgets.button(title, title, partial(self._answer, topic, run), primary=k == 0))
        close = QToolButton()
        close.setIcon(icon("close"))
        close.setToolTip(tr("Close this message"))
        close.clicked.connect(lambda: self._answer(topic, closed))
        layout.addWidget(close)
        frame.setLayout(layout)
        weight = WARNING if warning else OFFER if offers or closed else NEWS
        self._notices[topic], self.texts[topic] = _Notice(frame, weight), text
        self._column.addWidget(frame)
        self._arrange()

    def _arrange(self) -> None:
        notices = list(self._notices.values())
        by_turn = notices[-1:] + sorted(notices[-2::-1], key=lambda notice: -notice.weight)
        waiting = by_turn[MOST_SHOWN:]
        self.more.setChecked(self.more.isChecked() and bool(waiting))
        for place, notice in enumerate(by_turn):
            notice.frame.setVisible(place < MOST_SHOWN or self.more.isChecked())
            notice.shown_at = None if notice.frame.isHidden() else notice.shown_at or time.monotonic()
        self.more.setParent(self)
        if waiting and isinstance(row := notices[-1].frame.layout(), QBoxLayout):
            row.insertWidget(1, self.more)
            self.more.setText(tr("More messages: {count}", count=len(waiting)))
        self.more.setVisible(bool(waiting))

    def announce_file(self, path: Path, notes: Sequence[str] = ()) -> None:
        """Say where a file or a folder of results was written, and offer to open it."""

        def opener(place: Path) -> Callable[[], object]:
            return lambda: QDesktopServices.openUrl(QUrl.fromLocalFile(familiar(place.resolve())))

        offers = [(tr("Show the folder"), opener(path if path.is_dir() else path.parent))]
        if path.suffix.lower() in VIEWABLE:
            offers.insert(0, (tr("View it"), opener(path)))
        self.post("export", "  ".join([tr("Saved to {path}", path=familiar(path)), *notes]), offers)

    def _answer(self, topic: str, run: Callable[[], object] | None) -> None:
        self.remove(topic)
        if run:
            run()

    def remove(self, *topics: str) -> None:
        gone = self._notices.keys() & topics
        for topic in gone:
            del self.texts[topic]
            frame = self._notices.pop(topic).frame
            frame.hide()
            frame.deleteLater()
        if gone:
            self._arrange()

    def report(self, error: BaseException) -> None:
        """Show any error. One that Jiban did not expect is logged too."""
        if isinstance(error, Cancelled):
            return
        offers: Sequence[Offer] = ()
        if isinstance(error, JibanError):
            text = str(error)
        elif isinstance(error, MemoryError):
            text = tr("There is not enough free memory for this job; `jiban batch` works in tiles.")
        else:
            log.error("Unexpected error", exc_info=error)
            offers = self.help_with_surprises
            text = tr(
                "Something unexpected went wrong ({cause}). Your edits are safe. The details are in {log}.",
                cause=f"{type(error).__name__}: {error}",
                log=data_folder() / LOG_NAME,
            )
        self.post("error", text, offers, warning=True)


def _is_stale(notice: _Notice) -> bool:
    return notice.weight == NEWS and notice.shown_at is not None and time.monotonic() - notice.shown_at >= READING_TIME
