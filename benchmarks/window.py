"""Drives the real window with mouse and key events, on a cloud and on a tenth of it.

python benchmarks/window.py [CLOUD]     (needs a display; on a server, put `xvfb-run` in front)
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import laspy
import numpy as np
import psutil
from PySide6.QtCore import QEvent, QObject, QPointF, Qt, QTimer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from app.window.features.opening import Opening
from app.window.features.saving import Saving
from app.window.launch import Launcher, Request, prepare_application
from editing.section import Section
from pointcloud.files import read_cloud
from pointcloud.formats.las_write import write_las

DEFAULT = Path(__file__).resolve().parents[2] / "shared/data/airborne/hawaii_1km.laz"
ROUNDS = 60
LEFT, CONTROL = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.ControlModifier


class Driver(QObject):
    """Times run from the input event until the panel has painted its result."""

    def __init__(self, path):
        super().__init__()
        self.painted = {}
        self.stalls = {}
        self.stage = "opening"
        self.terrain_at = 0.0
        self.window = Launcher(Request([path], language="en")).window
        self.window.resize(1366, 768)
        self.bench, self.panels = self.window.bench, self.window.bench.panels
        for plot in (self.panels.relief, self.panels.profile):
            plot.viewport().installEventFilter(self)
        self.bench.state.terrain_changed.connect(lambda: setattr(self, "terrain_at", time.perf_counter()))
        self.started = self._beat = time.perf_counter()
        self._heart = QTimer(interval=5, timerType=Qt.TimerType.PreciseTimer, timeout=self._pulse)
        self._heart.start()

    def _pulse(self):
        last, self._beat = self._beat, time.perf_counter()
        self.stalls[self.stage] = max(self.stalls.get(self.stage, 0), self._beat - last)

    def eventFilter(self, watched, event):
        if event.type() == QEvent.Type.Paint:
            self.painted[watched.parent().objectName()] = time.perf_counter()
        return False

    def wait(self, until):
        deadline = time.perf_counter() + 60
        while not until():
            if time.perf_counter() > deadline:
                raise TimeoutError(self.bench.notices.texts)
            QApplication.processEvents()
            if not until():
                time.sleep(0.0005)
        return time.perf_counter()

    def timed(self, act, relief=False):
        start = time.perf_counter()
        act()
        times = [self.wait(lambda: self.painted["profile"] > start) - start]
        if relief:
            times.append(self.wait(lambda: self.painted["relief"] > self.terrain_at > start) - start)
        pause = time.perf_counter() + (0.3 if relief else 0.03)  # a quick technician, and a held key
        self.wait(lambda: time.perf_counter() > pause)
        return times

    def key(self, *key):
        return lambda: QTest.keyClick(self.window.windowHandle(), *key)

    def lasso(self, rng):
        """Goes round some ground and what stands on it, and returns the release that will apply it."""
        profile, corridor, handle = self.panels.profile, self.bench.state.corridor, self.window.windowHandle()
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


def measure(path):
    prepare_application()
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
    result = {
        f"{name}, 95% (ms)": 1000 * value for name, value in zip(names, np.percentile(rows, 95, axis=0), strict=True)
    }
    result |= {f"longest stall, {stage} (ms)": 1000 * value for stage, value in driver.stalls.items()}
    driver.bench.feature(Opening).leave_checks.clear()
    driver.window.close()
    return result | {"first picture, of the profile (s)": first, "first picture of the relief (s)": relief}


def in_own_process(path):
    """Peak memory is sampled from outside, children included."""
    with subprocess.Popen([sys.executable, __file__, "--measure", path], stdout=subprocess.PIPE) as child:
        process, peak = psutil.Process(child.pid), 0
        while child.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(p.memory_info().rss for p in (process, *process.children())))
            time.sleep(0.1)
        return json.load(child.stdout) | {"peak memory (GB)": peak / 1e9}


def main(source):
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
            start = time.perf_counter()
            laspy.read(path)
            reading = time.perf_counter() - start
            results.append(in_own_process(path) | {"laspy reads it (s)": reading})
    print(f"{'':45}{'tenth':>9}{'whole':>9}{'ratio':>7}")
    for name, value in results[1].items():
        print(f"{name:45}{results[0][name]:9.2f}{value:9.2f}{value / results[0][name]:7.2f}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        print(json.dumps(measure(Path(sys.argv[2]))))
    else:
        main(Path(sys.argv[1]) if sys.argv[1:] else DEFAULT)
