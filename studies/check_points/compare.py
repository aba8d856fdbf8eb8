"""How far the cloud's ground lies above or below heights measured in the field."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from jiban.core.arrays import Floats, Mask
from jiban.core.errors import FileError
from jiban.core.language import mark, tr
from jiban.core.parameters import Parameters, length
from jiban.core.progress import Progress
from jiban.formats.field.points import FieldPoints
from jiban.formats.text.spreadsheet import write_csv
from jiban.pointcloud.cloud import Cloud
from jiban.pointcloud.frame import Frame
from jiban.pointcloud.grid import Grid
from jiban.terrain.tin_grid import DEFAULT_GAP, grid_block

SEARCHES = (3.0, 10.0, DEFAULT_GAP)  # m round a point; a wider one is tried only where the ground is sparse
COLOURS = {"within": "#19d3ff", "over": "#ff5fd2", "no-height": "#aab0b8", "no-ground": "#aab0b8"}
VERDICTS = {
    "within": mark("Within tolerance"),
    "over": mark("Over tolerance"),
    "no-height": mark("No height"),
    "no-ground": mark("No ground"),
}


@dataclass(frozen=True)
class Tolerance(Parameters):
    tolerance: float = length(
        0.25, minimum=0.001, maximum=100, title="Tolerance", help="The largest height difference that is allowed"
    )


@dataclass(frozen=True, eq=False)
class CheckResult:
    """A value per field point, in metres. `ground` is NaN off the cloud and in its voids."""

    field: FieldPoints
    ground: Floats
    nearest: Floats  # the distance to the nearest ground point, which says how much of the height is interpolation

    @classmethod
    def of(cls, field: FieldPoints, found: Floats) -> "CheckResult":
        """From the rows of `ground_under`. Refuses a file with nothing to compare."""
        result = cls(field, *found.T)
        if np.isnan(result.differences).all():
            raise FileError(field.path, tr("none of its points with a height lies on the cloud's ground."))
        return result

    @property
    def differences(self) -> Floats:
        """Cloud minus field."""
        return self.ground - self.field.z

    def verdicts(self, tolerance: float) -> list[str]:
        missing = [np.isnan(self.field.z), np.isnan(self.ground), np.abs(self.differences).round(4) > tolerance]
        return list(map(str, np.select(missing, ["no-height", "no-ground", "over"], "within")))

    def summary(self, tolerance: float = Tolerance.tolerance) -> dict[str, Any]:
        known = self.differences[np.isfinite(self.differences)]
        return error_figures(known) | {
            "standard_deviation": float(known.std(ddof=1)) if len(known) > 1 else math.nan,
            "tolerance": tolerance,
            "over": self.verdicts(tolerance).count("over"),
            "skipped": len(self.field) - len(known),
        }

    def rows(self, frame: Frame, tolerance: float) -> list[dict[str, Any]]:
        """Positions and heights in the file's units, differences in metres."""
        east, north = frame.to_file(self.field.x, self.field.y)
        columns = {
            "east": east,
            "north": north,
            "field_height": self.field.z / frame.height_unit,
            "cloud_height": self.ground / frame.height_unit,
            "difference": self.differences,
            "nearest_ground": self.nearest,
        }
        return [
            {"name": name} | {key: round(float(values[k]), 3) for key, values in columns.items()} | {"verdict": verdict}
            for k, (name, verdict) in enumerate(zip(self.field.names, self.verdicts(tolerance), strict=True))
        ]


def error_figures(errors: Floats) -> dict[str, float]:
    """Of those that are known."""
    known = errors[np.isfinite(errors)]
    values = known if len(known) else np.array([math.nan])
    sizes = {"mean": values.mean(), "rms": np.sqrt(np.mean(values**2)), "max_abs": np.abs(values).max()}
    return {"count": len(known)} | {name: float(size) for name, size in sizes.items()}


def check_heights(cloud: Cloud, ground: Mask, field: FieldPoints, progress: Progress | None = None) -> CheckResult:
    """Compare each field height with the triangulation of the ground points there."""
    field.require_heights()
    return CheckResult.of(field, ground_under(cloud, ground, np.c_[field.x, field.y], progress or Progress()))


def ground_under(cloud: Cloud, ground: Mask, places: Floats, progress: Progress) -> Floats:
    """A row of `ground_at` for each row of x and y."""
    found = np.full((len(places), 2), np.nan)
    for k in np.flatnonzero(cloud.points.box.grown(1).contains(*places.T)):
        progress.update(k / len(places))
        found[k] = ground_at(cloud, ground, *places[k].tolist())
    return found


def ground_at(cloud: Cloud, ground: Mask, x: float, y: float) -> tuple[float, float]:
    """The ground's height at a place and the distance to its nearest point; NaN where there is no ground."""
    points = cloud.points
    for radius in SEARCHES:
        near = cloud.index.near(x, y, radius)
        near = near[ground[near]]
        if len(near) < 3:
            continue
        east, north = ((values[near].astype(np.float64) - at) for values, at in ((points.x, x), (points.y, y)))
        distances, cell = np.hypot(east, north), Grid(-0.5, 0.5, 1.0, 1, 1)
        height = grid_block(east.astype(np.float32), north.astype(np.float32), points.z[near], cell, radius)[0, 0]
        if np.isnan(height) and distances.min() < 0.01:  # on the very edge of the survey
            height = points.z[near[distances.argmin()]]
        if np.isfinite(height):
            return float(height), float(distances.min())
    return math.nan, math.nan


def write_check_table(path: Path, result: CheckResult, frame: Frame, tolerance: float) -> None:
    rows = result.rows(frame, tolerance)
    write_csv(path, list(rows[0]), [list(row.values()) for row in rows])
