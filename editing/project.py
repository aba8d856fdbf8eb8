"""The open project. Every change of a class goes through `Project.apply`."""

from collections.abc import Callable, Iterable, Mapping
from copy import copy, deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jiban.core.arrays import Bytes, Indices, Mask
from jiban.core.errors import SettingError
from jiban.core.language import tr
from jiban.editing.edit import Edit, PackedEdit, count_classes, packed_line
from jiban.editing.review.checked import checked_points
from jiban.pointcloud.box import Box
from jiban.pointcloud.classes import GROUND
from jiban.pointcloud.cloud import Cloud

FILE_STEP = "file_step"  # in the memory of a saved copy: the step whose classes its file holds
RELATIVES = "relatives"  # in the memory: the project files of the cloud that it was saved from, and of its copies


@dataclass(frozen=True)
class Change:
    """What listeners hear after an edit, an undo or a redo."""

    indices: Indices
    ground_box: Box | None  # around the points that joined or left the ground
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Draft:
    """An edit with its slow parts done, so that it can be made on any thread and applied at once."""

    edit: Edit
    after: str  # the step that it was drafted on


class Project:
    """A cloud with its history, of which the first `position` edits are in force.

    `notes` are undoable facts other than classes, such as checked cells and stones. `memory` is stored too, but
    stands outside the history: the view, and the settings last used. No step is ever dropped: one that a new edit
    replaces goes into `abandoned`.
    """

    def __init__(self, cloud: Cloud) -> None:
        self.cloud = cloud
        self.by_hand = np.zeros(len(cloud), np.bool_)
        self.class_counts = count_classes(cloud.classes)
        self.history: list[Edit] = []
        self.abandoned: dict[str, PackedEdit] = {}
        self.position = 0
        self.notes: dict[str, Any] = {}
        self.memory: dict[str, Any] = {}
        self.listeners: list[Callable[[Change], None]] = []
        self._ground_boxes: dict[str, Box | None] = {}

    @property
    def classes(self) -> Bytes:
        return self.cloud.classes

    @property
    def ground_count(self) -> int:
        return int(self.class_counts[self.cloud.ground_classes].sum())

    @property
    def step(self) -> str:
        """Names the present state of classes and notes."""
        return self.history[self.position - 1].key if self.position else ""

    @property
    def classes_step(self) -> str:
        """Names the present state of the classes alone."""
        return next((edit.key for edit in reversed(self.history[: self.position]) if edit.changed_count), "")

    @property
    def has_unsaved_classes(self) -> bool:
        return self.classes_step not in (self.memory.get(FILE_STEP, ""), self.memory.get("saved_step"))

    def steps(self) -> list[PackedEdit]:
        """Every step: in force, undone or abandoned."""
        return [*packed_line(self.history), *self.abandoned.values()]

    def snapshot(self) -> "Project":
        """A copy that later edits leave alone, for another thread."""
        twin = copy(self)
        twin.cloud, twin.listeners = replace(self.cloud, classes=self.classes.copy()), []
        twin.by_hand, twin.class_counts = self.by_hand.copy(), self.class_counts.copy()
        twin.history, twin.abandoned = list(self.history), dict(self.abandoned)
        twin.notes, twin.memory = dict(self.notes), deepcopy(self.memory)
        return twin

    def resume(self, position: int) -> None:
        """Put a restored history into force. A saved copy's classes first go back to what that history began with."""
        for edit in held_by_file(self.steps(), self.memory, len(self.cloud)) if self.memory.get(FILE_STEP) else ():
            self.classes[edit.indices] = edit.old
            self.class_counts -= edit.class_gains
        self.go_to(position)

    def notes_under(self, prefix: str) -> dict[str, Any]:
        """The notes whose keys start with `prefix`, keyed by the rest."""
        return {key.removeprefix(prefix): value for key, value in list(self.notes.items()) if key.startswith(prefix)}

    def locked(self) -> Mask:
        """The points that no filter may change, besides protected classes."""
        return self.by_hand | self.cloud.withheld | checked_points(self.cloud, self.notes)

    def classes_before_hand_edits(self) -> Bytes:
        classes = self.classes.copy()
        for edit in reversed(self.history[: self.position]):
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
        pairs = {key: (self.notes.get(key), value) for key, value in (notes or {}).items()}
        pairs = {key: pair for key, pair in pairs.items() if pair[0] != pair[1]}
        edit = Edit(
            label, by_hand, indices, self.classes[indices], classes, self.by_hand[indices], pairs, settings or {}
        )
        self.prepare(edit)
        _ = edit.packed
        return Draft(edit, after)

    def prepare(self, edit: Edit) -> None:
        """Work out now what applying or undoing a large edit would otherwise stall on."""
        moved = edit.indices[self.cloud.is_ground(edit.old) != self.cloud.is_ground(edit.new)]
        points = self.cloud.points
        self._ground_boxes[edit.key] = Box.around(points.x[moved], points.y[moved]) if len(moved) else None
        _ = edit.class_gains, edit.changed_count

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

    def append(self, *edits: Edit) -> None:
        """Add prepared edits, even ones that only pin points. Undone steps are abandoned."""
        self.abandoned |= {step.key: step for step in packed_line(self.history[self.position :], self.step)}
        for edit in edits:
            self.abandoned.pop(edit.key, None)
        self.history[self.position :] = edits
        self.go_to(len(self.history))

    def go_to(self, position: int) -> None:
        """Undo or redo until `position` edits are in force."""
        position = min(max(position, 0), len(self.history))
        changes = [self._move(forward=position > self.position) for _ in range(abs(position - self.position))]
        for change in changes:
            for listener in self.listeners:
                listener(change)

    def _move(self, forward: bool) -> Change:
        edit = self.history[self.position if forward else self.position - 1]
        self.position += 1 if forward else -1
        self.classes[edit.indices] = edit.new if forward else edit.old
        if edit.by_hand:
            self.by_hand[edit.indices] = True if forward else edit.was_by_hand
        self.class_counts += edit.class_gains if forward else -edit.class_gains
        for key, values in edit.notes.items():
            if values[forward] is None:
                del self.notes[key]
            else:
                self.notes[key] = values[forward]
        return Change(edit.indices, self._ground_boxes[edit.key], tuple(edit.notes))


def held_by_file(steps: Iterable[PackedEdit], memory: Mapping[str, Any], count: int) -> list[Edit]:
    """The edits that are already in the classes of a saved copy of `count` points, the last first."""
    by_key, key, held = {step.key: step for step in steps}, memory.get(FILE_STEP), []
    while key in by_key:
        step = by_key.pop(key)
        held.append(step.unpacked(count))
        key = step.parent
    return held
