"""One step that spans a whole survey, drafted a block at a time."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jiban.core.arrays import Bytes, Indices
from jiban.core.progress import Progress
from jiban.editing.project import Project
from jiban.editing.review.checked import cell_centres, checked_cells
from jiban.editing.step import Part, Step
from jiban.editing.survey.survey import Block, Survey
from jiban.pointcloud.box import Box

Choose = Callable[[Project], tuple[Indices, Bytes]]  # some of a project's points, and their new classes


@dataclass(eq=False)
class SurveyDraft:
    """`choose` is asked about every block, or about those that touch a box `within`."""

    survey: Survey
    label: str
    choose: Choose
    by_hand: bool = True
    within: Iterable[Box] | None = None
    notes: Mapping[str, Any] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    _parts: dict[Block | None, tuple[object, tuple[Part, ...]]] = field(default_factory=dict)

    def step_on(self, project: Project, progress: Progress) -> Step:
        """`project` must be a snapshot. Asked again after more edits, it redoes only the blocks that those touched."""
        states = self._states(project)
        stale = [block for block, state in states.items() if block not in self._parts or self._parts[block][0] != state]
        self._parts |= {block: (states[block], ()) for block in stale}
        inner = [block.box.grown(-1) for block in stale if block]
        for part, block in self.survey.each_block(project, 0, progress, inner):
            indices, new = self.choose(part)
            own = block.holds(part.cloud.points.x[indices], part.cloud.points.y[indices]) if block else slice(None)
            draft = part.draft(self.label, indices[own], new[own], by_hand=self.by_hand)
            self._parts[block] = states[block], draft.edit.parts
        parts = tuple(part for _, some in self._parts.values() for part in some)
        return Step(self.label, self.by_hand, parts, project.note_pairs(self.notes), self.settings, project.author)

    def _states(self, project: Project) -> dict[Block | None, object]:
        """All that a block's share of the step depends on: its classes, its pinned points and its checked cells."""
        if not self.survey.is_paged:
            return {None: project.step}
        self.survey.measure_the_rest(Progress())
        stamps, (x, y) = self.survey.stamps(project, 0, with_pins=True), cell_centres(checked_cells(project.notes))
        return {
            block: (stamps[block], np.c_[x, y][block.holds(x, y)].tobytes())
            for block in self.survey.blocks(self.within)
        }
