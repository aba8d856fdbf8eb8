"""The river study's page."""

from collections.abc import Callable

import numpy as np
from PySide6.QtWidgets import QPushButton, QTabWidget, QWidget

from jiban.app.window import theme, widgets
from jiban.app.window.features.river.long_profile import LongProfile
from jiban.app.window.forms import ParameterForm
from jiban.app.window.table import Column, ResultTable
from jiban.app.window.workbench import Workbench
from jiban.core.language import tr
from jiban.filters.river.rules import COVER_NAMES
from jiban.studies.river.layers import COVER_COLOURS, TITLES
from jiban.studies.river.levels import BANKS
from jiban.studies.river.report import CHECKS
from jiban.studies.river.settings import RiverSettings
from jiban.studies.river.survey import RiverSurvey


class RiverPage(QWidget):
    def __init__(
        self, bench: Workbench, choose_layer: Callable[[str], object], go_to: Callable[[float], object]
    ) -> None:
        super().__init__()
        self._bench = bench
        self._level_stations: list[float] = []
        self._field_stations: list[float] = []
        self.summary, self.notes = widgets.label(wrap=True), widgets.label(role="muted", wrap=True)
        layers = [*((tr(title), name) for name, title in TITLES.items()), (tr("No layer"), "")]
        self.layers = widgets.combo(tr("The layer over the relief"), layers, choose_layer)
        self.cover = widgets.combo(
            tr("The cover that the lasso gives"), [], lambda _: bench.commands["river.correct"].trigger()
        )
        for code, name in COVER_NAMES.items():
            self.cover.addItem(theme.swatch(COVER_COLOURS[code]), tr(name), code)
        self.plot = LongProfile(bench.state, go_to)

        columns = [Column(tr("Distance (m)"), ".0f"), *(Column(tr(title) + " (m)", ".2f") for title in BANKS.values())]
        self.levels = ResultTable(columns, tr("Click a row to cut a cross-section there"))
        self.levels.chosen.connect(lambda row: go_to(self._level_stations[row]))
        columns = [Column(tr("Point name")), Column(tr("Compared with"))]
        columns += [Column(tr("Surveyed"), ".3f"), Column(tr("Difference"), "+z.3f")]
        self.field = ResultTable(columns, self.levels.toolTip(), stretched=1)
        self.field.chosen.connect(lambda row: self._field_stations and go_to(self._field_stations[row]))
        self.errors = widgets.label(wrap=True)
        self.form = ParameterForm(RiverSettings.declarations())
        self.form.setContentsMargins(0, 0, 6, 0)

        self._forget = self._button("find", tr("Automatic"))
        steps = (self._button("last", tr("Upstream")), self._button("next", tr("Downstream")))
        widgets.column(
            self.summary,
            self.notes,
            widgets.row(self.layers, None, self.cover, self._button("correct", tr("Correct it"))),
            widgets.row(widgets.label(tr("Centreline")), None, self._button("draw", tr("Draw it")), self._forget),
            (self.plot, 4),
            (self._tabs(), 5),
            widgets.row(*steps, None, self._button("export", tr("Export results…"), primary=True)),
            margin=8,
            into=self,
        )

    def _tabs(self) -> QTabWidget:
        titles = {"levels": tr("Levels…"), "ground": tr("Ground…"), "samples": "d50…", "clear": tr("Clear")}
        imports = widgets.row(*(self._button(name, title) for name, title in titles.items()))
        settings = (widgets.scrolling(self.form), widgets.row(None, self._button("run", tr("Survey again"))))
        self.tabs = widgets.tabs()
        self.tabs.addTab(self.levels, tr("Water level"))
        self._field_tab = self.tabs.addTab(widgets.page(imports, self.errors, self.field, margin=4), tr("Field data"))
        self.tabs.addTab(widgets.page(*settings, margin=4), tr("Parameters"))
        return self.tabs

    def _button(self, name: str, text: str, primary: bool = False) -> QPushButton:
        return widgets.command_button(self._bench.commands[f"river.{name}"], text, primary)

    def show_field_tab(self) -> None:
        self.tabs.setCurrentIndex(self._field_tab)

    def show_survey(self, survey: RiverSurvey | None) -> None:
        self.summary.setText(_headline(survey) if survey else tr("The river has not been surveyed yet."))
        self.notes.setText("\n".join(survey.notes()) if survey else "")
        self.notes.setVisible(bool(self.notes.text()))
        self._forget.setEnabled(survey is not None and survey.given.centreline is not None)
        self.plot.show_survey(survey)
        levels = (
            {(one.distance, one.bank): one.level for one in survey.profile.levels} if survey and survey.profile else {}
        )
        self._level_stations = sorted({distance for distance, _ in levels})
        self.levels.set_rows([[at, *(levels.get((at, bank)) for bank in BANKS)] for at in self._level_stations])
        self._show_field(survey)

    def _show_field(self, survey: RiverSurvey | None) -> None:
        rows, lines, self._field_stations = [], [], []
        for kind, check in survey.checks.items() if survey else ():
            field, title = check.field, tr(CHECKS[kind])
            text = tr("{title}: RMS {rms:.3f} m (n = {count})", title=title, **check.summary())
            lines.append(text if check.summary()["count"] else tr("{title}: no point can be compared", title=title))
            if kind != "lowest":
                rows += [
                    (name, title, *row) for name, *row in zip(field.names, field.values, check.errors, strict=True)
                ]
                if survey and survey.profile:
                    self._field_stations += survey.profile.centreline.locate(field.x, field.y)[0].tolist()
        self.errors.setText("\n".join(lines) or tr("Import levels, ground points or gravel samples to compare."))
        self.field.set_rows(rows)


def _headline(survey: RiverSurvey) -> str:
    parts, profile, gravel = [], survey.profile, survey.gravel
    if profile and profile.levels:
        parts.append(tr("Length {length:,.0f} m", length=profile.centreline.length))
        if profile.flows:
            parts.append(tr("Slope 1/{run:,.0f}", run=1 / profile.gradient))
    if np.isfinite(gravel.median):
        parts.append(f"d50 {1000 * gravel.median:.0f} mm (α {gravel.alpha:.2f})")
    return "    ".join(parts) or tr("No water or gravel")
