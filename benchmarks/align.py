"""Places simulated scans, turned any way and started 5 m off: python -m benchmarks.align [TRIALS] [SCENE...]

On a real tile, the scan is drawn from a surface through half of the producer's ground points, and the survey keeps
only the other half, with all its real vegetation and no classes. Planted stones raise both.
"""

import os
import sys
import time
from collections import Counter
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy.interpolate import LinearNDInterpolator

from jiban.core.errors import DataError
from jiban.formats.close_range import transformed
from jiban.formats.read import read_cloud
from jiban.pointcloud.box import Box
from jiban.studies.scans.by_shape import place_by_shape
from training.scenes import close_range as scenes
from training.surveys import NOT_SCORED

DATA = Path(os.environ.get("JIBAN_TEST_DATA", "../shared/data"))


@cache
def tile(name):
    return read_cloud(DATA / "airborne" / f"{name}.laz")


def real(name, planted, random):
    cloud = tile(name)
    inner = np.flatnonzero((cloud.classes == 2) & cloud.points.box.grown(-25).contains(cloud.points.x, cloud.points.y))
    middle = random.choice(inner)
    x, y = float(cloud.points.x[middle]), float(cloud.points.y[middle])
    near = cloud.index.in_box(Box(x, y, x, y).grown(25))
    near = near[~np.isin(cloud.classes[near], NOT_SCORED)]
    some = cloud.points[near]
    points = np.c_[some.x - x, some.y - y, some.z].astype(float)
    held = (cloud.classes[near] == 2) & (random.random(len(near)) < 0.5)
    soil = LinearNDInterpolator(points[held, :2], points[held, 2], points[held, 2].mean())
    points = points[~held & (some.return_number >= some.return_count)]
    if not planted:
        return soil, points
    ground = scenes.with_rocks(soil, random)
    top = ground(*points[:, :2].T)
    hit = (top > soil(*points[:, :2].T) + 0.01) & (points[:, 2] < top)
    points[hit, 2] = top[hit]
    points[hit] += random.normal(0, [0.04, 0.04, 0.03], (hit.sum(), 3))
    return ground, points


def simulated(ground, random, density=12):
    ground = ground or scenes.with_rocks(scenes.plain_slope, random)
    return ground, scenes.airborne(ground, random, density)


def elsewhere(random):
    """The scan is of other ground than the survey."""
    return simulated(None, random)[0], simulated(None, random)[1]


def twins(x, y):
    x = (x + 3) % 6 - 3
    return 200 + np.exp(-(x**2) - y**2) + 0.7 * np.exp(-2 * (x - 1) ** 2 - 2 * (y - 3) ** 2)


SCENES = {  # a scene, the scan's width, and whether its scale is unknown
    "gorge-stones": (partial(real, "holtalen_gorge", True), 15, False),
    "highwall-stones": (partial(real, "black_mountain_highwall", True), 15, False),
    "gorge-bare": (partial(real, "holtalen_gorge", False), 15, False),
    "sparse": (partial(simulated, None, density=5), 15, False),
    "small": (partial(simulated, None, density=25), 6, False),
    "scale": (partial(simulated, None), 15, True),
    "slope": (partial(simulated, scenes.plain_slope), 15, False),
    "dome": (partial(simulated, lambda x, y: 200 + 2 * np.exp(-(x**2 + y**2) / 8)), 15, False),
    "ridge": (partial(simulated, lambda x, y: 200 + 0.2 * y + 2 * np.exp(-(x**2) / 4)), 15, False),
    "twins": (partial(simulated, twins), 15, False),
    "elsewhere": (elsewhere, 15, False),
    "elsewhere-small": (elsewhere, 5, False),
}


def trial(name, seed):
    """The RMS error of the scan's points in metres, or the refusal."""
    random, (scene, width, is_unscaled) = np.random.default_rng(seed), SCENES[name]
    ground, survey = scene(random)
    true = scenes.close_scan(ground, random, width)
    scan = scenes.in_own_coordinates(true, random, 10 ** random.uniform(-1, 1) if is_unscaled else 1)
    start = 5 * np.exp(2j * np.pi * random.random())
    try:
        placed = place_by_shape(scan, scenes.cloud_at(survey), (start.real, start.imag), None if is_unscaled else 1.0)
    except DataError as refusal:
        return str(refusal)[:62]
    return float(np.sqrt(((transformed(placed.matrix, scan) - true) ** 2).sum(axis=1).mean()))


def main(trials="20", *names):
    for name in names or SCENES:
        start = time.process_time()
        results = [trial(name, seed) for seed in range(int(trials))]
        errors = np.array([each for each in results if isinstance(each, float)])
        placed = f"median {np.median(errors):.3f} m, worst {errors.max():.3f} m" if len(errors) else "none placed"
        seconds = (time.process_time() - start) / len(results)
        print(f"{name}: {(errors <= 0.1).sum()} of {trials} within 10 cm; {placed}; {seconds:.1f} s each", flush=True)
        for reason, count in Counter(each for each in results if isinstance(each, str)).items():
            print(f"    {count} refused: {reason}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
