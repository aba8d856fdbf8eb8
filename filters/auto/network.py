"""The small neural networks that weigh the evidence. `benchmarks/ground_train.py` makes their weights."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jiban.assets import ASSETS
from jiban.core.arrays import Floats, Indices
from jiban.core.kernels import inlined, kernel
from jiban.filters.auto.precision import F

WEIGHTS = ASSETS / "models" / "ground.npz"
LAYERS = ("first", "second", "last")
BATCH = 32  # points at a time: so few that the BLAS keeps to the calling thread

# Gives the log odds of some points. It takes rows of measures with a column for every point, the points to judge, and
# further rows with a column for each of those.
Judge = Callable[[Floats, Indices, Floats], Floats]


@dataclass(frozen=True, eq=False)
class Network:
    """Two hidden layers of rectified units. Each matrix has a row per unit, whose last column is its bias."""

    first: Floats
    second: Floats
    last: Floats

    def __call__(self, common: Floats, which: Indices, own: Floats) -> Floats:
        return _forward(common, which, own, self.first, self.second, self.last)


class Model(NamedTuple):
    pits: Judge  # is this floor point low noise?
    rounds: tuple[Judge, ...]  # is it ground? Each round sees what the one before concluded
    points: Judge  # is this point, near the finished surface, ground too?


@cache
def load_model(path: Path = WEIGHTS) -> Model:
    with np.load(path) as stored:
        count = len(stored.files) // len(LAYERS)
        pits, *rounds, points = (Network(*(stored[f"{k}_{name}"] for name in LAYERS)) for k in range(count))
    return Model(pits, tuple(rounds), points)


@inlined
def _squash(value: float) -> float:
    """A logarithm with a sign, read off the number's own bits, so that centimetres and tens of metres both register."""
    size = F(min(abs(value), F(100)) * F(10) + F(1))
    return np.copysign(F(size.view(np.int32) - 0x3F800000) * F(2.0**-25), value)  # type: ignore[no-any-return]


@kernel
def squashed(common: Floats, which: Indices, own: Floats, start: int, out: Floats) -> None:
    """A network's inputs, for as many points from `start` on as `out` has columns."""
    some = which[start : start + out.shape[1]]
    for row in range(len(common) + len(own)):
        target = out[row]
        if row < len(common):
            for n in range(len(some)):
                target[n] = common[row, np.uint32(some[n])]
            for n in range(len(some)):
                target[n] = _squash(target[n])
        else:
            source = own[row - len(common), start:]
            for n in range(len(some)):
                target[n] = _squash(source[n])


@kernel
def _forward(common: Floats, which: Indices, own: Floats, first: Floats, second: Floats, last: Floats) -> Floats:
    rows, wide = len(common) + len(own), 17 * BATCH
    ready, inputs = np.zeros((rows, wide), np.float32), np.ones((rows + 1, BATCH), np.float32)
    hidden, deeper = np.ones((len(first) + 1, BATCH), np.float32), np.ones((len(second) + 1, BATCH), np.float32)
    odds = np.empty((len(which) // BATCH + 1, 1, BATCH), np.float32)
    for start in range(0, len(which), BATCH):
        column = np.uint32(start % wide)
        if column == 0:
            squashed(common, which, own, start, ready)
        for row in range(rows):
            for n in range(BATCH):
                inputs[row, n] = ready[row, column + np.uint32(n)]
        for weights, before, after in ((first, inputs, hidden), (second, hidden, deeper)):
            np.dot(weights, before, after[:-1])
            units = after.reshape(-1)
            for n in range(len(units)):
                units[n] = max(units[n], F(0))
        np.dot(last, deeper, odds[start // BATCH])
    return odds.reshape(-1)[: len(which)]
