"""Reads a table of tape measurements, or of discs from felled trees, and gives each row to its stem."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from jiban.core.arrays import Floats
from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.formats.field.columns import degree_columns
from jiban.formats.field.degrees import placed_degrees
from jiban.formats.field.values import metres, numbers, without_totals
from jiban.formats.text import headings
from jiban.formats.text.table import Table, read_table
from jiban.pointcloud.cloud import Cloud
from jiban.studies.stems.comparison import Reading, compare
from jiban.studies.stems.plot import StemPlot
from jiban.studies.stems.sections import SPACING, frustum_volumes
from jiban.studies.stems.stem import Stem

FARTHEST_MATCH = 1.0  # m
NAME = (
    *("stem", "tree", "treeid", "treeno", "立木番号", "樹木番号", "個体番号", "幹番号"),
    *(*headings.NAME, *headings.NUMBER),
)
LEVEL = ("at", "sectionheight", "断面高", "測定高", "地上高", "height", "h", "高さ")
LENGTHS, AREAS = (1.0, 0.01, 0.001), (1.0, 1e-4)
_STEM_NUMBER = re.compile(r"(\d{1,8})(?:\.0+)?")  # some programs write 3 as 3.0


class Measure(NamedTuple):
    """A kind of column. Its values over `divisor` are readings of `quantity`."""

    headings: tuple[str, ...]
    units: tuple[float, ...]  # that it may be in, as SI
    quantity: str
    divisor: float = 1.0


MEASURES = (
    Measure(("dbh", "diameter", "d", "胸高直径", "直径"), LENGTHS, "diameter"),
    Measure(
        ("girth", "gbh", "circumference", "胸高周囲長", "胸高周囲", "周囲長", "幹周"), LENGTHS, "diameter", math.pi
    ),
    Measure(("basalarea", "ba", "area", "胸高断面積", "断面積"), AREAS, "area"),
    Measure(("volume", "v", "幹材積", "材積", "体積"), (1.0,), "volume"),
)
Subject = tuple[str, int | None, float | None]  # what a row is about: its name, its stem, and the height on that


def read_field_table(path: Path, *, encoding: str = "", decimal: str = "") -> Table:
    table = without_totals(read_table(path, encoding=encoding, decimal=decimal))
    if all(table.find(*measure.headings) is None for measure in MEASURES):
        raise FileError(path, tr("it needs a column headed dbh, girth, basal_area or volume."))
    return table


def readings_of(table: Table, plot: StemPlot) -> list[Reading]:
    """Rows go to stems by position, or else by number. Several rows at different heights are a felled stem's discs."""
    orders = _places(table, plot.scan.cloud)
    names = _names(table, orders, plot)
    stems = _by_place(names, orders, plot) if orders else _by_number(names, plot)
    if not stems:
        raise FileError(table.path, tr("none of its rows matches a stem, by position or by number."))
    subjects = list(zip(names, map(stems.get, names), _levels(table, names), strict=True))
    readings = [reading for measure in MEASURES for reading in _column_readings(table, measure, subjects, plot)]
    if not readings:
        raise FileError(table.path, tr("it gives no measurements to compare."))
    return readings + list(_felled_volumes(readings, plot.stems))


def _places(table: Table, cloud: Cloud) -> list[Floats]:
    """Rows of east and north in the cloud's unit, for each way round that the headings allow. X may be north."""
    east, north, x, y = (table.find(*words) for words in (headings.EAST, headings.NORTH, headings.X, headings.Y))
    pairs = [(east, north)] if None not in (east, north) else [(x, y), (y, x)] if None not in (x, y) else []
    if not pairs and (degrees := degree_columns(table)):
        return [np.column_stack(cloud.frame.to_file(*placed_degrees(table, *degrees, cloud)))]
    unit = cloud.frame.map_unit
    return [np.column_stack([metres(table, column, unit) / unit for column in pair]) for pair in pairs]


def _names(table: Table, orders: list[Floats], plot: StemPlot) -> list[str]:
    if (column := table.find(*NAME)) is not None:
        return table.texts(column)
    if orders:
        return [f"{first:.2f}, {second:.2f}" for first, second in orders[0]]
    return ["1" if len(plot.stems) == 1 else ""] * len(table)


def _levels(table: Table, names: list[str]) -> list[float | None]:
    """Where each stem has one row, a height is the tree's own."""
    column = None if len(set(names)) == len(names) else table.find(*LEVEL)
    return [level if level >= 0 else None for level in metres(table, column).tolist()]


def _by_number(names: list[str], plot: StemPlot) -> dict[str, int]:
    if len(plot.stems) == len(set(names)) == 1:
        return {names[0]: next(iter(plot.stems))}
    numbered = {name: int(found[1]) for name in names if (found := _STEM_NUMBER.fullmatch(name))}
    return {name: number for name, number in numbered.items() if number in plot.stems}


def _by_place(names: list[str], orders: list[Floats], plot: StemPlot) -> dict[str, int]:
    """One to one, with the axis order that fits best."""
    stems, to_local, attempts = list(plot.stems), plot.scan.cloud.frame.to_local, []
    positions = np.reshape([stem.position for stem in plot.stems.values()], (-1, 2))
    for places in orders:
        placed = {name: place for name, place in zip(names, places, strict=True) if np.isfinite(place).all()}
        known, local = list(placed), np.column_stack(to_local(*np.reshape(list(placed.values()), (-1, 2)).T))
        distances = np.minimum(cdist(local, positions), FARTHEST_MATCH)
        rows, columns = linear_sum_assignment(distances)
        near = distances[rows, columns] < FARTHEST_MATCH
        matches = {known[row]: stems[column] for row, column in zip(rows[near], columns[near], strict=True)}
        attempts.append((distances[rows, columns].sum(), matches))
    return min(attempts, key=lambda attempt: attempt[0])[1]


def _column_readings(table: Table, measure: Measure, subjects: list[Subject], plot: StemPlot) -> list[Reading]:
    """In the unit that fits the scan, unless the table names one: units differ tenfold, and no scan is that wrong."""
    if (column := table.find(*measure.headings)) is None:
        return []

    def read_in(unit: float) -> list[Reading]:
        values = metres(table, column, unit) if measure.units is LENGTHS else numbers(table, column) * unit
        return [
            Reading(name, stem, measure.quantity, value, None if measure.quantity == "volume" else level)
            for (name, stem, level), value in zip(subjects, (values / measure.divisor).tolist(), strict=True)
            if value > 0
        ]

    def misfit(readings: list[Reading]) -> float:
        return sum(abs(math.log(pair.scanned / pair.reading.value)) for pair in compare(readings, plot.stems).pairs)

    return min(map(read_in, measure.units), key=misfit)


def _felled_volumes(readings: list[Reading], stems: Mapping[int, Stem]) -> Iterator[Reading]:
    """Between the lowest disc and the highest that the scan reaches."""
    discs: dict[tuple[str, int], dict[float, float]] = defaultdict(dict)
    for name, stem, quantity, value, level, _ in readings:
        if stem is not None and level is not None and level <= stems[stem].height + SPACING:
            discs[name, stem][level] = value if quantity == "area" else math.pi * value**2 / 4
    for (name, stem), areas in discs.items():
        if len(areas) > 1:
            levels, sizes = np.array(sorted(areas.items())).T
            volume = float(frustum_volumes(sizes, 1.0) @ np.diff(levels))
            yield Reading(name, stem, "volume", volume, float(levels[0]), float(levels[-1]))
