"""Trains the networks of `auto` on simulated scenes and altered real surveys."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jiban.core.arrays import Floats, Indices, Mask
from jiban.core.kernels import in_parallel
from jiban.core.model import Network, read_schema, save_model
from jiban.core.model.network import FAST_LOG
from jiban.core.progress import Progress
from jiban.filters.auto.lowest_points import LowestPoints, find_lowest_points
from jiban.filters.auto.method import Auto
from jiban.filters.auto.network import FEATURES, Classifier, GroundModel
from jiban.filters.auto.openings import LocalMean
from jiban.filters.auto.rounds import Features
from jiban.filters.blocks import Blocks
from jiban.pointcloud.points import Points
from training import surveys as data
from training.manifest import Plan
from training.networks import FITTED_BY, fit_network
from training.scenes.ground import simulate
from training.scenes.landscape import between
from training.scenes.scan import Scene

ROUNDS = 4
PER_SCENE = 3000  # examples that a network takes from each scene


class Sample(NamedTuple):
    scene: Scene
    minima: LowestPoints
    lowest: Indices  # the minimum surface's points, in the scene
    random: np.random.Generator


def samples(plan: Plan, left_out: Collection[str], amount: int) -> list[Sample]:
    simulated, first = plan.settings["simulated"], plan.settings["seeds"]["scenes"]
    sources = [(name, k) for name, count in (simulated | plan.settings["real"]).items() for k in range(count * amount)]
    real = {name: data.labelled(plan.path(name)) for name in plan.settings["real"] if name not in left_out}

    def sample(number: int) -> Sample | None:
        (name, copy), random = sources[number], np.random.default_rng(first + number)
        if name in simulated:
            scene = simulate(name, first + copy)
        else:
            scene = data.altered(real[name], random, name in data.WILD, name in data.ISPRS)
        if len(scene.points) < 500:
            return None
        if random.random() < 0.35:
            scene = data.with_low_noise(scene, random)
        if random.random() < 0.3:
            scene = scene._replace(points=Points.of(scene.points.x, scene.points.y, scene.points.z))
        lowest, stacks = find_lowest_points(Blocks(scene.points), Progress())
        minima, order = LowestPoints.of(scene.points[lowest], stacks, np.arange(len(lowest)))
        return Sample(scene, minima, lowest[order], random)

    wanted = [number for number, (name, _) in enumerate(sources) if name not in left_out]
    return list(filter(None, in_parallel(sample, wanted)))


class Examples:
    """Stands in for the network that is to be trained, and keeps some of what one scene shows it."""

    def __init__(self, random: np.random.Generator, truth: Mask, cost: Floats, priority: Floats) -> None:
        """Per point: the answer, what an error costs, and how keen we are to keep it."""
        self.random, self.truth, self.cost, self.priority = random, truth, cost, priority
        self.parts: list[tuple[Floats, Mask, Floats]] = []  # features, answers and weights

    def __call__(self, common: Floats, which: Indices, own: Floats) -> Floats:
        chance = self.priority[which] * (self.cost[which] > 0)
        chance = np.minimum(chance * PER_SCENE / max(chance.sum(), 1), 1)
        kept = np.flatnonzero(self.random.random(len(which)) < chance)
        if len(kept):
            rows = np.vstack((common[:, which[kept]], own[:, kept])) if len(common) else own[:, kept]
            weight = self.cost[which[kept]] / chance[kept] * chance.mean() ** 0.5  # large scenes must not swamp small
            self.parts.append((np.ascontiguousarray(rows.T), self.truth[which[kept]], weight))
        return np.zeros(len(which), np.float32)


def fit(plan: Plan, show: Callable[[Sample], Examples], scenes: Sequence[Sample], widths: tuple[int, int]) -> Network:
    """A network for the examples that `show` draws from each scene."""
    parts = [part for examples in in_parallel(show, scenes) for part in examples.parts]
    rows, truth, weight = (np.concatenate(column, dtype=np.float32) for column in zip(*parts, strict=True))
    del parts
    mlp = {"hidden_layer_sizes": widths, "alpha": 0.03, "batch_size": min(512, len(rows))}
    seeds, epochs = [plan.settings["seeds"]["fit"]], plan.settings["epochs"]
    return fit_network(rows, truth, weight / weight.mean(), FAST_LOG, seeds, 0.05, max_iter=epochs, **mlp)


def _costs(sample: Sample) -> Floats:
    """An error costs more the more it moves the terrain: a point far off it, or one with no other ground near."""
    scene, minima = sample.scene, sample.minima
    ground, height = scene.ground[sample.lowest], scene.height[sample.lowest]
    near = LocalMean(minima, 3)
    lonely = (near(ground.astype(np.float32)) + 0.03) ** -0.35
    return scene.worth[sample.lowest] * np.where(ground, lonely, 1 + lonely * np.minimum(np.abs(height), 8) / 12)


def auto_with(model: GroundModel) -> Auto:
    """`auto` with other weights than those it ships with."""

    class Retrained(Auto):
        def model(self) -> GroundModel:
            return model

    return Retrained()


def _show_pits(sample: Sample) -> Examples:
    scene, minima, lowest, random = sample
    low = ((scene.height < -0.5) & ~scene.ground)[lowest]
    examples = Examples(random, low, np.minimum(scene.worth[lowest], 1), 1 + 10.0 * low)
    Features(minima).find_pits(examples)
    return examples


def _show_round(pits: Classifier, rounds: tuple[Classifier, ...], sample: Sample) -> Examples:
    scene, minima, lowest, random = sample
    features, odds = Features(minima), None
    features.describe(~features.find_pits(pits))
    for classifier in rounds:
        odds = features.classify(classifier, odds)
    if rounds and random.random() < 0.5:  # on a new site whole areas go wrong, and a round must learn to mend that
        waves = random.normal(0, 1 / between(random, 3, 20), (6, 2)) @ minima.xyz[:, :2].T
        odds += random.uniform(0, 1.3) * np.sin(waves + random.uniform(0, 7, (6, 1))).sum(axis=0)
    costs = _costs(sample)
    examples = Examples(random, scene.ground[lowest], costs, costs)
    features.classify(examples, odds)
    return examples


def _show_points(pits: Classifier, rounds: tuple[Classifier, ...], sample: Sample) -> Examples:
    scene = sample.scene
    costs = scene.worth * np.where(scene.ground, 1, 0.8 + np.minimum(np.abs(scene.height), 8) / 2)
    examples = Examples(sample.random, scene.ground, costs, costs)
    auto_with(GroundModel(pits, rounds, examples)).find_ground(scene.points, Progress())
    return examples


def train(plan: Plan, path: Path, fold: int | None = None) -> None:
    """Networks take turns with the two halves of the scenes, so that each meets mistakes made on unseen ones."""
    if fold is None:
        scenes = samples(plan, (), plan.settings["amount"])
    else:
        scenes = samples(plan, plan.folds()[fold], plan.settings["fold_amount"])
    pits = fit(plan, _show_pits, scenes[1::2], (32, 16))
    rounds: tuple[Network, ...] = ()
    for number in range(ROUNDS):
        rounds += (fit(plan, partial(_show_round, pits, rounds), scenes[number % 2 :: 2], (48, 32)),)
    points = fit(plan, partial(_show_points, pits, rounds), scenes[ROUNDS % 2 :: 3], (24, 16))
    save_model(path, dict(zip(FEATURES, (pits, *rounds, points), strict=True)), FEATURES, plan.record(FITTED_BY, fold))


def train_folds(plan: Plan, folder: Path) -> None:
    """Weights without each fold, unless the folder has them from the same manifest."""
    for k in range(len(plan.folds())):
        path = folder / f"ground{k}.npz"
        if not path.exists() or read_schema(path)["made_from"] != plan.record(FITTED_BY, k):
            train(plan, path, k)


def remake(plan: Plan, path: Path, folds: Path | None) -> None:
    train(plan, path)
    if folds:
        train_folds(plan, folds)
