import threading

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QInputMethodEvent
from PySide6.QtWidgets import QApplication

from jiban.app.window.features.opening import Opening
from jiban.app.window.features.reading import feature
from jiban.app.window.features.reading.feature import Reading
from jiban.app.window.forms import NumberBox
from jiban.core.errors import FileError
from jiban.formats.choices import Choices
from jiban.formats.read import read_cloud
from tests.editing.test_first_release import EXPECTED, unpacked
from tests.sheets import assert_places, numbered, survey, write, write_lem, write_pair
from tests.slopes import wood, write_laz

XYZ, PULSES, GROUND = survey()


def reopen(start, user, *files):
    user.quit()
    return start(*files)


def test_an_answer_is_asked_for_once(start, tmp_path):
    path = write(tmp_path / "測点.csv", "".join(f"S{k},{y},{x},{z}\n" for k, (x, y, z) in enumerate(XYZ)))
    user = start()
    user.answers += [path, None, path, 0]
    user.press("Ctrl+O")
    assert "east or north" in user.questions[-1] and "S0" in user.questions[-1] and not user.state.is_open
    user.press("Ctrl+O")
    assert_places(user.state.cloud, XYZ)
    user.project.edit("Lasso", np.arange(5), 6)
    for file in (path, path.with_suffix(".jiban")):
        user = reopen(start, user, file)
        assert not user.questions and user.project.class_counts[6] == 5


def test_a_system_is_assigned_and_axes_swapped_without_losing_an_edit(start, tmp_path):
    original, _ = write_pair(tmp_path)
    user = start(original)
    user.project.edit("Lasso", np.arange(5), 6)
    user.push("Assign this zone")
    assert user.state.cloud.frame.crs_label() == "EPSG:6677" and user.project.history[0].label == "Lasso"
    user.press("F2")
    dialog = user.bench.feature(Reading).dialog
    dialog.crs.setEditText("nowhere")
    user.push("Apply", dialog)
    assert "not a coordinate system" in dialog.message.text()
    dialog.crs.setEditText("8")
    dialog.swap.setChecked(True)
    user.answers.append(0)
    user.push("Apply", dialog)
    user = reopen(start, user, original)
    assert_places(user.state.cloud, XYZ[:, [1, 0, 2]])
    assert user.project.by_hand.sum() == user.project.class_counts[6] == 5
    user.answers.append(tmp_path / "out.laz")
    user.press("Ctrl+S")
    saved = read_cloud(tmp_path / "out.laz")
    assert saved.frame.crs_label() == "EPSG:6676" and np.array_equal(saved.classes[5:], 1 + GROUND[5:])


def test_the_project_moves_off_the_interface_thread_and_comes_back_if_that_fails(user, monkeypatch):
    seen = []

    def refuse(cloud, survey):
        seen.append((threading.current_thread() is threading.main_thread(), user.window.isEnabled()))
        raise FileError(cloud.path, "the disk is full.")

    monkeypatch.setattr(feature, "StoredProject", refuse)
    user.project.edit("Lasso", np.arange(5), 6)
    user.bench.feature(Reading).read_again(Choices(crs="EPSG:6677"))
    user.settle()
    assert seen == [(False, False)] and user.window.isEnabled()
    assert "disk is full" in user.bench.notices.texts["error"]
    assert user.bench.feature(Opening).stored.project is user.project and user.project.class_counts[6] == 5


def test_a_renamed_pair_reopens_from_its_originals(start, tmp_path):
    files = write(tmp_path / "b.txt", numbered(XYZ, PULSES)), write(tmp_path / "a.txt", numbered(XYZ[GROUND]))
    user = reopen(start, start(*files), files[0])
    assert np.array_equal(user.state.cloud.classes == 2, GROUND)


def test_ground_exported_beside_the_originals_costs_no_edit(start, tmp_path):
    original = write(tmp_path / "a_org.txt", numbered(XYZ, PULSES))
    user = start(original)
    user.project.edit("Lasso", np.flatnonzero(GROUND), 2)
    write(tmp_path / "a_grd.txt", numbered(XYZ[GROUND]))
    assert len(reopen(start, user, original).project.history) == 1


def test_terrain_opens_as_ground_and_a_bad_file_changes_nothing(start, tmp_path):
    user = start(write_lem(tmp_path / "a.lem", np.add.outer(np.arange(30), 1000 + np.arange(40) ** 2 // 9)))
    assert user.project.class_counts[2] == 1200 and user.pixels("relief").std() > 10
    user.bench.feature(Opening).open([write(tmp_path / "b.xyz", "1 2 3\n4 5 6\n7 8\n")])
    user.settle()
    assert "line 3" in user.bench.notices.texts["error"] and len(user.state.cloud) == 1200


def test_the_window_asks_about_millimetres_and_the_upward_axis(start, tmp_path):
    path = write_laz(tmp_path / "a.laz", wood()[:, [0, 2, 1]] * [1000, 1000, -1000], None)
    user = start()
    user.answers += [path, 0, 0]
    user.press("Ctrl+O")
    assert "Y up" in user.questions[-2] and "millimetres" in user.questions[-1]
    np.testing.assert_allclose(user.state.cloud.points.z, wood()[:, 2], atol=1e-3)
    user.project.edit("Lasso", np.arange(5), 6)
    user = reopen(start, user, path)
    assert not user.questions and user.project.class_counts[6] == 5


def test_a_first_release_project_keeps_its_marks_until_the_user_asks_for_true_metres(start, tmp_path):
    user = start(unpacked(tmp_path, "mercator.laz"))
    assert "slopes may be wrong" in user.bench.notices.texts["project"] and "check/points" in user.project.notes
    user.press("F2")
    user.answers.append(0)
    user.push("Apply", user.bench.feature(Reading).dialog)
    user = reopen(start, user, tmp_path / "mercator.laz")
    assert user.state.cloud.frame.unit < 0.86 and user.project.classes.tolist() == EXPECTED["mercator.laz"]["after"]
    assert len(list(tmp_path.glob("*.jiban-2*.old"))) == len(list(tmp_path.glob("*.jiban-format-1.old"))) == 1


def test_number_boxes_take_full_width_digits(qtbot):
    box = NumberBox(-100, 100, "m")
    qtbot.addWidget(box)
    for typed, value in (("１２．５", 12.5), ("ー３。２５", -3.25)):
        box.selectAll()
        event = QInputMethodEvent()
        event.setCommitString(typed)
        QApplication.sendEvent(box, event)
        qtbot.keyClick(box, Qt.Key.Key_Return)
        assert box.value() == value
