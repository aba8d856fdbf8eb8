"""Fits a `Network` with scikit-learn."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import sklearn
from scipy.linalg import block_diag
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from jiban.core.arrays import Array, Floats
from jiban.core.model import Network
from jiban.core.model.network import scaled

FITTED_BY = f"scikit-learn {sklearn.__version__}, Adam"


def fit_network(
    rows: Floats,
    truth: Array,
    weights: Floats | None,
    scaling: str,
    seeds: Sequence[int],
    least_spread: float,
    **mlp: Any,
) -> Network:
    """`mlp` goes to `MLPClassifier`. Networks from several seeds are averaged by laying them side by side as one."""
    print(f"{len(truth):,} examples, {np.count_nonzero(truth):,} positive", flush=True)
    rows = scaled(rows, scaling)
    mean, spread = rows.mean(axis=0, dtype=np.float64), rows[::7].std(axis=0) + least_spread
    rows -= mean
    rows /= spread
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        networks = [MLPClassifier(random_state=seed, **mlp).fit(rows, truth, weights) for seed in seeds]
    return Network.of(joined(networks, mean, spread), scaling)


def joined(networks: Sequence[MLPClassifier], mean: Floats, spread: Floats) -> list[Floats]:
    """The layers of their mean, with the standardisation of the inputs folded into the first."""
    depth, layers = len(networks[0].coefs_), []
    for k in range(depth):
        weights, biases = [n.coefs_[k] for n in networks], [n.intercepts_[k] for n in networks]
        if k == 0:
            matrix = np.hstack(weights) / spread[:, None]
            layers.append(np.vstack([matrix, np.hstack(biases) - mean @ matrix]))
        elif k < depth - 1:
            layers.append(np.vstack([block_diag(*weights), np.hstack(biases)]))
        else:
            layers.append(np.vstack([*weights, np.sum(biases, axis=0)]) / len(networks))
    return [np.where(np.abs(layer) < 1e-6, 0, layer).T for layer in layers]  # denormal numbers are slow
