"""Turns what the filters find into classes. Nothing else in `filters` writes a class."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from jiban.core.arrays import Bytes, Indices, Mask
from jiban.core.errors import SettingError
from jiban.core.kernels import kernel
from jiban.core.language import tr
from jiban.core.parameters import Declaration, unknown_name
from jiban.core.progress import Progress
from jiban.filters.auto.columns import Columns
from jiban.filters.auto.estimate import Estimate
from jiban.filters.auto.method import Auto
from jiban.filters.blocks import Blocks
from jiban.filters.catalogue import DEFAULT_METHOD, method_named, preset_named
from jiban.filters.method import GroundMethod
from jiban.filters.noise import LOW, Noise
from jiban.filters.surface import heights_above
from jiban.filters.vegetation import Vegetation
from jiban.pointcloud.classes import (
    GROUND,
    HIGH_NOISE,
    HIGH_VEGETATION,
    KEY_POINT,
    LOW_NOISE,
    NEVER_CLASSIFIED,
    UNCLASSIFIED,
)
from jiban.pointcloud.cloud import Cloud
from jiban.pointcloud.frame import Frame
from jiban.pointcloud.points import Points

# Protected classes that may lie on the terrain, and so help to find it: key points, water, rail, road and overlap.
ON_TERRAIN = (8, 9, 10, 11, 12)


@dataclass(frozen=True)
class Classification:
    """A whole automatic run: noise, then ground, then vegetation. Their parameters share one flat namespace."""

    method: GroundMethod = field(default_factory=lambda: method_named(DEFAULT_METHOD))
    noise: Noise = field(default_factory=Noise)
    vegetation: Vegetation = field(default_factory=Vegetation)

    def declarations(self) -> dict[str, Declaration]:
        return self.method.declarations() | self.noise.declarations() | self.vegetation.declarations()

    def settings(self) -> dict[str, Any]:
        """Everything as JSON can hold it; `Classification().with_settings` reads it back."""
        return (
            {"method": self.method.name} | self.method.settings() | self.noise.settings() | self.vegetation.settings()
        )

    def with_settings(self, settings: Mapping[str, Any]) -> "Classification":
        """A copy with some values changed. `method` or `preset` chooses the method that the others then adjust."""
        changes = {str(name).strip().lower().replace("-", "_"): value for name, value in settings.items()}
        method = self._chosen_method(changes.pop("method", None), changes.pop("preset", None))
        known = Classification(method).declarations()
        for name in changes:
            if name not in known:
                raise unknown_name(tr("parameter"), name, known)
        parts: list[Any] = [
            part.with_settings({name: value for name, value in changes.items() if name in part.declarations()})
            for part in (method, self.noise, self.vegetation)
        ]
        return Classification(*parts)

    def placed(self, frame: Frame) -> "Classification":
        """The run for points in this frame, which a method needs in order to use map data."""
        return replace(self, method=self.method.placed(frame))

    def _chosen_method(self, name: object, preset: object) -> GroundMethod:
        method = self.method if preset is None else preset_named(str(preset))
        if name is None or (named := method_named(str(name).strip().lower())).name == method.name:
            return method
        if preset is not None:
            raise SettingError(
                tr("The preset '{preset}' is for the method '{method}' only.", preset=preset, method=method.name)
            )
        return named


class Found(NamedTuple):
    classes: Bytes
    estimate: Estimate | None = None  # `auto`'s, if the run made one


def classify(
    points: Points, classes: Bytes, locked: Mask | None, plan: Classification, *others: Any, **named: Any
) -> Bytes:
    """The classes of `run_filter`."""
    return run_filter(points, classes, locked, plan, *others, **named).classes


def run_filter(
    points: Points,
    classes: Bytes,
    locked: Mask | None,
    plan: Classification,
    progress: Progress | None = None,
    high_noise_class: int = HIGH_NOISE,
    withheld: Mask | None = None,
) -> Found:
    """The new classes. Only classes 0 to 5 change, and never `locked` or `withheld` points.

    What cannot change still guides the filter: locked ground is grown from, and points locked as anything else, or
    classed as buildings, bridges or noise, are hidden from the filter. Withheld points are hidden whatever their class.
    """
    progress = progress or Progress()
    free = classes <= HIGH_VEGETATION
    shown, known = shown_to_filter(classes), np.zeros(len(points), np.bool_)
    if locked is not None:
        known = locked & (classes == GROUND)
        free, shown = free & ~locked, (shown & ~locked) | known
    if withheld is not None:
        free, shown = free & ~withheld, shown & ~withheld
    if not free.any():
        return Found(classes.copy())
    if shown.all():
        found, estimate = _find_classes(points, known, plan, progress, high_noise_class)
    else:
        found = np.zeros(len(points), np.uint8)
        found[shown], estimate = _find_classes(points[shown], known[shown], plan, progress, high_noise_class)
    return Found(_apply(found, classes, free), estimate)


def shown_to_filter(classes: Bytes) -> Mask:
    shown: Mask = classes <= HIGH_VEGETATION
    return shown if shown.all() else shown | np.isin(classes, ON_TERRAIN, kind="table")


@kernel
def _apply(found: Bytes, classes: Bytes, free: Mask) -> Bytes:
    for i in range(len(found)):
        otherwise = UNCLASSIFIED if classes[i] == NEVER_CLASSIFIED or classes[i] == GROUND else classes[i]
        found[i] = (found[i] or otherwise) if free[i] else classes[i]
    return found


def _find_classes(points: Points, known: Mask, plan: Classification, progress: Progress, high_noise: int) -> Found:
    """Ground, noise or vegetation for each point, or else 0."""
    blocks = Blocks.of(points)  # held here, so that every stage shares them
    method, end = plan.method, 0.8 if plan.vegetation.vegetation else 1.0
    noise = plan.noise.find_noise(
        blocks.points, progress.part(0, 0.1, tr("Finding noise")), not isinstance(method, Auto)
    )
    depth = plan.noise.low_depth if plan.noise.noise else math.inf
    estimate: Estimate | None = None
    if isinstance(method, Auto):
        finding = progress.part(0.1, end, tr("Finding the ground"))
        columns = Columns.of(blocks, finding.part(0, 0.1))
        del blocks  # memory peaks in the next step
        estimate = method.estimate_columns(columns, known, depth, finding.part(0.1, 1))
        found = estimate.classes
    else:
        if plan.noise.noise:  # clumps and mirror images show only against the ground
            estimate = Auto().estimate(points, known, depth, progress.part(0.1, 0.4))
            noise[estimate.classes == LOW_NOISE] = LOW
        found, shown = np.zeros(len(points), np.uint8), (noise == 0) | known
        if shown.any():
            finding = progress.part(0.4, end, tr("Finding the ground"))
            found[shown] = (
                method.extend_ground(points if shown.all() else points[shown], known[shown], finding) * GROUND
            )
    noisy = np.flatnonzero(noise)
    noisy = noisy[found[noisy] != GROUND]
    found[noisy] = np.where(noise[noisy] == LOW, LOW_NOISE, high_noise)
    if plan.vegetation.vegetation:
        heights = heights_above(points, points[found == GROUND], progress.part(end, 1, tr("Measuring vegetation")))
        np.copyto(found, plan.vegetation.classes(heights), where=found == 0)
    progress.update(1)
    return Found(found, estimate)


def filter_cloud(
    cloud: Cloud,
    plan: Classification | None = None,
    progress: Progress | None = None,
    *,
    classes: Bytes | None = None,
    locked: Mask | None = None,
    only: Indices | None = None,
) -> Found:
    """The new classes of a cloud, or of `only` some of its points, starting from `classes` or else its own."""
    plan, which = (plan or Classification()).placed(cloud.frame), slice(None) if only is None else only
    start = (cloud.classes if classes is None else classes)[which]
    held = None if locked is None or not locked.any() else locked[which]
    points = cloud.points if only is None else cloud.points[only]
    rest = (plan, progress, cloud.high_noise_class, cloud.withheld[which])
    if KEY_POINT not in cloud.ground_classes or not (key := start == KEY_POINT).any():
        return run_filter(points, start, held, *rest)
    # Key points are ground that somebody chose, so the filter grows from them.
    found = run_filter(points, np.where(key, np.uint8(GROUND), start), key if held is None else held | key, *rest)
    found.classes[key] = KEY_POINT
    return found


def classify_cloud(cloud: Cloud, plan: Classification | None = None, progress: Progress | None = None) -> Bytes:
    return filter_cloud(cloud, plan, progress).classes


def classes_with_ground(cloud: Cloud, progress: Progress | None = None) -> Bytes:
    """The cloud's own classes, or those of the default filter if it has no ground."""
    return cloud.classes if cloud.ground().any() else classify_cloud(cloud, None, progress)
