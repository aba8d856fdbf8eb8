"""The studies, the tour and the joined file on a paged survey."""

import numpy as np

from jiban.app.window.features.presenting.feature import Presenting
from jiban.app.window.features.stems import Stems
from jiban.app.window.features.stones import Stones
from jiban.app.window.panels import StudyDock
from jiban.editing.stores.stones import StoneStore
from jiban.formats.read import read_cloud
from jiban.pointcloud.box import Box
from tests.surveys import TINY_MEMORY, write_survey
from tests.window.test_survey import CORNER, jump, lasso_ground, local


def test_a_far_stone_is_paged_in_accepted_saved_joined_and_presented(start, run, tmp_path, monkeypatch):
    monkeypatch.setenv("JIBAN_MEMORY", TINY_MEMORY)
    folder = write_survey(tmp_path / "survey")
    user = start(folder, section=CORNER, output=tmp_path / "joined.laz")
    count, (x, y) = lasso_ground(user), local(user, 150, 150)
    near = user.state.cloud.index.near(x, y, 2)
    on_stone = near[user.project.classes[near] == 1]
    (store := StoneStore(user.project)).record_search([])
    store.draw(on_stone)
    jump(user, 520, 380)
    user.press("Ctrl+K")
    panel = user.bench.feature(Stones).study
    assert not panel.store.is_at_hand("drawn/M1")
    user.press("J", "U")
    assert panel.chosen.verdict == "accepted" and user.project.history[-1].changed_count == len(on_stone) > 0
    user.press("Ctrl+S")
    joined, original = read_cloud(tmp_path / "joined.laz"), read_cloud(*sorted(folder.glob("*.laz")))
    assert np.count_nonzero(joined.classes != original.classes) == count + len(on_stone)
    assert run("export", "points", folder, tmp_path / "command.laz", "--json").json["used_project"]
    assert (read_cloud(tmp_path / "command.laz").classes == joined.classes).all()

    user.press("Home", "Ctrl+M")
    assert not user.bench.feature(Stems).study.is_shown and "Zoom" in user.bench.status.message.text()
    user.bench.panels.relief.show_box(Box(*local(user, 480, 340), *local(user, 520, 380)))
    user.press("Ctrl+M")
    held = user.state.cloud
    assert user.bench.feature(Stems).study.is_shown and held.region.contains(*np.c_[[*local(user, 500, 360)]])
    jump(user, 50, 50)
    assert user.state.cloud is held
    next(dock for dock in user.window.findChildren(StudyDock) if dock.isVisible()).close()
    user.settle()
    assert user.state.cloud is not held and len(user.state.corridor.indices)

    user.press("F5")
    stage = user.bench.feature(Presenting).full_screen
    assert stage._presentation.cloud.points.box.width > 590
    stage.close()
