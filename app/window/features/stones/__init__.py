"""The stone study: its commands. The rest is loaded when the study is first opened."""

import importlib
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from app.window.commands import Command
from app.window.workbench import Workbench
from pointcloud.language import mark, tr

if TYPE_CHECKING:
    from app.window.features.stones.desk import Desk

Action = Callable[["Desk"], object]
# Name, title, key, tip, and what it does.
ACTIONS: tuple[tuple[str, str, str, str, Action], ...] = (
    ("find", mark("Find stones"), "Ctrl+J", mark("Search the cloud, with no field data"), lambda s: s.find()),
    (
        "field",
        mark("Import field data…"),
        "Ctrl+Shift+J",
        mark("Check stones that were surveyed: CSV, text, xlsx or SIMA"),
        lambda s: s.import_field(),
    ),
    ("next", mark("Next stone"), "J", "", lambda s: s.page.table.step(1)),
    ("previous", mark("Previous stone"), "Shift+J", "", lambda s: s.page.table.step(-1)),
    ("accept", mark("Accept the stone"), "U", mark("Its points become ground"), lambda s: s.accept()),
    ("reject", mark("Reject the stone"), "Shift+U", mark("Its points go back to what they were"), lambda s: s.reject()),
    (
        "accept_all",
        mark("Accept all that were found"),
        "Ctrl+Shift+U",
        mark("With a survey, only the surveyed stones; those you have judged stay as they are"),
        lambda s: s.accept_all(),
    ),
    ("add", mark("Add points to the stone"), "Q", "", lambda s: s.lassos.take("add")),
    ("remove", mark("Remove points from the stone"), "Shift+Q", "", lambda s: s.lassos.take("remove")),
    ("new", mark("Draw a new stone"), "Alt+Q", "", lambda s: s.lassos.take("new")),
    (
        "reach",
        mark("Reach map"),
        "Ctrl+U",
        mark("Show where too few pulses got down for a stone to be seen"),
        lambda s: s.page.reach.toggle(),
    ),
    ("export", mark("Export the stones…"), "Ctrl+Alt+K", "", lambda s: s.export()),
    ("report", mark("Write the stone report…"), "Ctrl+Alt+U", "", lambda s: s.report()),
)


class Stones:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self.desk: Desk | None = None
        tip = tr("Find stones, recover their points, and check them against a field survey")
        bench.commands.add(Command("stones", "studies", tr("Stones"), "Ctrl+K", self.show, "stone", tip))
        menu = "studies/" + tr("Stone commands")
        bench.commands.add(
            *(
                Command(f"stones.{name}", menu, tr(title), keys, partial(self._do, action), tip=tr(tip))
                for name, title, keys, tip, action in ACTIONS
            )
        )

    def show(self, then: Action | None = None) -> None:
        """Open the study, searching the cloud if that has not been done. `then` runs once it is open."""
        self._bench.jobs.run(
            tr("Stones"), lambda _: importlib.import_module(f"{__name__}.desk"), partial(self._open, then)
        )

    def _open(self, then: Action | None, _: object) -> None:
        from app.window.features.stones.desk import Desk

        self.desk = self.desk or Desk(self._bench)
        self.desk.open(then)

    def _do(self, action: Action) -> None:
        if self.desk and self.desk.is_open:
            action(self.desk)
        else:
            self.show(action)
