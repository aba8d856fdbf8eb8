"""The review queue and the one-click tools.

python -m benchmarks.review [DATA] [--tests ranking tools speed] [--folds FOLDER] [--method tin]

ranking   against a perfect ranking, and accepting fixes
tools     on simulated stones and spikes
speed     on hawaii_1km and on a tenth of it
"""

import argparse
import math
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.command_line import large_cloud, parser_for, survey_path, weights_without
from benchmarks.timing import seconds, timed
from jiban.app.window.features.one_click_tools import RADIUS
from jiban.core.arrays import Bytes, Floats, Indices, Mask
from jiban.core.progress import Progress
from jiban.editing.grow import grow_ground
from jiban.editing.project import Project
from jiban.editing.review.forecast import review_model
from jiban.editing.review.place import visit
from jiban.editing.review.queue import ReviewQueue
from jiban.editing.spike import find_spike
from jiban.filters.catalogue import method_named
from jiban.filters.score import difference_raster
from jiban.filters.surface import heights_above
from jiban.formats.read import read_cloud
from jiban.pointcloud.box import Box
from jiban.pointcloud.cloud import Cloud
from jiban.pointcloud.frame import Frame
from jiban.pointcloud.grid import Grid
from jiban.pointcloud.points import Points
from training import surveys as data
from training.manifest import read_plan
from training.scenes.stones import SCENES, read_scene
from training.surveys import filtered

TARGET = 0.7
VISITS = 25
TRAINING = read_plan("review", Path())
SITES = TRAINING.settings["real"]


def cloud_of(points: Points, classes: Bytes) -> Cloud:
    return Cloud(points, classes, np.zeros(len(points), bool), Frame(), ())


def anything(indices: Indices) -> Mask:
    return np.ones(len(indices), bool)


def cell_errors(cloud: Cloud, truth: Mask, grid: Grid) -> Floats:
    """The squared terrain error, summed over each cell."""
    difference = difference_raster(cloud.points, cloud.classes == 2, truth, cloud.frame)
    cells = np.ravel_multi_index(grid.cells_of(*np.meshgrid(*difference.grid.centres())), grid.shape)
    return np.bincount(cells.ravel(), np.nan_to_num(difference.values).ravel() ** 2, grid.rows * grid.columns)


def trees_without(site: str, folds: Path | None) -> AbstractContextManager[object]:
    model = folds and review_model(folds / f"review{TRAINING.fold_of(site)}.npz")
    return patch("jiban.editing.review.forecast.review_model", lambda: model) if folds else nullcontext()


def accept_blindly(queue: ReviewQueue, truth: Mask, errors: Floats) -> tuple[float, dict[bool, Floats]]:
    """The squared error left by the likely fixes, and by how much each fix, likely or not, changed its own cell's."""
    project, cells = queue.project, queue.waiting()[:VISITS]
    fixes = {cell: fix for cell in cells.tolist() if (fix := visit(project, queue.review, cell).fix)}
    changes: dict[bool, Floats] = {}
    for likely in (False, True):
        project.go_to(0)
        chosen = [cell for cell, fix in fixes.items() if fix.is_likely == likely]
        for cell in chosen:
            project.edit("", fixes[cell].indices, fixes[cell].classes)
        after = cell_errors(project.cloud, truth, queue.review.grid)
        changes[likely] = (after - errors)[chosen]
    return after.sum() / errors.sum(), changes


def ranking(options: argparse.Namespace) -> None:
    shares, changes = [], []
    print(f"site            share  squared error after the likely fixes of {VISITS} places")
    for site in SITES:
        points, classes = data.read_survey(survey_path(options.data, site))
        with weights_without(site, options.folds), trees_without(site, options.folds):
            cloud = cloud_of(points, filtered(points, method_named(options.method)))
            queue = ReviewQueue(Project(cloud), deque(), Progress())
            ranked, errors = queue.waiting(), cell_errors(cloud, classes == 2, queue.review.grid)
            tenth = math.ceil(len(ranked) / 10)
            shares.append(errors[ranked[:tenth]].sum() / np.sort(errors)[-tenth:].sum())
            left, by_likelihood = accept_blindly(queue, classes == 2, errors)
        changes.append(by_likelihood)
        print(f"{site:15} {shares[-1]:5.0%} {left:6.0%}", flush=True)
    print(f"mean {np.mean(shares):.0%}; {np.sum(np.array(shares) >= TARGET)} of {len(shares)} reach {TARGET:.0%}")
    for likely, name in ((True, "likely"), (False, "uncertain")):
        change = np.concatenate([site[likely] for site in changes])
        print(f"{len(change)} {name} fixes in {VISITS * len(SITES)} places; {np.sum(change < 0)} helped their cell")


def tools(options: argparse.Namespace) -> None:
    for name in SCENES:
        cloud, truth = read_scene(options.data, name)
        stones = [stone.indices for stone in truth]
        cloud.classes[:] = filtered(cloud.points, method_named("tin"))
        cloud.classes[np.concatenate(stones)] = 1
        heights = heights_above(cloud.points, cloud.points[cloud.classes == 2], Progress())
        print(f"{name}: {growing(cloud, stones, heights)}; {removing(cloud, heights)}")


def growing(cloud: Cloud, stones: Sequence[Indices], heights: Floats) -> str:
    """One click on the top of each stone that has five hits. A plant counts if it stands 0.25 m over the ground."""
    plant = heights > 0.25
    plant[np.concatenate(stones)] = False
    stones = [hits for hits in stones if len(hits) >= 5]
    grown = [grow_ground(cloud, hits[cloud.points.z[hits].argmax()], anything, RADIUS) for hits in stones]
    found = np.mean([np.isin(hits, points).mean() for hits, points in zip(stones, grown, strict=True)])
    plants = [plant[points].sum() for points in grown]
    return f"grow finds {found:.0%} of a stone, with {np.mean(plants):.1f} plant points (median {np.median(plants):g})"


def removing(cloud: Cloud, heights: Floats) -> str:
    """Plant points are made ground, singly and in clumps up to 3 m wide, and then clicked a little off centre."""
    random, points, outcomes = np.random.default_rng(0), cloud.points, []
    plants = (heights > 0.7) & (cloud.classes == 1)
    for k, tip in enumerate(random.choice(np.flatnonzero(plants & (heights < 8)), 90)):
        clump = cloud.index.near(points.x[tip], points.y[tip], (0.01, 0.7, 1.5)[k % 3])
        clump = clump[plants[clump] & (heights[clump] < heights[tip] + 2)]
        cloud.classes[clump] = 2
        spike = find_spike(cloud, points.x[tip] + 0.3, points.y[tip] - 0.2, 1.0)
        cloud.classes[clump] = 1
        taken = spike.indices if spike else np.empty(0, int)
        outcomes.append((np.isin(clump, taken).all(), len(np.setdiff1d(taken, clump))))
    whole, others = np.array(outcomes).T
    return (
        f"{whole.mean():.0%} of spikes go whole, with {others.mean():.1f} other points (median {np.median(others):g})"
    )


def timings(cloud: Cloud) -> dict[str, float]:
    filtering, cloud.classes[:] = timed(filtered, cloud.points, method_named("auto"))
    project, points = Project(cloud), cloud.points
    ranking, queue = timed(ReviewQueue, project, deque(), Progress())
    seeds = np.random.default_rng(0).choice(np.flatnonzero(cloud.classes == 2), 41)

    def follow(seed: int) -> None:
        queue.changed.append(Box.around(points.x[[seed]], points.y[[seed]]))
        queue.catch_up(Progress())

    steps: dict[str, tuple[Callable[[int], object], Indices]] = {
        "grow": (lambda seed: grow_ground(cloud, seed, anything, RADIUS), seeds),
        "spike": (lambda seed: find_spike(cloud, points.x[seed], points.y[seed], 1.0), seeds),
        "next place": (lambda cell: visit(project, queue.review, int(cell)), queue.waiting()[:21]),
        "follow an edit": (follow, seeds[:11]),
    }
    slow = {name: np.percentile([seconds(work, k) for k in cases][1:], 95) for name, (work, cases) in steps.items()}
    return {"auto": filtering, "ranking": ranking} | slow


def speed(options: argparse.Namespace) -> None:
    points = read_cloud(large_cloud(options.data)).points
    side = points.box.width / math.sqrt(10)
    corner = points[(points.x < points.box.west + side) & (points.y < points.box.south + side)]
    small, large = (timings(cloud_of(part, np.zeros(len(part), np.uint8))) for part in (corner, points))
    for name in large:
        print(f"{name:15} {large[name]:7.3f} s, {large[name] / small[name]:.1f} times that on a tenth")


TESTS = {test.__name__: test for test in (ranking, tools, speed)}


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--tests", nargs="+", choices=TESTS, default=list(TESTS))
    parser.add_argument("--folds", type=Path, help="weights that have not seen each site; see docs/models.md")
    parser.add_argument("--method", default="auto")
    options = parser.parse_args()
    for name in options.tests:
        TESTS[name](options)


if __name__ == "__main__":
    main()
