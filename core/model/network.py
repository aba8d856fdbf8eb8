"""Runs a multilayer perceptron with one output."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from jiban.core.arrays import Array, Floats, Indices
from jiban.core.kernels import F, inlined, kernel
from jiban.core.model.dense import dense

BATCH = 32  # examples at a time
GATHERED = 17 * BATCH  # an odd multiple, so that rows do not share the cache's sets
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

    def units(self, table: Floats) -> Floats:
        """For a row per feature: the scaled inputs, then the values of all hidden units."""
        values = [scaled(table, self.scaling)]
        for layer in self.arrays[:-1]:
            values.append(np.maximum(layer[:, :-1] @ values[-1] + layer[:, -1:], 0))
        return np.vstack(values)


def scaled(features: Floats, scaling: str) -> Floats:
    """A table of features as the first layer sees it."""
    values = np.ascontiguousarray(features, np.float32)
    if scaling == LOG:
        return np.asarray(np.copysign(np.log(1 + 6 * np.abs(values)), values))
    return _fast_logs(values.reshape(-1)).reshape(values.shape)


@inlined
def _fast_log(value: float) -> Any:
    size = F(min(abs(value), F(100)) * F(10) + F(1))
    return np.copysign(F(size.view(np.int32) - 0x3F800000) * F(2.0**-25), value)


@kernel
def _fast_logs(values: Floats) -> Floats:
    out = np.empty_like(values)
    for n in range(len(values)):
        out[n] = _fast_log(values[n])
    return out


@kernel
def _gather(common: Floats, which: Indices, own: Floats, start: int, out: Floats) -> None:
    """The features of as many examples from `start` on as `out` has columns."""
    some = which[start : start + out.shape[1]]
    for row in range(len(common)):
        source, target = common[row], out[row]
        for n in range(len(some)):
            target[n] = source[np.uint32(some[n])]
    for row in range(len(own)):
        source, target = own[row, start:], out[len(common) + row]
        for n in range(len(some)):
            target[n] = source[n]


@kernel
def _forward(common: Floats, which: Indices, own: Floats, fast_log: bool, layers: tuple[Floats, ...]) -> Floats:
    rows = len(common) + len(own)
    ready, odds = np.zeros((rows, GATHERED), np.float32), np.empty((len(which) // BATCH + 1, 1, BATCH), np.float32)
    values = [np.ones((layer.shape[1], BATCH), np.float32) for layer in layers]  # each layer's inputs, and a row of 1
    inputs, flat = values[0].reshape(-1), ready.reshape(-1)
    for start in range(0, len(which), BATCH):
        column = start % GATHERED
        if column == 0:
            _gather(common, which, own, start, ready)
        for row in range(rows):
            source, target = np.uint32(row * GATHERED + column), np.uint32(row * BATCH)
            for n in range(np.uint32(BATCH)):
                inputs[target + n] = _fast_log(flat[source + n]) if fast_log else flat[source + n]
        for k in range(len(layers) - 1):
            dense(layers[k], values[k], values[k + 1], 0.0)
        dense(layers[-1], values[-1], odds[start // BATCH], -np.inf)
    return odds.reshape(-1)[: len(which)]
