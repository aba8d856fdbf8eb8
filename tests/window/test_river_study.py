import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtTest import QTest

from jiban.app.window.features.river import River
from jiban.app.window.features.river.overlays import WATER_COLOUR
from jiban.app.window.field_dialog import FieldDialog
from tests.clouds import saved
from training.scenes.reach import EAST, NORTH, Reach

REACH = Reach(length=200, swing=8)


@pytest.fixture
def river(tmp_path):
    return saved(REACH.cloud(), tmp_path / "川.laz")


def study_of(user):
    user.press("Ctrl+W")
    return user.bench.feature(River).study


def blue_pixels(user):
    red, _, blue = np.moveaxis(user.pixels("relief"), 2, 0)
    return int((blue - red > 90).sum())


def test_layers_profile_and_long_profile(start, river):
    user = start(river)
    plain = blue_pixels(user)
    study = study_of(user)
    assert user.window.width() == 1366 and user.window.height() == 768
    assert blue_pixels(user) > plain + 3000 and user.count_colour("profile", WATER_COLOUR) > 100
    assert user.bench.panels.profile.exaggeration > 1.9
    cover = user.pixels("relief")
    user.press("F6")
    assert study.page.layers.currentData() == "d50" and (cover != user.pixels("relief")).any(axis=2).sum() > 5000

    plot = study.page.plot
    spot = plot.to_screen().map(QPointF(30, 20)).toPoint()
    QTest.mouseClick(user.window.windowHandle(), Qt.MouseButton.LeftButton, pos=plot.surface.mapTo(user.window, spot))
    user.settle()
    assert user.state.section.centre[0] == pytest.approx(-70, abs=4) and user.state.section.y1 > user.state.section.y2
    user.press("F8")
    assert user.state.section.centre[0] == pytest.approx(-50, abs=4)

    user.press("F6", "F6", "F6")
    study.page.parent().close()
    user.settle()
    assert blue_pixels(user) < plain + 1500 and user.count_colour("profile", WATER_COLOUR) < 10
    assert user.bench.panels.profile.exaggeration == pytest.approx(1)


def test_corrections_are_undone_kept_and_exported(start, river, tmp_path):
    user = start(river)
    study = study_of(user)
    before = study.result.survey.areas()[1]
    user.press("F7")
    user.lasso("relief", -20, 0, 20, 36)
    corrected = study.result.survey.areas()[1]
    assert corrected > before + 600
    user.press("Ctrl+Z")
    assert study.result.survey.areas()[1] == before
    user.press("Ctrl+Y", "Shift+F7")
    user.click("relief", (-60, 0), (0, 0), (60, 0))
    user.press("Return")
    assert study.result.survey.profile.centreline.length == pytest.approx(120, abs=3)
    user.quit()

    user = start(river)
    study = study_of(user)
    assert study.result.survey.areas()[1] == corrected and study.result.survey.given.centreline is not None
    user.press("Ctrl+F7")
    assert study.result.survey.profile.centreline.length > 190
    user.answers.append(tmp_path / "out")
    user.press("Ctrl+F8")
    assert "Areas corrected by hand: 1" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_field_data_shows_its_errors(start, river, tmp_path):
    user = start(river)
    study = study_of(user)
    levels, samples = tmp_path / "levels.csv", tmp_path / "samples.csv"
    levels.write_text(f"name,east,north,level\nW1,{EAST},{NORTH + 15},19.7\n", encoding="utf-8")
    samples.write_text(f"name,east,north,d50 (cm)\nG1,{EAST},{NORTH + 24},22\n", encoding="utf-8")
    user.answers += [levels, samples]
    user.press("Shift+F6")
    user.push("Import", user.window.findChild(FieldDialog))
    user.press("Alt+F6")
    assert study.result.survey.checks["levels"].errors[0] == pytest.approx(0.3, abs=0.04)
    assert study.result.survey.gravel.alpha > 5.5 and "Water level: RMS 0." in study.page.errors.text()
    assert study.page.field.isVisible() and not study.page.field.horizontalScrollBar().isVisible()
    user.press("Ctrl+Shift+F6")
    assert not study.result.survey.checks and study.result.survey.gravel.alpha == 3.5
