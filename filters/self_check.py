"""Looks over a filter's result, and says where it is probably wrong, why, and what to try."""

from typing import NamedTuple

import numpy as np

from jiban.core.arrays import Array, Floats, Indices, Mask
from jiban.core.language import mark, tr
from jiban.core.progress import Progress
from jiban.filters.auto.estimate import Estimate
from jiban.filters.auto.openings import spread
from jiban.filters.blocks import Blocks
from jiban.filters.score import WIDEST_MISS
from jiban.pointcloud.cells import cell_keys, height_ranges, sort_by_key
from jiban.pointcloud.grid import Grid
from jiban.pointcloud.points import Points
from jiban.terrain.tin_grid import DEFAULT_GAP, grid_tin
from jiban.terrain.voids import filled

CELL = 8.0  # m, or more on a wide or sparse site
WRONG = 1.0  # m of error in the terrain that counts
ALARM = 0.019  # the share of the site that must be expected to be wrong
DOUBTFUL = 2.5  # log odds within which a verdict may be wrong
OVERCONFIDENCE = 3.0  # log odds are this much too sure on ground that the model has not seen
MOST_DOUBTS = 5
WIDEST = 40.0  # m from a place's worst point to its edge

DOUBT_ON_STEEP = mark(
    "Rock and plants are hard to tell apart on this steep ground, so a face or a crest may be cut off. "
    "Check it in section; if so, try the Steep forest preset there."
)
DOUBT = mark(
    "Few returns here are clearly ground, so the terrain may follow plants or a roof, or cut under the land. "
    "Check it in section, and try another Ground bias there."
)
UNSEEN = mark(
    "No ground was found under this rough surface, so the terrain is only bridged. If it is bare rock, raise "
    "the Ground bias there; if it is canopy that the scan did not pass, the ground needs another survey."
)
TOO_LOW = mark(
    "The terrain lies under what looks like ground, as if a ridge were cut off. Try the Automatic method (auto)."
)
TOO_HIGH = mark("The terrain seems to follow plants or roofs. Try the Automatic method (auto).")


class Doubt(NamedTuple):
    """A place in local metres, and how far the doubt reaches from it."""

    message: str
    x: float
    y: float
    radius: float


def find_doubts(estimate: Estimate, other: Points | None = None) -> list[Doubt]:
    """The largest doubtful places, or none if the result looks sound.

    The result is the estimate's own, or else `other`: the ground that another method found in the same points.
    """
    if len(estimate.candidates) < 100:
        return []
    cells = _Cells(estimate.candidates)
    risks = _own_risks(estimate, cells) | ({} if other is None else _disagreements(estimate, other, cells))
    risk = np.minimum(sum(risks.values()), 1) * (cells.counts > 0)
    if risk.sum() < ALARM * np.count_nonzero(cells.counts):
        return []
    from scipy import ndimage  # slow to load, and a sound result never gets here

    smooth, doubts, first = ndimage.uniform_filter(risk, 3, mode="constant") * (risk > 0), list[Doubt](), 0.0
    rows, columns = np.indices(risk.shape, sparse=True)
    while len(doubts) < MOST_DOUBTS and smooth.any():
        peak = int(np.argmax(smooth))
        row, column = divmod(peak, risk.shape[1])
        labels = ndimage.label(smooth > 0.25 * smooth[row, column], np.ones((3, 3)))[0]
        away = np.hypot(rows - row, columns - column) * cells.size
        place = (labels == labels[row, column]) & (away <= max(WIDEST, 2 * cells.size))
        area = float(risk[place].sum()) * cells.size**2
        if area < 0.15 * (first := first or area):
            break
        reason = max(risks, key=lambda name: risks[name][place].sum())
        size = tr("About {area:,.0f} m² may be more than 1 m out.", area=float(f"{area:.1g}"))
        doubts.append(Doubt(f"{size} {tr(reason)}", *cells.centre(peak), float(away[place].max()) + cells.size / 2))
        smooth[ndimage.binary_dilation(place, iterations=2)] = 0
    return doubts


class _Cells:
    """A coarse raster over the candidates."""

    def __init__(self, candidates: Points) -> None:
        x, y = self._x, self._y = candidates.x, candidates.y
        self.size = max(CELL, float(max(np.ptp(x), np.ptp(y))) / 1500)
        while True:
            self.keys, rows, columns = cell_keys(x, y, self.size)
            self.counts = np.bincount(self.keys, minlength=rows * columns).reshape(rows, columns)
            if len(x) >= 6 * np.count_nonzero(self.counts):
                break
            self.size *= 1.5
        self._corner = np.floor(np.array([x.min(), y.min()]) / self.size) - 1

    def sums(self, which: Indices, values: Array | None = None) -> Array:
        return np.bincount(self.keys[which], values, self.counts.size).reshape(self.counts.shape)

    def means(self, x: Floats, y: Floats, values: Mask) -> Floats:
        """Of values at any positions."""
        rows, columns = self.counts.shape
        column, row = (np.floor(v / self.size) - corner for v, corner in zip((x, y), self._corner, strict=True))
        keys = (row.clip(0, rows - 1) * columns + column.clip(0, columns - 1)).astype(np.int64)
        sums, counts = (np.bincount(keys, each, self.counts.size) for each in (values, None))
        return np.asarray((sums / np.maximum(counts, 1)).reshape(rows, columns))

    def centre(self, key: int) -> tuple[float, float]:
        inside = self.keys == key
        return float(self._x[inside].mean()), float(self._y[inside].mean())


def _own_risks(estimate: Estimate, cells: _Cells) -> dict[str, Floats]:
    """The share of each cell that is expected to be wrong, by its reason."""
    (odds, residual, spacing), z = estimate.verdicts, estimate.candidates.z
    # A wrong verdict moves the terrain by a cone, as high as the residual and as wide as the gap in the sure ground.
    which = np.flatnonzero((np.abs(residual) > WRONG) & (np.abs(odds) < DOUBTFUL))
    chance = 1 / (1 + np.exp(np.abs(odds[which]) / OVERCONFIDENCE))
    area = np.maximum(np.pi * (spacing[which] * (1 - WRONG / np.abs(residual[which]))) ** 2, 1) / cells.size**2
    likeliest = np.zeros(cells.counts.size)
    np.maximum.at(likeliest, cells.keys[which], chance)
    doubt = np.minimum(cells.sums(which, chance * area), likeliest.reshape(cells.counts.shape))
    ground = np.flatnonzero(odds > 0)
    low, high = height_ranges(z[ground], *sort_by_key(cells.keys[ground], cells.counts.size))
    rise = spread(high.reshape(doubt.shape), 1, np.maximum) - spread(low.reshape(doubt.shape), 1, np.minimum)
    steep = rise > 3 * cells.size
    return {DOUBT_ON_STEEP: doubt * steep, DOUBT: doubt * ~steep, UNSEEN: _unseen(estimate, cells, ground)}


def _unseen(estimate: Estimate, cells: _Cells, ground: Indices) -> Floats:
    """Wide areas with no ground, unless they are as smooth as a roof."""
    bare = cells.sums(ground) == 0
    far = spread(spread(bare, 1, np.minimum) & (cells.counts > 0), 1, np.maximum) & bare
    which = np.flatnonzero(far.ravel()[cells.keys])
    if len(which) < 3:
        return np.zeros(bare.shape)
    from scipy import ndimage

    z = estimate.candidates.z[which]  # these come row by row, so most follow their neighbour
    rough = cells.sums(which[1:-1], np.abs(np.diff(z, 2)) > 0.5) / np.maximum(cells.counts, 1)
    return np.asarray(0.5 * (ndimage.uniform_filter(rough, 3) > 0.4) * far)


def _disagreements(estimate: Estimate, ground: Points, cells: _Cells) -> dict[str, Floats]:
    """Where another method's terrain leaves the estimate's. Both are taken from each square metre's lowest ground."""
    ours = estimate.candidates[estimate.verdicts.odds > 0]
    theirs = ground[Blocks(ground).lowest(1.0, Progress())] if len(ground) else ground
    if not (len(ours) and len(theirs)):
        return {TOO_HIGH if len(theirs) else TOO_LOW: np.ones(cells.counts.shape)}
    grid = Grid.covering(estimate.candidates.box, cells.size / 4)
    terrains = [
        grid_tin(each.x, each.y, each.z, grid, gap) for each, gap in ((theirs, WIDEST_MISS), (ours, DEFAULT_GAP))
    ]
    rise, (x, y) = (filled(terrains[0]) - terrains[1]).ravel(), [v.ravel() for v in np.meshgrid(*grid.centres())]
    return {TOO_LOW: cells.means(x, y, rise < -WRONG), TOO_HIGH: cells.means(x, y, rise > WRONG)}
