from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox

from jiban.app.window.features.check_points import CheckPoints
from jiban.app.window.features.opening import Opening
from jiban.app.window.features.stones import Stones
from jiban.app.window.features.stones.close_view import PROPOSED
from jiban.app.window.field_dialog import COLOUR, FieldDialog
from jiban.editing.project import Project
from jiban.editing.section import Section
from jiban.editing.stores.stones import StoneStore
from jiban.formats.field.points import read_field_points
from jiban.pointcloud.box import Box
from jiban.studies.stones.detection import detect_stones
from jiban.studies.stones.guided import check_stones
from jiban.studies.stones.matching import Shift
from jiban.studies.stones.stone import COLOURS
from jiban.studies.stones.survey import surveyed_stones
from jiban.studies.stones.visit import SurveyPriors
from tests.clouds import saved
from tests.stony import STONES, field_file, slope_height, stony_slope


@pytest.fixture
def path(tmp_path):
    return saved(stony_slope()[0], tmp_path / "斜面.laz")


def panel_of(user):
    return user.bench.feature(Stones).study


def import_field(user, path, key="Ctrl+Shift+J"):
    user.answers.append(path)
    user.press(key) if key else user.push("Field data…")
    return user.window.findChild(FieldDialog)


def test_accepting_raises_a_stone_and_undo_and_reject_lower_it(start, path, tmp_path):
    user = start(path)
    user.push("Import", import_field(user, field_file(tmp_path / "f.csv")))
    panel, before = panel_of(user), user.project.classes.copy()
    assert user.count_colour("relief", COLOURS["no-returns"]) > 10
    user.press("J")
    stone = panel.chosen
    assert stone.name == "S1" and user.state.section.centre == pytest.approx((8, 8), abs=0.3)
    assert user.count_colour("profile", PROPOSED) > 100

    def rise():
        return user.state.terrain.sample(np.array([8.0]), np.array([8.0]))[0] - slope_height(8, 8)

    assert rise() < 0.2
    user.press("U")
    assert (user.project.classes[stone.indices] == 2).all() and rise() > 1 and panel.chosen.name == "S2"
    user.press("Ctrl+Z")
    assert np.array_equal(user.project.classes, before) and not panel.store.study.surveyed[0].verdict
    user.press("Ctrl+Y", "Shift+J", "Shift+U", "U")
    assert np.array_equal(user.project.classes[stone.indices], before[stone.indices])
    user.quit()
    again = start(path)
    again.press("Ctrl+K")
    assert [stone.verdict for stone in panel_of(again).store.study.surveyed[:3]] == ["rejected", "accepted", ""]


def test_a_verdict_keeps_the_order_of_the_table_and_the_counts_true(start, path, hill, tmp_path):
    user = start(path)
    user.push("Import", import_field(user, field_file(tmp_path / "f.csv")))
    panel, model = panel_of(user), panel_of(user).page.table.model()
    panel.page.table.sortByColumn(1, Qt.SortOrder.AscendingOrder)
    user.press("Shift+J", "U", "Shift+U")  # "hidden", which has no points, and round to S1
    assert [model.index(row, 1).data() for row in range(6)] == ["✕", "", "", "", "", ""] and panel.chosen.name == "S2"
    assert panel.page.summary.text().startswith("Recovered: 4 of 6")
    user.bench.panels.relief.show_box(Box(500, 500, 540, 540))
    user.press("Ctrl+Z", "Ctrl+Z", "Ctrl+Y")  # the survey is drawn anew while it is far out of view
    user.bench.panels.relief.show_box(user.state.cloud.points.box)
    assert user.count_colour("relief", COLOURS["no-returns"]) > 10
    user.press("J")
    user.bench.feature(Opening).open([hill])
    user.settle()
    assert not panel.is_shown and not panel.store.stones and user.count_colour("relief", COLOURS["found"]) == 0


def test_the_close_view_cuts_the_canopy_away_and_a_pack_comes_back(start, path, tmp_path):
    user = start(path)
    user.press("Ctrl+K", "J")
    panel, points = panel_of(user), user.state.cloud.points
    panel.go_to(min(panel.store.study.listed, key=lambda stone: np.hypot(stone.known.x - 21, stone.known.y - 20)))
    user.settle()
    crown = np.flatnonzero(points.z - slope_height(points.x, points.y) > 5)

    def shown(indices):
        return user.state.point_colours("view3d")(indices)[:, 3] > 0

    assert not shown(crown).any() and shown(panel.chosen.indices).all() and user.count_colour("profile", PROPOSED) > 500
    user.press("Alt+U")
    assert shown(crown).all()
    user.answers.append(tmp_path)
    user.push("Field pack…")
    table = next(tmp_path.glob("*_field_pack")) / "stakes.csv"
    table.write_text(table.read_text("utf-8").replace(",,,,", ",yes,,,", 1), "utf-8")
    user.push("Import", import_field(user, table))  # by the button for a survey, which it must not become
    assert panel.chosen.label == "V1" and panel.chosen.visit.result == "confirmed" and not panel.store.study.surveyed


def test_an_accepted_stone_outlasts_a_namesake_elsewhere(tmp_path):
    cloud = stony_slope()[0]
    project, before = Project(cloud), cloud.classes.copy()
    store = StoneStore(project)

    def survey(stone):
        field = read_field_points(field_file(tmp_path / "f.csv", {"S1": STONES[stone]}), cloud, size_unit="")
        store.record_survey(check_stones(cloud, surveyed_stones(field), SurveyPriors()), "f.csv", Shift(), False)

    project.listeners.append(lambda _: store.reload())
    survey("S1")
    first, second, *_ = detect_stones(cloud)
    store.record_search([first, second])
    store.set_verdict(["field/S1", "detected/D1"], "accepted")
    survey("S3")
    store.record_search([replace(second, name="D1"), replace(first, name="D2")])
    accepted = {key: stone.known.x for key, stone in store.stones.items() if stone.verdict}
    assert len(store.stones) == 4 and accepted.keys() == {"field/S1", "detected/D1"}
    assert accepted["detected/D1"] == pytest.approx(first.shape.x, abs=0.01)
    store.set_verdict(list(accepted), "rejected")
    assert np.array_equal(cloud.classes, before)


def test_the_lasso_changes_a_stone_or_makes_one(start, path):
    user = start(path)
    user.press("Ctrl+K", "J", "U", "Shift+J")
    panel, middle = panel_of(user), user.state.section.length / 2
    whole, top = panel.chosen.indices, panel.chosen.shape.z
    crest = (middle - 0.6, top - 0.3, middle + 0.6, top + 0.5)
    user.press("Shift+Q")
    user.lasso("profile", *crest)
    removed = np.setdiff1d(whole, panel.chosen.indices)
    assert len(removed) > 5 and (user.project.classes[removed] == 1).all()
    user.press("Q")
    user.lasso("profile", *crest)
    assert np.isin(whole, panel.chosen.indices).all() and (user.project.classes[removed] == 2).all()
    user.press("Alt+Q")
    user.lasso("profile", *crest)
    assert panel.chosen.name == "M1" and user.bench.tools.held["profile"].name == "lasso"


def test_a_shift_is_offered_and_closing_clears_the_panels(start, path, tmp_path):
    user = start(path)
    user.push("Import", import_field(user, field_file(tmp_path / "f.csv", shift=(2.5, 0, 0))))
    panel = panel_of(user)
    user.push("Allow for the shift", user.bench.notices)
    assert panel.store.study.summary()["found"] == 5 and panel.page.shift.isChecked()
    unmapped = user.pixels("relief")
    user.press("Ctrl+U")
    assert (user.pixels("relief") != unmapped).any(axis=2).sum() > 1000
    user.answers += [tmp_path / "a.html", tmp_path / "a.dxf"]
    user.press("Ctrl+Shift+U", "Ctrl+Alt+U", "Ctrl+Alt+K")
    assert (tmp_path / "a.html").read_text(encoding="utf-8").count("Accepted") == 5 and (tmp_path / "a.dxf").exists()
    panel.page.parent().close()
    user.settle()
    assert user.count_colour("relief", COLOURS["no-returns"]) == 0 and "stones" not in user.state.colourings
    assert user.count_colour("relief", COLOURS["found"]) == 0


def test_the_preview_follows_columns_and_axes_and_the_tolerance_is_editable(start, path, tmp_path):
    user = start(path)
    user.press("Ctrl+Shift+K")
    dialog = import_field(user, field_file(tmp_path / "f.csv", at_foot=True, shift=(0, 0, -0.2)), key=None)
    user.bench.panels.preview = dialog.map
    assert "6 of 6" in dialog.message.text() and user.count_colour("preview", COLOUR) > 30
    for order, landed in ((2, "0 of 6"), (1, "6 of 6")):
        dialog.axes.setCurrentIndex(order)
        dialog.axes.activated.emit(order)
        assert landed in dialog.message.text()
    dialog.findChild(QComboBox, "name").activated.emit(0)
    user.push("Import", dialog)
    study = user.bench.feature(CheckPoints).study
    page = study.page
    assert study.result.field.names[0] == "1" and page.summary.text().endswith("0 of 6")
    page.table.step(1)
    user.settle()
    assert user.count_colour("profile", "#ff5fd2") == 0  # the colour of a point that is over
    page.tolerance.setValue(0.1)
    user.settle()
    assert page.summary.text().endswith("6 of 6") and user.count_colour("profile", "#ff5fd2") > 5
    user.press("Home")
    assert user.count_colour("relief", "#ff5fd2") > 30


@pytest.mark.parametrize("key", ["U", "Ctrl+Shift+U"])
def test_stones_out_of_sight_are_shown_before_they_are_accepted(start, path, key):
    user = start(path)
    user.press("Ctrl+K", "J")
    before = user.project.classes.copy()
    user.bench.go_to(Section.through(200, 200, 0, 20, 1))
    user.press(key)
    assert np.array_equal(user.project.classes, before)
    in_view = user.bench.panels.relief.shown
    user.press(key)
    changed = user.state.cloud.points[user.project.classes != before]
    assert len(changed) and in_view.contains(changed.x, changed.y).all()
