"""Fits a `Network` with PyTorch."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import torch
from scipy.linalg import block_diag
from torch import nn

from jiban.core.arrays import Array, Floats
from jiban.core.model import Network
from jiban.core.model.network import scaled

FITTED_BY = f"PyTorch {torch.__version__}, AdamW"


def fit_network(
    rows: Floats,
    truth: Array,
    weights: Floats | None,
    scaling: str,
    seeds: Sequence[int],
    widths: Sequence[int],
    epochs: int,
    batch: int,
    decay: float = 0.08,
) -> Network:
    """Networks from several seeds are averaged by laying them side by side as one."""
    torch.set_flush_denormal(True)
    rows = scaled(rows, scaling)
    mean, spread = rows[::7].mean(axis=0, dtype=np.float64).astype(np.float32), rows[::7].std(axis=0) + 0.05
    rows -= mean
    rows /= spread
    weights = np.ones(len(rows)) if weights is None else weights / weights.mean()
    examples = [torch.from_numpy(np.asarray(values, np.float32)) for values in (rows, truth, weights)]
    fitted = [_fit(examples, seed, widths, epochs, batch, decay) for seed in seeds]
    return Network.of(_joined(fitted, mean, spread), scaling)


def _fit(
    examples: list[torch.Tensor], seed: int, widths: Sequence[int], epochs: int, batch: int, decay: float
) -> list[tuple[Floats, Floats]]:
    """The weights and biases of each layer."""
    torch.manual_seed(seed)
    rows, truth, weights = examples
    layers = [nn.Linear(*shape) for shape in pairwise((rows.shape[1], *widths, 1))]
    network = nn.Sequential(*(part for layer in layers for part in (layer, nn.ReLU())))[:-1]
    batches = [some for _ in range(epochs) for some in torch.randperm(len(rows)).split(batch)]
    optimiser = torch.optim.AdamW(network.parameters(), betas=(0.9, 0.99), weight_decay=decay, fused=True)
    loss = 0.0
    for step, some in enumerate(batches):
        optimiser.param_groups[0]["lr"] = 0.006 * min((step + 1) / 100, 1 - step / len(batches))
        optimiser.zero_grad()
        odds = network(rows.index_select(0, some))[:, 0]
        error = nn.functional.binary_cross_entropy_with_logits(odds, truth[some], weights[some])
        error.backward()
        optimiser.step()
        loss += (error.item() - loss) / min(step + 1, 300)
    print(f"{len(rows):,} examples, {truth.mean():.0%} positive, loss {loss:.4f}", flush=True)
    return [(layer.weight.detach().numpy(), layer.bias.detach().numpy()) for layer in layers]


def _joined(networks: Sequence[list[tuple[Floats, Floats]]], mean: Floats, spread: Floats) -> list[Floats]:
    """The layers of their mean, with the standardisation of the inputs folded into the first."""
    layers = []
    for k, same_depth in enumerate(zip(*networks, strict=True)):
        weights, biases = zip(*same_depth, strict=True)
        if k == 0:
            matrix = np.vstack(weights) / spread
            layers.append(np.column_stack([matrix, np.hstack(biases) - matrix @ mean]))
        elif k < len(networks[0]) - 1:
            layers.append(np.column_stack([block_diag(*weights), np.hstack(biases)]))
        else:
            layers.append(np.column_stack([*weights, np.sum(biases, axis=0)]) / len(networks))
    return [np.where(np.abs(layer) < 1e-6, 0, layer) for layer in layers]  # denormal numbers are slow
