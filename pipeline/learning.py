"""Teaches the default filter from checked points: those of another file, or a project's checked cells and edits."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from jiban.core.arrays import Bytes, Mask
from jiban.core.errors import FileError, SettingError
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.editing.review.checked import cell_numbers
from jiban.filters.auto.learning import Corrections, learn
from jiban.filters.auto.method import Auto
from jiban.filters.classify import Classification, shown_to_filter
from jiban.filters.score import SAME_PLACE
from jiban.filters.surface import heights_above
from jiban.pointcloud.classes import GROUND, HIGH_VEGETATION, NEVER_CLASSIFIED, UNCLASSIFIED
from jiban.pointcloud.cloud import Cloud
from jiban.pointcloud.points import Points
from jiban.pointcloud.systems import same_system

COVERED = 1.0  # m on the map from a checked point, within which a point of another scan is taken as checked
ON_GROUND = 0.1  # m from the checked terrain within which it is then ground


class Taught(NamedTuple):
    plan: Classification
    gain: float  # as `Learned.gain`


def taught_plan(cloud: Cloud, unedited: Bytes, right: Corrections, plan: Classification, progress: Progress) -> Taught:
    """The filter meets the points as it would with the classes `unedited`, and is told what is `right`."""
    if not isinstance(plan.method, Auto):
        raise SettingError(tr("Only the method auto can learn from checked points."))
    shown = shown_to_filter(unedited) & ~cloud.withheld
    corrections = Corrections(right.ground[shown], right.checked[shown])
    learning = progress.part(0, 1, tr("Learning from the checked points"))
    found = learn(plan.method, cloud.points if shown.all() else cloud.points[shown], corrections, learning)
    return Taught(replace(plan, method=found.method), found.gain)


def corrections_in(cloud: Cloud, checked: Cloud) -> Corrections:
    """What a checked cloud of parts of the same site says of the cloud's points."""
    if not same_system(cloud.frame.wkt, checked.frame.wkt):
        raise FileError(checked.path, tr("its coordinate system differs from that of {name}.", name=cloud.path.name))
    if not (their_ground := checked.ground()).any():
        raise FileError(checked.path, tr("it has no ground (class 2) to learn from."))
    points = cloud.points
    theirs = Points.of(
        *cloud.frame.to_local(*checked.frame.to_file(checked.points.x, checked.points.y)), checked.points.z
    )
    cells = [cell_numbers(p.x, p.y, COVERED) for p in (points, theirs)]
    near = np.flatnonzero(np.isin(cells[0], np.unique(cells[1])))
    if len(near) == 0:
        raise FileError(checked.path, tr("none of its points lie on {name}.", name=cloud.path.name))
    places = [np.column_stack((p.x, p.y, p.z)) for p in (theirs, points[near])]
    away, same = KDTree(places[0], balanced_tree=False).query(
        places[1], distance_upper_bound=SAME_PLACE / 4, workers=-1
    )
    ground, is_checked, matched = np.zeros(len(cloud), np.bool_), np.zeros(len(cloud), np.bool_), np.isfinite(away)
    if matched.mean() > 0.6:
        is_checked[near[matched]], ground[near[matched]] = True, their_ground[same[matched]]
    else:  # another scan, or its ground alone
        heights = heights_above(points[near], theirs[their_ground], Progress())
        is_checked[near], ground[near] = np.isfinite(heights), np.abs(heights) < ON_GROUND
    return Corrections(ground, is_checked)


def with_corrections(cloud: Cloud, right: Corrections) -> tuple[Cloud, Mask]:
    """The cloud with its checked points put in or out of the ground where a filter may; and those points."""
    classes, settled = cloud.classes.copy(), right.checked & (cloud.classes <= HIGH_VEGETATION) & ~cloud.withheld
    classes[settled & ((classes == GROUND) | (classes == NEVER_CLASSIFIED))] = UNCLASSIFIED
    classes[settled & right.ground] = GROUND
    return replace(cloud, classes=classes), settled
