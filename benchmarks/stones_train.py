"""Makes assets/models/stones.npz.

python -m benchmarks.stones_train [DATA]

Nothing that `benchmarks/stones.py` scores is used here: not the ground of the three scenes, the east of Westport,
nor the sample site's own seed.
"""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from benchmarks.command_line import parser_for
from benchmarks.stone_scenes import WOODED, TrueStone, local_box, plot_of, site_stones, with_stones
from jiban.core.arrays import Floats, Indices, Mask
from jiban.formats.read import read_cloud
from jiban.pointcloud.box import Box
from jiban.pointcloud.points import Points
from jiban.simulation.site import make_site
from jiban.studies.stones import caps, solid
from jiban.studies.stones.candidates import try_solids
from jiban.studies.stones.classifiers import WEIGHTS, Judge, Judges, squashed
from jiban.studies.stones.detection import WORTH_A_TRIAL
from jiban.studies.stones.low_returns import Floor, find_floor, last_returns
from jiban.studies.stones.seeds import find_seeds

SCORED = [Box(202300, 2184550, 202460, 2184710), WOODED]  # in hawaii_1km
# Tile, the parts of it that are used (all of it if none are named), and how often each is reshaped and given stones.
TILES: tuple[tuple[str, list[Box], int], ...] = (
    (
        "hawaii_1km",
        [Box(x, y, x + 125, y + 125) for x, y in product(range(202000, 203000, 125), range(2184000, 2185000, 125))],
        3,
    ),
    (
        "bcts_3",
        [Box(885026, 629912, 885224, 630000), Box(885026, 629700, 885224, 629748), Box(885192, 629750, 885224, 629910)],
        45,
    ),
    ("nz_westport", [Box(1491668, 5372057, 1491798, 5372317)], 10),
    ("ign_pont", [], 10),
    ("lastools_fusa", [], 4),
    ("lastools_lake", [], 3),
    ("autzen_trim", [], 2),
)
SITES = list(enumerate((10, 5, 16, 10, 3, 10, 7, 10, 4, 12), 1))  # seeds and densities of the sample site

Examples = tuple[Floats, Indices]  # rows of measures, and their labels
Move = Callable[..., tuple[Any, Any, Any]]  # of x, y and z, as numbers or as arrays


def plots(folder: Path) -> Iterator[tuple[Points, Mask, int]]:
    for name, boxes, repeats in TILES:
        cloud = read_cloud(folder / "airborne" / f"{name}.laz")
        free = [box for box in boxes if not any(box.overlaps(other) for other in SCORED)]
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


def scenes(folder: Path) -> Iterator[tuple[Points, list[TrueStone]]]:
    random = np.random.default_rng(1)
    for points, ground, repeats in plots(folder):
        for _ in range(repeats):
            kept = random.random(len(points)) < random.choice([1, 1, 1, 1, 0.7, 0.35])
            yield with_stones(reshaped(points[kept], random)[0], ground[kept], random, crowding=0.3)
    for seed, density in SITES:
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


def fit(measures: Floats, truth: Indices, widths: tuple[int, int], epochs: int, seeds: int = 1) -> Judge:
    """Networks from several seeds are averaged by laying them side by side as one."""
    rows, truth = squashed(measures[truth >= 0]), truth[truth >= 0]
    mean, spread = rows.mean(axis=0), rows.std(axis=0) + 0.02
    rows, networks = (rows - mean) / spread, []
    for seed in range(seeds):
        network = MLPClassifier(widths, alpha=0.03, batch_size=256, max_iter=epochs, random_state=seed)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            networks.append(network.fit(rows, truth))
    return Judge(_joined(networks, mean, spread))


def _joined(networks: Sequence[MLPClassifier], mean: Floats, spread: Floats) -> list[Floats]:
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
    return [np.where(np.abs(layer) < 1e-6, 0, layer).astype(np.float32) for layer in layers]


def floor_of(points: Points) -> Floor:
    return find_floor(points, last_returns(points, np.arange(len(points), dtype=np.int32)), points.box)


def _labels_of(floor: Floor, rows: Floats, stones: Sequence[TrueStone]) -> Indices:
    return labels(rows[:, solid.X] + floor.west, rows[:, solid.Y] + floor.south, rows[:, solid.TOP], stones)


def seed_examples(floor: Floor, stones: Sequence[TrueStone]) -> Examples:
    seeds, measures = find_seeds(floor)
    truth = _labels_of(floor, np.c_[floor.x[seeds], floor.y[seeds], floor.z[seeds]], stones)
    # A large stone has many seeds and needs one; keeping a few makes a small stone count as much.
    rare = np.random.default_rng(0).random(len(seeds)) < np.minimum(6 / measures[:, 3], 1)
    return measures[rare | (truth == 0)], truth[rare | (truth == 0)]


def solid_examples(floor: Floor, rows: Floats, stones: Sequence[TrueStone], judge: Judge) -> Examples:
    rows = rows[judge.log_odds(rows[:, caps.MEASURES]) > WORTH_A_TRIAL - 0.5]
    solids, more = try_solids(floor, rows)
    return np.c_[rows[:, caps.MEASURES], more], _labels_of(floor, solids, stones)


def _stacked(examples: Iterable[Examples]) -> Examples:
    measures, truth = map(np.concatenate, zip(*examples, strict=True))
    print(f"{len(truth)} examples, {np.sum(truth == 1)} on stones", flush=True)
    return measures, truth


def train(floors: Sequence[tuple[Floor, list[TrueStone]]]) -> None:
    seed = fit(*_stacked(seed_examples(*each) for each in floors[::3]), (16, 8), 3)
    found = [(floor, caps.find_caps(floor, seed), stones) for floor, stones in floors]
    examples = ((rows[:, caps.MEASURES], _labels_of(floor, rows, stones)) for floor, rows, stones in found)
    cap = fit(*_stacked(examples), (48, 16), 8)
    last = fit(*_stacked(solid_examples(*each, cap) for each in found), (40, 16), 16, seeds=4)
    judges = Judges(seed, cap, last)._asdict().items()
    np.savez_compressed(
        WEIGHTS, **{f"{name}_{k}": each for name, judge in judges for k, each in enumerate(judge.layers)}
    )


def main() -> None:
    data = parser_for(__doc__).parse_args().data
    train([(floor_of(points), stones) for points, stones in scenes(data)])


if __name__ == "__main__":
    main()
