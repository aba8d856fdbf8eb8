"""Check points: the ground's height against heights measured in the field."""

from typing import TYPE_CHECKING

from jiban.app.window.commands import Command
from jiban.app.window.features.studies import StudyFeature
from jiban.app.window.workbench import Workbench
from jiban.core.language import tr

if TYPE_CHECKING:
    from jiban.app.window.features.check_points.study import CheckStudy as CheckStudy


class CheckPoints(StudyFeature["CheckStudy"]):
    study_class = f"{__name__}.study:CheckStudy"

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        tip = tr("Compare the ground with heights measured in the field")
        bench.commands.add(
            Command("check_points", "studies", tr("Check points"), "Ctrl+Shift+K", self.show, "check", tip)
        )
