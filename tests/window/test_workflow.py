import laspy
import numpy as np
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent
from PySide6.QtWidgets import QWidget

from jiban.app.window.features.filtering import Filtering
from jiban.app.window.features.opening import recent_sites, recent_title
from jiban.pointcloud.classes import class_colour
from tests.clouds import EAST, NORTH, hill_height, saved, wooded_hill


def lasso_crowns(user, **options):
    """Takes the crowns 20 to 30 m along the section, and returns their indices."""
    corridor = user.state.corridor
    floor = hill_height(*corridor.section.to_map(25)) + 3
    if user.bench.panels.profile.shown.north < floor + 9:  # the profile frames the ground
        user.scroll("profile", (25, floor - 3), -2)
    user.lasso("profile", 20, floor, 30, user.bench.panels.profile.shown.north - 0.05, **options)
    return corridor.indices[(abs(corridor.along - 25) < 4.8) & (corridor.height > floor + 0.2)]


def test_filter_cut_lasso_undo_save_and_reopen(start, tmp_path):
    source = saved(wooded_hill(classified=False), tmp_path / "raw.laz")
    original = source.read_bytes()
    user = start(source, output=tmp_path / "out.laz")
    assert all(user.window.findChild(QWidget, name).isVisible() for name in ("relief", "profile", "view3d"))
    assert user.project.class_counts[2] == 0
    user.push("Find the ground", user.bench.notices)
    filtered = user.project.classes.copy()
    assert np.mean((filtered == 2) == (wooded_hill().classes == 2)) > 0.98
    assert user.count_colour("profile", class_colour(2)) > 100

    user.drag("relief", (5, 12), (30, 12), (55, 12))
    assert abs(user.state.section.y1 - 12) < 0.5 and abs(user.state.section.length - 50) < 1
    user.scroll("profile", (25, 107), -2)
    user.hover("profile", (20, 108))  # where the lasso ends, so that the shared cursor is in the same place
    relief = user.pixels("relief")
    crowns = lasso_crowns(user)
    assert len(crowns) > 5 and (user.project.classes[crowns] == 2).all()
    corrected = user.project.classes.copy()
    assert (abs(user.pixels("relief") - relief).sum(axis=2) > 60).sum() > 200

    user.press("Ctrl+Z")
    assert (user.project.classes == filtered).all() and (user.pixels("relief") == relief).all()
    user.press("Ctrl+Z")
    assert user.project.class_counts[2] == 0
    user.press("Ctrl+Y", "Ctrl+Shift+Z", "Ctrl+S")
    assert (laspy.read(tmp_path / "out.laz").classification == corrected).all()
    section = user.state.section
    assert user.window.close() and not user.questions
    assert source.read_bytes() == original

    again = start(source)
    assert (again.project.classes == corrected).all() and again.state.section == section
    again.press("Ctrl+Z")
    assert (again.project.classes == filtered).all()


def test_hand_edits_survive_the_filter(user):
    crowns = lasso_crowns(user)
    user.press("Ctrl+G")
    assert (user.project.classes[crowns] == 2).all()


def test_a_preview_changes_nothing_until_applied_and_only_in_its_area(start, tmp_path):
    user = start(saved(wooded_hill(classified=False), tmp_path / "raw.laz"))
    user.press("Ctrl+Shift+A")
    user.click("relief", (5, 5), (25, 5), (25, 55), (5, 55))
    user.press("Return", "Ctrl+Shift+G")
    assert user.project.class_counts[2] == 0
    assert user.count_colour("profile", "#19d3ff") > 50
    user.push("Apply")
    x = user.state.cloud.points.x[user.project.classes == 2]
    assert len(x) > 1000 and x.min() > 4.5 and x.max() < 25.5


def test_a_cancelled_filter_changes_nothing(start, tmp_path):
    user = start(saved(wooded_hill(classified=False), tmp_path / "raw.laz"))
    user.bench.feature(Filtering).run()
    user.push("Cancel")
    assert not user.project.history and not user.bench.notices.texts


def test_closing_with_unsaved_classes_asks_first(user, tmp_path):
    crowns = lasso_crowns(user)
    user.answers = [None]
    assert not user.window.close()
    user.answers = [0, tmp_path / "kept.las"]
    user.window.close()
    user.settle()
    assert not user.window.isVisible()
    assert (laspy.read(tmp_path / "kept.las").classification[crowns] == 2).all()


def test_a_bad_file_leaves_the_open_project_alone(user, tmp_path):
    (tmp_path / "bad.laz").write_bytes(b"LASF")
    project, data = user.project, QMimeData()
    data.setUrls([QUrl.fromLocalFile(tmp_path / "bad.laz")])
    plain = (Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier)
    user.window.dropEvent(QDropEvent(QPointF(), Qt.DropAction.CopyAction, data, *plain))
    user.settle()
    assert user.project is project and "bad.laz" in user.bench.notices.texts["error"]


def test_tiles_open_as_one_site_and_save_under_their_own_names(start, tmp_path):
    tiles = [saved(wooded_hill(seed=k, west=60 * k), tmp_path / f"{name}.laz") for k, name in enumerate("ab")]
    user = start(*tiles, output=tmp_path / "out", section=[EAST + 35, NORTH + 30, EAST + 85, NORTH + 30, 2])
    lasso_crowns(user)
    user.press("Ctrl+S")
    for tile in tiles:
        before, after = laspy.read(tile), laspy.read(tmp_path / "out" / tile.name)
        assert (before.X == after.X).all() and (np.asarray(before.classification) != after.classification).any()
    assert recent_sites() == [tiles] and recent_title(tiles) == f"a.laz and 1 more   ({tmp_path.name})"


def test_a_second_window_is_told_and_takes_nothing(user, start, hill):
    crowns = lasso_crowns(user)
    second = start(hill)
    assert not second.state.is_open and "another Jiban window" in second.bench.notices.texts["error"]
    assert (user.project.classes[crowns] == 2).all()


def test_changing_the_theme_keeps_the_work(user):
    crowns = lasso_crowns(user)
    user.press("Ctrl+Alt+L")
    assert user.pixels("profile").mean() > 200
    assert (user.project.classes[crowns] == 2).all()
    user.press("Ctrl+Z")
    assert (user.project.classes[crowns] == 1).all()


def test_the_compressed_twin_of_the_open_file_opens_with_a_project_of_its_own(user, hill):
    user.project.edit("Lasso", np.arange(5), 6)
    user.answers = [saved(wooded_hill(seed=1), hill.with_suffix(".las")), 1]
    user.press("Ctrl+O")
    assert user.state.cloud.path.suffix == ".las" and not user.project.history and not user.bench.notices.texts


def test_work_done_on_a_tile_alone_shows_in_its_site(user, start, hill):
    user.project.edit("Lasso", np.arange(5), 6)
    user.quit()
    site = start(hill, saved(wooded_hill(west=60), hill.with_name("east.laz")))
    assert site.project.class_counts[6] == 5 and ".old" in site.bench.notices.texts["project"]
