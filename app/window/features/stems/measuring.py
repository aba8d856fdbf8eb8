"""Keeps the stems' measurements in step with the project, in background jobs."""

from dataclasses import replace
from functools import partial

import numpy as np
from PySide6.QtCore import QObject, Signal

from jiban.app.window.workbench import Workbench
from jiban.core.arrays import Indices
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.editing.stores import stems as store
from jiban.studies.stems.comparison import Comparison, compare
from jiban.studies.stems.plot import StemPlot, measure_again, scanned_area, survey_stems
from jiban.studies.stems.scan import Scan
from jiban.studies.stems.settings import StemSettings

MOST_TRACED = 20_000  # changed points; after a larger edit every stem is measured again


class StemMeasuring(QObject):
    changed = Signal()

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench.window)
        self._bench = bench
        self.plot: StemPlot | None = None
        self._stale: set[int] = set()
        self._finding: Progress | None = None
        self._measuring: Progress | None = None

    def reset(self) -> None:
        for job in filter(None, (self._finding, self._measuring)):
            job.cancel()
        self.plot = None
        self._stale.clear()

    @property
    def settings(self) -> StemSettings:
        return store.settings_of(self._bench.state.project)

    def comparison(self) -> Comparison | None:
        readings = store.readings_of(self._bench.state.project)
        return compare(readings, self.plot.stems) if readings and self.plot else None

    def find(self) -> None:
        project, settings = self._bench.state.project, self.settings
        classes = project.classes_step

        def keep(plot: StemPlot) -> None:
            self.plot = plot = replace(plot, stems=store.renumbered(project, plot.stems))
            self._stale = set() if project.classes_step == classes else set(plot.stems)
            if not store.keep_stems(project, plot.stems):
                self.refresh()

        if not (self._finding and self._bench.jobs.is_waiting(self._finding)):
            self._finding = self._bench.jobs.run(
                tr("Looking for stems"), partial(survey_stems, project.cloud, settings), keep
            )

    def points_changed(self, indices: Indices) -> None:
        """Marks the stems that these points may belong to."""
        if self.plot and len(indices) > MOST_TRACED:
            self._stale |= self.plot.stems.keys()
        elif self.plot and len(indices):
            x, y, _ = self.plot.scan.positions(indices)
            self._stale |= {number for number, stem in self.plot.stems.items() if np.any(stem.box.contains(x, y))}

    def refresh(self) -> None:
        """Brings the measurements into step with the notes and the points, in a job if any must be made."""
        project, settings, old = self._bench.state.project, self.settings, self.plot
        cloud, seeds = project.cloud, store.seeds_of(project)
        usable = old.stems if old and old.settings.measures_like(settings) else {}
        kept = {n: stem for n, stem in usable.items() if stem.seed == seeds.get(n) and n not in self._stale}
        wanted = {number: seed for number, seed in seeds.items() if number not in kept}

        def measure(progress: Progress) -> StemPlot:
            scan = old.scan if old else Scan(cloud)
            stems = kept | measure_again(scan, wanted, settings, progress)
            return StemPlot(
                scan, settings, dict(sorted(stems.items())), old.scanned_area if old else scanned_area(scan)
            )

        def show(plot: StemPlot | None) -> None:
            self.plot = plot
            self._stale.clear()
            self.changed.emit()

        if self._measuring:
            self._measuring.cancel()
        if wanted:
            self._measuring = self._bench.jobs.run(tr("Measuring the stems"), measure, show)
        else:
            show(old and replace(old, settings=settings, stems=kept))
