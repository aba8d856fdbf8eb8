"""The lasso, lent to the stone study: it adds points to a stone, removes them, or makes a new stone."""

from collections.abc import Callable, Mapping
from functools import partial

from PySide6.QtWidgets import QPushButton

from jiban.app.window.toolbox import Gesture, Tool
from jiban.app.window.workbench import Workbench
from jiban.core.arrays import Indices
from jiban.core.language import mark, tr

HINTS = {
    "add": mark("Drag round points in the profile to add them to the stone. Esc ends this."),
    "remove": mark("Drag round points in the profile to remove them from the stone. Esc ends this."),
    "new": mark("Drag round a stone's points in the profile. Esc ends this."),
}


class Lassos:
    def __init__(
        self, bench: Workbench, buttons: Mapping[str, QPushButton], use: Callable[[str, Indices], object]
    ) -> None:
        self._tools, self._buttons, self._use = bench.tools, buttons, use
        bench.tools.chosen.connect(lambda _: self._show())

    @property
    def held(self) -> str:
        name = self._tools.held["profile"].name
        return name.removeprefix("stones.") if name.startswith("stones.") else ""

    def take(self, name: str) -> None:
        """Taking the one that is held puts it back."""
        if self.held == name:
            self.put_back()
            return
        title, use = self._buttons[name].text(), partial(self._finished, name)
        self._tools.lend(Tool(f"stones.{name}", title, tr(HINTS[name]), ("profile",), "lasso", use, lights_points=True))

    def put_back(self) -> None:
        if self.held:
            self._tools.put_back()

    def _finished(self, name: str, gesture: Gesture) -> None:
        self._tools.with_points(gesture, lambda covered: self._use(name, covered.taken))

    def _show(self) -> None:
        for name, button in self._buttons.items():
            button.setChecked(name == self.held)
