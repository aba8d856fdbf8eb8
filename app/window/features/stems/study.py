"""What the stem study does: choosing a stem and a slice, lassoing, comparing and exporting."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

from jiban.app.window import dialogs
from jiban.app.window.features.stems import layers
from jiban.app.window.features.stems.measuring import StemMeasuring
from jiban.app.window.features.stems.page import StemPage
from jiban.app.window.features.studies import AreaStudy
from jiban.app.window.field_dialog import import_field_file
from jiban.app.window.workbench import Workbench
from jiban.core.arrays import Indices
from jiban.core.errors import DataError
from jiban.core.language import mark, tr
from jiban.core.progress import Progress
from jiban.editing.project import Change
from jiban.editing.section import Section
from jiban.editing.stores import stems as store
from jiban.pointcloud.box import Box
from jiban.pointcloud.classes import UNCLASSIFIED
from jiban.studies.stems import files
from jiban.studies.stems.comparison import Comparison, Reading
from jiban.studies.stems.field_table import read_field_table, readings_of
from jiban.studies.stems.plot import StemPlot
from jiban.studies.stems.report import write_stem_report
from jiban.studies.stems.settings import StemSettings
from jiban.studies.stems.stem import Stem

TABLE_SUFFIXES = (".csv", ".xlsx", ".txt", ".tsv")


class StemStudy(AreaStudy):
    command = "stems"
    page: StemPage

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self.measuring, self.page = StemMeasuring(bench), StemPage(bench.commands)
        self.number: int | None = None  # of the chosen stem
        self.height = StemSettings().breast_height  # of the slice
        self._comparison: Comparison | None = None
        self.measuring.changed.connect(self._draw)
        self.page.table.chosen.connect(lambda row: self.choose(list(self._stems)[row]))
        self.page.height_chosen.connect(self._slice_at)
        self.page.lassoed.connect(self._lassoed)
        self.page.form.changed.connect(
            lambda: store.keep_settings(self._state.project, StemSettings(**self.page.form.values()))
        )
        bench.state.edited.connect(self._edited)

    @property
    def _stems(self) -> dict[int, Stem]:
        return dict(self.measuring.plot.stems) if self.measuring.plot and self.is_shown else {}

    @property
    def stem(self) -> Stem | None:
        return None if self.number is None else self._stems.get(self.number)

    def _enter(self) -> None:
        self._draw()
        self.measuring.refresh()

    def _leave(self) -> None:
        self._draw()

    def _forget(self) -> None:
        self.measuring.reset()
        self.number = None

    def choose(self, number: int) -> None:
        self.number = number
        self._draw_stem()
        if stem := self.stem:  # the profile shows it in the plane of its lean
            reach = max(stem.box.width, stem.box.height)
            self._state.set_section(Section.through(*stem.position, 90 - stem.lean[1], 2 * reach + 2, stem.dbh + 0.3))
            self._bench.panels.profile.show_heights(stem.base - 0.5, stem.base + stem.height + 0.5)
            self._bench.panels.view3d.look_at(*stem.position, stem.base + stem.height / 2, 0.6 * stem.height)

    def step(self, rise: float) -> None:
        self._slice_at(self.height + rise)

    def remove(self) -> None:
        if self.stem and self.number is not None:
            x, y = self.stem.position
            if self._bench.sight.allows(box=Box(x, y, x, y), show=partial(self.choose, self.number)):
                store.remove_stem(self._state.project, self.number)

    def compare(self) -> None:
        plot, title = self._measured(), tr("Compare with a field table…").rstrip("…")

        def read(path: Path, **answers: str) -> list[Reading]:
            return readings_of(read_field_table(path, **answers), plot)

        import_field_file(self._bench, title, read, partial(store.keep_readings, self._state.project), TABLE_SUFFIXES)

    def export(self, what: str) -> None:
        plot, comparison = self._measured(), self._comparison
        choices: dict[str, tuple[str, dialogs.Kinds, Callable[[Path, Progress], object]]] = {
            "table": ("_stems.csv", {"CSV": (".csv",)}, lambda path, _: files.write_stems(plot, path)),
            "sections": ("_sections.csv", {"CSV": (".csv",)}, lambda path, _: files.write_sections(plot, path)),
            "mesh": ("_stems.ply", {"PLY": (".ply",), "OBJ": (".obj",)}, lambda path, _: files.write_mesh(plot, path)),
            "report": (
                "_stems.html",
                {"HTML": (".html",)},
                lambda path, p: write_stem_report(plot, path, comparison, p),
            ),
        }
        self._bench.export(self._bench.commands[f"stems.{what}"].text().rstrip("…"), *choices[what])

    def _measured(self) -> StemPlot:
        if not (self.measuring.plot and self.measuring.plot.stems):
            raise DataError(tr("Find the stems first."))
        return self.measuring.plot

    def _slice_at(self, height: float) -> None:
        if stem := self.stem:
            self.height = min(max(height, 0), stem.height)
            self._draw_slice(centre=True)

    def _lassoed(self, indices: Indices) -> None:
        cloud, plot = self._state.cloud, self.measuring.plot
        if plot is None:
            return
        indices = indices[~cloud.withheld[indices]]
        usable = plot.scan.usable(indices)
        if QApplication.keyboardModifiers() & Qt.KeyboardModifier.ShiftModifier:
            self._bench.reclassify(mark("Take points back"), np.setdiff1d(indices, usable), UNCLASSIFIED)
        else:
            self._bench.reclassify(mark("Stray points off a stem"), usable, cloud.high_noise_class)

    def _edited(self, change: Change) -> None:
        self.measuring.points_changed(change.indices)
        if self.is_shown and (len(change.indices) or any(key.startswith("stem") for key in change.notes)):
            self.measuring.refresh()

    def _draw(self) -> None:
        stems, before = self._stems, self.number
        if stems and self.number not in stems:
            self.number = next((number for number in stems if number > (before or 0)), next(iter(stems)))
        self._comparison = self.measuring.comparison()
        self.page.form.set_values(self.measuring.settings.settings())
        self.page.show_plot(self.measuring.plot if stems else None, self._comparison, self.number)
        layers.show_stems(self._bench.panels, stems)
        self._draw_stem(centre=self.number != before)

    def _draw_stem(self, centre: bool = True) -> None:
        stem, pairs = self.stem, self._comparison.pairs if self._comparison else []
        readings = [p.reading for p in pairs if (p.reading.stem, p.reading.quantity) == (self.number, "diameter")]
        breast = self.measuring.settings.breast_height
        self.page.show_stem(stem, [(r.value, breast if r.low is None else r.low) for r in readings])
        self._draw_slice(centre)

    def _draw_slice(self, centre: bool) -> None:
        stem = self.stem
        number = stem.sections.number_at(self.height) if stem else 0
        layers.show_slice(self._bench.panels, stem, number)
        if stem and self.measuring.plot:
            self.page.show_slice(self.measuring.plot, stem, number, centre)
