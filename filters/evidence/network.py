"""The small neural networks that weigh the evidence. `benchmarks/ground_train.py` makes their weights."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from assets import ASSETS
from pointcloud.arrays import Floats, Indices
from pointcloud.kernels import kernel

WEIGHTS = ASSETS / "models" / "ground.npz"
BATCH = 32  # points at a time: so few that the BLAS keeps to the calling thread
F = np.float32

# Takes rows of measures and the points that their columns describe, and gives each point's log odds.
Judge = Callable[[Floats, Indices], Floats]


class Network(NamedTuple):
    """Two hidden layers of rectified units. Each matrix has a row per unit, whose last column is its bias."""

    first: Floats
    second: Floats
    last: Floats

    def __call__(self, measures: Floats, _: Indices) -> Floats:
        return _forward(measures, self.first, self.second, self.last)


class Model(NamedTuple):
    pits: Judge  # is this floor point low noise?
    rounds: tuple[Judge, ...]  # is it ground? Each round sees what the one before concluded
    points: Judge  # is this point, near the finished surface, ground too?


@cache
def load_model(path: Path = WEIGHTS) -> Model:
    with np.load(path) as stored:
        count = len(stored.files) // len(Network._fields)
        pits, *rounds, points = (Network(*(stored[f"{k}_{name}"] for name in Network._fields)) for k in range(count))
    return Model(pits, tuple(rounds), points)


@kernel
def squash(values: Floats, out: Floats) -> None:
    """Roughly a logarithm with a sign, so that centimetres and tens of metres both register."""
    for n in range(len(values)):
        value = min(max(values[n], F(-100)), F(100))
        root = value / np.sqrt(abs(value) + F(0.05))
        out[n] = root / np.sqrt(abs(root) + F(1))


@kernel
def _forward(measures: Floats, first: Floats, second: Floats, last: Floats) -> Floats:
    rows, count = measures.shape
    wide = 16 * BATCH
    squashed, inputs = np.zeros((rows, wide), np.float32), np.ones((rows + 1, BATCH), np.float32)
    hidden, deeper = np.ones((len(first) + 1, BATCH), np.float32), np.ones((len(second) + 1, BATCH), np.float32)
    odds = np.empty((count // BATCH + 1, 1, BATCH), np.float32)
    for start in range(0, count, BATCH):
        if start % wide == 0:
            for row in range(rows):
                squash(measures[row, start : start + wide], squashed[row])
        for row in range(rows):
            source, target = squashed[row, start % wide :], inputs[row]
            for n in range(BATCH):
                target[n] = source[n]
        for weights, before, after in ((first, inputs, hidden), (second, hidden, deeper)):
            np.dot(weights, before, after[:-1])
            units = after.reshape(-1)
            for n in range(len(units)):
                units[n] = max(units[n], F(0))
        np.dot(last, deeper, odds[start // BATCH])
    return odds.reshape(-1)[:count]
