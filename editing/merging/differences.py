"""Places where people classed the same points differently, kept as notes until someone decides."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jiban.core.arrays import Bytes, Indices
from jiban.core.errors import DataError
from jiban.core.language import mark, tr
from jiban.editing.merging.authors import SOURCES
from jiban.editing.merging.lineage import decision_in
from jiban.editing.moved_notes import DIFFERENCE
from jiban.editing.project import Project
from jiban.editing.section import Section
from jiban.editing.step import Origin
from jiban.editing.work import Work
from jiban.pointcloud.box import Box
from jiban.pointcloud.classes import GROUND
from jiban.studies.stones.stone import ACCEPTED

Note = dict[str, Any]
SHORTEST_SECTION, NARROWEST_SECTION = 20.0, 2.0  # m


class Voice(NamedTuple):
    """Someone who disagrees. `source` names their project, and is empty for work that this one holds."""

    author: str
    source: str


@dataclass(frozen=True, eq=False)
class Difference:
    """`numbers` are those of its points that no hand edit has settled since."""

    key: str
    note: Note
    numbers: Indices

    @property
    def box(self) -> Box:
        return Box(*self.note["box"])

    @property
    def stone(self) -> str | None:
        """The key of the stone's note, where verdicts differ."""
        return self.note.get("stone")

    @property
    def verdicts(self) -> list[Note]:
        return list(self.note.get("verdicts", ()))

    def claims(self) -> Iterator[tuple[Note, Indices]]:
        """Each class that someone gave, and its open points."""
        for claim in self.note["claims"]:
            if len(numbers := np.intersect1d(np.array(claim["numbers"], np.int64), self.numbers)):
                yield claim, numbers

    def voices(self) -> list[Voice]:
        """Those whose answer can be taken in place of the project's own."""
        given = [*self.verdicts, *(claim for claim, _ in self.claims())]
        return list(dict.fromkeys(voice_of(each) for each in given if each["source"]))

    def without(self, numbers: Indices) -> Note | None:
        """Its note, less some points; None if nothing is left to decide."""
        claims = [claim | {"numbers": np.setdiff1d(own, numbers).tolist()} for claim, own in self.claims()]
        claims = [claim for claim in claims if claim["numbers"]]
        return self.note | {"claims": claims} if claims or self.stone else None

    def section(self) -> Section:
        """Along the place, and wide enough to show all that a choice would change."""
        (x, y), (length, width), angle = self.note["centre"], self.note["size"], self.note["angle"]
        return Section.through(x, y, angle, max(1.5 * length, SHORTEST_SECTION), max(width + 0.2, NARROWEST_SECTION))


def voice_of(claim: Note) -> Voice:
    return Voice(Origin(*claim["origin"]).author, claim["source"])


def open_differences(work: Work[Any]) -> list[Difference]:
    """A later hand edit settles its points, and a later verdict its stone. No note records that, so Undo is exact."""
    notes = {DIFFERENCE + key: note for key, note in work.notes_under(DIFFERENCE).items()}
    if not notes:
        return []
    starts, found = work.sheets.starts(), dict[str, Difference]()
    disputed = np.unique(np.concatenate([_numbers_in(note) for note in notes.values()]))
    is_settled, judged = np.zeros(len(disputed), np.bool_), set[str]()
    west, south, east, north = np.array([note["box"] for note in notes.values()]).T
    for step in (step for step in reversed(work.in_force) if step.by_hand):
        for key in notes.keys() & step.notes.keys() - found.keys():
            numbers = _numbers_in(notes[key])
            found[key] = Difference(key, notes[key], numbers[~is_settled[np.searchsorted(disputed, numbers)]])
            if notes[key].get("stone") in judged:
                plain = {name: value for name, value in notes[key].items() if name not in ("stone", "verdicts")}
                found[key] = Difference(key, plain, found[key].numbers)
        if len(found) == len(notes):
            break
        if SOURCES not in step.settings:
            judged |= {key for key, (old, new) in step.notes.items() if decision_in(key, old) != decision_in(key, new)}
        for part in step.parts:
            box = part.box and part.box.grown(0.01)
            if not box or ((west <= box.east) & (east >= box.west) & (south <= box.north) & (north >= box.south)).any():
                numbers = part.changes(work.sheets[part.sheet].points).numbers.astype(np.int64) + starts[part.sheet]
                is_settled |= np.isin(disputed, numbers)
    left = (each for each in found.values() if len(each.numbers) or each.stone)
    return sorted(left, key=lambda each: (-each.box.north, each.box.west, each.key))


def settle(project: Project, difference: Difference, voice: Voice | None = None) -> None:
    """Take someone's classes, or with None keep the project's own, as one step. The points must be in memory."""
    indices = project.numbering.indices_of(difference.numbers)
    if (indices < 0).any():
        raise DataError(tr("Some of these points are in a sheet that is not open."))
    classes, notes = project.classes[indices], dict[str, Any]({difference.key: None})
    for claim, numbers in difference.claims():
        if voice_of(claim) == voice:
            classes[np.searchsorted(difference.numbers, numbers)] = claim["class"]
    for verdict in difference.verdicts:
        if voice_of(verdict) == voice and (key := difference.stone):
            former = raised(difference.numbers, project.classes[indices], classes)
            notes[key] = adopted(verdict["note"], project.notes.get(key), former)
    project.edit(mark("Take their classes") if voice else mark("Keep my classes"), indices, classes, notes)


def raised(numbers: Indices, old: Bytes, new: Bytes) -> dict[int, int]:
    """What the points that become ground were."""
    joins = (new == GROUND) & (old != GROUND)
    return dict(zip(numbers[joins].tolist(), old[joins].tolist(), strict=True))


def adopted(stone: Note, own: Note | None, former: Mapping[int, int]) -> Note:
    """Another's stone in place of the project's. Rejecting it later must give back this project's classes."""
    own = own or {}
    before = dict(own.get("former", ()))
    points = stone.get("shape", {}).get("indices", ()) if stone["verdict"] == ACCEPTED else ()
    kept = [[number, former.get(number, before.get(number))] for number in points]
    return (
        stone
        | {name: own[name] for name in ("name", "order") if name in own}
        | {"former": [pair for pair in kept if pair[1] is not None]}
    )


def _numbers_in(note: Note) -> Indices:
    """A point of a sheet that the project lacks has the number -1."""
    numbers = np.unique(np.concatenate([[-1], *(claim["numbers"] for claim in note["claims"])])).astype(np.int64)
    return numbers[1:]
