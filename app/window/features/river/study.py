"""Keeps the river survey in step with the project, and the page and the panels in step with the survey."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jiban.app.window import dialogs, widgets
from jiban.app.window.features.opening import Opening
from jiban.app.window.features.point_views import PointViews
from jiban.app.window.features.river.inputs import Inputs
from jiban.app.window.features.river.overlays import Overlays, Pictures, draw_pictures
from jiban.app.window.features.river.page import RiverPage
from jiban.app.window.features.studies import AreaStudy
from jiban.app.window.workbench import Workbench
from jiban.core.errors import SettingError
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.editing.project import Change
from jiban.editing.section import Section
from jiban.editing.stores.river import PREFIX, given_by_notes
from jiban.studies.river.files import write_survey
from jiban.studies.river.folder import NAMES, check_folder
from jiban.studies.river.sections import CrossSection, cross_sections, half_length
from jiban.studies.river.settings import RiverSettings
from jiban.studies.river.survey import RiverSurvey, interpret, scan_river


class Result(NamedTuple):
    survey: RiverSurvey
    pictures: Pictures
    sections: list[CrossSection]
    half_length: float
    classes_step: str
    step: str


class RiverStudy(AreaStudy):
    command = "river"
    page: RiverPage

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._quiet = bench.quiet_jobs()
        self._job: Progress | None = None
        self._is_entering = False
        self._settings = RiverSettings()
        self.result: Result | None = None
        self.overlays = Overlays(bench)
        self.page = RiverPage(bench, self.overlays.choose, self.go_to)
        self.inputs = Inputs(bench, self.page)
        self._state.edited.connect(self._edited)
        self._state.section_changed.connect(self._mark_section)
        self._recall()

    def _enter(self) -> None:
        self._is_entering = True
        self._update(asked=True)

    def _leave(self) -> None:
        self._is_entering = False
        self._bench.feature(PointViews).end_stretch()
        if self._job:
            self._job.cancel()
        self.inputs.put_back()
        self.overlays.show(None, None)

    def _forget(self) -> None:
        self.result = None
        self._recall()

    def apply_settings(self) -> None:
        self._settings = RiverSettings().with_settings(self.page.form.values())
        self._state.project.memory["river"] = self._settings.settings()
        self._bench.feature(Opening).store()
        self._update(asked=True)

    def next_layer(self) -> None:
        self._choose_layer(widgets.next_value(self.page.layers))

    def _choose_layer(self, name: str) -> None:
        widgets.select(self.page.layers, name)
        self.overlays.choose(name)

    def go_to(self, distance: float) -> None:
        """Cut the profile across the river, from the left bank to the right."""
        if self.result and (profile := self.result.survey.profile) and (old := self._state.section):
            x, y = profile.centreline.to_map(distance, np.linspace(-1, 1, 201) * self.result.half_length)
            inside = np.flatnonzero(self._state.cloud.points.box.contains(x, y))
            x, y = (values[inside[[0, -1]] if len(inside) > 1 else [0, -1]] for values in (x, y))
            self._state.set_section(Section(float(x[0]), float(y[0]), float(x[1]), float(y[1]), old.width))
            self._bench.panels.profile.fit()
            relief = self._bench.panels.relief
            if not relief.shown.contains(x.mean(keepdims=True), y.mean(keepdims=True))[0]:
                relief.view_box.translateBy(np.subtract((x.mean(), y.mean()), relief.shown.centre))

    def step(self, by: int) -> None:
        sections, now = self.result.sections if self.result else [], self._station()
        ahead = [one for one in sections[::by] if now is None or by * (one.distance - now) > 1]
        if ahead:
            self.go_to(ahead[0].distance)
        self._bench.say(tr("Cross-section {name}", name=ahead[0].name) if ahead else tr("No more cross-sections."))

    def export(self) -> None:
        bench, inputs = self._bench, self._state.survey.inputs
        folder = dialogs.ask_folder(bench.window, tr("A folder for the river survey"), inputs[0].parent)
        if folder is None:
            return
        check_folder(folder, *inputs)
        question = tr("{name} already holds a river survey.", name=folder.name)
        taken = any((folder / name).exists() for name in NAMES)
        if taken and dialogs.ask_choice(bench.window, question, [tr("Replace it")]) is None:
            return
        survey = self._surveyor()
        bench.jobs.run(
            tr("Writing {name}", name=folder.name),
            lambda progress: write_survey(survey(progress.part(0, 0.4)).survey, folder, progress.part(0.4, 1)),
            lambda _: bench.notices.announce_file(folder),
        )

    def _surveyor(self) -> Callable[[Progress], Result]:
        """Work that gives the survey of the project as it is now, and repeats only what has changed."""
        project, settings, last = self._state.project, self._settings, self.result
        cloud = project.cloud
        given, steps = given_by_notes(project.notes_under(PREFIX)), (project.classes_step, project.step)

        def work(progress: Progress) -> Result:
            same = last if last and last.classes_step == steps[0] and last.survey.scan.settings == settings else None
            if same and same.step == steps[1]:
                return same
            scan = same.survey.scan if same else scan_river(cloud, settings, progress.part(0, 0.65))
            survey = interpret(scan, given, progress.part(0.65, 0.95))
            return Result(survey, draw_pictures(survey), cross_sections(survey), half_length(survey), *steps)

        return work

    def _update(self, asked: bool = False) -> None:
        if self._job:
            self._job.cancel()
        self._job = (self._bench.jobs if asked else self._quiet).run(tr("River survey"), self._surveyor(), self._show)

    def _show(self, result: Result) -> None:
        is_first, self.result = self.result is None, result
        self.page.show_survey(result.survey)
        self.overlays.show(result.survey, result.pictures)
        if is_first and result.sections:
            self.go_to(result.sections[len(result.sections) // 2].distance)
        if self._is_entering:  # at true scale, a river's banks are a few pixels high
            self._is_entering = False
            self._bench.feature(PointViews).stretch_flat_ground()
        self._mark_section()

    def _station(self) -> float | None:
        """Where the profile's section crosses the river, or comes nearest to it."""
        if not (self.result and (profile := self.result.survey.profile) and (section := self._state.section)):
            return None
        line = profile.centreline
        along, across = section.measure(*line.vertices.T)
        return float(line.stations[np.hypot(across, along - np.clip(along, 0, section.length)).argmin()])

    def _mark_section(self) -> None:
        self.page.plot.mark(self._station())

    def _edited(self, change: Change) -> None:
        if self.is_shown and (len(change.indices) or any(key.startswith(PREFIX) for key in change.notes)):
            self._update()

    def _recall(self) -> None:
        try:
            self._settings = RiverSettings().with_settings(self._state.project.memory.get("river", {}))
        except SettingError:  # stored by another version
            self._settings = RiverSettings()
        self.page.form.set_values(self._settings.settings())
        self.page.show_survey(None)
        self._choose_layer("cover")
