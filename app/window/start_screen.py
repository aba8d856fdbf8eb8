"""What the window shows before a cloud is open."""

from functools import partial

from PySide6.QtWidgets import QWidget

from jiban.app.window import widgets
from jiban.app.window.features.opening import Opening, recent_sites, recent_title
from jiban.app.window.theme import application_icon
from jiban.core.language import tr


class StartScreen(QWidget):
    def __init__(self, opening: Opening) -> None:
        super().__init__()
        logo = widgets.label()
        logo.setPixmap(application_icon().pixmap(84, 84))
        names = widgets.label("Jiban", "name"), widgets.label(tr("Find the ground in laser scans."))
        heading = widgets.row(logo, widgets.column(*names, spacing=0), None, spacing=18)
        choices = (
            widgets.button(tr("Open a survey…"), tr("Open one file, or several tiles as one site"), opening.ask, True),
            widgets.button(
                tr("Open a folder…"), tr("Open a whole survey, of any number of sheets"), opening.ask_folder
            ),
            widgets.button(tr("Try the sample site"), tr("A simulated survey to learn on"), opening.open_sample),
        )
        for choice in choices:
            choice.setMinimumHeight(40)
        card = widgets.column(heading, widgets.label(), widgets.row(*choices))
        card.addWidget(widgets.label(tr("You can also drop files or a folder onto this window."), "muted"))
        if sites := recent_sites():
            card.addSpacing(14)
            card.addWidget(widgets.label(tr("Recent"), "title"))
        for paths in sites[:6]:
            link = widgets.button(recent_title(paths), widgets.plain_tip(str(paths[0])), partial(opening.open, paths))
            link.setStyleSheet("text-align: left")
            card.addWidget(link)
        holder = widgets.page(card)
        holder.setFixedWidth(540)
        widgets.column(None, widgets.row(None, holder, None), None, into=self)
