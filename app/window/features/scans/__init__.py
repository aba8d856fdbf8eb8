"""Close-range scans: their study, and the layer that shows them whether or not it is open."""

from typing import TYPE_CHECKING

from jiban.app.window.commands import Command
from jiban.app.window.features.studies import StudyFeature
from jiban.app.window.workbench import Workbench
from jiban.core.language import tr
from jiban.editing.moved_notes import SCAN
from jiban.editing.project import Change

if TYPE_CHECKING:
    from jiban.app.window.features.scans.layer import ScanLayer
    from jiban.app.window.features.scans.study import ScanStudy as ScanStudy


class Scans(StudyFeature["ScanStudy"]):
    study_class = f"{__name__}.study:ScanStudy"

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._layer: ScanLayer | None = None
        tip = tr("Put a phone, SLAM or photogrammetric scan into the survey")
        bench.commands.add(Command("scans", "studies", tr("Close-range scans"), "Ctrl+Alt+A", self.show, "", tip))
        bench.state.opened.connect(self._follow)
        bench.state.edited.connect(self._edited)

    @property
    def layer(self) -> "ScanLayer":
        from jiban.app.window.features.scans.layer import ScanLayer

        self._layer = self._layer or ScanLayer(self._bench)
        return self._layer

    def _edited(self, change: Change) -> None:
        if any(key.startswith(SCAN) for key in change.notes):
            self._follow()

    def _follow(self) -> None:
        if self._layer or self._bench.state.project.notes_under(SCAN):
            self._bench.once_loaded(f"{__name__}.layer", lambda: self.layer.follow())
