"""Makes the weights of `auto` from simulated scenes and altered real surveys.

python -m benchmarks.ground_train [DATA]                                  # writes assets/models/ground.npz
python -m benchmarks.ground_train [DATA] --leave-out 0 --output fold0.npz  # for benchmarks.ground_accuracy --folds
"""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import ground_data as data
from benchmarks.command_line import parser_for
from benchmarks.ground_landscape import between
from benchmarks.ground_scan import Scene
from benchmarks.ground_scenes import KINDS, simulate
from jiban.core.arrays import Floats, Indices, Mask
from jiban.core.kernels import in_parallel
from jiban.core.progress import Progress
from jiban.filters.auto.lowest_points import Floor, find_floor
from jiban.filters.auto.method import Auto
from jiban.filters.auto.network import WEIGHTS, Judge, Model, Network, squashed
from jiban.filters.auto.openings import LocalMean
from jiban.filters.auto.rounds import Evidence
from jiban.filters.blocks import Blocks
from jiban.pointcloud.points import Points

ROUNDS = 4
EPOCHS = 10
SIMULATED = dict(zip(KINDS, (126, 70, 63, 77, 49, 14, 49, 21, 49), strict=True))
COPIES = dict.fromkeys(data.ISPRS, 22) | dict.fromkeys(data.BEST_PEER, 14)
COPIES |= {"samp11": 33, "samp23": 28, "nz_westport": 42, "ign_pont": 8, "hawaii_1km": 8, "autzen_trim": 5}
PER_SCENE = 3000  # examples that a network takes from each scene


class Lesson(NamedTuple):
    scene: Scene
    floor: Floor
    lowest: Indices  # the floor's points, in the scene
    random: np.random.Generator


def lessons(folder: Path, left_out: Collection[str], amount: int) -> list[Lesson]:
    sources = [(name, copy) for name, copies in (SIMULATED | COPIES).items() for copy in range(copies * amount)]
    real = {name: data.labelled(folder, name) for name in COPIES if name not in left_out}

    def lesson(number: int) -> Lesson | None:
        (name, copy), random = sources[number], np.random.default_rng(number)
        if name in SIMULATED:
            scene = simulate(name, copy)
        else:
            scene = data.altered(real[name], random, name in data.WILD, name in data.ISPRS)
        if len(scene.points) < 500:
            return None
        if random.random() < 0.35:
            scene = data.with_low_noise(scene, random)
        if random.random() < 0.3:
            scene = scene._replace(points=Points.of(scene.points.x, scene.points.y, scene.points.z))
        lowest, stacks = find_floor(Blocks(scene.points), Progress())
        floor, order = Floor.of(scene.points[lowest], stacks, np.arange(len(lowest)))
        return Lesson(scene, floor, lowest[order], random)

    wanted = [number for number, (name, _) in enumerate(sources) if name not in left_out]
    return list(filter(None, in_parallel(lesson, wanted)))


class Examples:
    """Stands in for the network that is to be trained, and keeps some of what one scene shows it."""

    def __init__(self, random: np.random.Generator, truth: Mask, cost: Floats, keenness: Floats) -> None:
        """Per point: the answer, what an error costs, and how keen we are to keep it."""
        self.random, self.truth, self.cost, self.keenness = random, truth, cost, keenness
        self.parts: list[tuple[Floats, Mask, Floats]] = []  # measures, answers and weights

    def __call__(self, common: Floats, which: Indices, own: Floats) -> Floats:
        chance = self.keenness[which] * (self.cost[which] > 0)
        chance = np.minimum(chance * PER_SCENE / max(chance.sum(), 1), 1)
        kept = np.flatnonzero(self.random.random(len(which)) < chance)
        if len(kept):
            rows = np.empty((len(common) + len(own), len(kept)), np.float32)
            squashed(common, which[kept], np.ascontiguousarray(own[:, kept]), 0, rows)
            weight = self.cost[which[kept]] / chance[kept] * chance.mean() ** 0.5  # large scenes must not swamp small
            self.parts.append((np.ascontiguousarray(rows.T), self.truth[which[kept]], weight))
        return np.zeros(len(which), np.float32)


def fit(show: Callable[[Lesson], Examples], course: Sequence[Lesson], widths: tuple[int, int]) -> Network:
    """A network for the examples that `show` draws from each lesson: logistic loss, by Adam with weight decay."""
    parts = [part for examples in in_parallel(show, course) for part in examples.parts]
    rows, truth, weight = (np.concatenate(column, dtype=np.float32) for column in zip(*parts, strict=True))
    del parts
    mean, spread = rows[::7].mean(axis=0), rows[::7].std(axis=0) + 0.05
    rows -= mean
    rows /= spread
    weight /= weight.mean()
    random, sizes, batch = np.random.default_rng(1), (rows.shape[1], *widths, 1), 512
    shapes = list(pairwise(sizes))
    values = [random.normal(0, shape[0] ** -0.5, shape).astype(np.float32) for shape in shapes]
    values += [np.zeros(size, np.float32) for size in sizes[1:]]
    drift, jitter = ([np.zeros_like(value) for value in values] for _ in range(2))
    order = np.concatenate([random.permutation(len(rows)) for _ in range(EPOCHS)])
    steps = len(order) // batch
    for step in range(steps):
        some = order[step * batch : (step + 1) * batch]
        rate = 0.004 * min((step + 1) / 200, 1 - step / steps)
        slopes = _gradients(values, rows[some], truth[some], weight[some])
        for value, slope, first, second in zip(values, slopes, drift, jitter, strict=True):
            first += 0.1 * (slope - first)
            second += 0.01 * (slope * slope - second)
            value -= rate * (first / (np.sqrt(second) + 1e-7) + 0.08 * value)
            first[np.abs(first) < 1e-15], second[second < 1e-20] = 0, 1e-20  # denormal numbers are slow
    values[0] /= spread[:, None]
    values[3] -= mean @ values[0]
    layers = (np.column_stack((values[k].T, values[k + 3])) for k in range(3))
    return Network(*(np.ascontiguousarray(layer) for layer in layers))


def _gradients(values: Sequence[Floats], rows: Floats, truth: Floats, weight: Floats) -> list[Floats]:
    first = np.maximum(rows @ values[0] + values[3], 0)
    second = np.maximum(first @ values[1] + values[4], 0)
    belief = 1 / (1 + np.exp(-np.clip((second @ values[2] + values[5])[:, 0], -20, 20)))
    at_last = ((belief - truth) * weight / len(rows))[:, None]
    at_second = at_last * values[2].T * (second > 0)
    at_first = at_second @ values[1].T * (first > 0)
    errors = (at_first, at_second, at_last)
    return [a.T @ b for a, b in zip((rows, first, second), errors, strict=True)] + [e.sum(axis=0) for e in errors]


def _costs(lesson: Lesson) -> Floats:
    """An error costs more the more it moves the terrain: a point far off it, or one with no other ground near."""
    scene, floor = lesson.scene, lesson.floor
    ground, height = scene.ground[lesson.lowest], scene.height[lesson.lowest]
    near = LocalMean(floor, 3)
    lonely = (near(ground.astype(np.float32)) + 0.03) ** -0.35
    return scene.worth[lesson.lowest] * np.where(ground, lonely, 1 + lonely * np.minimum(np.abs(height), 8) / 12)


def auto_with(model: Model) -> Auto:
    """`auto` with other weights than those it ships with."""

    class Trial(Auto):
        def model(self) -> Model:
            return model

    return Trial()


def _show_pits(lesson: Lesson) -> Examples:
    scene, floor, lowest, random = lesson
    low = ((scene.height < -0.5) & ~scene.ground)[lowest]
    examples = Examples(random, low, np.minimum(scene.worth[lowest], 1), 1 + 10.0 * low)
    Evidence(floor).find_pits(examples)
    return examples


def _show_round(pits: Judge, rounds: tuple[Judge, ...], lesson: Lesson) -> Examples:
    scene, floor, lowest, random = lesson
    evidence, odds = Evidence(floor), None
    evidence.describe(~evidence.find_pits(pits))
    for judge in rounds:
        odds = evidence.judge(judge, odds)
    if rounds and random.random() < 0.5:  # on a new site whole areas go wrong, and a round must learn to mend that
        waves = random.normal(0, 1 / between(random, 3, 20), (6, 2)) @ floor.xyz[:, :2].T
        odds += random.uniform(0, 1.3) * np.sin(waves + random.uniform(0, 7, (6, 1))).sum(axis=0)
    costs = _costs(lesson)
    examples = Examples(random, scene.ground[lowest], costs, costs)
    evidence.judge(examples, odds)
    return examples


def _show_points(pits: Judge, rounds: tuple[Judge, ...], lesson: Lesson) -> Examples:
    scene = lesson.scene
    costs = scene.worth * np.where(scene.ground, 1, 0.8 + np.minimum(np.abs(scene.height), 8) / 2)
    examples = Examples(lesson.random, scene.ground, costs, costs)
    auto_with(Model(pits, rounds, examples)).find_ground(scene.points, Progress())
    return examples


def train(course: Sequence[Lesson]) -> list[Network]:
    """Networks take turns with the two halves of the course, so that each meets mistakes made on unseen scenes."""
    pits = fit(_show_pits, course[1::2], (32, 16))
    rounds: tuple[Network, ...] = ()
    for number in range(ROUNDS):
        rounds += (fit(partial(_show_round, pits, rounds), course[number % 2 :: 2], (48, 32)),)
        print(f"round {number + 1} of {ROUNDS} is trained", flush=True)
    return [pits, *rounds, fit(partial(_show_points, pits, rounds), course[ROUNDS % 2 :: 3], (24, 16))]


def save(networks: Sequence[Network], path: Path) -> None:
    np.savez(path, **{f"{k}_{name}": layer for k, net in enumerate(networks) for name, layer in vars(net).items()})


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--leave-out", type=int, choices=range(len(data.FOLDS)), help="a group of sites to leave out")
    parser.add_argument("--amount", type=int, default=2, choices=range(1, 8), help="multiplies the number of scenes")
    parser.add_argument("--output", type=Path, default=WEIGHTS)
    options = parser.parse_args()
    left_out = () if options.leave_out is None else data.FOLDS[options.leave_out]
    save(train(lessons(options.data, left_out, options.amount)), options.output)


if __name__ == "__main__":
    main()
