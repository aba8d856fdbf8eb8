"""The check-point study. Its points and tolerance are notes of the project, and its result follows every edit."""

import math
from functools import partial
from itertools import compress
from pathlib import Path

import numpy as np

from jiban.app.window.features.check_points.page import CheckPage
from jiban.app.window.features.studies import Study
from jiban.app.window.field_dialog import import_field_points
from jiban.app.window.workbench import Workbench
from jiban.core.arrays import Floats
from jiban.core.errors import JibanError
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.editing.project import Change
from jiban.editing.section import Section
from jiban.editing.stores import check_points as store
from jiban.editing.survey.check_points import check_survey_heights
from jiban.editing.survey.visits import for_job, thinned
from jiban.formats.field.points import FieldPoints
from jiban.pointcloud.box import Box
from jiban.simulation.site import is_simulated
from jiban.studies.check_points.compare import COLOURS, CheckResult, write_check_table
from jiban.studies.check_points.report import write_check_report

SECTION = 16.0, 2.0  # m long and wide
POLE = 3.0  # m; marks a point in 3D


class CheckStudy(Study):
    command = "check_points"
    page: CheckPage

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._jobs = bench.quiet_jobs()
        self.result: CheckResult | None = None
        self.page = CheckPage(self.ask, self._export, self._report)
        self.page.table.chosen.connect(self._go_to)
        self.page.tolerance.valueChanged.connect(lambda value: store.keep_tolerance(self._state.project, value))
        self._state.edited.connect(self._edited)

    def _enter(self) -> None:
        self._measure()

    def _leave(self) -> None:
        self._jobs.cancel()
        self._explain("")

    def _forget(self) -> None:
        self.result = None

    def ask(self) -> None:
        import_field_points(self._bench, tr("Import check points"), self._record)

    def _record(self, field: FieldPoints) -> None:
        store.keep_points(self._state.project, field)
        self._bench.say(field.note())
        landed = self._state.survey.box.contains(field.x, field.y)
        if landed.any():
            self._bench.panels.relief.show_box(Box.around(field.x[landed], field.y[landed]).grown(SECTION[0] / 2))

    def _edited(self, change: Change) -> None:
        if not self.is_shown:
            return
        is_elsewhere = self._state.survey.is_paged and change.step.changed_count
        if change.ground_box or is_elsewhere or store.POINTS in change.notes:
            self._measure()
        elif store.TOLERANCE in change.notes:
            self._show(self.result)

    def _measure(self) -> None:
        self._jobs.cancel()
        field, survey = store.points_of(self._state.project), self._state.survey
        if field is None:
            self._explain(tr("Import heights that were measured in the field."))
        elif not (self._state.project.ground_count or survey.is_paged):
            self._explain(tr("Check points need ground; run the automatic filter first."))
        else:
            work = partial(check_survey_heights, survey, for_job(survey, self._state.project), field)
            self._jobs.run("", work, self._show, self._fail)

    def _fail(self, error: BaseException) -> None:
        self._explain(str(error))
        if not isinstance(error, JibanError):
            self._bench.notices.report(error)

    @property
    def _allowed(self) -> float:
        return store.tolerance_of(self._state.project)

    def _explain(self, why_none: str) -> None:
        self._show(None)
        self.page.summary.setText(why_none)

    def _show(self, result: CheckResult | None) -> None:
        self.result = result
        self.page.show_result(result, self._allowed)
        for verdict, colour in COLOURS.items():
            places, names = self._points_with(verdict)
            self._bench.panels.relief.set_marks(f"check {verdict}", places[:, :2], colour, names)
            poles = [np.array([[x, y, z], [x, y, z + POLE]]) for x, y, z in places if math.isfinite(z)]
            self._bench.panels.view3d.set_overlay(f"check {verdict}", poles, colour, 2)
            self._bench.panels.profile.set_field_points(f"check {verdict}", places, colour, names)

    def _points_with(self, verdict: str) -> tuple[Floats, list[str]]:
        """Their places, and their names."""
        if self.result is None:
            return np.empty((0, 3)), []
        field, which = self.result.field, np.array(self.result.verdicts(self._allowed)) == verdict
        return np.c_[field.x, field.y, field.z][which], list(compress(field.names, which))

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
        result, survey, project, allowed = (
            self.result,
            self._state.survey,
            self._state.project.snapshot(),
            self._allowed,
        )

        def write(path: Path, progress: Progress) -> None:
            if result:
                cloud, _ = thinned(survey, project, progress.part(0, 0.5))
                drawing = progress.part(0.5, 1)
                write_check_report(
                    path, cloud, cloud.ground(), result, allowed, is_simulated(cloud), drawing, survey.name
                )

        self._bench.export(tr("Check points"), "_check.html", {"HTML": (".html",)}, write)
