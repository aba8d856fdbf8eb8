"""Makes the trees of the review queue from the errors that several filters make on real and simulated surveys.

python -m benchmarks.review_train [DATA] --folds FOLDER

It writes assets/models/review.npz, and review0.npz ... in FOLDER for benchmarks.review. Without the left-out weights of
`auto` that FOLDER holds, the trees learn only its errors on sites that it knows, unlike the shipped ones.
"""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks import ground_data as data
from benchmarks.command_line import parser_for
from benchmarks.ground_data import filtered
from benchmarks.ground_scenes import KINDS, simulate
from jiban.core.arrays import Floats, Mask
from jiban.core.progress import Progress
from jiban.editing.review.features import Evidence
from jiban.editing.review.forecast import WEIGHTS, Model, Trees
from jiban.editing.review.reference_filters import Opinions
from jiban.filters.auto.method import Auto
from jiban.filters.auto.network import load_model as load_auto
from jiban.filters.lowest_grid import LowestGrid
from jiban.filters.score import difference_raster
from jiban.filters.tin.method import Tin
from jiban.pointcloud.frame import Frame
from jiban.pointcloud.points import Points

SITES = (*data.ISPRS, *data.BEST_PEER)
SIMULATED, COPIES = 6, 5  # scenes of each kind; altered copies of each real site
FIRST_SEED = 5000  # `auto` has seen none of these scenes
OTHER_FILTERS = (Tin(), Tin(max_building_size=10), Tin(max_building_size=60, iteration_angle=6), LowestGrid())
PER_RUN = 3000  # places taken from each filter's run
DEPTH = 5


class Examples(NamedTuple):
    site: str
    signs: Floats
    squared: Floats
    error: Floats
    weight: Floats


def fold_of(site: str) -> int | None:
    return next((k for k, fold in enumerate(data.FOLDS) if site in fold), None)


def auto_without(site: str, folder: Path | None) -> AbstractContextManager[object]:
    """Makes `auto` use the weights that have not seen a site, if `folder` holds them as fold0.npz and so on."""
    path = Path(folder or "", f"fold{fold_of(site)}.npz")
    return (
        patch("jiban.filters.auto.method.load_model", lambda: load_auto(path))
        if folder and path.exists()
        else nullcontext()
    )


def surveys(folder: Path) -> Iterator[tuple[str, Points, Mask]]:
    """Sites with their true ground. Simulated ones have no name."""
    for number, site in enumerate(SITES):
        points, classes = data.read_survey(folder, site)
        yield site, points, classes == 2
        random = np.random.default_rng(FIRST_SEED + number)
        for _ in range(COPIES):
            scene = data.altered(data.labelled(folder, site), random, site in data.WILD, site in data.ISPRS)
            yield site, scene.points, scene.ground
    for kind in KINDS[:5]:
        for seed in range(FIRST_SEED, FIRST_SEED + SIMULATED):
            scene = simulate(kind, seed)
            scene = data.with_low_noise(scene, np.random.default_rng(seed)) if seed % 3 == 0 else scene
            yield "", scene.points, scene.ground


def spoilt(points: Points, truth: Mask, random: np.random.Generator) -> Mask:
    """The true ground, thinned as producers thin it, with stray points added and a few patches left out."""
    ground = truth & (random.random(len(truth)) < random.uniform(0.5, 1))
    ground[random.integers(len(truth), size=12)] = True
    for centre in random.integers(len(truth), size=8):
        ground[np.hypot(points.x - points.x[centre], points.y - points.y[centre]) < random.uniform(1, 6)] = centre % 2
    return ground


def runs(
    site: str, points: Points, truth: Mask, number: int, folds: Path | None
) -> Iterator[tuple[Opinions, Mask, float]]:
    """Ground masks to learn from, each with the judges' opinions and its weight."""

    def judged() -> tuple[Opinions, Mask]:
        classes = filtered(points, Auto())
        return Opinions.gather(points, classes, np.zeros(len(points), bool), Progress()), classes == 2

    with auto_without(site, folds):
        opinions, ground = judged()
    yield opinions, ground, 1.0
    if site and folds:  # `auto` errs in other ways on a kind of land that it knows
        yield *judged(), 1.0
    if not site or number % 2:
        yield opinions, filtered(points, OTHER_FILTERS[number // 2 % len(OTHER_FILTERS)]) == 2, 0.4
        yield opinions, spoilt(points, truth, np.random.default_rng(number)), 0.15


def true_errors(points: Points, ground: Mask, truth: Mask, evidence: Evidence) -> Floats:
    """The terrain's error on the evidence's grid; 0 where it is not scored."""
    difference = difference_raster(points, ground, truth, Frame())
    errors = np.zeros(evidence.grid.shape, np.float32)
    row, column = round(evidence.grid.north - difference.grid.north), round(difference.grid.west - evidence.grid.west)
    errors[row:, column:][: difference.grid.rows, : difference.grid.columns] = np.nan_to_num(difference.values)
    return errors


def examples(folder: Path, folds: Path | None) -> Iterator[Examples]:
    for number, (site, points, truth) in enumerate(surveys(folder)):
        if truth.sum() < 300:
            continue
        random = np.random.default_rng(number)
        for opinions, ground, weight in runs(site, points, truth, number, folds):
            evidence = Evidence(points.box, points[ground], opinions)
            errors = true_errors(points, ground, truth, evidence)
            squared, error = (evidence.at_places(values).ravel() for values in (errors**2, errors))
            # The doubtful places decide the ranking, so more of them are kept.
            chance = np.sqrt(evidence.first_guess.ravel()) * (evidence.at_places(evidence.surveyed).ravel() == 1)
            chance = np.minimum(chance * PER_RUN * weight**0.5 / max(chance.sum(), 1e-9), 1)
            kept = random.random(len(chance)) < chance
            yield Examples(site, evidence.signs()[kept], squared[kept], error[kept], np.full(kept.sum(), weight**0.5))


def fit(lessons: Sequence[Examples]) -> Model:
    import lightgbm

    signs, squared, error, weight = (np.concatenate(part) for part in list(zip(*lessons, strict=True))[1:])
    shape: dict[str, Any] = {"max_depth": DEPTH, "num_leaves": 2**DEPTH, "min_data_in_leaf": 300, "max_bin": 63}
    shape |= {"feature_fraction": 0.4, "learning_rate": 0.12, "boost_from_average": False}
    shape |= {"num_threads": 1, "verbose": -1}
    scale = signs[:, 0]
    ratio = np.minimum(squared / scale**2, 60)  # a blunder of which there is no sign teaches nothing
    weight = weight * np.minimum(scale, 1) ** 0.5
    size = lightgbm.train(
        shape | {"objective": "tweedie", "tweedie_variance_power": 1.6},
        lightgbm.Dataset(signs, ratio, weight=weight),
        120,
    )
    share = np.clip(error / (scale * np.sqrt(size.predict(signs))), -2, 2)
    side = lightgbm.train(shape | {"objective": "l2"}, lightgbm.Dataset(signs, share, weight=weight), 50)
    return Model(_plain(size.dump_model()), _plain(side.dump_model()))


def _plain(dump: dict[str, Any]) -> Trees:
    trees, forks = dump["tree_info"], 2**DEPTH - 1
    shape = (len(trees), forks)
    plain = Trees(np.zeros(shape, np.uint8), np.zeros(shape, np.float32), np.zeros((len(trees), forks + 1), np.float32))

    def copy(tree: int, node: dict[str, Any], place: int) -> None:
        if place >= forks:
            plain.leaves[tree, place - forks] = node["leaf_value"]
            return
        plain.signs[tree, place], plain.limits[tree, place] = node.get("split_feature", 0), node.get("threshold", 0)
        copy(tree, node.get("left_child", node), 2 * place + 1)
        copy(tree, node.get("right_child", node), 2 * place + 2)

    for number, tree in enumerate(trees):
        copy(number, tree["tree_structure"], 0)
    return plain


def save(model: Model, path: Path) -> None:
    parts = model._asdict().items()
    np.savez_compressed(path, **{f"{part}_{name}": a for part, trees in parts for name, a in trees._asdict().items()})


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--folds", type=Path, help="where the left-out weights of `auto` are, and those made here go")
    parser.add_argument("--output", type=Path, default=WEIGHTS)
    options = parser.parse_args()
    lessons = list(examples(options.data, options.folds))
    save(fit(lessons), options.output)
    for k in range(len(data.FOLDS)) if options.folds else ():
        save(fit([lesson for lesson in lessons if fold_of(lesson.site) != k]), options.folds / f"review{k}.npz")


if __name__ == "__main__":
    main()
