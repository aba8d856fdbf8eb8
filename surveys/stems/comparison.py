"""Compares stems with a table of tape measurements, or of discs from felled trees."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from pointcloud.arrays import Floats
from pointcloud.errors import FileError
from pointcloud.formats import headings
from pointcloud.formats.table import Table, read_table
from pointcloud.language import mark, tr
from surveys.field_points import BLANKS
from surveys.stems.plot import StemPlot
from surveys.stems.sections import SPACING, frustum_volumes
from surveys.stems.stem import Stem

FARTHEST_MATCH = 1.0  # m
MOST_NAMED = 10
NAME = (
    "stem",
    "tree",
    "treeid",
    "treeno",
    "立木番号",
    "樹木番号",
    "個体番号",
    "幹番号",
    *headings.NAME,
    *headings.NUMBER,
)
LEVEL = ("at", "sectionheight", "断面高", "測定高", "地上高", "height", "h", "高さ")
LENGTHS, AREAS = (1.0, 0.01, 0.001), (1.0, 1e-4)
COLUMNS = {  # headings, and the units that a column may be in
    "diameter": (("dbh", "diameter", "d", "胸高直径", "直径"), LENGTHS),
    "girth": (("girth", "gbh", "circumference", "胸高周囲長", "胸高周囲", "周囲長", "幹周"), LENGTHS),
    "area": (("basalarea", "ba", "area", "胸高断面積", "断面積"), AREAS),
    "volume": (("volume", "v", "幹材積", "材積", "体積"), (1.0,)),
}
QUANTITIES = {  # title, unit shown, and how many of that make the SI unit
    "diameter": (mark("Diameter"), "cm", 100),
    "area": (mark("Section area"), "cm²", 10_000),
    "volume": (mark("Stem volume"), "m³", 1),
}


class Reading(NamedTuple):
    """One value from the field, in SI units. A volume runs from `low` to `high`, where those are known."""

    name: str
    stem: int | None
    quantity: str
    value: float
    low: float | None = None  # None is breast height, or the whole stem
    high: float | None = None


class Pair(NamedTuple):
    reading: Reading
    scanned: float

    @property
    def percent(self) -> float:
        return 100 * (self.scanned / self.reading.value - 1)


@dataclass(frozen=True)
class Comparison:
    pairs: list[Pair]
    unmatched: list[str]  # names in the table for which no stem was found

    def summary(self) -> dict[str, dict[str, float]]:
        """Scan minus field for each quantity, in SI units and in percent."""
        result = {}
        for quantity in QUANTITIES:
            if pairs := [pair for pair in self.pairs if pair.reading.quantity == quantity]:
                errors, percents = np.array([(p.scanned - p.reading.value, p.percent) for p in pairs]).T
                result[quantity] = {
                    "count": len(pairs),
                    "mean": float(errors.mean()),
                    "rms": math.sqrt((errors**2).mean()),
                    "mean_percent": float(percents.mean()),
                    "rms_percent": math.sqrt((percents**2).mean()),
                }
        return result

    def sentences(self) -> list[str]:
        lines = [
            tr(
                "{quantity}, scan minus field: mean {mean_percent:+.1f}%, RMS {rms_percent:.1f}% (n = {count})",
                quantity=tr(QUANTITIES[quantity][0]),
                **figures,
            )
            for quantity, figures in self.summary().items()
        ]
        if self.unmatched:
            names = ", ".join(self.unmatched[:MOST_NAMED]) + "…" * (len(self.unmatched) > MOST_NAMED)
            lines.append(tr("No stem was found for {names}", names=names))
        return lines


def compare(readings: Sequence[Reading], stems: Mapping[int, Stem]) -> Comparison:
    pairs = [Pair(r, _scanned(r, stems[r.stem])) for r in readings if r.stem is not None and r.stem in stems]
    unmatched = dict.fromkeys(reading.name for reading in readings if reading.stem not in stems)
    return Comparison([pair for pair in pairs if math.isfinite(pair.scanned)], list(unmatched))


def _scanned(reading: Reading, stem: Stem) -> float:
    """NaN above the measured part of the stem."""
    level = stem.breast_height if reading.low is None else reading.low
    if max(level, reading.high or 0) > stem.height + SPACING:
        return math.nan
    if reading.quantity == "volume":
        return stem.volume if reading.high is None else stem.volume_between(level, reading.high)
    return stem.tape_diameter_at(level) if reading.quantity == "diameter" else stem.area_at(level)


def read_field_table(path: Path) -> Table:
    table = read_table(path)
    if all(table.find(*names) is None for names, _ in COLUMNS.values()):
        raise FileError(path, tr("it needs a column headed dbh, girth, basal_area or volume."))
    return table


def readings_of(table: Table, plot: StemPlot) -> list[Reading]:
    """Rows go to stems by position, or else by number. Several rows at different heights are a felled stem's discs."""
    places = _places(table)
    name_column = table.find(*NAME)
    if name_column is not None:
        names = table.texts(name_column)
    elif places is not None:
        names = [f"{first:.2f}, {second:.2f}" for first, second in places]
    else:
        names = ["1"] * len(table) if len(plot.stems) == 1 else [""] * len(table)
    numbers = _match(table, names, places, plot)
    if not numbers:
        raise FileError(table.path, tr("none of its rows matches a stem, by position or by number."))
    levels = _levels(table, names)
    readings = [r for column in COLUMNS for r in _column_readings(table, column, names, numbers, levels, plot)]
    return readings + list(_felled_volumes(readings, plot.stems))


def _numbers(table: Table, column: int) -> Floats:
    return np.array([table.number(row, column) if row.cell(column).strip(BLANKS) else np.nan for row in table.rows])


def _places(table: Table) -> Floats | None:
    columns = table.find(*headings.EAST, *headings.X), table.find(*headings.NORTH, *headings.Y)
    return None if None in columns else np.column_stack([_numbers(table, c) for c in columns if c is not None])


def _levels(table: Table, names: list[str]) -> list[float | None]:
    """Where each stem has one row, a height is the tree's own."""
    column = table.find(*LEVEL)
    if column is None or len(set(names)) == len(names):
        return [None] * len(names)
    return [level if level >= 0 else None for level in (_numbers(table, column) * (table.unit(column) or 1)).tolist()]


def _match(table: Table, names: list[str], places: Floats | None, plot: StemPlot) -> dict[str, int]:
    if places is None:
        if len(plot.stems) == len(set(names)) == 1:
            return {names[0]: next(iter(plot.stems))}
        return {name: int(name) for name in names if name.isdecimal() and len(name) < 9 and int(name) in plot.stems}
    placed = {name: place for name, place in zip(names, places, strict=True) if np.isfinite(place).all()}
    numbers, frame = list(plot.stems), plot.scan.cloud.frame
    positions = np.reshape([stem.position for stem in plot.stems.values()], (-1, 2))
    first, second = np.reshape(list(placed.values()), (-1, 2)).T
    trials = []
    for east, north in [(first, second)] + [(second, first)] * (table.find(*headings.EAST) is None):  # X may be north
        distances = np.minimum(cdist(np.column_stack(frame.to_local(east, north)), positions), FARTHEST_MATCH)
        rows, columns = linear_sum_assignment(distances)
        near = distances[rows, columns] < FARTHEST_MATCH
        matches = {list(placed)[row]: numbers[k] for row, k in zip(rows[near], columns[near], strict=True)}
        trials.append((distances[rows, columns].sum(), matches))
    return min(trials, key=lambda trial: trial[0])[1]


def _column_readings(
    table: Table, kind: str, names: list[str], numbers: dict[str, int], levels: list[float | None], plot: StemPlot
) -> list[Reading]:
    aliases, units = COLUMNS[kind]
    if (column := table.find(*aliases)) is None:
        return []
    quantity, values = (
        "diameter" if kind == "girth" else kind,
        _numbers(table, column) / (math.pi if kind == "girth" else 1),
    )
    readings = [
        Reading(name, numbers.get(name), quantity, value, None if kind == "volume" else level)
        for name, value, level in zip(names, values.tolist(), levels, strict=True)
        if value > 0
    ]
    unit = table.unit(column) if units is LENGTHS else None
    if unit is None:  # the units differ at least tenfold, and the scan is never that wrong
        ratios = [pair.scanned / pair.reading.value for pair in compare(readings, plot.stems).pairs] or [1.0]
        unit = min(units, key=lambda size: abs(math.log(np.median(ratios) / size)))
    return [reading._replace(value=reading.value * unit) for reading in readings]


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
