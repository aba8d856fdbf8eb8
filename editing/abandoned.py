"""Steps that are in no history any more, and the two ways to get them back."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from jiban.editing.edit import PackedEdit
from jiban.editing.project import Project

ELSEWHERE = "?"  # the parent of a first step that was made on other classes than the project starts from
REPEATS = "repeats"  # in a step's settings: the key of the step that it repeats


@dataclass(frozen=True, eq=False)
class Branch:
    """Abandoned steps that followed each other. `missing` are its hand edits that the history has not repeated."""

    steps: list[PackedEdit]
    missing: list[PackedEdit]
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
    edits = [step.unpacked(len(project.cloud)) for step in branch.steps]
    project.go_to(["", *(edit.key for edit in project.history)].index(branch.steps[0].parent))
    for edit in edits:
        project.prepare(edit)
    project.append(*edits)


def repeat(project: Project, branch: Branch) -> None:
    """Make the branch's hand edits again, on top of the present work."""
    for edit in [step.unpacked(len(project.cloud)) for step in branch.missing]:
        notes = {key: new for key, (_, new) in edit.notes.items()}
        settings = {REPEATS: edit.settings.get(REPEATS, edit.key)}
        project.append(project.draft(edit.label, edit.indices, edit.new, notes=notes, settings=settings).edit)


def take_in(project: Project, steps: Iterable[PackedEdit], with_notes: bool = True) -> list[PackedEdit]:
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
