"""Two ways to assess a classification: against a reference, and by the steps of the clustering filter."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from jiban.app.window import dialogs
from jiban.app.window.commands import Command
from jiban.app.window.features.filtering import Filtering
from jiban.app.window.workbench import Workbench
from jiban.core.arrays import Bytes, Mask
from jiban.core.errors import DataError
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.filters.cluster.method import STEP_CODES, Cluster
from jiban.filters.noise import Noise
from jiban.filters.score import Score, difference_raster, reference_ground, score_cloud
from jiban.formats.catalogue import CLOUD_SUFFIXES
from jiban.formats.read import read_cloud
from jiban.pointcloud.cloud import Cloud
from jiban.pointcloud.grid import Raster
from jiban.viewers.colouring import by_codes, ground_changes, ramp_legend, shade

LOW_TO_HIGH = ("#08306b", "#4f9bd3", "#f4f4f4", "#f08a24", "#7f2704")
MAP_RANGE = 1.0  # m


class Diagnosis:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        bench.commands.add(
            Command("compare", "ground", tr("Compare with a reference…"), "Ctrl+D", self.ask_reference),
            Command("step_codes", "ground", tr("Colour by the clustering steps"), "Ctrl+Shift+D", self.show_steps),
        )

    def ask_reference(self) -> None:
        if self._bench.state.survey.is_paged:
            raise DataError(tr("Comparing needs all the points in memory. Open fewer sheets."))
        title = tr("Open the same points, classified as a reference")
        if paths := dialogs.ask_files(self._bench.window, title, {tr("Point clouds"): CLOUD_SUFFIXES}):
            work = partial(_compare, self._bench.state.cloud, sorted(paths))
            self._bench.jobs.run(tr("Comparing"), work, lambda found: self._show_comparison(*found))

    def _show_comparison(self, result: Score, difference: Raster, ground: Mask, reference: Mask) -> None:
        bench = self._bench
        image = replace(difference, values=shade(difference.values, -MAP_RANGE, MAP_RANGE, LOW_TO_HIGH))
        bench.panels.relief.set_image("difference", image, smooth=False)
        legend = ramp_legend(-MAP_RANGE, MAP_RANGE, "m", LOW_TO_HIGH)
        bench.panels.relief.set_legend("difference", tr("Above the reference"), legend)
        titles = (tr("Ground in both"), tr("Ground only here"), tr("Ground only in the reference"))
        bench.state.add_colouring(ground_changes("comparison", tr("Comparison"), reference, ground, titles))
        text = tr(
            "Against the reference: {type1:.1f}% of its ground is missed, {type2:.1f}% of the rest is taken; "
            "total error {total:.1f}%, kappa {kappa:.1f}%. Terrain RMSE {dem_rmse:.2f} m, 95% within {dem_p95:.2f} m.",
            **result._asdict(),
        )
        bench.notices.post("comparison", text, closed=self._end_comparison)

    def _end_comparison(self) -> None:
        self._bench.panels.relief.set_image("difference", None)
        self._bench.panels.relief.set_legend("difference")
        self._bench.state.remove_colouring("comparison")

    def show_steps(self) -> None:
        """With the form's settings if it shows the clustering filter, or else the usual ones."""
        cloud, method = self._bench.state.cloud, self._bench.feature(Filtering).plan().method
        rules = (method if isinstance(method, Cluster) else Cluster()).placed(cloud.frame)
        self._bench.jobs.run(tr("Clustering"), partial(_step_codes, cloud, rules), self._show_codes)

    def _show_codes(self, codes: Bytes) -> None:
        present = np.flatnonzero(np.bincount(codes[:: len(codes) // 500_000 + 1]))
        meanings = {
            code: ("#" + bytes(s.colour).hex(), tr(s.title)) for code, s in STEP_CODES.items() if code in present
        }
        self._bench.state.add_colouring(by_codes("steps", tr("Clustering steps"), codes, meanings))


def _step_codes(cloud: Cloud, rules: Cluster, progress: Progress) -> Bytes:
    """Noise is kept from the filter, as in a real run."""
    clean = Noise().find_noise(cloud.points, progress.part(0, 0.2)) == 0
    codes = np.zeros(len(cloud), np.uint8)
    codes[clean] = rules.step_codes(cloud.points[clean], progress.part(0.2, 1))
    return codes


def _compare(cloud: Cloud, paths: list[Path], progress: Progress) -> tuple[Score, Raster, Mask, Mask]:
    ground = cloud.ground()
    reference = reference_ground(cloud, read_cloud(*paths, progress=progress.part(0, 0.5), refuse_grids=True))
    result = score_cloud(cloud, reference, progress=progress.part(0.5, 0.75))
    difference = difference_raster(cloud.points, ground, reference, cloud.frame, progress=progress.part(0.75, 1))
    return result, difference, ground, reference
