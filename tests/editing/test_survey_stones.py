"""Stones keep to their own points, whichever sheets are in memory."""

from dataclasses import replace

import numpy as np
import pytest

from jiban.core.errors import DataError
from jiban.core.progress import Progress
from jiban.editing.moved_notes import NoteMover
from jiban.editing.project import Project
from jiban.editing.stores.stones import StoneStore
from jiban.editing.survey.files import index_files
from jiban.editing.survey.opening import paged_survey
from jiban.editing.survey.stones import accepting, check_surveyed, find_stones, report_parts, visiting
from jiban.editing.survey.survey import Survey
from jiban.editing.work import Work
from jiban.formats.choices import Choices
from jiban.formats.field.points import read_field_points
from jiban.formats.read import read_cloud
from jiban.formats.write import write_joined
from jiban.pointcloud.box import Box
from jiban.studies.stones.fieldwork.pack import write_pack
from jiban.studies.stones.fieldwork.stakes import staked
from jiban.studies.stones.matching import places_of
from jiban.studies.stones.report import write_stone_report
from jiban.studies.stones.site_maps import site_maps
from jiban.studies.stones.survey import surveyed_stones
from tests.clouds import EAST, NORTH
from tests.stony import STONES, field_file, stony_slope


@pytest.fixture
def sheets(tmp_path):
    """Their edge cuts the stone at 8, 8."""
    cloud, paths = stony_slope()[0], [tmp_path / "west.laz", tmp_path / "east.laz"]
    write_joined(cloud, paths[0], cloud.points.x < 8)
    write_joined(cloud, paths[1], cloud.points.x >= 8)
    return paths


def test_a_sheet_opened_alone_changes_only_its_own_stones(sheets):
    both = Project.of(read_cloud(*sheets), Work())
    StoneStore(both).record_search(find_stones(Survey.whole(both.cloud), both, Progress()))
    alone = Project.of(read_cloud(sheets[1]), both)
    store, before = StoneStore(alone), alone.classes.copy()
    cut, *_, far = sorted(store.stones, key=lambda key: np.hypot(*(places_of([store.stones[key]])[0] - 8)))
    with pytest.raises(DataError, match="not open"):
        store.set_verdict([cut], "accepted")
    store.set_verdict([far], "accepted")
    changed, stone = alone.cloud.points[alone.classes != before], store.stones[far].shape
    assert len(changed) > 5 and np.hypot(changed.x - stone.x, changed.y - stone.y).max() < stone.length
    store.reload()
    store.set_verdict([far], "rejected")
    assert (alone.classes == before).all()


def test_a_paged_survey_has_the_stones_of_the_whole_cloud(sheets, tmp_path, monkeypatch):
    monkeypatch.setenv("JIBAN_MEMORY", "0.03")
    monkeypatch.setattr(Survey, "block_side", 24.0)
    whole, survey = read_cloud(*sheets), paged_survey(index_files(sheets, Choices()), Choices(), Progress())
    project = survey.load(Work(), Box(1, 1, 2, 2))
    expected = find_stones(Survey.whole(whole), Project(whole), Progress())
    found = find_stones(survey, project, Progress())
    sure = [places_of([s for s in stones if s.confidence > 0.5]) for stones in (expected, found)]
    assert len(survey.blocks()) > 1 and len(sure[0]) == len(sure[1]) > 3
    assert np.linalg.norm(sure[0][:, None] - sure[1], axis=2).min(axis=1).max() < 0.3
    field = surveyed_stones(read_field_points(field_file(tmp_path / "f.csv"), whole, size_unit=""))
    checked, shift = check_surveyed(survey, project, field, found, False, Progress())
    at_once, _ = check_surveyed(Survey.whole(whole), Project(whole), field, expected, False, Progress())
    assert [stone.status for stone in checked] == [stone.status for stone in at_once]
    (store := StoneStore(project)).record_survey(checked, "f.csv", shift, False)
    store.reload()
    keys = [key for key, stone in store.stones.items() if stone.status == "found"]
    project.append(project.edit_of(accepting(survey, project.snapshot(), keys, Progress())))
    joined = Project.of(whole, project)
    on_stones = joined.numbering.indices_of(store.study.stone_points())
    assert (joined.classes[on_stones] == 2).all() and joined.by_hand.sum() == len(on_stones) > 100
    parts = report_parts(survey, project, store.study, True, Progress())
    write_stone_report(tmp_path / "r.html", parts, store.study, survey.name, survey.box)
    assert all(stone.name in (tmp_path / "r.html").read_text("utf-8") for stone in checked)


def test_a_teams_results_find_their_stones_after_a_new_search_as_one_step(sheets, tmp_path, monkeypatch):
    monkeypatch.setenv("JIBAN_MEMORY", "0.03")
    monkeypatch.setattr(Survey, "block_side", 24.0)
    whole, survey = read_cloud(*sheets), paged_survey(index_files(sheets, Choices()), Choices(), Progress())
    project = survey.load(Work(), Box(1, 1, 2, 2))
    store, found = StoneStore(project), find_stones(survey, project, Progress())
    project.listeners.append(lambda _: store.reload())
    store.record_search(found)
    store.record_stakes(staked(store.study))
    maps = site_maps(report_parts(survey, project, store.study, True, Progress()), survey.box, Progress())
    write_pack(tmp_path / "pack", store.study, maps, survey.name)
    assert (tmp_path / "pack" / "phone.gpx").read_text("utf-8").count("<name>V") == len(store.study.to_visit) > 3
    store.record_search([replace(stone, name=f"D{k}") for k, stone in enumerate(found[::-1], 1)])

    def at(name):
        place = whole.frame.to_local(EAST + STONES[name][0], NORTH + STONES[name][1])
        return min(store.study.listed, key=lambda stone: np.hypot(*(places_of([stone])[0] - place)))

    project.append(project.edit_of(accepting(survey, project.snapshot(), [store.keys[at("S3")]], Progress())))
    before, accepted = dict(project.notes), Project.of(read_cloud(*sheets), project).classes
    seen = {at("S4").label: STONES["S4"], at("S3").label + "X": STONES["S3"], "N1": STONES["hidden"]}
    points = read_field_points(field_file(tmp_path / "f.csv", seen, (1.8, 0, 0)), whole, size_unit="")
    for _ in range(2):  # the same file again changes nothing
        if (step := visiting(survey, project.snapshot(), points, Progress())[0]).notes:
            project.append(project.edit_of(step))
    assert [at(name).visit.result for name in ("S4", "S3", "hidden")] == ["confirmed", "not-a-stone", "new"]
    assert len(store.study.visited) == 3 and not store.study.surveyed and at("S4") not in store.study.to_visit
    assert (accepted != whole.classes).any() and (
        Project.of(read_cloud(*sheets), project).classes == whole.classes
    ).all()
    key = "stone/" + store.keys[at("S4")]
    moved = NoteMover(960, 0, np.asarray).value(key, project.notes[key])
    assert (moved["stake"]["x"], moved["visit"]["x"]) == pytest.approx((at("S4").stake.x + 960, at("S4").visit.x + 960))
    project.go_to(project.position - 1)
    assert project.notes == before
