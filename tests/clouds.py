"""Small simulated clouds for tests."""

from pathlib import Path

import numpy as np

from jiban.formats.framing import cloud_of
from jiban.formats.las.build import build_las
from jiban.formats.las.write import write_las

EAST, NORTH = 9600.0, -48000.0  # a whole number of origin steps, so local coordinates start at 0


def hill_height(x, y):
    return 100 + 0.2 * x + 2 * np.sin(y / 9)


def wooded_hill(count=12_000, size=60.0, seed=0, classified=True, west=0.0):
    """Half ground and half crowns 5 to 10 m above it."""
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, size, (2, count)) + np.c_[[west, 0]]
    ground = rng.random(count) < 0.5
    z = hill_height(x, y) + np.where(ground, 0, rng.uniform(5, 10, count))
    classes = np.where(ground & classified, 2, 1).astype(np.uint8)
    las = build_las(x + EAST, y + NORTH, z, crs="EPSG:6674", classification=classes)
    return cloud_of([(Path("hill.laz"), las)])


def saved(cloud, path, classes=None):
    write_las(cloud.tiles[0].las, cloud.classes if classes is None else classes, path)
    return path
