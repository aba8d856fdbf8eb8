"""The check-point study's page."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from jiban.app.window import widgets
from jiban.app.window.forms import NumberBox
from jiban.app.window.table import Column, ResultTable
from jiban.core.language import tr
from jiban.studies.check_points.compare import VERDICTS, CheckResult, Tolerance


class CheckPage(QWidget):
    def __init__(self, ask: Callable[[], object], export: Callable[[], object], report: Callable[[], object]) -> None:
        super().__init__()
        self.summary = widgets.label(wrap=True)
        declared = Tolerance.declarations()["tolerance"]
        self.tolerance = NumberBox(declared.minimum, declared.maximum, declared.unit)
        self.tolerance.setSingleStep(0.05)
        self.tolerance.setToolTip(tr(declared.help))
        columns = [Column(tr("Name")), Column(tr("Verdict")), Column(tr("Cloud minus field") + " (m)", "+z.3f")]
        self.table = ResultTable(columns, tr("Click a row to go to its point, or a heading to sort"), stretched=1)
        self._outputs = [
            widgets.button(tr("Export…"), tr("Write a row per check point as CSV"), export),
            widgets.button(tr("Report…"), tr("Write a report that opens in any browser"), report),
        ]
        choose = widgets.button(tr("Field data…"), tr("Import check points: CSV, text, xlsx or SIMA"), ask)
        top = widgets.row(choose, None, widgets.label(tr(declared.title)), self.tolerance)
        widgets.column(top, self.summary, self.table, widgets.row(*self._outputs), margin=8, into=self)

    def show_result(self, result: CheckResult | None, tolerance: float) -> None:
        widgets.set_quietly(self.tolerance, tolerance)
        rows, current = [], self.table.current
        if result:
            figures = result.summary(tolerance)
            errors = tr("Mean {mean:+z.3f} m, RMS {rms:.3f} m, largest {max_abs:.3f} m", **figures)
            self.summary.setText(errors + "\n" + tr("Over tolerance: {over:,} of {count:,}", **figures))
            verdicts = [tr(VERDICTS[verdict]) for verdict in result.verdicts(tolerance)]
            rows = list(zip(result.field.names, verdicts, result.differences.tolist(), strict=True))
        self.table.set_rows(rows, current if current is not None and current < len(rows) else None)
        for button in self._outputs:
            button.setEnabled(result is not None)
