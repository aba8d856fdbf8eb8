"""The stone study on a survey of any size. A stone's `indices` are here its points' numbers in the project."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from jiban.core.errors import DataError
from jiban.core.language import mark, tr
from jiban.core.progress import Progress
from jiban.editing.project import Project
from jiban.editing.step import Part, Step
from jiban.editing.stores.stones import STONE, Notes, StoneStore, in_memory
from jiban.editing.survey.survey import Survey
from jiban.editing.survey.visits import each_group
from jiban.filters.classify import classify_cloud
from jiban.formats.field.points import FieldPoints
from jiban.studies.stones.detection import find_shapes, ranked_stones
from jiban.studies.stones.fieldwork.visits import plan_visits
from jiban.studies.stones.guided import check_stones
from jiban.studies.stones.matching import Shift, places_of
from jiban.studies.stones.shape import Shape
from jiban.studies.stones.site_maps import ReportPart
from jiban.studies.stones.stone import ACCEPTED, LEAST_CONFIDENCE, Stone
from jiban.studies.stones.study import StoneStudy, plan_check

MARGIN = 25.0  # m; holds the largest stone, and the ground that it is measured against
HAND_MADE_GROUND = 0.002  # the share of a block's points below which its ground is only a few strokes


def find_stones(survey: Survey, project: Project, progress: Progress) -> list[Stone]:
    found = []
    for part, block in survey.each_block(project, MARGIN, progress):
        shapes = find_shapes(part.cloud, LEAST_CONFIDENCE, Progress() if block else progress, block and block.box)
        found += [(odds, _numbered(shape, part)) for odds, shape in shapes]
    return ranked_stones(found)


def check_surveyed(
    survey: Survey,
    project: Project,
    surveyed: Sequence[Stone],
    candidates: Sequence[Stone],
    allow_shift: bool,
    progress: Progress,
) -> tuple[list[Stone], Shift]:
    """The shift is that of the whole survey, and each stone is then checked among its own points."""
    surveyed, priors, shift = plan_check(surveyed, candidates, allow_shift)
    checked: dict[int, Stone] = {}
    for part, rows, share in each_group(survey, project, places_of(surveyed), MARGIN, progress):
        for row, stone in zip(rows, check_stones(part.cloud, [surveyed[k] for k in rows], priors, share), strict=True):
            checked[int(row)] = replace(stone, shape=stone.shape and _numbered(stone.shape, part))
    outside = [row for row in range(len(surveyed)) if row not in checked]
    checked.update(zip(outside, check_stones(project.cloud, [surveyed[k] for k in outside], priors), strict=True))
    return [checked[row] for row in range(len(surveyed))], shift


def accepting(survey: Survey, project: Project, keys: Sequence[str], progress: Progress) -> Step:
    """The one step that accepts stones in any blocks. A stone with points in a sheet that is not open is left out."""
    store = StoneStore(project)
    parts, notes = _judging(survey, project, store, store.with_verdict(keys, ACCEPTED), progress)
    return Step(mark("Accept stones"), True, parts, project.note_pairs(notes), author=project.author)


def visiting(survey: Survey, project: Project, points: FieldPoints, progress: Progress) -> tuple[Step, str]:
    """The one step that takes in a team's results, and what they were."""
    store = StoneStore(project)
    visits = plan_visits(store.study, points)
    checked = check_surveyed(survey, project, visits.new, [], False, progress.part(0, 0.5))[0] if visits.new else []
    changed = store.with_visits(visits.changed, visits.as_new(checked))
    denied = [old for old, new in visits.changed.items() if old.verdict == ACCEPTED != new.verdict]
    lowered = {store.keys[stone]: changed[store.keys[stone]] for stone in denied}
    parts, notes = _judging(survey, project, store, lowered, progress.part(0.5, 1))
    for stone in (stone for stone in denied if STONE + store.keys[stone] not in notes):
        raise DataError(tr("Some points of {name} are in a sheet that is not open.", name=stone.label))
    pairs = project.note_pairs({STONE + key: note for key, note in changed.items()} | notes)
    return Step(mark("Take in the team's results"), True, parts, pairs, author=project.author), visits.describe()


def _judging(
    survey: Survey, project: Project, store: StoneStore, wanted: Notes, progress: Progress
) -> tuple[tuple[Part, ...], Notes]:
    """The changes of class and the notes that give stones their new verdicts."""
    keys, parts, notes, taken = list(wanted), list[Part](), Notes(), np.empty(0, np.int64)
    for part, rows, _ in each_group(survey, project, places_of([store.stones[key] for key in keys]), MARGIN, progress):
        own = {keys[k]: wanted[keys[k]] for k in rows if store.is_at_hand(keys[k], part)}
        indices, classes, changed = store.changes(own, part, is_single=len(keys) == 1)
        numbers = part.numbering.numbers_of(indices)
        is_new = ~np.isin(numbers, taken)  # stones on either side of an edge may share a point
        parts += part.draft("", indices[is_new], classes[is_new]).edit.parts
        notes |= changed
        taken = np.r_[taken, numbers]
    return tuple(parts), notes


def report_parts(
    survey: Survey, project: Project, study: StoneStudy, has_ground: bool, progress: Progress
) -> Iterator[ReportPart]:
    """`has_ground` is of the points in memory. Where there is none, the automatic filter's stands in."""
    store, on_stones, struck = StoneStore(project), study.stone_points(), study.struck_points()
    for part, block in survey.each_block(project, MARGIN, progress):
        cloud, ground = part.cloud, store.ground_before(part)
        if not (ground.mean() > HAND_MADE_GROUND if block else has_ground and ground.any()):
            finding = Progress() if block else progress.part(0, 0.3, tr("Finding the ground"))
            ground = cloud.ground(classify_cloud(cloud, None, finding))
        raised, reached = in_memory(part, on_stones), in_memory(part, struck)
        yield ReportPart(cloud, ground, raised, reached, block and block.box, part.numbering.indices_of)


def _numbered(shape: Shape, project: Project) -> Shape:
    return replace(shape, indices=np.sort(project.numbering.numbers_of(shape.indices)))
