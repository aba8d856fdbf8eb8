"""Placing the section, and moving it by keys or along a drawn path."""

import dataclasses
from functools import partial

import numpy as np

from jiban.app.window import widgets
from jiban.app.window.commands import Command
from jiban.app.window.forms import NumberBox
from jiban.app.window.toolbox import Gesture, Tool
from jiban.app.window.workbench import Workbench
from jiban.core.language import tr
from jiban.editing.live_terrain import mean_spacing
from jiban.editing.section import NARROWEST, Route, Section
from jiban.terrain.scale import round_length
from jiban.viewers.painting import SECTION

TURN = 5.0  # degrees a key press
LONGEST_FIRST_SECTION = 150.0  # m; at true scale, a longer one would be too small to work in


class Sections:
    def __init__(self, bench: Workbench) -> None:
        self._bench, self._state = bench, bench.state
        self._route: Route | None = None
        self._station = 0.0
        bench.commands.add(
            Command("forward", "section", tr("Step forward"), "Up", partial(self.step, 1), "forward"),
            Command("back", "section", tr("Step back"), "Down", partial(self.step, -1), "back"),
            Command("toward_a", "section", tr("Slide toward A"), "Left", partial(self._slide, -0.1)),
            Command("toward_b", "section", tr("Slide toward B"), "Right", partial(self._slide, 0.1)),
        )
        bench.commands.add(
            Command("turn_left", "section", tr("Turn left"), "Shift+Left", partial(self._turn, TURN)),
            Command("turn_right", "section", tr("Turn right"), "Shift+Right", partial(self._turn, -TURN)),
            Command("turn_square", "section", tr("Turn at right angles"), "T", partial(self._turn, 90)),
            Command("widen", "section", tr("Widen"), "Shift+Up", partial(self._widen, 2**0.5)),
            Command("narrow", "section", tr("Narrow"), "Shift+Down", partial(self._widen, 2**-0.5)),
        )
        hint = tr("Click along the path, and press Enter. The up and down keys then travel along it.")
        bench.tools.add(
            Tool("route", tr("Travel along a path"), hint, ("relief",), "path", self._follow, "route", "Shift+S")
        )
        self._width = NumberBox(NARROWEST, 1000, "m", decimals=2)
        self._width.setToolTip(tr("The corridor's width, and the length of a step"))
        self._width.setSingleStep(0.5)
        self._width.valueChanged.connect(lambda width: self._state.set_section(self._section.with_width(width)))
        header = bench.panels.headers["profile"]
        header.add_right(bench.commands["back"], bench.commands["forward"], widgets.label(tr("Width")), self._width)
        bench.panels.map_drags.section_dragged.connect(self._dragged)
        bench.panels.map_drags.section_dropped.connect(lambda: bench.pager.when_loaded(bench.panels.profile.fit))
        self._state.opened.connect(self._opened)
        self._state.section_changed.connect(self._show)
        self._state.remembering.connect(self._remember)

    @property
    def _section(self) -> Section:
        return self._state.section or self._first_section()

    def step(self, steps: int) -> None:
        section = self._section
        if self._route:
            self._station = float(np.clip(self._station + steps * section.width, 0, self._route.stations[-1]))
            self._go(self._route.section_at(self._station, section.length, section.width))
        else:
            self._go(section.moved(0, steps * section.width))

    def _slide(self, share: float) -> None:
        self._go(self._section.moved(share * self._section.length, 0))

    def _turn(self, degrees: float) -> None:
        self._go(self._section.turned(degrees))

    def _widen(self, factor: float) -> None:
        self._go(self._section.with_width(min(self._section.width * factor, self._width.maximum())))

    def _go(self, section: Section) -> None:
        """The map follows a section that steps out of sight."""
        relief, old = self._bench.panels.relief, self._section
        was_seen, is_seen = (relief.shown.contains(*np.transpose([s.centre]))[0] for s in (old, section))
        if was_seen and not is_seen:
            relief.view_box.translateBy(np.subtract(section.centre, relief.shown.centre))
        self._state.set_section(section)

    def _dragged(self, section: Section) -> None:
        if self._state.section and section.width == self._state.section.width:
            self._set_route(None)
        self._state.set_section(section)

    def _follow(self, gesture: Gesture) -> None:
        route = Route(gesture.stroke.vertices)
        self._bench.tools.reset()
        self._set_route(route)
        length = min(self._section.length, self._bench.panels.relief.shown.width / 4)
        self._state.set_section(route.section_at(0, length, self._section.width))
        self._bench.say(tr("The up and down keys now travel along the path. Cut a new section to leave it."))

    def _set_route(self, route: Route | None) -> None:
        self._route, self._station = route, 0.0
        self._bench.panels.relief.set_lines("route", [route.vertices] if route else [], SECTION)

    def _first_section(self) -> Section:
        """Through a point near the middle, since the middle itself may be empty."""
        cloud = self._state.cloud
        box, some = cloud.points.box, cloud.points[:: len(cloud) // 5000 + 1]
        middle = np.hypot(some.x - box.centre[0], some.y - box.centre[1]).argmin()
        upright = box.height > 2 * box.width
        extent = max(box.height if upright else box.width, 1.0)
        x, y = box.centre if extent <= LONGEST_FIRST_SECTION else (some.x[middle], some.y[middle])
        x, y = (some.x[middle], y) if upright else (x, some.y[middle])
        width = round_length(8 * mean_spacing(cloud))
        return Section.through(x, y, 90 * upright, min(0.9 * extent, LONGEST_FIRST_SECTION), max(width, NARROWEST))

    def _opened(self) -> None:
        self._set_route(None)
        kept = self._state.view.get("section")
        self._state.set_section(Section(*kept) if kept else self._first_section())

    def _remember(self) -> None:
        self._state.view["section"] = dataclasses.astuple(self._section)

    def _show(self) -> None:
        section = self._section
        self._bench.panels.relief.set_section(section)
        self._bench.panels.photo.set_section(section)
        widgets.set_quietly(self._width, section.width)
