"""Reads clouds from `_org.txt`, `_grd.txt`, grid CSV, XYZ, ASC, CSV and xlsx."""

from pathlib import Path

import numpy as np

from jiban.core.arrays import Array, Floats
from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.formats.choices import Choices
from jiban.formats.source import AXES, FARTHEST, MOST_RETURNS, Layout, Source, records_of
from jiban.formats.text import headings
from jiban.formats.text.bulk import Body, Numbers, sample_table
from jiban.formats.text.codec import find_encoding, read_bytes
from jiban.formats.text.columns import CODE, GEOID, Roles, find_roles, layout_by_name, spelt, usual_width
from jiban.formats.text.layout import split_cells
from jiban.formats.text.table import Table, read_table
from jiban.pointcloud.classes import GROUND
from jiban.pointcloud.systems import geographic_system, looks_like_degrees, parse_system

VOID = -9999.0
OTHER_VOIDS = (-32767.0, -32768.0, -99999.0, -999.0, -999.9, -999.99)
FEWEST_NODES = 16  # of a lattice
LIMITS = {"class": 255, "pulse": MOST_RETURNS, "returns": MOST_RETURNS}


def read_text_cloud(path: Path, choices: Choices, progress: Progress) -> Source:
    table = sample_table(path, choices)
    roles = find_roles(table, choices)
    # Only a separator shows which cell is the empty one.
    may_be_empty = bool(table.header) and table.separator != " "
    required = [role in (*AXES, GEOID) or not may_be_empty for role in roles]
    width = max(usual_width(table), len(table.header), max(roles.values()) + 1)
    body = Body(table, list(roles.values()), required, width, table.rows[0].line, choices.encoding)
    numbers = body.read(progress.part(0, 0.7))
    _check_end(table, choices.encoding, len(numbers.kept))
    return _source(table, roles, numbers, choices)


def read_workbook_cloud(path: Path, choices: Choices, progress: Progress) -> Source:
    table = read_table(path, decimal=choices.decimal)
    progress.update(0.7)
    roles = find_roles(table, choices)
    values = np.array([table.numbers(column, optional=role not in (*AXES, GEOID)) for role, column in roles.items()])
    kept = np.zeros(table.rows[-1].line, np.bool_)
    kept[[row.line - 1 for row in table.rows]] = True
    return _source(table, roles, Numbers(values, kept), choices)


def is_ground_list(path: Path) -> bool:
    """Whether a file is named or laid out as `_grd.txt` is, going by its first lines."""
    try:
        table = sample_table(path, Choices())
        return _is_ground_list(table, find_roles(table, Choices()))
    except FileError:
        return layout_by_name(path.name) == "grd"


def _is_ground_list(table: Table, roles: Roles) -> bool:
    by_name = layout_by_name(table.path.name)
    by_content = not table.header and spelt(roles) == "id,east,north,z" and usual_width(table) == 4
    return "class" not in roles and (by_name == "grd" or (by_content and not by_name))


def _source(table: Table, roles: Roles, numbers: Numbers, choices: Choices) -> Source:
    path, columns = table.path, dict(zip(roles, numbers.values, strict=True))
    if CODE in columns:
        meaning = _meaning_of_code(path, columns)
        columns[meaning] = columns.pop(CODE)
    _check_values(path, columns, numbers)
    notes = _notes(table, roles, columns, choices)
    void = (columns["z"] <= VOID) & (columns["z"] > VOID - 1)
    if not choices.literal and columns["z"].min(initial=0) in OTHER_VOIDS:
        void |= np.isin(columns["z"], OTHER_VOIDS)
    if void.any():
        columns = {role: values[~void] for role, values in columns.items()}
        notes.append(
            tr("{name}: rows with the height -9999 were left out ({count:,}).", name=path.name, count=void.sum())
        )
    if GEOID in columns:
        columns["z"] = columns["z"] - columns.pop(GEOID)
    for axis in AXES:
        if unit := table.unit(roles[axis]):
            columns[axis] *= unit / _unit_of_system(choices)
    crs = _degrees(table, columns, choices)
    is_grid = "flag" in columns and "class" not in columns and (CODE in roles or _is_lattice(columns))
    if not (is_grid or choices.literal or layout_by_name(path.name) or choices.up == "y"):
        is_grid = not columns.keys() & {"class", "red", "returns", "time"} and _is_terrain_lattice(columns)
        notes += [tr("{name} is a lattice of heights, so its points were read as ground.", name=path.name)] * is_grid
    layout = Layout.GRID if is_grid else Layout.GROUND if _is_ground_list(table, roles) else Layout.POINTS
    if layout != Layout.POINTS:
        columns["class"] = np.full(len(columns["z"]), GROUND, np.uint8)
    return Source(
        path,
        records_of(path, columns, crs),
        layout,
        tuple(notes),
        names_unit=any(table.unit(roles[axis]) for axis in AXES[:2]),
    )


def _meaning_of_code(path: Path, columns: dict[str, Array]) -> str:
    """After `id,east,north,z` comes a pulse number, a grid's flag, or something else."""
    codes = columns[CODE]
    low, high = codes.min(initial=1), codes.max(initial=1)
    if layout_by_name(path.name) == "org":
        return "pulse"
    if high <= 1 and np.isin(codes, (0, 1, VOID)).all() and (low == VOID or _is_lattice(columns)):
        return "flag"
    return "pulse" if low >= 0 and high <= MOST_RETURNS and not (codes[:1000] % 1).any() else "intensity"


def _is_lattice(columns: dict[str, Array]) -> bool:
    """Whether the points go along rows or columns in even steps."""
    east, north = (np.abs(np.diff(columns[axis][:10_000])).round(4) for axis in AXES[:2])
    if not len(east):
        return False
    return bool(np.mean(((east == 0) | (north == 0)) & (east + north == np.median(east + north))) >= 0.5)


def _is_terrain_lattice(columns: dict[str, Array]) -> bool:
    """Whether each point has a node of an even lattice to itself, in any order. A rounded scan fills few of them."""
    count, nodes, sizes = len(columns["z"]), [], []
    for axis in AXES[:2]:
        lines = np.unique(columns[axis][:200_000])
        if count < FEWEST_NODES or len(lines) > max(count / 3, 2) or len(lines) > 50_000:
            return False
        lines = np.unique(columns[axis])
        steps = np.diff(lines)
        if len(steps) < 2 or np.mean(np.abs(steps / np.median(steps) - 1) < 0.1) < 0.9:
            return False
        nodes.append(np.searchsorted(lines, columns[axis]))
        sizes.append(len(lines))
    if count < 0.05 * sizes[0] * sizes[1]:
        return False
    held = np.zeros(sizes, np.bool_)
    held[nodes[0], nodes[1]] = True
    # Sheets that were joined repeat their edges.
    return bool(held.sum() > 0.98 * count and (held[1:] & held[:-1]).sum() > 0.6 * count)


def _check_values(path: Path, columns: dict[str, Array], numbers: Numbers) -> None:
    ranges = dict.fromkeys(AXES, (-FARTHEST, FARTHEST)) | {role: (0, most) for role, most in LIMITS.items()}
    for role in ranges.keys() & columns.keys():
        values, (low, high) = columns[role], ranges[role]
        if np.fmin.reduce(values, initial=0) < low or np.fmax.reduce(values, initial=0) > high:
            at = int(np.argmax((values < low) | (values > high)))
            cause = tr(
                'line {line} has {value:g}, which is impossible in the "{column}" column.',
                line=numbers.line(at),
                value=values[at],
                column=role,
            )
            raise FileError(path, cause)


def _notes(table: Table, roles: Roles, columns: dict[str, Array], choices: Choices) -> list[str]:
    """Say what was assumed, where another reading was possible."""
    name, (x, y) = table.path.name, (table.find(*headings.X), table.find(*headings.Y))
    if choices.columns:
        return []
    if (x, y) == (roles["east"], roles["north"]) and "座標" in table.header[roles["east"]] and not choices.swap_axes:
        return [tr("{name}: X was read as east, as in laser files; swap the axes if it is north.", name=name)]
    if _is_ground_list(table, roles) and not layout_by_name(name):
        return [tr("{name} is laid out like a _grd.txt, so its points were read as ground.", name=name)]
    if not table.header and "intensity" in columns and set(np.unique(columns["intensity"][:10_000])) <= set(range(32)):
        column = next(roles[role] for role in ("intensity", CODE) if role in roles) + 1
        return [
            tr(
                "{name}: column {column} was read as intensity; name the columns if it is the class.",
                name=name,
                column=column,
            )
        ]
    return []


def _unit_of_system(choices: Choices) -> float:
    crs = parse_system(choices.crs) if choices.crs else None
    return crs.axis_info[0].unit_conversion_factor if crs and crs.is_projected else 1.0


def _degrees(table: Table, columns: dict[str, Floats], choices: Choices) -> str:
    """The system of a file in degrees. Latitude may come first; no latitude is above 90, so that is put right."""
    east, north, height = (columns[axis][:: len(columns[axis]) // 10_000 + 1] for axis in AXES)
    if not len(east) or choices.crs:
        return ""
    if not choices.swap_axes and np.median(np.abs(north)) > 90 and looks_like_degrees(north, east, height):
        columns["east"], columns["north"] = columns["north"], columns["east"]
        return geographic_system(north[0], east[0])
    is_named = table.find(*headings.LONGITUDE) is not None and table.find(*headings.LATITUDE) is not None
    return geographic_system(east[0], north[0]) if is_named and abs(north[0]) <= 90 else ""


def _check_end(table: Table, given: str, lines: int) -> None:
    """A file that breaks off within its last number still parses, but that number has lost decimals."""
    path, rows = table.path, table.rows[:-1]
    encoding = find_encoding(path, read_bytes(path, 4096), given)
    with path.open("rb") as stream:
        stream.seek(max(0, stream.seek(0, 2) - 400) // 4 * 4)
        last = (stream.read().decode(encoding, "replace") + " ").splitlines()[-1]
    cells = split_cells(last, table.separator)
    shapes = {_shape(row.cells, table.decimal) for row in rows}
    is_padded = any(row.cells[-1].endswith("0") for row in rows)  # or else a shorter number is just a round one
    if (
        is_padded
        and len(rows) >= 10
        and len(shapes) == 1
        and len(cells) >= 3
        and _shape(cells, table.decimal) < shapes.pop()
    ):
        raise FileError(path, tr("it is cut off within line {line}, its last.", line=lines))


def _shape(cells: tuple[str, ...], decimal: str) -> tuple[int, int]:
    return len(cells), len(cells[-1].partition(decimal)[2])
