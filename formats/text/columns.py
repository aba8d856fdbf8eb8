"""Works out what the columns of a text cloud mean."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from jiban.core.arrays import Floats
from jiban.core.errors import FileError, SettingError
from jiban.core.language import tr
from jiban.formats.choices import Ambiguous, Choices
from jiban.formats.source import AXES, COLOURS
from jiban.formats.text import headings
from jiban.formats.text.codec import narrow
from jiban.formats.text.heights import find_heights, named_height, which_height
from jiban.formats.text.layout import count_numbers, parse_number, sample_of
from jiban.formats.text.table import NoTable, Table

Roles = dict[str, int]  # what a column means, and its position

ALIASES = {
    "east": (*headings.EAST, *headings.LONGITUDE),
    "north": (*headings.NORTH, *headings.LATITUDE),
    "z": headings.HEIGHT,
    "id": headings.NUMBER,
    "intensity": headings.INTENSITY,
    "red": headings.RED,
    "green": headings.GREEN,
    "blue": headings.BLUE,
    "class": headings.CLASS,
    "pulse": headings.PULSE,
    "returns": headings.RETURNS,
    "time": ("time", *headings.TIME),
    "flag": headings.FLAG,
}
_MISSPELT = re.compile(r"[(▲△]?[+-]?[\d ,']*\d[.,]\d+[)-]? ?m?")
SKIP = "skip"
GEOID = "geoid"  # taken off `z`, where that is a height over the ellipsoid
CODE = "code"  # the fifth column of the Japanese layouts, whose meaning only the whole file shows


def usual_width(table: Table) -> int:
    widths = Counter(len(row.cells) for row in table.rows)
    return max(widths, key=lambda width: (widths[width], width == len(table.rows[0].cells)))


def find_roles(table: Table, choices: Choices) -> Roles:
    """From `--columns`, the header, or else the numbers themselves."""
    if choices.columns:
        return parse_roles(choices.columns)
    if any(row.cells[0] in ("G00", "A00", "A01") for row in (*table.titles, *table.rows[:3])) and any(
        row.cells[0] == "A99" or row.cells[0] == "A00" for row in (*table.titles, *table.rows)
    ):
        raise NoTable(table.path, tr("it is a SIMA file of field points, not a cloud."))
    if roles := _from_header(table, choices):
        return _with_elevation(table, roles, choices)
    if 2 * sum(count_numbers(row.cells) >= 3 for row in table.rows) < len(table):
        raise NoTable(table.path, tr("it is not a list of points, with three or more numbers on each line."))
    return _with_elevation(table, _from_numbers(table, choices), choices)


def _with_elevation(table: Table, roles: Roles, choices: Choices) -> Roles:
    """Of several columns of heights, the elevation. A cloud with only heights over the ellipsoid is read as it is."""
    if choices.literal:
        return roles

    def with_height(column: int) -> Roles:
        return {role: k for role, k in roles.items() if k != column or role in AXES} | {"z": column}

    if choices.height_column:
        if (column := named_height(table, choices.height_column)) in (roles["east"], roles["north"]):
            raise FileError(table.path, tr("it has no column of heights."))
        return with_height(column)
    guessed = () if table.header else ("intensity", CODE)
    found = find_heights(table, roles["z"], {k for role, k in roles.items() if role not in ("z", *guessed)})
    if len(found.rivals) > 1:
        raise which_height(table, found.rivals, "columns", lambda column: spelt(with_height(column)))
    chosen = next((column for column in (found.column, *found.rivals) if column is not None), roles["z"])
    return with_height(chosen) | ({} if found.geoid is None else {GEOID: found.geoid})


def parse_roles(text: str) -> Roles:
    names = {alias: role for role, aliases in ALIASES.items() for alias in aliases} | {"x": "east", "y": "north"}
    names |= dict.fromkeys(("", SKIP, *headings.NAME), SKIP)
    roles = [names.get(headings.key_of(word)) for word in narrow(text).split(",")]
    used = [role for role in roles if role != SKIP]
    if None in used or len(set(used)) < len(used) or not set(AXES) <= set(used):
        raise SettingError(
            tr(
                "--columns needs east, north and z once each, as in id,north,east,z; the other names are {names}.",
                names=", ".join([*list(ALIASES)[3:], SKIP]),
            )
        )
    return {role: column for column, role in enumerate(roles) if role and role != SKIP}


def spelt(roles: Roles) -> str:
    """Roles as `--columns` takes them."""
    by_column = {column: role for role, column in roles.items() if role not in (CODE, GEOID)}
    return ",".join(by_column.get(column, SKIP) for column in range(max(by_column) + 1))


def _from_header(table: Table, choices: Choices) -> Roles | None:
    roles = {role: column for role, aliases in ALIASES.items() if (column := table.find(*aliases)) is not None}
    x, y = table.find(*headings.X), table.find(*headings.Y)
    by_direction = "east" in roles and "north" in roles
    if not by_direction:
        if x is None or y is None:
            return None
        north_is_x = roles.get("north") == x or roles.get("east") == y
        by_direction = north_is_x or roles.get("east") == x or roles.get("north") == y
        roles["east"], roles["north"] = (y, x) if north_is_x else (x, y)
    if "z" not in roles:
        after = max(roles["east"], roles["north"]) + 1
        if after in roles.values() or not table.is_numeric(after):
            raise NoTable(table.path, tr("it has no column of heights."))
        roles["z"] = after
    roles = {role: column for role, column in roles.items() if role in AXES or table.is_numeric(column)}
    if "id" in roles and not _Column(table, roles["id"]).is_whole:
        del roles["id"]
    if not by_direction and not choices.swap_axes:
        is_named = table.find("点名", "点名称", "測点名", "測点") is not None or _starts_with_names(table)
        if is_named or (roles["east"] > roles["north"] and "座標" in table.header[roles["east"]]):
            raise _which_axis(table, roles)
    return roles


class _Column:
    """The numbers of one column in the first rows."""

    def __init__(self, table: Table, column: int) -> None:
        cells = {k: cell for k, cell in enumerate(table.texts(column)) if parse_number(cell, table.decimal) is not None}
        self.values: Floats = np.array([parse_number(cell, table.decimal) for cell in cells.values()], np.float64)
        self.is_whole = bool(cells) and not (self.values % 1).any()
        self.is_plain = self.is_whole and not any(table.decimal in cell for cell in cells.values())
        self.rises = all(a < b for a, b in pairwise(self.values.tolist()))

    def lies_in(self, low: int, high: int) -> bool:
        return self.is_whole and low <= self.values.min() and self.values.max() <= high


def _from_numbers(table: Table, choices: Choices) -> Roles:
    width = usual_width(table)
    numeric = [k for k in range(min(width, 64)) if table.is_numeric(k) or _is_misspelt(table, k)]
    if len(numeric) < 3 or numeric[2] - numeric[0] > 2:
        later = [k for k in numeric if {k + 1, k + 2} <= set(numeric)]
        if not later:
            raise FileError(
                table.path, tr("it has no three columns of numbers side by side; name them with --columns.")
            )
        numeric = [k for k in numeric if k >= later[0]]
    first = numeric[0]
    columns = {k: _Column(table, k) for k in numeric}
    numbered = first + 3 in columns and _is_numbered(table, first, [columns[first + k] for k in range(4)])
    roles = {"id": first} if numbered else {}
    roles |= {axis: first + numbered + k for k, axis in enumerate(AXES)}
    if _starts_with_names(table) and not choices.swap_axes:
        raise _which_axis(table, roles)
    rest = {k: column for k, column in columns.items() if k > roles["z"]}
    if numbered and list(rest) == [roles["z"] + 1]:
        return roles | {CODE: roles["z"] + 1}
    return roles | _attributes(rest)


def _is_misspelt(table: Table, column: int) -> bool:
    """Numbers written as (12.5) or 12.5 m. Passing over them would make a coordinate of the next column."""
    return 2 * sum(bool(_MISSPELT.fullmatch(cell[:40])) for cell in table.texts(column)) > len(table)


def _is_numbered(table: Table, first: int, columns: Sequence[_Column]) -> bool:
    """Whether the first of four columns counts the points. East and north would be written alike."""
    a, b, c, d = columns
    if not a.is_plain:  # 1.0, 2.0, 3.0, as some scripts write them
        return (
            a.is_whole and a.rises and not b.is_whole and (len(a.values) > 9 or bool(layout_by_name(table.path.name)))
        )
    if layout_by_name(table.path.name) or (not b.is_plain and len(np.unique(a.values)) > 0.9 * len(a.values)):
        return True
    if not a.rises or (b.is_plain and not c.is_plain):
        return False
    if not d.is_plain:
        return True
    skipped = f"{SKIP}," * first
    answers = {
        skipped + "id,east,north,z": tr("The first column numbers the points"),
        skipped + "east,north,z": tr("The first column is east"),
    }
    raise Ambiguous(
        table.path, tr("its first column could be a point number or east"), "columns", answers, _shown(table)
    )


def _attributes(rest: dict[int, _Column]) -> Roles:
    """Colour is the three neighbours that are most alike; a column just before or after them is the intensity."""
    triples = [k for k in list(rest)[:2] if all(k + j in rest and rest[k + j].lies_in(0, 65535) for j in range(3))]
    roles = {}
    if triples:
        red = min(reversed(triples), key=lambda k: np.ptp([rest[k + j].values.mean() for j in range(3)]))
        roles = {colour: red + j for j, colour in enumerate(COLOURS)}
    others = [k for k in rest if k not in roles.values()]
    are_normals = len(others) >= 3 and all(np.abs(rest[k].values).max(initial=0) <= 1 for k in others[:3])
    return roles | ({"intensity": others[0]} if others and not are_normals else {})


def layout_by_name(name: str) -> str:
    """`org` or `grd` for the Japanese names, also as a browser or Explorer numbers its copies."""
    found = re.search(r"_(org|grd)(?: ?\(\d+\)| - [^.]*)?\.\w+$", narrow(name).lower())
    return found[1] if found else ""


def _starts_with_names(table: Table) -> bool:
    """Field files name their points, and mostly put north first; laser files do neither."""
    names = [name for name in table.texts(0) if name]
    return not table.is_numeric(0) and len(set(names)) > len(table) / 2


def _which_axis(table: Table, roles: Roles) -> Ambiguous:
    first, second = sorted((roles["east"], roles["north"]))
    answers = {
        spelt(roles | {"north": first, "east": second}): tr("North comes first, as in field files"),
        spelt(roles | {"east": first, "north": second}): tr("East comes first, as in laser files"),
    }
    return Ambiguous(
        table.path, tr("it does not say whether east or north comes first"), "columns", answers, _shown(table)
    )


def _shown(table: Table) -> str:
    return sample_of([cells for cells in (table.header, *(row.cells for row in table.rows)) if cells])
