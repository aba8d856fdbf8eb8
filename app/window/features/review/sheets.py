"""The command that shows the state of the sheets."""

from typing import TYPE_CHECKING

from jiban.app.window.commands import Command
from jiban.app.window.features.studies import StudyFeature
from jiban.app.window.workbench import Workbench
from jiban.core.language import tr

if TYPE_CHECKING:
    from jiban.app.window.features.review.sheet_map import SheetMap  # noqa: F401


class SheetStates(StudyFeature["SheetMap"]):
    study_class = f"{__package__}.sheet_map:SheetMap"

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        tip = tr("How far each sheet has been filtered, edited and checked")
        bench.commands.add(Command("sheet_states", "review", tr("State of the sheets"), "Shift+M", self.show, tip=tip))
