"""Trains the networks of `auto` on simulated scenes and altered real surveys, one stage after another."""

import zlib
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from jiban.core.arrays import Floats, Mask
from jiban.core.kernels import in_parallel
from jiban.core.model import Network, read_schema, save_model
from jiban.core.model.network import FAST_LOG
from jiban.core.progress import Progress
from jiban.filters.auto import near_surface
from jiban.filters.auto.candidates import Candidates
from jiban.filters.auto.classifier import LOW_NOISE, POINTS, ROUNDS, Classifier, Examples
from jiban.filters.auto.columns import Columns
from jiban.filters.auto.estimate import Chosen, PointRule, classify_points
from jiban.filters.auto.low_noise import pass_over_low_noise
from jiban.filters.auto.model import FEATURES, classifiers_of
from jiban.filters.auto.openings import LocalMean
from jiban.filters.auto.rounds import Shape, Verdicts
from jiban.filters.blocks import Blocks
from jiban.pointcloud.cells import cell_keys
from training import surveys
from training.manifest import Plan
from training.networks import FITTED_BY, fit_network
from training.scenes.faults import THICKEST, density, with_faults
from training.scenes.ground import BUILT_UP, simulate
from training.scenes.landscape import between
from training.scenes.scan import Scene

Drawn = tuple[Floats, Mask, Floats]  # a row of features, the answer and a weight for each example


@dataclass(eq=False)
class Sample:
    """A scene, and how far the stages have got with it."""

    scene: Scene
    is_built_up: bool
    density: float  # points to the square metre
    columns: Columns
    random: np.random.Generator
    candidates: Candidates
    shape: Shape | None = None
    odds: Floats | None = None

    def draw(self, seen: Sequence[Examples], truth: Mask, costs: Sequence[Floats], count: int) -> list[Drawn]:
        """About `count` of the examples, the costly ones first. `truth` is by point."""
        total, drawn = sum(float(np.sqrt(cost).sum()) for cost in costs), []
        share = min(count / max(sum(map(len, costs)), 1), 1) ** 0.5  # large scenes must not swamp small
        for examples, cost in zip(seen, costs, strict=True):
            chance = np.minimum(np.sqrt(cost) * count / max(total, 1), 1)
            kept = np.flatnonzero(self.random.random(len(cost)) < chance)
            drawn.append((examples.table(kept).T, truth[examples.indices[kept]], cost[kept] / chance[kept] * share))
        return drawn


def make_samples(plan: Plan, left_out: Collection[str]) -> list[Sample]:
    simulated = plan.settings["simulated"]
    real = {name: surveys.labelled(plan.path(name)) for name in plan.settings["real"] if name not in left_out}

    def make(source: tuple[str, int]) -> Sample | None:
        name, number = source
        seed = plan.settings["seeds"]["scenes"] + number
        random = np.random.default_rng([zlib.crc32(name.encode()), seed])
        scene = simulate(name, seed) if name in simulated else surveys.altered(real[name], random, name)
        if len(scene.points) < 500 or len((scene := with_faults(scene, random)).points) < 500:
            return None
        columns = Columns.of(Blocks(scene.points), Progress())
        lowest = Candidates.lowest_of(columns, np.arange(len(columns.starts) - 1))[0]
        return Sample(scene, name in (*BUILT_UP, *surveys.BUILT_UP), density(scene), columns, random, lowest)

    counts = {name: count for name, count in (simulated | plan.settings["real"]).items() if name not in left_out}
    return list(filter(None, in_parallel(make, [(name, k) for name, count in counts.items() for k in range(count)])))


def _recording(classifier: Classifier, seen: list[Examples]) -> Classifier:
    def record(examples: Examples) -> Floats:
        seen.append(examples)
        return classifier(examples)

    return record


def _draw_low_noise(student: Classifier | None, sample: Sample) -> list[Drawn]:
    """At first a careless teacher leads the way up the columns; then the network does, and meets its own mistakes."""
    scene, seen = sample.scene, list[Examples]()
    is_low, misses = ~scene.ground & (scene.height < -THICKEST), sample.random.uniform(0, 0.4)

    def teacher(examples: Examples) -> Floats:
        low = is_low[examples.indices]
        lot = sample.random.random(len(low))
        return np.where(low, np.where(lot < misses / (1 + len(seen) / 6), -1, 1), np.where(lot < 2e-4, 1, -2 - 8 * lot))

    pass_over_low_noise(sample.candidates, _recording(student or teacher, seen))
    # Passing over a leaf costs nothing, and passing over the only ground much; shallow noise matters little.
    keys = cell_keys(scene.points.x, scene.points.y, 4.0)[0]
    lonely = 1 + 12 / (1 + np.bincount(keys, scene.ground)[keys])
    cost = np.where(is_low, np.minimum(-scene.height, 2), np.where(scene.ground, lonely, 0.3))
    cost *= np.minimum(scene.worth, 1)
    costs = [cost[examples.indices] for examples in seen]
    return sample.draw(seen, is_low, costs, 1500 if is_low.sum() > 20 or scene.ground.mean() < 0.1 else 400)


def _choose_candidates(is_noise: Classifier, sample: Sample) -> None:
    sample.candidates = pass_over_low_noise(sample.candidates, is_noise)
    sample.shape = Shape(sample.candidates)


def _draw_round(count: int, sample: Sample) -> list[Drawn]:
    """An error costs more the more it moves the terrain: a point far off it, or one with no other ground near."""
    scene, candidates, random, odds = sample.scene, sample.candidates, sample.random, sample.odds
    if odds is not None and random.random() < 0.4:  # on a new site whole areas go wrong, and a round must mend that
        waves = random.normal(0, 1 / between(random, 3, 20), (6, 2)) @ candidates.xyz[:, :2].T
        odds = odds + random.uniform(0, 1.3) * np.sin(waves + random.uniform(0, 7, (6, 1))).sum(
            axis=0, dtype=np.float32
        )
    seen = list[Examples]()
    assert sample.shape
    sample.shape.rate(_recording(lambda examples: np.zeros(len(examples.which)), seen), odds)
    ground, height = scene.ground[candidates.indices], np.abs(scene.height[candidates.indices])
    lonely = (LocalMean(candidates, 3)(ground) + 0.03) ** -0.35
    # A roof errs in company and is easily seen, but one leaf taken for ground lifts a whole tent.
    far_off = np.minimum(height, 8) / 12 if sample.is_built_up else np.minimum(height, 15) / 7
    scarcity = np.clip((4 / sample.density) ** 0.7, 1, 1.6)
    cut_off = 1 + np.clip(sample.shape["ring_10m.residual"], 0, 5) / (
        10 if sample.is_built_up else 3
    )  # a rim or a crest
    cost = np.where(ground, lonely * scarcity * cut_off, np.minimum(0.4 + 2 * height, 1) + lonely * far_off)
    cost *= scene.worth[candidates.indices] * candidates.sound
    return sample.draw(seen, scene.ground, [cost[seen[0].which]], count)


def _run_round(is_ground: Classifier, sample: Sample) -> None:
    assert sample.shape
    sample.odds = np.where(sample.candidates.sound, sample.shape.rate(is_ground, sample.odds), np.float32(-10))


def _draw_points(sample: Sample) -> list[Drawn]:
    """Taking a point costs its error squared, and leaving one the surface's error squared."""
    scene, seen, order = sample.scene, list[Examples](), np.argsort(sample.candidates.numbers)
    assert sample.odds is not None
    chosen = Chosen(sample.candidates.positions[order], Verdicts(*[sample.odds[order]] * 3))
    model = {POINTS: _recording(lambda examples: np.zeros(len(examples.which)), seen)}
    classify_points(
        sample.columns, chosen, np.zeros(len(scene.points), np.bool_), model, PointRule(0.05, 0, 1), Progress()
    )
    costs, scarcity = [], np.clip((4.5 / sample.density) ** 0.9, 0.5, 3.2)  # a dense scan can spare a point
    for examples in seen:
        which, above = examples.indices, examples.own[near_surface.LAYOUT["point.above"]]
        error = np.where(scene.ground[which], above - scene.height[which], scene.height[which])
        costs.append(
            np.where(scene.ground[which], scarcity, 1)
            * scene.worth[which]
            * (np.where(scene.ground[which], 1, 0.25) + np.minimum(np.abs(error) / 0.2, 4) ** 1.5)
        )
    return sample.draw(seen, scene.ground, costs, 1800)


def train(plan: Plan, path: Path, fold: int | None = None) -> None:
    """Rounds take turns with two thirds of the scenes, so that each meets mistakes made on unseen ones."""
    samples, settings = make_samples(plan, () if fold is None else plan.folds()[fold]), plan.settings
    networks: dict[str, Network] = {}

    def drawn(draw: Callable[[Sample], list[Drawn]], some: Sequence[Sample]) -> list[Drawn]:
        return [part for parts in in_parallel(draw, some) for part in parts]

    def fit(part: str, parts: list[Drawn]) -> Classifier:
        rows, truth, weights = (np.concatenate(column, dtype=np.float32) for column in zip(*parts, strict=True))
        seeds, widths = [settings["seeds"]["fit"]], settings["widths"][part]
        networks[part] = fit_network(rows, truth, weights, FAST_LOG, seeds, widths, settings["epochs"], 1024)
        return classifiers_of(networks)[part]

    taught = drawn(partial(_draw_low_noise, None), samples[::2])
    is_noise = fit(LOW_NOISE, taught)
    is_noise = fit(LOW_NOISE, taught[::3] + drawn(partial(_draw_low_noise, is_noise), samples))
    in_parallel(partial(_choose_candidates, is_noise), samples)
    for number, part in enumerate(ROUNDS):
        some = [sample for k, sample in enumerate(samples) if (k + number) % 3 or part == ROUNDS[-1]]
        is_ground = fit(part, drawn(partial(_draw_round, settings["per_scene"]), some))
        in_parallel(partial(_run_round, is_ground), samples)
    fit(POINTS, drawn(_draw_points, samples))
    save_model(path, networks, FEATURES, plan.record(FITTED_BY, fold))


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
