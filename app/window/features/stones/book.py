"""The stones of a project. They live in its notes, so every change to them is an ordinary undoable edit."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from itertools import count
from typing import Any

import numpy as np

from editing.project import Project
from pointcloud.arrays import Indices, Mask
from pointcloud.classes import GROUND
from pointcloud.language import mark
from surveys.stones.matching import Shift
from surveys.stones.notes import note_of, stone_of
from surveys.stones.shape import shape_of
from surveys.stones.stone import ACCEPTED, FEW_RETURNS, FOUND, LEAST_HITS, NO_RETURNS, REJECTED, THRESHOLD, Stone
from surveys.stones.study import StoneStudy

STONE, SEARCH, SURVEY = "stone/", "stones/search", "stones/survey"
FIELD, DETECTED, DRAWN = "field/", "detected/", "drawn/"
Notes = dict[str, Any]


class Book:
    def __init__(self, project: Project) -> None:
        self._project = project
        self._read: dict[str, tuple[Notes, Stone]] = {}
        self.reload()

    def reload(self) -> None:
        """Follow the notes; only those that changed are read again."""
        notes, old = self._project.notes_under(STONE), self._read
        ranked = sorted(notes.items(), key=lambda item: (item[0].startswith(DRAWN), item[1].get("order", 0)))
        self._read = {k: old[k] if k in old and old[k][0] is note else (note, stone_of(note)) for k, note in ranked}
        self.stones = {key: stone for key, (_, stone) in self._read.items()}
        self.keys = {stone: key for key, stone in self.stones.items()}
        survey = self._project.notes.get(SURVEY, {})
        self.study = StoneStudy(
            list(self.keys),
            self._project.memory.get("stone_threshold", THRESHOLD),
            survey.get("file", ""),
            Shift(**survey.get("shift", {})),
            survey.get("allowed", False),
        )

    @property
    def was_searched(self) -> bool:
        return SEARCH in self._project.notes

    def set_threshold(self, threshold: float) -> None:
        self._project.memory["stone_threshold"] = threshold
        self.reload()

    def record_search(self, candidates: Sequence[Stone]) -> None:
        self._project.edit(mark("Find stones"), notes=self._replacing(DETECTED, candidates) | {SEARCH: {"done": True}})

    def record_survey(self, stones: Sequence[Stone], file: str, shift: Shift, allowed: bool) -> None:
        survey = {"file": file, "shift": asdict(shift), "allowed": allowed}
        self._project.edit(mark("Check surveyed stones"), notes=self._replacing(FIELD, stones) | {SURVEY: survey})

    def _replacing(self, kind: str, stones: Sequence[Stone]) -> Notes:
        """New results in place of the old, except for stones that the user has judged or changed."""
        old = {key: note for key, (note, _) in self._read.items() if key.startswith(kind)}
        kept = {key: note for key, note in old.items() if note["verdict"] or note.get("by_hand")}
        notes: Notes = {}
        for order, stone in enumerate(stones):
            key = next(key for k in count() if (key := f"{kind}{stone.name}{f'/{k}' if k else ''}") not in notes)
            note = note_of(stone)
            if key in kept and np.hypot(*_apart(self.stones[key], stone)) < 10:
                note = kept[key] | {part: note[part] for part in ("surveyed", "confidence") if part in note}
            notes[key] = note | {"order": order}
        return {STONE + key: note for key, note in (dict.fromkeys(old.keys() - kept.keys()) | notes).items()}

    def judge(self, keys: Sequence[str], verdict: str) -> None:
        label = mark("Accept stones") if verdict == ACCEPTED else mark("Reject stones")
        if verdict == REJECTED:  # a surveyed stone's row also stands for its detection, which may have been accepted
            twins = (self.study.matches.get(self.stones[key]) for key in keys)
            keys = [*keys, *(self.keys[twin] for twin in twins if twin and twin.verdict == ACCEPTED)]
        self._change(label, {key: replace(self.stones[key], verdict=verdict) for key in keys})

    def set_points(self, key: str, indices: Indices) -> None:
        stone, shape = self.stones[key], shape_of(self._project.cloud, indices)
        if stone.surveyed and stone.evidence:
            status = FOUND if len(indices) >= LEAST_HITS else FEW_RETURNS if len(indices) else NO_RETURNS
            evidence = replace(stone.evidence, cause="") if status == FOUND else stone.evidence
            stone = replace(stone, shape=shape, status=status, evidence=evidence)
        else:  # with no points and no survey it would have no place
            stone = replace(stone, shape=shape) if shape else replace(stone, verdict=REJECTED)
        self._change(mark("Change a stone's points"), {key: stone}, by_hand=True)

    def draw(self, indices: Indices) -> str:
        name = next(name for k in count(1) if DRAWN + (name := f"M{k}") not in self.stones)
        stone = Stone(name, shape_of(self._project.cloud, indices))
        self._change(mark("Draw a new stone"), {DRAWN + name: stone}, order=int(name[1:]))
        return DRAWN + name

    def _change(self, label: str, stones: Mapping[str, Stone], **more: object) -> None:
        """Accepted points become ground. `former` remembers what they were, for when they leave the stone."""
        classes, notes, new = self._project.classes, {}, dict[int, int]()
        for key, stone in stones.items():
            old = self._read[key][0] if key in self._read else {}
            former = dict(old.get("former", ()))
            raised = stone.indices.tolist() if stone.verdict == ACCEPTED else []
            kept = {index: former.pop(index, int(classes[index])) for index in raised}
            new = former | new if former else new
            new.update(dict.fromkeys(raised, GROUND))
            extras = {name: old[name] for name in ("order", "by_hand") if name in old} | more
            notes[STONE + key] = note_of(stone) | extras | {"former": [[i, c] for i, c in kept.items() if c != GROUND]}
        self._project.edit(label, np.fromiter(new, np.int32), np.fromiter(new.values(), np.uint8), notes)

    def ground_before(self) -> Mask:
        """The ground without what accepting stones added to it."""
        ground = (self._project.classes == GROUND) & ~self._project.cloud.withheld
        ground[[index for note, _ in self._read.values() for index, _ in note.get("former", ())]] = False
        return np.asarray(ground)


def _apart(one: Stone, other: Stone) -> tuple[float, float]:
    return one.known.x - other.known.x, one.known.y - other.known.y
