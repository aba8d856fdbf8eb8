"""Check points: the ground's height against heights measured in the field."""

from typing import TYPE_CHECKING

from app.window.commands import Command
from app.window.workbench import Workbench
from pointcloud.language import tr

if TYPE_CHECKING:
    from app.window.features.check_page import CheckPage


class CheckPoints:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self.page: CheckPage | None = None
        tip = tr("Compare the ground with heights measured in the field")
        bench.commands.add(
            Command("check_points", "studies", tr("Check points"), "Ctrl+Shift+K", self.show, "check", tip)
        )

    def show(self) -> None:
        from app.window.features.check_page import CheckPage

        self.page = self.page or CheckPage(self._bench)
        self.page.open()
