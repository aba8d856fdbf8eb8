"""A small simulated slope whose classes have the faults that a review must find."""

from pathlib import Path

import numpy as np

from jiban.formats.framing import cloud_of
from jiban.formats.las.build import build_las
from tests.clouds import EAST, NORTH

SPIKE, PIT, ROOF, STONE, SHRUB, RIDGE = (15, 15), (45, 14), (65, 65), (15, 45), (18.6, 45), (45, 40)


def slope_height(x, y):
    return 100 + 0.15 * x + 0.5 * np.sin(y / 9)


def flawed_site(size=80.0, density=5, flaws=True):
    """The cloud, and its parts by name. Without `flaws`, it is classified rightly."""
    random = np.random.default_rng(1)
    x, y = random.uniform(0, size, (2, int(size**2 * density)))

    def away(place):
        return np.hypot(x - place[0], y - place[1])

    def square(place, half):
        return np.maximum(abs(x - place[0]), abs(y - place[1])) < half

    ridge = 1.6 * np.clip(1 - abs(x - RIDGE[0]) / 2.5, 0, 1) * np.clip((8 - abs(y - RIDGE[1])) / 4, 0, 1)
    parts = {
        "spike": away(SPIKE) < 0.6,
        "pit": away(PIT) == away(PIT).min(),
        "roof": square(ROOF, 4),
        "stone": square(STONE, 1.5),
        "shrub": (away(SHRUB) < 1.6) & (random.random(len(x)) < 0.7),
        "ridge": ridge > 0.15,
    }
    rise = ridge + 6 * parts["spike"] - 5 * parts["pit"] + 4 * parts["roof"] + 1.0 * parts["stone"]
    rise += parts["shrub"] * random.uniform(0.4, 2, len(x))
    classes = np.full(len(x), 2, np.uint8)
    for name in ("shrub", "stone", "ridge") if flaws else ("shrub", "spike", "pit", "roof"):
        classes[parts[name]] = 1
    z = slope_height(x, y) + rise + random.normal(0, 0.015, len(x))
    las = build_las(x + EAST, y + NORTH, z, crs="EPSG:6674", classification=classes)
    return cloud_of([(Path("flawed.laz"), las)]), {name: np.flatnonzero(mask) for name, mask in parts.items()}


def flawed_cliff(half_length=30, half_width=12):
    """A bare cliff 15 m high whose face, foot and rim are missing from the ground; and those points."""
    random = np.random.default_rng(2)
    x, y = random.uniform(0, 100, (2, 50_000))
    z = 100 + 15 / (1 + np.exp((50 - x) / 1.2)) + 0.03 * y + random.normal(0, 0.02, len(x))
    missing = (abs(x - 50) < half_width) & (abs(y - 50) < half_length)
    las = build_las(x + EAST, y + NORTH, z, crs="EPSG:6674", classification=np.where(missing, 1, 2).astype(np.uint8))
    return cloud_of([(Path("cliff.laz"), las)]), np.flatnonzero(missing)
