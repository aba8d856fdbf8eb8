"""Placed scans, as project notes. A note keeps what was measured, so a file that goes missing loses nothing."""

import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jiban.core.arrays import Floats
from jiban.core.language import mark
from jiban.editing.moved_notes import SCAN
from jiban.editing.project import Project
from jiban.studies.stones.shape import Shape
from jiban.studies.stones.stone import Stone

if TYPE_CHECKING:
    from jiban.studies.scans.placement import Placement
    from jiban.studies.scans.sizes import ScannedStone

Note = dict[str, Any]


def scan_note(path: Path, placed: "Placement", middle: Floats, stone: "ScannedStone | None") -> Note:
    note: Note = {"file": str(path.absolute()), "bytes": path.stat().st_size, "matrix": placed.matrix.tolist()}
    note |= {"rms": round(placed.rms, 4), "pairs": [list(pair) for pair in placed.pairs]}
    note |= dict(zip("xyz", middle.round(3).tolist(), strict=True))
    note |= {"misfit": asdict(placed.misfit)} if placed.misfit else {}
    if stone:
        sizes = {name: np.round(value, 3).tolist() for name, value in asdict(stone.shape).items() if name != "indices"}
        note |= {"size": sizes, "section": stone.section.round(3).tolist()}
    return note


def keep_scan(project: Project, note: Note) -> str:
    """Returns its name. A file that is placed again moves."""
    notes, stem = project.notes_under(SCAN), Path(note["file"]).name
    names = (f"{stem} ({k})" if k > 1 else stem for k in count(1))
    name = next(name for name in names if name not in notes or notes[name]["file"] == note["file"])
    project.edit(mark("Place a scan"), notes={SCAN + name: note})
    return name


def remove_scan(project: Project, name: str) -> None:
    project.edit(mark("Remove a scan"), notes={SCAN + name: None})


def with_scanned_sizes(stones: Mapping[str, Stone], project: Project) -> dict[str, Stone]:
    """By place, since a search names its stones anew: the nearest stone of each kind takes a scan's sizes."""
    sized = dict(stones)
    for note in project.notes_under(SCAN).values():
        if not (size := note.get("size")):
            continue
        off = {key: math.hypot(s.known.x - size["x"], s.known.y - size["y"]) for key, s in stones.items()}
        near = sorted((key for key in off if off[key] <= max(size["length"] / 2, 1)), key=lambda key: -off[key])
        for key in {key.partition("/")[0]: key for key in near}.values():
            shape = Shape(stones[key].indices, **size | {"outline": np.array(size["outline"])})
            sized[key] = replace(stones[key], shape=shape, scanned=np.array(note["section"]).reshape(-1, 2))
    return sized
