"""The small neural networks that weigh a candidate's measures. `benchmarks/stones_train.py` makes their weights."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jiban.assets import ASSETS
from jiban.core.arrays import Floats

WEIGHTS = ASSETS / "models" / "stones.npz"
BATCH = 12


def squashed(measures: Floats) -> Floats:
    """Roughly a logarithm with a sign, so that centimetres and counts of a hundred both register."""
    values = measures.astype(np.float32)
    return np.asarray(np.copysign(np.log(1 + 6 * np.abs(values)), values))


class Judge(NamedTuple):
    """Layers of rectified units. Each matrix has a column per unit, whose last row is its bias."""

    layers: Sequence[Floats]

    def log_odds(self, measures: Floats) -> Floats:
        # In batches so small that the BLAS keeps to the calling thread.
        values = np.zeros((len(measures) // BATCH + 1, BATCH, measures.shape[1]), np.float32)
        values.reshape(-1, measures.shape[1])[: len(measures)] = squashed(measures)
        for k, layer in enumerate(self.layers):
            values = (np.maximum(values, 0) if k else values) @ layer[:-1] + layer[-1]
        return values.ravel()[: len(measures)]


class Judges(NamedTuple):
    seed: Judge  # is it worth growing a cap from this return?
    cap: Judge  # is this cap worth fitting a solid to?
    solid: Judge  # is it a stone?


@cache
def load_judges(path: Path = WEIGHTS) -> Judges:
    with np.load(path) as stored:
        return Judges(
            *(Judge([stored[key] for key in sorted(stored.files) if key.startswith(name)]) for name in Judges._fields)
        )
