"""Measures distance and height along a dragged line."""

import math
from dataclasses import replace

import numpy as np

from jiban.app.window.toolbox import Gesture, Tool
from jiban.app.window.workbench import Workbench
from jiban.core.language import tr

COLOUR = "#f0e442"


class Measuring:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        self._plots = {"profile": bench.panels.profile, "relief": bench.panels.relief}
        hint = tr("Drag between two places to measure.")
        tool = Tool("measure", tr("Measure"), hint, tuple(self._plots), "line", self._show, "measure", "M")
        # On both panels, or a drag that was meant to measure could be a lasso in the other.
        bench.tools.add(replace(tool, preview=self._show, takes_all_panels=True))
        bench.tools.chosen.connect(lambda _: self._clear())
        bench.state.section_changed.connect(self._clear)

    def _show(self, gesture: Gesture) -> None:
        ends, terrain = gesture.stroke.vertices[[0, -1]], self._bench.state.terrain
        run, rise = (ends[1] - ends[0]).tolist()
        if gesture.panel == "relief":
            run, rise = math.hypot(run, rise), float(np.diff(terrain.sample(*ends.T))[0]) if terrain else math.nan
        text = tr("Distance {run:.2f} m", run=abs(run))
        if not math.isnan(rise):
            slope = math.degrees(math.atan2(abs(rise), abs(run)))
            text += "   " + tr("Height {rise:+.2f} m   Slope {slope:.0f}°", rise=rise, slope=slope)
        self._plots[gesture.panel].set_lines("measure", [ends], COLOUR)
        self._plots[gesture.panel].set_marks("measure", ends, COLOUR, ["", text])
        self._bench.say(text)

    def _clear(self) -> None:
        for plot in self._plots.values():
            plot.set_lines("measure", [])
            plot.set_marks("measure", None)
