"""Small simulated scenes, built unlike those that `auto` is trained on."""

import numpy as np

from jiban.filters.classify import Classification, classify
from jiban.pointcloud.box import Box
from jiban.pointcloud.grid import Grid
from jiban.pointcloud.points import Points
from jiban.terrain.tin_grid import grid_tin


def slope(x, y):
    return 20 + 0.25 * y + np.cos(x / 7) * np.sin(y / 8)


def sampled(random, surface, size, density, noise=0.02):
    x, y = random.uniform(0, size, (2, int(size * size * density)))
    return np.c_[x, y, surface(x, y) + random.normal(0, noise, len(x))]


def lifted(xyz, heights):
    return xyz + np.outer(heights, [0, 0, 1])


def classes_of(xyz, method="auto"):
    plan = Classification().with_settings({"method": method})
    return classify(Points.of(*xyz.T), np.zeros(len(xyz), np.uint8), None, plan)


def terrain_errors(ground, surface, size):
    grid = Grid.covering(Box(3, 3, size - 3, size - 3), 0.5)
    return grid_tin(*ground.T, grid) - surface(*np.meshgrid(*grid.centres()))


def stony_wood(size=120, seed=0):
    """Blocks and bushes of like size under trees: the points, the bare ground, and each block's number."""
    random = np.random.default_rng(seed)
    xyz = sampled(random, slope, size, 12)
    centres = np.mgrid[8:size:12, 8:size:12].reshape(2, -1).T + random.uniform(-2, 2, ((size // 12) ** 2, 2))
    height, stones = np.zeros(len(xyz)), np.full(len(xyz), -1)
    for number, centre in enumerate(centres):
        inside = (np.abs(xyz[:, :2] - centre) < random.uniform(1, 1.8, 2)).all(axis=1)
        top = random.uniform(1, 1.8)
        if random.random() < 0.5:
            height[inside], stones[inside] = top, number
        else:
            height[inside] = top * random.uniform(0.4, 1.2, inside.sum()) * (random.random(inside.sum()) < 0.85)
    leaves = random.random(len(xyz)) < 0.35
    height[leaves], stones[leaves] = random.uniform(4, 15, leaves.sum()), -1
    return lifted(xyz, height), height == 0, stones
