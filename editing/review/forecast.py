"""The terrain's likely error at each place, by boosted trees that `benchmarks/review_train.py` makes."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jiban.assets import ASSETS
from jiban.core.arrays import Floats, Indices
from jiban.core.kernels import kernel
from jiban.editing.review.features import Evidence

WEIGHTS = ASSETS / "models" / "review.npz"
STONE, UNANIMOUS = 0.03, 0.6  # least chances: that a stone was cut off; that all the judges are right


class Trees(NamedTuple):
    """Full binary trees, a row each. Node n leads to 2n + 2 where its sign exceeds its limit, and else to 2n + 1."""

    signs: Indices
    limits: Floats
    leaves: Floats

    def __call__(self, rows: Floats) -> Floats:
        return _sum_of_leaves(np.ascontiguousarray(rows, np.float32), *self)


class Model(NamedTuple):
    size: Trees  # the logarithm of the squared error over its first guess
    side: Trees  # the error over its root mean square: 1 is surely too high, -1 surely too low


class Forecast(NamedTuple):
    squared: Floats  # m², the expected squared error
    side: Floats

    @property
    def error(self) -> Floats:
        """The expected metres by which the terrain is too high."""
        return np.asarray(self.side * np.sqrt(self.squared))


@cache
def load_model(path: Path = WEIGHTS) -> Model:
    with np.load(path) as stored:
        return Model(*(Trees(*(stored[f"{part}_{name}"] for name in Trees._fields)) for part in Model._fields))


def forecast(evidence: Evidence) -> Forecast:
    model, signs, shape = load_model(), evidence.signs(), evidence.places.shape
    squared = evidence.first_guess * np.exp(model.size(signs)).reshape(shape)
    side = np.clip(model.side(signs), -1, 1).reshape(shape)
    # Two plain cases that labelled surveys teach badly: their makers leave stones out, and rarely blunder.
    for rise, chance, sure in ((np.minimum(evidence.stones(), 1), STONE, 0.5), (evidence.unanimous(), UNANIMOUS, 1)):
        least = chance * evidence.at_places(rise**2)
        side = np.where(least > squared / 2, -sure * np.sign(evidence.at_places(rise)), side)
        squared = np.maximum(squared, least)
    return Forecast(squared * evidence.at_places(evidence.surveyed), side)


@kernel
def _sum_of_leaves(rows: Floats, signs: Indices, limits: Floats, leaves: Floats) -> Floats:
    trees, forks = signs.shape
    sums, nodes = np.zeros(len(rows), np.float32), np.empty(trees, np.int64)
    for i in range(len(rows)):
        for t in range(trees):
            nodes[t] = 0
        while nodes[0] < forks:  # a level of every tree at a time, so that the processor overlaps them
            for t in range(trees):
                node = nodes[t]
                nodes[t] = 2 * node + 1 + (rows[i, signs[t, node]] > limits[t, node])
        for t in range(trees):
            sums[i] += leaves[t, nodes[t] - forks]
    return sums
