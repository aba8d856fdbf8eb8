"""Compares stems with what was measured in the field."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jiban.core.language import mark, tr
from jiban.studies.stems.sections import SPACING
from jiban.studies.stems.stem import Stem

MOST_NAMED = 10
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
