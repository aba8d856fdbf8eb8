import json
import os
import subprocess
import sys
import threading

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QColor, QImage, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from jiban.pointcloud.frame import Frame
from jiban.pointcloud.grid import Grid, Raster
from jiban.pointcloud.index import CellIndex
from jiban.pointcloud.points import Points
from jiban.viewers.view3d import View3D, probe

GROUND, POST, CROWN = range(3)
POST_TOP, CROWN_TOP = (20.0, -10.0, 8.0), (-15.0, 5.0, 12.0)
BUTTON = Qt.MouseButton


class Plot:
    """Grey level ground, with a red slab and a green one in the air above it."""

    def __init__(self):
        random = np.random.default_rng(0)
        ground = random.uniform((-40, -30, 0), (40, 30, 0), (40_000, 3))
        slabs = [top + random.uniform((-4, -4, 0), (4, 4, 0), (1500, 3)) for top in (POST_TOP, CROWN_TOP)]
        self.points = Points.of(*np.vstack([ground, *slabs]).T)
        self.index = CellIndex(self.points.x, self.points.y, self.points.box)
        self.kinds = np.repeat([GROUND, POST, CROWN], [40_000, 1500, 1500])
        self.palette = np.array([(150, 150, 150, 255), (220, 0, 0, 255), (0, 220, 0, 255), (0, 0, 220, 255)], np.uint8)
        self.asked = []

    def colour_of(self, indices):
        self.asked.append((len(indices), threading.current_thread()))
        return self.palette[self.kinds[indices]]


@pytest.fixture
def plot():
    return Plot()


@pytest.fixture(params=["cpu", "opengl"])
def view(request, qtbot, plot, monkeypatch):
    if request.param == "cpu":
        monkeypatch.setenv("JIBAN_NO_OPENGL", "1")
    elif probe.find_opengl().result() == probe.OpenGl.NONE:
        (pytest.fail if os.environ.get("JIBAN_REQUIRE_OPENGL") == "1" else pytest.skip)("there is no OpenGL")
    monkeypatch.setenv("JIBAN_REQUIRE_OPENGL", "1")
    monkeypatch.setattr("jiban.viewers.view3d.worker.QUIET", 0.01)
    view = View3D()
    qtbot.addWidget(view)
    view.resize(360, 260)
    view.set_background(QColor("black"))
    view.set_points(plot.points, plot.colour_of, plot.index)
    with qtbot.waitExposed(view):
        view.show()
    settle(qtbot, view)
    assert view.renderer_name == request.param
    yield view
    view.shut_down()


def settle(qtbot, view):
    qtbot.waitUntil(view.is_settled, timeout=120_000)
    return pixels(view.grab().toImage())


def pixels(image):
    image = image.convertToFormat(QImage.Format.Format_RGBX8888)
    return np.frombuffer(image.constBits(), np.uint8).reshape(image.height(), image.width(), 4)[..., :3].astype(int)


def mostly(picture, band):
    return picture[..., band] > np.delete(picture, band, axis=-1).max(axis=-1) + 60


def middle_of(mask, view):
    rows, columns = np.nonzero(mask)
    return np.array([columns.mean() + 0.5, rows.mean() + 0.5]) / view.devicePixelRatioF()


def pixel_of(view, position):
    return QPoint(*(round(float(value)) for value in view.projector()(*position)))


def drag(view, button, start, by):
    window = view.windowHandle()
    QTest.mousePress(window, button, pos=start)
    for share in (0.5, 1):
        QTest.mouseMove(window, start + by * share)
    QTest.mouseRelease(window, button, pos=start + by)


def test_points_appear_where_the_projector_says(qtbot, view):
    picture = settle(qtbot, view)
    assert view.surface.picture.image.width() == picture.shape[1] == 360 * view.devicePixelRatioF()
    for band, top in ((0, POST_TOP), (1, CROWN_TOP)):
        assert middle_of(mostly(picture, band), view) == pytest.approx(np.array(view.projector()(*top)), abs=1.5)
    assert not picture[:, :2].any() and not picture[-2:].any()  # the home view holds everything
    assert (picture.sum(axis=-1) > 0).mean() > 0.25


def test_edges_are_shaded(qtbot, view, plot):
    plot.palette[:] = 150
    view.recolour()
    view.set_camera_state({"x": 20, "y": -10, "z": 8, "distance": 50, "pitch": 90, "heading": 0})
    picture, ratio = settle(qtbot, view), view.devicePixelRatioF()
    rim, middle = pixel_of(view, (24, -10, 8)) * ratio, pixel_of(view, POST_TOP) * ratio
    rows = picture[middle.y() - 15 : middle.y() + 15, :, 0]
    assert rows[:, rim.x() - 4 : rim.x() + 10].min(axis=1).mean() < 0.7 * np.median(rows[:, middle.x()])


def test_left_drag_orbits(qtbot, view):
    before = view.camera_state()
    drag(view, BUTTON.LeftButton, QPoint(100, 150), QPoint(120, 40))
    after = view.camera_state()
    assert (after["heading"] - before["heading"], after["pitch"] - before["pitch"]) == pytest.approx((42, 14))
    assert middle_of(mostly(settle(qtbot, view), 0), view) == pytest.approx(
        np.array(view.projector()(*POST_TOP)), abs=2
    )


@pytest.mark.parametrize("button", [BUTTON.RightButton, BUTTON.MiddleButton])
def test_panning_carries_the_point_under_the_mouse(qtbot, view, button):
    before = middle_of(mostly(settle(qtbot, view), 0), view)
    drag(view, button, pixel_of(view, POST_TOP), QPoint(-60, 30))
    assert middle_of(mostly(settle(qtbot, view), 0), view) - before == pytest.approx([-60, 30], abs=2)


def test_the_wheel_zooms_towards_the_cursor(qtbot, view):
    before, at = mostly(settle(qtbot, view), 0), QPointF(pixel_of(view, POST_TOP))
    keys, phase = Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase
    QApplication.sendEvent(
        view.surface, QWheelEvent(at, at, QPoint(), QPoint(0, 360), BUTTON.NoButton, keys, phase, False)
    )
    after = mostly(settle(qtbot, view), 0)
    assert after.sum() > 3 * before.sum()
    assert middle_of(after, view) == pytest.approx(middle_of(before, view), abs=3)


def test_hovering_and_double_click_find_the_point(qtbot, view):
    seen = []
    view.hovered.connect(seen.append)
    QTest.mouseMove(view.windowHandle(), QPoint(9, 9))  # Qt drops a move to where the last test left the mouse
    QTest.mouseMove(view.windowHandle(), pixel_of(view, CROWN_TOP))
    assert seen[-1] == pytest.approx(CROWN_TOP, abs=0.8)
    QTest.mouseMove(view.windowHandle(), QPoint(3, 3))
    assert seen[-1] is None
    QTest.mouseDClick(view.windowHandle(), BUTTON.LeftButton, pos=pixel_of(view, CROWN_TOP))
    assert middle_of(mostly(settle(qtbot, view), 1), view) == pytest.approx([180, 130], abs=2)


def test_recolouring_is_local_and_off_the_interface_thread(qtbot, view, plot):
    changed = np.flatnonzero(plot.kinds == POST)
    plot.kinds[changed] = 3
    plot.asked.clear()
    view.recolour(changed)
    assert not view.is_settled()
    picture = settle(qtbot, view)
    assert mostly(picture, 2).sum() > 100 and not mostly(picture, 0).any()
    assert sum(count for count, _ in plot.asked) < len(plot.points) / 4
    assert threading.main_thread() not in {thread for _, thread in plot.asked}
    plot.palette[CROWN, 3] = 0
    view.recolour()
    assert not mostly(settle(qtbot, view), 1).any()


def test_marks_show_without_redrawing_the_points(qtbot, view, plot):
    plain, drawn = settle(qtbot, view), view.surface.picture
    marks = [
        (view.set_cursor, POST_TOP),
        (view.set_highlight, np.flatnonzero(plot.kinds == POST)),
        (view.set_corridor, np.array([(10, -12), (30, -12), (30, -8), (10, -8)])),
        (
            lambda line: view.set_overlay("line", line or [], "blue", width=3),
            [np.add(POST_TOP, [(-9, 0, 0), (9, 0, 0)])],
        ),
    ]
    for show, value in marks:
        show(value)
        assert view.is_settled()
        differs = np.abs(settle(qtbot, view) - plain).max(axis=-1) > 40
        assert differs.sum() > 40
        assert middle_of(differs, view) == pytest.approx(np.array(view.projector()(*POST_TOP)), abs=22)
        show(None)
        assert np.array_equal(settle(qtbot, view), plain)
    assert view.surface.picture is drawn


def test_a_line_that_passes_behind_the_camera_is_cut(qtbot, view):
    view.set_camera_state({"x": 0, "y": 0, "z": 0, "distance": 20, "heading": 0})
    view.set_overlay("line", [np.array([(0, -5000, 0), (0, 0, 0.0)])], "blue", width=3)
    assert middle_of(mostly(settle(qtbot, view), 2), view) == pytest.approx([180, 195], abs=2)
    assert np.isnan(view.projector()(0, -5000, 0)).all()


def test_a_saved_camera_gives_the_same_picture(qtbot, view):
    view.look_at(*POST_TOP, 20)
    view.set_camera_state({"exaggeration": 2})
    picture, saved, frozen = settle(qtbot, view), json.dumps(view.camera_state()), view.projector()
    view.reset_view()
    assert frozen(*POST_TOP) == pytest.approx((180, 130))
    view.set_camera_state(json.loads(saved))
    view.set_camera_state({"distance": float("nan"), "pitch": "steep", "roll": 3})
    assert np.array_equal(settle(qtbot, view), picture)


def test_the_forest_lifts_off_a_draped_ground(qtbot, view, plot):
    grid = Grid.covering(plot.points.box, 2.0)
    heights, image = np.zeros(grid.shape, np.float32), np.full((*grid.shape, 4), 255, np.uint8)
    image[: grid.rows // 2, :, :2] = 0  # the northern half is blue
    heights[20:25, 5:10] = np.nan
    view.look_at(0, 0, 0, 60)
    before = middle_of(mostly(settle(qtbot, view), 1), view)
    view.set_drape(Raster(heights, grid, Frame()), Raster(image, grid, Frame()))
    view.set_lift(0.3, plot.kinds == GROUND)
    assert middle_of(mostly(settle(qtbot, view), 1), view)[1] < before[1] - 10
    view.set_lift(1, plot.kinds == GROUND)
    picture = settle(qtbot, view)
    north, south, void = (
        picture[at.y(), at.x()]
        for at in (pixel_of(view, (x, y, 0)) * view.devicePixelRatioF() for x, y in ((0, 4), (0, -4), (-25, -15)))
    )
    assert not mostly(picture, 1).any()
    assert mostly(north, 2) and south.min() > 200 and not void.any()


def test_an_image_of_any_size(view):
    for width, height in ((301, 200), (1501, 1403)):
        picture = pixels(view.shot(width, height)())
        assert picture.shape == (height, width, 3)
        assert mostly(picture, 0).mean() > 0.002


@pytest.mark.parametrize("count", [0, 1, 50])
def test_odd_clouds(qtbot, view, count):
    points = Points.of(np.zeros(count), 5.0, np.arange(count))
    view.set_points(
        points, lambda i: np.tile(np.uint8([0, 0, 255, 255]), (len(i), 1)), CellIndex(points.x, points.y, points.box)
    )
    view.set_corridor(np.array([(1, 1), (2, 1), (2, 2), (1, 2)]))
    assert mostly(settle(qtbot, view), 2).any() == (count > 0)


def test_a_fault_is_reported_and_drawing_goes_on(qtbot, view, plot):
    palette, plot.palette = plot.palette, None
    with qtbot.captureExceptions() as raised:
        view.recolour()
        settle(qtbot, view)
    assert raised[0][0] is TypeError
    plot.palette = palette
    view.recolour()
    assert mostly(settle(qtbot, view), 0).any()


def test_a_failing_driver_hands_over_to_the_cpu(qtbot, view, monkeypatch):
    def lose(*_):
        raise RuntimeError("context lost")

    if view.renderer_name == "opengl":
        monkeypatch.setattr("jiban.viewers.view3d.opengl.OpenGlRenderer.draw", lose)
    view.recolour()
    assert mostly(settle(qtbot, view), 0).any()
    assert view.renderer_name == "cpu"


def test_shutting_down_leaves_no_thread(qtbot):
    before = set(threading.enumerate())
    view = View3D()
    qtbot.addWidget(view)
    view.shut_down()
    assert not [thread for thread in set(threading.enumerate()) - before if thread.name == "jiban-3d"]


def test_a_probe_that_dies_means_no_opengl():
    assert probe.outcome_of([sys.executable, "-c", "import os; os._exit(134)"]) == probe.OpenGl.NONE


def test_at_one_and_a_half_times_scaling():
    chosen = "projector_says or hovering or marks_show"
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", __file__, "-k", chosen]
    ended = subprocess.run(command, env={**os.environ, "QT_SCALE_FACTOR": "1.5"}, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout
