"""Check points and their tolerance, as project notes."""

import math
from pathlib import Path

import numpy as np

from jiban.core.language import mark
from jiban.editing.project import Project
from jiban.formats.field.points import FieldPoints
from jiban.studies.check_points.compare import Tolerance

POINTS, TOLERANCE = "check/points", "check/tolerance"


def keep_points(project: Project, field: FieldPoints) -> None:
    places = np.c_[field.x, field.y, field.z].round(4).tolist()
    rows = [[name, x, y, z if math.isfinite(z) else None] for name, (x, y, z) in zip(field.names, places, strict=True)]
    project.edit(
        mark("Import check points"), notes={POINTS: {"file": field.path.name, "axes": field.axes, "rows": rows}}
    )


def points_of(project: Project) -> FieldPoints | None:
    if (note := project.notes.get(POINTS)) is None:
        return None
    x, y, z = np.array([row[1:] for row in note["rows"]], np.float64).T
    unknown = np.full(len(x), np.nan)
    return FieldPoints(Path(note["file"]), [row[0] for row in note["rows"]], x, y, z, unknown, unknown, note["axes"])


def keep_tolerance(project: Project, metres: float) -> None:
    project.edit(mark("Change the tolerance"), notes={TOLERANCE: metres})


def tolerance_of(project: Project) -> float:
    return float(project.notes.get(TOLERANCE, Tolerance.tolerance))
