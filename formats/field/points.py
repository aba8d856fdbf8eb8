"""Named points from a total station or GNSS, read from a table or SIMA and placed on a cloud."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from jiban.core.arrays import Floats
from jiban.core.errors import FileError
from jiban.core.language import mark, tr
from jiban.core.parameters import unknown_name
from jiban.formats.choices import Ambiguous
from jiban.formats.field.columns import LARGEST_STONE, Columns, find_columns
from jiban.formats.field.degrees import placed_degrees
from jiban.formats.field.sima import Outline, is_sima, parse_sima
from jiban.formats.field.values import heights, metres, without_totals
from jiban.formats.text import headings
from jiban.formats.text.codec import decode_lines, read_bytes
from jiban.formats.text.heights import named_height, which_height
from jiban.formats.text.table import LARGEST_TABLE, Table, read_table
from jiban.formats.text.workbook import is_workbook
from jiban.pointcloud.box import Box
from jiban.pointcloud.cloud import Cloud

FIELD_SUFFIXES = (".csv", ".txt", ".xlsx", ".sim", ".tsv", ".dat", ".xyz")
NORTH_FIRST, EAST_FIRST = "north-first", "east-first"
AXES = {NORTH_FIRST: mark("North first (X is north)"), EAST_FIRST: mark("East first (X is east)")}
SIZE_UNITS = ("m", "cm", "mm")
MARGIN = 5.0  # m round the cloud that still count as on it
ZERO_IS_VOID = 10.0  # m; on a site that lies higher than this, a height of 0 was not measured


@dataclass(frozen=True)
class FieldFile:
    """A file as read, before any column is given a meaning."""

    table: Table
    outlines: Sequence[Outline] = ()


@dataclass(frozen=True, eq=False)
class FieldPoints:
    """In local metres, a value per row. Heights and sizes are NaN where the file gives none."""

    path: Path
    names: list[str]
    x: Floats
    y: Floats
    z: Floats
    length: Floats
    width: Floats
    axes: str
    outlines: Sequence[Outline] = ()
    table: Table | None = None  # that they were read from, row for row

    def __len__(self) -> int:
        return len(self.names)

    def count_on(self, box: Box) -> int:
        return int(np.count_nonzero(box.grown(MARGIN).contains(self.x, self.y)))

    def require_heights(self) -> None:
        if np.isnan(self.z).all():
            raise FileError(self.path, tr("it gives no heights to compare."))

    def note(self) -> str:
        """Tells the user which way round the file was read."""
        if self.axes == NORTH_FIRST:
            return tr("{name} was read with north first (X is north).", name=self.path.name)
        return tr("{name} was read with east first (X is east).", name=self.path.name)


def read_field_points(
    path: Path,
    cloud: Cloud,
    axes: str = "",
    *,
    encoding: str = "",
    decimal: str = "",
    size_unit: str | None = None,
    height: str = "",
) -> FieldPoints:
    """Read a field file with its own columns. Raises `Ambiguous`, naming the option, where the file leaves a doubt.

    Sizes are read only if `size_unit` is given: one of `SIZE_UNITS`, or empty to go by the heading. `height`
    is the heading or the number of the column of elevations.
    """
    file = read_field_file(path, encoding=encoding, decimal=decimal)
    columns = find_columns(file.table)
    if height:
        columns = replace(columns, height=named_height(file.table, height), geoid=None)
    elif columns.rival_heights:
        raise which_height(file.table, columns.rival_heights)
    if size_unit is None:
        columns = replace(columns, length=None, width=None)
    return place_points(file, columns, cloud, axes or choose_axes(file, columns, cloud), size_unit or "")


def read_field_file(path: Path, *, encoding: str = "", decimal: str = "") -> FieldFile:
    data = read_bytes(path, LARGEST_TABLE + 1)
    if len(data) <= LARGEST_TABLE and not is_workbook(path, data):
        lines = decode_lines(path, data, encoding)
        if is_sima(lines):
            return FieldFile(*parse_sima(path, lines))
    return FieldFile(without_totals(read_table(path, encoding=encoding, decimal=decimal)))


def choose_axes(file: FieldFile, columns: Columns, cloud: Cloud) -> str:
    """The order that lands on the cloud. Headings that say north and east settle it when both orders do."""
    bare, box = Columns(columns.first, columns.second, in_degrees=columns.in_degrees), cloud.points.box
    counts = {axes: place_points(file, bare, cloud, axes).count_on(box) for axes in AXES}
    best = max(counts, key=counts.__getitem__)
    if max(counts.values()) > 2 * min(counts.values()):
        return best
    if counts[best]:
        for axes, words in ((NORTH_FIRST, headings.NORTH), (EAST_FIRST, headings.EAST)):
            if file.table.find(*words) == columns.first:
                return axes
        doubt = tr("its points land on the cloud with either axis first")
    elif columns.in_degrees:
        raise FileError(file.table.path, tr("its latitudes and longitudes miss the cloud; check the cloud's system."))
    else:
        doubt = tr("its points miss the cloud with either axis first, so its coordinate system may differ")
    raise Ambiguous(file.table.path, doubt, "axes", {axes: tr(title) for axes, title in AXES.items()})


def place_points(file: FieldFile, columns: Columns, cloud: Cloud, axes: str, size_unit: str = "") -> FieldPoints:
    """Coordinates are in the cloud's units and sizes in metres, unless a heading names another unit."""
    if axes not in AXES:
        raise unknown_name("--axes", axes, AXES)
    table, frame = file.table, cloud.frame
    east, north = (columns.second, columns.first) if axes == NORTH_FIRST else (columns.first, columns.second)
    x, y = placed_degrees(table, east, north, cloud) if columns.in_degrees else _positions(table, east, north, cloud)
    names = [
        (columns.name is not None and row.cell(columns.name)) or str(number) for number, row in enumerate(table.rows, 1)
    ]
    length, width = _sizes(table, columns, size_unit)
    z = heights(table, columns.height, abs(frame.height_unit))
    if (z == 0).any() and np.quantile(cloud.points.z[:: len(cloud) // 10_000 + 1], 0.01) > ZERO_IS_VOID:
        z[z == 0] = np.nan
    if columns.geoid is not None:
        z -= heights(table, columns.geoid, abs(frame.height_unit))
    return FieldPoints(table.path, names, x, y, z, length, width, axes, file.outlines, table)


def _positions(table: Table, east: int, north: int, cloud: Cloud) -> tuple[Floats, Floats]:
    """Local metres. Numbers that could only be degrees are taken so, whatever they are headed."""
    frame = cloud.frame
    first, second = (metres(table, column, frame.map_unit, optional=False) / frame.map_unit for column in (east, north))
    x, y = frame.to_local(first, second)
    is_speck = max(np.ptp(first), np.ptp(second)) < 1 and max(np.abs(first).max(), np.abs(second).max()) <= 180
    if is_speck and frame.wkt and not cloud.points.box.grown(MARGIN).contains(x, y).any():
        return placed_degrees(table, east, north, cloud)
    return x, y


def _sizes(table: Table, columns: Columns, size_unit: str) -> tuple[Floats, Floats]:
    """The longer side first. A unit in one heading serves both."""
    if size_unit and size_unit not in SIZE_UNITS:
        raise unknown_name("--size-unit", size_unit, SIZE_UNITS)
    both = (columns.length, columns.width)
    unit = next(filter(None, (table.unit(column) for column in both if column is not None)), None)
    sizes = np.array([metres(table, column, unit or headings.UNITS[size_unit or "m"]) for column in both])
    sizes[~(sizes > 0)] = np.nan
    known = sizes[np.isfinite(sizes)]
    if len(known) and not (unit or size_unit) and np.median(known) > LARGEST_STONE:
        answers = {"cm": "cm", "mm": "mm", "m": "m"}
        raise Ambiguous(table.path, tr("its sizes are too large to be metres"), "size-unit", answers)
    return np.fmax(sizes[0], sizes[1]), np.minimum(sizes[0], sizes[1])
