"""The tools that mend a place with one click: growing ground, and removing a spike."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jiban.app.window.toolbox import Gesture, Tool
from jiban.app.window.workbench import Workbench
from jiban.core.arrays import Indices, Mask
from jiban.core.errors import Cancelled
from jiban.core.language import mark, tr
from jiban.pointcloud.classes import GROUND
from jiban.pointcloud.cloud import Cloud

if TYPE_CHECKING:
    from jiban.editing.spike import Spike

PICK_PIXELS = 12
AIM_PIXELS = 7
AIM_RANGE = (0.1, 5.0)  # m
RADIUS, RADII = 4.0, (0.5, 30.0)  # m that ground grows: at first, and as the wheel may set it
WIDER = 1.25  # for a notch of the wheel


class Growth(NamedTuple):
    cloud: Cloud
    step: str
    seed: int
    radius: float
    indices: Indices


class OneClickTools:
    def __init__(self, bench: Workbench) -> None:
        self._bench, self._state = bench, bench.state
        self._jobs = bench.quiet_jobs()
        self._is_warm = self._is_searching = False
        self.radius = RADIUS
        self.growth: Growth | None = None  # what is lit
        self._aimed: Gesture | None = None
        grow = tr("Click a point that is true ground. The ridge, bank or stone that it lies on becomes ground.")
        spike = tr("Click a spike, a pit or a little clump on the relief to take it out of the ground.")
        bench.tools.add(
            Tool(
                "grow",
                tr("Grow ground from here"),
                grow,
                ("profile",),
                "click",
                self._grow,
                "grow",
                "G",
                aim=self._aim,
                wheel=self._widen,
            ),
            Tool("spike", tr("Remove spike"), spike, ("relief",), "click", self._remove, "spike", "X"),
        )
        bench.tools.chosen.connect(self._chosen)
        for signal in (
            self._state.edited,
            self._state.paged,
            self._state.section_changed,
            self._state.classes_chosen,
            self._state.looks_changed,
        ):
            signal.connect(lambda *_: self._forget())

    def _chosen(self, tool: Tool) -> None:
        """Loading takes a moment, which passes while the user aims."""
        if self._bench.tools.held["profile"].name != "grow":
            self._forget()
        if tool.name in ("grow", "spike") and not self._is_warm:
            self._is_warm, cloud = True, self._state.cloud
            self._jobs.run("", lambda _: _warm_up(cloud))

    def _aim(self, gesture: Gesture | None) -> None:
        """Light up what a click here would take."""
        self._aimed = gesture
        seed = self._picked(gesture) if gesture else None
        if seed is None:
            self._show(None)
        elif not self._is_shown(seed) and not self._is_searching:
            self._is_searching = True
            self._jobs.run("", self._search(seed), self._searched, ended=self._search_ended)

    def _searched(self, growth: Growth) -> None:
        self._is_searching = False
        if growth.cloud is self._state.cloud and self._aimed:
            self._show(growth)
            self._aim(self._aimed)  # the pointer or the wheel may have moved on

    def _search_ended(self) -> None:
        self._is_searching = self._is_searching and self._jobs.busy

    def _is_shown(self, seed: int) -> bool:
        growth, project = self.growth, self._state.project
        return growth is not None and growth[:4] == (project.cloud, project.step, seed, self.radius)

    def _search(self, seed: int) -> Callable[[object], Growth]:
        state, project, radius = self._state, self._state.project, self.radius
        step, cloud, classes, by_hand = project.step, project.cloud, project.classes, project.by_hand

        def editable(indices: Indices) -> Mask:
            """Points that were taken out by hand stay out, unless the click is on one of them."""
            is_overruled = by_hand[seed] and classes[seed] != GROUND
            if state.cloud is not cloud:  # paged out meanwhile
                raise Cancelled(tr("Cancelled."))
            return np.asarray(state.editable(indices) & (is_overruled | ~by_hand[indices]))

        def search(_: object) -> Growth:
            from jiban.editing.grow import grow_ground

            return Growth(cloud, step, seed, radius, grow_ground(cloud, seed, editable, radius))

        return search

    def _show(self, growth: Growth | None) -> None:
        if growth is None and self.growth is None:
            return
        self.growth = growth
        self._bench.tools.light(growth.indices if growth else None)
        if growth:
            count = int(np.count_nonzero(self._state.cloud.classes[growth.indices] != GROUND))
            text = tr(
                "A click makes the lit points ground: {count:,} within {radius:.2g} m. The wheel sets that reach.",
                count=count,
                radius=growth.radius,
            )
            self._bench.say(text)

    def _forget(self) -> None:
        """The points, or which of them may change, are no longer what the lit ones were worked out from."""
        self._aimed = None
        self._show(None)

    def _widen(self, notches: float) -> bool:
        """Away from any point, the wheel still zooms."""
        if not self._aimed or self._picked(self._aimed) is None:
            return False
        self.radius = float(np.clip(self.radius * WIDER**notches, *RADII))
        self._aim(self._aimed)
        return True

    def _grow(self, gesture: Gesture) -> None:
        """A click takes the lit points. One that comes before they are lit only lights them."""
        seed = self._picked(gesture)
        if seed is None:
            self._bench.say(tr("There is no visible point of the from class here."))
        elif self.growth and self._is_shown(seed):
            self._bench.reclassify(mark("Grow ground from here"), self.growth.indices, GROUND)
        else:
            self._aim(gesture)

    def _picked(self, gesture: Gesture) -> int | None:
        """The nearest point on the screen that may change; failing that, visible ground to go on from."""
        state, corridor = self._state, self._state.corridor
        if corridor is None:
            return None
        scale, (along, height) = self._bench.panels.profile.to_screen(), gesture.stroke.vertices[0]
        pixels = np.hypot((corridor.along - along) * scale.m11(), (corridor.height - height) * scale.m22())
        close = np.flatnonzero(pixels <= PICK_PIXELS)
        indices = corridor.indices[close]
        is_ground = (state.cloud.classes[indices] == GROUND) & state.visible[GROUND] & ~state.cloud.withheld[indices]
        usable = state.editable(indices) | is_ground
        if not usable.any():
            return None
        # Of points that overlap on the screen, the one nearest the centre line is drawn on top.
        cost = pixels[close] + 2 * is_ground + 2 * np.abs(corridor.across[close]) / corridor.section.width
        return int(indices[usable][cost[usable].argmin()])

    def _remove(self, gesture: Gesture) -> None:
        state, cloud, (x, y) = self._state, self._state.cloud, gesture.stroke.vertices[0].tolist()
        radius = float(np.clip(AIM_PIXELS / self._bench.panels.relief.pixels_per_metre, *AIM_RANGE))
        if not state.visible[GROUND] or state.from_class not in (None, GROUND):
            self._bench.say(tr("Nothing was removed: the ground is hidden, or is not the from class."))
            return

        def search(_: object) -> "Spike | None":
            from jiban.editing.spike import find_spike

            return find_spike(cloud, x, y, radius)

        self._jobs.run("", search, lambda found: self._take_out(found) if state.cloud is cloud else None)

    def _take_out(self, spike: "Spike | None") -> None:
        if spike is None:
            self._bench.say(tr("Nothing here stands clear of the ground round it. Use the lasso for wider things."))
            return
        indices, height = spike.indices, spike.height
        self._state.project.edit(mark("Remove spike"), indices, spike.new_class)
        if height > 0:
            text = tr("Removed a spike {height:.2f} m high. Points: {count:,}.", height=height, count=len(indices))
        else:
            text = tr("Removed a pit {depth:.2f} m deep. Points: {count:,}.", depth=-height, count=len(indices))
        self._bench.say(text)


def _warm_up(cloud: Cloud) -> None:
    from jiban.editing.grow import grow_ground
    from jiban.editing.spike import find_spike

    seed = len(cloud) // 2
    grow_ground(cloud, seed, lambda indices: np.ones(len(indices), np.bool_), RADIUS)
    find_spike(cloud, float(cloud.points.x[seed]), float(cloud.points.y[seed]), 1.0)
