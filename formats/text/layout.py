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
_GROUPED = r"[1-9]\d{0,2}(?:[ ']\d{3})+"
_SIGNS = dict.fromkeys(map(ord, "\u2007\u2009\u202f"), " ") | {ord("’"): "'"}
_THIN_GAP = re.compile(r"(?<![\d.,])\d{1,3}(?:[\xa0\u2007\u2009\u202f]\d{3})+(?!\d)")
_NUMBERS = {
    ".": re.compile(
        rf"[+-]?(?:\d+(?:\.\d*)?|\.\d+|[1-9]\d{{0,2}}(?:,\d{{3}})+(?:\.\d*)?|{_GROUPED}(?:\.\d*)?){_POWER}", re.ASCII
    ),
    ",": re.compile(
        rf"[+-]?(?:\d+(?:,\d+)?|,\d+|[1-9]\d{{0,2}}(?:\.\d{{3}})+,\d+|{_GROUPED}(?:,\d+)?){_POWER}", re.ASCII
    ),
}
_SPACED_ANGLE = re.compile(r"[NSEW-]? ?\d{1,3}\D{1,2}\d\d?\D? \d\d?\.\d+\D{0,3}")  # 34 30 12.3
_WORDS = re.compile(r'"[^"]*"(?!\S)|\S+')


def parse_number(cell: str, decimal: str = ".") -> float | None:
    """The finite number in a cell, or None."""
    if not cell.isascii():
        cell = narrow(cell).translate(_DASHES | _SIGNS).strip()
    if not _NUMBERS[decimal].fullmatch(cell):
        return None
    cell = cell.replace(" ", "").replace("'", "")
    value = float(cell.replace(",", "") if decimal == "." else cell.replace(".", "").replace(",", "."))
    return value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def count_numbers(cells: Iterable[str]) -> int:
    return sum(map(is_number, cells))


def split_cells(line: str, separator: str) -> tuple[str, ...]:
    """The trimmed, narrowed cells of a line, without the empty ones at its end."""
    if separator == " " and not line.isascii() and " " in line:  # a space that does not break groups digits
        line = _THIN_GAP.sub(lambda number: re.sub(r"\D", "", number[0]), line)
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
        numbers = sum(_plain_numbers(split_cells(line, separator), separator) for line in sample)
        return numbers, any(separator in line for line in sample)

    return max(SEPARATORS, key=merit)


def _plain_numbers(cells: Sequence[str], separator: str) -> int:
    """Two or three, since "stone 1" must not speak for spaces; none if some cell wants parting."""
    if sum(bool(_SPACED_ANGLE.fullmatch(cell)) for cell in cells) >= 2:
        return 4
    numbers = count_numbers(cells)
    # "91 005.2" is one number; but between commas, "5 200" is more likely the halves of two with decimal commas.
    loose = [cell for cell in cells[:3] if not (is_number(cell) and (separator != "," or set(".,") & set(cell)))]
    unparted = any(len(words := cell.split()) > 1 and count_numbers(words) == len(words) for cell in loose)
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
