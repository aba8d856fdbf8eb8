"""The 3D panel on a large cloud and on a tenth of it, with each renderer that the display offers.

python -m benchmarks.view3d [DATA]     (or name one cloud; needs a display)
"""

import os
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import psutil
from PySide6.QtWidgets import QApplication

from benchmarks.command_line import large_cloud, parser_for
from benchmarks.timing import seconds
from jiban.core.arrays import Bytes
from jiban.formats.read import read_cloud
from jiban.pointcloud.index import CellIndex
from jiban.pointcloud.points import Points
from jiban.viewers.view3d import View3D


class TimedPanel:
    """Drives one panel, and keeps the longest time that the interface thread was away."""

    def __init__(self, points: Points, classes: Bytes) -> None:
        self.points, self.classes = points, classes
        self.index = CellIndex(points.x, points.y, points.box)
        self.palette = np.random.default_rng(0).integers(60, 256, (256, 4), np.uint8)
        self.stall = 0.0
        self.view = View3D()
        self.view.resize(720, 440)
        self.view.show()
        self.wait(self.view.is_settled)

    def wait(self, done: Callable[[], object]) -> float:
        began = time.perf_counter()
        while not done():
            turn = time.perf_counter()
            time.sleep(0.001)
            QApplication.processEvents()
            self.stall = max(self.stall, time.perf_counter() - turn)
        return time.perf_counter() - began

    def next_picture(self, action: Callable[[], object]) -> float:
        shown = self.view.surface.picture
        action()
        return self.wait(lambda: (now := self.view.surface.picture) and now is not shown and now.point_count)

    def mark(self, action: Callable[[], object]) -> float:
        began = time.perf_counter()
        action()
        self.view.surface.repaint()
        return time.perf_counter() - began

    def points_drawn(self) -> int:
        assert self.view.surface.picture
        return self.view.surface.picture.point_count

    def run(self) -> tuple[str, dict[str, float]]:
        view, memory, self.stall = self.view, psutil.Process().memory_info().rss, 0.0
        first = self.next_picture(
            lambda: view.set_points(self.points, lambda i: self.palette[self.classes[i]], self.index)
        )
        self.wait(view.is_settled)
        moving = [self.next_picture(partial(view.set_camera_state, {"heading": 20 + k})) for k in range(30)]
        budget = self.points_drawn()
        refining = self.wait(view.is_settled)
        x, y = self.points.box.centre
        lit = self.index.near(x, y, 30)
        corners = np.add([(-60, -1), (60, -1), (60, 1), (-60, 1)], (x, y))
        figures = {
            "first picture, ms": first,
            "moving frame, ms": np.median(moving),
            "final picture after moving, ms": refining,
            "recolour call, ms": seconds(view.recolour, lit),
            "final picture after an edit, ms": self.wait(view.is_settled),
            "corridor, ms": np.median([self.mark(partial(view.set_corridor, corners + k)) for k in range(20)]),
            "corridor and lit points, ms": np.median([self.mark(lambda: view.set_highlight(lit)) for _ in range(20)]),
        }
        drawn = self.points_drawn()
        self.palette[:, 3] = np.arange(256) == 2  # ground only, so that every point is fetched
        view.recolour()
        self.wait(view.is_settled)
        figures = {name: 1000 * taken for name, taken in {**figures, "longest stall, ms": self.stall}.items()}
        figures |= {"points while moving": budget, "points at rest": drawn}
        figures["extra memory, MB"] = (psutil.Process().memory_info().rss - memory) / 1e6
        name = view.renderer_name
        view.shut_down()
        view.close()
        return name, figures


def main() -> None:
    cloud = read_cloud(large_cloud(parser_for(__doc__).parse_args().data))
    application = QApplication([])
    os.environ["JIBAN_REQUIRE_OPENGL"] = "1"
    for no_opengl in ("1", "0"):
        os.environ["JIBAN_NO_OPENGL"] = no_opengl
        # The first, tiny run only loads the compiled kernels.
        _, (_, tenth), (name, whole) = (TimedPanel(cloud.points[::k], cloud.classes[::k]).run() for k in (1000, 10, 1))
        print(f"\n{name:34}{'whole':>12}{'tenth':>12}{'ratio':>8}")
        for figure, value in whole.items():
            print(f"{figure:34}{value:12,.1f}{tenth[figure]:12,.1f}{value / tenth[figure]:8.1f}")
    application.quit()


if __name__ == "__main__":
    main()
