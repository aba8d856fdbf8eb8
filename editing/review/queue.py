"""The review of an open project, which follows its edits."""

from collections import deque

import numpy as np

from jiban.core.arrays import Indices, Mask
from jiban.core.progress import Progress
from jiban.editing.project import Project
from jiban.editing.review.checked import CELL, cell_centres, cell_numbers, checked_cells
from jiban.editing.review.comparison import REACH, STEP
from jiban.editing.review.places import SPOT, Place, is_among
from jiban.editing.review.ranking import review
from jiban.editing.review.reasons import SOUND
from jiban.editing.review.references import EarlierRun
from jiban.pointcloud.box import Box
from jiban.pointcloud.grid import Grid

INFLUENCE = 30.0  # m from an edit within which cells are assessed again
MOST_BOXES = 12  # more edits than this are assessed as one
DONE = 0.5  # share of a place's error that lies in checked cells
SPREAD = 1.7  # the true error lies within this factor of the estimate on most tiles (docs/figures.md)


class ReviewQueue:
    """Append the box of every change of ground to `changed`, from any thread, and then call `catch_up`."""

    def __init__(
        self, project: Project, changed: deque[Box], progress: Progress, run: EarlierRun | None = None
    ) -> None:
        self.project, self.changed, cloud = project, changed, project.cloud
        changed.clear()
        self.review = review(
            cloud.points, cloud.plain_classes(), cloud.withheld, cloud.frame, progress=progress, run=run
        )
        self.places: list[Place] = []  # those still to check, worst first
        self.catch_up(Progress())

    def catch_up(self, progress: Progress) -> None:
        cloud, boxes = self.project.cloud, list(self.changed)
        corners = np.reshape(boxes, (-1, 2))
        for box in dict.fromkeys(boxes if len(boxes) <= MOST_BOXES else [Box.around(corners[:, 0], corners[:, 1])]):
            near = cloud.index.in_box(box.grown(INFLUENCE + self.review.grid.cell + 2 * STEP + REACH))
            ground = cloud.points[cloud.ground_among(near)]
            self.review = self.review.revised(box.grown(INFLUENCE), ground, progress)
        for _ in boxes:  # only now, so that a cancelled job forgets nothing
            self.changed.popleft()
        checked, places = (
            checked_cells(self.project.notes),
            self.review.places(checked_cells(self.project.notes, ["area"])),
        )
        self.places = [place for place in places if place.share_in(checked) < DONE]

    def checked(self) -> Mask:
        grid, (x, y) = self.review.grid, cell_centres(checked_cells(self.project.notes))
        inside, cells = grid.box.contains(x, y), np.zeros(grid.shape, np.bool_)
        cells[grid.cells_of(x[inside], y[inside])] = True
        return cells

    def errors_left(self) -> tuple[float, float]:
        """The terrain's expected root mean square error now, and once all the places are right."""
        now, checked = self.review.error_outside(self.checked()), checked_cells(self.project.notes)
        listed = sum(place.error * (1 - place.share_in(checked)) for place in self.places)
        return now, max(now**2 - listed / max(float(self.review.cells["area"].sum()), 1), 0) ** 0.5

    def is_done(self, place: Place) -> bool:
        return place.share_in(checked_cells(self.project.notes)) >= DONE

    def cells_to_check(self, place: Place) -> Indices:
        """Those that hold most of its error; and others that it covers a good part of, unless another place does."""
        cells, which, counts = np.unique(place.cells, return_inverse=True, return_counts=True)
        errors = np.bincount(which, place.spots["squared"] + 1e-9)
        others = [other.cells for other in self.places if not place.is_like(other)]
        shared = np.isin(cells, np.concatenate([cells[:0], *others]))
        order = np.lexsort((-errors, shared))
        chosen = ~shared & (counts * STEP**2 >= CELL**2 / 4)
        before = (np.cumsum(errors[order]) - errors[order]) / errors.sum()
        chosen[order[before < np.where(shared[order], 0.75, 0.95)]] = True
        return np.asarray(cells[chosen])

    def successor(self, place: Place) -> Place | None:
        """What is still listed of a place that was found before some edits."""
        return place if place in self.places else next(filter(place.is_like, self.places), None)

    def place_at(self, x: float, y: float) -> Place:
        """The worst listed place in the cell of a position, or else that cell as a place."""
        cell = cell_numbers(np.array([x]), np.array([y]))
        if listed := next((place for place in self.places if cell[0] in place.cells), None):
            return listed
        grid = Grid.covering(Box.around(*cell_centres(cell)).grown(CELL / 2), STEP)
        spots, known = np.zeros(grid.rows * grid.columns, SPOT), self.review.spots
        spots["number"] = np.sort(cell_numbers(*np.meshgrid(*grid.centres()), STEP), axis=None)
        spots["reason"], spots["squared"][len(spots) // 2] = SOUND, 1e-6  # with no doubt, its middle is shown
        spots[is_among(spots["number"], known["number"])] = known[is_among(known["number"], spots["number"])]
        return Place(spots)
