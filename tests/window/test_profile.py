import json
import os
import subprocess
import sys

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QWidget

from jiban.app.window.features.exporting.dialog import ExportDialog
from jiban.app.window.features.height_limit import HeightLimit
from jiban.app.window.features.profile_window import ProfileWindow
from jiban.app.window.forms import NumberBox
from jiban.editing.section import Section
from jiban.pipeline.products.catalogue import DELIVERABLES
from jiban.pointcloud.classes import class_colour
from jiban.viewers.colouring import HEIGHTS, LINES, colour_table
from tests.clouds import hill_height, saved, wooded_hill
from tests.window.user import LEFT

RETURNS = ((1, 1), (1, 3), (2, 3), (3, 3))


def rise_of(user, indices):
    points = user.state.cloud.points[indices]
    return points.z - hill_height(points.x, points.y)


def take_all_in_view(user):
    shown = user.bench.panels.profile.shown
    user.press("R", "6")
    user.drag("profile", (5, shown.south + 0.3), (45, shown.north - 0.3))
    return user.project.history[-1].indices


@pytest.mark.parametrize("classified", [True, False])
def test_the_profile_opens_at_true_scale_on_the_ground(start, tmp_path, classified):
    user = start(saved(wooded_hill(classified=classified), tmp_path / "hill.laz"))
    profile = user.bench.panels.profile
    for keys in ((), ("T",), ("Up",) * 4):
        user.press(*keys)
        corridor = user.state.corridor
        ground = np.abs(rise_of(user, corridor.indices)) < 0.3
        assert profile.exaggeration == pytest.approx(1, abs=1e-3)
        assert profile.shown.contains(corridor.along[ground], corridor.height[ground]).all()
        assert corridor.height[ground].min() < profile.shown.south + 0.25 * profile.shown.height


def test_a_zoomed_profile_follows_the_ground_even_across_an_empty_section(user):
    profile, section = user.bench.panels.profile, Section(30, 5, 30, 55, 2)
    user.bench.go_to(section)
    user.scroll("profile", (25, hill_height(30, 30)), 6)
    first = profile.shown
    user.state.set_section(section.moved(0, 500))
    user.state.set_section(section.moved(0, 20))
    rise = hill_height(10, 30) - hill_height(30, 30)
    assert abs(rise) > 2 and profile.shown.south - first.south == pytest.approx(rise, abs=0.4)
    assert profile.shown.width == pytest.approx(first.width)


def test_height_colours_are_stretched_to_what_is_in_view(user):
    user.press("D", "C", "H")  # the ground alone spans a small part of the site's heights
    for notches in (0, 5):
        user.scroll("profile", (25, hill_height(*user.state.section.to_map(25))), notches)
        drawn = user.bench.panels.profile.points._points[2]
        for end in colour_table([HEIGHTS[0], HEIGHTS[-1]]):
            assert (np.abs(drawn[drawn[:, 3] > 0, :3] / 255 - end / 255).max(axis=1) < 0.2).any()
        low, *_, high = (float(text.split()[0]) for _, text in user.bench.panels.profile._legends["points"][1])
        shown = user.bench.panels.profile.shown
        assert round(shown.south, 1) <= low < high <= round(shown.north, 1)  # as the legend rounds


def test_points_are_coloured_by_height_above_ground_return_and_flight_line(start, tmp_path):
    cloud = wooded_hill()
    las = cloud.tiles[0].las
    las.source_ids()[:] = np.where(cloud.points.x < 30, 7, 15)  # alike, were colours taken in turn by number
    las.rows[:, 14] = np.resize([(n | c << (4 if las.wide_classes else 3)) for n, c in RETURNS], len(las))
    user = start(saved(cloud, tmp_path / "lines.laz"))
    state, everything = user.state, np.arange(len(cloud))
    pictures = set()
    for _ in state.colourings:
        user.press("C")
        pictures.add(user.pixels("profile").tobytes())
    assert len(pictures) == len(state.colourings)

    lines, returns, above = (state.colourings[name] for name in ("flight line", "return", "above ground"))
    assert lines.legend == [(LINES[0], "7"), (LINES[1], "15")]
    assert (lines.colours(everything) == colour_table(LINES)[(cloud.points.x >= 30).astype(int)]).all()
    assert (returns.colours(np.arange(4)) == colour_table([colour for colour, _ in returns.legend[:4]])).all()
    inner = (abs(cloud.points.x - 30) < 27) & (abs(cloud.points.y - 30) < 27)
    crowns = np.flatnonzero(inner & (rise_of(user, everything) > 5.5))
    bands = {text: colour_table([colour]) for colour, text in above.legend}
    assert len(crowns) and (above.colours(crowns) == bands["> 5 m"]).all()
    assert (above.colours(np.flatnonzero(cloud.ground())) == bands["±0.3"]).all()


def test_what_is_high_above_the_ground_is_hidden_cannot_be_edited_and_stays_so(user, start, hill):
    user.press("D", *["V"] * 5)  # no fading, and every height in view
    in_3d = user.pixels("view3d")
    assert user.count_colour("profile", class_colour(1)) > 200
    user.press("Shift+H")
    corridor = user.state.corridor
    hidden = corridor.indices[~user.state.is_shown(corridor.indices)]
    assert len(hidden) > 50 and rise_of(user, hidden).min() > 1.8
    assert (user.bench.panels.profile.points._points[2][:, 3] == 0).sum() == len(hidden)
    assert (user.pixels("view3d") != in_3d).any()
    assert rise_of(user, take_all_in_view(user)).max() < 2.2
    user.press("Ctrl+Z")
    user.hover("relief", (30, 30))
    user.bench.tools.choose(user.bench.tools._first["profile"], "relief")
    user.lasso("relief", 20, 20, 40, 40)
    assert rise_of(user, user.project.history[-1].indices).max() < 2.2
    user.press("Ctrl+Z")
    assert not user.bench.sight.allows(hidden) and "height limit" in user.bench.status.message.text()
    user.bench.feature(HeightLimit).metres.setValue(3)
    user.quit()
    again = start(hill)
    assert again.state.height_limit == 3 and not again.state.is_shown(hidden).all()
    again.push("Show all")
    assert again.state.is_shown(hidden).all() and rise_of(again, take_all_in_view(again)).max() > 4


def test_the_height_limit_follows_the_ground_as_it_is_edited(user):
    user.press("Shift+H")
    near = user.state.cloud.index.near(30, 30, 6)
    crowns, ground = near[rise_of(user, near) > 4], user.state.cloud.ground_among(near)
    assert len(crowns) > 10 and not user.state.is_shown(crowns).any()
    user.project.edit("Lasso", np.r_[ground, crowns[::2]], np.repeat([1, 2], [len(ground), len(crowns[::2])]))
    user.settle()
    assert user.state.is_shown(crowns[::2]).all() and user.state.is_shown(crowns[1::2]).any()
    user.press("Ctrl+Z")
    assert not user.state.is_shown(crowns).any()


def test_a_blank_profile_says_why(user):
    profile, section = user.bench.panels.profile, user.state.section
    assert profile.why_blank() == ""
    user.state.set_section(section.moved(0, 500))
    middle = user.pixels("profile")[60:-60, 200:-200]
    assert "no points" in profile.why_blank() and (middle != middle[0, 0]).any(axis=2).sum() > 300
    user.state.set_section(section)
    profile.view_box.translateBy(y=500)
    assert "out of view" in profile.why_blank()
    for code in (1, 2):
        user.state.set_visible(code, False)
    assert "hidden" in profile.why_blank()


def test_the_profile_works_in_a_window_of_its_own_and_comes_back(user):
    apart, profile, first = user.bench.feature(ProfileWindow).window, user.bench.panels.profile, user.state.section
    user.press("F11")
    assert QTest.qWaitForWindowActive(apart) and profile.window() is apart
    assert user.window.findChild(QWidget, "profile") is profile and user.count_colour("profile", class_colour(2)) > 100

    handle = apart.windowHandle()
    for key in (Qt.Key.Key_Up, Qt.Key.Key_6):
        QTest.keyClick(handle, key)
    assert user.state.section.y1 == pytest.approx(first.y1 + first.width)
    low, high = profile.shown.south + 0.5, profile.shown.north - 0.5
    corners = [profile.to_screen().map(QPointF(*at)) for at in ((10, low), (30, low), (30, high), (10, high))]
    pixels = [profile.surface.mapTo(apart, corner).toPoint() for corner in corners]
    QTest.mousePress(handle, LEFT, pos=pixels[0])
    for pixel in pixels:
        QTest.mouseMove(handle, pixel, 20)
    QTest.mouseRelease(handle, LEFT, pos=pixels[-1])
    assert user.project.class_counts[6] > 50 and QApplication.activeWindow() is apart
    QTest.keyClick(handle, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    assert user.project.class_counts[6] == 0

    user.press("Down")  # in the main window
    assert user.state.section.y1 == pytest.approx(first.y1)
    apart.close()
    user.settle()
    assert profile.window() is user.window and profile.isVisible() and profile.height() > 200
    user.press("F11")
    user.quit()
    assert not apart.isVisible()


def test_sizes_that_were_chosen_automatically_are_shown(user, tmp_path):
    user.press("Shift+C", "Shift+D")
    remarks = user.bench.panels.relief.remarks
    assert remarks["relief"].startswith("Cells of ") and remarks["contours"].startswith("Contours every ")
    user.press("Ctrl+E")
    dialog = user.window.findChild(ExportDialog)
    dialog.list.setCurrentRow(list(DELIVERABLES).index("contours"))
    cell, interval = (dialog.form.findChild(NumberBox, name).text() for name in ("cell", "interval"))
    user.answers = [tmp_path / "lines.geojson"]
    user.push("Export…", dialog)
    said = user.bench.notices.texts["export"]
    assert f"Cell size: {cell.removeprefix('auto (')[:-1]}" in said
    assert f"Contour interval: {interval.removeprefix('auto (about ')[:-1]}" in said


def test_the_profile_goes_to_the_second_monitor_and_is_there_next_time(start, hill, tmp_path):
    if len(QApplication.screens()) < 2:  # run this test again, on two simulated ones
        screens = [{"name": f"{k}", "x": 1920 * k, "y": 0, "width": 1920, "height": 1080} for k in range(2)]
        (tmp_path / "screens.json").write_text(json.dumps({"screens": screens}), encoding="ascii")
        command = [sys.executable, "-m", "pytest", "-q", "-n0", __file__, "-k", "second_monitor"]
        environment = os.environ | {"QT_QPA_PLATFORM": "offscreen:configfile=screens.json"}
        result = subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True)
        assert result.returncode == 0, result.stdout.decode()
        return
    user = start(hill)
    user.press("F11")
    for _ in range(2):
        apart = user.bench.panels.profile.window()
        assert apart is not user.window and apart.isVisible()
        assert not user.window.screen().geometry().contains(apart.geometry().center())
        user.quit()
        user = start(hill)
    user.press("F11")
    user.quit()
    assert not start(hill).bench.feature(ProfileWindow).is_apart
