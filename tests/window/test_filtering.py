import numpy as np

import jiban
from jiban.app.window.features.filtering import Filtering
from jiban.filters.classify import Classification
from jiban.filters.lowest_grid import LowestGrid
from tests.filters.scenes import stony_wood
from tests.filters.test_self_check import village


def test_corrections_are_learned_previewed_and_undone_in_one_step(start, tmp_path):
    xyz, _, stones = stony_wood()
    jiban.write(xyz, tmp_path / "wood.laz")
    user = start(tmp_path / "wood.laz")
    notices, project = user.bench.notices, user.project
    user.press("Ctrl+G", "Ctrl+T")
    assert "too little to learn from" in notices.texts["error"]
    project.edit("", np.flatnonzero(np.isin(stones, np.unique(stones)[1::5])), 2)
    before = project.classes.copy()
    user.press("Ctrl+T")
    assert "would become ground" in notices.texts["preview"] and (project.classes == before).all()
    user.push("Apply", notices)
    assert (project.classes[stones >= 0] == 2).mean() > 0.8 > (before[stones >= 0] == 2).mean()
    user.press("Ctrl+Z")
    assert (project.classes == before).all()


def test_a_warning_leads_to_its_place_and_goes_with_a_sound_result(start, tmp_path):
    jiban.write(village(), tmp_path / "village.laz")
    user = start(tmp_path / "village.laz")
    notices, filtering = user.bench.notices, user.bench.feature(Filtering)
    filtering.set_plan(Classification(LowestGrid()))
    user.press("Ctrl+G")
    assert "plants or roofs" in notices.texts["filter warnings"]
    user.push("Show the place", notices)
    assert np.abs(np.subtract(user.state.section.centre, (80, 40))).max() < 20
    user.press("Ctrl+Z")
    assert "filter warnings" not in notices.texts
    user.press("Ctrl+G")
    assert "filter warnings" in notices.texts
    filtering.set_plan(Classification())
    user.press("Ctrl+G")
    assert "filter warnings" not in notices.texts


def test_the_offer_to_undo_replaced_ground_outlasts_a_checked_place(user):
    before = user.project.classes.copy()
    user.project.apply(user.project.draft("Filter", np.flatnonzero(before == 2)[::2], 1, by_hand=False))
    user.project.edit("Mark the place as fine", notes={"checked/1,1": "fine"})
    user.settle()
    user.push("Undo", user.bench.notices)
    assert (user.project.classes == before).all()
