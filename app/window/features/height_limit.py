"""Hides all that stands more than some metres above the ground."""

from jiban.app.window import widgets
from jiban.app.window.commands import Command
from jiban.app.window.forms import NumberBox
from jiban.app.window.workbench import Workbench
from jiban.core.language import tr

USUAL_LIMIT = 2.0  # m; keeps undergrowth and stones, among which lost ground is found


class HeightLimit:
    def __init__(self, bench: Workbench) -> None:
        self._bench, self._state = bench, bench.state
        tip = tr("Hides points higher above the ground than the limit, in every panel. Hidden points are never edited")
        title = tr("Hide what is high above the ground")
        bench.commands.add(Command("height_limit", "view", title, "Shift+H", self._switch, "tree", tip, checked=False))
        self._action = bench.commands["height_limit"]
        self.metres = NumberBox(0.1, 200, "m", decimals=2)
        self.metres.setToolTip(tr("The height above the ground beyond which points are hidden"))
        self.metres.setSingleStep(0.5)
        self.metres.setValue(USUAL_LIMIT)
        self.metres.valueChanged.connect(lambda _: self._switch(True))
        switch = widgets.switch_for(self._action)
        switch.setText(tr("Hide above"))
        header = bench.panels.headers["profile"]
        header.addSeparator()
        header.add_right(switch, self.metres)
        header.addSeparator()
        self._state.opened.connect(self._opened)
        self._state.remembering.connect(self._remember)
        self._state.looks_changed.connect(self._show)
        self._state.heights_changed.connect(lambda _: self._show())

    def _switch(self, on: bool) -> None:
        self._state.set_height_limit(self.metres.value() if on else None)
        if on and not self._state.has_ground:
            self._bench.say(tr("Nothing is hidden until there is ground; run the automatic filter first."))

    def _show(self) -> None:
        limit = self._state.height_limit
        self._action.setChecked(limit is not None)
        hides = limit is not None and self._state.has_ground
        remark = tr("Hidden: over {limit:g} m above the ground", limit=limit) if hides else ""
        self._bench.panels.profile.remark = remark

    def _opened(self) -> None:
        metres, on = self._state.view.get("height limit", (USUAL_LIMIT, False))
        widgets.set_quietly(self.metres, metres)
        self._state.height_limit = self.metres.value() if on else None  # the state signals it once all is open

    def _remember(self) -> None:
        self._state.view["height limit"] = [self.metres.value(), self._state.height_limit is not None]
