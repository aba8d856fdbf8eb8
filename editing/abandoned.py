"""Steps that are in no history any more, and the two ways to get them back."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any
from uuid import uuid4

import numpy as np

from jiban.editing.project import Project
from jiban.editing.step import Changes, Part, Step
from jiban.editing.work import BY_HAND, Work

ELSEWHERE = "?"  # the parent of a first step that was made on other classes than the project starts from
REPEATS = "repeats"  # in a step's settings: the key of the step that it repeats


@dataclass(frozen=True, eq=False)
class Branch:
    """Abandoned steps that followed each other. `missing` are its hand edits that the history has not repeated."""

    steps: list[Step]
    missing: list[Step]
    can_return: bool

    @property
    def key(self) -> str:
        return self.steps[-1].key


def branches(project: Project) -> list[Branch]:
    """Those with anything to offer, the last abandoned first."""
    steps, found = project.abandoned, []
    parents, known = {step.parent for step in steps.values()}, {"", *(edit.key for edit in project.history)}
    done = {edit.settings.get(REPEATS, edit.key) for edit in project.history}
    for key in (key for key in reversed(steps) if key not in parents):
        line = [steps[key]]
        while line[-1].parent in steps and len(line) <= len(steps):
            line.append(steps[line[-1].parent])
        line.reverse()
        missing = [step for step in line if step.by_hand and step.settings.get(REPEATS, step.key) not in done]
        can_return = line[0].parent in known
        if missing or (can_return and not all(step.by_hand for step in line)):
            found.append(Branch(line, missing, can_return))
    return found


def return_to(project: Project, branch: Branch) -> None:
    """Make the project what it was after the branch's last step. The steps made instead are abandoned in turn."""
    project.go_to(["", *(edit.key for edit in project.history)].index(branch.steps[0].parent))
    for step in branch.steps:
        project.append(project.edit_of(step))


def repeat(project: Project, branch: Branch) -> None:
    """Make the branch's hand edits again, on top of the present work."""
    for step in branch.missing:
        parts = [_on_present_work(project, part)._replace(origin=part.origin) for part in step.parts]
        notes = project.note_pairs({key: new for key, (_, new) in step.notes.items()})
        settings = {REPEATS: step.settings.get(REPEATS, step.key)}
        project.append(project.edit_of(Step(step.label, True, tuple(parts), notes, settings, step.author)))


def _on_present_work(project: Project, part: Part) -> Part:
    """The same new classes, in place of those that the points have now."""
    numbers, old, new, _ = part.changes(project.sheets[part.sheet].points)
    tile = dict(project.numbering.tiles()).get(part.sheet)
    if tile and ((indices := tile.indices_of(numbers)) >= 0).all():
        return Part.of(part.sheet, part.box, Changes(numbers, project.classes[indices], new, project.by_hand[indices]))
    classes, how = (values[numbers] for values in project.outcome(part.sheet))
    return Part.of(part.sheet, part.box, Changes(numbers, np.where(how > 0, classes, old), new, how == BY_HAND))


def offer_stranded(work: Work[Any], old: int, new: int) -> bool:
    """Offer the hand edits of a sheet on the same points in a newer file. Returns whether there were any."""
    parent, found = ELSEWHERE, [step for step in work.in_force if step.by_hand and old in step.parts_by_sheet]
    for step in found:
        parts, key = tuple(part._replace(sheet=new) for part in step.parts_by_sheet[old]), uuid4().hex
        work.abandoned[key], parent = step.plain(parts=parts, notes={}, settings={}, key=key, parent=parent), key
    return bool(found)


def take_in(project: Work[Any], steps: Iterable[Step], with_notes: bool = True) -> list[Step]:
    """Keep the steps of another project on the same points as abandoned. Returns the hand edits that were news."""
    steps, mine = list(steps), {step.key: step for step in project.steps()}
    is_related = with_notes and any(step.key in mine for step in steps)
    new = [step for step in steps if step.key not in mine]
    known = {step.settings.get(REPEATS, key) for key, step in mine.items()}
    news = [step for step in new if step.by_hand and step.settings.get(REPEATS, step.key) not in known]
    for step in new if news else ():
        parent = step.parent or ("" if is_related else ELSEWHERE)
        if not with_notes and step.parent in mine:  # without its notes it is not the step that it was
            parent = ELSEWHERE
        project.abandoned[step.key] = replace(step, parent=parent, notes=step.notes if with_notes else {})
    return news
