"""Makes assets/models/stones.npz. Usage: python -m benchmarks.stones_train [DATA_FOLDER]

Nothing that `benchmarks/stones.py` scores is used here: not the ground of the three scenes, the east of Westport,
nor the sample site's own seed.
"""

import sys
import warnings
from itertools import product
from pathlib import Path

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from benchmarks.stone_scenes import plot_of, site_stones, with_stones
from pointcloud.box import Box
from pointcloud.files import read_cloud
from simulation.site import make_site
from surveys.stones import caps, solid
from surveys.stones.floor import find_floor, last_returns
from surveys.stones.judges import WEIGHTS, Judge, squashed
from surveys.stones.trial import try_solids

SCORED = [  # in the files' own coordinates
    Box(202300, 2184550, 202460, 2184710),
    Box(202600, 2184100, 202760, 2184260),
    Box(885030, 629750, 885190, 629910),
    Box(1491800, 5372000, 1492000, 5372400),
]
# Tile, the side of its plots, and how often each plot is given new stones.
TILES = (
    ("hawaii_1km", 125, 1),
    ("bcts_3", 44, 16),
    ("nz_westport", 64, 4),
    ("ign_pont", 78, 4),
    ("lastools_fusa", 124, 1),
    ("lastools_lake", 128, 1),
    ("autzen_trim", 160, 1),
)
SITES = ((1, 10), (2, 5), (3, 16), (4, 10), (5, 10))  # seeds and densities of the sample site


def plots(folder):
    for name, side, repeats in TILES:
        cloud = read_cloud(folder / "airborne" / f"{name}.laz")
        whole, frame = cloud.points.box, cloud.frame
        scored = [Box(*frame.to_local(*box[:2]), *frame.to_local(*box[2:])) for box in SCORED]
        starts = (
            np.arange(whole.west, whole.east - side / 2, side),
            np.arange(whole.south, whole.north - side / 2, side),
        )
        for west, south in product(*starts):
            box = Box(west, south, west + side, south + side)
            if not any(box.overlaps(other) for other in scored) and (plot := plot_of(cloud, box)):
                yield *plot, repeats


def scenes(folder):
    random = np.random.default_rng(1)
    for points, terrain, repeats in plots(folder):
        for _ in range(repeats):
            yield with_stones(points, terrain, random, share=random.choice([1, 1, 1, 0.7, 0.4]))
    for seed, density in SITES:
        site = make_site(seed, density)
        yield site.cloud.points, site_stones(site)


def labels(x, y, z, stones):
    """1 on the top of a stone that was hit, 0 clear of every stone, and -1 for what lies between."""
    truth = np.zeros(len(x), np.int8)
    for stone in stones:
        distance = np.hypot(x - stone.x, y - stone.y)
        near = (distance < 0.5 * stone.length + 0.2) & (z < stone.top + 0.6)
        centred = (distance < 0.2 * stone.length + 0.25) & (np.abs(z - stone.top) < 0.45) & (len(stone.indices) >= 5)
        truth[near & (truth == 0)], truth[centred] = -1, 1
    return truth


def fit(measures, truth, widths, epochs, seeds=1):
    """Networks from several seeds are averaged by laying them side by side as one."""
    rows, truth = squashed(measures[truth >= 0]), truth[truth >= 0]
    mean, spread = rows.mean(axis=0), rows.std(axis=0) + 0.02
    rows, networks = (rows - mean) / spread, []
    for seed in range(seeds):
        network = MLPClassifier(widths, alpha=0.03, batch_size=256, max_iter=epochs, random_state=seed)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            networks.append(network.fit(rows, truth))
    return Judge(_joined(networks, mean, spread))


def _joined(networks, mean, spread):
    from scipy.linalg import block_diag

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


def find_all(folder):
    found = []
    for points, stones in scenes(folder):
        floor = find_floor(points, last_returns(points, np.arange(len(points), dtype=np.int32)), points.box)
        found.append((floor, caps.find_caps(floor), stones))
    return found


def _labels_of(floor, rows, stones):
    return labels(rows[:, solid.X] + floor.west, rows[:, solid.Y] + floor.south, rows[:, solid.TOP], stones)


def train_cap_judge(found):
    measures = np.concatenate([rows[:, caps.MEASURES] for _, rows, _ in found])
    truth = np.concatenate([_labels_of(*each) for each in found])
    print(f"{len(truth)} caps, {np.sum(truth == 1)} on stones")
    return fit(measures, truth, (48, 16), 12)


def solid_examples(found, judge, least):
    measures, truth = [], []
    for floor, rows, stones in found:
        rows = rows[judge.log_odds(rows[:, caps.MEASURES]) > least]
        solids, more = try_solids(floor, rows)
        measures.append(np.c_[rows[:, caps.MEASURES], more])
        truth.append(_labels_of(floor, solids, stones))
    return np.concatenate(measures), np.concatenate(truth)


def save(**judges):
    np.savez_compressed(
        WEIGHTS, **{f"{name}_{k}": layer for name, judge in judges.items() for k, layer in enumerate(judge.layers)}
    )


def main():
    from surveys.stones.detection import WORTH_A_TRIAL

    found = find_all(Path(sys.argv[1] if len(sys.argv) > 1 else "../shared/data"))
    cap = train_cap_judge(found)
    save(cap=cap, solid=fit(*solid_examples(found, cap, WORTH_A_TRIAL - 0.5), (48, 24), 25, seeds=4))


if __name__ == "__main__":
    main()
