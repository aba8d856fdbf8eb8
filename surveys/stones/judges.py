"""The two small neural networks that weigh a candidate's measures. `benchmarks/stones_train.py` makes their weights."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from assets import ASSETS
from pointcloud.arrays import Floats

WEIGHTS = ASSETS / "models" / "stones.npz"


def squashed(measures: Floats) -> Floats:
    """Roughly a logarithm with a sign, so that centimetres and counts of a hundred both register."""
    return np.asarray(np.arcsinh(4 * measures.astype(np.float32)))


class Judge(NamedTuple):
    """Layers of rectified units. Each matrix has a column per unit, whose last row is its bias."""

    layers: Sequence[Floats]

    def log_odds(self, measures: Floats) -> Floats:
        values = squashed(measures)
        for k, layer in enumerate(self.layers):
            values = (np.maximum(values, 0) if k else values) @ layer[:-1] + layer[-1]
        return values[:, 0]


class Judges(NamedTuple):
    cap: Judge  # is this cap worth fitting a solid to?
    solid: Judge  # is it a stone?


@cache
def load_judges(path: Path = WEIGHTS) -> Judges:
    with np.load(path) as stored:
        return Judges(
            *(Judge([stored[key] for key in sorted(stored.files) if key.startswith(name)]) for name in Judges._fields)
        )
