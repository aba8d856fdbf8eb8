"""Ways for a study to reach the points of a survey, whether they are in memory or not."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from pathlib import Path

import numpy as np

from jiban.core.arrays import Bytes, Floats, Indices
from jiban.core.errors import DataError
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.editing.project import Project
from jiban.editing.section import Section
from jiban.editing.survey.survey import Survey
from jiban.pointcloud.box import Box
from jiban.pointcloud.cloud import Cloud
from jiban.pointcloud.records import LasFile


def for_job(survey: Survey, project: Project) -> Project:
    """The project to visit from another thread. Loading a block replays the history, which must then stand still."""
    return project.snapshot() if survey.is_paged else project


def spanning(survey: Survey, cloud: Cloud) -> Cloud:
    """The points in memory with the whole survey's box, on which a field file is placed."""
    if not survey.is_paged:
        return cloud
    vars(points := copy(cloud.points))["box"] = survey.box
    return replace(cloud, points=points)


def each_group(
    survey: Survey, project: Project, places: Floats, margin: float, progress: Progress
) -> Iterator[tuple[Project, Indices, Progress]]:
    """For each block that holds some places (rows of x and y): the project there, those rows, and its progress."""
    if not survey.is_paged:
        yield project, np.arange(len(places)), progress
        return
    squares, groups = np.unique(places // survey.block_side, axis=0, return_inverse=True)
    survey.measure_the_rest(progress)
    for k in range(len(squares)):
        rows = np.flatnonzero(groups.ravel() == k)
        share = progress.part(k / len(squares), (k + 1) / len(squares))
        if part := survey.load(project, Box.around(*places[rows].T).grown(margin)):
            yield part, rows, share


def thinned(
    survey: Survey, project: Project, progress: Progress, box: Box | None = None, sections: Sequence[Section] = ()
) -> tuple[Cloud, Bytes]:
    """An even sample of the survey or of a box, small enough for memory; and its classes before hand edits.

    The points of `sections` are all kept, and so are those of a survey that is whole.
    """
    if not survey.is_paged:
        return replace(project.cloud, classes=project.classes.copy()), project.classes_before_hand_edits()
    survey.measure_the_rest(progress)
    area = box and box.clipped(survey.box)
    count = min(survey.points, area.width * area.height * survey.density) if area else survey.points
    kept, random = defaultdict[Path, list[tuple[LasFile, Bytes]]](list), np.random.default_rng(0)
    for part, block in survey.each_block(project, 0, progress, box and [box]):
        assert block
        cloud, x, y = part.cloud, part.cloud.points.x, part.cloud.points.y
        chosen = random.random(len(cloud), np.float32) * count < survey.budget.page
        for section in sections:
            chosen[section.points_in(cloud)] = True
        chosen &= block.holds(x, y) & (box.contains(x, y) if box else True)
        classes = np.stack([cloud.classes, part.classes_before_hand_edits()])
        for tile in cloud.tiles:
            if (own := chosen[tile.span]).any():
                kept[tile.path].append((replace(tile.las, rows=tile.las.rows[own]), classes[:, tile.span][:, own]))
    if not kept:
        raise DataError(tr("There is no ground in view."))
    files = [(path, replace(some[0][0], rows=np.vstack([las.rows for las, _ in some]))) for path, some in kept.items()]
    now, before = np.hstack([classes for some in kept.values() for _, classes in some])
    return replace(Cloud.decoded(files, survey.frame), classes=now), before
