"""Everything that a feature of the window may use."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import TypeVar

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QDockWidget, QMainWindow, QWidget

from jiban.app.window import dialogs
from jiban.app.window.background import Background
from jiban.app.window.commands import Commands
from jiban.app.window.jobs import Jobs
from jiban.app.window.notices import Notices
from jiban.app.window.pager import Pager
from jiban.app.window.panels import Panels, StudyDock
from jiban.app.window.sight import Sight
from jiban.app.window.state import State
from jiban.app.window.status import StatusLine
from jiban.app.window.toolbox import Toolbox
from jiban.app.window.widgets import ICON_SIZE
from jiban.core.arrays import Indices
from jiban.core.language import tr
from jiban.core.output import check_output
from jiban.core.progress import Progress
from jiban.editing.project import Draft
from jiban.editing.section import Section
from jiban.editing.step import Step
from jiban.editing.survey.drafts import SurveyDraft
from jiban.pointcloud.box import Box
from jiban.pointcloud.classes import class_name

Feature = TypeVar("Feature")
STUDY_WIDTH = 400
DRAFT_AT_ONCE = 300_000  # points; a larger edit is prepared in a job


class Workbench:
    def __init__(self, window: QMainWindow) -> None:
        self.window = window
        self.state = State(window)
        self.commands = Commands(window)
        self.notices = Notices()
        self.panels = Panels()
        self.jobs = Jobs(window)  # what the user asked for: with a progress bar, and Cancel
        self._queues = [self.jobs]
        self.jobs.failed.connect(self.notices.report)
        self.jobs.retried.connect(lambda: self.notices.remove("error"))
        self.tools = Toolbox(self.state, self.panels, self.commands, self.jobs)
        self.status = StatusLine(self.state, self.jobs)
        self.sight = Sight(self.state, self.panels, self.say)
        self.tools.chosen.connect(lambda tool: self.say(tool.hint))
        self.toolbar = window.addToolBar(tr("Tools"))
        self.toolbar.setMovable(False)
        self.toolbar.toggleViewAction().setVisible(False)
        self.toolbar.setIconSize(ICON_SIZE)
        self.toolbar.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.features: list[object] = []
        self._timers: list[QTimer] = []
        self.outside_work: list[Callable[[], bool]] = []  # whether a feature has work going on that is not a job
        self._loading = self.quiet_jobs()
        self._studies: dict[str, StudyDock] = {}
        self.pager, self.background = Pager(self), Background(self)
        self.tools.with_area = self.pager.with_area

    def feature(self, kind: type[Feature]) -> Feature:
        """Another feature; it must have been built before."""
        return next(feature for feature in self.features if isinstance(feature, kind))

    def quiet_jobs(self) -> Jobs:
        """A queue of a feature's own, for work that the user did not ask for and need not watch."""
        queue = Jobs(self.window)
        queue.failed.connect(self.notices.report)
        self._queues.append(queue)
        return queue

    def delay(self, milliseconds: int, run: Callable[[], object]) -> QTimer:
        """A timer that calls `run` once, this long after its last `start`. The window is not settled till then."""
        timer = QTimer(self.window, singleShot=True, interval=milliseconds)
        timer.timeout.connect(run)
        self._timers.append(timer)
        return timer

    def once_loaded(self, module: str, then: Callable[[], object]) -> None:
        """Import a slow module, or `module:name`, off the interface thread."""
        self._loading.run("", lambda _: resolve_name(module), lambda _: then())

    @property
    def is_working(self) -> bool:
        """Whether something that the user started is still going on."""
        return self.jobs.busy or any(working() for working in self.outside_work)

    def say(self, text: str) -> None:
        self.status.message.setText(text)

    def reclassify(self, label: str, indices: Indices, code: int, remark: str = "") -> None:
        """A hand edit, as one undo step. `label` is marked English text; `remark` follows the count."""
        project = self.state.project

        def apply(draft: Draft) -> None:
            edit = project.apply(draft)
            changed = edit.changed_count if edit else 0
            text = tr("Points changed to {name}: {count:,}", count=changed, name=class_name(code))
            self.say(f"{text if changed else tr('No point was changed.')}   {remark}".rstrip())

        if len(indices) <= DRAFT_AT_ONCE:
            apply(project.draft(label, indices, code))
        else:
            self.jobs.run(tr(label), lambda _: project.draft(label, indices, code), apply)

    def edit_survey(self, title: str, draft: SurveyDraft, done: Callable[[Step | None], object]) -> None:
        """Make one step over many blocks, in a job. Editing may go on meanwhile."""
        project = self.state.project
        before = project.snapshot()

        def apply(step: Step) -> None:
            if project.step != before.step:
                self.edit_survey(title, draft, done)
                return
            if is_change := bool(step.changed_count or step.notes or (step.by_hand and step.parts)):
                project.append(project.edit_of(step))
            self.state.files_read.emit()
            done(step if is_change else None)

        self.jobs.apart(self.jobs.run(title, partial(draft.step_on, before), apply))

    def ask_output(self, title: str, ending: str, kinds: dialogs.Kinds) -> Path | None:
        """Ask for a name to write under, suggesting the cloud's own plus `ending`."""
        survey = self.state.survey
        if path := dialogs.ask_target(self.window, title, survey.beside(ending), kinds):
            check_output(path, *survey.inputs)
        return path

    def export(self, title: str, ending: str, kinds: dialogs.Kinds, write: Callable[[Path, Progress], object]) -> None:
        """Ask for a name, and write that file in a job."""
        if path := self.ask_output(title, ending, kinds):
            self.jobs.run(title, partial(write, path), lambda _: self.notices.announce_file(path))

    def go_to(self, section: Section, heights: tuple[float, float] | None = None) -> None:
        """Centre all three panels on a section. `heights` zooms the profile to a band."""
        self.state.set_section(section)
        if self.pager.is_loading:  # the heights are not known yet
            self.pager.when_loaded(lambda: self.go_to(section, heights) if self.state.section == section else None)
        profile, (x, y) = self.panels.profile, section.centre
        if heights:
            profile.show_heights(*heights)
        else:
            profile.fit()
        self.panels.relief.show_box(Box(x, y, x, y).grown(0.65 * section.length))
        self.panels.view3d.look_at(x, y, profile.shown.centre[1], 0.6 * section.length)

    def show_study(self, command: str, page: QWidget) -> QDockWidget:
        """Show a page at full height, in place of any other study. `command` is the name of the one that opens it."""
        if command not in self._studies:
            dock = self._studies[command] = StudyDock(self.commands.all[command].title.rstrip("…"), page, self.window)
            dock.visibilityChanged.connect(self._make_room)
            self.window.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, dock)
        for other, dock in self._studies.items():
            dock.setVisible(other == command)
        self.window.resizeDocks([self._studies[command]], [STUDY_WIDTH], Qt.Orientation.Horizontal)
        return self._studies[command]

    def study_command(self) -> str | None:
        """The name of the command that shows the study now open."""
        return next((command for command, dock in self._studies.items() if not dock.isHidden()), None)

    def add_side_page(self, title: str, page: QWidget, place: int) -> None:
        self.panels.side.insertTab(place, page, title)
        self.panels.side.setCurrentIndex(0)

    def show_side_page(self, page: QWidget) -> None:
        self.panels.side.show()
        self.panels.side.setCurrentWidget(page)

    def _make_room(self) -> None:
        self.panels.side.setVisible(not self.study_command() or self.window.width() > 1700)

    def is_settled(self) -> bool:
        """Whether nothing is left to compute or to draw."""
        waiting = any(queue.busy for queue in self._queues) or any(timer.isActive() for timer in self._timers)
        return not waiting and (not self.panels.view3d.isVisible() or self.panels.view3d.is_settled())

    def cancel_jobs(self) -> None:
        for queue in self._queues:
            queue.cancel()

    def shut_down(self) -> None:
        for timer in self.window.findChildren(QTimer, options=Qt.FindChildOption.FindDirectChildrenOnly):
            timer.stop()
        self.cancel_jobs()
        self.background.shut_down()
        for queue in self._queues:
            queue.shut_down()
        self.panels.view3d.shut_down()
