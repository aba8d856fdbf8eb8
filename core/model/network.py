"""Runs a multilayer perceptron with one output."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from jiban.core.arrays import Array, Floats, Indices
from jiban.core.kernels import F, inlined, kernel

BATCH = 32  # examples at a time
MOST_PRODUCTS = 1 << 18  # in one matrix product: so few that the BLAS keeps to the calling thread
NO_FEATURES = np.empty((0, 0), np.float32)

# Inputs are scaled by a logarithm with a sign, so that centimetres and counts of a hundred both register.
LOG = "log"  # ln(1 + 6|v|)
FAST_LOG = "fast_log"  # about log2(1 + 10|v|) / 4, read off the number's bits; |v| counts up to 100


@dataclass(frozen=True, eq=False)
class Network:
    """Any number of layers of rectified units. Each matrix has a row per unit, whose last column is its bias."""

    arrays: tuple[Floats, ...]
    scaling: str

    @classmethod
    def of(cls, arrays: Sequence[Array], scaling: str) -> Self:
        return cls(tuple(np.ascontiguousarray(layer, np.float32) for layer in arrays), scaling)

    def log_odds(self, rows: Floats) -> Floats:
        """For a row of features per example."""
        return self(NO_FEATURES, np.arange(len(rows)), np.ascontiguousarray(rows.T, np.float32))

    def __call__(self, common: Floats, which: Indices, own: Floats) -> Floats:
        """For a row per feature: first the columns `which` of `common`, then `own`, which has only those columns."""
        if self.scaling == FAST_LOG:  # scaled on the way, which spares a copy of them all
            return _forward(common, which, own, True, self.arrays)
        inputs = np.vstack((common[:, which], own)) if len(common) else own
        return _forward(NO_FEATURES, which, scaled(inputs, self.scaling), False, self.arrays)


def scaled(features: Floats, scaling: str) -> Floats:
    """A table of features as the first layer sees it."""
    values = np.ascontiguousarray(features, np.float32)
    if scaling == LOG:
        return np.asarray(np.copysign(np.log(1 + 6 * np.abs(values)), values))
    out = np.empty_like(values)
    _gather(NO_FEATURES, np.arange(values.shape[1]), values, True, 0, out)
    return out


@inlined
def _fast_log(value: float) -> Any:
    size = F(min(abs(value), F(100)) * F(10) + F(1))
    return np.copysign(F(size.view(np.int32) - 0x3F800000) * F(2.0**-25), value)


@kernel
def _gather(common: Floats, which: Indices, own: Floats, fast_log: bool, start: int, out: Floats) -> None:
    """The inputs of as many examples from `start` on as `out` has columns."""
    some = which[start : start + out.shape[1]]
    for row in range(len(common) + len(own)):
        target = out[row]
        if row < len(common):
            for n in range(len(some)):
                target[n] = common[row, np.uint32(some[n])]
        else:
            source = own[row - len(common), start:]
            for n in range(len(some)):
                target[n] = source[n]
        for n in range(len(some) if fast_log else 0):
            target[n] = _fast_log(target[n])


@kernel
def _forward(common: Floats, which: Indices, own: Floats, fast_log: bool, layers: tuple[Floats, ...]) -> Floats:
    rows, wide = len(common) + len(own), 17 * BATCH
    ready, odds = np.zeros((rows, wide), np.float32), np.empty((len(which) // BATCH + 1, 1, BATCH), np.float32)
    values = [np.ones((layer.shape[1], BATCH), np.float32) for layer in layers]  # each layer's inputs, and a row of 1
    inputs = values[0]
    for start in range(0, len(which), BATCH):
        column = np.uint32(start % wide)
        if column == 0:
            _gather(common, which, own, fast_log, start, ready)
        for row in range(rows):
            for n in range(BATCH):
                inputs[row, n] = ready[row, column + np.uint32(n)]
        for k in range(len(layers) - 1):
            weights, before, after = layers[k], values[k], values[k + 1][:-1]
            step = max(MOST_PRODUCTS // before.size, 1)
            for unit in range(0, len(weights), step):
                np.dot(weights[unit : unit + step], before, after[unit : unit + step])
            units = after.reshape(-1)
            for n in range(len(units)):
                units[n] = max(units[n], F(0))
        np.dot(layers[-1], values[-1], odds[start // BATCH])
    return odds.reshape(-1)[: len(which)]
