"""The stem study's commands."""

from typing import TYPE_CHECKING

from jiban.app.window.commands import Command
from jiban.app.window.features.studies import Action, StudyFeature
from jiban.app.window.workbench import Workbench
from jiban.core.language import tr

if TYPE_CHECKING:
    from jiban.app.window.features.stems.study import StemStudy


class Stems(StudyFeature["StemStudy"]):
    study_class = f"{__name__}.study:StemStudy"

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        tip = tr("Diameter, volume and sway of the trees in a terrestrial scan")
        bench.commands.add(Command("stems", "studies", tr("Stems"), "Ctrl+M", self.show, "tree", tip))
        self._add_actions("stems", tr("Stem commands"), _actions())


def _actions() -> list[Action["StemStudy"]]:
    return [
        Action("find", tr("Find the stems"), "F10", lambda s: s.measuring.find()),
        Action("next", tr("Next stem"), "F9", lambda s: s.page.table.step(1)),
        Action("previous", tr("Previous stem"), "Shift+F9", lambda s: s.page.table.step(-1)),
        Action("up", tr("Slice 5 cm higher"), "PgUp", lambda s: s.step(0.05), icon="forward"),
        Action("down", tr("Slice 5 cm lower"), "PgDown", lambda s: s.step(-0.05), icon="back"),
        Action("far_up", tr("Slice 1 m higher"), "Shift+PgUp", lambda s: s.step(1)),
        Action("far_down", tr("Slice 1 m lower"), "Shift+PgDown", lambda s: s.step(-1)),
        Action("remove", tr("Not a stem"), "Ctrl+F9", lambda s: s.remove(), icon="close"),
        Action("compare", tr("Compare with a field table…"), "Ctrl+F10", lambda s: s.compare()),
        Action("table", tr("Stem table (CSV)…"), "Ctrl+Shift+F9", lambda s: s.export("table")),
        Action("sections", tr("Stem sections (CSV)…"), "Alt+Shift+F9", lambda s: s.export("sections")),
        Action("mesh", tr("Stem mesh…"), "Alt+Shift+F10", lambda s: s.export("mesh")),
        Action("report", tr("Stem report…"), "Ctrl+Shift+F10", lambda s: s.export("report")),
    ]
