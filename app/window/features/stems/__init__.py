"""The stem study. Only its commands are built with the window; the rest waits until it is asked for."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

from app.window.commands import Command
from app.window.workbench import Workbench
from pointcloud.language import tr

if TYPE_CHECKING:
    from app.window.features.stems.study import StemStudy


class Stems:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        tip = tr("Diameter, volume and sway of the trees in a terrestrial scan")
        bench.commands.add(Command("stems", "studies", tr("Stems"), "Ctrl+M", lambda: self.study.show(), "tree", tip))
        actions: list[tuple[str, str, str, str, Callable[[StemStudy], object]]] = [
            ("find", tr("Find the stems"), "F10", "", lambda study: study.record.find()),
            ("next", tr("Next stem"), "F9", "", lambda study: study.page.table.step(1)),
            ("previous", tr("Previous stem"), "Shift+F9", "", lambda study: study.page.table.step(-1)),
            ("up", tr("Slice 5 cm higher"), "PgUp", "forward", lambda study: study.step(0.05)),
            ("down", tr("Slice 5 cm lower"), "PgDown", "back", lambda study: study.step(-0.05)),
            ("far_up", tr("Slice 1 m higher"), "Shift+PgUp", "", lambda study: study.step(1)),
            ("far_down", tr("Slice 1 m lower"), "Shift+PgDown", "", lambda study: study.step(-1)),
            ("remove", tr("Not a stem"), "Ctrl+F9", "close", lambda study: study.remove()),
            ("compare", tr("Compare with a field table…"), "Ctrl+F10", "", lambda study: study.compare()),
            ("table", tr("Stem table (CSV)…"), "Ctrl+Shift+F9", "", lambda study: study.export("table")),
            ("sections", tr("Stem sections (CSV)…"), "Alt+Shift+F9", "", lambda study: study.export("sections")),
            ("mesh", tr("Stem mesh…"), "Alt+Shift+F10", "", lambda study: study.export("mesh")),
            ("report", tr("Stem report…"), "Ctrl+Shift+F10", "", lambda study: study.export("report")),
        ]
        menu = "studies/" + tr("Stem commands")
        bench.commands.add(
            *(
                Command(f"stems.{name}", menu, title, keys, self._on(run), icon)
                for name, title, keys, icon, run in actions
            )
        )

    @cached_property
    def study(self) -> "StemStudy":
        from app.window.features.stems.study import StemStudy

        return StemStudy(self._bench)

    def _on(self, action: Callable[["StemStudy"], object]) -> Callable[[], None]:
        def run() -> None:
            self.study.show()
            action(self.study)

        return run
