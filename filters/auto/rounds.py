"""Decides which lowest points of one block are ground.

Low noise is set aside first. One round classifies each point by the shape of the minimum surface round it; later
rounds classify the doubtful points again, against the ground found so far (auto-context: Tu and Bai 2010).
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jiban.core.arrays import Floats, Indices, Mask
from jiban.core.kernels import kernel
from jiban.core.progress import Progress
from jiban.filters.auto import openings, patches, rings, sections, steps
from jiban.filters.auto.decks import stranded_decks
from jiban.filters.auto.lowest_points import LowestPoints
from jiban.filters.auto.network import Classifier, GroundModel

CERTAIN = 5.5  # log odds beyond which a point is not classified again
WIDER_CELLS = (3.0, 10.0)  # m; the lowest points of such cells make wider rings
JOINS = ((0.15, 0.15), (0.3, 0.5))  # step and slope within a patch: paved, then natural
PIT_RADII = (3, 8)  # cells
PIT_DEPTH = 0.5  # m
FEWEST_NEARBY = 5  # lowest points in a square of 25 m; the networks know nothing sparser

# The first rows of each group of measures. The cell's own come first.
TOP, LATER_RETURN = 2, 3
RING = 5
PATCHES = RING + rings.WITH_TRENDS
WIDER = PATCHES + len(JOINS) * patches.MEASURES
STEPS = WIDER + len(WIDER_CELLS) * rings.MEASURES
SECTIONS = STEPS + steps.MEASURES
OPENINGS = SECTIONS + sections.MEASURES
SHAPE = OPENINGS + openings.MEASURES + len(JOINS) + 4
CONTEXT = rings.WITH_TRENDS + 2 * rings.MEASURES + 7 + 2 * len(JOINS)


class Biases(NamedTuple):
    """Log odds added in favour of ground: everywhere, on steep slopes, and on top of steps."""

    everywhere: float = 0.0
    steep: float = 0.0
    raised: float = 0.0


def weigh_lowest_points(
    minima: LowestPoints, known: Mask, model: GroundModel, biases: Biases, progress: Progress
) -> Floats:
    """Each lowest point's log odds of being ground."""
    settled = _settle_scattered(minima)
    settled[known] = 2 * CERTAIN
    if settled.all():
        return settled
    features = Features(minima)
    features.describe(~features.find_pits(model.pits) | known)
    bias = features.bias(biases) / len(model.rounds)  # each round builds on the last, so the shares add up
    odds = settled
    for number, classifier in enumerate(model.rounds):
        progress.check()
        odds = np.where(settled, settled, features.classify(classifier, odds if number else None) + bias)
    for _ in range(2):  # two pits side by side hide each other at first
        odds[_lone_pits(minima, odds)] = -CERTAIN
    odds[stranded_decks(minima, features.neighbours, odds > 0) & ~known] = -CERTAIN
    return odds


def _lone_pits(minima: LowestPoints, odds: Floats) -> Indices:
    """Doubtful ground that lies deep under all the ground round it. Under a closed canopy only this shows low noise."""
    covered = openings.LocalMean(minima, 4)((odds > 0).astype(np.float32)) < 0.35  # on bare land it is a cliff's foot
    doubtful = np.flatnonzero((odds > 0) & (odds < CERTAIN) & covered)
    ring = np.empty((rings.MEASURES, len(doubtful)), np.float32)
    rings.measure(minima, np.flatnonzero(odds > 0), doubtful, ring)
    allowed = PIT_DEPTH + 0.05 * ring[rings.SPACING] + ring[rings.ROUGHNESS]
    return np.asarray(doubtful[(ring[rings.RESIDUAL] < -allowed) & (ring[rings.OVER_PAIRS] < -PIT_DEPTH)])


def _settle_scattered(minima: LowestPoints) -> Floats:
    """Points too far apart to show any object are ground unless they stand out from the others. The rest get 0."""
    odds = np.zeros(len(minima), np.float32)
    scattered = np.flatnonzero(openings.LocalMean(minima, 12).counts <= FEWEST_NEARBY)
    if len(scattered):
        ring, points = np.empty((rings.MEASURES, len(scattered)), np.float32), minima.points[scattered]
        rings.measure(minima, np.arange(len(minima)), scattered, ring)
        fits = np.abs(ring[rings.RESIDUAL]) < 0.1 * ring[rings.SPACING]
        odds[scattered] = np.where(fits & (points.return_number >= points.return_count), CERTAIN, -CERTAIN)
    return odds


class Features:
    """Rows of measures, with a column for each lowest point."""

    def __init__(self, minima: LowestPoints) -> None:
        self._minima, self._everyone, points = minima, np.arange(len(minima)), minima.points
        self._shape = shape = np.empty((SHAPE, len(minima)), np.float32)
        _fill(shape, [*minima.stacks, points.return_number > 1, points.return_number < points.return_count])
        self.neighbours = rings.measure(minima, self._everyone, self._everyone, shape[RING:PATCHES])
        self._patches = [patches.Patches(minima, self.neighbours, shape[RING + rings.SPACING], *join) for join in JOINS]
        _fill(shape[PATCHES:], [row for patch in self._patches for row in patch.measures()])
        self._near, self._far = openings.LocalMean(minima, 3), openings.LocalMean(minima, 12)

    def find_pits(self, classifier: Classifier) -> Mask:
        """Low noise, which would hold down every opening and wide ring near it."""
        minima, residual = self._minima, self._shape[RING + rings.RESIDUAL]
        depths = [openings.depths(minima, radius) for radius in PIT_RADII]
        in_clump = (depths[-1] > 1.5) & (residual < 0.2) & (self._shape[WIDER - patches.MEASURES] < 16)
        sunken = np.flatnonzero((residual < -0.3) | in_clump)
        measures = np.empty((len(depths) + 2 * rings.MEASURES, len(sunken)), np.float32)
        rest = _fill(measures, (depth[sunken] for depth in depths))
        for cell in (2.0, 6.0):
            rest = self._ring(minima.lowest(np.ones(len(minima), np.bool_), cell), sunken, rest)
        pits = np.zeros(len(minima), np.bool_)
        pits[sunken] = classifier(self._shape[:WIDER], sunken, measures) > 0
        return pits

    def describe(self, sound: Mask) -> None:
        """Measure the shape of the minimum surface that the `sound` points make."""
        minima, shape, rest = self._minima, self._shape, self._shape[WIDER:]
        for cell in WIDER_CELLS:
            rest = self._ring(minima.lowest(sound, cell), self._everyone, rest)
        steps.measure(minima, sound, shape[STEPS:SECTIONS])
        sections.measure(minima, sound, shape[SECTIONS:OPENINGS])
        rest = _fill(shape[OPENINGS:], openings.measure(minima, sound))
        rest = _fill(rest, (patch.mean(np.minimum(shape[OPENINGS + 4], 10)) for patch in self._patches))
        roughness, cover = np.minimum(shape[RING + rings.ROUGHNESS], 3), np.minimum(shape[TOP], 10)
        _fill(rest, [self._near(roughness), self._near(cover), self._near(shape[LATER_RETURN]), ~sound])

    def bias(self, biases: Biases) -> Floats:
        steep = np.clip(self._shape[STEPS - rings.MEASURES + rings.SLOPE] / 0.6, 0, 1)
        raised = np.clip(self._shape[STEPS + steps.FROM_BOTH_SIDES], 0, 1)
        bias: Floats = biases.everywhere + biases.steep * steep + biases.raised * raised
        return bias

    def classify(self, classifier: Classifier, odds: Floats | None) -> Floats:
        """The log odds after a round, given those before it."""
        if odds is None:
            return classifier(self._shape, self._everyone, np.empty((0, len(self._minima)), np.float32))
        belief = np.tanh(odds / 2)
        nearby = self._near(belief)
        doubtful = np.flatnonzero((np.abs(odds) < CERTAIN) | ((odds > 0) & (nearby < 0)))  # lone ground weighs most
        odds = odds.copy()
        odds[doubtful] = classifier(self._shape, doubtful, self._context(odds, belief, nearby, doubtful))
        return odds

    def _context(self, odds: Floats, belief: Floats, nearby: Floats, which: Indices) -> Floats:
        minima = self._minima
        measures = np.empty((CONTEXT, len(which)), np.float32)
        rest = self._ring(np.flatnonzero(odds > 0), which, measures, rings.WITH_TRENDS)
        rest = self._ring(minima.lowest(odds > 0, 4.0), which, rest)
        rest = self._ring(np.flatnonzero(odds > 2.5), which, rest)
        around = np.empty((4, len(minima)), np.float32)
        _neighbours_beliefs(minima.xyz, self.neighbours, belief, around)
        means = [odds, nearby, self._far(belief), *around]
        means += [patch.mean(values) for patch in self._patches for values in (belief, around[3])]
        _fill(rest, (row.take(which) for row in means))
        return measures

    def _ring(self, supports: Indices, which: Indices, rows: Floats, count: int = rings.MEASURES) -> Floats:
        rings.measure(self._minima, supports, which, rows[:count])
        return rows[count:]


def _fill(rows: Floats, values: Iterable[Floats | Mask]) -> Floats:
    """Write rows from the top, and return those that are left."""
    count = 0
    for count, row in enumerate(values, 1):
        rows[count - 1] = row
    return rows[count:]


@kernel
def _neighbours_beliefs(xyz: Floats, neighbours: Indices, belief: Floats, out: Floats) -> None:
    """The summed belief in the neighbours that are lower, level and higher; and how far a point stands over ground."""
    for i in range(len(xyz)):
        lower = level = higher = over = np.float32(0)
        for k in range(8):
            j = np.uint32(neighbours[k, i] if neighbours[k, i] >= 0 else i)
            rise, theirs = xyz[j, 2] - xyz[i, 2], belief[j] * np.float32(j != i)
            lower += theirs * np.float32(rise < -0.3)
            level += theirs * np.float32(abs(rise) <= 0.3)
            higher += theirs * np.float32(rise > 0.3)
            over += max(theirs, np.float32(0)) * (np.float32(rise < -1.5) - np.float32(rise > 1.5))
        out[0, i], out[1, i], out[2, i], out[3, i] = lower, level, higher, over
