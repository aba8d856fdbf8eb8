"""The batch page: two folders and a recipe, the progress, and the finished tiles to open."""

from contextlib import suppress
from functools import partial
from pathlib import Path

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QFormLayout, QLineEdit, QProgressBar, QWidget

from jiban.app.preferences import preference, set_preference
from jiban.app.window import dialogs, widgets
from jiban.app.window.features.batches.recipes import Recipes, recipe_kinds
from jiban.app.window.features.opening import Opening
from jiban.app.window.forms import NumberBox
from jiban.app.window.table import Column, ResultTable
from jiban.app.window.workbench import Workbench
from jiban.core.errors import FileError, JibanError, SettingError
from jiban.core.language import tr
from jiban.pipeline.batch.child import ChildBatch, run_recipe
from jiban.pipeline.batch.run import MOST_WORKERS
from jiban.pipeline.batch.summary import FAILED, TileResult, read_summary
from jiban.pipeline.recipe_file import read_recipe, recipe_text

POLL = 250  # ms
STEPS = 1000


class BatchPage(QWidget):
    """The batch goes on while other clouds are opened, and stops when the window closes."""

    def __init__(self, bench: Workbench, recipes: Recipes) -> None:
        super().__init__()
        self._bench, self._recipes = bench, recipes
        self.running: ChildBatch | None = None
        self._results: list[TileResult] = []
        self._folder = Path()
        form = self._form()
        self._start = widgets.button(tr("Start the batch"), tr("Do what is missing or out of date"), self._run, True)
        self._stop = widgets.button(tr("Stop the batch"), tr("Finished tiles are kept"), self._ask_to_stop)
        self._bar = QProgressBar(maximum=STEPS, textVisible=False)
        self.message, self._notes = widgets.label(wrap=True), widgets.label(role="muted", wrap=True)
        titles = [Column(tr("Tile")), Column(tr("To review"), ",d"), Column(tr("Error (m)"), ".2f"), Column("")]
        self.table = ResultTable(titles, tr("Doubtful cells and expected error. Double-click a tile to open it"))
        self.table.chosen.connect(self._chosen)
        self.table.doubleClicked.connect(lambda _: self._open())
        self._opener = widgets.button(tr("Open the tile"), tr("Open the chosen tile in this window"), self._open)
        buttons = widgets.row(None, self._stop, self._start)
        parts = (form, buttons, self._bar, self.message, self.table, self._notes, widgets.row(None, self._opener))
        widgets.column(*parts, margin=8, into=self)
        self._timer = QTimer(self, interval=POLL)
        self._timer.timeout.connect(self._poll)
        bench.outside_work.append(lambda: self.running is not None)
        self._set_running(None)
        self._list_results()

    def _form(self) -> QFormLayout:
        last, state = preference("batch", {}), self._bench.state
        here = str(state.cloud.path.parent) if state.is_open else ""
        self.source = self._folder_line(str(last.get("source", here)), tr("The folder that holds the tiles"))
        self.target = self._folder_line(str(last.get("target", "")), tr("Another folder, for the results"))
        self.target.editingFinished.connect(self._list_results)
        ask_recipe = partial(dialogs.ask_file, self, tr("A recipe file"), recipe_kinds())
        self.recipe = widgets.path_line(tr("A recipe file"), ask_recipe, str(last.get("recipe", "")))
        self.recipe.setPlaceholderText(tr("What this window ran"))
        self.workers = NumberBox(0, MOST_WORKERS, decimals=0)
        self.workers.setSpecialValueText(tr("auto"))
        self.workers.setToolTip(tr("Tiles worked on at once; each needs up to 2.5 GB of memory"))
        self.scheduler = QLineEdit(placeholderText=tr("This computer"))
        self.scheduler.setToolTip(tr("The address of a Dask scheduler whose workers share these folders"))
        form = QFormLayout()
        form.addRow(tr("Input folder"), self.source)
        form.addRow(tr("Output folder"), self.target)
        form.addRow(tr("Recipe"), self.recipe)
        form.addRow(tr("Workers"), self.workers)
        form.addRow(tr("Scheduler"), self.scheduler)
        return form

    def _folder_line(self, text: str, tip: str) -> QLineEdit:
        def ask() -> Path | None:
            return dialogs.ask_folder(self, tip, _path(line) or _path(self.source) or Path.home())

        line = widgets.path_line(tip, ask, text)
        return line

    def _run(self) -> None:
        source, target, file = map(_path, (self.source, self.target, self.recipe))
        try:
            if source is None or target is None:
                raise SettingError(tr("Choose the input folder and the output folder first."))
            text = recipe_text(read_recipe(file) if file else self._recipes.current())
        except JibanError as error:
            self.message.setText(str(error))
            return
        scheduler = self.scheduler.text().strip()
        workers = None if scheduler else int(self.workers.value()) or None
        set_preference("batch", {"source": str(source), "target": str(target), "recipe": str(file or "")})
        self._folder = target
        self._show_results([])
        paths = source.resolve(), target.resolve()
        self._set_running(ChildBatch(partial(run_recipe, *paths, text, (file or source).resolve(), workers, scheduler)))
        self._poll()

    def _ask_to_stop(self) -> None:
        if self.running:
            self.running.stop()
            self._stop.setEnabled(False)

    def _set_running(self, batch: ChildBatch | None) -> None:
        self.running = batch
        self._start.setEnabled(batch is None)
        self._stop.setEnabled(batch is not None)
        self._bar.setVisible(batch is not None)
        if batch:
            self.destroyed.connect(lambda: batch.close())
            self._timer.start()
        else:
            self._timer.stop()

    def _poll(self) -> None:
        if (batch := self.running) is None:
            return
        finished, state = batch.finished, batch.state()
        self._bar.setValue(int(state["share"] * STEPS))
        self.message.setText(state["text"])
        if not finished:
            return
        batch.close()
        self._set_running(None)
        if error := state.get("error", tr("The batch was stopped. Start it again to do the rest.")):
            self.message.setText(error)
        else:
            self._show_results(read_summary(self._folder))
        if not self.isVisible():
            offers = [(tr("Show the tiles"), self._bench.commands["batch"].trigger)]
            self._bench.notices.post("batch", self.message.text(), offers, warning=bool(error))

    def _list_results(self) -> None:
        """An earlier run's, so that its tiles can be worked through on another day."""
        if self.running is None:
            self._show_results([])
            if folder := _path(self.target):
                with suppress(FileError):
                    self._folder = folder
                    self._show_results(read_summary(folder))

    def _show_results(self, results: list[TileResult]) -> None:
        self._results, failed = results, sum(row.status == FAILED for row in results)
        marks = [tr("Failed") if row.status == FAILED else tr("See note") if row.notes else "" for row in results]
        rows = [(r.tile, r.doubtful_cells, r.expected_error, mark) for r, mark in zip(results, marks, strict=True)]
        self.table.set_rows(rows, 0 if rows else None)
        text = tr("Tiles ready: {count:,}. Failed: {failed:,}.", count=len(results) - failed, failed=failed)
        self.message.setText(text if results else "")
        self._chosen(0)

    def _chosen(self, row: int) -> None:
        self._notes.setText(self._results[row].notes if self._results else "")
        self._opener.setEnabled(bool(self._results) and self._results[row].status != FAILED)

    def _open(self) -> None:
        if self._opener.isEnabled() and self.table.current is not None:
            self._bench.feature(Opening).open([self._folder / Path(self._results[self.table.current].tile).name])


def _path(line: QLineEdit) -> Path | None:
    return Path(text) if (text := widgets.path_text(line)) else None
