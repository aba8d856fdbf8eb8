"""Searches a filter's settings for those that agree best with the checked cells."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from jiban.core.arrays import Floats, Indices, Mask
from jiban.core.errors import DataError
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.editing.project import Project
from jiban.editing.review.checked import CELL, cell_centres, cell_numbers, checked_cells
from jiban.editing.review.features import terrain_of
from jiban.filters.classify import Classification, classify
from jiban.pointcloud.box import Box
from jiban.pointcloud.classes import GROUND
from jiban.pointcloud.grid import Grid

FEWEST_CELLS = 12
FEWEST_PATCHES = 6
PATCHES = (50.0, 30.0, 20.0, CELL)  # m; the widest squares that leave enough of them are searched or held back whole
CONTEXT = 40.0  # m round a checked cell that the filter sees
MOST_POINTS = 2_500_000  # in one run; beyond it, patches are drawn by lot
SEARCH_GAIN = 0.02  # share by which a setting must lower the error to be kept
CLEAR_GAIN = (0.05, 0.005)  # as a share and in metres, on the cells held back
ROUNDS = 2
NOISE = 0.02  # m; errors smaller than this are all alike


class Agreement(NamedTuple):
    error: float  # m, the root mean square between the filter's terrain and the checked one
    wrong: float  # percent of points
    # The geometric mean of the cells' errors. Users check the worst cells first, which almost any change improves;
    # in this figure, harm to the sound ones counts as much.
    typical: float


@dataclass(frozen=True)
class Tuning:
    """`before` and `after` are measured on the `held_back` cells, which the search never saw."""

    plan: Classification
    changes: dict[str, Any]
    searched: int
    held_back: int
    before: Agreement
    after: Agreement

    @property
    def gains(self) -> bool:
        before, after = self.before, self.after
        is_closer = before.error - after.error >= max(CLEAR_GAIN[0] * before.error, CLEAR_GAIN[1])
        return is_closer and after.typical <= (1 - CLEAR_GAIN[0]) * before.typical and after.wrong <= before.wrong


def tune(project: Project, plan: Classification, progress: Progress | None = None) -> Tuning:
    """Try one setting at a time, starting from `plan`. The project is left as it is."""
    progress, tunable = progress or Progress(), plan.method.tunable
    if not tunable:
        raise DataError(tr("This method has no settings to tune."))
    runs = _Runs(project, plan)
    best: dict[str, Any] = {}
    steps = [(name, value) for name, values in tunable.items() for value in values] * ROUNDS
    for k, (name, value) in enumerate(steps):
        step = progress.part(k / len(steps), (k + 1) / len(steps))
        tried = best | {name: value}
        new, old = runs.score(tried, step)[0], runs.score(best, step)[0]
        if new.typical < (1 - SEARCH_GAIN) * old.typical and new.error <= old.error:
            best = tried
    changes = {name: value for name, value in best.items() if value != plan.settings()[name]}
    before, after = (runs.score(settings, progress)[1] for settings in ({}, changes))
    held_back = int(runs.held.sum())
    return Tuning(plan.with_settings(changes), changes, len(runs.held) - held_back, held_back, before, after)


class _Runs:
    """Runs of the filter round the checked cells, blind to the user's corrections."""

    def __init__(self, project: Project, plan: Classification) -> None:
        cloud, self._plan = project.cloud, plan.placed(project.cloud.frame)
        self._known: dict[Classification, tuple[Agreement, Agreement]] = {}
        self._patches, near = _chosen_patches(project)
        self._cells = np.concatenate(self._patches)
        self.held = np.concatenate([np.full(len(cells), k % 3 == 1) for k, cells in enumerate(self._patches)])
        self._points, self._classes = cloud.points[near], project.classes_before_hand_edits()[near]
        self._truth = project.classes[near] == GROUND
        numbers = cell_numbers(self._points.x, self._points.y)
        self._sides = [np.isin(numbers, self._cells[self.held == held]) for held in (False, True)]
        self._views = [self._view(cells) for cells in self._patches]

    def _view(self, cells: Indices) -> tuple[Grid, Indices, Mask, Floats, Indices]:
        """A patch's grid, the points that shape it, the grid's checked part, and the heights and cells there."""
        grid = Grid.covering(Box.around(*cell_centres(cells)).grown(CELL / 2), 0.5)
        near = np.flatnonzero(grid.box.grown(CELL).contains(self._points.x, self._points.y))
        heights, void = terrain_of(self._points[near[self._truth[near]]], grid)
        numbers = cell_numbers(*np.meshgrid(*grid.centres()))
        inside = np.isin(numbers, cells) & ~void
        return grid, near, inside, heights[inside], numbers[inside]

    def score(self, settings: dict[str, Any], progress: Progress) -> tuple[Agreement, Agreement]:
        """On the searched cells, and on those held back."""
        plan = self._plan.with_settings(settings)
        if plan not in self._known:
            found = classify(self._points, self._classes, None, plan, progress) == GROUND
            self._known[plan] = self._agreement(found, held=False), self._agreement(found, held=True)
        return self._known[plan]

    def _agreement(self, found: Mask, held: bool) -> Agreement:
        # Outside these cells both terrains rest on the same points, so only checked points tell them apart.
        own = self._sides[held]
        ground, misses = np.where(own, found, self._truth), [np.zeros(0)]
        cells: list[Indices] = [np.zeros(0, np.int64)]
        for k, (grid, near, inside, truth, numbers) in enumerate(self._views):
            if (k % 3 == 1) == held:
                heights = terrain_of(self._points[near[ground[near]]], grid)[0]
                misses.append(np.nan_to_num(heights[inside] - truth, nan=CELL))
                cells.append(numbers)
        miss, cell = np.concatenate(misses), np.unique(np.concatenate(cells), return_inverse=True)[1]
        logs = np.log(np.sqrt(np.bincount(cell, miss**2) / np.bincount(cell)) + NOISE)
        wrong = 100 * int(np.sum(ground != self._truth)) / max(int(own.sum()), 1)
        return Agreement(
            math.sqrt(np.sum(miss**2) / max(len(miss), 1)), wrong, math.exp(logs.sum() / max(len(logs), 1))
        )


def _chosen_patches(project: Project) -> tuple[list[Indices], Indices]:
    """Groups of checked cells in a random order, and the points that the filter must see for them."""
    cloud = project.cloud
    cells = checked_cells(project.notes)
    x, y = cell_centres(cells)
    some = cloud.points[:: len(cloud) // 200_000 + 1]
    if len(cells):  # a drawn area may take in cells that hold nothing
        filled = KDTree(np.column_stack((some.x, some.y))).query(np.column_stack((x, y)), p=np.inf)[0] < CELL / 2
        cells, x, y = cells[filled], x[filled], y[filled]
    if len(cells) < FEWEST_CELLS:
        text = tr(
            "Too little is checked to tune on: {count} cells with points, where at least {fewest} are needed.",
            count=len(cells),
            fewest=FEWEST_CELLS,
        )
        raise DataError(text)
    squares = next(s for s in (cell_numbers(x, y, size) for size in PATCHES) if len(np.unique(s)) >= FEWEST_PATCHES)
    patches: list[Indices] = []
    seen = np.zeros(len(cloud), np.bool_)
    count = 0
    for square in np.random.default_rng(0).permutation(np.unique(squares)):
        if count > MOST_POINTS and len(patches) >= FEWEST_PATCHES and sum(map(len, patches)) >= FEWEST_CELLS:
            break
        own = squares == square
        near = cloud.index.in_box(Box.around(x[own], y[own]).grown(CELL / 2 + CONTEXT))
        count += int(np.count_nonzero(~seen[near]))
        seen[near] = True
        patches.append(cells[own])
    return patches, np.flatnonzero(seen & ~cloud.withheld)
