"""The tools that mend a place with one click: growing ground, and removing a spike."""

from typing import TYPE_CHECKING

import numpy as np

from jiban.app.window.toolbox import Gesture, Tool
from jiban.app.window.workbench import Workbench
from jiban.core.arrays import Indices
from jiban.core.language import mark, tr
from jiban.pointcloud.classes import GROUND
from jiban.pointcloud.cloud import Cloud

if TYPE_CHECKING:
    from jiban.editing.spike import Spike

PICK_PIXELS = 12
AIM_PIXELS = 7
AIM_RANGE = (0.1, 5.0)  # m


class OneClickTools:
    def __init__(self, bench: Workbench) -> None:
        self._bench, self._state = bench, bench.state
        self._jobs = bench.quiet_jobs()
        self._is_warm = False
        grow = tr("Click a point that is true ground. The ridge, bank or stone that it lies on becomes ground.")
        spike = tr("Click a spike, a pit or a little clump on the relief to take it out of the ground.")
        bench.tools.add(
            Tool("grow", tr("Grow ground from here"), grow, ("profile",), "click", self._grow, "grow", "G"),
            Tool("spike", tr("Remove spike"), spike, ("relief",), "click", self._remove, "spike", "X"),
        )
        bench.tools.chosen.connect(self._chosen)

    def _chosen(self, tool: Tool) -> None:
        """Loading takes a moment, which passes while the user aims."""
        if tool.name in ("grow", "spike") and not self._is_warm:
            self._is_warm, cloud = True, self._state.cloud
            self._jobs.run("", lambda _: _warm_up(cloud))

    def _grow(self, gesture: Gesture) -> None:
        state, cloud, seed = self._state, self._state.cloud, self._picked(gesture)
        if seed is None:
            self._bench.say(tr("There is no visible point of the from class here."))
            return

        def search(_: object) -> Indices:
            from jiban.editing.grow import grow_ground

            return grow_ground(cloud, seed, state.editable)

        def apply(grown: Indices) -> None:
            if state.cloud is cloud:
                self._bench.reclassify(mark("Grow ground from here"), grown, GROUND)

        self._jobs.run("", search, apply)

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
    grow_ground(cloud, seed, lambda indices: np.ones(len(indices), np.bool_))
    find_spike(cloud, float(cloud.points.x[seed]), float(cloud.points.y[seed]), 1.0)
