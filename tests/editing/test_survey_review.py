"""The queue of a paged survey agrees with that of the same points held whole."""

from collections import deque
from dataclasses import replace

import numpy as np
import pytest

from jiban.core.progress import Progress
from jiban.editing.project import Project
from jiban.editing.review import survey_queue
from jiban.editing.review.block_places import LONGEST, places_in
from jiban.editing.review.blocks import BlockReview
from jiban.editing.review.checked import boxes_of_cells, cell_centres, cell_numbers, check_notes
from jiban.editing.review.places import SPOT, places_of
from jiban.editing.review.queue import ReviewQueue
from jiban.editing.review.ranking import LEAST_ERROR, lie_within
from jiban.editing.review.references import References
from jiban.editing.review.sheet_states import BY_HAND, BY_RUN, IN_FILE, UNKNOWN, UNTOUCHED, sheet_states
from jiban.editing.review.survey_queue import SurveyQueue
from jiban.editing.survey.counts import SurveyCounts
from jiban.editing.survey.opening import open_survey
from jiban.editing.survey.survey import Block
from jiban.editing.survey.terrain import BlockTerrain
from jiban.editing.work import Work
from jiban.formats.choices import Choices
from jiban.formats.read import read_cloud
from jiban.pointcloud.box import Box
from tests.clouds import EAST, NORTH
from tests.surveys import write_flawed_survey

ROOFS = [(120, 120), (180, 90), (60, 40)]  # on a corner of blocks, on a corner of sheets, and in the open


@pytest.fixture
def paged(tmp_path, monkeypatch):
    def opened(**options):
        monkeypatch.setenv("JIBAN_MEMORY", "0.028")
        folder = write_flawed_survey(tmp_path / "survey", ROOFS, **options)
        survey, cloud = open_survey(sorted(folder.glob("*.laz")), Choices(), Progress())
        assert survey.is_paged and survey.block_side == 60
        survey.budget = survey.budget._replace(largest=100_000)  # room for an edit's surroundings
        survey.measure_the_rest(Progress())
        return survey, Project.of(cloud, Work())

    return opened


def results_of(task, survey, project):
    places = task.places(survey, project)
    for block, place in places.items():
        if not place.exists():
            task.run(survey, project.record(), block, place)
    return places


def caught_up(queue):
    queue.take_stock()
    queue.catch_up(Progress())
    while queue.is_behind:
        queue.catch_up(Progress())
    return [tuple(np.round(place.box.centre, -1)) for place in queue.places]


def test_the_blocks_make_one_queue_that_follows_edits_and_undo(paged, tmp_path, monkeypatch):
    survey, project = paged()
    results, queue = results_of(BlockReview(), survey, project), SurveyQueue(project, survey)
    project.listeners.append(lambda change: queue.edited(change.step))
    whole = ReviewQueue(Project(read_cloud(*survey.paths)), deque(), Progress())
    monkeypatch.delattr(References, "gather")  # `auto` need not run again
    queue.ranked(dict(list(results.items())[:5]), False)
    caught_up(queue)
    assert 0 < queue.share_ranked < 1
    queue.ranked(results, True)
    roofs = sorted(survey.frame.to_local(EAST + x, NORTH + y) for x, y in ROOFS)
    assert sorted(caught_up(queue)) == roofs and queue.share_ranked == 1
    assert [each.error for each in queue.places] == pytest.approx([each.error for each in whole.places], rel=0.05)
    assert (start := queue.errors_left()) == pytest.approx(whole.errors_left(), abs=0.01)
    queue.write_csv(tmp_path / "queue.csv")
    assert len((tmp_path / "queue.csv").read_bytes().splitlines()) == 1 + 27 * 18

    place = queue.place_at(*roofs[1])
    seen, wanted = queue.look(place, Progress()), whole.look(whole.place_at(*roofs[1]), Progress())
    assert sorted(seen.moved.x) == sorted(wanted.moved.x)
    project.take_points(survey.load(project, place.box.grown(10)))
    project.edit("", project.numbering.indices_of(seen.numbers), seen.fix.classes)
    project.edit("", notes=check_notes(queue.cells_to_check(queue.place_at(*roofs[0])), "fine"))
    assert caught_up(queue) == roofs[2:] and (patched := queue.errors_left()[0]) < 0.7 * start[0]
    queue.ranked(results_of(BlockReview(), survey, project), True)
    assert caught_up(queue) == roofs[2:] and queue.errors_left()[0] == pytest.approx(patched, abs=0.005)

    project.take_points(survey.load(project, Box(*roofs[2], *roofs[2]).grown(10)))
    project.go_to(0)
    assert sorted(caught_up(queue)) == roofs and queue.errors_left() == pytest.approx(start, abs=0.005)
    monkeypatch.setattr(survey_queue, "MOST_LISTED", 1)
    assert len(caught_up(queue)) == 1 and queue.count == 3
    project.edit("", notes=check_notes(queue.cells_to_check(queue.places[0]), "fine"))
    assert len(caught_up(queue)) == 1 and queue.count == 2
    survey.learn(*(replace(file, error="away") for file in survey.files.values()))
    queue.ranked(results, True)
    assert not caught_up(queue) and queue.overview() is None


def test_sheets_have_their_states_and_a_wide_edit_waits_for_the_blocks(paged):
    survey, project = paged(bare=[(2, 0), (2, 1)])
    results, queue, counts = results_of(BlockReview(), survey, project), SurveyQueue(project, survey), SurveyCounts()
    project.listeners.append(lambda change: queue.edited(change.step))

    def states():
        return sheet_states(survey, project, counts.ground_shares, queue.by_sheet(survey))

    assert {each.stage for each in states()} == {UNKNOWN}
    for _ in range(2):
        counts.add(results_of(BlockTerrain(), survey, project))
    assert counts.classes[1:3].tolist() == [2 * 16_200, 4 * 16_200]
    queue.ranked(results, True)
    west, south = survey.frame.to_local(EAST, NORTH)
    strip = cell_numbers(*np.meshgrid(west + np.arange(5, 90, 10), south + np.arange(5, 30, 10)))
    project.edit("", notes=check_notes(strip.ravel(), "area"))
    caught_up(queue)
    assert [each.stage for each in states()] == [IN_FILE] * 4 + [UNTOUCHED] * 2
    assert [each.checked for each in states()] == pytest.approx([1 / 3, 0, 0, 0, 0, 0], abs=0.01)
    assert np.isnan([each.error for each in states()]).tolist() == [False] * 4 + [True] * 2

    project.take_points(survey.load(project, survey.box))
    survey.budget = survey.budget._replace(largest=30_000)
    project.apply(project.draft("", np.flatnonzero(project.classes == 1), 2, by_hand=False))
    queue.ranked(results, False)  # made before the edit
    caught_up(queue)
    assert queue.share_ranked < 1
    project.edit("", np.arange(3), 6)
    assert [each.stage for each in states()] == [BY_HAND, *[IN_FILE] * 3, BY_RUN, BY_RUN]


@pytest.mark.parametrize("length", [300, 900])
def test_no_place_is_doubled_or_lost_at_an_edge(length):
    x, y = (each.ravel() for each in np.meshgrid(np.arange(1.0, 960, 2), np.arange(1.0, 240, 2), indexing="ij"))
    spots = np.zeros(len(x), SPOT)
    spots["number"] = cell_numbers(x, y, 2)
    for east, north, height in np.random.default_rng(0).uniform((0, 0, 1), (960, 240, 5), (150, 3)):
        spots["squared"] += height * np.exp(-((x - east) ** 2 + (y - north) ** 2) / 30)
    fault = (abs(y - 120) < 4) & (x < length)
    spots["helps"][fault], spots["squared"][fault] = 0.9, 6 + x[fault] / 100
    spots = spots[spots["squared"] > 0.02]

    def spots_in(box):
        return spots[lie_within(box, *cell_centres(spots["number"], 2))]

    found = [place for at in np.ndindex(8, 2) for place in places_in(Block(*at, 120.0), spots_in)[0]]
    whole = places_of(spots, LEAST_ERROR)
    listed = np.concatenate([place.spots["number"] for place in found])
    assert len(np.unique(listed)) == len(listed) and np.isin(spots["number"][spots["helps"] > 0], listed).all()
    found, whole = ({place.spots.tobytes() for place in each} for each in (found, whole))
    # A fault too long to hold is listed in parts, at most one to a block.
    assert len(whole - found) == (length > LONGEST) and len(found - whole) == (16 if length > LONGEST else 0)


def test_boxes_cover_just_their_cells():
    cells = np.sort(cell_numbers(np.array([-5.0, -5, -5, 5]), np.array([-5.0, 5, 25, 25])))
    assert boxes_of_cells(cells).tolist() == [[-10, -10, 0, 10], [-10, 20, 0, 30], [0, 20, 10, 30]]
