"""The stone study's commands."""

from typing import TYPE_CHECKING

from jiban.app.window.commands import Command
from jiban.app.window.features.studies import Action, StudyFeature
from jiban.app.window.workbench import Workbench
from jiban.core.language import tr

if TYPE_CHECKING:
    from jiban.app.window.features.stones.study import StonePanel


class Stones(StudyFeature["StonePanel"]):
    study_class = f"{__name__}.study:StonePanel"

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        tip = tr("Find stones, recover their points, and check them against a field survey")
        bench.commands.add(Command("stones", "studies", tr("Stones"), "Ctrl+K", self.show, "stone", tip))
        self._add_actions("stones", tr("Stone commands"), _actions())


def _actions() -> list[Action["StonePanel"]]:
    return [
        Action("find", tr("Find stones"), "Ctrl+J", lambda s: s.find(), tr("Search the cloud, with no field data")),
        Action(
            "field",
            tr("Import field data…"),
            "Ctrl+Shift+J",
            lambda s: s.import_field(),
            tr("Check stones that were surveyed: CSV, text, xlsx or SIMA"),
        ),
        Action("next", tr("Next stone"), "J", lambda s: s.page.table.step(1)),
        Action("previous", tr("Previous stone"), "Shift+J", lambda s: s.page.table.step(-1)),
        Action("accept", tr("Accept the stone"), "U", lambda s: s.accept(), tr("Its points become ground")),
        Action(
            "reject",
            tr("Reject the stone"),
            "Shift+U",
            lambda s: s.reject(),
            tr("Its points go back to what they were"),
        ),
        Action(
            "accept_all",
            tr("Accept all that were found"),
            "Ctrl+Shift+U",
            lambda s: s.accept_all(),
            tr("With a survey, only the surveyed stones; those you have accepted or rejected stay as they are"),
        ),
        Action("add", tr("Add points to the stone"), "Q", lambda s: s.lassos.take("add")),
        Action("remove", tr("Remove points from the stone"), "Shift+Q", lambda s: s.lassos.take("remove")),
        Action("new", tr("Draw a new stone"), "Alt+Q", lambda s: s.lassos.take("new")),
        Action(
            "reach",
            tr("Reach map"),
            "Ctrl+U",
            lambda s: s.page.reach.toggle(),
            tr("Show where too few pulses got down for a stone to be seen"),
        ),
        Action(
            "cutaway",
            tr("Hide the canopy"),
            "Alt+U",
            lambda s: s.page.cutaway.toggle(),
            tr("In 3D, round the chosen stone"),
        ),
        Action(
            "pack",
            tr("Export a field pack…"),
            "Alt+K",
            lambda s: s.export_pack(),
            tr("The stones to visit and the unseen places, for the total station, a phone and paper"),
        ),
        Action(
            "returned",
            tr("Import the team's results…"),
            "Alt+Shift+K",
            lambda s: s.trip.import_results(),
            tr("The pack's CSV filled in, or a total station's file with the pack's names"),
        ),
        Action("export", tr("Export the stones…"), "Ctrl+Alt+K", lambda s: s.export()),
        Action("report", tr("Write the stone report…"), "Ctrl+Alt+U", lambda s: s.report()),
    ]
