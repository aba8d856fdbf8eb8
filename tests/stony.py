"""A small simulated slope with stones, shrubs and a closed crown, and its field file."""

from pathlib import Path

import numpy as np

from jiban.formats.framing import cloud_of
from jiban.formats.las.build import build_las
from tests.clouds import EAST, NORTH

# Name: x, y, length, width, height. No pulse gets through the crown over "hidden".
STONES = {
    "S1": (8, 8, 3.0, 2.2, 1.2),
    "S2": (20, 9, 2.0, 1.6, 0.9),
    "S3": (32, 7, 2.6, 2.0, 1.1),
    "S4": (9, 21, 3.4, 2.4, 1.5),
    "S5": (21, 20, 1.8, 1.5, 0.8),
    "hidden": (33, 32, 2.0, 1.6, 0.9),
}
SHRUBS = ((32, 19), (9, 33))


def slope_height(x, y):
    return 50 + 0.2 * x + 0.3 * np.sin(y / 6)


def stony_slope(stones_kept=False, unit=1.0):
    """The cloud, and the points on each stone. `stones_kept` makes the stones ground, as some filters do."""
    random = np.random.default_rng(3)
    x, y = random.uniform(0, 42, (2, 42 * 42 * 12))
    z, classes, hits = slope_height(x, y), np.full(len(x), 2, np.uint8), {}
    for name, (east, north, length, width, height) in STONES.items():
        out = np.abs((x - east) / length * 2) ** 3 + np.abs((y - north) / width * 2) ** 3
        hits[name] = np.flatnonzero(out < 0.97)
        z[hits[name]] = slope_height(east, north) + height * (1 - out[hits[name]]) ** (1 / 3)
        classes[hits[name]] = 2 if stones_kept else 1
    for east, north in SHRUBS:
        leaves = (np.hypot(x - east, y - north) < 1.4) & (random.random(len(x)) < 0.7)
        z[leaves], classes[leaves] = z[leaves] + random.uniform(0.3, 1.6, leaves.sum()), 1
    crown = np.hypot(x - 33, y - 32) < 3.2
    z[crown], classes[crown], hits["hidden"] = z[crown] + random.uniform(8, 12, crown.sum()), 1, np.empty(0, int)
    z += random.normal(0, 0.025, len(x))
    crs = "EPSG:6674" if unit == 1 else "EPSG:2992"
    las = build_las((x + EAST) / unit, (y + NORTH) / unit, z / unit, crs=crs, classification=classes)
    return cloud_of([(Path("slope.laz"), las)]), hits


def field_file(path, stones=STONES, shift=(0, 0, 0), at_foot=False):
    lines = ["点名,X座標,Y座標,標高,長さ,幅"]
    for name, (x, y, length, width, height) in stones.items():
        z = slope_height(x, y) + height * (not at_foot) + shift[2]
        lines.append(f"{name},{y + NORTH + shift[1]:.3f},{x + EAST + shift[0]:.3f},{z:.3f},{length},{width}")
    path.write_text("\r\n".join(lines), encoding="cp932")
    return path
