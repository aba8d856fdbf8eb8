"""The stones of a project. They live in its notes, so every change to them is an ordinary undoable edit.

Here a stone's `indices` are its points' numbers in the project, which are not the indices of the cloud in memory.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from itertools import compress, count
from typing import Any, NamedTuple

import numpy as np

from jiban.core.arrays import Bytes, Indices, Mask
from jiban.core.errors import DataError
from jiban.core.language import mark, tr
from jiban.editing.project import Project
from jiban.editing.stores.scans import with_scanned_sizes
from jiban.pointcloud.classes import GROUND
from jiban.studies.stones.matching import FARTHEST_NAMESAKE, Shift, match
from jiban.studies.stones.notes import PARTS, note_of, stone_of
from jiban.studies.stones.shape import Shape, shape_of
from jiban.studies.stones.stone import ACCEPTED, FEW_RETURNS, FOUND, LEAST_HITS, NO_RETURNS, REJECTED, THRESHOLD, Stone
from jiban.studies.stones.study import StoneStudy

STONE, SEARCH, SURVEY = "stone/", "stones/search", "stones/survey"
FIELD, DETECTED, DRAWN = "field/", "detected/", "drawn/"
KEPT_FOR = {"by_hand", "stake", "visit"}
Notes = dict[str, Any]


class Prepared(NamedTuple):
    """A stone as its note gives it back, and that note. Thousands take a while, so `of` is best called in a job."""

    stone: Stone
    note: Notes

    @classmethod
    def of(cls, stones: Sequence["Stone | Prepared"]) -> list["Prepared"]:
        return [each if isinstance(each, Prepared) else cls(stone_of(note := note_of(each)), note) for each in stones]


class StoneStore:
    def __init__(self, project: Project) -> None:
        self._project = project
        self._notes: dict[str, Notes] = {}
        self._prepared: dict[str, Prepared] = {}  # until the next reload
        self._as_noted: dict[str, Stone] = {}  # without what scans add
        self.stones: dict[str, Stone] = {}
        self.reload()

    def reload(self) -> None:
        """Follow the notes."""
        notes = self._project.notes_under(STONE)
        ranked = sorted(notes.items(), key=lambda item: (item[0].startswith(DRAWN), item[1].get("order", 0)))
        self._as_noted, self._notes = {key: self._stone_of(key, note) for key, note in ranked}, dict(ranked)
        self.stones = with_scanned_sizes(self._as_noted, self._project)
        self._prepared.clear()
        self.keys = {stone: key for key, stone in self.stones.items()}
        survey = self._project.notes.get(SURVEY, {})
        self.study = StoneStudy(
            list(self.keys),
            self._project.memory.get("stone_threshold", THRESHOLD),
            survey.get("file", ""),
            Shift(**survey.get("shift", {})),
            survey.get("allowed", False),
        )

    def _stone_of(self, key: str, note: Notes) -> Stone:
        """Reading thousands is slow, so what has not changed is kept. A verdict leaves a stone's parts alone."""
        old = self._notes.get(key)
        if old is note:
            return self._as_noted[key]
        if key in self._prepared and self._prepared[key].note is note:
            return self._prepared[key].stone
        if old and all(old.get(part) is note.get(part) for part in PARTS):
            return replace(self._as_noted[key], verdict=note["verdict"], confidence=note["confidence"])
        return stone_of(note)

    @property
    def was_searched(self) -> bool:
        return SEARCH in self._project.notes

    def set_threshold(self, threshold: float) -> None:
        self._project.memory["stone_threshold"] = threshold
        self.reload()

    def record_search(self, candidates: Sequence[Stone | Prepared]) -> None:
        self._project.edit(mark("Find stones"), notes=self._replacing(DETECTED, candidates) | {SEARCH: {"done": True}})

    def record_survey(self, stones: Sequence[Stone | Prepared], file: str, shift: Shift, allowed: bool) -> None:
        survey = {"file": file, "shift": asdict(shift), "allowed": allowed}
        self._project.edit(mark("Check surveyed stones"), notes=self._replacing(FIELD, stones) | {SURVEY: survey})

    def record_stakes(self, study: StoneStudy) -> None:
        """`study` is this store's own, with stakes added."""
        pairs = zip(self.stones.items(), study.stones, strict=True)
        notes = {
            STONE + key: self._notes[key] | {"stake": note_of(new)["stake"]}
            for (key, old), new in pairs
            if new.stake != old.stake
        }
        if notes:
            self._project.edit(mark("Number the stones to visit"), notes=notes)

    def with_visits(self, changed: Mapping[Stone, Stone], new: Sequence[Stone]) -> dict[str, Notes]:
        notes = {}
        for old, stone in changed.items():
            key = self.keys[old]
            notes[key] = self._notes[key] | {"visit": note_of(stone)["visit"], "verdict": stone.verdict}
        for order, stone in enumerate(new, len(self.stones)):
            keys = (f"{FIELD}{stone.name}{f'/{k}' if k else ''}" for k in count())
            key = next(key for key in keys if key not in notes and key not in self.stones)
            notes[key] = note_of(stone) | {"order": order}
        return notes

    def _replacing(self, kind: str, results: Sequence[Stone | Prepared]) -> Notes:
        """New results in place of the old, except for stones that were judged, changed, staked or visited."""
        old = {key: note for key, note in self._notes.items() if key.startswith(kind)}
        kept = {key: note for key, note in old.items() if note["verdict"] or note.keys() & KEPT_FOR}
        if kind == DETECTED and self._project.cloud.region is None:  # sheets that are not open were not searched
            kept |= {key: note for key, note in old.items() if not self.is_at_hand(key)}
        prepared = Prepared.of(results)
        again = met_again({key: self.stones[key] for key in kept}, [stone for stone, _ in prepared])
        notes: Notes = {}
        for order, (stone, note) in enumerate(prepared):
            if key := again.get(order):
                note = kept[key] | {part: note[part] for part in ("surveyed", "confidence") if part in note}
            else:
                keys = (f"{kind}{stone.name}{f'/{k}' if k else ''}" for k in count())
                key = next(key for key in keys if key not in notes and key not in kept)
            notes[key] = note | {"order": order}
            if order not in again:
                self._prepared[key] = Prepared(stone, notes[key])
        return {STONE + key: note for key, note in (dict.fromkeys(old.keys() - kept.keys()) | notes).items()}

    def set_verdict(self, keys: Sequence[str], verdict: str) -> None:
        label = mark("Accept stones") if verdict == ACCEPTED else mark("Reject stones")
        if verdict == REJECTED:  # a surveyed stone's row also stands for its detection, which may have been accepted
            twins = (self.study.matches.get(self.stones[key]) for key in keys)
            keys = [*keys, *(self.keys[twin] for twin in twins if twin and twin.verdict == ACCEPTED)]
        self._change(label, self.with_verdict(keys, verdict))

    def with_verdict(self, keys: Sequence[str], verdict: str) -> dict[str, Notes]:
        return {key: self._notes[key] | {"verdict": verdict} for key in keys}

    def indices_of(self, stone: Stone) -> Indices:
        """Those of its points that are in memory."""
        return in_memory(self._project, stone.indices)

    def is_at_hand(self, key: str, project: Project | None = None) -> bool:
        """Whether all of a stone's points are in memory, or in another part of the survey."""
        return bool(((project or self._project).numbering.indices_of(self.stones[key].indices) >= 0).all())

    def _shape_of(self, indices: Indices) -> Shape | None:
        shape = shape_of(self._project.cloud, indices)
        return shape and replace(shape, indices=np.sort(self._project.numbering.numbers_of(shape.indices)))

    def set_points(self, key: str, indices: Indices) -> None:
        """`indices` are of the cloud in memory, as for `draw`."""
        stone, shape = self._as_noted[key], self._shape_of(indices)
        if stone.surveyed and stone.visibility:
            status = FOUND if len(indices) >= LEAST_HITS else FEW_RETURNS if len(indices) else NO_RETURNS
            visibility = replace(stone.visibility, cause="") if status == FOUND else stone.visibility
            stone = replace(stone, shape=shape, status=status, visibility=visibility)
        else:  # with no points and no survey it would have no place
            stone = replace(stone, shape=shape) if shape else replace(stone, verdict=REJECTED)
        self._change(
            mark("Change a stone's points"),
            {key: note_of(stone) | {"order": self._notes[key].get("order", 0), "by_hand": True}},
        )

    def draw(self, indices: Indices) -> str:
        name = next(name for k in count(1) if DRAWN + (name := f"M{k}") not in self.stones)
        stone = Stone(name, self._shape_of(indices))
        self._change(mark("Draw a new stone"), {DRAWN + name: note_of(stone) | {"order": int(name[1:])}})
        return DRAWN + name

    def _change(self, label: str, changed: Mapping[str, Notes]) -> None:
        for key in changed:
            if key in self.stones and not self.is_at_hand(key):
                text = tr("Some points of {name} are in a sheet that is not open.", name=self.stones[key].name)
                raise DataError(text)
        self._project.edit(label, *self.changes(changed, self._project, is_single=len(changed) == 1))

    def changes(self, changed: Mapping[str, Notes], project: Project, is_single: bool) -> tuple[Indices, Bytes, Notes]:
        """The indices, new classes and notes of an edit, on a part of the survey that holds these stones.

        Accepted points become ground. `former` remembers what they were, for when they leave the stone.
        """
        both = [*changed.values(), *(self._notes.get(key, {}) for key in changed)]
        numbers = {number for note in both for number in note.get("shape", {}).get("indices", ())}
        numbers.update(number for note in both for number, _ in note.get("former", ()))
        indices = project.numbering.indices_of(np.fromiter(numbers, np.int64))
        index_of = dict(zip(numbers, indices.tolist(), strict=True))
        class_of = dict(zip(numbers, project.classes[indices].tolist(), strict=True))
        settled = set(compress(numbers, _settled_by_hand(project)[indices] | (indices < 0)))
        notes, released, accepted = {}, dict[int, int](), list[int]()
        for key, note in changed.items():
            old = self._notes.get(key, {})
            former = {number: was for number, was in old.get("former", ()) if number not in settled}
            raised = note["shape"]["indices"] if note["verdict"] == ACCEPTED and "shape" in note else []
            # Only a verdict on this one stone, or a lasso that adds a point to it, overrules a hand edit.
            seen = old.get("shape", {}).get("indices", ()) if old.get("verdict") == ACCEPTED or not is_single else ()
            spared = settled.intersection(seen)
            kept = {number: former.pop(number, class_of[number]) for number in raised if number not in spared}
            released |= former
            accepted += kept
            notes[STONE + key] = note | {"former": [[number, was] for number, was in kept.items() if was != GROUND]}
        new = released | dict.fromkeys(accepted, GROUND)
        return np.fromiter(map(index_of.get, new), np.int32), np.fromiter(new.values(), np.uint8), notes

    def ground_before(self, project: Project) -> Mask:
        """The ground of a part of the survey, without what accepting stones added to it."""
        ground = project.cloud.ground()
        raised = [number for note in self._notes.values() for number, _ in note.get("former", ())]
        ground[in_memory(project, np.array(raised, np.int64))] = False
        return ground


def in_memory(project: Project, numbers: Indices) -> Indices:
    """The cloud's indices of those of some points that it holds."""
    indices = project.numbering.indices_of(numbers)
    return indices[indices >= 0]


def _settled_by_hand(project: Project) -> Mask:
    """The points whose last hand edit was not about a stone."""
    settled = np.zeros(len(project.cloud), np.bool_)
    for edit in project.in_force:
        if edit.by_hand and len(edit.indices):
            settled[edit.indices] = True
            notes = (note for key, pair in edit.notes.items() if key.startswith(STONE) for note in pair if note)
            if numbers := [number for note in notes for number in note.get("shape", {}).get("indices", ())]:
                # A merge holds stones and other edits in one step.
                settled[np.intersect1d(edit.indices, project.numbering.indices_of(np.array(numbers)))] = False
    return settled


def met_again(kept: Mapping[str, Stone], stones: Sequence[Stone]) -> dict[int, str]:
    """The key of the kept stone that each new one is. A search numbers its stones anew, so they go by place alone."""
    keys = list(kept)
    if not any(stone.surveyed for stone in stones):
        return {new: keys[old] for old, new in match(list(kept.values()), stones).items()}
    named, again = defaultdict(list), {}
    for key, stone in kept.items():
        named[stone.name].append(key)
    for new, stone in enumerate(stones):
        place = stone.known.x, stone.known.y
        for key in named[stone.name]:
            if math.dist(place, (kept[key].known.x, kept[key].known.y)) < FARTHEST_NAMESAKE:
                again[new] = key
                named[stone.name].remove(key)
                break
    return again
