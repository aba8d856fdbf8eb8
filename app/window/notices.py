"""Messages above the panels. They never block the work, and may offer something to do."""

import logging
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QFrame, QToolButton, QWidget

from jiban.app.window import widgets
from jiban.app.window.theme import icon
from jiban.core.errors import Cancelled, JibanError
from jiban.core.language import tr
from jiban.core.output import data_folder

Offer = tuple[str, Callable[[], object]]
LOG_NAME = "jiban.log"
VIEWABLE = (".html", ".pdf", ".png", ".svg", ".gif", ".webp")


class Notices(QWidget):
    """One notice for each topic; a new one replaces the last."""

    def __init__(self) -> None:
        super().__init__()
        self._column = widgets.column(spacing=1, into=self)
        self._frames: dict[str, QFrame] = {}
        self.texts: dict[str, str] = {}

    def post(
        self,
        topic: str,
        text: str,
        offers: Sequence[Offer] = (),
        warning: bool = False,
        closed: Callable[[], object] | None = None,
    ) -> None:
        """Taking an offer removes the notice. `closed` runs if the user closes it instead."""
        self.remove(topic)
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
        self._frames[topic], self.texts[topic] = frame, text
        self._column.addWidget(frame)

    def announce_file(self, path: Path, notes: Sequence[str] = ()) -> None:
        """Say where a file or a folder of results was written, and offer to open it."""

        def opener(place: Path) -> Callable[[], object]:
            return lambda: QDesktopServices.openUrl(QUrl.fromLocalFile(str(place.resolve())))

        offers = [(tr("Show the folder"), opener(path if path.is_dir() else path.parent))]
        if path.suffix.lower() in VIEWABLE:
            offers.insert(0, (tr("View it"), opener(path)))
        self.post("export", "  ".join([tr("Saved to {path}", path=path), *notes]), offers)

    def _answer(self, topic: str, run: Callable[[], object] | None) -> None:
        self.remove(topic)
        if run:
            run()

    def remove(self, *topics: str) -> None:
        for topic in self._frames.keys() & topics:
            del self.texts[topic]
            frame = self._frames.pop(topic)
            frame.hide()
            frame.deleteLater()

    def report(self, error: BaseException) -> None:
        """Show any error. One that Jiban did not expect is logged too."""
        if isinstance(error, Cancelled):
            return
        if isinstance(error, JibanError):
            text = str(error)
        elif isinstance(error, MemoryError):
            text = tr("There is not enough free memory for this job; `jiban batch` works in tiles.")
        else:
            logging.getLogger("jiban").error("Unexpected error", exc_info=error)
            text = tr(
                "Something unexpected went wrong ({cause}). Your edits are safe. The details are in {log}.",
                cause=f"{type(error).__name__}: {error}",
                log=data_folder() / LOG_NAME,
            )
        self.post("error", text, warning=True)
