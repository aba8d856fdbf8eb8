"""The water's edge, and the level along each bank."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jiban.core.arrays import Bytes, Floats, Indices, Mask
from jiban.core.language import mark
from jiban.filters.river.neighbours import beside, patches
from jiban.filters.river.rules import GRAVEL, NO_DATA, VEGETATION, WATER
from jiban.filters.river.statistics import Cells
from jiban.studies.river.centreline import Centreline
from jiban.studies.river.settings import RiverSettings

BANKS = {"left": mark("Left bank"), "right": mark("Right bank")}
WATERLINE_BAND = 0.15  # m over the lowest edge point, in which points belong to the waterline; more among cobbles
SUPPORT = 3  # points in that band, without which the lowest may be a stray
STRAY_LEVEL = 0.15  # m from the neighbouring levels: crowns or a bridge hide the edge
CLEAR_FALL = 0.05  # m; with less, the direction of flow is a guess


class Level(NamedTuple):
    """The level beside one reach of one bank, at the middle of the reach. Left and right look downstream."""

    x: float
    y: float
    distance: float
    bank: str
    level: float
    points: int  # on the waterline; 0 where the edge is hidden, and the level is taken from its neighbours


@dataclass(frozen=True, eq=False)
class Profile:
    centreline: Centreline
    levels: list[Level]  # the left bank, then the right, each from upstream

    def of(self, bank: str) -> tuple[Floats, Floats]:
        """Distances and levels."""
        pairs = np.reshape([(one.distance, one.level) for one in self.levels if one.bank == bank], (-1, 2))
        return pairs[:, 0], pairs[:, 1]

    def at(self, distance: Floats, bank: str = "") -> Floats:
        """The level on one bank, or the mean of both."""
        known = [pair for name in BANKS if len((pair := self.of(name))[0]) and bank in ("", name)]
        if not known:
            return self.at(distance) if bank else np.full(np.shape(distance), np.nan)
        return np.asarray(np.mean([np.interp(distance, *pair) for pair in known], axis=0))

    @property
    def gradient(self) -> float:
        """The fall per metre, by least squares."""
        distance, level = np.reshape([(one.distance, one.level) for one in self.levels], (-1, 2)).T
        return -float(np.polyfit(distance, level, 1)[0]) if len(distance) and np.ptp(distance) > 1 else 0.0

    @property
    def fall(self) -> float:
        return self.gradient * self.centreline.length

    @property
    def flows(self) -> bool:
        return self.fall >= CLEAR_FALL


def water_profile(
    cells: Cells, cover: Bytes, channel: Mask, line: Centreline, settings: RiverSettings, drawn: bool
) -> Profile:
    """Levels along a line, which is turned round if the water rises along it. A drawn one needs a clear rise."""
    water, land = channel & (cover == WATER), (cover != WATER) & (cover != NO_DATA)
    bank = land & beside(water) & beside(land & ~channel)
    # Crowns overhang the water, so its true edge may lie some cells in under them.
    edge = bank | (beside(bank, 3) & (water | ((cover == VEGETATION) & (not settings.by_paper))))
    which = cells.at_points(edge)
    stones = cells.scatter[bank & (cover == GRAVEL) & (cells.count > 0)]
    band = max(WATERLINE_BAND, 5 * float(np.median(stones))) if len(stones) > bank.sum() / 4 else WATERLINE_BAND
    profile = _profile(cells, bank, which, band, line, settings)
    if profile.fall < -CLEAR_FALL * drawn:
        return _profile(cells, bank, which, band, line.reversed(), settings)
    return profile


def _profile(
    cells: Cells, bank: Mask, which: Indices, band: float, line: Centreline, settings: RiverSettings
) -> Profile:
    reaches = _reaches(cells, bank, line, settings.reach)
    if not reaches:
        return Profile(line, [])
    stations, offsets = line.locate(cells.points.x[which], cells.points.y[which])
    keys = np.floor(stations / settings.reach).astype(np.int64) * 2 + (offsets > 0)
    order = np.argsort(keys)
    wanted = np.array([int(one.distance // settings.reach) * 2 + (one.bank == "right") for one in reaches])
    groups = [order[a:b] for a, b in np.array(np.searchsorted(keys[order], np.c_[wanted, wanted + 1]))]
    heights, middles = cells.points.z[which].astype(np.float64), np.array([one.distance for one in reaches])
    if settings.by_paper:
        lowest = [(float(heights[group].min()), 1) if len(group) else (np.nan, 0) for group in groups]
        return Profile(line, [r._replace(level=h, points=n) for r, (h, n) in zip(reaches, lowest, strict=True) if n])
    # The lowest points of a steep reach lie at its lower end, so the slope of a first estimate is taken out.
    rough = np.array([waterline(heights[group], band)[0] for group in groups])
    slopes = _trend(middles, rough, settings.reach)[1]
    found = [
        waterline(heights[g] - s * (stations[g] - m), band) for g, s, m in zip(groups, slopes, middles, strict=True)
    ]
    levels, counts = np.transpose(found)
    expected = _trend(middles, levels, settings.reach)[0]
    seen = np.isfinite(levels) & ~_strays(middles, levels, expected, settings.reach)
    if not seen.any():
        return Profile(line, [])
    order = np.argsort(middles[seen])
    levels = np.where(seen, levels, np.interp(middles, middles[seen][order], levels[seen][order]))
    rows = zip(reaches, levels.tolist(), (counts * seen).tolist(), strict=True)
    return Profile(line, [one._replace(level=level, points=int(count)) for one, level, count in rows])


def _reaches(cells: Cells, bank: Mask, line: Centreline, reach: float) -> list[Level]:
    """A place on each bank at the middle of each reach, where that bank is in the survey."""
    (x, y), (rows, columns) = cells.grid.centres(), np.nonzero(bank)
    x, y = x[columns], y[rows]
    stations, offsets = line.locate(x, y)
    found = []
    for name, side in zip(BANKS, (offsets <= 0, offsets > 0), strict=True):
        own = np.flatnonzero(side)
        for start in np.arange(0, line.length - min(reach / 4, line.length / 2), reach) if len(own) else ():
            middle = (start + min(start + reach, line.length)) / 2
            near = own[np.abs(stations[own] - middle) <= max(reach / 2, cells.grid.cell)]
            if len(near):
                best = near[(np.abs(stations[near] - middle) + 0.2 * np.abs(offsets[near])).argmin()]
                found.append(Level(float(x[best]), float(y[best]), float(middle), name, np.nan, 0))
    return found


def waterline(heights: Floats, band: float = WATERLINE_BAND) -> tuple[float, int]:
    """A level from points at the edge, and how many made it. The very lowest lies in a gap between stones."""
    if not len(heights):
        return np.nan, 0
    heights = np.sort(heights)
    ends = np.searchsorted(heights, heights[:10] + band, side="right")
    first = int((ends - np.arange(len(ends)) >= SUPPORT).argmax())
    return float(np.percentile(heights[first : ends[first]], 20)), int(ends[first] - first)


def _trend(distances: Floats, levels: Floats, reach: float) -> tuple[Floats, Floats]:
    """At each distance, the height and slope of a line through the levels nearby (Theil and Sen)."""
    heights, slopes = np.full(len(levels), np.nan), np.zeros(len(levels))
    for k, distance in enumerate(distances):
        near = (np.abs(distances - distance) <= 3.2 * reach) & np.isfinite(levels)
        along, level = distances[near] - distance, levels[near]
        run, rise = along - along[:, None], level - level[:, None]
        if (run > 0).any():
            slopes[k] = np.median(rise[run > 0] / run[run > 0])
        if near.any():  # a hidden edge only ever reads too high
            heights[k] = np.percentile(level - slopes[k] * along, 35)
    return heights, slopes


def _strays(distances: Floats, levels: Floats, expected: Floats, reach: float) -> Mask:
    """Levels off the trend. Beside a weir they are off it too, but then both banks agree and the water never rises."""
    strays = np.abs(levels - expected) > STRAY_LEVEL
    for k in np.flatnonzero(strays):
        along, over = distances - distances[k], levels - levels[k]
        opposite = np.abs(over[np.abs(along) < reach / 2]) < STRAY_LEVEL
        sides = [
            over[(sign * along > reach / 2) & (sign * along < 2.5 * reach) & np.isfinite(over)] for sign in (-1, 1)
        ]
        if opposite.sum() > 1 and all(len(side) for side in sides):
            low, high = sorted(float(np.median(side)) for side in sides)
            strays[k] = not low - STRAY_LEVEL / 2 <= 0 <= high + STRAY_LEVEL / 2
    return np.asarray(strays)


def water_surface(cells: Cells, cover: Bytes, channel: Mask, profile: Profile | None) -> Floats:
    """The level in every water cell: the river's from its profile, and one level for each pond."""
    surface = np.full(cells.grid.shape, np.nan, np.float32)
    ponds = cover == WATER
    if profile and profile.levels:
        (x, y), (rows, columns) = cells.grid.centres(), np.nonzero(ponds & channel)
        surface[rows, columns] = profile.at(profile.centreline.locate(x[columns], y[rows])[0])
        ponds = ponds & ~channel
    numbers, sizes = patches(beside(ponds))
    held = (numbers > 0) & (cells.count > 0)
    owners, lows = numbers[held], cells.low[held]
    levels = np.array([waterline(lows[owners == number])[0] for number in range(len(sizes))])
    surface[ponds] = levels[numbers[ponds]]
    return surface
