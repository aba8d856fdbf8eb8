"""Turns field points into stones: one point each, several (`S12-1`, `S12-2`), or outlines."""

import math
import re
from collections import defaultdict

import numpy as np

from jiban.core.arrays import Floats
from jiban.core.errors import FileError
from jiban.core.language import tr
from jiban.formats.field.columns import LARGEST_STONE
from jiban.formats.field.points import FieldPoints
from jiban.studies.stones.shape import spread_of
from jiban.studies.stones.stone import Stone, Surveyed

WIDEST_GROUP = 8.0  # m; points named alike that lie farther apart are different stones
_NUMBERED = re.compile(r"(.*\S)\s*[-_‐–−ー]\s*(?:\d{1,3}|[a-zA-Z])")
_ONLY_A_WORD = re.compile(r"\D*")


def surveyed_stones(field: FieldPoints) -> list[Stone]:
    """In the file's order."""
    drawn = [(name, list(dict.fromkeys(rows))) for name, rows in field.outlines]
    drawn = [(name, rows) for name, rows in drawn if _spread(field, rows) <= LARGEST_STONE]  # the rest are boundaries
    used = {row for _, rows in field.outlines for row in rows}
    alike = defaultdict(list)
    for row, name in enumerate(field.names):
        if row not in used:
            alike[found[1] if (found := _NUMBERED.fullmatch(name)) else name].append(row)
    stones = [(rows[0], Stone(name, surveyed=_surveyed(field, rows, ordered=True))) for name, rows in drawn]
    for stem, rows in alike.items():
        groups = [(stem, rows)] if _one_stone(field, stem, rows) else [(field.names[row], [row]) for row in rows]
        stones += [(some[0], Stone(name, surveyed=_surveyed(field, some))) for name, some in groups]
    if not stones:
        raise FileError(
            field.path, tr("its outlines are all over {size:g} m wide, so none is a stone.", size=LARGEST_STONE)
        )
    return [stone for _, stone in sorted(stones, key=lambda pair: pair[0])]


def _spread(field: FieldPoints, rows: list[int]) -> float:
    return max(float(np.ptp(field.x[rows])), float(np.ptp(field.y[rows])))


def _one_stone(field: FieldPoints, stem: str, rows: list[int]) -> bool:
    """`No-1` and `No-2` may be two stones: then each has its own size, or they lie apart."""
    lengths = field.length[rows]
    sizes = set(lengths[np.isfinite(lengths)].tolist())
    if len(rows) == 1 or len(sizes) > 1:
        return False
    widest = WIDEST_GROUP / 2 if _ONLY_A_WORD.fullmatch(stem) else WIDEST_GROUP
    return _spread(field, rows) <= (1.5 * sizes.pop() + 0.5 if sizes else widest)


def _surveyed(field: FieldPoints, rows: list[int], ordered: bool = False) -> Surveyed:
    places = np.c_[field.x[rows], field.y[rows]]
    heights = field.z[rows][np.isfinite(field.z[rows])]
    z, mean_z = (float(heights.max()), float(heights.mean())) if len(heights) else (math.nan, math.nan)
    length, width = (min(float(np.fmax.reduce(sizes[rows])), LARGEST_STONE) for sizes in (field.length, field.width))
    hull, long, short, angle = spread_of(field.x[rows], field.y[rows])
    x, y = ((places.min(axis=0) + places.max(axis=0)) / 2).tolist()
    if long < 0.2:  # one point, or the same one shot twice
        return Surveyed(x, y, z, mean_z, length, width, math.nan, places[:1])
    if math.isnan(length):
        length, width = long, short if short > 0.2 * long else math.nan
    outline = places if ordered else _without_repeats(hull)
    return Surveyed(x, y, z, mean_z, length, width, angle, outline)


def _without_repeats(ring: Floats) -> Floats:
    return np.asarray(ring[(ring != np.roll(ring, 1, axis=0)).any(axis=1)])
