"""The stones of a project. They live in its notes, so every change to them is an ordinary undoable edit."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from jiban.core.arrays import Indices, Mask
from jiban.core.language import mark
from jiban.editing.project import Project
from jiban.pointcloud.classes import GROUND
from jiban.studies.stones.matching import Shift, match
from jiban.studies.stones.notes import PARTS, note_of, stone_of
from jiban.studies.stones.shape import shape_of
from jiban.studies.stones.stone import ACCEPTED, FEW_RETURNS, FOUND, LEAST_HITS, NO_RETURNS, REJECTED, THRESHOLD, Stone
from jiban.studies.stones.study import StoneStudy

STONE, SEARCH, SURVEY = "stone/", "stones/search", "stones/survey"
FIELD, DETECTED, DRAWN = "field/", "detected/", "drawn/"
FARTHEST_NAMESAKE = 10.0  # m; a surveyed stone of the same name that lies farther off is another stone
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
        self.stones: dict[str, Stone] = {}
        self.reload()

    def reload(self) -> None:
        """Follow the notes."""
        notes = self._project.notes_under(STONE)
        ranked = sorted(notes.items(), key=lambda item: (item[0].startswith(DRAWN), item[1].get("order", 0)))
        self.stones, self._notes = {key: self._stone_of(key, note) for key, note in ranked}, dict(ranked)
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
            return self.stones[key]
        if key in self._prepared and self._prepared[key].note is note:
            return self._prepared[key].stone
        if old and all(old.get(part) is note.get(part) for part in PARTS):
            return replace(self.stones[key], verdict=note["verdict"], confidence=note["confidence"])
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

    def _replacing(self, kind: str, results: Sequence[Stone | Prepared]) -> Notes:
        """New results in place of the old, except for stones that the user has accepted, rejected or changed."""
        old = {key: note for key, note in self._notes.items() if key.startswith(kind)}
        kept = {key: note for key, note in old.items() if note["verdict"] or note.get("by_hand")}
        prepared = Prepared.of(results)
        again = _met_again({key: self.stones[key] for key in kept}, [stone for stone, _ in prepared])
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
        self._change(label, {key: self._notes[key] | {"verdict": verdict} for key in keys})

    def set_points(self, key: str, indices: Indices) -> None:
        stone, shape = self.stones[key], shape_of(self._project.cloud, indices)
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
        stone = Stone(name, shape_of(self._project.cloud, indices))
        self._change(mark("Draw a new stone"), {DRAWN + name: note_of(stone) | {"order": int(name[1:])}})
        return DRAWN + name

    def _change(self, label: str, changed: Mapping[str, Notes]) -> None:
        """Accepted points become ground. `former` remembers what they were, for when they leave the stone."""
        classes, notes, released, accepted = self._project.classes, {}, dict[int, int](), list[int]()
        settled = self._settled_by_hand()
        for key, note in changed.items():
            old = self._notes.get(key, {})
            former = {index: was for index, was in old.get("former", ()) if not settled[index]}
            raised = note["shape"]["indices"] if note["verdict"] == ACCEPTED and "shape" in note else []
            # Only a verdict on this one stone, or a lasso that adds a point to it, overrules a hand edit.
            seen = old.get("shape", {}).get("indices", ()) if old.get("verdict") == ACCEPTED or len(changed) > 1 else ()
            spared = {index for index in seen if settled[index]}
            raised = [index for index in raised if index not in spared]
            kept = {index: former.pop(index, now) for index, now in zip(raised, classes[raised].tolist(), strict=True)}
            released |= former
            accepted += raised
            notes[STONE + key] = note | {"former": [[index, was] for index, was in kept.items() if was != GROUND]}
        new = released | dict.fromkeys(accepted, GROUND)
        self._project.edit(label, np.fromiter(new, np.int32), np.fromiter(new.values(), np.uint8), notes)

    def _settled_by_hand(self) -> Mask:
        """The points whose last hand edit was not about a stone."""
        project = self._project
        settled = np.zeros(len(project.cloud), np.bool_)
        for edit in project.history[: project.position]:
            if edit.by_hand:
                settled[edit.indices] = not any(key.startswith(STONE) for key in edit.notes)
        return settled

    def ground_before(self) -> Mask:
        """The ground without what accepting stones added to it."""
        ground = self._project.cloud.ground()
        ground[[index for note in self._notes.values() for index, _ in note.get("former", ())]] = False
        return ground


def _met_again(kept: Mapping[str, Stone], stones: Sequence[Stone]) -> dict[int, str]:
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
