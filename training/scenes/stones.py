"""Sets simulated stones of many shapes into real tiles, for training and testing stone detection."""

import csv
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jiban.core.arrays import Floats, Indices, Mask
from jiban.formats.field.points import read_field_points
from jiban.formats.read import read_cloud
from jiban.pointcloud.box import Box
from jiban.pointcloud.cloud import Cloud
from jiban.pointcloud.frame import Frame
from jiban.pointcloud.grid import Grid, Raster
from jiban.pointcloud.points import Points
from jiban.simulation.site import Site
from jiban.terrain.tin_grid import grid_tin
from training.surveys import NOT_SCORED

SHAPES = ("rounded", "block", "faceted", "dome")
SCENES = ("open", "wooded", "undergrowth")
WOODED = Box(202600, 2184100, 202760, 2184260)  # where that scene lies in hawaii_1km
SPACING = 9.0  # m between stones, on average


class TrueStone(NamedTuple):
    x: float
    y: float
    length: float
    width: float
    height: float
    top: float
    indices: Indices


def read_scene(folder: Path, name: str) -> tuple[Cloud, list[TrueStone]]:
    """One of the three scenes in `stones/`, with its true stones."""
    cloud, stones = read_cloud(folder / "stones" / f"{name}.laz"), []
    field = read_field_points(folder / "stones" / f"{name}_field.csv", cloud)
    tops = dict(zip(field.names, field.z.tolist(), strict=True))
    with (folder / "stones" / f"{name}_truth.csv").open(encoding="utf-8") as stream:
        for row in csv.DictReader(stream):
            indices = np.array(row["point_indices"].split(), int)
            place = cloud.frame.to_local(float(row["east"]), float(row["north"]))
            sizes = float(row["length"]), float(row["width"]), float(row["height"])
            stones.append(TrueStone(*place, *sizes, tops[row["name"]], indices))
    return cloud, stones


def site_stones(site: Site) -> list[TrueStone]:
    return [TrueStone(s.x, s.y, s.length, s.width, s.height, s.z, s.indices) for s in site.stones]


def local_box(cloud: Cloud, box: Box) -> Box:
    return Box(*cloud.frame.to_local(box.west, box.south), *cloud.frame.to_local(box.east, box.north))


def plot_of(cloud: Cloud, box: Box) -> tuple[Points, Mask]:
    """The points in a box, and which of them the producer calls ground."""
    inside = np.sort(cloud.index.in_box(box))
    inside = inside[~np.isin(cloud.classes[inside], NOT_SCORED)]
    return cloud.points[inside], cloud.classes[inside] == 2


def with_stones(
    points: Points, ground: Mask, random: np.random.Generator, shapes: Sequence[str] = SHAPES, crowding: float = 0.65
) -> tuple[Points, list[TrueStone]]:
    """Returns under each stone's top are raised onto it, so the real canopy decides which stones are hit."""
    grid, soil = Grid.covering(points.box, 1.0), points[ground][:: ground.sum() // 30_000 + 1]
    terrain = Raster(grid_tin(soil.x, soil.y, soil.z, grid), grid, Frame())
    z, box, stones = points.z.copy(), points.box.grown(-6), []
    lost = np.zeros(len(points), bool)
    last = points.return_number >= points.return_count
    for north in np.arange(box.south, box.north, SPACING):
        row = np.flatnonzero(np.abs(points.y - north) < 7)
        for east in np.arange(box.west, box.east, SPACING):
            x, y = east + random.uniform(-2.5, 2.5), north + random.uniform(-2.5, 2.5)
            around = terrain.sample(x + np.array([0, 2.0, -2, 0, 0]), y + np.array([0, 0, 0, 2.0, -2]))
            if random.random() > crowding or not np.isfinite(around).all():
                continue
            near = row[np.abs(points.x[row] - x) < 4]
            slope = np.array([around[1] - around[2], around[3] - around[4]]) / 4
            size, rise = _stone(random, random.choice(shapes), points.x[near] - x, points.y[near] - y, slope)
            top = around[0] + rise
            under = z[near] < top
            hit = near[under & last[near]]
            lost[near[under & ~last[near]]] = True  # a pulse ends on the stone, once
            z[hit] = top[under & last[near]] + random.normal(0, random.uniform(0.012, 0.045), len(hit))
            stones.append(TrueStone(x, y, *size, around[0] + size[2], hit))
    moved = np.cumsum(~lost) - 1
    raised = replace(points, z=z)
    return raised[~lost], [stone._replace(indices=moved[stone.indices[~lost[stone.indices]]]) for stone in stones]


def _stone(
    random: np.random.Generator, shape: str, east: Floats, north: Floats, slope: Floats
) -> tuple[tuple[float, float, float], Floats]:
    """Length, width and height, and the top's height over the foot at some positions (minus infinity beside it)."""
    length = random.uniform(0.7, 4.2) if random.random() < 0.93 else random.uniform(4.2, 5.5)
    width = length * random.uniform(0.5, 1)
    height = min(max(width * random.uniform(0.33, 0.85), 0.3), 3.0)
    turned = (east + 1j * north) * np.exp(1j * random.uniform(0, np.pi))
    u, v = turned.real / length * 2, turned.imag / width * 2
    corner = {"block": random.uniform(5, 20), "dome": 2.0}.get(shape, random.uniform(2, 4.5))
    out = (np.abs(u) ** corner + np.abs(v) ** corner) ** (1 / corner)
    out *= 1 + random.uniform(0, 0.1) * np.sin(random.integers(3, 6) * np.arctan2(v, u) + random.uniform(0, 7))
    inner = np.minimum(out, 1)
    if shape == "block":
        form = np.minimum(1, 0.3 + (1 - inner) * random.uniform(3, 30))
    elif shape == "faceted":
        turns, steep = (
            random.uniform(0, 7) + np.arange(5) * 1.26 + random.normal(0, 0.3, 5),
            random.uniform(0.1, 1.2, 5),
        )
        faces = random.uniform(1, 1.35, 5) - steep * (np.outer(u, np.cos(turns)) + np.outer(v, np.sin(turns)))
        form = np.clip(faces.min(axis=1), 0, 1)
    else:
        power = 2.0 if shape == "dome" else random.uniform(2.2, 5)
        form = (1 - inner**power) ** (random.uniform(0.4, 0.9) if shape == "dome" else random.uniform(0.8, 1.4) / power)
    tilt = random.choice([0, random.uniform(0, 1)]) * slope + random.normal(0, 0.1, 2)
    waves = random.normal(0, 2.5, (2, 4))
    lumps = np.sin(np.outer(east, waves[0]) + np.outer(north, waves[1]) + random.uniform(0, 7, 4)).sum(axis=1)
    rise = height * form + tilt[0] * east + tilt[1] * north + random.uniform(0, 0.2) ** 2 * lumps
    return (length, width, height), np.where(out < 1, rise, -np.inf)
