from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from jiban.app.window.features.relief_map import ReliefMap
from jiban.pointcloud.classes import CLASS_COLOURS
from jiban.terrain.relief import KINDS
from jiban.viewers.colouring import colour_table
from tests.clouds import EAST, NORTH, saved, wooded_hill


def test_keys_step_turn_and_widen_the_section(user):
    first, seen = user.state.section, user.pixels("profile")
    user.press("Up", "Up", "Down")
    assert user.state.section.y1 == pytest.approx(first.y1 + first.width)
    assert (user.pixels("profile") != seen).any()
    user.press("T", "Shift+Left", "Shift+Up", "Shift+Up")
    assert (user.state.section.angle, user.state.section.width) == pytest.approx((95, 2 * first.width))


def test_handles_move_turn_and_widen_the_section(user):
    user.drag("relief", (10, 10), (50, 10))
    user.drag("relief", (20, 10), (20, 20))
    assert user.state.section.centre == pytest.approx((30, 20), abs=0.4)
    user.drag("relief", (50, 20), (40, 50))
    assert user.state.section.angle == pytest.approx(45, abs=1)
    relief, width = user.bench.panels.relief, user.state.section.width
    x, y = relief.to_data(relief.handles()["width"])
    user.drag("relief", (x, y), (x - 2**0.5, y + 2**0.5))
    assert user.state.section.width == pytest.approx(width + 4, abs=0.6)


def test_sections_travel_along_a_drawn_path(user):
    user.press("Shift+S")
    user.click("relief", (10, 10), (30, 10), (30, 50))
    user.press("Return")
    user.state.set_section(user.state.section.with_width(10))
    user.press("Up")
    assert (*user.state.section.centre, abs(user.state.section.angle)) == pytest.approx((20, 10, 90), abs=1)
    user.press("Up", "Up", "Up")
    assert (*user.state.section.centre, user.state.section.angle) == pytest.approx((30, 30, 0), abs=1)


def test_measuring_and_the_shared_cursor(user):
    user.hover("relief", (10, 10))
    user.press("M")
    user.drag("profile", (10, 105), (20, 110))
    assert "Slope 27°" in user.bench.status.message.text() or "Slope 26°" in user.bench.status.message.text()
    assert f"{EAST + user.state.section.to_map(20)[0]:.0f}"[:3] in user.bench.status.place.text()
    assert user.bench.panels.relief._cursor == pytest.approx(user.state.section.to_map(20), abs=0.1)


def test_every_image_and_layer_draws_something_of_its_own(user):
    pictures = []
    for key in ["I"] * (len(KINDS) + 1) + ["Shift+C", "Shift+D"]:
        user.press(key)
        pictures.append(user.pixels("relief").tobytes())
    assert len(set(pictures)) == len(pictures)


def test_the_relief_sharpens_when_zoomed_in(user):
    user.scroll("relief", (30, 30), 8)
    shown = user.bench.feature(ReliefMap)._shown
    assert shown["detail"].grid.cell < shown["overview"].grid.cell


def test_the_swipe_shows_the_relief_before_hand_edits(user):
    before = user.pixels("relief")
    for x in (15, 45):
        user.project.edit("Lasso", user.state.cloud.index.near(x, 12, 4), 2)
    user.press("W")
    differs = np.abs(user.pixels("relief") - before).sum(axis=2) > 40
    middle, lower = differs.shape[1] // 2, differs[differs.shape[0] * 2 // 3 :]
    assert lower[:, : middle - 12].sum() == 0 and lower[:, middle + 12 :].sum() > 300


def test_a_click_or_a_swipe_on_the_map_keeps_the_profiles_zoom(user):
    user.press("W")
    user.scroll("profile", (25, 108), 3)
    zoomed = user.bench.panels.profile.shown
    user.click("relief", (10, 10))
    user.drag("relief", (30, 10), (45, 10))
    assert user.bench.panels.relief.swipe > 0.6 and user.bench.panels.profile.shown == zoomed


def test_an_orthophoto_lies_in_place_colours_points_and_is_remembered(user, start, hill):
    pixels = np.zeros((60, 60, 3), np.uint8)
    pixels[:, :30], pixels[:, 30:] = (0, 200, 0), (0, 0, 200)
    Image.fromarray(pixels).save(hill.with_name("写真.png"))
    hill.with_name("写真.pgw").write_text(f"1\n0\n0\n-1\n{EAST + 0.5}\n{NORTH + 59.5}\n", encoding="ascii")
    user.answers = [hill.with_name("写真.png")]
    user.press("Ctrl+Shift+H")
    assert user.count_colour("photo", "#00c800") > 5000
    x = user.state.cloud.points.x
    inner = np.flatnonzero((abs(x - 30) > 1) & (abs(x - 30) < 29) & (abs(user.state.cloud.points.y - 30) < 29))
    assert ((user.state.colourings["photo"].colours(inner)[:, 2] == 200) == (x[inner] > 30)).all()
    user.quit()
    assert start(hill).count_colour("photo", "#0000c8") > 5000


def test_a_picture_with_no_position_is_refused(user, tmp_path):
    Image.new("RGB", (8, 8)).save(tmp_path / "photo.jpg")
    user.answers = [tmp_path / "photo.jpg"]
    user.press("Ctrl+Shift+H")
    assert "world file" in user.bench.notices.texts["error"]


def test_a_comparison_maps_the_difference(user, tmp_path):
    cloud = wooded_hill()
    reference = np.where(np.hypot(cloud.points.x - 15, cloud.points.y - 15) < 8, 3 - cloud.classes, cloud.classes)
    user.answers = [saved(replace(cloud, classes=reference.astype(np.uint8)), tmp_path / "reference.laz")]
    user.press("Ctrl+D")
    assert f"total error {100 * np.mean(reference != cloud.classes):.1f}%" in user.bench.notices.texts["comparison"]
    assert user.count_colour("relief", "#08306b") > 2000


def test_an_edit_keeps_the_colouring(user):
    user.press("Ctrl+Shift+D")
    coloured = user.count_colour("profile", "#dc2828")
    user.project.edit("Lasso", user.state.corridor.indices, 6)
    user.settle()
    assert coloured > 100 and user.count_colour("profile", "#dc2828") > coloured / 2


@pytest.mark.parametrize(
    "eye",  # protanopia, deuteranopia and tritanopia at full severity (Machado, Oliveira and Fernandes 2009)
    [
        [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
        [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
        [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
    ],
)
def test_the_usual_class_colours_stay_apart_with_colour_blindness(eye):
    codes = [1, 2, 3, 4, 5, 6, 7, 9]
    linear = (colour_table([CLASS_COLOURS[code] for code in codes]) / 255) ** 2.2
    seen = np.clip(linear @ np.transpose(eye), 0, 1) ** (1 / 2.2) * 255
    apart = np.linalg.norm(seen[:, None] - seen, axis=2) + 999 * np.eye(len(codes))
    assert apart.min() > 45, [(codes[a], codes[b], apart[a, b]) for a, b in np.argwhere(apart <= 45)]
