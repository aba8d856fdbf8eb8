"""Cuts clouds into tiles, with laspy."""

import laspy
import numpy as np


def quarters(source, folder):
    """Four tiles. Returns each name with the indices of its points, and every point's distance from a seam."""
    las, parts = laspy.read(source), {}
    x, y = np.array(las.x), np.array(las.y)
    east, north = x - (x.min() + x.max()) / 2 - 0.37, y - (y.min() + y.max()) / 2 + 1.21
    folder.mkdir(exist_ok=True)
    for k, name in enumerate(("南西.laz", "南東.LAZ", "北西.las", "北東.laz")):
        parts[name] = np.flatnonzero((east >= 0) + 2 * (north >= 0) == k)
        las[parts[name]].write(folder / name)
    return parts, np.minimum(np.abs(east), np.abs(north))


def classes_of(path):
    return np.array(laspy.read(path).classification)


def joined_classes(folder, parts):
    classes = np.zeros(sum(map(len, parts.values())), np.uint8)
    for name, indices in parts.items():
        classes[indices] = classes_of(folder / name)
    return classes
