"""Trains the trees of the review queue on the errors that several filters make on real and simulated surveys."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import lightgbm
import numpy as np

from jiban.core.arrays import Floats, Mask
from jiban.core.model import Trees, columns_of, save_model
from jiban.core.progress import Progress
from jiban.editing.review.features import FEATURES, Comparison
from jiban.editing.review.forecast import PARTS
from jiban.editing.review.reference_filters import References
from jiban.filters.auto.method import Auto
from jiban.filters.lowest_grid import LowestGrid
from jiban.filters.score import difference_raster
from jiban.filters.tin.method import Tin
from jiban.pointcloud.frame import Frame
from jiban.pointcloud.points import Points
from training import surveys as data
from training.ground import train_folds
from training.manifest import Plan
from training.scenes.faults import scattered_noise
from training.scenes.ground import simulate
from training.surveys import auto_using, filtered

OTHER_FILTERS = (Tin(), Tin(max_building_size=10), Tin(max_building_size=60, iteration_angle=6), LowestGrid())
PER_RUN = 3000  # places taken from each filter's run
DEPTH = 5


class Examples(NamedTuple):
    site: str
    features: Floats
    squared: Floats
    error: Floats
    weight: Floats


def surveys(plan: Plan) -> Iterator[tuple[str, Points, Mask]]:
    """Sites with their true ground. Simulated ones have no name."""
    first = plan.settings["seeds"]["scenes"]
    for number, site in enumerate(plan.settings["real"]):
        points, classes = data.read_survey(plan.path(site))
        yield site, points, classes == 2
        random = np.random.default_rng(first + number)
        for _ in range(plan.settings["copies"]):
            scene = data.altered(data.labelled(plan.path(site)), random, site)
            yield site, scene.points, scene.ground
    for kind, count in plan.settings["simulated"].items():
        for seed in range(first, first + count):
            scene = simulate(kind, seed)
            scene = scene.joined(scattered_noise(scene, np.random.default_rng(seed))) if seed % 3 == 0 else scene
            yield "", scene.points, scene.ground


def spoilt(points: Points, truth: Mask, random: np.random.Generator) -> Mask:
    """The true ground, thinned as producers thin it, with stray points added and a few patches left out."""
    ground = truth & (random.random(len(truth)) < random.uniform(0.5, 1))
    ground[random.integers(len(truth), size=12)] = True
    for centre in random.integers(len(truth), size=8):
        ground[np.hypot(points.x - points.x[centre], points.y - points.y[centre]) < random.uniform(1, 6)] = centre % 2
    return ground


def runs(site: str, points: Points, truth: Mask, number: int, unseen: Path) -> Iterator[tuple[References, Mask, float]]:
    """Ground masks, each with the reference grounds and its weight. `unseen` is `auto` without this site."""

    def with_references() -> tuple[References, Mask]:
        classes = filtered(points, Auto())
        return References.gather(points, classes, np.zeros(len(points), bool), Progress()), classes == 2

    with auto_using(unseen):
        references, ground = with_references()
    yield references, ground, 1.0
    if site:  # `auto` errs in other ways on a kind of land that it knows
        yield *with_references(), 1.0
    if not site or number % 2:
        yield references, filtered(points, OTHER_FILTERS[number // 2 % len(OTHER_FILTERS)]) == 2, 0.4
        yield references, spoilt(points, truth, np.random.default_rng(number)), 0.15


def true_errors(points: Points, ground: Mask, truth: Mask, comparison: Comparison) -> Floats:
    """The terrain's error on the comparison's grid; 0 where it is not scored."""
    difference = difference_raster(points, ground, truth, Frame())
    errors = np.zeros(comparison.grid.shape, np.float32)
    row, column = (
        round(comparison.grid.north - difference.grid.north),
        round(difference.grid.west - comparison.grid.west),
    )
    errors[row:, column:][: difference.grid.rows, : difference.grid.columns] = np.nan_to_num(difference.values)
    return errors


def examples(plan: Plan, folds: Path) -> Iterator[Examples]:
    for number, (site, points, truth) in enumerate(surveys(plan)):
        if truth.sum() < 300:
            continue
        random = np.random.default_rng(number)
        for references, ground, weight in runs(site, points, truth, number, folds / f"ground{plan.fold_of(site)}.npz"):
            comparison = Comparison(points.box, points[ground], references)
            errors = true_errors(points, ground, truth, comparison)
            squared, error = (comparison.at_places(values).ravel() for values in (errors**2, errors))
            # The doubtful places decide the ranking, so more of them are kept.
            chance = np.sqrt(comparison.baseline.ravel()) * (comparison.at_places(comparison.surveyed).ravel() == 1)
            chance = np.minimum(chance * PER_RUN * weight**0.5 / max(chance.sum(), 1e-9), 1)
            kept = random.random(len(chance)) < chance
            yield Examples(
                site, comparison.features()[kept], squared[kept], error[kept], np.full(kept.sum(), weight**0.5)
            )


def fit(samples: Sequence[Examples], counts: dict[str, int]) -> dict[str, Trees]:
    features, squared, error, weight = (np.concatenate(part) for part in list(zip(*samples, strict=True))[1:])
    shape: dict[str, Any] = {"max_depth": DEPTH, "num_leaves": 2**DEPTH, "min_data_in_leaf": 300, "max_bin": 63}
    shape |= {"feature_fraction": 0.4, "learning_rate": 0.12, "boost_from_average": False}
    shape |= {"num_threads": 1, "verbose": -1}
    scale = features[:, columns_of(FEATURES).baseline_error]
    ratio = np.minimum(squared / scale**2, 60)  # a blunder of which there is no sign teaches nothing
    weight = weight * np.minimum(scale, 1) ** 0.5
    size = lightgbm.train(
        shape | {"objective": "tweedie", "tweedie_variance_power": 1.6},
        lightgbm.Dataset(features, ratio, weight=weight),
        counts["size"],
    )
    share = np.clip(error / (scale * np.sqrt(size.predict(features))), -2, 2)
    side = lightgbm.train(shape | {"objective": "l2"}, lightgbm.Dataset(features, share, weight=weight), counts["side"])
    return {"size": _plain(size.dump_model()), "side": _plain(side.dump_model())}


def _plain(dump: dict[str, Any]) -> Trees:
    trees, forks = dump["tree_info"], 2**DEPTH - 1
    shape = (len(trees), forks)
    plain = Trees(np.zeros(shape, np.uint8), np.zeros(shape, np.float32), np.zeros((len(trees), forks + 1), np.float32))

    def copy(tree: int, node: dict[str, Any], place: int) -> None:
        if place >= forks:
            plain.leaves[tree, place - forks] = node["leaf_value"]
            return
        plain.features[tree, place], plain.thresholds[tree, place] = (
            node.get("split_feature", 0),
            node.get("threshold", 0),
        )
        copy(tree, node.get("left_child", node), 2 * place + 1)
        copy(tree, node.get("right_child", node), 2 * place + 2)

    for number, tree in enumerate(trees):
        copy(number, tree["tree_structure"], 0)
    return plain


def remake(plan: Plan, path: Path, folds: Path | None) -> None:
    with TemporaryDirectory() as scratch:
        train_folds(plan.ground(), folds or Path(scratch))
        with auto_using(path.with_name("ground.npz")):
            samples = list(examples(plan, folds or Path(scratch)))
    counts, fitted_by = plan.settings["trees"], f"LightGBM {lightgbm.__version__}"
    save_model(path, fit(samples, counts), PARTS, plan.record(fitted_by))
    for k in range(len(plan.folds())) if folds else ():
        others = [sample for sample in samples if plan.fold_of(sample.site) != k]
        save_model(folds / f"review{k}.npz", fit(others, counts), PARTS, plan.record(fitted_by, k))
