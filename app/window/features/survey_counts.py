"""Counts the classes of the whole survey, however much of it is in memory."""

from collections.abc import Callable
from pathlib import Path

from jiban.app.window.workbench import Workbench
from jiban.core.arrays import Array
from jiban.core.language import tr
from jiban.editing.survey.counts import SurveyCounts
from jiban.editing.survey.survey import Block
from jiban.editing.survey.terrain import BlockTerrain


class Counting:
    """On a paged survey the counts fill in with the relief, and follow an edit after a pause."""

    def __init__(self, bench: Workbench) -> None:
        self._bench, self._state = bench, bench.state
        self._jobs, self._counts = bench.quiet_jobs(), SurveyCounts()
        self.listeners: list[Callable[[], object]] = []  # they hear when a paged survey's counts have changed
        bench.state.opened.connect(self._opened)

    @property
    def classes(self) -> Array:
        return self._counts.classes if self._state.survey.is_paged else self._state.project.class_counts

    @property
    def is_complete(self) -> bool:
        return not self._state.survey.is_paged or self._bench.background.is_complete(BlockTerrain())

    def ground_shares(self) -> dict[str, float]:
        """Of each sheet's points, by its name."""
        if self._state.survey.is_paged:
            return self._counts.ground_shares
        cloud = self._state.cloud
        samples = ((tile, cloud.classes[tile.span][:: len(tile.las) // 20_000 + 1]) for tile in cloud.tiles)
        return {tile.path.name: float(cloud.is_ground(some).sum() / max(len(some), 1)) for tile, some in samples}

    def _opened(self) -> None:
        self._jobs.cancel()
        self._counts = SurveyCounts()
        if self._state.survey.is_paged:
            self._bench.background.keep(BlockTerrain(), tr("Drawing the survey:"), self._arrived)

    def _arrived(self, results: dict[Block, Path], new: list[Block]) -> None:
        counts = self._counts
        self._jobs.run("", lambda _: counts.add({block: results[block] for block in new}), lambda _: self._tell())

    def _tell(self) -> None:
        for listener in self.listeners:
            listener()
