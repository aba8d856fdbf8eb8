"""The tools that give the target class to the points under a stroke."""

from functools import partial

import numpy as np

from jiban.app.window.commands import Command
from jiban.app.window.toolbox import Covered, Gesture, Tool
from jiban.app.window.workbench import Workbench
from jiban.core.language import mark, tr
from jiban.editing.stroke import Shape

EVERYWHERE = ("profile", "relief", "view3d")
PROFILE = ("profile",)
TOOLS: tuple[tuple[Shape, str, str, tuple[str, ...], str], ...] = (
    ("lasso", mark("Lasso"), "L", EVERYWHERE, mark("Drag round the points to give them the target class.")),
    (
        "polygon",
        mark("Polygon"),
        "P",
        EVERYWHERE,
        mark("Click the corners. Enter or a double-click closes it, Backspace drops a corner, and Esc cancels."),
    ),
    ("rectangle", mark("Rectangle"), "R", PROFILE, mark("Drag a box over the points.")),
    ("brush", mark("Brush"), "B", PROFILE, mark("Paint over the points.")),
    ("above", mark("Above line"), "A", PROFILE, mark("Drag a line; the points above it change.")),
    ("below", mark("Below line"), "Z", PROFILE, mark("Drag a line; the points below it change.")),
    ("near", mark("Near line"), "E", PROFILE, mark("Drag a line; the points close to it change.")),
)
BRUSH_RADII = (3.0, 120.0)  # pixels


class HandTools:
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        cut = tr("Drag on the relief to cut a section. The right button pans, and the wheel zooms.")
        orbit = tr("Drag to turn the 3D view. The right button pans, and the wheel zooms.")
        bench.tools.add(
            Tool("section", tr("Cut a section"), cut, ("relief",), icon="section", keys="S"),
            Tool("orbit", tr("Turn the view"), orbit, ("view3d",), icon="orbit", keys="O"),
        )
        bench.tools.add(
            *(
                Tool(shape, tr(title), tr(hint), panels, shape, partial(self._use, title), shape, key, True)
                for shape, title, key, panels, hint in TOOLS
            )
        )
        bench.commands.add(
            Command("larger_brush", "tools", tr("Larger brush"), "]", partial(self._resize_brush, 1.25)),
            Command("smaller_brush", "tools", tr("Smaller brush"), "[", partial(self._resize_brush, 0.8)),
            Command("usual_tools", "tools", tr("Back to the usual tools"), "Esc", bench.tools.reset),
        )

    def _use(self, label: str, gesture: Gesture) -> None:
        self._bench.tools.with_points(gesture, partial(self._reclassify, label, self._bench.state.target_class))

    def _reclassify(self, label: str, code: int, covered: Covered) -> None:
        left = np.count_nonzero(self._bench.state.cloud.classes[covered.out_of_view] != code)
        remark = tr("Out of view, and left as they were: {count:,}. With Shift, a stroke takes those too.", count=left)
        self._bench.reclassify(label, covered.taken, code, remark if left else "")

    def _resize_brush(self, factor: float) -> None:
        catcher = self._bench.tools.catchers["profile"]
        catcher.radius = min(max(catcher.radius * factor, BRUSH_RADII[0]), BRUSH_RADII[1])
        catcher.update()
