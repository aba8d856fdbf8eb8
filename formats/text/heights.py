"""Which column of a field file or a text cloud holds the elevation. A GNSS receiver writes several heights."""

import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.formats.choices import Ambiguous
from jiban.formats.text import headings
from jiban.formats.text.layout import parse_number
from jiban.formats.text.table import SAMPLE_ROWS, Table

Spell = Callable[[int], str]  # a column as the value of an option
_OTHER = re.compile(
    r"anten|\bant\b|instr|target|pole|\brod\b|prism|rms|sigma|std|\bsd\b|prec|accur|error|resid|qual|dop|σ"
    r"|アンテナ|器械|機械|目標|ミラー|プリズム|精度|偏差|誤差|較差|補正"
)
_ELLIPSOID = re.compile(r"ellip|\bell\b|\bellh|\bhae\b|\bhell\b|楕円体|だ円体|(wgs|grs) ?8[04]")
_ELEVATION = re.compile(r"ortho|\ba?msl\b|sea level|above geoid|\belev|標高|地盤高|海抜|\bt ?p\b|navd|\bnhn\b")
_GEOID = re.compile(r"geoid|undulation|ジオイド")
GEOID_HEIGHTS = (5.0, 110.0)  # m; two columns that differ by a constant this large are one height on two datums


class Heights(NamedTuple):
    """The elevation is `column` less `geoid`. `rivals` are the columns to choose from, if the file does not say."""

    column: int | None = None
    geoid: int | None = None
    rivals: tuple[int, ...] = ()


def find_heights(table: Table, usual: int | None, taken: set[int | None]) -> Heights:
    """`usual` is the column that a plain heading or the order suggests; those `taken` hold something else."""
    words = {k: _words(text) for k, text in enumerate(table.header) if k not in taken and table.is_numeric(k)}
    others = {k for k, text in words.items() if _OTHER.search(text)}
    ellipsoid = [k for k, text in words.items() if k not in others and _ELLIPSOID.search(text)]
    rest = {k: text for k, text in words.items() if k not in others and k not in ellipsoid}
    if elevations := [k for k, text in rest.items() if _ELEVATION.search(text)]:
        return Heights(usual if usual in elevations else elevations[0])
    geoid = [k for k, text in rest.items() if _GEOID.search(text)]
    plain = [k for k in rest if k not in geoid and headings.key_of(table.header[k]) in headings.HEIGHT]
    if usual is None or usual in (*others, *ellipsoid, *geoid):
        usual = next(iter(plain), None) if usual is not None else None
    if usual is None and ellipsoid:
        return Heights(ellipsoid[0], geoid[0]) if geoid else Heights(rivals=(ellipsoid[0],))
    if usual is None:
        return Heights()
    nearby = plain if table.header else [usual + 1] * (usual + 1 not in taken)
    twins = [k for k in nearby if k != usual and _differ_by_geoid(table, usual, k)]
    return Heights(rivals=(usual, *twins)) if twins else Heights(usual)


def _number(column: int) -> str:
    return str(column + 1)


def which_height(
    table: Table, rivals: tuple[int, ...], option: str = "height-column", spell: Spell = _number
) -> Ambiguous:
    if len(rivals) == 1:
        doubt = tr("it gives heights over the ellipsoid and no elevations, which fits only a cloud that does so too")
    else:
        doubt = tr("it has two columns of heights, and does not say which is the elevation")
    answers = {spell(k): tr("Column {number}", number=k + 1) for k in rivals}
    return Ambiguous(table.path, doubt, option, answers)


def named_height(table: Table, name: str) -> int:
    """A column by its heading, or by its number from 1."""
    spelt = [_words(text) for text in table.header]
    column = int(name) - 1 if name.isdecimal() else spelt.index(_words(name)) if _words(name) in spelt else None
    column = table.find(name) if column is None else column
    if column is None or not 0 <= column < table.width:
        raise FileError(table.path, tr("it has no column '{name}'.", name=name))
    return column


def _words(heading: str) -> str:
    return re.sub(r"[\W_]+", " ", unicodedata.normalize("NFKC", heading[:200]).casefold()).strip()


def _differ_by_geoid(table: Table, first: int, second: int) -> bool:
    cells = [[parse_number(row.cell(k), table.decimal) for k in (first, second)] for row in table.rows[:SAMPLE_ROWS]]
    pairs = np.array([pair for pair in cells if None not in pair], np.float64).reshape(-1, 2)
    if len(pairs) < 2 or not (pairs[:, 1] % 1).any() or np.ptp(pairs[:, 1]) == 0:
        return False
    gaps = pairs[:, 0] - pairs[:, 1]
    usual = np.median(gaps)
    is_constant = np.median(np.abs(gaps - usual)) < min(0.05, np.ptp(pairs[:, 1]) / 20)
    return bool(GEOID_HEIGHTS[0] < abs(usual) < GEOID_HEIGHTS[1] and is_constant)
