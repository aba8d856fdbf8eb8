"""Stones as the plain JSON that a project file holds. docs/stones.md describes the format."""

import math
from dataclasses import fields
from typing import Any

import numpy as np

from jiban.studies.stones.shape import Shape
from jiban.studies.stones.stone import Stake, Stone, Surveyed, Visibility, Visit

# The key of each part in a note: the field of `Stone` that it fills, and its class.
PARTS: dict[str, tuple[str, Any]] = {
    "shape": ("shape", Shape),
    "surveyed": ("surveyed", Surveyed),
    "evidence": ("visibility", Visibility),
    "stake": ("stake", Stake),
    "visit": ("visit", Visit),
}


def note_of(stone: Stone) -> dict[str, Any]:
    note = {"name": stone.name, "confidence": stone.confidence, "status": stone.status, "verdict": stone.verdict}
    parts = {key: part for key, (name, _) in PARTS.items() if (part := getattr(stone, name))}
    return note | {key: {f.name: _plain(getattr(part, f.name)) for f in fields(part)} for key, part in parts.items()}


def stone_of(note: dict[str, Any]) -> Stone:
    parts = {
        name: kind(**{f.name: _value(f.name, note[key].get(f.name)) for f in fields(kind)})
        for key, (name, kind) in PARTS.items()
        if key in note
    }
    return Stone(note["name"], confidence=note["confidence"], status=note["status"], verdict=note["verdict"], **parts)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.round(3).tolist()
    return (round(value, 3) if math.isfinite(value) else None) if isinstance(value, float) else value


def _value(name: str, value: Any) -> Any:
    if isinstance(value, list):
        return np.array(value, np.int64 if name == "indices" else np.float64)
    return math.nan if value is None else value
