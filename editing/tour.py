"""Saved viewpoints with captions, which play as a tour."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields, replace

from jiban.core.language import mark
from jiban.editing.project import Project

NOTE = "tour"
RELIEF, PHOTO = "relief", "photo"
BEFORE, AFTER = "before", "after"


@dataclass(frozen=True)
class Viewpoint:
    caption: str = ""
    camera: dict[str, float] = field(default_factory=dict)  # empty for the whole site
    lift: float = 0.0  # 0 leaves the forest standing, and at 1 it is gone
    drape: str = RELIEF
    ground: str = AFTER  # before or after the hand edits
    stones: bool = False
    section: Sequence[float] = ()  # x1, y1, x2, y2 and width of a profile to show as well

    def toward(self, goal: "Viewpoint", share: float) -> "Viewpoint":
        """Part of the way through a flight, which starts and ends gently and turns the shorter way."""
        eased = share * share * (3 - 2 * share)
        here, there = self.camera, goal.camera
        camera = {name: here[name] + (value - here[name]) * eased for name, value in there.items()}
        camera["heading"] = here["heading"] + math.remainder(there["heading"] - here["heading"], 360) * eased
        camera["distance"] = here["distance"] * (there["distance"] / here["distance"]) ** eased
        return replace(goal, camera=camera, lift=self.lift + (goal.lift - self.lift) * eased)


def stored_tour(project: Project) -> list[Viewpoint] | None:
    """None if the user has never made or changed one."""
    if NOTE not in project.notes:
        return None
    known = {each.name for each in fields(Viewpoint)}
    return [Viewpoint(**{name: stop[name] for name in known & stop.keys()}) for stop in project.notes[NOTE]]


def store_tour(project: Project, tour: Sequence[Viewpoint]) -> None:
    project.edit(mark("Tour"), notes={NOTE: [asdict(stop) | {"section": list(stop.section)} for stop in tour]})
