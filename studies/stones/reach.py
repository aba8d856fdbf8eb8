"""The smallest stone that a survey can show, place by place, so that a team knows where it must walk."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import ndimage

from jiban.core.arrays import Indices
from jiban.core.kernels import slices
from jiban.core.language import tr
from jiban.core.progress import Progress
from jiban.pointcloud.grid import Grid, Raster
from jiban.pointcloud.points import Points
from jiban.studies.stones.stone import LEAST_HITS

UNSCANNED, BOTH_SEEN, LARGE_SEEN, NONE_SEEN = range(4)
LENGTHS = (0.5, 1.0, 1.5, 2.0, 3.0)  # m; size classes 1 to 5. Class 0 was not scanned, and class 6 shows none
NO_LENGTH = 9.0  # stands for class 6 in a map of metres
COLOURS = ("#00000000", "#00000000", "#3ddc8450", "#fff59d80", "#ffb02e90", "#4db8ffa0", "#2a4fd6a0")
WINDOW = 5  # cells over which pulses are counted
MOST_CELLS = 16e6
MOST_OF_IT = 0.8  # the share of the area on which a survey must show a stone to be good for that size
_REACH = np.array([UNSCANNED, BOTH_SEEN, BOTH_SEEN, LARGE_SEEN, LARGE_SEEN, NONE_SEEN, NONE_SEEN], np.uint8)


def size_classes(points: Points, terrain: Raster, on_stones: Indices, progress: Progress | None = None) -> Raster:
    """The class of the smallest stone that shows: enough pulses got as low as its top to hit it `LEAST_HITS` times.

    A stone is taken to be an ellipse 0.8 times as wide as it is long, and 0.45 times as high.
    """
    box, progress = points.box, progress or Progress()
    grid = Grid.covering(box, math.ceil(max(math.sqrt(box.width * box.height / MOST_CELLS), 1)), terrain.frame)
    counts = np.zeros((len(LENGTHS) + 1, *grid.shape), np.float32)
    tops, stopped = (0.45 * np.array(LENGTHS)).astype(np.float32), np.zeros(len(points), np.bool_)
    stopped[on_stones] = True
    for piece in slices(len(points)):
        progress.update(piece.start / len(points))
        x, y = points.x[piece], points.y[piece]
        above = np.where(stopped[piece], 0, points.z[piece] - terrain.sample(x, y))
        cells = np.ravel_multi_index((np.searchsorted(tops, above, "right"), *grid.cells_of(x, y)), counts.shape)
        np.add.at(counts.reshape(-1), cells, np.float32(1))
    np.cumsum(counts, axis=0, out=counts)
    scanned = ndimage.binary_closing(np.pad(counts[-1] > 0, 2), np.ones((WINDOW, WINDOW)))[2:-2, 2:-2]
    area = np.maximum(ndimage.uniform_filter(scanned.astype(np.float32), WINDOW), 0.01) * grid.cell**2
    classes = scanned.astype(np.uint8)
    for length, reached in zip(LENGTHS, counts[:-1], strict=True):
        classes += scanned & (ndimage.uniform_filter(reached, WINDOW) / area * 0.2 * math.pi * length**2 < LEAST_HITS)
    return Raster(classes, grid, terrain.frame)


def reach_codes(sizes: Raster) -> Raster:
    """Whether a 1 m stone would show, only a 2 m stone, or neither."""
    return replace(sizes, values=_REACH[sizes.values])


def smallest_lengths(sizes: Raster) -> Raster:
    return replace(sizes, values=np.array([np.nan, *LENGTHS, NO_LENGTH], np.float32)[sizes.values])


def reach_image(sizes: Raster) -> Raster:
    """RGBA to lay over a relief."""
    table = np.array([list(bytes.fromhex(colour[1:])) for colour in COLOURS], np.uint8)
    return replace(sizes, values=table[sizes.values])


def reach_legend() -> list[tuple[str, str]]:
    """The colour and the title of each class from 1 on."""
    titles = [*(f"{length:g} m" for length in LENGTHS), tr("Over {length:g} m", length=LENGTHS[-1])]
    return list(zip(COLOURS[1:], titles, strict=True))


@dataclass(frozen=True)
class Fitness:
    """What a survey is good for. `shares` of the scanned area are in each size class from 1 on."""

    shares: tuple[float, ...]

    @classmethod
    def of(cls, sizes: Raster) -> Self:
        counts = np.bincount(sizes.values.ravel(), minlength=len(COLOURS))[1:]
        return cls(tuple((counts / max(counts.sum(), 1)).tolist()))

    def share_showing(self, length: float) -> float:
        return sum(self.shares[: LENGTHS.index(length) + 1])

    @property
    def smallest(self) -> float | None:
        """The least length that shows on most of the area."""
        return next((length for length in LENGTHS if self.share_showing(length) >= MOST_OF_IT), None)

    def describe(self) -> str:
        unseen = max(1 - self.share_showing(2.0), 0.0)
        if self.smallest is None:
            return tr(
                "This survey cannot replace a search on foot: even a 3 m stone would show on only {share:.0%} of "
                "the area, and a 1 m stone on {small:.0%}.",
                share=self.share_showing(3.0),
                small=self.share_showing(1.0),
            )
        if unseen < 0.005:
            return tr(
                "This survey is good for stones of {length:g} m and more, which would show on {share:.0%} of the area.",
                length=self.smallest,
                share=self.share_showing(self.smallest),
            )
        return tr(
            "This survey is good for stones of {length:g} m and more, which would show on {share:.0%} of the area; "
            "on {unseen:.0%}, even a 2 m stone must be looked for on foot.",
            length=self.smallest,
            share=self.share_showing(self.smallest),
            unseen=unseen,
        )

    def summary(self) -> dict[str, Any]:
        return {"smallest_stone": self.smallest, "unseen_share": round(max(1 - self.share_showing(2.0), 0.0), 3)}
