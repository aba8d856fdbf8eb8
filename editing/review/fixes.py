"""The fix of a place: the classes that `auto` gives its points, where these will very probably be better."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jiban.core.arrays import Bytes, Indices, Mask
from jiban.core.kernels import in_parallel
from jiban.core.progress import Progress
from jiban.editing.review.checked import cell_numbers
from jiban.editing.review.comparison import STEP
from jiban.editing.review.places import NEIGHBOURS, Place, is_among
from jiban.editing.review.reasons import CANOPY, CUT_OFF, LEFT_OUT
from jiban.editing.review.references import References, is_seen
from jiban.pointcloud.box import Box
from jiban.pointcloud.classes import GROUND, HIGH_VEGETATION, LOW_NOISE, UNCLASSIFIED
from jiban.pointcloud.cloud import Cloud

SURROUNDINGS = 16.0  # m that are classified with a place


class Fix(NamedTuple):
    indices: Indices
    classes: Bytes


def fixes_of(
    places: Sequence[Place], cloud: Cloud, references: References, progress: Progress | None = None
) -> list[Fix | None]:
    """One for each place. As with a filter, only classes 0 to 5 change."""

    def classified(box: Box) -> Fix:
        near = cloud.index.in_box(box)
        near = near[is_seen(cloud.classes[near], cloud.withheld[near])]
        return Fix(near, references.classes_of(cloud.points, near))

    site, whole = cloud.points.box, None
    boxes = {
        place: place.box.grown(SURROUNDINGS)
        for place in places
        if place.is_fixable and not _may_be_terrace(place, site)
    }
    if sum(box.width * box.height for box in boxes.values()) > 1.5 * site.width * site.height and len(boxes) > 1:
        whole, found = np.zeros(len(cloud), np.uint8), classified(site)
        whole[found.indices] = found.classes

    def fix(place: Place) -> Fix | None:
        if place not in boxes:
            return None
        if whole is None:
            return _changes(place, cloud, *classified(boxes[place]))
        near = cloud.index.in_box(place.box.grown(STEP))
        return _changes(place, cloud, near, whole[near])

    return in_parallel(fix, places, progress)


def _may_be_terrace(place: Place, site: Box) -> bool:
    """What looks like a wide roof may be high ground, if the survey ends before its far side is seen."""
    is_cut = not site.grown(-STEP).contains(np.array(place.box[::2]), np.array(place.box[1::2])).all()
    return is_cut and place.is_wide and place.reason == CANOPY


def _changes(place: Place, cloud: Cloud, near: Indices, found: Bytes) -> Fix | None:
    old = cloud.classes[near]
    differs: Mask = ((old == GROUND) != (found == GROUND)) & (old <= HIGH_VEGETATION) & ~cloud.withheld[near]
    near, found = near[differs], found[differs]
    wrong = place.spots["number"][place.spots["helps"] > 0.5]
    reached = np.unique(wrong[:, None] + [0, *NEIGHBOURS])
    inside = is_among(cell_numbers(cloud.points.x[near], cloud.points.y[near], STEP), reached)
    classes = np.where(np.isin(found[inside], (GROUND, LOW_NOISE)), found[inside], np.uint8(UNCLASSIFIED))
    # Where ground is missing, a fix that takes much more away is two rival terrains, not a repair.
    is_rival = place.reason in (CUT_OFF, LEFT_OUT) and np.count_nonzero(classes != GROUND) > len(classes) / 3
    return Fix(near[inside], classes) if inside.any() and not is_rival else None


def fixed_classes(cloud: Cloud, fixes: Sequence[Fix | None]) -> Bytes:
    classes = cloud.classes.copy()
    for fix in filter(None, fixes):
        classes[fix.indices] = fix.classes
    return classes
