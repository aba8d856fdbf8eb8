"""The real surveys that ground filters are measured on, and altered copies of them for training."""

from functools import cache
from pathlib import Path

import numpy as np

from jiban.core.arrays import Bytes, Floats, Indices, Mask
from jiban.core.progress import Progress
from jiban.filters.blocks import Blocks
from jiban.filters.classify import Classification, classify
from jiban.filters.method import GroundMethod
from jiban.filters.surface import Offsets, against_surface, heights_above
from jiban.formats.read import read_cloud
from jiban.pointcloud.points import Points
from training.scenes.landscape import Landscape, between
from training.scenes.scan import Scene

ISPRS = tuple(f"samp{number}" for number in (11, 21, 23, 31, 41, 51, 53, 71))
WILD = ("nz_westport", "bcts_3", "lastools_lake", "hawaii_1km")  # nothing built, so the terrain may be bent freely
NOT_SCORED = (7, 9, 18, 65, 66)


@cache
def read_survey(path: Path) -> tuple[Points, Bytes]:
    """A survey's points and their classes."""
    cloud = read_cloud(path)
    kept = ~np.isin(cloud.classes, NOT_SCORED)
    if path.stem == "hawaii_1km":
        kept &= cloud.points.y < cloud.points.box.south + 250
    return cloud.points[kept], cloud.classes[kept]


def filtered(points: Points, method: GroundMethod) -> Bytes:
    """The classes that a method gives to unclassified points."""
    return classify(points, np.zeros(len(points), np.uint8), None, Classification(method))


@cache
def labelled(path: Path) -> Scene:
    """A survey with labels to learn from. Producers mark only part of the ground, so theirs go by the terrain."""
    points, classes = read_survey(path)
    ground = classes == 2
    height = np.nan_to_num(heights_above(points, points[ground], Progress()), posinf=5)
    if path.stem in ISPRS:
        return Scene(points, ground, height, np.ones(len(points), np.float32))

    def looseness(offsets: Offsets, _: Indices) -> Floats:
        return (0.03 + 0.1 * offsets.slope) * np.minimum(offsets.reach, 10)

    slack = against_surface(Blocks(points), points[ground], looseness, 48, np.float32, Progress())
    built = np.isin(classes, (6, 17))
    ground |= (height < 0.08 + slack / 2) & (height > -0.3 - 2 * slack) & ~built
    sure = ground | built | (height > 0.22 + 1.5 * slack)
    return Scene(points, ground, height, sure + np.float32(2) * (classes == 17))


def part(scene: Scene, kept: Mask) -> Scene:
    return Scene(scene.points[kept], scene.ground[kept], scene.height[kept], scene.worth[kept])


def altered(scene: Scene, random: np.random.Generator, wild: bool, sparse: bool) -> Scene:
    """A piece of a real survey: turned, stretched, thinned, and laid over other terrain."""
    points, turn = scene.points, random.uniform(0, 2 * np.pi)
    size, scale = (300 if sparse else 150), between(random, 0.8, 1.25)
    centre = random.integers(len(points))
    dx, dy = (points.x - points.x[centre]) * scale, (points.y - points.y[centre]) * scale * random.choice([-1, 1])
    x, y = dx * np.cos(turn) - dy * np.sin(turn) + size / 2, dx * np.sin(turn) + dy * np.cos(turn) + size / 2
    share = 1 if random.random() < 0.55 else between(random, 0.25 if sparse else 0.04, 1)
    kept = (np.minimum(x, y) > 0) & (np.maximum(x, y) < size) & (random.random(len(x)) < share)
    scene, x, y = part(scene, kept), x[kept], y[kept]
    place = Landscape(random, size)
    if random.random() < 0.6:
        place.hills(random.uniform(0, 0.75) if wild else between(random, 0.02, 0.25))
    if wild and random.random() < 0.3:
        for _ in range(5):
            place.earthwork()
    if wild and random.random() < 0.15:
        place.cliff(between(random, 3, 40))
    stretch = between(random, 0.85, 1.25)
    z = scene.points.z * stretch + place.at(place.land, x, y)
    points = Points.of(x, y, z, scene.points.return_number, scene.points.return_count)
    scene = scene._replace(points=points, height=scene.height * stretch)
    if wild and random.random() < 0.5:  # a closer canopy: fewer pulses get down, and in patches
        through = between(random, 0.08, 0.7) * np.exp(place.at(place.noise(between(random, 4, 20)), x, y))
        scene = part(scene, (scene.height > between(random, 0.4, 5)) | (random.random(len(x)) < through))
    return scene


def with_low_noise(scene: Scene, random: np.random.Generator) -> Scene:
    """Sink some points, singly and in clumps, as reflections do."""
    points, ground = scene.points, np.flatnonzero(scene.ground)
    if len(ground) == 0:
        return scene
    cells = points.box.width * points.box.height
    sunk = random.choice(ground, int(min(len(ground) * between(random, 0.0003, 0.04), cells * 0.12)) + 1)
    deepest = between(random, 3, 40)
    depth = np.exp(random.uniform(np.log(0.7), np.log(deepest), len(sunk)))
    z, height, is_ground = points.z.copy(), scene.height.copy(), scene.ground.copy()
    for centre in sunk[: random.integers(0, 5)]:
        turn, dx, dy = (
            random.uniform(0, np.pi),
            points.x[ground] - points.x[centre],
            points.y[ground] - points.y[centre],
        )
        along, across = dx * np.cos(turn) + dy * np.sin(turn), dy * np.cos(turn) - dx * np.sin(turn)
        clump = ground[(abs(along) < between(random, 1, 18)) & (abs(across) < between(random, 0.7, 3))]
        clump = random.permutation(clump)[: min(int(len(clump) * random.uniform(0.1, 0.9)) + 1, 100)]
        sunk = np.r_[sunk, clump]
        fall = between(random, 2 + len(clump) / 8, 35)
        depth = np.r_[depth, fall * (1 + random.normal(0, between(random, 0.01, 0.2), len(clump)))]
    z[sunk], height[sunk], is_ground[sunk] = z[sunk] - depth, -depth, False
    sunken = Points.of(points.x, points.y, z, points.return_number, points.return_count)
    return Scene(sunken, is_ground, height, scene.worth)
