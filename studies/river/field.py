"""What was measured in the field: gravel samples, water levels and ground heights."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from jiban.core.arrays import Floats
from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.formats.field.columns import Columns, find_columns
from jiban.formats.field.points import FieldPoints, choose_axes, place_points, read_field_file
from jiban.formats.field.values import metres
from jiban.pointcloud.cloud import Cloud
from jiban.studies.check_points.compare import error_figures

D50_HEADINGS = ("d50", "中央粒径", "50%粒径", "平均粒径", "代表粒径", "粒径", "grain size", "median size")
LARGEST_D50 = 2.0  # m; larger numbers must be in another unit


@dataclass(frozen=True, eq=False)
class Measured:
    """Named places in local metres, each with one value in metres."""

    names: list[str]
    x: Floats
    y: Floats
    values: Floats

    def rows(self) -> list[list[str | float]]:
        """As JSON holds them; `of_rows` reads them back."""
        numbers = np.c_[self.x, self.y, self.values].round(4).tolist()
        return [[name, *row] for name, row in zip(self.names, numbers, strict=True)]

    @classmethod
    def of_rows(cls, rows: list[list[str | float]]) -> "Measured":
        return cls([str(row[0]) for row in rows], *np.array([row[1:] for row in rows], np.float64).reshape(-1, 3).T)


@dataclass(frozen=True, eq=False)
class Comparison:
    """What the survey gives at each measured place; NaN where it gives nothing."""

    field: Measured
    found: Floats

    @property
    def errors(self) -> Floats:
        return self.found - self.field.values

    def summary(self) -> dict[str, float]:
        return error_figures(self.errors)


def heights_of(points: FieldPoints) -> Measured:
    """Surveyed water levels or ground points."""
    points.require_heights()
    return _known(points.names, points.x, points.y, points.z)


def read_samples(path: Path, cloud: Cloud, axes: str = "", *, encoding: str = "", decimal: str = "") -> Measured:
    """A table with a position and a column headed d50, in metres unless its heading names a unit."""
    file = read_field_file(path, encoding=encoding, decimal=decimal)
    table, column = file.table, file.table.find(*D50_HEADINGS)
    if column is None:
        raise FileError(path, tr("it has no column headed d50."))
    found = find_columns(table)
    columns = Columns(found.first, found.second, found.name, in_degrees=found.in_degrees)
    points = place_points(file, columns, cloud, axes or choose_axes(file, columns, cloud))
    sizes = metres(table, column)
    if np.isnan(sizes).all() or (sizes <= 0).any() or (sizes > LARGEST_D50).any():
        raise FileError(path, tr("its d50 must be above 0 and at most 2 m; for millimetres, head the column d50 (mm)."))
    return _known(points.names, points.x, points.y, sizes)


def _known(names: list[str], x: Floats, y: Floats, values: Floats) -> Measured:
    known = np.flatnonzero(np.isfinite(values))
    return Measured([names[k] for k in known], x[known], y[known], values[known])
