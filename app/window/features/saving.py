"""Writes the classified cloud, and warns before leaving it unwritten."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from jiban.app.window import dialogs
from jiban.app.window.commands import Command
from jiban.app.window.features.opening import Opening
from jiban.app.window.workbench import Workbench
from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.editing.abandoned import take_in
from jiban.editing.project import Project
from jiban.editing.survey.saving import SAVED_SHEETS, Saved, save_survey
from jiban.editing.survey.survey import Survey
from jiban.editing.work import RELATIVES
from jiban.formats.catalogue import LAS_SUFFIXES
from jiban.formats.write import check_cloud_output
from jiban.pipeline.batch.inputs import make_output_folder, output_name


class Saving:
    """`target` is a file for one tile. For several it is a folder, or a LAS or LAZ file that joins them."""

    def __init__(self, bench: Workbench) -> None:
        self._bench, self._opening = bench, bench.feature(Opening)
        self.target: Path | None = None
        self._last_job: Progress | None = None
        bench.commands.add(
            Command("save", "file", tr("Save"), "Ctrl+S", self.save, "save", tr("Write the classified cloud")),
            Command("save_as", "file", tr("Save as…"), "Ctrl+Shift+S", self.save_as),
        )
        bench.toolbar.addAction(bench.commands["save"])
        bench.state.opened.connect(self._opened)
        bench.state.edited.connect(lambda _: self._show_unsaved())
        self._opening.leave_checks.append(self._may_leave)

    def save(self, then: Callable[[], object] | None = None) -> None:
        if self.target is None:
            self.save_as(then)
        else:
            self._write(self.target, then)

    def save_as(self, then: Callable[[], object] | None = None) -> None:
        survey, window = self._bench.state.survey, self._bench.window
        last = self._bench.state.project.memory.get("saved_as")
        if len(survey.files) > 1 or survey.folder:
            start = Path(last) if last and Path(last).is_dir() else survey.beside("").parent
            target = dialogs.ask_folder(window, tr("Choose another folder for the classified tiles"), start)
        else:
            suggestion = (
                Path(last) if last and len(self._bench.state.project.sheets) == 1 else survey.beside("_ground.laz")
            )
            kinds = {tr("Compressed LAS"): [".laz"], "LAS": [".las"]}
            target = dialogs.ask_target(window, tr("Save the classified cloud"), suggestion, kinds)
        if target:
            self._write(target, then)

    def _targets(self, target: Path) -> dict[Path, Path]:
        survey = self._bench.state.survey
        if len(survey.files) == 1 and not (survey.folder or target.is_dir()):
            check_cloud_output(target, *survey.inputs)
            return {survey.paths[0]: target}
        names = [output_name(path, path.stem, is_cut=False) for path in survey.paths]
        if len({name.lower() for name in names}) < len(names):
            raise FileError(target, tr("two tiles have the same name, so they cannot share a folder."))
        folder = make_output_folder(target, survey.paths)
        return {path: folder / name for path, name in zip(survey.paths, names, strict=True)}

    def _write(self, target: Path, then: Callable[[], object] | None) -> None:
        bench, project, survey = self._bench, self._bench.state.project, self._bench.state.survey
        saved, step = project.snapshot(), project.classes_step
        own = self._opening.stored.file.path if self._opening.stored else None

        def done(result: Saved) -> None:
            self.target = target
            project.memory |= {"saved_as": str(target.resolve())} | ({} if result.failures else {"saved_step": step})
            project.memory |= {name: saved.memory[name] for name in (RELATIVES, SAVED_SHEETS) if name in saved.memory}
            self._opening.announce(take_in(project, saved.steps()))
            self._opening.store()
            self._show_unsaved()
            text = tr("Saved to {path}", path=target)
            bench.say(
                f"{text}   {tr('Changed sheets written: {count:,}', count=result.written)}" if survey.folder else text
            )
            if result.notes:
                bench.notices.post("saved", " ".join(result.notes))
            bench.notices.remove("not saved")
            if result.failures:
                text = tr("Sheets that could not be saved: {count}. Their edits are kept.", count=len(result.failures))
                bench.notices.post("not saved", " ".join([text, *map(str, result.failures[:3])]), warning=True)
            elif then:
                bench.jobs.later(then)

        if len(survey.files) > 1 and target.suffix.lower() in LAS_SUFFIXES and not target.is_dir():
            check_cloud_output(target, *survey.inputs)
            write = partial(_save_joined, saved, survey, target)
        else:
            write = partial(save_survey, saved, survey, self._targets(target), own)
        self._last_job = bench.jobs.apart(bench.jobs.run(tr("Saving"), write, done))

    def _opened(self) -> None:
        self.target = None
        self._show_unsaved()

    def _show_unsaved(self) -> None:
        self._bench.window.setWindowModified(self._bench.state.project.has_unsaved_classes)

    def _may_leave(self, then: Callable[[], object]) -> bool:
        bench = self._bench
        if self._last_job and bench.jobs.is_waiting(self._last_job):  # leave once the file is whole
            bench.jobs.run(tr("Saving"), lambda _: None, lambda _: bench.jobs.later(then))
            return False
        if not bench.state.project.has_unsaved_classes:
            return True
        if self._opening.store():
            fate = tr("Your edits are kept in the project either way, and return when you open this cloud again.")
        else:
            fate = tr("The project file cannot be written, so your latest edits will be lost unless you save.")
        question = tr("The classified cloud has not been saved. Save it now?") + "\n\n" + fate
        answer = dialogs.ask_choice(bench.window, question, [tr("Save"), tr("Do not save")])
        if answer == 0:
            self.save(then)
        return answer == 1


def _save_joined(project: Project, survey: Survey, target: Path, progress: Progress) -> Saved:
    from jiban.pipeline.products.points import PointFile
    from jiban.pipeline.products.site import Site

    site = Site(project.cloud, paged=(survey, project) if survey.is_paged else None)
    notes = PointFile().write(site, target, progress).notes
    unread = [file for file in survey.files.values() if file.error]
    failures = [FileError(file.path, file.error.removeprefix(f"{file.path.name}: ")) for file in unread]
    return Saved(len(survey.files) - len(unread), list(notes), failures)
