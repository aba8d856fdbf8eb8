import pytest
from PySide6.QtWidgets import QWidget

from jiban.app.window.features.stems import Stems
from jiban.studies.stems.view import KINDS
from tests.clouds import saved
from training.scenes.stand import Stand

SOUND, SWAYED = KINDS["sound"][0], KINDS["swayed"][0]


@pytest.fixture(scope="module")
def stand():
    return Stand(rows=2, density=3000, height=5, swaying=4).scan()[0]


def open_study(user):
    user.press("Ctrl+M")
    study = user.bench.feature(Stems).study
    user.bench.panels.slice, user.bench.panels.taper = study.page.slice, study.page.taper  # for the user's gestures
    return study


def test_find_step_lasso_undo_export_and_reopen(start, stand, tmp_path):
    source = saved(stand, tmp_path / "林.laz")
    user = start(source)
    study = open_study(user)
    user.push("Find the stems")
    assert study.page.table.model().rowCount() == 4 and user.window.width() == 1366 and user.window.height() == 768
    for panel in ("relief", "view3d"):
        assert user.count_colour(panel, SOUND) > 10 and user.count_colour(panel, SWAYED) > 3
    user.press("F9", "Shift+F9", "PgUp", "PgUp", "Shift+PgUp", "PgDown")
    assert study.number == 1 and study.page.slice.caption.startswith("2.35 m")
    assert user.count_colour("slice", SOUND) > 200 and user.count_colour("taper", SOUND) > 100
    user.click("taper", (5, 3.0))
    assert study.height == pytest.approx(3, abs=0.05)

    before, number = study.stem, study.stem.sections.number_at(study.height)
    (x, y), reach = before.sections.centres[number], 0.65 * before.sections.diameters[number]
    user.lasso("slice", x, y - reach, x + reach, y + reach)
    assert study.stem.sections.seen[number] < 0.7 < before.sections.seen[number]
    assert user.project.class_counts[18] > 20 and user.count_colour("slice", "#ff7fa8") > 20
    user.press("Ctrl+Z")
    assert study.stem.volume == before.volume and user.project.class_counts[18] == 0

    user.press("Ctrl+F9")
    assert list(study.measuring.plot.stems) == [2, 3, 4] and study.number == 2
    study.page.form.findChild(QWidget, "wood_density").setValue(400)
    taped = f"{100 * study.stem.tape_dbh / 1.05:.3f}".replace(".", ",")
    (tmp_path / "tape.csv").write_text(f'stem,dbh\n2,"{taped}"\n', encoding="utf-8")
    user.answers = [tmp_path / name for name in ("tape.csv", "s.csv", "c.csv", "m.ply", "r.html")]
    user.answers.insert(1, 1)  # the comma marks decimals
    user.press("Ctrl+F10", "Ctrl+Shift+F9", "Alt+Shift+F9", "Alt+Shift+F10", "Ctrl+Shift+F10")
    summary = study.page.summary.text()
    assert "mean +5.0%" in summary and "Stem biomass" in summary
    assert all((tmp_path / name).stat().st_size > 300 for name in ("s.csv", "c.csv", "m.ply", "r.html"))
    study.page.parent().close()
    user.settle()
    assert user.count_colour("view3d", SOUND) == 0
    user.quit()

    again = start(source)
    study = open_study(again)
    assert study.page.summary.text() == summary
    again.press("Ctrl+Z", "Ctrl+Z", "Ctrl+Z")
    assert study.measuring.plot.stems[1].volume == before.volume
    again.press("Ctrl+Z")
    assert study.page.table.model().rowCount() == 0 and again.count_colour("slice", SOUND) == 0


def test_an_airborne_cloud_gets_a_plain_message(user):
    user.press("F10")
    assert "too sparse for stems" in user.bench.notices.texts["error"]
    user.press("PgUp", "F9", "Ctrl+F9")
    assert user.project.position == 0
