"""The real surveys that ground filters are measured on, and altered copies of them for training."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np

from jiban.core.arrays import Bytes, Floats, Indices
from jiban.core.progress import Progress
from jiban.filters.auto.model import ground_networks
from jiban.filters.blocks import Blocks
from jiban.filters.classify import Classification, classify
from jiban.filters.method import GroundMethod
from jiban.filters.surface import Offsets, against_surface, heights_above
from jiban.formats.read import read_cloud
from jiban.pointcloud.points import Points
from training.scenes.landscape import Landscape, between
from training.scenes.scan import Scene

ISPRS = tuple(f"samp{number}" for number in (11, 21, 23, 31, 41, 51, 53, 71))
BUILT_UP = (*ISPRS, "ign_pont", "ign_bat", "lastools_fusa", "autzen_trim")  # terrain that may be bent only gently
MOST_POINTS = 160_000  # in an altered piece
NOT_SCORED = (7, 9, 18, 65, 66)


@cache
def read_survey(path: Path) -> tuple[Points, Bytes]:
    """A survey's points and their classes."""
    cloud = read_cloud(path)
    kept = ~np.isin(cloud.classes, NOT_SCORED)
    if path.stem == "hawaii_1km":
        kept &= cloud.points.y < cloud.points.box.south + 250
    return cloud.points[kept], cloud.classes[kept]


def auto_using(path: Path | None) -> AbstractContextManager[object]:
    """Makes every `auto` use these weights, if there are any: in the noise filter and the review too."""
    if path is None or not path.exists():
        return nullcontext()
    return patch("jiban.filters.auto.method.ground_networks", lambda: ground_networks(path))


def filtered(points: Points, method: GroundMethod) -> Bytes:
    """The classes that a method gives to unclassified points."""
    return classify(points, np.zeros(len(points), np.uint8), None, Classification(method))


@cache
def labelled(path: Path) -> Scene:
    """A survey with labels to learn from. Producers mark only part of the ground, so theirs go by the terrain."""
    points, classes = read_survey(path)
    ground = classes == 2
    height = np.nan_to_num(heights_above(points, points[ground], Progress()), posinf=5)
    height[~ground & (height < 0) & (height > -1)] = 0  # such points lie by a wall more often than they are noise
    if path.stem in ISPRS:
        return Scene(points, ground, height, np.ones(len(points), np.float32))

    def terrain_there(offsets: Offsets, _: Indices) -> Floats:
        return offsets.slope + 1j * np.minimum(offsets.reach, 10)

    there = against_surface(Blocks(points), points[ground], terrain_there, 48, np.complex64, Progress())
    slope, slack, built = there.real, (0.03 + 0.1 * there.real) * there.imag, np.isin(classes, (6, 17))
    ground |= (height < 0.04 + slack / 2) & (height > -0.3 - 2 * slack) & ~built
    sure = ground | built | (height > 0.09 + 1.2 * slack)
    # Producers cut off rocks and the edges of cliffs.
    maybe_rock = ~ground & (slope > 1) & (height < np.hypot(1, slope)) & (points.return_number >= points.return_count)
    return Scene(points, ground, height, (sure * np.where(maybe_rock, 0.3, 1) + 2 * (classes == 17)).astype(np.float32))


def altered(scene: Scene, random: np.random.Generator, name: str) -> Scene:
    """A piece of a real survey: turned, stretched, thinned, and laid over other terrain."""
    points, turn, wild = scene.points, random.uniform(0, 2 * np.pi), name not in BUILT_UP
    share = 1 if random.random() < 0.5 else between(random, 0.25 if name in ISPRS else 0.04, 1)
    density = share * len(points) / (points.box.width * points.box.height)
    size, scale = int(min((MOST_POINTS / density) ** 0.5, 300 if name in ISPRS else 150)), between(random, 0.8, 1.25)
    centre = random.integers(len(points))
    if wild and random.random() < 0.5:  # most land is easy, so go where the ground has much relief
        tried = random.choice(np.flatnonzero(scene.ground[::50]), 300) * 50
        xyz = np.column_stack((points.x[tried], points.y[tried], points.z[tried]))
        steepest = (abs(xyz[:, None, 2] - xyz[:, 2]) / (np.linalg.norm(xyz[:, None, :2] - xyz[:, :2], axis=2) + 3)).max(
            1
        )
        centre = tried[np.argsort(steepest)[-random.integers(1, 12)]]
    dx, dy = points.x - points.x[centre], points.y - points.y[centre]
    near = np.flatnonzero(np.maximum(abs(dx), abs(dy)) < 0.71 * size / scale)
    dx, dy = dx[near] * scale, dy[near] * scale * random.choice([-1, 1])
    x, y = dx * np.cos(turn) - dy * np.sin(turn) + size / 2, dx * np.sin(turn) + dy * np.cos(turn) + size / 2
    kept = (np.minimum(x, y) > 0) & (np.maximum(x, y) < size) & (random.random(len(x)) < share)
    scene, x, y = scene.part(near[kept]), x[kept], y[kept]
    place = Landscape(random, size)
    if random.random() < 0.55:
        place.hills(random.uniform(0, 0.75) if wild else between(random, 0.02, 0.25))
    for shape, chance, count in ((place.earthwork, 0.25, 5), (place.ridge, 0.25, 2), (place.tower, 0.05, 2)):
        for _ in range(count * (wild and random.random() < chance)):
            shape()
    if wild and random.random() < 0.12:
        place.cliff(between(random, 3, 40))
    stretch = between(random, 0.85, 1.25)
    scene = scene.moved(x, y, scene.points.z * stretch + place.at(place.land, x, y))._replace(
        height=scene.height * stretch
    )
    if wild and np.mean(scene.height > 3) > 0.3 and random.random() < 0.55:
        # A closer canopy: fewer pulses get down, in patches, and the fewer the deeper they must go.
        patches = np.exp(random.uniform(0.6, 1.8) * place.at(place.noise(between(random, 4, 35)), x, y))
        through = np.minimum(between(random, 0.004, 0.08) / max(scene.ground.mean(), 0.01) * patches, 1)
        height = between(random, 0.5, np.percentile(scene.height, 70) + 1)
        scene = scene.part(random.random(len(x)) < through ** np.clip(1 - scene.height / height, 0, 1) ** 0.7)
    return scene
