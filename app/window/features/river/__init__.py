"""The river study's commands."""

from typing import TYPE_CHECKING

from jiban.app.window.commands import Command
from jiban.app.window.features.studies import Action, StudyFeature
from jiban.app.window.workbench import Workbench
from jiban.core.language import tr

if TYPE_CHECKING:
    from jiban.app.window.features.river.study import RiverStudy


class River(StudyFeature["RiverStudy"]):
    study_class = f"{__name__}.study:RiverStudy"

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        tip = tr("Land cover, water level, gravel size and cross-sections")
        bench.commands.add(Command("river", "studies", tr("River survey"), "Ctrl+W", self.show, "river", tip))
        self._add_actions("river", tr("River tools"), _actions())


def _actions() -> list[Action["RiverStudy"]]:
    return [
        Action("layer", tr("Next river layer"), "F6", lambda s: s.next_layer()),
        Action("correct", tr("Correct cover by lasso"), "F7", lambda s: s.inputs.correct_cover()),
        Action("draw", tr("Draw the centreline"), "Shift+F7", lambda s: s.inputs.draw_centreline()),
        Action("find", tr("Find the centreline"), "Ctrl+F7", lambda s: s.inputs.forget_centreline()),
        Action("next", tr("Next cross-section"), "F8", lambda s: s.step(1)),
        Action("last", tr("Previous cross-section"), "Shift+F8", lambda s: s.step(-1)),
        Action("levels", tr("Import surveyed levels…"), "Shift+F6", lambda s: s.inputs.add_heights("levels")),
        Action("ground", tr("Import surveyed ground…"), "Ctrl+F6", lambda s: s.inputs.add_heights("ground")),
        Action("samples", tr("Import gravel samples…"), "Alt+F6", lambda s: s.inputs.add_samples()),
        Action("clear", tr("Remove the river's field data"), "Ctrl+Shift+F6", lambda s: s.inputs.clear_field()),
        Action("run", tr("Survey the river again"), "Ctrl+Shift+F8", lambda s: s.apply_settings()),
        Action("export", tr("Export the river survey…"), "Ctrl+F8", lambda s: s.export()),
    ]
