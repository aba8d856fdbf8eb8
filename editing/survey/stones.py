"""The stone study on a survey of any size. A stone's `indices` are here its points' numbers in the project."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from jiban.core.language import mark, tr
from jiban.core.progress import Progress
from jiban.editing.project import Project
from jiban.editing.step import Part, Step
from jiban.editing.stores.stones import Notes, StoneStore, in_memory
from jiban.editing.survey.survey import Survey
from jiban.editing.survey.visits import each_group
from jiban.filters.classify import classify_cloud
from jiban.studies.stones.detection import find_shapes, ranked_stones
from jiban.studies.stones.guided import check_stones
from jiban.studies.stones.matching import Shift, places_of
from jiban.studies.stones.report import ReportPart
from jiban.studies.stones.shape import Shape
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
    store, parts, notes, taken = StoneStore(project), list[Part](), Notes(), np.empty(0, np.int64)
    for part, rows, _ in each_group(survey, project, places_of([store.stones[key] for key in keys]), MARGIN, progress):
        own = [keys[k] for k in rows if store.is_at_hand(keys[k], part)]
        indices, classes, changed = store.changes(store.with_verdict(own, ACCEPTED), part, is_single=len(keys) == 1)
        numbers = part.numbering.numbers_of(indices)
        is_new = ~np.isin(numbers, taken)  # stones on either side of an edge may share a point
        parts += part.draft("", indices[is_new], classes[is_new]).edit.parts
        notes |= changed
        taken = np.r_[taken, numbers]
    return Step(mark("Accept stones"), True, tuple(parts), project.note_pairs(notes), author=project.author)


def report_parts(
    survey: Survey, project: Project, study: StoneStudy, has_ground: bool, progress: Progress
) -> Iterator[ReportPart]:
    """`has_ground` is of the points in memory. Where there is none, the automatic filter's stands in."""
    store, on_stones = StoneStore(project), study.stone_points()
    for part, block in survey.each_block(project, MARGIN, progress):
        cloud, ground = part.cloud, store.ground_before(part)
        if not (ground.mean() > HAND_MADE_GROUND if block else has_ground and ground.any()):
            finding = Progress() if block else progress.part(0, 0.3, tr("Finding the ground"))
            ground = cloud.ground(classify_cloud(cloud, None, finding))
        yield ReportPart(cloud, ground, in_memory(part, on_stones), block and block.box, part.numbering.indices_of)


def _numbered(shape: Shape, project: Project) -> Shape:
    return replace(shape, indices=np.sort(project.numbering.numbers_of(shape.indices)))
