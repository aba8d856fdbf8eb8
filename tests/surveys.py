"""A small simulated survey in sheets, and a memory so small that it has to be paged."""

import numpy as np

from jiban.formats.las.build import build_las
from jiban.formats.las.write import write_las
from jiban.formats.read import read_cloud
from tests.clouds import EAST, NORTH, hill_height

SIDE, POINTS = 150.0, 22_500
TINY_MEMORY = "0.075"  # GB, for JIBAN_MEMORY: 250,000 points whole, and pages of about 200 m


def write_sheet(folder, column, row, classified=True, count=POINTS, crs="EPSG:6674"):
    rng = np.random.default_rng([column, row])
    x, y = rng.uniform(0, SIDE, (2, count)) + np.c_[[column * SIDE, row * SIDE]]
    ground = rng.random(count) < 0.5
    z = hill_height(x, y) + np.where(ground, 0, rng.uniform(5, 10, count))
    classes = np.where(ground & classified, 2, 1).astype(np.uint8)
    path = folder / f"s{column}{row}.laz"
    write_las(build_las(x + EAST, y + NORTH, z, crs=crs, classification=classes), classes, path)
    return path


def write_survey(folder, columns=4, rows=3, **options):
    folder.mkdir()
    for column, row in np.ndindex(columns, rows):
        write_sheet(folder, column, row, **options)
    return folder


def section_at(x1, y1, x2, y2, width):
    """For `--section`, from metres east and north of the survey's corner."""
    return [EAST + x1, NORTH + y1, EAST + x2, NORTH + y2, width]


def classes_in(*folders):
    """By sheet; a later folder's sheet stands for an earlier one's."""
    return {path.name: read_cloud(path).classes for folder in folders for path in sorted(folder.glob("*.laz"))}


def write_flawed_survey(folder, roofs, side=90.0, columns=3, rows=2, bare=()):
    """Open ground with roofs 8 m wide and 4 m high classed as ground. The `bare` sheets have not been filtered."""
    folder.mkdir()
    for column, row in np.ndindex(columns, rows):
        x, y = np.random.default_rng([column, row]).uniform(0, side, (2, int(2 * side**2)))
        x, y = x + column * side, y + row * side
        is_roof = np.any([np.maximum(abs(x - east), abs(y - north)) < 4 for east, north in roofs], axis=0)
        z = 100 + 0.1 * x + np.sin(y / 20) + 4 * is_roof
        classes = np.full(len(x), 1 if (column, row) in bare else 2, np.uint8)
        las = build_las(x + EAST, y + NORTH, z, crs="EPSG:6674", classification=classes)
        write_las(las, classes, folder / f"s{column}{row}.laz")
    return folder
