"""The river study's commands. The study itself is slow to import, so it is built when first asked for."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING

from app.window.commands import Command
from app.window.workbench import Workbench
from pointcloud.language import tr

if TYPE_CHECKING:
    from app.window.features.river.study import RiverStudy

Action = Callable[["RiverStudy"], object]


class River:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self.study: RiverStudy | None = None
        tip = tr("Land cover, water level, gravel size and cross-sections")
        bench.commands.add(Command("river", "studies", tr("River survey"), "Ctrl+W", self._open, "river", tip))
        actions: dict[str, tuple[str, str, Action]] = {
            "layer": (tr("Next river layer"), "F6", lambda study: study.next_layer()),
            "correct": (tr("Correct cover by lasso"), "F7", lambda study: study.inputs.correct_cover()),
            "draw": (tr("Draw the centreline"), "Shift+F7", lambda study: study.inputs.draw_centreline()),
            "find": (tr("Find the centreline"), "Ctrl+F7", lambda study: study.inputs.forget_centreline()),
            "next": (tr("Next cross-section"), "F8", lambda study: study.step(1)),
            "last": (tr("Previous cross-section"), "Shift+F8", lambda study: study.step(-1)),
            "levels": (tr("Import surveyed levels…"), "Shift+F6", lambda study: study.inputs.add_heights("levels")),
            "ground": (tr("Import surveyed ground…"), "Ctrl+F6", lambda study: study.inputs.add_heights("ground")),
            "samples": (tr("Import gravel samples…"), "Alt+F6", lambda study: study.inputs.add_samples()),
            "clear": (tr("Remove the river's field data"), "Ctrl+Shift+F6", lambda study: study.inputs.clear_field()),
            "run": (tr("Survey the river again"), "Ctrl+Shift+F8", lambda study: study.apply_settings()),
            "export": (tr("Export the river survey…"), "Ctrl+F8", lambda study: study.export()),
        }
        menu = "studies/" + tr("River tools")
        bench.commands.add(
            *(
                Command(f"river.{name}", menu, title, keys, partial(self._open, action))
                for name, (title, keys, action) in actions.items()
            )
        )

    def _open(self, then: Action | None = None) -> None:
        def show(_: object = None) -> None:
            from app.window.features.river.study import RiverStudy

            self.study = self.study or RiverStudy(self._bench)
            self.study.show()
            if then:
                then(self.study)

        if self.study:
            show()
        else:
            self._bench.jobs.run(tr("River survey"), lambda _: import_module("surveys.river.files"), show)
