"""Which column of a field file holds what."""

import re
from dataclasses import dataclass, replace

from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.formats.text import headings
from jiban.formats.text.heights import find_heights
from jiban.formats.text.layout import parse_number
from jiban.formats.text.table import SAMPLE_ROWS, Table

NAME = (*headings.NAME, "stone", "stonename", "石材名", "石材番号", "石番号", "石材", *headings.NUMBER)
LENGTH = ("length", "len", "長さ", "長径", "長辺", "長軸", "全長", "縦", "長", "l", "size", "大きさ", "径")
WIDTH = ("width", "breadth", "幅", "巾", "短径", "短辺", "短軸", "横", "w")
OWN_HEIGHT = ("高さ", "height", "h")  # beside a width, these are the stone's own height and no elevation
LARGEST_STONE = 30.0  # m


@dataclass(frozen=True)
class Columns:
    """Counted from 0. Whether `first` is north or east is decided apart, against the cloud."""

    first: int
    second: int
    name: int | None = None
    height: int | None = None
    length: int | None = None
    width: int | None = None
    in_degrees: bool = False  # by their headings
    geoid: int | None = None  # to subtract from `height`
    rival_heights: tuple[int, ...] = ()  # in place of `height`, where the user must choose


def find_columns(table: Table) -> Columns:
    """By the headings, and by the usual order (number, name, two coordinates, height, sizes) where they say nothing."""
    pair = _headed_pair(table)
    degrees = None if pair else degree_columns(table)
    found = _by_headings(table, pair or (degrees and (min(degrees), max(degrees))))
    heights = find_heights(table, found.height, {found.first, found.second, found.name, found.length, found.width})
    return replace(
        found, in_degrees=bool(degrees), height=heights.column, geoid=heights.geoid, rival_heights=heights.rivals
    )


def degree_columns(table: Table) -> tuple[int, int] | None:
    """Longitude and latitude, also under headings such as "WGS84 Latitude" or "緯度(度分秒)"."""

    def find(words: tuple[str, ...], part: str) -> int | None:
        within = (k for k, text in enumerate(table.header) if re.search(part, text, re.IGNORECASE))
        return next(within, None) if (column := table.find(*words)) is None else column

    longitude, latitude = (
        find(headings.LONGITUDE, r"longitude|\blon|経度|東経"),
        find(headings.LATITUDE, r"latitude|\blat\b|\blat_|緯度|北緯"),
    )
    return None if longitude is None or latitude is None or longitude == latitude else (longitude, latitude)


def _by_headings(table: Table, pair: tuple[int, int] | None) -> Columns:
    if pair is None:
        return _by_position(table)
    length, width, height = table.find(*LENGTH), table.find(*WIDTH), table.find(*headings.HEIGHT)
    if width is not None and height == width + 1 == table.find(*OWN_HEIGHT) and width > max(pair):
        height = None
    elif height is None and (after := max(pair) + 1) not in (length, width) and table.is_numeric(after):
        height = None if after == table.find(*NAME) else after
    name = table.find(*NAME)
    return Columns(*pair, _name_column(table, min(pair)) if name is None else name, height, length, width)


def _headed_pair(table: Table) -> tuple[int, int] | None:
    """X comes first wherever it stands, so that `north-first` means the same for every file headed X and Y."""
    north, east = table.find(*headings.NORTH), table.find(*headings.EAST)
    if north is not None and east is not None and north != east:
        return min(north, east), max(north, east)
    x, y = table.find(*headings.X), table.find(*headings.Y)
    if x is not None and y is not None:
        return x, y
    return None


def _by_position(table: Table) -> Columns:
    numeric = [k for k in range(min(table.width, 64)) if table.is_numeric(k)]
    while len(numeric) > 2 and _counts_points(table, numeric):
        numeric.pop(0)
    if len(numeric) < 2:
        raise FileError(table.path, tr("it has no two columns of coordinates."))
    first, second, *rest = numeric
    length, width = table.find(*LENGTH), table.find(*WIDTH)
    rest = [k for k in rest if k not in (length, width)]
    if not table.header and len(rest) >= 3 and all(_holds_sizes(table, k) for k in rest[1:3]):
        length, width = rest[1:3]
    name = table.find(*NAME)
    return Columns(
        first, second, _name_column(table, first) if name is None else name, next(iter(rest), None), length, width
    )


def _sample(table: Table, column: int) -> list[float]:
    numbers = (parse_number(row.cell(column), table.decimal) for row in table.rows[:SAMPLE_ROWS])
    return [number for number in numbers if number is not None]


def _counts_points(table: Table, numeric: list[int]) -> bool:
    """Whether the first numeric column is a point number: digits alone, and not one of three bare coordinates."""

    def digits(column: int) -> bool:
        return all(table.decimal not in row.cell(column) for row in table.rows[:SAMPLE_ROWS])

    named_before = numeric[0] > 0
    if not digits(numeric[0]) or min(_sample(table, numeric[0]), default=0) < 0:
        return False
    return numeric[1] > numeric[0] + 1 or not digits(numeric[1]) or (len(numeric) > 3 and not named_before)


def _holds_sizes(table: Table, column: int) -> bool:
    """Whole numbers after the height are more likely codes."""
    values = _sample(table, column)
    return all(0 <= value <= LARGEST_STONE for value in values) and not all(value.is_integer() for value in values)


def _name_column(table: Table, first_coordinate: int) -> int | None:
    filled = [k for k in range(min(table.width, 64)) if any(row.cell(k) for row in table.rows[:SAMPLE_ROWS])]
    texts = [k for k in filled if not table.is_numeric(k)]
    before = [k for k in texts if k < first_coordinate] or [k for k in filled if k < first_coordinate]
    return max(before, key=lambda k: (len(set(table.texts(k))), k)) if before else next(iter(texts), None)
