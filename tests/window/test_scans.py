"""Placing a scan in the window."""

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtTest import QTest

from jiban.app.window import dialogs
from jiban.app.window.features.scans import Scans
from jiban.app.window.features.scans.layer import COLOUR
from jiban.editing.moved_notes import SCAN
from jiban.formats.close_range import transformed
from tests.clouds import saved
from training.scenes import close_range as scenes


def test_a_scan_is_placed_drawn_and_undone(start, tmp_path, monkeypatch):
    random = np.random.default_rng(1)
    ground = scenes.with_rocks(scenes.plain_slope, random)
    points = scenes.airborne(ground, random)
    cloud = scenes.cloud_at(points)
    cloud.classes[points[:, 2] < ground(*points[:, :2].T) + 0.1] = 2
    true = scenes.close_scan(ground, random, count=40_000)
    own, path = (true - [3, 4, 200])[:, [0, 2, 1]] * [1, 1, -1], tmp_path / "scan.obj"
    np.savetxt(path, own, "v %.4f %.4f %.4f")
    monkeypatch.setattr(dialogs, "ask_file", lambda *_: path)
    user = start(saved(cloud, tmp_path / "survey.laz"))

    def error():
        return np.abs(transformed(np.array(user.project.notes[SCAN + "scan.obj"]["matrix"]), own) - true).mean()

    user.press("Ctrl+Alt+A")
    user.push("Add a scan…")
    user.push("At a click")
    user.click("relief", (3, -3))
    assert error() == pytest.approx(0, abs=0.05)
    assert user.count_colour("profile", COLOUR) > 200
    assert user.count_colour("view3d", COLOUR) > 200
    user.press("Ctrl+Z")
    assert not user.project.notes_under(SCAN)
    assert user.count_colour("profile", COLOUR) < 20

    user.push("Add a scan…")
    picture = user.bench.feature(Scans).study.page.picture
    picked = []
    picture.picked.connect(picked.append)
    for pixel in ((90, 110), (210, 110), (150, 210), (150, 70)):
        QTest.mouseClick(picture, Qt.MouseButton.LeftButton, pos=QPointF(*pixel).toPoint())
        user.click("relief", (picked[-1][0] + 3, 4 - picked[-1][2]))
    user.push("Place by these pairs")
    assert error() == pytest.approx(0, abs=0.2)
