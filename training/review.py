"""Trains the trees of the review queue on the errors that several filters make on real and simulated surveys."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import lightgbm
import numpy as np

from jiban.core.arrays import Floats, Mask
from jiban.core.model import Trees, save_model
from jiban.core.progress import Progress
from jiban.editing.review.comparison import Comparison, by_spot, inner
from jiban.editing.review.features import COLUMN, features_of
from jiban.editing.review.forecast import DIFFERENT, PARTS
from jiban.editing.review.references import References
from jiban.filters.auto.method import Auto
from jiban.filters.score import difference_raster
from jiban.pointcloud.frame import Frame
from jiban.pointcloud.points import Points
from training import surveys as data
from training.ground import train_folds
from training.manifest import Plan
from training.other_filters import OTHER_FILTERS
from training.scenes.faults import with_faults
from training.scenes.ground import simulate
from training.surveys import auto_using, filtered

DEPTH = 6


class Examples(NamedTuple):
    site: str
    features: Floats
    squared: Floats  # m², the terrain's true error
    after: Floats  # the same with the classes of `auto`


class Survey(NamedTuple):
    site: str  # simulated ones have no name
    points: Points
    truth: Mask
    is_whole: bool = False  # a real file as it is


def surveys(plan: Plan) -> Iterator[Survey]:
    first = plan.settings["seeds"]["scenes"]
    for number, site in enumerate(plan.settings["real"]):
        points, classes = data.read_survey(plan.path(site))
        yield Survey(site, points, classes == 2, True)
        random = np.random.default_rng(first + number)
        for _ in range(plan.settings["copies"]):
            scene = data.altered(data.labelled(plan.path(site)), random, site)
            yield Survey(site, scene.points, scene.ground)
    for kind, count in plan.settings["simulated"].items():
        for seed in range(first, first + count):
            scene = simulate(kind, seed)
            scene = with_faults(scene, np.random.default_rng(seed)) if seed % 3 == 0 else scene
            yield Survey("", scene.points, scene.ground)


def true_errors(survey: Survey, ground: Mask, comparison: Comparison) -> Floats:
    """The squared error of each spot; NaN where the true ground gives no terrain."""
    difference = difference_raster(survey.points, ground, survey.truth, Frame())
    errors, grid = np.full(comparison.grid.shape, np.nan, np.float32), comparison.grid
    row, column = round(grid.north - difference.grid.north), round(difference.grid.west - grid.west)
    errors[row:, column:][: difference.grid.rows, : difference.grid.columns] = difference.values
    # Where nobody has a terrain, or only slivers along the edge, nothing is wrong.
    x, y = grid.centres()
    edge = ~survey.points.box.grown(-4).contains(x[None, :], y[:, None])
    errors[np.isnan(errors) & (edge | comparison.void | ~comparison.estimate_void)] = 0
    return inner(by_spot(errors**2)).ravel()


def examples_of(survey: Survey, number: int, spots: int) -> Iterator[Examples]:
    """From `auto`, and from other filters: all of them on a whole file, and else two."""
    points, random, after = survey.points, np.random.default_rng(number), None
    references = References.gather(points, *np.zeros((2, len(points)), bool), Progress())
    others = OTHER_FILTERS if survey.is_whole else [OTHER_FILTERS[(number + k) % len(OTHER_FILTERS)] for k in (0, 2)]
    for other in (None, *others):
        ground = other(points, survey.truth, random) if other else filtered(points, Auto()) == 2
        if ground.sum() < 100:
            continue
        comparison = Comparison(points.box, points[ground], references)
        features, squared = features_of(comparison), true_errors(survey, ground, comparison)
        after = squared if after is None else after
        # The doubtful spots decide the ranking, so more of them are kept.
        chance = np.minimum(features[:, COLUMN.baseline_error], 2) * np.isfinite(squared + after)
        chance *= inner(by_spot(comparison.surveyed)).ravel() > 0
        count = spots * (3 if survey.is_whole else 1) * (0.3 if other else 1)
        kept = random.random(len(chance)) < chance * count / max(chance.sum(), 1e-9)
        yield Examples(survey.site, features[kept], squared[kept], after[kept])


def examples(plan: Plan, folds: Path) -> Iterator[Examples]:
    """`auto` has never seen the survey that it runs on, as it will not have seen a user's."""
    for number, survey in enumerate(surveys(plan)):
        if survey.truth.sum() >= 300:
            fold = plan.fold_of(survey.site) if survey.site else number % len(plan.folds())
            with auto_using(folds / f"ground{fold}.npz"):
                yield from examples_of(survey, number, plan.settings["spots"])


def fit(samples: Sequence[Examples], counts: dict[str, int]) -> dict[str, Trees]:
    features, squared, after = (np.concatenate(part) for part in list(zip(*samples, strict=True))[1:])
    shape: dict[str, Any] = {"max_depth": DEPTH, "num_leaves": 2**DEPTH, "min_data_in_leaf": 300, "max_bin": 63}
    shape |= {"feature_fraction": 0.3, "learning_rate": 0.14, "boost_from_average": False}
    shape |= {"num_threads": 1, "verbose": -1}
    scale, difference = features[:, COLUMN.baseline_error], features[:, COLUMN.difference]
    ratio = np.minimum(squared / scale**2, 60)  # a blunder of which there is no sign teaches nothing
    size = lightgbm.train(
        shape | {"objective": "tweedie", "tweedie_variance_power": 1.2},
        lightgbm.Dataset(features, ratio, weight=np.minimum(scale, 1)),
        counts["size"],
    )
    differs = (difference > DIFFERENT) & (squared + after > 0)  # both are 0 where nothing is scored
    helps = lightgbm.train(
        shape | {"objective": "binary"},
        lightgbm.Dataset(features[differs], (after < 0.8 * squared)[differs]),
        counts["helps"],
    )
    return {"size": _plain(size.dump_model()), "helps": _plain(helps.dump_model())}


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
        samples = list(examples(plan, folds or Path(scratch)))
    counts, fitted_by = plan.settings["trees"], f"LightGBM {lightgbm.__version__}"
    save_model(path, fit(samples, counts), PARTS, plan.record(fitted_by))
    for k in range(len(plan.folds())) if folds else ():
        others = [sample for sample in samples if plan.fold_of(sample.site) != k]
        save_model(folds / f"review{k}.npz", fit(others, counts), PARTS, plan.record(fitted_by, k))
