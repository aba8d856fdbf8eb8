"""Works out how a text table parts its cells and writes its numbers."""

import csv
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from jiban.core.language import tr
from jiban.formats.choices import Ambiguous
from jiban.formats.text.codec import narrow

SEPARATORS = ("\t", ";", ",", " ")  # in order of trust; a space stands for any run of blanks
_DASHES = dict.fromkeys(map(ord, "‐‑–—―ーｰ"), "-")  # what a Japanese keyboard gives for minus
_POWER = r"(?:[eE][+-]?\d{1,3})?"
_NUMBERS = {
    ".": re.compile(rf"[+-]?(?:\d+(?:\.\d*)?|\.\d+|[1-9]\d{{0,2}}(?:,\d{{3}})+(?:\.\d*)?){_POWER}", re.ASCII),
    ",": re.compile(rf"[+-]?(?:\d+(?:,\d+)?|,\d+|[1-9]\d{{0,2}}(?:\.\d{{3}})+,\d+){_POWER}", re.ASCII),
}
_WORDS = re.compile(r'"[^"]*"(?!\S)|\S+')


def parse_number(cell: str, decimal: str = ".") -> float | None:
    """The finite number in a cell, or None."""
    if not cell.isascii():
        cell = narrow(cell).translate(_DASHES).strip()
    if not _NUMBERS[decimal].fullmatch(cell):
        return None
    value = float(cell.replace(",", "") if decimal == "." else cell.replace(".", "").replace(",", "."))
    return value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def count_numbers(cells: Iterable[str]) -> int:
    return sum(map(is_number, cells))


def split_cells(line: str, separator: str) -> tuple[str, ...]:
    """The trimmed, narrowed cells of a line, without the empty ones at its end."""
    cells = _split(line, separator)
    if not line.isascii():  # a full-width comma parts cells between numbers, but not within a name
        wide = _split(narrow(line), separator)
        if len(cells) == 1 or count_numbers(cells) < count_numbers(wide):
            cells = wide
    return trimmed(cells)


def trimmed(cells: Iterable[str]) -> tuple[str, ...]:
    kept = [narrow(cell).strip() for cell in cells]
    while kept and not kept[-1]:
        kept.pop()
    return tuple(kept)


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [word.strip('"') for word in _WORDS.findall(line)]
    if '"' in line:
        try:
            return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
        except csv.Error:
            pass
    return [cell.strip() for cell in line.split(separator)]


def find_separator(lines: Sequence[str]) -> str:
    """The separator that makes numbers of the most cells."""
    sample = [narrow(line[:1000]) for line in lines[:2000] if line.strip()]
    sample = [line for line in sample if not line.lstrip().startswith(("# ", "//"))][:300]

    def merit(separator: str) -> tuple[int, bool]:
        numbers = sum(_plain_numbers(split_cells(line, separator)) for line in sample)
        return numbers, any(separator in line for line in sample)

    return max(SEPARATORS, key=merit)


def _plain_numbers(cells: Sequence[str]) -> int:
    """Two or three, since "stone 1" must not speak for spaces; none if some cell wants parting."""
    numbers = count_numbers(cells)
    unparted = any(len(words := cell.split()) > 1 and count_numbers(words) == len(words) for cell in cells[:3])
    return 0 if unparted or numbers < 2 else min(numbers, 3)


def find_decimal(path: Path, rows: Sequence[Sequence[str]], separator: str, given: str = "") -> str:
    """The decimal mark. Only a file whose every comma could also part thousands, as in 12,345, is in doubt."""
    if given:
        return "," if given in ("comma", ",") else "."
    points = commas = either = 0
    for cell in (cell for row in rows for cell in row if "," in cell or "." in cell):
        as_point, as_comma = parse_number(cell, ".") is not None, parse_number(cell, ",") is not None
        points += as_point and not as_comma
        commas += as_comma and not as_point
        either += as_point and as_comma
    if commas > points or (either > points and separator == ";"):
        return ","
    if either and not points:
        answers = {"point": tr("12,345 is twelve thousand"), "comma": tr("12,345 is twelve and a bit")}
        doubt = tr("its commas could mark decimals or thousands")
        raise Ambiguous(path, doubt, "decimal", answers, sample_of(rows))
    return "."


def sample_of(rows: Sequence[Sequence[str]]) -> str:
    return "\n".join("  |  ".join(cell[:16] for cell in row[:5]) for row in rows[:6])
