"""Numbers the stones to visit and the places that the laser could not see, in one series."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from jiban.core.language import tr
from jiban.pointcloud.grid import Raster
from jiban.studies.stones.reach import NONE_SEEN, reach_codes
from jiban.studies.stones.stone import Stake, Stone
from jiban.studies.stones.study import StoneStudy

STONE, UNSEEN = "V", "W"  # to visit, and to walk. With a letter first, Excel takes a name for neither date nor number
NAME = re.compile(rf"([{STONE}{UNSEEN}])0*(\d{{1,6}})(?!\d)[-_ ]?(.*)", re.IGNORECASE)
SEARCHED = 30.0  # m; the side of the square that is searched from one stake
LEAST_AREA = 25.0  # m2
MOST_UNSEEN = 200


class Target(NamedTuple):
    """A row of the pack, in local metres: a stone, or else an unseen place, whose height nobody knows."""

    name: str
    x: float
    y: float
    z: float
    stone: Stone | None = None
    area: float = math.nan  # m2

    @property
    def number(self) -> int:
        return int(self.name[1:])

    def describe(self) -> str:
        if self.stone is None:
            return tr("Unseen ground, {area:,.0f} m²", area=self.area)
        return tr("Stone, about {length:.1f} m", length=self.stone.known.length)


def staked(study: StoneStudy) -> StoneStudy:
    """With a stake on every stone to visit. One that has a number keeps it, since an earlier pack may be in use."""
    numbers, stakes = _free_numbers(study), {}
    for stone in study.to_visit:
        stakes[stone] = stone.stake or Stake(f"{STONE}{next(numbers)}", stone.known.x, stone.known.y)
    return replace(study, stones=[replace(s, stake=stakes[s]) if s in stakes else s for s in study.stones])


def stone_targets(study: StoneStudy) -> list[Target]:
    targets = [Target(s.stake.name, s.stake.x, s.stake.y, s.known.z, s) for s in study.to_visit if s.stake]
    return sorted(targets, key=lambda target: target.number)


def unseen_targets(study: StoneStudy, sizes: Raster) -> list[Target]:
    """The largest first. A wide patch gets a stake in each square, on the unseen cell nearest to its middle there."""
    patches, _ = ndimage.label(reach_codes(sizes).values == NONE_SEEN)
    rows, columns = np.nonzero(patches)
    eastings, northings = sizes.grid.centres()
    x, y = eastings[columns], northings[rows]
    _, piece = np.unique(np.c_[patches[rows, columns], x // SEARCHED, y // SEARCHED], axis=0, return_inverse=True)
    cells = np.bincount(piece := piece.ravel())
    off_centre = np.hypot(*(along - (np.bincount(piece, along) / cells)[piece] for along in (x, y)))
    middles, areas = np.lexsort((off_centre, piece))[np.cumsum(cells) - cells], cells * sizes.grid.cell**2
    largest = np.argsort(-areas, kind="stable")[: np.count_nonzero(areas >= LEAST_AREA)]
    return [
        Target(f"{UNSEEN}{number}", float(x[middles[k]]), float(y[middles[k]]), math.nan, area=float(areas[k]))
        for k, number in zip(largest, _free_numbers(study), strict=False)
    ]


def _free_numbers(study: StoneStudy) -> Iterator[int]:
    """The team's own stones may have such names too."""
    names = (stone.stake.name if stone.stake else stone.name for stone in study.stones)
    used = {int(found[2]) for name in names if (found := NAME.fullmatch(name))}
    return (number for number in count(1) if number not in used)
