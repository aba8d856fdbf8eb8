"""Drives the real window with mouse and key events, on a cloud and on a tenth of it.

python -m benchmarks.window [DATA]     (or name one cloud; needs a display; on a server, put `xvfb-run` in front)
"""

import argparse
import json
import os
import shutil
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import laspy
import numpy as np
from PySide6.QtCore import QEvent, QObject, QPointF, Qt, QTimer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from benchmarks.command_line import large_cloud, parser_for
from benchmarks.timing import seconds, watch_python
from jiban.app.window.features.opening import Opening
from jiban.app.window.features.saving import Saving
from jiban.app.window.garbage import collecting_on_interface_thread
from jiban.app.window.launch import Launcher, Request, prepare_application
from jiban.editing.section import Section
from jiban.formats.las.write import write_las
from jiban.formats.read import read_cloud

ROUNDS = 60
LEFT, CONTROL = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.ControlModifier


class Driver(QObject):
    """Times run from the input event until the panel has painted its result."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.painted: dict[str, float] = {}
        self.stalls: dict[str, float] = {}
        self.stage = "opening"
        self.terrain_at = 0.0
        self.window = Launcher(Request([path], language="en")).window
        self.window.resize(1366, 768)
        self.bench, self.panels = self.window.bench, self.window.bench.panels
        for plot in (self.panels.relief, self.panels.profile):
            plot.viewport().installEventFilter(self)
        self.bench.state.terrain_changed.connect(lambda: setattr(self, "terrain_at", time.perf_counter()))
        self.started = self._beat = time.perf_counter()
        self._heart = QTimer(interval=5, timerType=Qt.TimerType.PreciseTimer)
        self._heart.timeout.connect(self._pulse)
        self._heart.start()

    def _pulse(self) -> None:
        last, self._beat = self._beat, time.perf_counter()
        self.stalls[self.stage] = max(self.stalls.get(self.stage, 0), self._beat - last)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Paint and (panel := watched.parent()):
            self.painted[panel.objectName()] = time.perf_counter()
        return False

    def wait(self, until: Callable[[], object]) -> float:
        deadline = time.perf_counter() + 600
        while not until():
            if time.perf_counter() > deadline:
                raise TimeoutError(self.bench.notices.texts)
            QApplication.processEvents()
            if not until():
                time.sleep(0.0005)
        return time.perf_counter()

    def timed(self, act: Callable[[], None], relief: bool = False) -> list[float]:
        """For the profile, and then the relief: the seconds on the clock, and of the processor over all threads."""
        start, used = time.perf_counter(), time.process_time()
        act()
        times = [self.wait(lambda: self.painted["profile"] > start) - start, time.process_time() - used]
        if relief:
            shown = self.wait(lambda: self.painted["relief"] > self.terrain_at > start)
            times += [shown - start, time.process_time() - used]
        pause = time.perf_counter() + (0.3 if relief else 0.03)  # a quick technician, and a held key
        self.wait(lambda: time.perf_counter() > pause)
        return times

    def key(self, key: Qt.Key, modifier: Qt.KeyboardModifier = Qt.KeyboardModifier.NoModifier) -> Callable[[], None]:
        return lambda: QTest.keyClick(self.window.windowHandle(), key, modifier)

    def lasso(self, rng: np.random.Generator) -> Callable[[], None]:
        """Goes round some ground and what stands on it, and returns the release that will apply it."""
        profile, corridor, handle = self.panels.profile, self.bench.state.corridor, self.window.windowHandle()
        assert corridor, "no section is shown"
        inner = np.abs(corridor.along / corridor.section.length - 0.5) < 0.4
        at = rng.choice(np.flatnonzero(inner & (self.bench.state.cloud.classes[corridor.indices] == 2)))
        centre = profile.surface.mapTo(
            self.window, profile.to_screen().map(QPointF(corridor.along[at], corridor.height[at]))
        )
        ring = [(centre + QPointF(50 * np.cos(a), 20 * np.sin(a))).toPoint() for a in np.linspace(0, 6, 20)]
        QTest.mousePress(handle, LEFT, pos=ring[0])
        for point in ring:
            QTest.mouseMove(handle, point)
            QApplication.processEvents()
        return lambda: QTest.mouseRelease(handle, LEFT, pos=ring[-1])


def measure(path: Path) -> dict[str, float]:
    driver = Driver(path)
    state = driver.bench.state
    first = driver.wait(lambda: state.is_open and "profile" in driver.painted) - driver.started
    relief = driver.wait(lambda: state.relief and driver.painted["relief"] > driver.terrain_at) - driver.started
    driver.wait(driver.bench.is_settled)
    driver.stage = "filtering"
    driver.key(Qt.Key.Key_G, CONTROL)()
    driver.wait(lambda: state.project.history and driver.bench.is_settled())
    driver.stage = "editing"
    driver.bench.go_to(Section.through(*state.cloud.points.box.centre, 20, 100, 2))
    driver.wait(driver.bench.is_settled)
    driver.key(Qt.Key.Key_1)()
    rng, rows = np.random.default_rng(0), []
    for _ in range(ROUNDS):
        step = driver.timed(driver.key(Qt.Key.Key_Up))
        lasso = driver.timed(driver.lasso(rng), relief=True)
        rows.append(step + lasso + driver.timed(driver.key(Qt.Key.Key_Z, CONTROL), relief=True))
    driver.stage = "undoing the filter"
    for key in (Qt.Key.Key_Z, Qt.Key.Key_Y):
        driver.key(key, CONTROL)()
        driver.wait(driver.bench.is_settled)
    driver.stage = "saving"
    driver.bench.feature(Saving).target = path.with_name("saved.laz")
    driver.key(Qt.Key.Key_S, CONTROL)()
    driver.wait(driver.bench.is_settled)
    names = ("step", "lasso in profile", "lasso in relief", "undo in profile", "undo in relief")
    titles = [f"{name}, {kind}95% (ms)" for name in names for kind in ("", "processor, ")]
    result = dict(zip(titles, 1000 * np.percentile(rows, 95, axis=0), strict=True))
    result |= {f"longest stall, {stage} (ms)": 1000 * value for stage, value in driver.stalls.items()}
    driver.bench.feature(Opening).leave_checks.clear()
    driver.window.close()
    return result | {"first picture, of the profile (s)": first, "first picture of the relief (s)": relief}


def in_own_process(path: Path) -> dict[str, float]:
    """Peak memory is sampled from outside, children included. The figures count however the process then ends."""
    run = watch_python("-m", "benchmarks.window", "--measure", path, every=0.1, children=True, check=False)
    figures: dict[str, float] = json.loads(run.output)
    return figures | {"peak memory (GB)": run.gigabytes}


def compare(source: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["JIBAN_HOME"] = folder
        whole, tenth = Path(folder, "whole.laz"), Path(folder, "tenth.laz")
        shutil.copyfile(source, whole)
        cloud = read_cloud(whole)
        box, las = cloud.points.box, cloud.tiles[0].las
        kept = box.grown(-box.width * (1 - 0.1**0.5) / 2).contains(cloud.points.x, cloud.points.y)
        write_las(las.with_rows(las.rows[kept]), cloud.classes[kept], tenth)
        del cloud, las
        results = []
        for path in (tenth, whole):
            reading = seconds(laspy.read, path)
            results.append(in_own_process(path) | {"laspy reads it (s)": reading})
    print(f"{'':45}{'tenth':>9}{'whole':>9}{'ratio':>7}")
    for name, value in results[1].items():
        print(f"{name:45}{results[0][name]:9.2f}{value:9.2f}{value / results[0][name]:7.2f}")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--measure", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        prepare_application()
        with collecting_on_interface_thread():
            print(json.dumps(measure(options.measure)))
    else:
        compare(large_cloud(options.data))


if __name__ == "__main__":
    main()
