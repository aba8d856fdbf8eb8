"""Trains the networks of stone detection on simulated stones, set into real tiles and on the sample site.

Nothing that `benchmarks/stones.py` scores is used here: not the ground of the three scenes, the east of Westport,
nor the sample site's own seed.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from jiban.core.arrays import Floats, Indices, Mask
from jiban.core.model import Network, save_model
from jiban.core.model.network import LOG
from jiban.formats.read import read_cloud
from jiban.pointcloud.box import Box
from jiban.pointcloud.points import Points
from jiban.simulation.site import make_site
from jiban.studies.stones import solid
from jiban.studies.stones.candidates import fit_solids
from jiban.studies.stones.classifiers import FEATURES
from jiban.studies.stones.detection import LEAST_TOP_ODDS
from jiban.studies.stones.low_returns import LowReturns, find_low_returns, last_returns
from jiban.studies.stones.seeds import COLUMN, find_seeds
from jiban.studies.stones.top_surfaces import FEATURE_COLUMNS, find_tops
from training.manifest import Plan
from training.networks import FITTED_BY, fit_network
from training.scenes.stones import WOODED, TrueStone, local_box, plot_of, site_stones, with_stones

SCORED = [Box(202300, 2184550, 202460, 2184710), WOODED]  # in hawaii_1km
# The plots of a tile that are used; of any other tile, all of it.
PLOTS = {
    "hawaii_1km": [
        Box(x, y, x + 125, y + 125) for x, y in product(range(202000, 203000, 125), range(2184000, 2185000, 125))
    ],
    "bcts_3": [
        Box(885026, 629912, 885224, 630000),
        Box(885026, 629700, 885224, 629748),
        Box(885192, 629750, 885224, 629910),
    ],
    "nz_westport": [Box(1491668, 5372057, 1491798, 5372317)],
}

Examples = tuple[Floats, Indices]  # rows of features, and their labels
Move = Callable[..., tuple[Any, Any, Any]]  # of x, y and z, as numbers or as arrays


def plots(plan: Plan) -> Iterator[tuple[Points, Mask, int]]:
    for name, repeats in plan.settings["real"].items():
        cloud = read_cloud(plan.path(name))
        free = [box for box in PLOTS.get(name, []) if not any(box.overlaps(other) for other in SCORED)]
        local = [local_box(cloud, box) for box in free]
        for box in local or [cloud.points.box]:
            yield *plot_of(cloud, box), repeats


def reshaped(points: Points, random: np.random.Generator) -> tuple[Points, Move]:
    """Stretched, and sometimes tilted: new shrubs and steeper slopes from the same scan. Also gives the mapping."""
    east, north = random.uniform(0.8, 1.3, 2) * random.choice([-1, 1], 2)
    up, tilt = random.uniform(0.7, 1.3), random.normal(0, 0.3, 2) * (random.random() < 0.35)
    (x0, y0), z0 = points.box.centre, float(points.z[0])

    def move(x: Floats, y: Floats, z: Floats) -> tuple[Floats, Floats, Floats]:
        return (x - x0) * east, (y - y0) * north, (z - z0) * up + tilt[0] * (x - x0) + tilt[1] * (y - y0)

    return Points.of(*move(points.x, points.y, points.z), points.return_number, points.return_count), move


def scenes(plan: Plan) -> Iterator[tuple[Points, list[TrueStone]]]:
    random = np.random.default_rng(plan.settings["seeds"]["scenes"])
    for points, ground, repeats in plots(plan):
        for _ in range(repeats):
            kept = random.random(len(points)) < random.choice([1, 1, 1, 1, 0.7, 0.35])
            yield with_stones(reshaped(points[kept], random)[0], ground[kept], random, crowding=0.3)
    for seed, density in plan.settings["sites"]:
        site = make_site(seed, density)
        yield site.cloud.points, site_stones(site)
        for _ in range(3):
            points, move = reshaped(site.cloud.points, random)
            moved = [(stone, move(stone.x, stone.y, stone.top)) for stone in site_stones(site)]
            yield points, [stone._replace(x=x, y=y, top=top) for stone, (x, y, top) in moved]


def labels(x: Floats, y: Floats, z: Floats, stones: Sequence[TrueStone]) -> Indices:
    """1 on the top of a stone that was hit, 0 clear of every stone, and -1 for what lies between."""
    truth = np.zeros(len(x), np.int8)
    for stone in stones:
        distance = np.hypot(x - stone.x, y - stone.y)
        near = (distance < 0.5 * stone.length + 0.2) & (z < stone.top + 0.6)
        centred = (distance < 0.2 * stone.length + 0.25) & (np.abs(z - stone.top) < 0.45) & (len(stone.indices) >= 5)
        truth[near & (truth == 0)], truth[centred] = -1, 1
    return truth


def fit(examples: Iterable[Examples], widths: tuple[int, int], epochs: int, seeds: Sequence[int]) -> Network:
    features, truth = map(np.concatenate, zip(*examples, strict=True))
    return fit_network(features[truth >= 0], truth[truth >= 0], None, LOG, seeds, widths, epochs, 256)


def low_returns_of(points: Points) -> LowReturns:
    return find_low_returns(points, last_returns(points, np.arange(len(points), dtype=np.int32)), points.box)


def _labels_of(low: LowReturns, rows: Floats, stones: Sequence[TrueStone]) -> Indices:
    return labels(rows[:, solid.X] + low.west, rows[:, solid.Y] + low.south, rows[:, solid.TOP], stones)


def seed_examples(low: LowReturns, stones: Sequence[TrueStone], thinning: int) -> Examples:
    seeds, features = find_seeds(low)
    truth = _labels_of(low, np.c_[low.x[seeds], low.y[seeds], low.z[seeds]], stones)
    # A large stone has many seeds and needs one; keeping a few makes a small stone count as much.
    rare = np.random.default_rng(thinning).random(len(seeds)) < np.minimum(6 / features[:, COLUMN.level_neighbours], 1)
    return features[rare | (truth == 0)], truth[rare | (truth == 0)]


def solid_examples(low: LowReturns, rows: Floats, stones: Sequence[TrueStone], classifier: Network) -> Examples:
    rows = rows[classifier.log_odds(rows[:, FEATURE_COLUMNS]) > LEAST_TOP_ODDS - 0.5]
    solids, more = fit_solids(low, rows)
    return np.c_[rows[:, FEATURE_COLUMNS], more], _labels_of(low, solids, stones)


def remake(plan: Plan, path: Path, _folds: Path | None) -> None:
    scans = [(low_returns_of(points), stones) for points, stones in scenes(plan)]
    seeds, thinning = plan.settings["seeds"]["fit"], plan.settings["seeds"]["thinning"]
    seed = fit((seed_examples(*each, thinning) for each in scans[::3]), (16, 8), 3, seeds[:1])
    found = [(low, find_tops(low, seed), stones) for low, stones in scans]
    examples = ((rows[:, FEATURE_COLUMNS], _labels_of(low, rows, stones)) for low, rows, stones in found)
    top = fit(examples, (48, 16), 8, seeds[:1])
    last = fit((solid_examples(*each, top) for each in found), (40, 16), 16, seeds)
    save_model(path, {"seed": seed, "top": top, "solid": last}, FEATURES, plan.record(FITTED_BY))
