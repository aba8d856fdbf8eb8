"""Writes the classified cloud, and warns before leaving it unwritten."""

from collections.abc import Callable
from pathlib import Path

from jiban.app.window import dialogs
from jiban.app.window.commands import Command
from jiban.app.window.features.opening import Opening
from jiban.app.window.workbench import Workbench
from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.editing.project import RELATIVES
from jiban.editing.saved_copy import recording_copy
from jiban.formats.write import check_cloud_output, write_tile
from jiban.pipeline.batch.inputs import output_name


class Saving:
    """`target` is a file for one tile, and a folder for several."""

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
        cloud, window = self._bench.state.cloud, self._bench.window
        source = cloud.path
        if len(cloud.tiles) > 1:
            target = dialogs.ask_folder(window, tr("Choose another folder for the classified tiles"), source.parent)
        else:
            suggestion = Path(
                self._bench.state.project.memory.get("saved_as") or source.with_name(f"{source.stem}_ground.laz")
            )
            kinds = {tr("Compressed LAS"): [".laz"], "LAS": [".las"]}
            target = dialogs.ask_target(window, tr("Save the classified cloud"), suggestion, kinds)
        if target:
            self._write(target, then)

    def _paths(self, target: Path) -> list[Path]:
        tiles = self._bench.state.cloud.tiles
        if len(tiles) == 1 and not target.is_dir():
            return [target]
        names = [output_name(tile.path, tile.path.stem, is_cut=False) for tile in tiles]
        if len({name.lower() for name in names}) < len(names):
            raise FileError(target, tr("two tiles have the same name, so they cannot share a folder."))
        target.mkdir(exist_ok=True)
        return [target / name for name in names]

    def _write(self, target: Path, then: Callable[[], object] | None) -> None:
        bench, project = self._bench, self._bench.state.project
        tiles, saved, step = project.cloud.tiles, project.snapshot(), project.classes_step
        own = self._opening.stored.file.path if self._opening.stored else None
        paths = self._paths(target)
        for path in paths:
            check_cloud_output(path, *(tile.path for tile in tiles))

        def write(progress: Progress) -> list[str]:
            notes = []
            with recording_copy(saved, paths, own) as recorded:
                for k, (tile, path) in enumerate(zip(tiles, paths, strict=True)):
                    notes += write_tile(tile, saved.classes, path, progress.part(k / len(tiles), (k + 1) / len(tiles)))
            return notes + recorded

        def done(notes: list[str]) -> None:
            self.target = target
            project.memory |= {"saved_step": step, "saved_as": str(target.resolve())}
            if RELATIVES in saved.memory:
                project.memory[RELATIVES] = saved.memory[RELATIVES]
            self._opening.take_in(saved.steps())
            self._opening.store()
            self._show_unsaved()
            bench.say(tr("Saved to {path}", path=target))
            if notes:
                bench.notices.post("saved", " ".join(notes))
            if then:
                bench.jobs.later(then)

        self._last_job = bench.jobs.run(tr("Saving"), write, done)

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
