"""The review of an open project, which follows its edits."""

from collections import deque

import numpy as np

from jiban.core.arrays import Indices, Mask
from jiban.core.progress import Progress
from jiban.editing.project import Project
from jiban.editing.review.checked import cell_centres, checked_cells
from jiban.editing.review.features import REACH, STEP
from jiban.editing.review.ranking import review
from jiban.pointcloud.box import Box

INFLUENCE = 20.0  # m from an edit within which cells are assessed again
MOST_BOXES = 12  # more edits than this are assessed as one


class ReviewQueue:
    """Append the box of every change of ground to `changed`, from any thread, and then call `catch_up`."""

    def __init__(self, project: Project, changed: deque[Box], progress: Progress) -> None:
        self.project, self.changed, cloud = project, changed, project.cloud
        changed.clear()
        self.review = review(cloud.points, cloud.plain_classes(), cloud.withheld, cloud.frame, progress=progress)

    def catch_up(self, progress: Progress) -> None:
        cloud, boxes = self.project.cloud, list(self.changed)
        corners = np.reshape(boxes, (-1, 2))
        for box in dict.fromkeys(boxes if len(boxes) <= MOST_BOXES else [Box.around(corners[:, 0], corners[:, 1])]):
            near = cloud.index.in_box(box.grown(INFLUENCE + self.review.grid.cell + STEP + REACH))
            ground = cloud.points[cloud.ground_among(near)]
            self.review = self.review.revised(box.grown(INFLUENCE), ground, progress)
        for _ in boxes:  # only now, so that a cancelled job forgets nothing
            self.changed.popleft()

    def checked(self) -> Mask:
        grid, (x, y) = self.review.grid, cell_centres(checked_cells(self.project.notes))
        inside, cells = grid.box.contains(x, y), np.zeros(grid.shape, np.bool_)
        cells[grid.cells_of(x[inside], y[inside])] = True
        return cells

    def waiting(self) -> Indices:
        """The cells that have not been checked, most doubtful first."""
        return self.review.ranked(self.review.surveyed & ~self.checked())
