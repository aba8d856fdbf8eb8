"""The check-point study. Its points and tolerance are notes of the project, and its result follows every edit."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtWidgets import QDockWidget, QWidget

from app.window import widgets
from app.window.field_dialog import import_field_points
from app.window.forms import NumberBox
from app.window.table import Column, ResultTable
from app.window.workbench import Workbench
from editing.project import Change
from editing.section import Section
from pointcloud.arrays import Mask
from pointcloud.classes import GROUND
from pointcloud.errors import JibanError
from pointcloud.language import mark, tr
from pointcloud.progress import Progress
from simulation.site import is_simulated
from surveys.check_points import COLOURS, VERDICTS, CheckResult, Tolerance, check_heights, write_check_table
from surveys.check_report import write_check_report
from surveys.field_points import FieldPoints

POINTS, TOLERANCE = "check/points", "check/tolerance"
SECTION = 16.0, 2.0  # m long and wide


class CheckPage(QWidget):
    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench, self._state, self._jobs = bench, bench.state, bench.quiet_jobs()
        self._dock: QDockWidget | None = None
        self.result: CheckResult | None = None
        self.summary = widgets.label(wrap=True)
        declared = Tolerance.declarations()["tolerance"]
        self.tolerance = NumberBox(declared.minimum, declared.maximum, declared.unit)
        self.tolerance.setSingleStep(0.05)
        self.tolerance.setToolTip(tr(declared.help))
        self.tolerance.valueChanged.connect(
            lambda value: self._state.project.edit(mark("Change the tolerance"), notes={TOLERANCE: value})
        )
        columns = [Column(tr("Name")), Column(tr("Cloud minus field") + " (m)", "+.3f"), Column(tr("Verdict"))]
        self.table = ResultTable(columns, tr("Click a row to go to its point, or a heading to sort"))
        self.table.chosen.connect(self._go_to)
        self._outputs = [
            widgets.button(tr("Export…"), tr("Write a row per check point as CSV"), self._export),
            widgets.button(tr("Report…"), tr("Write a report that opens in any browser"), self._report),
        ]
        choose = widgets.button(tr("Field data…"), tr("Import check points: CSV, text, xlsx or SIMA"), self.ask)
        top = widgets.row(choose, None, widgets.label(tr(declared.title)), self.tolerance)
        widgets.column(top, self.summary, self.table, widgets.row(*self._outputs), margin=8, into=self)
        self._state.edited.connect(self._edited)
        self._state.opened.connect(lambda: self._dock and self._dock.hide())
        self._state.section_changed.connect(self._draw_profile)

    def open(self) -> None:
        first, self._dock = self._dock is None, self._bench.show_study("check_points", self)
        if first:
            self._dock.visibilityChanged.connect(lambda _: self._dock_changed())
        self._measure()

    def _dock_changed(self) -> None:
        if self._dock and self._dock.isHidden():
            self._measure()

    def ask(self) -> None:
        import_field_points(self._bench, tr("Import check points"), self._record)

    def _record(self, field: FieldPoints) -> None:
        places = np.c_[field.x, field.y, field.z].round(4).tolist()
        rows = [
            [name, x, y, z if math.isfinite(z) else None] for name, (x, y, z) in zip(field.names, places, strict=True)
        ]
        note = {"file": field.path.name, "axes": field.axes, "rows": rows}
        self._state.project.edit(mark("Import check points"), notes={POINTS: note})
        self._bench.say(field.note())

    def _edited(self, change: Change) -> None:
        if change.ground_box or POINTS in change.notes:
            self._measure()
        elif TOLERANCE in change.notes:
            self._show(self.result)

    def _ground(self) -> Mask:
        return np.asarray((self._state.cloud.classes == GROUND) & ~self._state.cloud.withheld)

    def _measure(self) -> None:
        self._jobs.cancel()
        note, cloud = self._state.project.notes.get(POINTS), self._state.cloud
        if note is None or self._dock is None or self._dock.isHidden():
            self._show(None, tr("Import heights that were measured in the field."))
        elif not self._state.project.class_counts[GROUND]:
            self._show(None, tr("Check points need ground; run the automatic filter first."))
        else:
            self._jobs.run(
                "", lambda job: check_heights(cloud, self._ground(), _field(note), job), self._show, self._fail
            )

    def _fail(self, error: BaseException) -> None:
        self._show(None, str(error))
        if not isinstance(error, JibanError):
            self._bench.notices.report(error)

    @property
    def _allowed(self) -> float:
        return float(self._state.project.notes.get(TOLERANCE, Tolerance.tolerance))

    def _show(self, result: CheckResult | None, why_none: str = "") -> None:
        self.result, rows = result, []
        self.tolerance.blockSignals(True)
        self.tolerance.setValue(self._allowed)
        self.tolerance.blockSignals(False)
        if result:
            text = mark(
                "{count:,} points: mean {mean:+.3f} m, RMS {rms:.3f} m, largest {max_abs:.3f} m; {over:,} over."
            )
            self.summary.setText(tr(text, **result.summary(self._allowed)))
            verdicts = [tr(VERDICTS[verdict]) for verdict in result.verdicts(self._allowed)]
            rows = list(zip(result.field.names, result.differences.tolist(), verdicts, strict=True))
        elif why_none:
            self.summary.setText(why_none)
        current = self.table.current
        self.table.set_rows(rows, current if current is not None and current < len(rows) else None)
        for button in self._outputs:
            button.setEnabled(result is not None)
        self._draw_maps()
        self._draw_profile()

    def _draw_maps(self) -> None:
        result, panels = self.result, self._bench.panels
        verdicts = np.array(result.verdicts(self._allowed) if result else [], str)
        places = np.c_[result.field.x, result.field.y, result.field.z] if result else np.empty((0, 3))
        for verdict, colour in COLOURS.items():
            which, name = np.flatnonzero(verdicts == verdict), f"check {verdict}"
            panels.relief.set_marks(
                name, places[which, :2], colour, [result.field.names[k] for k in which] if result else ()
            )
            poles = [np.array([[x, y, z], [x, y, z + 3]]) for x, y, z in places[which] if math.isfinite(z)]
            panels.view3d.set_overlay(name, poles, colour, 2)

    def _draw_profile(self) -> None:
        section, places, names = self._state.section, None, []
        if self.result and section:
            field = self.result.field
            along, across = section.measure(field.x, field.y)
            near = np.flatnonzero(np.abs(across) <= section.width / 2)
            places, names = np.c_[along[near], field.z[near]], [field.names[k] for k in near]
        self._bench.panels.profile.set_marks("check points", places, COLOURS["over"], names)

    def _go_to(self, row: int) -> None:
        if self.result:
            field, heights = self.result.field, np.array([self.result.field.z[row], self.result.ground[row]])
            known = heights[np.isfinite(heights)]
            band = (float(known.min()) - 2, float(known.max()) + 2) if len(known) else None
            self._bench.go_to(Section.through(field.x[row], field.y[row], 0, *SECTION), band)

    def _export(self) -> None:
        if result := self.result:
            frame, allowed = self._state.cloud.frame, self._allowed
            self._bench.export(
                tr("Check points"),
                "_check.csv",
                {"CSV": (".csv",)},
                lambda path, _: write_check_table(path, result, frame, allowed),
            )

    def _report(self) -> None:
        result, cloud, ground, allowed = self.result, self._state.cloud, self._ground(), self._allowed

        def write(path: Path, progress: Progress) -> None:
            if result:
                write_check_report(path, cloud, ground, result, allowed, is_simulated(cloud), progress)

        self._bench.export(tr("Check points"), "_check.html", {"HTML": (".html",)}, write)


def _field(note: dict[str, Any]) -> FieldPoints:
    x, y, z = np.array([row[1:] for row in note["rows"]], np.float64).T
    unknown = np.full(len(x), np.nan)
    return FieldPoints(Path(note["file"]), [row[0] for row in note["rows"]], x, y, z, unknown, unknown, note["axes"])
