"""Where too few pulses got down for a stone to be seen, so that a team knows where it must walk."""

import math

import numpy as np
from scipy import ndimage

from jiban.core.arrays import Indices
from jiban.core.kernels import slices
from jiban.core.language import mark
from jiban.core.progress import Progress
from jiban.pointcloud.grid import Grid, Raster
from jiban.pointcloud.points import Points
from jiban.studies.stones.stone import LEAST_HITS

UNSCANNED, BOTH_SEEN, LARGE_SEEN, NONE_SEEN = range(4)
MEANINGS = {
    BOTH_SEEN: ("#00000000", mark("A 1 m stone would show")),
    LARGE_SEEN: ("#ffd84d80", mark("Only a 2 m stone would show")),
    NONE_SEEN: ("#2a4fd6a0", mark("Not even a 2 m stone: walk here")),
}
WINDOW = 5  # cells over which pulses are counted
MOST_CELLS = 16e6


def reach_map(points: Points, terrain: Raster, on_stones: Indices, progress: Progress | None = None) -> Raster:
    """Codes of `MEANINGS`: a stone shows where enough pulses got as low as its top to hit it `LEAST_HITS` times.

    A stone is taken to be an ellipse 0.8 times as wide as it is long, and 0.45 times as high.
    """
    box, progress = points.box, progress or Progress()
    grid = Grid.covering(box, math.ceil(max(math.sqrt(box.width * box.height / MOST_CELLS), 1)), terrain.frame)
    counts = np.zeros((3, grid.rows * grid.columns), np.float32)
    stopped = np.zeros(len(points), np.bool_)
    stopped[on_stones] = True
    for piece in slices(len(points)):
        progress.update(piece.start / len(points))
        x, y = points.x[piece], points.y[piece]
        cells = np.ravel_multi_index(grid.cells_of(x, y), grid.shape)
        above = np.where(stopped[piece], 0, points.z[piece] - terrain.sample(x, y))
        for tally, reached in zip(counts, (cells, cells[above < 0.45], cells[above < 0.9]), strict=True):
            np.add.at(tally, reached, np.float32(1))
    struck = np.pad(counts[0].reshape(grid.shape) > 0, 2)
    scanned = ndimage.binary_closing(struck, np.ones((WINDOW, WINDOW)))[2:-2, 2:-2]
    area = np.maximum(ndimage.uniform_filter(scanned.astype(np.float32), WINDOW), 0.01) * grid.cell**2
    small, large = (ndimage.uniform_filter(tally.reshape(grid.shape), WINDOW) / area for tally in counts[1:])
    seen = [~scanned, small * 0.2 * math.pi >= LEAST_HITS, large * 0.8 * math.pi >= LEAST_HITS]
    return Raster(np.select(seen, [UNSCANNED, BOTH_SEEN, LARGE_SEEN], NONE_SEEN).astype(np.uint8), grid, terrain.frame)


def reach_image(reach: Raster) -> Raster:
    """RGBA to lay over a relief."""
    table = np.array([[0, 0, 0, 0], *(list(bytes.fromhex(colour[1:])) for colour, _ in MEANINGS.values())], np.uint8)
    return Raster(table[reach.values], reach.grid, reach.frame)


def reach_shares(reach: Raster) -> dict[int, float]:
    """The share of the scanned area under each code."""
    counts = np.bincount(reach.values.ravel(), minlength=4)
    return {code: float(counts[code] / max(counts[1:].sum(), 1)) for code in MEANINGS}
