"""No sequence of ordinary actions loses a hand edit, or changes points out of sight."""

import os
import shutil
from itertools import count

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from PySide6.QtCore import QEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from jiban.app.window.features.history import History
from jiban.app.window.features.opening import Opening
from jiban.app.window.features.reading.feature import Reading
from jiban.app.window.features.saving import Saving
from jiban.editing.abandoned import REPEATS
from jiban.editing.section import Section
from jiban.formats.choices import Choices
from jiban.pointcloud.box import Box
from tests.clouds import saved, wooded_hill
from tests.flawed_site import flawed_site
from tests.window.user import LEFT, User

KEYS = ("Ctrl+Z", "Ctrl+Z", "Ctrl+Y", "Ctrl+G", "N", "Y", "K", "Up", "Down", "Esc", "Return", "Ctrl+H", "Ctrl+R")
SIZE = 40.0


def click_step(user, step):
    user.press("Ctrl+H")
    steps = user.bench.feature(History).steps
    steps.scrollToItem(item := steps.topLevelItem(step))
    QTest.mouseClick(steps.viewport(), LEFT, pos=steps.visualItemRect(item).center())
    user.settle()


def stroke(user, x, y, code="6"):
    user.press("Esc", "Home", code)
    user.bench.tools.choose(user.bench.tools.held["profile"], "relief")
    user.lasso("relief", x, y, x + 8, y + 8)


def shown(user, indices):
    points, panels, section = user.state.cloud.points[indices], user.bench.panels, user.state.section
    along, across = section.measure(points.x, points.y)
    in_profile = (np.abs(across) <= section.width / 2) & panels.profile.shown.contains(along, points.z)
    return in_profile | panels.relief.shown.contains(points.x, points.y)


class Day(RuleBasedStateMachine):
    """`owed` has, for each file, the hand edits that it must still offer. `left` is how each was last seen."""

    def __init__(self, folder, patch):
        super().__init__()
        folder.mkdir()
        patch.setenv("JIBAN_HOME", str(folder / "home"))
        self.folder, self.patch, self.numbers = folder, patch, count()
        self.path = saved(wooded_hill(3000, SIZE), folder / "hill.laz")
        self.owed, self.left = {self.path: set()}, {}
        self.user = User([self.path], patch=patch.setattr)

    @initialize(back=st.sampled_from((0.0, 0.5, 1.0)), is_saved=st.sampled_from((True, False)))
    def begin(self, back, is_saved):
        """Each day starts with something to lose, since a short one may leave out any rule."""
        for x in (5, 15):
            self.draw(x, 5, "6")
        self.every_hand_edit_is_in_the_history_or_offered()
        self.click_in_history(back)
        self.draw(25, 20, "2")
        if is_saved:
            self.save("hill_ground.laz")
            self.reopen(1, "open")

    def teardown(self):
        self.user.quit()
        self.user.window.deleteLater()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)

    def work(self):
        project = self.user.project
        return project.classes.tobytes(), project.locked().tobytes(), project.notes.copy()

    @rule(x=st.integers(0, 30), y=st.integers(0, 30), code=st.sampled_from("126"))
    def draw(self, x, y, code):
        in_force, undone = np.split(np.array(self.user.project.history, object), [self.user.project.position])
        self.user.bench.notices.remove("abandoned")
        stroke(self.user, x, y, code)
        if self.user.project.position > len(in_force) and sum(edit.by_hand for edit in undone) > 1:
            assert "abandoned" in self.user.bench.notices.texts

    @rule(keys=st.lists(st.sampled_from(KEYS), min_size=1, max_size=4))
    def press(self, keys):
        for key in keys:
            project, is_drawing = self.user.project, self.user.bench.tools.drawing
            before, locked, step = project.classes.copy(), project.locked(), project.position
            in_view = shown(self.user, np.arange(len(before)))
            self.user.press(key)
            changed = np.flatnonzero(before != project.classes)
            if key == "Ctrl+G":
                assert not locked[changed].any()
            elif key in ("Ctrl+Z", "Ctrl+Y") and is_drawing:
                assert project.position == step
            elif key in ("Ctrl+Z", "Ctrl+Y", "Return"):  # these bring what they change into view
                is_filter = len(changed) and not project.history[min(step, project.position)].by_hand
                assert is_filter or shown(self.user, changed).all()
            else:
                assert in_view[changed].all()

    @rule(x=st.integers(2, 28), corners=st.integers(1, 4))
    def begin_polygon(self, x, corners):
        self.user.press("Esc", "Home")
        self.user.bench.tools._buttons["relief", "polygon"].trigger()
        self.user.click("relief", *[(x, 5), (x + 9, 5), (x + 9, 20), (x, 20)][:corners])

    @rule(x=st.sampled_from((-170.0, 5.0, 35.0)))
    def look_elsewhere(self, x):
        self.user.bench.go_to(Section.through(x, 5, 0, 8, 1))

    @rule(share=st.floats(0, 1))
    def click_in_history(self, share):
        click_step(self.user, round(share * len(self.user.project.history)))

    @precondition(lambda self: self.user.bench.feature(History).abandoned.branches)
    @rule(switch=st.booleans())
    def take_abandoned_steps(self, switch):
        self.user.press("Ctrl+H")
        page, project = self.user.bench.feature(History).abandoned, self.user.project
        branch = page._chosen
        self.user.push("Switch to them" if switch else "Bring back", page.page)
        if switch and branch.can_return:
            assert project.step == branch.key
        elif not switch and branch.missing:
            last = branch.missing[-1].unpacked(len(project.cloud))
            assert (project.classes[last.indices] == last.new).all() and project.by_hand[last.indices].all()

    @rule(name=st.sampled_from(("hill_ground.laz", "second.las")))
    def save(self, name):
        if (target := self.folder / name) != self.path:
            self.user.answers[:] = [target]
            self.user.press("Ctrl+Shift+S")
            assert self.user.bench.feature(Saving).target == target
            self.owed[target], self.left[target] = self.owed.get(target, set()) | self.owed[self.path], self.work()

    @rule(pick=st.integers(0, 5), way=st.sampled_from(("open", "quit", "kill")))
    def reopen(self, pick, way):
        self.left[self.path], self.path = self.work(), sorted(self.owed)[pick % len(self.owed)]
        self.user.answers[:] = [1]  # "Do not save"
        if way == "open":
            self.user.bench.feature(Opening).open([self.path])
            self.user.settle()
        else:
            self.kill() if way == "kill" else self.user.window.close()
            self.teardown()
            self.user = User([self.path], patch=self.patch.setattr)
        assert self.user.state.cloud.path == self.path and self.work() == self.left[self.path]

    def kill(self):
        """Leaves the project's files as they are at this instant, with the log unmerged."""
        place = self.user.bench.feature(Opening).stored.file.path
        files = {path: path.read_bytes() for path in place.parent.glob(place.name + "*") if path.suffix != ".old"}
        self.user.quit()
        for path, data in files.items():
            path.write_bytes(data)

    @precondition(lambda self: len(self.owed) > 1)
    @rule(pick=st.integers(0, 5))
    def copy_to_another_folder(self, pick):
        source = sorted(set(self.owed) - {self.path})[pick % (len(self.owed) - 1)]
        (folder := self.folder / f"folder {next(self.numbers)}").mkdir()
        for path in source.parent.glob(source.stem + ".*"):
            shutil.copy(path, folder)
        self.owed[folder / source.name], self.left[folder / source.name] = set(self.owed[source]), self.left[source]

    @invariant()
    def every_hand_edit_is_in_the_history_or_offered(self):
        def hand_edits(steps):
            return {step.settings.get(REPEATS, step.key) for step in steps if step.by_hand}

        offered = (step for each in self.user.bench.feature(History).abandoned.branches for step in each.missing)
        known = hand_edits(self.user.project.history)
        assert self.owed[self.path] <= known | hand_edits(offered)
        self.owed[self.path] |= known
        assert "error" not in self.user.bench.notices.texts


def test_a_random_day(start, tmp_path, monkeypatch):
    """JIBAN_DAYS and JIBAN_SEED ask for a longer or another run."""
    folders = (tmp_path / str(k) for k in count())
    options = settings(
        max_examples=int(os.environ.get("JIBAN_DAYS", 4)),
        stateful_step_count=20,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    day = seed(int(os.environ.get("JIBAN_SEED", 0)))(lambda: Day(next(folders), monkeypatch))
    run_state_machine_as_test(day, settings=options)


def test_the_saved_copy_keeps_its_hand_edits_from_the_filter_and_the_original_hears_of_later_ones(user, start, hill):
    stroke(user, 5, 5, "2")
    edited, copy = user.project.by_hand.copy(), hill.with_name("hill_ground.laz")
    user.answers.append(copy)
    user.press("Ctrl+S")
    user.quit()
    user = start(copy)
    user.press("Ctrl+G")
    assert edited.any() and (user.project.classes[edited] == 2).all()
    stroke(user, 30, 30)
    user.quit()
    user = start(hill)
    assert "hill_ground.laz has hand edits" in user.bench.notices.texts["other work"]
    user.push("Show the history")
    user.push("Bring back")
    assert 6 in user.project.classes


def test_steps_left_behind_are_offered_back(start, tmp_path):
    user = start(saved(flawed_site()[0], tmp_path / "site.laz"))  # N needs a doubtful place
    for k in range(4):
        stroke(user, 10 * k, 5)
    classes = user.project.classes.copy()
    click_step(user, 1)
    user.press("N", "K")
    assert "by this step: 3" in user.bench.notices.texts["abandoned"]
    user.push("Bring back", user.bench.notices)
    assert (user.project.classes == classes).all() and user.project.notes


def test_undo_takes_back_a_corner_of_an_open_polygon(user):
    stroke(user, 5, 5)
    user.bench.tools._buttons["relief", "polygon"].trigger()
    user.click("relief", (30, 30), (50, 30), (50, 50), (10, 55), (30, 10))
    user.press("Ctrl+Z", "Ctrl+Z", "Ctrl+Z", "Ctrl+Y", "Return")
    points = user.state.cloud.points[user.project.history[1].indices]
    assert user.project.position == 2 and len(points) > 500 and (points.x > points.y - 1).all() and points.y.min() > 29


@pytest.mark.parametrize("away", ["view", "page", "class"])
def test_a_fix_out_of_sight_is_shown_and_not_applied(start, tmp_path, away):
    user = start(saved(flawed_site()[0], tmp_path / "site.laz"))
    user.press("N")
    if away == "view":
        user.bench.go_to(Section.through(200, 200, 0, 20, 1))
    elif away == "page":
        user.press("Ctrl+H")
    else:
        user.state.visible[:] = False
    user.press("Y")
    assert not user.project.history and "Nothing was changed" in user.bench.status.message.text()
    user.state.visible[:] = True
    user.press("Y")
    assert shown(user, user.project.history[0].indices).all()


def test_undo_shows_the_place(user):
    stroke(user, 5, 5)
    user.bench.panels.relief.show_box(Box(200, 200, 220, 220))
    user.press("Ctrl+Z")
    assert shown(user, user.project.history[0].indices).all()


def test_reading_again_carries_hand_edits_checked_cells_and_undone_steps(user):
    stroke(user, 5, 5)
    user.press("N", "K")
    stroke(user, 30, 30)
    user.press("Ctrl+Z")
    classes, locked = user.project.classes.copy(), user.project.locked()
    user.answers.append(0)
    user.bench.feature(Reading).read_again(Choices(swap_axes=True))
    user.settle()
    assert (user.project.classes == classes).all() and (user.project.locked() == locked).mean() > 0.999
    user.press("Ctrl+H")
    user.push("Bring back")
    assert (user.project.classes == 6).sum() > (classes == 6).sum()


def test_replacing_the_ground_of_an_unknown_file_is_said(start, tmp_path):
    cloud = wooded_hill()
    cloud.classes[:100] = 2
    user = start(saved(cloud, tmp_path / "theirs.laz"))
    user.press("Ctrl+G")
    user.push("Undo", user.bench.notices)
    assert (user.project.classes == cloud.classes).all()
