import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from jiban.app.window.features.history import History
from jiban.app.window.features.key_sheet import KeySheet
from jiban.app.window.features.one_click_tools import OneClickTools
from jiban.editing.section import Section
from jiban.viewers.painting import HIGHLIGHT
from tests.clouds import hill_height, saved, wooded_hill
from tests.window.user import LEFT


def ground_at(user, along):
    return hill_height(*user.state.section.to_map(along))


def changed(user):
    """Distance along the section, and height above the ground, of the points that the last edit changed."""
    edit, points = user.project.history[-1], user.state.cloud.points[user.project.history[-1].indices]
    assert edit.changed_count
    return user.state.section.measure(points.x, points.y)[0], points.z - hill_height(points.x, points.y)


@pytest.mark.parametrize(
    ("key", "rise", "takes_ground", "takes_crowns"),
    [("A", 3, False, True), ("Z", 3, True, False), ("E", 0, True, False), ("B", 0, True, False)],
)
def test_line_tools_take_their_side(user, key, rise, takes_ground, takes_crowns):
    user.press(key, "6")
    user.drag("profile", *((along, ground_at(user, along) + rise) for along in (10, 20, 30)))
    along, above = changed(user)
    assert len(user.project.history) == 1 and set(user.project.history[0].new) == {6}
    assert 9 < along.min() < 11.5 and 28.5 < along.max() < 31
    assert ((above < 1).any(), (above > 4).any()) == (takes_ground, takes_crowns)


@pytest.mark.parametrize("shift", [False, True])
def test_a_stroke_spares_points_beyond_the_frame_unless_shift_is_held(user, shift):
    profile, corridor, level = user.bench.panels.profile, user.state.corridor, ground_at(user, 20)
    user.scroll("profile", (20, level), 4)
    user.press("A", "6")
    user.drag("profile", (12, level + 2), (28, level + 2), release=False)
    held = Qt.KeyboardModifier.ShiftModifier if shift else Qt.KeyboardModifier.NoModifier
    QTest.mouseRelease(user.window.windowHandle(), LEFT, held, user.pixel("profile", (28, level + 2)))
    user.settle()
    cut_off = corridor.indices[(corridor.height > profile.shown.north) & (np.abs(corridor.along - 20) < 7.5)]
    assert len(cut_off) > 20 and set(user.project.classes[cut_off] == 6) == {shift}
    assert ("Out of view" in user.bench.status.message.text()) != shift


def test_the_from_class_and_hidden_classes_limit_a_stroke(user):
    shown = user.bench.panels.profile.shown
    corners = (10, shown.south + 0.3), (30, shown.north - 0.3)
    user.press("R", "6", "Ctrl+1")
    user.drag("profile", *corners)
    assert set(user.project.history[-1].old) == {1}
    user.press("Ctrl+Z", "Ctrl+0", "H")
    user.drag("profile", *corners)
    assert set(user.project.history[-1].old) == {2}


def test_points_light_up_before_the_stroke_ends_and_escape_drops_it(user):
    user.lasso("profile", 10, ground_at(user, 10) - 1, 30, ground_at(user, 30) + 8, release=False)
    assert user.bench.panels.profile._highlight._points[0].size > 50
    assert user.count_colour("profile", HIGHLIGHT) > 1000
    user.press("Esc")
    QTest.mouseRelease(user.window.windowHandle(), Qt.MouseButton.LeftButton)
    assert user.count_colour("profile", HIGHLIGHT) == 0 and not user.project.history


def test_a_polygon_survives_a_misclick_panning_and_zooming(user):
    low = ground_at(user, 20) + 3
    user.scroll("profile", (25, low), -2)  # up to the crowns
    user.press("P")
    user.click("profile", (20, low), (30, low + 2), (50, low))
    user.press("Backspace")
    user.drag("profile", (25, low), (22, low), button=Qt.MouseButton.RightButton)
    user.scroll("profile", (25, low), -1)
    user.click("profile", (30, low + 10), (20, low + 10))
    assert not user.project.history
    user.press("Return")
    along, above = changed(user)
    assert 19.8 < along.min() < 21 and 29 < along.max() < 30.2 and above.min() > 4


def test_a_lasso_on_the_relief_takes_the_whole_column(user):
    user.hover("relief", (10, 10))
    user.press("L", "6")
    user.lasso("relief", 10, 10, 20, 20)
    points, taken = user.state.cloud.points, user.project.classes == 6
    distance = np.maximum(abs(points.x - 15), abs(points.y - 15))
    assert taken[distance < 4.7].all() and not taken[distance > 5.3].any()


def test_a_lasso_in_3d_takes_what_it_goes_round(user):
    user.hover("view3d", (150, 150))
    user.press("L", "6")
    user.lasso("view3d", 180, 130, 280, 230)
    points, taken = user.state.cloud.points, user.project.classes == 6
    x, y = user.bench.panels.view3d.projector()(points.x, points.y, points.z)
    distance = np.maximum(abs(x - 230), abs(y - 180))
    assert taken.sum() > 100 and taken[distance < 49].all() and not taken[distance > 51].any()


def test_the_lasso_is_exact_at_one_and_a_half_times_scaling():
    tests = [
        f"{__file__}::{test.__name__}"
        for test in (
            test_a_lasso_on_the_relief_takes_the_whole_column,
            test_a_polygon_survives_a_misclick_panning_and_zooming,
        )
    ]
    scaled = os.environ | {"QT_SCALE_FACTOR": "1.5", "QT_QPA_PLATFORM": "offscreen"}
    result = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", *tests], env=scaled, cwd=Path(__file__).parents[2], capture_output=True
    )
    assert result.returncode == 0, result.stdout.decode()


def test_the_history_list_jumps_to_any_step(user):
    for k in range(3):
        user.project.edit("Lasso", np.array([k]), 6)
    user.press("Ctrl+H")
    steps = user.bench.feature(History).steps
    for step in (1, 3, 0):
        place = steps.visualItemRect(steps.topLevelItem(step)).center()
        QTest.mouseClick(steps.viewport(), Qt.MouseButton.LeftButton, pos=place)
        assert user.project.class_counts[6] == step


def test_every_action_has_a_key_of_its_own(user):
    commands = user.bench.commands
    assert [name for name in commands.all if not commands.keys(name)] == []
    keys = Counter(key.toString() for name in commands.all for key in commands.keys(name))
    assert [key for key, count in keys.items() if count > 1 or not key] == []


def test_a_changed_key_works_and_is_kept(user, start):
    sheet = user.bench.feature(KeySheet).show()
    sheet.tree.setCurrentItem(sheet.rows["to.6"])
    QTest.keyClick(sheet.entry, Qt.Key.Key_T)
    assert sheet.rows["turn_square"].text(1) == ""
    sheet.close()
    user.press("T")
    assert user.state.target_class == 6 and user.state.section.angle == 0
    assert start().bench.commands.key_text("to.6") == "T"


def test_grow_lights_what_a_click_takes_and_the_wheel_sets_its_reach(start, tmp_path):
    user = start(saved(wooded_hill(classified=False), tmp_path / "bare.laz"))
    tool = user.bench.feature(OneClickTools)
    user.bench.go_to(Section.through(30, 30, 0, 20, 2))
    user.press("G")
    place, view = (10, hill_height(30, 30)), user.bench.panels.profile.shown
    user.hover("profile", place)
    user.settle()
    first = len(tool.growth.indices)
    assert user.count_colour("relief", HIGHLIGHT) > 20 and not user.project.history
    user.scroll("profile", place, 2)
    lit = tool.growth.indices
    assert len(lit) > 1.8 * first and user.bench.panels.profile.shown == view
    user.click("profile", place)
    assert np.array_equal(np.flatnonzero(user.project.classes == 2), lit)
