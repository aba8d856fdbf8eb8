"""The open project: its work, on the points that are in memory. Every change of a class goes through `apply`."""

from collections.abc import Callable, Mapping
from copy import copy, deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jiban.core.arrays import Bytes, Indices, Mask
from jiban.core.errors import SettingError
from jiban.core.language import tr
from jiban.editing.edit import Edit, Numbering, count_classes
from jiban.editing.review.checked import checked_points
from jiban.editing.sheets import Sheet, Sheets
from jiban.editing.step import Changes, Step
from jiban.editing.work import Work
from jiban.pointcloud.box import Box
from jiban.pointcloud.classes import GROUND
from jiban.pointcloud.cloud import Cloud


@dataclass(frozen=True)
class Change:
    """What listeners hear after an edit, an undo or a redo. The first two are of the points in memory."""

    indices: Indices
    ground_box: Box | None  # around the points that joined or left the ground
    notes: tuple[str, ...]
    step: Step


@dataclass(frozen=True)
class Draft:
    """An edit with its slow parts done, so that it can be made on any thread and applied at once."""

    edit: Edit
    after: str  # the step that it was drafted on


class Project(Work[Edit]):
    """`cloud` is the whole survey if that fits in memory, and otherwise the part that is paged in."""

    def __init__(self, cloud: Cloud, numbering: Numbering | None = None) -> None:
        if numbering is None:  # one that is not stored can do without checksums
            sheets = Sheets(Sheet(tile.path.name, str(tile.path), len(tile.las)) for tile in cloud.tiles)
            numbering = Numbering(cloud, sheets, tuple(range(len(sheets))))
        super().__init__(numbering.sheets)
        self.numbering = numbering
        self.by_hand = np.zeros(len(cloud), np.bool_)
        self.class_counts = count_classes(cloud.classes)
        self.listeners: list[Callable[[Change], None]] = []

    @classmethod
    def of(cls, cloud: Cloud, work: Work[Any], sheets: list[Sheet] | None = None) -> "Project":
        """The work, on a cloud just read from its files, whose classes it changes. `sheets` spares their checksums."""
        sheets = sheets or [Sheet.of(tile) for tile in cloud.tiles]
        work.sheets.open_names |= {sheet.name for sheet in sheets}
        numbering = Numbering(cloud, work.sheets, tuple(map(work.sheets.enter, sheets)))
        for sheet, tile in numbering.tiles():  # a saved copy's classes first go back to what its history began with
            for part in (part for step in work.held_by_file(sheet) for part in step.parts_by_sheet[sheet]):
                changes = numbering.within(part, tile)
                cloud.classes[changes.numbers] = changes.old
        project = cls(cloud, numbering)
        project.abandoned, project.memory, project.author = dict(work.abandoned), deepcopy(work.memory), work.author
        project.follow(work)
        return project

    @property
    def cloud(self) -> Cloud:
        return self.numbering.cloud

    @property
    def classes(self) -> Bytes:
        return self.cloud.classes

    @property
    def ground_count(self) -> int:
        return int(self.class_counts[self.cloud.ground_classes].sum())

    def snapshot(self) -> "Project":
        """A copy that later edits leave alone, for another thread."""
        twin = copy(self)
        twin.numbering, twin.listeners = self.numbering.on(replace(self.cloud, classes=self.classes.copy())), []
        twin.by_hand, twin.class_counts = self.by_hand.copy(), self.class_counts.copy()
        twin.history, twin.abandoned = list(self.history), dict(self.abandoned)
        twin.notes, twin.memory = dict(self.notes), deepcopy(self.memory)
        return twin

    def follow(self, work: Work[Any]) -> None:
        """Take on another's history and position."""
        pairs = enumerate(zip(self.history, work.history, strict=False))
        shared = next((k for k, (a, b) in pairs if a.key != b.key), min(len(self.history), len(work.history)))
        self.go_to(shared)
        del self.history[shared:]
        for step in work.history[shared:]:
            self.history.append(self.edit_of(step))
            self.go_to(len(self.history))
        self.go_to(work.position)

    def edit_of(self, step: Step) -> Edit:
        """A stored step, to be made next. What it replaces is read from the points, so that undoing it is exact."""
        changes = self.numbering.changes(step)
        if step.by_hand and len(indices := changes.numbers):
            changes = changes._replace(old=self.classes[indices], was_by_hand=self.by_hand[indices])
        return self.numbering.edit(step, changes)

    def take_points(self, other: "Project") -> None:
        """Page in: go on with the points of another project on the same work, which is not to be used again."""
        other.follow(self)
        self.numbering, self.history = other.numbering, other.history
        self.by_hand, self.class_counts = other.by_hand, other.class_counts

    def locked(self) -> Mask:
        """The points that no filter may change, besides protected classes."""
        return self.by_hand | self.cloud.withheld | checked_points(self.cloud, self.notes)

    def classes_before_hand_edits(self) -> Bytes:
        classes = self.classes.copy()
        for edit in reversed(self.in_force):
            if edit.by_hand:
                classes[edit.indices] = edit.old
        return classes

    def edit(
        self,
        label: str,
        indices: Indices | None = None,
        new: int | Bytes = GROUND,
        notes: Mapping[str, Any] | None = None,
    ) -> Edit | None:
        """Make a hand edit: new classes for some points, new values for some notes (None removes one), or both."""
        return self.apply(self.draft(label, np.empty(0, np.int32) if indices is None else indices, new, notes=notes))

    def draft_filter(self, label: str, before: Bytes, after: Bytes, settings: Mapping[str, Any]) -> Draft:
        """The edit for a filter that was given the classes `before` and returned `after`."""
        changed = np.flatnonzero(before != after).astype(np.int32)
        return self.draft(label, changed, after[changed], by_hand=False, settings=settings)

    def draft(
        self,
        label: str,
        indices: Indices,
        new: int | Bytes,
        *,
        by_hand: bool = True,
        notes: Mapping[str, Any] | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> Draft:
        after = self.step
        if np.max(new, initial=0) > self.cloud.highest_class:
            raise SettingError(tr("This file holds classes 0 to {highest} only.", highest=self.cloud.highest_class))
        classes = np.full(len(indices), new, np.uint8)
        if not (indices[1:] > indices[:-1]).all():
            indices, first = np.unique(indices, return_index=True)
            classes = classes[first]
        if not by_hand:
            free = ~self.locked()[indices]
            indices, classes = indices[free], classes[free]
        indices = indices.astype(np.int32, copy=False)
        changes = Changes(indices, self.classes[indices], classes, self.by_hand[indices])
        step = Step(label, by_hand, self.numbering.parts(changes), self.note_pairs(notes), settings or {}, self.author)
        return Draft(self.numbering.edit(step, changes), after)

    def apply(self, draft: Draft) -> Edit | None:
        """Add an edit to the history, in place of any undone ones. Returns None if it would change nothing."""
        edit = draft.edit
        if draft.after != self.step:  # the user went on editing meanwhile
            notes = {key: new for key, (_, new) in edit.notes.items()}
            edit = self.draft(
                edit.label, edit.indices, edit.new, by_hand=edit.by_hand, notes=notes, settings=edit.settings
            ).edit
        if not (edit.changed_count or edit.notes):
            return None
        self.append(edit)
        return edit

    def _move(self, step: Edit, forward: bool) -> None:
        super()._move(step, forward)
        if len(step.indices):
            self.classes[step.indices] = step.new if forward else step.old
            if step.by_hand:
                self.by_hand[step.indices] = True if forward else step.was_by_hand
            self.class_counts += step.class_gains if forward else -step.class_gains

    def _moved(self, steps: list[Edit]) -> None:
        for edit in steps:
            for listener in self.listeners:
                listener(Change(edit.indices, edit.ground_box, tuple(edit.notes), edit))
