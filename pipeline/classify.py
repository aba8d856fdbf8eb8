"""The classes that a recipe gives a cloud. The window, `jiban ground`, the API and every tile of a batch come here."""

from dataclasses import dataclass, replace

import numpy as np

from jiban.core.arrays import Bytes, Indices, Mask
from jiban.core.progress import Progress
from jiban.filters.classify import Classification, classify
from jiban.filters.method import GroundMethod
from jiban.pipeline.filter_run import CONTEXT
from jiban.pipeline.recipe import Area, Recipe
from jiban.pointcloud.box import Box
from jiban.pointcloud.classes import GROUND, HIGH_VEGETATION
from jiban.pointcloud.cloud import Cloud
from jiban.pointcloud.points import Points
from jiban.pointcloud.polygon import inside_polygon
from jiban.studies.stones.detection import detect_stones


@dataclass(frozen=True)
class _NoGround(GroundMethod):
    def find_ground(self, points: Points, progress: Progress) -> Mask:
        return np.zeros(len(points), np.bool_)


def recipe_classes(cloud: Cloud, recipe: Recipe, locked: Mask | None = None, progress: Progress | None = None) -> Bytes:
    """The new classes of a cloud, which is itself left as it is. `locked` points keep theirs."""
    progress, recipe = progress or Progress(), recipe.classes_only()
    stages = np.cumsum([0, 1.0, *[0.2] * len(recipe.areas), bool(recipe.stones)])
    stages = (stages / stages[-1]).tolist()
    classes = cloud.classes.copy()
    if recipe.ground:
        classes = _run(cloud, classes, locked, recipe.ground, None, progress.part(0, stages[1]))
    elif recipe.noise:
        found = _run(
            cloud, classes, locked, Classification(_NoGround(), recipe.noise), None, progress.part(0, stages[1])
        )
        classes = np.where(found > HIGH_VEGETATION, found, classes)
    for k, area in enumerate(recipe.areas, 1):
        other_noise = area.plan.noise != (recipe.ground.noise if recipe.ground else recipe.noise)
        # Noise is protected once it is found, so an area with its own noise settings starts afresh.
        start = cloud.classes if other_noise else classes
        which, found = _in_area(cloud, start, locked, area, progress.part(stages[k], stages[k + 1]))
        classes[which] = found
    if recipe.stones:
        free = (classes <= HIGH_VEGETATION) & ~(cloud.withheld if locked is None else cloud.withheld | locked)
        finding = progress.part(stages[-2], 1)
        for stone in detect_stones(replace(cloud, classes=classes), recipe.stones.confidence, finding):
            classes[stone.indices[free[stone.indices]]] = GROUND
    return classes


def _in_area(
    cloud: Cloud, classes: Bytes, locked: Mask | None, area: Area, progress: Progress
) -> tuple[Indices, Bytes]:
    points, outline = cloud.points, np.column_stack(cloud.frame.to_local(*np.transpose(area.polygon)))
    box = Box.around(*outline.T)
    if not box.overlaps(points.box):
        return np.empty(0, np.int64), np.empty(0, np.uint8)
    near = np.flatnonzero(box.grown(CONTEXT).contains(points.x, points.y))
    inside = inside_polygon(points.x[near], points.y[near], outline)
    return near[inside], _run(cloud, classes, locked, area.plan, near, progress)[inside]


def _run(
    cloud: Cloud, classes: Bytes, locked: Mask | None, plan: Classification, near: Indices | None, progress: Progress
) -> Bytes:
    which = slice(None) if near is None else near
    held = None if locked is None or not locked.any() else locked[which]
    plan, noise_class = plan.placed(cloud.frame), cloud.high_noise_class
    return classify(cloud.points[which], classes[which], held, plan, progress, noise_class, cloud.withheld[which])
