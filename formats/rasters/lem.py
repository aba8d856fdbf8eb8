"""Reads LEM, the Japanese fixed-width terrain grid: a `.lem` body, and a `.csv` or `.txt` header of the same stem."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from jiban.core.arrays import Floats
from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.formats.catalogue import LEM_HEADERS, beside, is_lem_header
from jiban.formats.text.codec import LONGEST_LINE, decode_lines, find_encoding, narrow, read_bytes, too_long
from jiban.formats.text.headings import key_of
from jiban.formats.text.layout import parse_number, split_cells
from jiban.pointcloud.frame import Frame
from jiban.pointcloud.grid import Grid, Raster
from jiban.pointcloud.systems import ZONES, parse_system

COUNTS = ("東西方向の点数", "南北方向の点数")
SPACINGS = ("東西方向のデータ間隔", "南北方向のデータ間隔")
CORNERS = ("区画左下Y座標", "区画左下X座標", "区画右上Y座標", "区画右上X座標")  # west, south, east, north: X is north
ZONE_KEYS = ("平面直角座標系番号", "座標系番号", "平面直角座標系", "座標系")
ROW_FLAG = "レコード{row}のフラグ"  # 0 where a row without data is left out
LEAD, WIDTH = 10, 5  # characters before the heights, and in each
VOIDS = (-9999, -1111)
MOST_ROWS, MOST_COLUMNS = 9_999, 10_000  # a row's number has four digits
LARGEST_HEADER = 1 << 20


def lem_files(path: Path) -> tuple[Path, Path]:
    """The body and the header, given either."""
    is_header = path.suffix.lower() in LEM_HEADERS
    near = [file for suffix in ((".lem",) if is_header else LEM_HEADERS) if (file := beside(path, suffix))]
    other = next((file for file in near if len(near) == 1 or (file.stat().st_size and is_lem_header(file))), None)
    if other is None:
        raise FileError(path, tr("its header, {name}, must be in the same folder.", name=path.with_suffix(".csv").name))
    return (other, path) if is_header else (path, other)


def read_lem(path: Path) -> Raster:
    body, header = lem_files(path)
    facts = _read_header(header)
    columns, rows = (_fact(header, facts, key) for key in COUNTS)
    if not (1 <= columns <= MOST_COLUMNS and 1 <= rows <= MOST_ROWS) or columns % 1 or rows % 1:
        raise FileError(header, tr("a LEM grid cannot have {columns:g} by {rows:g} cells.", columns=columns, rows=rows))
    west, north, cell = _place(header, facts, columns, rows)
    held = {row for row in range(1, int(rows) + 1) if facts.get(key_of(ROW_FLAG.format(row=row))) != "0"}
    heights = _read_body(body, int(rows), int(columns), held)
    zone = next((facts[key] for key in ZONE_KEYS if key in facts), "").upper().strip("第系")
    is_zone = zone in ZONES or parse_number(zone) in range(1, len(ZONES) + 1)
    wkt = parse_system(zone if zone in ZONES else f"{parse_number(zone):.0f}").to_wkt() if is_zone else ""
    frame = Frame.near(np.array([west + columns * cell / 2]), np.array([north - rows * cell / 2]), wkt=wkt)
    return Raster(heights, Grid(*frame.to_local(west, north), cell, *heights.shape), frame)


def _read_header(path: Path) -> dict[str, str]:
    lines = decode_lines(path, read_bytes(path, LARGEST_HEADER))
    pairs = (split_cells(line, mark[0]) for line in map(narrow, lines) if (mark := re.search(r"[,;\t]", line)))
    return {key_of(cells[0]): cells[1] for cells in pairs if len(cells) > 1}


def _fact(path: Path, facts: dict[str, str], key: str) -> float:
    value = parse_number(facts.get(key_of(key), "").removesuffix("m").strip())
    if value is None or abs(value) > 1e10:
        raise FileError(path, tr("it gives no number for {key}.", key=key))
    return value


def _place(path: Path, facts: dict[str, str], columns: float, rows: float) -> tuple[float, float, float]:
    """The west and north edges and the cell, in metres."""
    west, south, east, north = (_fact(path, facts, key) for key in CORNERS)
    across, down = (_fact(path, facts, key) for key in SPACINGS)
    for unit in (1.0, 0.01):  # corners are centimetres; spacings are metres, or might be centimetres too
        cell = across * unit
        spans = ((east - west) / 100 / columns, (north - south) / 100 / rows, down * unit)
        if cell >= 0.01 and all(math.isclose(span, cell, rel_tol=1e-6) for span in spans):
            return west / 100, north / 100, cell
    raise FileError(path, tr("its corners, spacings and counts do not describe one grid of square cells."))


def _read_body(path: Path, rows: int, columns: int, held: set[int]) -> Floats:
    """`held` are the numbers of the rows that must be there."""
    cut_off = FileError(path, tr("it is cut off or damaged: some of its {rows:,} rows are missing.", rows=rows))
    if len(held) * columns * WIDTH > path.stat().st_size:
        raise cut_off
    heights, seen = np.full((rows, columns), np.nan, np.float32), set()
    for line, text in _lines(path):
        number = text[6:LEAD].strip()
        row = int(number) if number.isascii() and number.isdecimal() else 0
        if not 1 <= row <= rows or row in seen:
            raise FileError(path, tr("line {line} does not begin with the number of a new row.", line=line))
        if len(text) != LEAD + WIDTH * columns:
            raise FileError(path, tr("line {line} does not hold {columns:,} heights.", line=line, columns=columns))
        heights[row - 1] = _heights(path, line, text[LEAD:])
        seen.add(row)
    if held - seen:
        raise cut_off
    if np.isnan(heights).all():
        raise FileError(path, tr("it holds no heights."))
    return heights


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    with path.open(encoding=find_encoding(path, read_bytes(path, 4096)), errors="replace") as stream:
        for line, text in enumerate(iter(lambda: stream.readline(LONGEST_LINE + 1), ""), 1):
            if len(text) > LONGEST_LINE:
                raise too_long(path, line)
            if text := narrow(text).rstrip("\x1a \t\n"):
                yield line, text


def _heights(path: Path, line: int, text: str) -> Floats:
    """Whole decimetres, flush right in fields that may touch."""
    letters = np.frombuffer(text.encode("ascii", "replace"), np.uint8).reshape(-1, WIDTH)
    digits, is_minus, is_blank = letters - np.uint8(ord("0")), letters == ord("-"), letters == ord(" ")
    is_digit = digits <= 9
    is_good = (is_digit | is_minus | is_blank).all(axis=1) & is_digit[:, -1]
    is_good &= (is_blank[:, :-1] | is_digit[:, 1:]).all(axis=1)  # only digits follow a digit or the sign
    if not is_good.all():
        at = int(is_good.argmin()) * WIDTH
        value = "".join(c if c.isprintable() else "?" for c in text[at : at + WIDTH].strip())
        raise FileError(path, tr('line {line} has "{value}" where a number belongs.', line=line, value=value))
    values = (digits * is_digit) @ 10 ** np.arange(WIDTH)[::-1] * np.where(is_minus.any(axis=1), -1, 1)
    return np.where(np.isin(values, VOIDS), np.nan, values / 10)
