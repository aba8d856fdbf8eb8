import numpy as np
import pytest

from jiban.app.window.features.review.marks import AFTER
from jiban.app.window.features.review.reviewing import Reviewing
from jiban.editing.section import Section
from jiban.viewers.colouring import LEAVES
from tests.clouds import saved, wooded_hill
from tests.flawed_site import ROOF, SPIKE, STONE, flawed_site, slope_height


@pytest.fixture
def flawed(start, tmp_path):
    cloud, parts = flawed_site()
    return start(saved(cloud, tmp_path / "斜面.laz")), parts


def test_next_accept_fine_undo_and_reopen(flawed, start, tmp_path):
    user, parts = flawed
    reviewing, project = user.bench.feature(Reviewing), user.project
    user.press("Y", "K")
    assert not project.history
    user.press("N")
    assert np.hypot(*np.subtract(user.state.section.centre, ROOF)) < 6 and user.bench.panels.relief.shown.height < 70
    assert user.count_colour("profile", LEAVES) > 300 and user.count_colour("profile", AFTER) > 300
    error = reviewing.queue.review.expected_error
    user.press("Y")
    assert (project.classes[parts["roof"]] == 1).all() and project.notes == {"checked/6,6": "fixed"}
    assert user.count_colour("profile", LEAVES) == 0 and reviewing.queue.review.expected_error < error / 2
    user.press("Ctrl+Z")
    assert (project.classes[parts["roof"]] == 2).all() and not project.notes
    assert user.count_colour("profile", LEAVES) > 300
    first = user.state.section
    user.press("N", "K", "K")
    assert list(project.notes.values()) == ["fine"] and project.position == 1
    assert "Checked: 1 of 64" in reviewing.page.figures.text()
    user.press("Shift+N")
    assert user.state.section == first
    user.quit()
    assert list(start(tmp_path / "斜面.laz").project.notes.values()) == ["fine"]


def test_grow_and_remove_spike_are_one_step_each_and_heed_the_from_class(flawed):
    user, parts = flawed
    project = user.project
    user.bench.go_to(Section.through(*STONE, 0, 20, 1))
    user.press("G", "X")
    top = (10, slope_height(*STONE) + 1)
    user.state.choose_from(5)
    user.click("profile", top)
    user.press("Home")
    user.click("relief", SPIKE)
    assert not project.history
    user.state.choose_from(None)
    along = user.state.section.measure(user.state.cloud.points.x, user.state.cloud.points.y)[0]
    seen = np.intersect1d(user.state.corridor.indices, parts["stone"])
    seed = seen[np.abs(along[seen] - 10).argmin()]
    user.click("profile", (along[seed], user.state.cloud.points.z[seed]))
    assert np.mean(project.classes[parts["stone"]] == 2) > 0.9 and np.mean(project.classes[parts["shrub"]] == 2) < 0.1
    user.click("relief", SPIKE)
    assert project.position == 2 and sorted(project.history[1].indices) == sorted(parts["spike"])
    assert (project.classes[parts["spike"]] == 1).all()


def test_a_checked_area_shows_and_can_be_unchecked(start, tmp_path):
    user = start(saved(wooded_hill(6000), tmp_path / "hill.laz"))
    user.press("Home")
    plain = user.pixels("relief")
    user.press("Shift+K")
    user.click("relief", (1, 1), (59, 1), (59, 39), (1, 39))
    user.press("Return")
    assert len(user.project.notes) == 24 and (user.pixels("relief")[..., 0] < plain[..., 0] - 20).mean() > 0.15
    user.press("Ctrl+Shift+R")
    user.click("relief", (1, 1), (29, 1), (29, 39), (1, 39))
    user.press("Return")
    assert len(user.project.notes) == 12


def test_the_page_waits_for_ground(start, tmp_path):
    user = start(saved(wooded_hill(3000, classified=False), tmp_path / "raw.laz"))
    reviewing = user.bench.feature(Reviewing)
    user.press("N")
    assert reviewing.queue is None and "Find the ground first" in reviewing.page.figures.text()
    user.press("Ctrl+G")
    assert "Checked: 0 of 36" in reviewing.page.figures.text()
    user.press("N", "Ctrl+Z")
    assert reviewing.place is None and "Find the ground first" in reviewing.page.figures.text()
