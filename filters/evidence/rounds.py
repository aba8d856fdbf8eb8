"""Decides which floor points of one block are ground.

Low noise is set aside first. One round judges each point by the shape of the floor round it; later rounds judge the
doubtful points again, against the ground found so far (auto-context: Tu and Bai 2010).
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from filters.evidence import openings, patches, rings, steps
from filters.evidence.floor import Floor
from filters.evidence.network import Judge, Model
from pointcloud.arrays import Floats, Indices, Mask
from pointcloud.kernels import kernel
from pointcloud.progress import Progress

CERTAIN = 6.0  # log odds beyond which a point is not judged again
WIDER_CELLS = (3.0, 8.0, 20.0)  # m; the lowest points of such cells make wider rings
JOINS = ((0.15, 0.15), (0.3, 0.5))  # step and slope within a patch: paved, then natural

OWN = 5 + rings.WITH_TRENDS  # rows that describe a point, its cell and its nearest neighbours
STEPS = OWN + len(WIDER_CELLS) * rings.MEASURES  # the first row of the steps
SHAPE = STEPS + steps.MEASURES + openings.MEASURES + len(JOINS) * (patches.MEASURES + 1) + 4
CONTEXT = rings.WITH_TRENDS + 2 * rings.MEASURES + 6 + len(JOINS)


class Leaning(NamedTuple):
    """Log odds added in favour of ground: everywhere, on steep slopes, and on top of steps."""

    everywhere: float = 0.0
    steep: float = 0.0
    raised: float = 0.0


def weigh_floor(floor: Floor, known: Mask, model: Model, leaning: Leaning, progress: Progress) -> Floats:
    """Each floor point's log odds of being ground."""
    everyone = np.arange(len(floor))
    shape = np.empty((SHAPE, len(floor)), np.float32)
    points = floor.points
    _fill(shape, [*floor.stacks, points.return_number > 1, points.return_number < points.return_count])
    neighbours = rings.measure(floor, everyone, everyone, shape[5:OWN])
    sound = ~_find_pits(floor, shape, model.pits) | known
    if not model.rounds:
        return np.where(sound, np.float32(0), np.float32(-CERTAIN))
    progress.check()
    surroundings = _Surroundings(floor, neighbours, shape, sound)
    lean = leaning.everywhere + leaning.steep * np.clip(shape[OWN + rings.MEASURES + rings.SLOPE] / 0.6, 0, 1)
    lean += leaning.raised * np.clip(shape[STEPS + 2], 0, 1)
    odds = model.rounds[0](shape, everyone) + lean
    for judge in model.rounds[1:]:
        progress.check()
        odds[known] = 2 * CERTAIN
        doubtful = surroundings.doubtful(odds)
        odds[doubtful] = judge(surroundings.measure(odds, doubtful), doubtful) + lean[doubtful]
    odds[known] = 2 * CERTAIN
    return odds


def _fill(rows: Floats, values: Iterable[Floats | Mask]) -> Floats:
    """Write rows from the top, and return those that are left."""
    count = 0
    for count, row in enumerate(values, 1):
        rows[count - 1] = row
    return rows[count:]


def _find_pits(floor: Floor, shape: Floats, judge: Judge) -> Mask:
    """Low noise would hold down every opening and wide ring near it."""
    sunken = np.flatnonzero((shape[5 + rings.RESIDUAL] < -0.3) | (shape[1] > 0.5) & (shape[5 + rings.RESIDUAL] < 0.1))
    measures = np.empty((OWN + 2 * rings.MEASURES, len(sunken)), np.float32)
    measures[:OWN] = shape[:OWN, sunken]
    for k, cell in enumerate((2.0, 6.0)):
        supports = floor.lowest(np.ones(len(floor), np.bool_), cell)
        rings.measure(floor, supports, sunken, measures[OWN + k * rings.MEASURES :][: rings.MEASURES])
    pits = np.zeros(len(floor), np.bool_)
    pits[sunken] = judge(measures, sunken) > 0
    return pits


class _Surroundings:
    """Fills in the shape of the floor round every point, and later adds what is believed of its neighbours."""

    def __init__(self, floor: Floor, neighbours: Indices, shape: Floats, sound: Mask) -> None:
        self._floor, self._neighbours, self._shape = floor, neighbours, shape
        self._near, self._far = openings.LocalMean(floor, 3), openings.LocalMean(floor, 12)
        self._patches = [patches.Patches(floor, neighbours, shape[5 + rings.SPACING], *join) for join in JOINS]
        everyone, rest = np.arange(len(floor)), shape[OWN:]
        for cell in WIDER_CELLS:
            rings.measure(floor, floor.lowest(sound, cell), everyone, rest[: rings.MEASURES])
            rest = rest[rings.MEASURES :]
        steps.measure(floor, sound, rest)
        opened = rest[steps.MEASURES :]
        rest = _fill(opened, openings.measure(floor, sound))
        for patch in self._patches:
            rest = _fill(rest, [*patch.measures(), patch.mean(np.minimum(opened[4], 10))])
        roughness, cover = np.minimum(shape[5 + rings.ROUGHNESS], 3), np.minimum(shape[2], 10)
        _fill(rest, [self._near(roughness), self._near(cover), self._near(shape[3]), ~sound])

    def doubtful(self, odds: Floats) -> Indices:
        """Points whose odds are not yet certain."""
        return np.flatnonzero(np.abs(odds) < CERTAIN)

    def measure(self, odds: Floats, which: Indices) -> Floats:
        floor, belief = self._floor, np.tanh(odds / 2)
        measures = np.empty((SHAPE + CONTEXT, len(which)), np.float32)
        self._shape.take(which, axis=1, out=measures[:SHAPE], mode="clip")
        rest = measures[SHAPE:]
        rings.measure(floor, np.flatnonzero(odds > 0), which, rest[: rings.WITH_TRENDS])
        rest = rest[rings.WITH_TRENDS :]
        for least, cell in ((0.0, 4.0), (2.5, 1.0)):
            rings.measure(floor, floor.lowest(odds > least, cell), which, rest[: rings.MEASURES])
            rest = rest[rings.MEASURES :]
        means = [odds, self._near(belief), self._far(belief), *(patch.mean(belief) for patch in self._patches)]
        _neighbours_beliefs(floor.xyz, self._neighbours, belief, which, _fill(rest, (row[which] for row in means)))
        return measures


@kernel
def _neighbours_beliefs(xyz: Floats, neighbours: Indices, belief: Floats, which: Indices, out: Floats) -> None:
    """The summed belief in the neighbours that lie lower than a point, level with it, and higher."""
    for n, i in enumerate(which):
        lower = level = higher = np.float32(0)
        for k in range(8):
            j = neighbours[k, i]
            if j >= 0:
                rise = xyz[j, 2] - xyz[i, 2]
                lower += belief[j] * np.float32(rise < -0.3)
                level += belief[j] * np.float32(abs(rise) <= 0.3)
                higher += belief[j] * np.float32(rise > 0.3)
        out[0, n], out[1, n], out[2, n] = lower, level, higher
