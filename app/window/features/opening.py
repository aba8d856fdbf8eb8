"""Opens clouds, and keeps their project files up to date."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QTimer

from jiban.app.preferences import preference, set_preference
from jiban.app.sample import sample_files
from jiban.app.window import dialogs
from jiban.app.window.commands import Command
from jiban.app.window.warm_up import warm_up_views
from jiban.app.window.workbench import Workbench
from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.editing.abandoned import take_in
from jiban.editing.earlier_work import earlier_work, relatives
from jiban.editing.edit import PackedEdit
from jiban.editing.project import Project
from jiban.editing.project_copy import ProjectCopy, other_projects, sources_of
from jiban.editing.project_frame import frame_record, same_frame
from jiban.editing.reading import keep_alone, recall, remember
from jiban.editing.storage import SUFFIX, StoredProject
from jiban.formats.catalogue import CLOUD_SUFFIXES, GRID_SUFFIXES
from jiban.formats.choices import Choices
from jiban.formats.placing import Purpose
from jiban.formats.read import read_cloud
from jiban.pointcloud.cloud import Cloud
from jiban.simulation.site import is_simulated

RECENT = 10
FLUSH_AFTER = 2000  # ms without an edit


def recent_sites() -> list[list[Path]]:
    sites = [[Path(str(name)) for name in site] for site in preference("recent", []) if isinstance(site, list)]
    return [paths for paths in sites if paths]


def _add_recent_site(paths: Sequence[Path]) -> None:
    sites = [[str(path.resolve()) for path in site] for site in (paths, *recent_sites())]
    set_preference("recent", [site for k, site in enumerate(sites) if site not in sites[:k]][:RECENT])


def site_name(paths: Sequence[Path]) -> str:
    if len(paths) == 1:
        return paths[0].name
    return tr("{name} and {count} more", name=paths[0].name, count=len(paths) - 1)


def recent_title(paths: Sequence[Path]) -> str:
    """For a button or a menu entry. With the folder, since tiles of one name lie in many."""
    return f"{site_name(paths)}   ({paths[0].parent.name or paths[0].anchor})".replace("&", "&&")


class Opening:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self.stored: StoredProject | None = None
        self.first_choices = Choices()  # from the command line
        # Other features take dropped files by returning True, and may hold up leaving by returning False.
        self.drop_handlers: list[Callable[[Path], bool]] = []
        self.leave_checks: list[Callable[[Callable[[], object]], bool]] = []
        # Hears why files did not open, with the choices that were tried and a way to try others.
        self.refused: Callable[[BaseException, Choices, Callable[[Choices], object]], object] = lambda error, *_: (
            bench.notices.report(error)
        )
        self._searches = bench.quiet_jobs()
        self._flush = QTimer(bench.window, singleShot=True, interval=FLUSH_AFTER)
        self._flush.timeout.connect(lambda: self.store(flush=True))
        bench.commands.add(
            Command("open", "file", tr("Open…"), "Ctrl+O", self.ask, "open", needs_cloud=False),
            Command("sample", "file", tr("Open the sample site"), "Ctrl+Shift+O", self.open_sample, needs_cloud=False),
        )
        self._recent = bench.commands.menu("file/" + tr("Recent"))
        self._list_recent()
        bench.toolbar.addAction(bench.commands["open"])
        bench.state.edited.connect(lambda _: self._record_edit())

    def ask(self) -> None:
        if paths := self.choose_files():
            self.open(paths)

    def choose_files(self) -> list[Path]:
        kinds = {tr("Point clouds and projects"): (*CLOUD_SUFFIXES, *GRID_SUFFIXES, SUFFIX)}
        return dialogs.ask_files(self._bench.window, tr("Open a survey"), kinds)

    def take_dropped(self, paths: Sequence[Path]) -> None:
        is_open = self._bench.state.is_open
        if clouds := [path for path in paths if not (is_open and any(take(path) for take in self.drop_handlers))]:
            self.open(clouds)

    def open_sample(self, then: Callable[[], object] | None = None) -> None:
        self._bench.jobs.run(
            tr("Simulating the sample site"), lambda _: sample_files(), lambda files: self.open([files.cloud], then)
        )

    def open(
        self,
        paths: Sequence[Path],
        then: Callable[[], object] | None = None,
        failed: Callable[[BaseException], object] | None = None,
        choices: Choices | None = None,
    ) -> None:
        """Open files as one site. The present project stays open unless this succeeds.

        Without `choices`, those of the command line serve the first time, and otherwise those in the project.
        """
        given, self.first_choices = choices or self.first_choices, Choices()
        if self.is_open(paths):
            self._bench.say(tr("{name} is already open.", name=site_name(paths)))
            if then:
                then()
        elif self.may_leave(then=partial(self.open, paths, then, failed, given)):

            def done(stored: StoredProject) -> None:
                self.adopt(stored)
                if then:
                    then()

            def ask(error: BaseException) -> None:
                self.refused(error, given, partial(self.open, paths, then, None))

            held = self.stored.file.path if self.stored else None
            self._bench.jobs.run(tr("Opening"), partial(_load, paths, given, held), done, failed or ask)

    def may_leave(self, then: Callable[[], object]) -> bool:
        """Whether the project may be closed now. If it must first be saved, `then` runs afterwards."""
        return self.stored is None or all(check(then) for check in self.leave_checks)

    def adopt(self, stored: StoredProject) -> None:
        bench = self._bench
        bench.cancel_jobs()
        self.close_project()
        self.stored = stored
        bench.notices.remove(*bench.notices.texts)
        for plot in (bench.panels.relief, bench.panels.photo, bench.panels.profile):
            plot.clear_layers("points")
        cloud = stored.project.cloud
        paths = [tile.path for tile in cloud.tiles]
        simulated = tr("Simulated data") if is_simulated(cloud) else ""
        bench.panels.relief.caption = simulated
        bench.window.setWindowTitle(" - ".join(filter(None, (site_name(paths) + "[*]", simulated, "Jiban"))))
        bench.state.open(stored.project)
        bench.say(_summary(stored.project))
        if stored.warnings:
            bench.notices.post("project", " ".join(stored.warnings), warning=True)
            stored.warnings.clear()
        self.store()
        dialogs.remember_folder(cloud.path.parent)
        _add_recent_site(paths)
        self._list_recent()
        memory, own = dict(stored.project.memory), stored.file.path
        self._searches.run("", lambda _: relatives(cloud, memory, own), partial(self._offer_work_of, stored))

    def _offer_work_of(self, stored: StoredProject, others: list[ProjectCopy]) -> None:
        """Work goes on in whichever of the original and its saved copy the user happens to open."""
        bench, frame = self._bench, frame_record(stored.project.cloud)
        for other in others if stored is self.stored else ():
            in_force = {edit.key for edit in other.edits}
            if any(step.key in in_force for step in self.take_in(other.steps, same_frame(other.frame, frame))):
                text = tr(
                    "{name} has hand edits that this cloud lacks. History offers them.", name=other.sources[0]["name"]
                )
                offer = tr("Show the history"), bench.commands["history"].trigger
                bench.notices.post("other work", text, [offer], warning=True)

    def take_in(self, steps: list[PackedEdit], with_notes: bool = True) -> list[PackedEdit]:
        """Keep another project's steps in this one. Returns the hand edits that were news."""
        if news := take_in(self._bench.state.project, steps, with_notes):
            self.store()
            self._bench.state.steps_taken_in.emit()
        return news

    def _record_edit(self) -> None:
        keep_alone(self._bench.state.project)
        self.store()

    def store(self, flush: bool = False) -> bool:
        """Record the project. Features call this after changing `project.memory`; edits are recorded unasked."""
        if self.stored is None:
            return True
        try:
            if flush:
                self._bench.state.remembering.emit()
            self.stored.store()
            if flush:
                self.stored.file.flush()
        except FileError as error:
            advice = tr("Your edits are still in this window. Free some disk space, or save the cloud on another disk.")
            self._bench.notices.post("disk", f"{error} {advice}", warning=True)
            self._flush.start()
            return False
        self._bench.notices.remove("disk")
        if not flush:
            self._flush.start()
        return True

    def hand_over(self) -> StoredProject | None:
        """Give up the project, still open, to another window."""
        if self.stored:
            self._bench.state.remembering.emit()
            self.stored.project.listeners.clear()
        stored, self.stored = self.stored, None
        return stored

    def close_project(self) -> None:
        if stored := self.hand_over():
            stored.close()

    def is_open(self, paths: Sequence[Path]) -> bool:
        if self.stored is None:
            return False
        cloud, wanted = self.stored.project.cloud, {path.resolve() for path in paths}
        tiles, inputs = {tile.path.resolve() for tile in cloud.tiles}, {path.resolve() for path in cloud.inputs}
        return tiles <= wanted <= inputs or wanted == {self.stored.file.path.resolve()}

    def _list_recent(self) -> None:
        self._recent.clear()
        for paths in recent_sites():
            self._recent.addAction(recent_title(paths), partial(self.open, paths))
        self._recent.setEnabled(not self._recent.isEmpty())


def _summary(project: Project) -> str:
    cloud = project.cloud
    parts = [tr("Points: {count:,}", count=len(cloud)), cloud.frame.crs_label() or tr("No coordinate system")]
    return "   ".join([*parts, tr("Your earlier work is restored.")] if project.history else parts)


def _load(paths: Sequence[Path], given: Choices, held: Path | None, progress: Progress) -> StoredProject:
    if len(paths) == 1 and paths[0].suffix.lower() == SUFFIX:
        paths = sources_of(paths[0])
    paths, choices = recall(sorted({path.resolve() for path in paths}), given, held)
    stored = StoredProject(read_for_window(paths, choices, progress), held)
    if not stored.project.history and (found := earlier_work(stored.project.cloud, stored.sources, held)):
        stored.take_up(found)
    for other in other_projects([tile.path for tile in stored.project.cloud.tiles], held)[:3]:
        text = tr(
            "{name} holds other work on these tiles, which is not shown here; open that file to see it.",
            name=other.name,
        )
        stored.warnings.append(text)
    remember(stored.project, choices)
    return stored


def read_for_window(paths: Sequence[Path], choices: Choices, progress: Progress) -> Cloud:
    cloud = read_cloud(*paths, choices=choices, progress=progress.part(0, 0.85), purpose=Purpose.ASKING)
    progress.update(0.85, tr("Preparing the views (slower the first time)"))
    warm_up_views(cloud)
    progress.check()
    return cloud
